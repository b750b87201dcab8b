"""The gearbox against a list of lanes."""

import pytest
from amaranth.sim import Simulator

from mtom_rtl.parts.gearbox import Gearbox
from mtom_rtl.verilog.described import Fields


def regrouped(frames, size):
    """Each beat's lanes, by their places, with its last, count and carried."""
    beats, carried = [], 0
    for number, (lanes, user) in enumerate(frames):
        places = [None] * user.get("lead", 0) + lanes[carried:]
        spare = -len(places) % size * user.get("joins", 0)
        for low in range(0, len(places), size):
            own, is_last = places[low : low + size], low + size >= len(places)
            filled = own + frames[number + 1][0][:spare] if is_last and spare else own
            beats.append((filled, is_last, len(own) - own.count(None), carried))
        carried = spare
    return beats


@pytest.mark.parametrize(
    ("lanes_in", "lanes_out", "option"), [(3, 3, "lead"), (9, 8, "joins"), (8, 5, "tag")]
)
def test_any_counts_and_stalls_leave_the_lanes_in_order(lanes_in, lanes_out, option, rng):
    choices = 2 if option == "joins" else lanes_out
    gearbox = Gearbox(8, lanes_in, lanes_out, Fields(**{option: (range(choices), "")}), rows=8)
    lengths = rng.integers(lanes_out if option == "joins" else 1, 8 * lanes_out, 40)
    frames = [
        (rng.integers(256, size=each).tolist(), {option: int(rng.integers(choices))}) for each in lengths
    ]
    frames[-1][1][option] = 0

    async def give(context):
        for lanes, user in frames:
            rest, is_last = lanes, False
            while not is_last:
                count = min(int(rng.integers(lanes_in + 1)), len(rest))
                first = int(rng.integers(min(lanes_in - count + 1, lanes_in))) if option == "tag" else 0
                is_last = count == len(rest) and rng.random() < 0.5  # or else a beat with no lanes ends it
                data = [0xEE] * first + rest[:count] + [0xEE] * (lanes_in - first - count)
                context.set(
                    gearbox.i.payload,
                    {"data": data, "last": is_last, "user": user, "count": count, "first": first},
                )
                context.set(gearbox.i.valid, 1)
                await context.tick().until(gearbox.i.ready)
                rest, user = rest[count:], {option: 0}
        context.set(gearbox.i.valid, 0)

    async def take(context):
        for number, (lanes, is_last, count, carried) in enumerate(regrouped(frames, lanes_out)):
            for _ in range(200):
                context.set(gearbox.o.ready, is_ready := rng.random() < (0.1, 1)[number // 25 % 2])
                _, _, is_valid, beat = await context.tick().sample(gearbox.o.valid, gearbox.o.payload)
                if is_valid and is_ready:
                    break
            assert is_valid
            assert [None if each is None else beat.data[lane] for lane, each in enumerate(lanes)] == lanes
            assert (beat.last, beat.count, beat.carried) == (is_last, count, carried)

    simulator = Simulator(gearbox)
    simulator.add_clock(1e-8)
    simulator.add_testbench(give, background=True)
    simulator.add_testbench(take)
    simulator.run()

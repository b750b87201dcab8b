"""The tester's bench. It has no streams, so all goes through its registers."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from mtom.control.register_bus import WORD_BYTES
from mtom.control.register_map import FRAME, FRAMES, READ, WRITE
from mtom.fec.decoder import LLRS_PER_BEAT
from mtom.modem.modem import Modem
from mtom.selftest import registers as own
from mtom.selftest.program import result_words, setting_writes
from mtom.selftest.tester import Counts, Tester
from mtom_sim.benches import receiver, transmitter
from mtom_sim.benches.rewriting import image_accesses, with_random_profile
from mtom_sim.simulation.scenario import Access, Act, Outcome, Scenario

_MARGINS_DB = (3.0, -2.0, 0.5)  # over each profile's own SNR
_FRAMES = 4


def _clocks(modem: Modem, counts: Counts) -> int:
    """The most that such a run takes, as if no two steps overlapped."""
    decoders, longest = modem.receiver.decoders, modem.registers.longest_code
    moving = max(each.frame.symbols for each in modem.profiles) + longest // LLRS_PER_BEAT + longest // 4
    iteration = max(
        each.schedule.program.cycles_per_iteration + 2 * len(each.schedule.layers) for each in decoders
    )
    return (
        transmitter.patience(modem)
        + (counts.frames + 1) * moving
        + (counts.iterations + counts.frames) * iteration
    )


def _run(
    tester: Tester, numbers: range, profiles: Sequence[int], snrs_db: Mapping[int, float], seed: int
) -> Iterator[Access]:
    counts = tester.run(numbers, profiles, snrs_db, seed)
    yield from (
        Access(True, *each) for each in setting_writes(tester, numbers.start, profiles, snrs_db, seed)
    )
    yield Access(True, own.RUN.offset, len(numbers))
    yield Access(False, own.STATE.offset, 1)
    window = own.window_start(tester.modem.registers)
    for address in (own.RUN.offset, own.SEED[0].offset, own.ORDER.offset, window + FRAMES.offset):
        yield Access(True, address, address == own.RUN.offset, refused=True)
    yield Access(False, own.STATE.offset, 0, pause_clocks=_clocks(tester.modem, counts))
    yield from (Access(False, *each) for each in result_words(counts))
    if counts.frame_errors < own.KEPT_FRAMES:
        yield Access(False, own.KEPT_RESULT.offset + WORD_BYTES * counts.frame_errors, refused=True)


def _snrs_db(
    tester: Tester, profiles: Sequence[int], margins_db: Sequence[float] = _MARGINS_DB
) -> dict[int, float]:
    wanted = {
        each: tester.modem.profiles[each].snr_db + margins_db[turn % len(margins_db)]
        for turn, each in enumerate(profiles)
    }
    return {each: float(np.clip(snr_db, *tester.snr_range_db(each))) for each, snr_db in wanted.items()}


def _refusals(modem: Modem, rng: np.random.Generator) -> Iterator[Access]:
    registers, window = own.own_registers(modem.registers.slots), own.window_start(modem.registers)
    taken = {each.offset + WORD_BYTES * index for each in registers for index in range(each.count)}
    for each in registers:
        yield from [Access(True, each.offset, refused=True)] * (WRITE not in each.access)
        yield from [Access(False, each.offset, refused=True)] * (READ not in each.access)
        if (beyond := each.offset + WORD_BYTES * each.count) not in taken and beyond < window:
            yield from (Access(is_write, beyond, refused=True) for is_write in (False, True))
    yield Access(True, own.ORDER.offset, modem.registers.slots, refused=True)
    yield Access(True, own.LAST_TURN.offset, refused=True, is_partial=True)
    yield Access(True, window, refused=True)
    yield Access(False, window + modem.registers.address(modem.registers.places), refused=True)
    yield from (
        Access(False, own.ID.offset, own.TESTER_ID),
        Access(False, own.DESIGN.offset, Tester(modem).digest),
    )
    words = {each: int(rng.integers(1 << 32)) for each in own.SETTINGS}
    yield from (Access(True, each.offset, word) for each, word in words.items())
    yield from (Access(False, each.offset, each.word(value=word)) for each, word in words.items())


def _stopped(tester: Tester, profile: int) -> Scenario:
    """A run that would never end. What is under way when it is stopped is still counted."""
    snrs_db = _snrs_db(tester, [profile], [8])
    writes = [Access(True, *each) for each in setting_writes(tester, 0, [profile], snrs_db, 0)]
    most = tester.run(range(16), [profile], snrs_db)
    reads = [Access(False, each.offset, is_open=True) for each in (own.FRAMES, own.SIGNATURE)]
    idle = Access(False, own.STATE.offset, 0, pause_clocks=(clocks := _clocks(tester.modem, most)))
    accesses = [
        *writes,
        Access(True, own.RUN.offset, (1 << 32) - 1),
        Access(True, own.RUN.offset, 0),
        idle,
        *reads,
    ]

    def judge(outcome: Outcome) -> str:
        frames, signature = outcome.reads
        is_right = (
            0 < frames <= most.frames and tester.run(range(frames), [profile], snrs_db).signature == signature
        )
        return "" if is_right else f"the {frames} frames before the stop are not the model's"

    return Scenario("stop", [Act({}, {}, accesses=accesses)], clocks + 1000, judge)


def _rewritten(modem: Modem, rng: np.random.Generator) -> Iterator[Access]:
    """A new profile goes through the window, and a run then ends at a slot that has been closed."""
    slot, window = modem.registers.slots - 1, own.window_start(modem.registers)
    tester = Tester(with_random_profile(modem, slot, rng))
    snrs_db = _snrs_db(tester, [slot])
    samples = tester.replay(0, slot, snrs_db[slot]).samples
    yield from (
        each._replace(address=window + each.address) for each in image_accesses(tester.modem, slot, samples)
    )
    yield from _run(tester, range(1), [slot], snrs_db, 0)
    yield Access(False, window + FRAMES.offset, 1)
    yield from (
        Access(True, window + modem.registers.address(FRAME, slot), 0),
        Access(False, own.STATE.offset, 0),
        Access(True, own.RUN.offset, 3),
    )
    yield from (
        Access(False, own.STATE.offset, own.STATE.word(running=0, closed=1), pause_clocks=20),
        Access(False, own.FRAMES.offset, 0),
    )


def scenarios(core: Modem, rng: np.random.Generator) -> list[Scenario]:
    tester = Tester.of(core)
    modem = tester.modem
    profiles = [index for index, each in enumerate(modem.profiles) if not each.needs_software_matcher]
    order, seed = rng.permutation(profiles).tolist(), int(rng.integers(1 << 63)) | 1 << 63
    first = (int(rng.integers(1, 1 << own.NUMBER_BITS - 32)) << 32) - 2  # the carry into the upper word
    weak = _snrs_db(tester, order[:1], [-30])
    plays = {
        "runs": [
            *_run(
                tester,
                range(first, first + max(_FRAMES, len(order) + 1)),
                order,
                _snrs_db(tester, order),
                seed,
            ),
            *_run(tester, range(2), order[:1], weak, 1),
        ],
        "registers": list(_refusals(modem, rng)),
        **({"rewrite": list(_rewritten(modem, rng))} if modem.registers.rewritable else {}),
    }
    made = [
        Scenario(
            name,
            [Act({}, {}, accesses=accesses, jitter=name == "registers")],
            max(each.pause_clocks for each in accesses) + receiver.patience(modem),
        )
        for name, accesses in plays.items()
    ]
    return [_stopped(tester, order[0]), *made]

"""The synchroniser and the pooled iterations, with each figure beside its target."""

import argparse
import sys
import tomllib
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import product
from pathlib import Path

import numpy as np

from mtom.channel.awgn import add_noise
from mtom.channel.drifting import Drift, DriftingChannel
from mtom.design import Design
from mtom.design_sections import SPREAD
from mtom.fec.decoder_kernel import FastDecoder
from mtom.framing.synchroniser import Found, input_words
from mtom.modem.build import build_modem
from mtom.modem.fast_chains import FastReceiver, Stage
from mtom.modem.modem import Modem
from mtom.numerics.arrays import Bits, Complexes, Integers
from mtom.numerics.noise import snr_db_of
from mtom_rtl.modem.pooling import Arrival, pooled
from mtom_sim.montecarlo.engine import Engine, open_engine
from mtom_sim.montecarlo.link import Link
from mtom_sim.montecarlo.tally import share_interval
from mtom_sim.quantisation.estimate import Loss, bootstrapped, centre_db, loss_between
from mtom_sim.quantisation.meter import ideal_threshold_db

DEMO = Path(__file__).parents[1] / "examples/modem.toml"
LEVEL_DB, OFFSET = 12, 0.01  # to each side
# By `pilots`: the phase walk, and the most loss in dB.
PILOTS: dict[bool | int, tuple[float, float]] = {True: (5e-7, 0.10), 32: (4e-6, 0.15)}
# By the SNR in dB: a constellation, a code and iterations that are ample there, and the most frames to lose.
RUNGS = {16: ("qam64", "3/4", 25, 3), 10: ("qam16", "3/5", 25, 3), -2: ("qam4", "1/4", 50, 50)}
MOST_SNR_ERROR_DB = 0.3
HALF_WAY_DB = 15.77  # near where half the example's frames decode, ideally synchronised
POOLED_DB, FIXED_DB, POOLED_FER = 16.25, 16.5, 1e-3
TAIL_FER, TAIL_STEP_DB = 0.01, 0.03

Figure = tuple[str, bool | None]  # a line, and whether it meets its target if it has one


@cache
def demo_modem(path: Path, pilots: bool | int) -> Modem:
    table = tomllib.loads(path.read_text(encoding="utf-8"))
    return build_modem(Design.parse(table | {"framing": {"pilots": pilots}}, path))


@cache
def rung_modem(snr_db: int, pilots: bool | int) -> Modem:
    constellation, rate, iterations, _ = RUNGS[snr_db]
    profile = {"constellation": constellation, "group_order": SPREAD}
    table = {"format_version": 2, "code": f"dvbs2-normal-{rate}", "profile": [profile]}
    sections = {"decoder": {"iterations": iterations}, "framing": {"pilots": pilots}}
    return build_modem(Design.parse(table | sections))


def name_of(pilots: bool | int) -> str:
    return "standard pilots" if pilots is True else f"1 pilot in {pilots}"


def histogram(counts: list[int]) -> str:
    return ", ".join(f"{count} in {runs}" for count, runs in sorted(Counter(counts).items()))


class Ends:
    """A transmitter that repeats one frame, and a receiver that decodes what a synchroniser finds."""

    def __init__(self, modem: Modem) -> None:
        message = modem.random_message(0, np.random.default_rng(0))
        words, step = modem.transmitter.transmit(message, 0), modem.framing.point.step
        self.modem, self.frame = modem, modem.framing.framed(words, 0) @ np.array([1, 1j]) * step
        self._data = words * step
        self._sent = modem.transmitter.scrambler.scramble(message)
        self._receiver, self._power = FastReceiver(modem, 0, Stage.DECODER), modem.lut_power(0)

    def arriving(self, channel: DriftingChannel, snr_db: float, frames: int) -> Complexes:
        return channel.carry(np.tile(self.frame, frames), snr_db, self._power)

    def noise_of(self, found: Found) -> float:
        errors = found.samples * self.modem.synchroniser.sample.step - self._data
        return float(2 * np.square(errors).mean() / self._power)

    def is_right(self, found: Found, scrambled: Bits) -> bool:
        llrs = self._receiver.deinterleave(self._receiver.demap_words(found.samples, found.scales))
        return bool((self._receiver.decode(llrs).message == scrambled).all())

    def right_frames(self, samples: Complexes, frames: int) -> list[bool]:
        """For each of so many frames before the last, which only brings them out."""
        found = {each.start: each for each in self.modem.synchroniser.start().push(input_words(samples))}
        starts = len(samples) - len(self.frame) * np.arange(frames + 1, 1, -1)
        return [start in found and self.is_right(found[start], self._sent) for start in starts.tolist()]


def lost_before_steady(right: list[bool]) -> int:
    """The frames up to the last that is not right."""
    return max((number + 1 for number, is_right in enumerate(right) if not is_right), default=0)


def random_channel(
    rng: np.random.Generator, pilots: bool | int, level_db: float | None = None
) -> DriftingChannel:
    """Half of the levels and offsets are at an end of their range."""
    level, offset = np.clip(rng.uniform(-2, 2, 2), -1, 1)
    level_db = level * LEVEL_DB if level_db is None else level_db
    drift = Drift(level_db=level_db, carrier_offset=offset * OFFSET, phase_walk=PILOTS[pilots][0])
    return DriftingChannel(drift, rng)


def tail_snr_db(curves: Integers, start_db: float, frames: Integers) -> float:
    """Where the FER of these frames falls to `TAIL_FER`, between two steps."""
    rates = np.maximum((curves[frames] > 0).mean(axis=0), 0.1 / len(frames))
    if not rates[-1] < TAIL_FER < rates[0]:
        return np.nan
    return start_db + TAIL_STEP_DB * float(np.interp(-np.log(TAIL_FER), -np.log(rates), range(len(rates))))


def tail_loss(engine: Engine, links: list[Link], centres_db: list[float], frames: int) -> tuple[Loss, float]:
    """From the first link to the second, and the SNR that the second needs."""
    sides = []
    for link, half_way_db in zip(links, centres_db, strict=True):
        start_db = round(half_way_db + 3 * TAIL_STEP_DB, 2)
        sides.append(
            partial(tail_snr_db, engine.error_curves(link, start_db, TAIL_STEP_DB, 20, frames), start_db)
        )
    return bootstrapped(lambda some: sides[1](some) - sides[0](some), frames), sides[1](np.arange(frames))


def losses(design: Path, pilots: bool | int, effort: float) -> Iterator[Figure]:
    (walk, most_db), modem, frames = PILOTS[pilots], demo_modem(design, pilots), round(128 * effort)
    ideal = Link(modem, 0, Stage.DECODER, 0)
    with open_engine(workers=1) as engine:
        ideal_db = engine.thresholds_db(ideal, np.full(frames, ideal_threshold_db(modem.profiles[0]) + 0.8))
        yield f"ideal synchronisation: FER 0.5 at {centre_db(ideal_db):.3f} dB, on {frames} frames", None
        corners = []
        for level_db, offset in product((-LEVEL_DB, LEVEL_DB), (-OFFSET, OFFSET)):
            drift = Drift(level_db=level_db, carrier_offset=offset, phase_walk=walk)
            link = replace(ideal, stage=Stage.SYNCHRONISER, drift=drift)
            found_db = engine.thresholds_db(link, ideal_db + most_db / 1.5)
            corners.append((centre_db(found_db), link))
            loss = loss_between(ideal_db, found_db)
            yield f"{drift}: loses {loss} dB (at most {most_db})", loss.interval_db[1] <= most_db
        worst_db, worst = max(corners, key=lambda corner: corner[0])
        loss, snr_db = tail_loss(engine, [ideal, worst], [centre_db(ideal_db), worst_db], 16 * frames)
        yield (
            f"{worst.drift}: FER {TAIL_FER} at {snr_db:.2f} dB, on {16 * frames} frames; loses {loss} dB",
            None,
        )


def unbroken(design: Path, pilots: bool | int, effort: float) -> Iterator[Figure]:
    """`losses` pieces its frames together. Here the same frames and noise also come in one run."""
    (walk, most_db), ends = PILOTS[pilots], Ends(modem := demo_modem(design, pilots))
    drift = Drift(level_db=-LEVEL_DB, carrier_offset=OFFSET, phase_walk=walk)
    chain, rng = Link(modem, 0, Stage.SYNCHRONISER, 0, drift).start(), np.random.default_rng(0)
    channel, running = DriftingChannel(drift, rng), modem.synchroniser.start()
    is_known, turns = modem.framing.pattern(modem.framing.code_of(0), len(ends.frame))
    snr_db, early, frames = round(HALF_WAY_DB + most_db / 1.5, 2), 8, round(512 * effort)
    right = 0
    for number in range(early + frames + 1):
        noisy = add_noise(ends.frame, snr_db, rng, modem.lut_power(0))
        noisy[~is_known] = [1, 1j] @ chain.received(chain.trial(number), snr_db) * 1j ** turns[~is_known]
        for found in running.push(input_words(noisy * channel.gains(len(noisy)))):
            if (own := found.start // len(noisy)) >= early:
                right += ends.is_right(found, chain.trial(own).message)
    pieced = sum(chain.outcome(early + number, snr_db).bit_errors > 0 for number in range(frames))
    yield (
        f"of {frames} frames at {snr_db} dB, {frames - right} are wrong in one run, and {pieced} pieced",
        None,
    )


def locking(design: Path, pilots: bool | int, effort: float) -> Iterator[Figure]:
    """The frame that the start cuts counts as lost. After the allowed frames, some more must be right."""
    for snr_db, (*_, most) in RUNGS.items():
        ends, frames, lost = Ends(rung_modem(snr_db, pilots)), most + max(4, most // 5), []
        for run in range(round(100 * effort)):
            rng = np.random.default_rng([run, snr_db + 100])
            samples = ends.arriving(random_channel(rng, pilots), snr_db, frames + 1)
            right = ends.right_frames(samples[rng.integers(1, len(ends.frame)) :], frames - 1)
            lost.append(1 + lost_before_steady(right))
        yield f"{snr_db} dB, frames lost of {frames}: {histogram(lost)} (at most {most})", max(lost) <= most


def _slip(samples: Complexes, at: int, count: int) -> Complexes:
    """`count` samples come twice, or are missing if it is negative."""
    return np.concatenate([samples[:at], samples[at - count :]])


def recovery(design: Path, pilots: bool | int, effort: float) -> Iterator[Figure]:
    """At 10 dB. The upset comes at any place in a frame, and that frame counts among those lost."""
    snr_db, before, after = 10, 4, 6
    ends, most = Ends(rung_modem(snr_db, pilots)), RUNGS[snr_db][-1]
    length = len(ends.frame)

    def lost_by(kind: str, rng: np.random.Generator) -> int:
        sign, at = int(rng.choice([-1, 1])), before * length + int(rng.integers(length))
        step_db = sign * min(rng.uniform(0, 4 * LEVEL_DB), 2 * LEVEL_DB)
        channel = random_channel(rng, pilots, -step_db / 2 if kind == "gain step" else None)
        gap = int(np.exp(rng.uniform(np.log(10), np.log(3 * length)))) if kind.startswith("gap") else 0
        samples = ends.arriving(channel, snr_db, (at + gap) // length + after + 1)
        if kind == "gain step":
            samples[at:] *= 10 ** (step_db / 20)
        elif kind == "gap of silence":
            samples[at : at + gap] = 0
        elif kind == "gap of noise":
            samples[at : at + gap] = channel.carry(np.zeros(gap, complex), snr_db)
        else:
            count = 1 if kind == "slip of 1" else int(np.exp(rng.uniform(np.log(2), np.log(length))))
            samples = _slip(samples, at, sign * count)
        return lost_before_steady(ends.right_frames(samples, after))

    for number, kind in enumerate(
        ("slip of 1", "longer slip", "gap of silence", "gap of noise", "gain step")
    ):
        lost = [lost_by(kind, np.random.default_rng([run, number])) for run in range(round(40 * effort))]
        yield f"{kind}, frames lost of {after}: {histogram(lost)} (at most {most})", max(lost) <= most


def false_locks(design: Path, pilots: bool | int, effort: float) -> Iterator[Figure]:
    """A lock that comes and goes within a piece still shows, among the losses of lock."""
    running, rng, piece = demo_modem(design, pilots).synchroniser.start(), np.random.default_rng(0), 10**5
    pieces, frames = round(1000 * effort), 0
    for _ in range(pieces):
        noise = random_channel(rng, pilots).carry(np.zeros(piece, complex), 0)
        frames += len(running.push(input_words(noise)))
    locks = running.tracker.lock_losses + running.tracker.is_locked
    yield (
        f"{pieces * piece:.1e} samples of noise: {locks} locks and {frames} frames (none)",
        not locks + frames,
    )


def snr_estimate(design: Path, pilots: bool | int, effort: float) -> Iterator[Figure]:
    """At each frame's end, once the lock has settled. What is left of the walk lowers the data's SNR."""
    ends, frames = Ends(demo_modem(design, pilots)), round(25 * effort)
    for snr_db in (-2, 2, 6, 10, 16, 20, 25, 30):
        errors_db, noises, early = [], [], 50 if snr_db < 10 else 4
        for run, (level_db, offset) in enumerate(product((-LEVEL_DB, LEVEL_DB), (-OFFSET, OFFSET))):
            drift = Drift(level_db=level_db, carrier_offset=offset, phase_walk=PILOTS[pilots][0])
            channel = DriftingChannel(drift, np.random.default_rng([run, snr_db + 100]))
            samples = input_words(ends.arriving(channel, snr_db, early + frames + 1))
            for found in ends.modem.synchroniser.start().push(samples):
                if found.start >= early * len(ends.frame):
                    errors_db.append(found.snr_db - snr_db)
                    noises.append(ends.noise_of(found))
        bias_db, within = np.mean(errors_db), np.mean(np.abs(errors_db) <= MOST_SNR_ERROR_DB)
        yield (
            f"{snr_db} dB, and {snr_db_of(np.mean(noises)):.2f} at the demapper: bias {bias_db:+.2f} dB "
            f"(within {MOST_SNR_ERROR_DB}), deviation {np.std(errors_db):.2f} dB; "
            f"{within:.0%} of {len(errors_db)} readings are within",
            bool(abs(bias_db) <= MOST_SNR_ERROR_DB),
        )


def pooling(design: Path, pilots: bool | int, effort: float) -> Iterator[Figure]:
    """With a data symbol in every clock, and ideal synchronisation."""
    modem, frames = demo_modem(design, pilots), round(20_000 * effort)
    clocks, decoder = modem.profiles[0].frame.symbols, modem.receiver.decoder_of(0)
    link = Link(modem, 0, Stage.DECODER, 0)
    chain, fast, errors = link.start(), FastDecoder(decoder), {}

    def iterations_of(number: int) -> int:
        errors[number], iterations, *_ = chain.outcome(number, POOLED_DB)
        return iterations

    def is_wrong_if_cut(number: int, cut_after: int) -> bool:
        trial = chain.trial(number)
        llrs = chain.receiver.deinterleave(chain.receiver.demap(chain.received(trial, POOLED_DB), POOLED_DB))
        return bool((fast.decode(llrs, cut_after=cut_after).message != trial.message).any())

    arrivals = [Arrival(0, number * clocks, (number + 1) * clocks - 1) for number in range(frames)]
    fates = list(pooled(modem, arrivals, iterations_of))
    cut, dropped = sum(each.cut_after is not None for each in fates), frames - len(fates)
    wrong = dropped + sum(
        bool(errors[number]) if cut_after is None else is_wrong_if_cut(number, cut_after)
        for number, cut_after in fates
    )
    high = share_interval(wrong, frames)[1]
    yield (
        f"pooled, at {POOLED_DB} dB: {wrong} of {frames} frames wrong, a FER below {high:.1e} "
        f"(under {POOLED_FER}); {cut} cut, and {dropped} dropped (none)",
        high < POOLED_FER and not dropped,
    )
    limit = (clocks - decoder.overhead_clocks) // decoder.schedule.program.cycles_per_iteration
    fixed = replace(link, modem=replace(modem, receiver=replace(modem.receiver, limits=(limit,))))
    with open_engine(workers=1) as engine:
        for snr_db in np.arange(POOLED_DB, FIXED_DB + 0.01, 0.05).round(2).tolist():
            rate = engine.error_rate(fixed, snr_db, frames, 50)
            yield (
                f"a fixed limit of {limit}, at {snr_db} dB: {rate.frame_errors} of {rate.frames} wrong",
                None,
            )


Part = Callable[[Path, bool | int, float], Iterator[Figure]]
PARTS: dict[str, Part] = {
    each.__name__: each for each in (losses, unbroken, locking, recovery, false_locks, snr_estimate, pooling)
}
SAME_FOR_ALL_PILOTS = (false_locks, pooling)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=PARTS, metavar="PART", help=", ".join(PARTS))
    parser.add_argument(
        "--design", type=Path, default=DEMO, help="the example's, or its core's, which is shaped"
    )
    parser.add_argument("--effort", type=float, default=1, help="scales the numbers of frames and runs")
    arguments, missed = parser.parse_args(), 0
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}")
    for part in map(PARTS.__getitem__, arguments.parts):
        for pilots in [True] if part in SAME_FOR_ALL_PILOTS else PILOTS:
            print(f"{part.__name__}, {name_of(pilots)}:", flush=True)
            for line, is_met in part(arguments.design, pilots, arguments.effort):
                print(f"    {line}{'' if is_met is None else ': met' if is_met else ': MISSED'}", flush=True)
                missed += is_met is not None and not is_met
    sys.exit(missed > 0)

"""Single frames through the whole chain, on AWGN."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import astuple, dataclass
from functools import cached_property
from itertools import takewhile
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from mtom.channel.drifting import Drift
from mtom.design import Design
from mtom.errors import InputError
from mtom.fec.bch import Bch
from mtom.fec.bch_kernel import left_of
from mtom.fec.decoder import Decoded
from mtom.framing.synchroniser import drift_remarks
from mtom.mapping.grid_demapper import GridDemapper
from mtom.modem.fast_chains import FastReceiver, FastTransmitter, Stage, stage_points
from mtom.modem.modem import Modem
from mtom.numerics.arrays import Bits, Indices, Reals
from mtom.numerics.noise_kernel import standard_normal
from mtom.progress import Progress, note, silent
from mtom_sim.montecarlo.running_link import RunningLink

# Part of every checkpoint's keys. Change it whenever the same link would give a frame another outcome.
FRAMES_REVISION = "fdbc5b8a00730dc3"
SYNCHRONISER_REVISION = 1  # the same, for changes that only links through the synchroniser see
SEARCH_RANGE_DB = 12.0
RESOLUTION_DB = 0.004
_FIRST_STEP_DB = 4 * RESOLUTION_DB
NO_DRIFT = Drift()

Result = TypeVar("Result")
Task = tuple[int, float]  # a frame's number, and an SNR in dB
Job = Callable[["Trials", int, float], Result]


class Trial(NamedTuple):
    """One frame, at no SNR yet."""

    message: Bits
    labels: Indices
    noise: Reals
    number: int = 0


class Outcome(NamedTuple):
    bit_errors: int
    iterations: int
    converged: bool
    good: bool = False  # by an outer code


def outcome_of(decoded: Decoded, sent: Bits, outer_code: Bch | None) -> Outcome:
    """`sent` need not be a word of the outer code, whose result follows from the errors alone."""
    errors = decoded.message ^ sent
    wrong, is_good = left_of(outer_code, errors) if outer_code else (int(np.count_nonzero(errors)), False)
    return Outcome(wrong, decoded.iterations, decoded.converged, is_good)


class Trials(ABC):
    """An experiment that is ready to run. Threads may share it."""

    @abstractmethod
    def trial(self, number: int) -> Trial: ...

    @abstractmethod
    def run(self, trial: Trial, snr_db: float) -> Outcome: ...

    def outcome(self, number: int, snr_db: float) -> Outcome:
        return self.run(self.trial(number), snr_db)

    def threshold_db(self, number: int, guess_db: float) -> list[float]:
        """The SNR above which this frame's message is right, or nothing if that is far above the guess."""
        trial = self.trial(number)
        found_db = _crossing(lambda snr_db: self.run(trial, snr_db).bit_errors == 0, guess_db)
        return [found_db] if found_db < np.inf else []

    def error_curve(self, number: int, start_db: float, *, step_db: float, steps: int) -> list[float]:
        """The frame's bit errors at each step of SNR, until it has none."""
        trial = self.trial(number)
        return list(
            takewhile(bool, (self.run(trial, start_db + step * step_db).bit_errors for step in range(steps)))
        )

    def run_batch(self, job: Job[Result], tasks: list[Task]) -> list[Result]:
        return [job(self, *task) for task in tasks]


class Experiment(Protocol):
    """What the engine needs to know of a link. A frame `is_fast` if it takes milliseconds."""

    @property
    def fingerprint(self) -> str: ...
    @property
    def message_bits(self) -> int: ...
    @property
    def bch_errors(self) -> int: ...
    @property
    def is_fast(self) -> bool: ...
    def start(self) -> Trials: ...


class Chain(Trials):
    def __init__(self, link: "Link") -> None:
        self._link = link
        self.transmitter = FastTransmitter(link.modem, link.profile, link.stage)
        self.receiver = FastReceiver(link.modem, link.profile, link.stage)
        self._shaper = link.modem.shapers[link.profile]
        self._matcher = link.modem.transmitter.matcher
        self.running = (
            RunningLink(link.modem, link.profile, link.drift, link.seed)
            if link.stage == Stage.SYNCHRONISER
            else None
        )

    def __reduce__(self) -> tuple[type["Chain"], tuple["Link"]]:
        """It travels as its link. Dask would wait for ever on a part that cannot be pickled."""
        return Chain, (self._link,)

    def trial(self, number: int) -> Trial:
        """The message and the noise depend only on the seed and the frame's number."""
        frame, bits = (
            self._link.modem.profiles[self._link.profile].frame,
            np.random.SFC64(np.random.SeedSequence(self._link.seed, spawn_key=[number])),
        )
        words = bits.random_raw(frame.code.k // 64 + 1)
        message = np.unpackbits(words.astype("<u8").view(np.uint8), count=frame.code.k)
        data = message[: self._link.modem.profiles[self._link.profile].data_length]
        if self._shaper is not None:
            message = self._shaper.message(data)
        if self._matcher is not None:
            message = self._matcher.match(data, self._link.profile)
        noise = standard_normal(bits, 2 * frame.symbols).reshape(-1, 2)
        return Trial(message, self.transmitter.labels(message), noise, number)

    def received(self, trial: Trial, snr_db: float) -> Reals:
        return self.transmitter.received(trial.labels, trial.noise, snr_db)

    def decode(self, trial: Trial, snr_db: float) -> Decoded | None:
        """Before any outer code. None if the synchroniser misses the frame."""
        receiver, received = self.receiver, self.received(trial, snr_db)
        if self.running is None:
            llrs = receiver.demap(received, snr_db)
        elif found := self.running.find(trial.number, received, snr_db):
            llrs = receiver.demap_words(found.samples, found.scales)
        else:
            return None
        return receiver.decode(receiver.deinterleave(llrs))

    def run(self, trial: Trial, snr_db: float) -> Outcome:
        if (decoded := self.decode(trial, snr_db)) is None:  # a lost frame is as good as a guess
            return Outcome(self._link.message_bits // 2, 0, False)
        sent, profile = trial.message, self._link.profile
        if self._matcher is not None and (decoded.message != sent).any():  # the inverse multiplies errors
            sent, received = (self._matcher.dematch(each, profile)[0] for each in (sent, decoded.message))
            decoded = decoded._replace(message=received)
        return outcome_of(decoded, sent, self._link.modem.profiles[profile].outer_code)


def _crossing(is_right: Callable[[float], bool], guess_db: float) -> float:
    here_db, step_db = guess_db, -_FIRST_STEP_DB if is_right(guess_db) else _FIRST_STEP_DB
    while is_right(here_db + step_db) == (step_db < 0):
        here_db, step_db = here_db + step_db, 2 * step_db
        if abs(here_db - guess_db) > SEARCH_RANGE_DB:
            return np.inf if step_db > 0 else here_db
    low_db, high_db = sorted((here_db, here_db + step_db))
    while high_db - low_db > 1.5 * RESOLUTION_DB:
        middle_db = (low_db + high_db) / 2
        low_db, high_db = (low_db, middle_db) if is_right(middle_db) else (middle_db, high_db)
    return (low_db + high_db) / 2


def last_stage(
    design: Design, drift: Drift | None, progress: Progress = silent, *, ideal_sync: bool = False
) -> Stage:
    """That of the whole bit-true receiver. A `drift` that it would not meet is refused."""
    if drift is not None and (design.framing is None or ideal_sync):
        cause = "the design has no [framing]" if design.framing is None else "ideal synchronisation has none"
        raise InputError(f"a level, a carrier offset or a phase walk needs the synchroniser, and {cause}")
    for remark in drift_remarks(drift or NO_DRIFT):
        note(progress, remark)
    if design.samples_per_symbol > 1 and not ideal_sync:
        note(progress, "the frames go at one sample a symbol, so the filters' own loss is left out")
    return Stage.DECODER if design.framing is None or ideal_sync else Stage.SYNCHRONISER


@dataclass(frozen=True)
class Link:
    """One profile of a modem, with the hardware's arithmetic up to `stage`, and the seed of its frames.

    Only `Stage.SYNCHRONISER` meets the `drift`. The stages before it are ideally synchronised.
    """

    modem: Modem
    profile: int
    stage: Stage
    seed: int
    drift: Drift = NO_DRIFT

    @property
    def message_bits(self) -> int:
        return self.modem.profiles[self.profile].payload_bits

    @property
    def bch_errors(self) -> int:
        return self.modem.code_of(self.profile).bch_errors

    @property
    def is_fast(self) -> bool:
        return self.stage >= Stage.DECODER

    @property
    def synchronisation(self) -> str:
        """In words, for what is printed beside a figure."""
        if self.stage == Stage.SYNCHRONISER:
            return f"through the synchroniser, with {self.drift}"
        return "with ideal synchronisation"

    def start(self) -> Chain:
        return Chain(self)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of everything that decides a frame's outcome."""
        receiver, frame = self.modem.receiver, self.modem.profiles[self.profile].frame
        demapper, decoder = receiver.demapper, receiver.decoder_of(self.profile)
        shape = (
            (demapper.grid, demapper.snrs_db) if isinstance(demapper, GridDemapper) else demapper.active_bits
        )
        is_bit_true = self.stage >= Stage.DECODER
        facts: list[object] = [
            (FRAMES_REVISION, int(self.stage), self.seed, frame.code.addresses, frame.symbols),
            (self.modem.transmitter.interleaver.group_orders[self.profile], decoder.iterations),
            stage_points(self.modem, self.profile, self.stage).tolist(),
            self.modem.profiles[self.profile].constellations[0].probabilities.tolist(),
            (demapper.formats, demapper.rule, shape, demapper.mirror) if self.stage > Stage.LUT else None,
            (decoder.formats, decoder.check_rule, decoder.schedule.layers) if is_bit_true else None,
        ]
        if is_bit_true and decoder.stops_at_any_layer:  # stored checkpoints name no stop rule
            facts.append(decoder.stop_rule)
        if is_bit_true and decoder.gives_up_on_noise:
            facts.append(decoder.give_up_rule)
        if receiver.outer_codes:
            facts.append(self.modem.design.outer_code)
        if matching := self.modem.profiles[self.profile].matching:
            facts += [matching.batches.block, matching.batch_bytes]
        if self.stage == Stage.SYNCHRONISER:
            facts += [SYNCHRONISER_REVISION, self.modem.synchroniser, self.profile, demapper.default_scales]
            facts += map(float, astuple(self.drift))
        return hashlib.sha256(repr(facts).encode()).hexdigest()[:20]

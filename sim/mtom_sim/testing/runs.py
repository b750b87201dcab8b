"""One point of a waterfall on the tester, in runs that are checked against the model and then saved."""

import hashlib
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from mtom.errors import InputError, MismatchError
from mtom.modem.register_image import scalar_words
from mtom.progress import Progress
from mtom.selftest import registers as own
from mtom.selftest.program import read_counts, setting_writes
from mtom.selftest.tester import Counts, Failure, Tester
from mtom_sim.benches.receiver import patience
from mtom_sim.montecarlo.checkpoint import Checkpoint
from mtom_sim.montecarlo.tally import Tally
from mtom_sim.testing.buses import Bus

_FIRST_FRAMES = 8  # of a point's first run, which the model always follows in full
_MOST_SIMULATED_FRAMES, _MOST_BOARD_FRAMES = 128, 1 << 15  # in a run
_POLLS_A_FRAME, _MOST_IDLE_POLLS = 8, 64
_REPORT_SECONDS = 2.0


@dataclass
class Measured:
    """`mismatch` says how the hardware differed from the model, which ended the point."""

    tally: Tally = field(default_factory=Tally)
    failures: list[Failure] = field(default_factory=list)
    mismatch: str = ""


@dataclass(kw_only=True)
class Runner:
    """With `follows_all`, the model decodes every frame. Otherwise it decodes the first, and those kept."""

    tester: Tester
    bus: Bus
    profiles: Sequence[int]
    seed: int
    first: int
    follows_all: bool
    hardware: object  # tells its counts in a checkpoint from those of any other
    checkpoint: Checkpoint
    progress: Progress
    _reported_at: float = field(default_factory=time.monotonic)

    def connect(self) -> None:
        """A run that an earlier caller left behind is ended."""
        if (found := self.bus.read(own.ID.offset)) != own.TESTER_ID:
            raise InputError(f"what answers is no tester of this mtom: its ID is {found:#010x}")
        if self.bus.read(own.DESIGN.offset) != self.tester.digest:
            raise InputError(
                "the tester was built from another design than the core's; build and load it again"
            )
        modem, window = self.tester.modem, own.window_start(self.tester.modem.registers)
        for slot in set(self.profiles):
            words = {
                window + modem.registers.address(each, slot): word
                for each, word in scalar_words(modem, slot).items()
            }
            if any(self.bus.read(address) != word for address, word in words.items()):
                raise InputError(f"slot {slot} of the tester has been rewritten; load its bitstream again")
        self.bus.write(own.RUN.offset, 0)
        self._await_end(lambda *_: "ending an earlier run")

    def point(self, snr_db: float, frames: int, errors: int | None) -> Measured:
        """Up to so many frames, or to the end of the run that reaches so many wrong ones."""
        records, key = self.checkpoint.records, self._key(snr_db)
        if key in records.tallies and records.tallies[key].frames > frames:  # keep the longer one
            key += f", up to {frames} frames"
        tally = replace(records.tallies.get(key, Tally()))
        failures = [Failure(*map(int, each)) for each in records.series.get(key, [])]
        if tally.frames:
            self.progress(f"{snr_db:g} dB: the checkpoint has {tally.frames} frames")
        size, most = 0, _MOST_SIMULATED_FRAMES if self.follows_all else _MOST_BOARD_FRAMES

        def state(done: int, wrong: int) -> str:
            return (
                f"{snr_db:g} dB: {tally.frames + done} of {frames} frames, {tally.frame_errors + wrong} wrong"
            )

        while not tally.is_done(frames, errors):
            is_first, size = not size, min(max(2 * size, _FIRST_FRAMES), most)
            numbers = range(self.first + tally.frames, self.first + min(tally.frames + size, frames))
            counts = self._run(numbers, snr_db, state)
            mismatch = self._mismatch(numbers, snr_db, counts, in_full=self.follows_all or is_first)
            _add(tally, counts)
            failures = (failures + counts.kept)[: own.KEPT_FRAMES]
            if mismatch:
                return Measured(tally, failures, f"at {snr_db:g} dB, {mismatch}")
            records.series[key] = [list(map(float, each)) for each in failures]
            records.tallies[key] = replace(tally)
            self.checkpoint.save()
        return Measured(tally, failures)

    def _key(self, snr_db: float) -> str:
        facts = self.tester.digest, self.hardware, list(self.profiles), self.seed, self.first
        return f"{hashlib.sha256(repr(facts).encode()).hexdigest()[:16]} at {snr_db!r} dB"

    def _run(self, numbers: range, snr_db: float, state: Callable[[int, int], str]) -> Counts:
        for write in setting_writes(
            self.tester, numbers.start, self.profiles, dict.fromkeys(self.profiles, snr_db), self.seed
        ):
            self.bus.write(*write)
        self.bus.write(own.RUN.offset, len(numbers))
        if self._await_end(state) & own.STATE.word(running=0, closed=1):
            raise InputError("a slot of the tester has been closed; load its bitstream again")
        return read_counts(self.bus.read)

    def _await_end(self, state: Callable[[int, int], str]) -> int:
        """Gives STATE."""
        done = idle_polls = 0
        while (word := self.bus.read(own.STATE.offset)) & own.STATE.word(running=1, closed=0):
            self.bus.wait(patience(self.tester.modem) // _POLLS_A_FRAME)
            done, before = self.bus.read(own.FRAMES.offset), done
            if (idle_polls := 0 if done != before else idle_polls + 1) > _MOST_IDLE_POLLS:
                raise MismatchError(f"the tester hangs after {done} frames of a run")
            if time.monotonic() > self._reported_at + _REPORT_SECONDS:
                self.progress(state(done, self.bus.read(own.FRAME_ERRORS.offset)))
                self._reported_at = time.monotonic()
        return word

    def _mismatch(self, numbers: range, snr_db: float, counts: Counts, *, in_full: bool) -> str:
        def modelled(frames: range) -> Counts:
            return self.tester.run(frames, self.profiles, dict.fromkeys(self.profiles, snr_db), self.seed)

        place = f"in frames {numbers[0]} to {numbers[-1]}"
        if counts.frames != len(numbers):
            return f"{place}, the hardware counted {counts.frames}"
        for name, wanted in vars(modelled(numbers)).items() if in_full else ():
            if (given := getattr(counts, name)) != wanted:
                return f"{place}, '{name}' is {given} in the hardware and {wanted} in the model"
        for each in () if in_full else counts.kept:
            if each.number not in numbers or modelled(range(each.number, each.number + 1)).kept != [each]:
                return f"the hardware has kept {each}, and the model's frame differs"
        return ""


def _add(tally: Tally, counts: Counts) -> None:
    """The squares of the errors that were not kept are taken at their most."""
    for name in ("frames", "frame_errors", "bit_errors", "unconverged", "iterations", "undetected"):
        setattr(tally, name, getattr(tally, name) + getattr(counts, name))
    kept = [each.bit_errors for each in counts.kept]
    tally.squared_bit_errors += (
        sum(each**2 for each in kept) + (counts.bit_errors - sum(kept)) * counts.most_bit_errors
    )
    tally.most_bit_errors = max(tally.most_bit_errors, counts.most_bit_errors)

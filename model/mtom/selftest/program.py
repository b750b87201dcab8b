"""The register accesses that set a run up, and that read its results."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from mtom.control.register_bus import WORD_BITS, WORD_BYTES
from mtom.control.register_map import Register
from mtom.modem.register_image import Write
from mtom.selftest import registers as own
from mtom.selftest.tester import Counts, Failure, Tester


def _words(registers: Sequence[Register], value: int, index: int = 0) -> Iterator[Write]:
    for part, each in enumerate(registers):
        yield Write(each.offset + WORD_BYTES * index, value >> WORD_BITS * part & (1 << WORD_BITS) - 1)


def setting_writes(
    tester: Tester, first: int, profiles: Sequence[int], snrs_db: Mapping[int, float], seed: int
) -> Iterator[Write]:
    """For a run from the frame `first` on, as `Tester.run` has it. A write to RUN then starts it."""
    yield from (
        *_words(own.SEED, seed),
        *_words(own.FIRST, first),
        Write(own.LAST_TURN.offset, len(profiles) - 1),
    )
    for turn in range(len(profiles)):
        yield from _words([own.ORDER], profiles[(first + turn) % len(profiles)], turn)
    for profile, snr_db in snrs_db.items():
        for register, word in zip(
            own.noise_registers(tester.modem.registers.slots),
            tester.noise_words(profile, snr_db),
            strict=True,
        ):
            yield from _words([register], word, profile)


def result_words(counts: Counts) -> Iterator[Write]:
    """Each address, and what it must read."""
    for name, registers in own.RESULTS.items():
        yield from _words(registers, getattr(counts, name))
    for index, failure in enumerate(counts.kept):
        yield from _words(own.KEPT_NUMBER, failure.number, index)
        yield from _words([own.KEPT_RESULT], own.KEPT_RESULT.word(**failure._asdict()), index)


def read_counts(read: Callable[[int], int]) -> Counts:
    """The inverse, once a run has ended."""

    def value(registers: Sequence[Register], index: int = 0) -> int:
        return sum(
            read(each.offset + WORD_BYTES * index) << WORD_BITS * part for part, each in enumerate(registers)
        )

    totals, kept = {name: value(registers) for name, registers in own.RESULTS.items()}, []
    for index in range(min(totals["frame_errors"], own.KEPT_FRAMES)):
        word = value([own.KEPT_RESULT], index)
        fields = {name: word >> low & (1 << bits) - 1 for name, low, bits, _ in own.KEPT_RESULT.fields}
        kept.append(Failure(value(own.KEPT_NUMBER, index), **fields))
    return Counts(**totals, kept=kept)

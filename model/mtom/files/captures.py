"""Captured symbols or samples: which of a file's signals plays a role, and that no two roles share one."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mtom.errors import InputError, naming, require_range
from mtom.files.headings import SECONDS_IN, axis_of, plain, words_of
from mtom.files.opening import Contents, open_contents
from mtom.files.signals import MOST_CHANNELS, Signal, families_of, in_pairs, is_counter, signals_of
from mtom.files.stored import Array, listed, named, numeric, undecided
from mtom.numerics.arrays import Complexes
from mtom.progress import Progress, about, note, silent

MOST_SYMBOLS = 1 << 24
_MOST_VALUES = 3 * MOST_SYMBOLS  # I and Q beside a time axis


class Role(NamedTuple):
    """An array with one of `names` is taken at once. Failing that, one whose name has one of `words` is."""

    title: str
    names: tuple[str, ...]
    words: frozenset[str]
    last_names: tuple[str, ...]


SENT = Role(
    "the sent symbols",
    ("sent", "tx", "txsymbols"),
    frozenset({"sent", "tx", "transmit", "transmitted", "ref", "reference", "ideal"}),
    ("x", "symbols"),
)
RECEIVED = Role(
    "the received symbols",
    ("received", "rx", "rxsymbols"),
    frozenset({"received", "receive", "rx", "recv", "rcv", "rcvd", "measured", "noisy"}),
    ("y", "symbols"),
)
WAVEFORM = Role("the capture", ("capture", "samples", *RECEIVED.names), RECEIVED.words, ("symbols",))
_TIME_WORDS = {"t", "time", "times", "timestamp", "second", "seconds", "zeit"}
_OTHER_WORDS = {"bit", "bits", "label", "labels", "index", "indices", "idx", "llr", "llrs", "taps"}
_RATE_NAMES = ("fs", "samplerate", "sampleratehz", "samplingrate", "samplingfrequency")
_STEP_NAMES = ("xinc", "dt", "sampleinterval")


@dataclass(frozen=True)
class Capture:
    """`samples` has a row for each channel, such as two polarisations, and came from the arrays `names`."""

    samples: Complexes
    names: tuple[str, ...]
    stated_rate_hz: float | None
    implied_rate_hz: float | None  # by a time axis or a variable beside it, whose unit may be another


def load_capture(
    path: Path,
    role: Role,
    *,
    raw_format: str | None = None,
    raw_channels: int = 1,
    progress: Progress = silent,
) -> Capture:
    return _Reader(_open(path, raw_format, raw_channels, progress), role, False, progress).capture()


def load_pair(
    sent: Path,
    received: Path,
    *,
    raw_formats: tuple[str | None, str | None] = (None, None),
    raw_channels: int = 1,
    progress: Progress = silent,
) -> tuple[Complexes, Complexes]:
    """One file may hold both. Each is checked against the limits before the other is parsed."""
    first, second = (
        _open(path, name, raw_channels, progress)
        for path, name in zip((sent, received), raw_formats, strict=True)
    )
    is_shared = first.shares_file_with(second)
    readers = [_Reader(first, SENT, is_shared, progress), _Reader(second, RECEIVED, is_shared, progress)]
    for reader in readers:
        reader.check_sizes(next(reader.attempts()))
    symbols, samples = (reader.capture() for reader in readers)
    # A column of a matrix is named after it, as in data(2).
    pairs = (sorted(pair, key=len) for pair in product(symbols.names, samples.names))
    if is_shared and (both := [longer for name, longer in pairs if f"{longer}(".startswith(f"{name}(")]):
        raise InputError(
            f"{first.source.path}: {listed(both)} would be both the sent and the received symbols; "
            f"pick each as in FILE:NAME or FILE:1,2, from {listed(first.arrays | second.arrays)}"
        )
    return symbols.samples, samples.samples


def _open(path: Path, raw_format: str | None, raw_channels: int, progress: Progress) -> Contents:
    require_range("the channels", raw_channels, 1, MOST_CHANNELS)
    return open_contents(
        path,
        _MOST_VALUES,
        raw_format=raw_format,
        raw_channels=raw_channels,
        is_known=_is_known,
        progress=progress,
    )


def _is_known(title: str) -> bool:
    words = set(words_of(title))
    return bool(axis_of(title) or words & {"x", "y", "ch", "channel", *_TIME_WORDS} or _side_of(title))


def _side_of(name: str) -> Role | None:
    """The last word that tells decides, as in rx.tx_copy."""
    sides = [side for word in words_of(name) for side in (SENT, RECEIVED) if word in side.words]
    return sides[-1] if sides else None


def _distinct_share(signal: Signal) -> float:
    some = signal.samples[0, : 1 << 16]
    return len(np.unique(some)) / len(some)


class _Reader:
    def __init__(self, contents: Contents, role: Role, is_shared: bool, progress: Progress) -> None:
        self._contents, self._source, self._role, self._is_shared = contents, contents.source, role, is_shared
        self._arrays = numeric(contents.arrays, contents.source)
        self._progress = about(contents.source, progress)
        # Picks that each name one array say all there is to say.
        self._is_spelled_out = len(self._source.picks) == len(self._arrays)

    def capture(self) -> Capture:
        signals = self._spelled_out() if self._is_spelled_out else self._found()
        names = tuple(name for signal in signals for name in signal.names)
        if len({signal.samples.shape[1] for signal in signals}) > 1:
            raise InputError(f"{self._source}: the channels {listed(names)} differ in length")
        samples = signals[0].samples if len(signals) == 1 else np.vstack([each.samples for each in signals])
        self._check(samples)
        rates = {self._arrays[name].sample_rate_hz for name in names}
        if len(rates) > 1:
            raise InputError(f"{self._source}: the channels {listed(names)} differ in their sample rates")
        return Capture(samples, names, rates.pop(), self._implied_rate_hz(names, samples.shape[1]))

    def attempts(self) -> Iterator[list[str]]:
        """Sets of arrays, from the surest by their names to the least sure."""
        names, side = list(self._arrays), SENT if self._role is SENT else RECEIVED
        if self._is_spelled_out:
            yield names
            return
        if exact := named(names, self._role.names):
            yield exact

        def narrowed(keep: Callable[[str], object]) -> list[str]:
            return list(filter(keep, names)) or names

        names = narrowed(lambda name: _side_of(name) in (None, side))
        names = narrowed(lambda name: axis_of(name) or not _OTHER_WORDS.intersection(words_of(name)))
        names = narrowed(lambda name: plain(name) not in _TIME_WORDS)
        # A sent pattern may be far shorter than what lies beside it.
        longest = max(max(self._arrays[name].shape) for name in names)
        least = min(longest, 32) if self._role is SENT else longest / 16
        names = narrowed(lambda name: max(self._arrays[name].shape) >= least)
        if worded := list(filter(_side_of, names)):
            yield worded
        yield names

    def check_sizes(self, names: Sequence[str]) -> None:
        for name in names:
            if (count := max(self._arrays[name].shape)) > MOST_SYMBOLS:
                raise InputError(f"{self._source}: has {count} symbols, and the limit is {MOST_SYMBOLS}")
        if (count := sum(self._arrays[name].size for name in names)) > _MOST_VALUES:
            raise InputError(
                f"{self._source}: has {count} values in {listed(names)}, "
                f"and the limit is {MOST_SYMBOLS} symbols"
            )

    def _values(self, names: Sequence[str]) -> dict[str, Array]:
        self.check_sizes(names)
        return {name: self._arrays[name].values for name in names}

    def _spelled_out(self) -> list[Signal]:
        values = {name: each.squeeze() for name, each in self._values(list(self._arrays)).items()}
        with naming(self._source):
            if all(each.ndim == 1 and each.dtype.kind != "c" for each in values.values()):
                if not len(values) % 2 and len(set(map(len, values.values()))) == 1:
                    return in_pairs(values, self._progress)
            else:
                found = [
                    signals_of({name: each}, is_ordered=False, progress=self._progress)
                    for name, each in values.items()
                ]
                if all(found):
                    return [signal for each in found for signal in each]
        raise self._no_signal(values)

    def _found(self) -> list[Signal]:
        for names in self.attempts():
            values = self._values(names)
            with naming(self._source):
                signals = signals_of(values, is_ordered=self._contents.is_ordered, progress=self._progress)
            if signals:
                break
        else:
            raise self._no_signal(values)
        chosen = self._among(signals)
        taken = {name for signal in chosen for name in signal.names}
        passed_over = [
            name
            for name in list(self.attempts())[-1]
            if name not in taken
            and max(self._arrays[name].shape) * 2 > chosen[0].samples.shape[1]
            and not (name in values and is_counter(values[name].squeeze()))
            and not (self._is_shared and not _side_of(name))
        ]
        if passed_over:
            names = [name for signal in chosen for name in signal.names]
            note(
                self._progress, f"took {listed(names)} for {self._role.title}, and not {listed(passed_over)}"
            )
        return chosen

    def _among(self, signals: list[Signal]) -> list[Signal]:
        families, role = families_of(signals), self._role
        has_sides = any(map(_side_of, self._arrays))
        by_marks = {signal.stem[-1:]: signal for signal in signals if signal.stem[-1:] in (("x",), ("y",))}
        if role is not WAVEFORM and not has_sides:
            # x and y may be two polarisations, or what was sent and what came, of which x takes few values.
            if len(by_marks) == 2 and (self._is_shared or self._differ_in_kind(*by_marks.values())):
                return [by_marks[(role.last_names[0],)]]
            if self._is_shared and len(signals) == 2 and self._differ_in_kind(*signals):
                signal = (min if role is SENT else max)(signals, key=_distinct_share)
                note(self._progress, f"took {listed(signal.names)} for {role.title}, by the number of values")
                return [signal]
        if len(families) == 1:
            return families[0]
        for is_likely in (
            lambda family: len(family) > 1 and (role is WAVEFORM or not family[0].family),
            lambda family: named(family[0].names, role.last_names[:1]),
            lambda family: {"symbols", "symbol", "syms", "sym"}.intersection(family[0].stem),
        ):
            if len(likely := list(filter(is_likely, families))) == 1:
                return likely[0]
        if role is WAVEFORM and self._contents.is_ordered and len(signals) == 2:
            return signals
        raise undecided(self._source, [",".join(each.names) for each in signals], role.title)

    @staticmethod
    def _differ_in_kind(one: Signal, other: Signal) -> bool:
        shares = sorted(map(_distinct_share, (one, other)))
        return one.samples.shape != other.samples.shape or shares[1] > 1.15 * shares[0]

    def _no_signal(self, values: dict[str, Array]) -> InputError:
        found = "; ".join(
            f"{name[:60]!r} has {each.dtype} of shape {each.shape}" for name, each in list(values.items())[:6]
        )
        return InputError(
            f"{self._source}: {found}; give complex symbols, or a column each for I and Q, for up to "
            f"{MOST_CHANNELS} channels, or pick them as in {self._source.path}:I,Q"
        )

    def _check(self, samples: Complexes) -> None:
        if samples.size > MOST_SYMBOLS or len(samples) > MOST_CHANNELS:
            raise InputError(
                f"{self._source}: has {samples.size} symbols in {len(samples)} channels, and the limit is "
                f"{MOST_SYMBOLS} in {MOST_CHANNELS}"
            )
        for channel, index in np.argwhere(~np.isfinite(samples))[:1]:
            raise InputError(
                f"{self._source}: symbol {index} of channel {channel} is {samples[channel, index]}"
            )
        for channel in np.flatnonzero((samples == samples[:, :1]).all(axis=1)):
            raise InputError(f"{self._source}: every symbol of channel {channel} is {samples[channel, 0]}")

    def _implied_rate_hz(self, taken: Sequence[str], count: int) -> float | None:
        arrays = self._contents.arrays
        for name, stored in self._arrays.items():
            if name not in taken and stored.size == count and _TIME_WORDS.intersection(words_of(name)):
                with contextlib.suppress(InputError):
                    if is_counter(times := stored.values.ravel()):
                        return self._rate_of(name, times.astype(np.float64))
        for names, power in ((_RATE_NAMES, 1), (_STEP_NAMES, -1)):
            for name in named(arrays, names)[:1]:
                if (
                    arrays[name].size == 1
                    and not arrays[name].instead
                    and (value := arrays[name].values.item().real) > 0
                ):
                    return float(value) ** power
        return None

    def _rate_of(self, name: str, times: Array) -> float:
        steps, step = np.diff(times), (times[-1] - times[0]) / (len(times) - 1)
        if steps.max() > 1.6 * step + 2e-5 * np.abs(times).max():  # printed times are rounded
            note(
                self._progress,
                f"{name!r} jumps by {steps.max() / step:.0f} steps after row {steps.argmax() + 1}, "
                "so samples are missing",
            )
        unit = next((SECONDS_IN[word] for word in words_of(name) if word in SECONDS_IN), 1.0)
        return float(f"{1 / (step * unit):.5g}")

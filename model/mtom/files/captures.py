"""Captured symbols or samples, checked against the limits, and so that no two roles share an array."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

from mtom.errors import InputError, naming, require_range
from mtom.files.headings import SECONDS_IN, axis_of, words_of
from mtom.files.opening import Contents, open_contents
from mtom.files.roles import (
    RECEIVED,
    SENT,
    TIME_WORDS,
    Role,
    attempts,
    candidates,
    chosen,
    is_opposite,
    looks_like_data,
    side_of,
)
from mtom.files.signals import MOST_CHANNELS, Signal, could_be_signal, in_pairs, signals_of
from mtom.files.stored import TEXT, Array, is_counter, listed, named, numeric
from mtom.numerics.arrays import Complexes
from mtom.progress import Progress, about, note, silent

MOST_SYMBOLS = 1 << 24
_MOST_VALUES = 3 * MOST_SYMBOLS  # I and Q beside a time axis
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
    return bool(
        axis_of(title) or {"x", "y", "ch", "channel", *TIME_WORDS} & set(words_of(title)) or side_of(title)
    )


def _are_codes(values: Array) -> bool:
    return np.isrealobj(values) and not (values[:4096] % 1).any()


class _Reader:
    """Making one checks the limits, and parses no table."""

    def __init__(self, contents: Contents, role: Role, is_shared: bool, progress: Progress) -> None:
        self._contents, self._source, self._role, self._is_shared = contents, contents.source, role, is_shared
        self._arrays = numeric(contents.arrays, contents.source)
        self._progress = about(contents.source, progress)
        # Picks that each name one array say all there is to say.
        self._is_spelled_out = len(self._source.picks) == len(self._arrays)
        names = list(self._arrays) if self._is_spelled_out else candidates(self._arrays, role)
        if not names or not all(could_be_signal(self._arrays[name].shape) for name in names):
            raise self._no_signal(list(self._arrays))
        if contents.is_ordered and len(names) > 2 * MOST_CHANNELS + 2 and not any(map(axis_of, names)):
            raise InputError(
                f"{self._source}: has {len(names)} columns, and the limit is {MOST_CHANNELS} channels"
            )
        self._check_sizes(names if self._is_spelled_out else named(names, role.names) or names)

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
        for remark in () if self._is_spelled_out else self._remarks(names, samples.shape[1]):
            note(self._progress, remark)
        return Capture(samples, names, rates.pop(), self._implied_rate_hz(names, samples.shape[1]))

    def _check_sizes(self, names: Sequence[str]) -> None:
        for name in names:
            if (count := max(self._arrays[name].shape)) > MOST_SYMBOLS:
                raise InputError(f"{self._source}: has {count} symbols, and the limit is {MOST_SYMBOLS}")
        if (count := sum(self._arrays[name].size for name in names)) > _MOST_VALUES:
            raise InputError(
                f"{self._source}: has {count} values in {listed(names)}, "
                f"and the limit is {MOST_SYMBOLS} symbols"
            )

    def _values(self, names: Sequence[str]) -> dict[str, Array]:
        """An oscilloscope's codes, in volts if it stored their step beside them."""
        self._check_sizes(names)
        values = {name: self._arrays[name].values.squeeze() for name in names}
        for name, codes in values.items():
            step = self._contents.arrays.get(f"{name.rpartition('.')[0]}.YInc")
            if step is not None and step.size == 1 and not step.instead and _are_codes(codes):
                values[name] = codes * float(step.values.item())
        return values

    def _spelled_out(self) -> list[Signal]:
        values = self._values(list(self._arrays))
        for name in (name for name, each in values.items() if is_counter(each)):
            raise InputError(f"{self._source}: {name!r} only rises, like a time axis, so it is no I or Q")
        are_parts = all(
            np.isrealobj(each) and (each.ndim == 1 or axis_of(name)) for name, each in values.items()
        )
        with naming(self._source):
            if are_parts and not len(values) % 2:
                return in_pairs(values, self._progress)
            found = [
                signals_of({name: values[name]}, is_ordered=False, progress=self._progress) for name in values
            ]
        if not all(found):
            raise self._no_signal(list(values))
        return [signal for each in found for signal in each]

    def _found(self) -> list[Signal]:
        best: list[Signal] = []
        for names in attempts(self._arrays, self._role):
            values = self._values(names)
            with naming(self._source):
                signals = signals_of(values, is_ordered=self._contents.is_ordered, progress=self._progress)
            if likely := [each for each in signals if self._role is not SENT or not looks_like_data(each)]:
                best = likely
                break
            best = best or signals
        if not best:
            raise self._no_signal(names)
        return chosen(best, self._contents, self._role, self._is_shared, self._progress)

    def _remarks(self, taken: Sequence[str], count: int) -> Iterator[str]:
        def is_rival(name: str) -> bool:
            stored = self._arrays[name]
            if name in taken or max(stored.shape) * 2 <= count or (self._is_shared and not side_of(name)):
                return False
            with contextlib.suppress(InputError):
                return not (stored.size == count and is_counter(stored.values.squeeze()))
            return True

        if rivals := list(filter(is_rival, candidates(self._arrays, self._role))):
            yield f"took {listed(taken)} for {self._role.title}, and not {listed(rivals)}"
        elif not self._is_shared and is_opposite(taken[0], self._role):
            yield f"took {listed(taken)} for {self._role.title}, despite the name"
        for name, stored in self._contents.arrays.items():
            if (
                stored.instead == TEXT
                and stored.shape == (count,)
                and 1 < len(set(stored.values)) <= MOST_CHANNELS
            ):
                yield f"{name!r} is not used, so all rows are taken as one signal"

    def _no_signal(self, names: Sequence[str]) -> InputError:
        found = "; ".join(f"{name[:60]!r} has shape {self._arrays[name].shape}" for name in names[:6])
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
            if name not in taken and stored.size == count and TIME_WORDS.intersection(words_of(name)):
                with contextlib.suppress(InputError):
                    if is_counter(times := stored.values.ravel()) and (times[1:] >= times[:-1]).all():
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
        """By a fitted line, since printed times are rounded."""
        steps, step = np.diff(times), np.polynomial.Polynomial.fit(range(len(times)), times, 1).deriv()(0)
        if steps.min() > 0 and steps.max() > 1.6 * np.median(steps) + 2e-5 * np.abs(times).max():
            step, row = np.median(steps), steps.argmax() + 1
            note(
                self._progress,
                f"{name!r} jumps by {steps.max() / step:.0f} steps after row {row}, so samples are missing",
            )
        unit = next((SECONDS_IN[word] for word in words_of(name) if word in SECONDS_IN), 1.0)
        return float(f"{1 / (step * unit):.5g}")

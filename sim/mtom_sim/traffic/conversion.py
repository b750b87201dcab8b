"""A capture as a converter would give it to the receiver's port, and as its synchroniser gets it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mtom.channel.pulses import SAMPLES_PER_SYMBOL
from mtom.framing.front_end import BLOCK, Sampling
from mtom.framing.synchroniser import INPUT
from mtom.framing.tracker import Header
from mtom.modem.modem import Modem
from mtom.numerics.arrays import Complexes, Integers
from mtom.progress import Progress, note
from mtom_sim.traffic.capture_notes import at_samples
from mtom_sim.traffic.listening import capture_levels, capture_words

_PIECE = 4096  # samples
_FULL_SCALE = INPUT.largest * INPUT.step
_PEAK_LEVELS, _MOST_BACK_OFF = 3, 4  # the signal's room beside an offset, and what its level may give up


class Converted(NamedTuple):
    """`tail` follows `symbols` when silence follows `words`. `scaled` has them in the capture's units."""

    words: Integers
    symbols: Integers
    tail: Integers
    scaled: Complexes
    sample_of: Callable[[int], int] = int
    clock_offsets_ppm: Sequence[float] = ()  # after each piece

    def clock_offset_ppm(self, headers: Sequence[Header]) -> float | None:
        """At the frames' ends, since the timing loop wanders where there is no signal."""
        pieces = (self.sample_of(each.start + each.length) // _PIECE - 1 for each in headers)
        found = [self.clock_offsets_ppm[each] for each in pieces if 0 <= each < len(self.clock_offsets_ppm)]
        return round(float(np.median(found)), 1) + 0.0 if found else None


def converted(modem: Modem, samples: Complexes, progress: Progress) -> Converted:
    count = modem.design.samples_per_symbol
    silence = np.zeros((count * modem.synchroniser.flush_samples, 2), np.int64)
    if not modem.is_oversampled:
        words = _words(samples, capture_levels(modem.synchroniser, samples), progress)
        return Converted(words, words, silence, samples)
    # The headers give the level, and only the front end can find them. So it runs twice.
    samples = np.append(samples, np.zeros(modem.front_end.window + len(samples) % count))
    rough, first = float(np.abs(samples).max()) / _FULL_SCALE or 1.0, modem.front_end.start()
    scaled = _sampled(first, capture_words(samples, {0: rough}))[0] @ np.array([1, 1j]) * INPUT.step * rough
    levels = {
        first.sample_of(start): level for start, level in capture_levels(modem.synchroniser, scaled).items()
    }
    offset = _largest_offset(samples)
    for start, level in levels.items():
        levels[start] = min(max(level, offset / (_FULL_SCALE - _PEAK_LEVELS)), _MOST_BACK_OFF * level)
    if offset > _FULL_SCALE * min(levels.values()):
        note(
            progress,
            "its constant offset is too large for 16 bits to hold beside the signal; remove it first",
        )
    words, sampling = _words(samples, levels, progress), modem.front_end.start()
    symbols, clock_offsets_ppm = _sampled(sampling, words)
    places = SAMPLES_PER_SYMBOL * np.arange(len(symbols))
    gains = np.array(list(levels.values()))[np.searchsorted(list(levels), places, "right") - 1] * INPUT.step
    scaled = symbols @ np.array([1, 1j]) * gains
    return Converted(words, symbols, sampling.push(silence), scaled, sampling.sample_of, clock_offsets_ppm)


def _words(samples: Complexes, levels: dict[int, float], progress: Progress) -> Integers:
    if steps := list(levels)[1:]:
        note(progress, f"its frames differ too much in level for one gain, so it changes {at_samples(steps)}")
    return capture_words(samples, levels)


def _sampled(sampling: Sampling, words: Integers) -> tuple[Integers, list[float]]:
    symbols, clock_offsets_ppm = [], []
    for start in range(0, len(words), _PIECE):
        symbols.append(sampling.push(words[start : start + _PIECE]).astype(words.dtype))
        clock_offsets_ppm.append(sampling.clock_offset_ppm)
    return np.concatenate(symbols), clock_offsets_ppm


def _largest_offset(samples: Complexes) -> float:
    sums = np.add.reduceat(samples, np.arange(0, len(samples), BLOCK))
    return float(np.abs(sums.view(np.float64)).max()) / BLOCK

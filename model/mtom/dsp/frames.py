"""Cutting the matched filter's output into pilot frames, and equalising each."""

from typing import NamedTuple

import numpy as np

from mtom.channel.pulses import SAMPLES_PER_SYMBOL
from mtom.dsp.clock import Clock
from mtom.dsp.equaliser import TAPS, equalise
from mtom.dsp.frame_checks import check_pilots, check_spacing
from mtom.dsp.frame_sync import find_sequences
from mtom.dsp.phase import pilot_noise
from mtom.dsp.pilots import PilotFrame
from mtom.errors import InputError
from mtom.numerics.arrays import Complexes, Waveform


class Frames(NamedTuple):
    """Each whole frame's samples, with the equaliser's margins, and its symbols after the trained equaliser.

    `starts` count the transmitter's symbols. `clock` is None if the capture's own was kept.
    """

    samples: list[Waveform]
    symbols: list[Complexes]
    starts: list[float]
    frequency_offset_mhz: float
    clock: Clock | None

    @property
    def in_capture(self) -> list[float]:
        """The starts, in the symbols that the capture's clock counts."""
        if self.clock is None:
            return self.starts
        places = [round(SAMPLES_PER_SYMBOL * start) for start in self.starts]
        return [float(time) / SAMPLES_PER_SYMBOL for time in self.clock.times[places]]


def best_frames(samples: Waveform, frame: PilotFrame, offset_mhz: float, clock: Clock | None) -> Frames:
    """On the recovered clock, unless the pilots are cleaner without it, as where two captures were joined."""
    found, errors = [], []
    for each in [None] if clock is None else [clock, None]:
        try:
            found.append(_frames(samples, frame, offset_mhz, each))
        except InputError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    return min(found, key=lambda each: float(np.mean([pilot_noise(one, frame) for one in each.symbols])))


def _frames(samples: Waveform, frame: PilotFrame, offset_mhz: float, clock: Clock | None) -> Frames:
    samples = samples if clock is None else clock.retimed(samples)
    found = [each.start for each in find_sequences(samples, frame.sequence, frame.symbols)]
    check_spacing([start / SAMPLES_PER_SYMBOL for start in found], frame)
    size, lead = SAMPLES_PER_SYMBOL * (frame.symbols - 1) + TAPS, TAPS // 2
    whole = [start for start in found if 0 <= start - lead <= samples.shape[1] - size]
    if not whole:
        raise InputError(
            f"no whole frame was found: the capture has a pilot sequence, but not all {frame.symbols} "
            "symbols of its frame; capture more than two frames"
        )
    cut = [samples[:, start - lead :][:, :size] for start in whole]
    symbols = [equalise(each, frame.sequence) for each in cut]
    check_pilots(symbols, frame)
    return Frames(cut, symbols, [start / SAMPLES_PER_SYMBOL for start in whole], offset_mhz, clock)

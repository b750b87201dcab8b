"""The pilot-aided receiver of Wakayama et al., from a capture to the payload's symbols."""

from dataclasses import dataclass

import numpy as np

from mtom.arrays import Complexes, Waveform
from mtom.channel.awgn import snr_db_of
from mtom.channel.capture import unit_power
from mtom.channel.impairments import turned
from mtom.channel.split_step import MOST_STEPS
from mtom.channel.waveform import WaveformLink
from mtom.dsp.dispersion import back_propagate, compensate_dispersion
from mtom.dsp.equaliser import TAPS, equalise
from mtom.dsp.frame_sync import Sighting, find_sequences
from mtom.dsp.gram_schmidt import orthogonalised
from mtom.dsp.phase import pilot_noise, pilot_phase, residual_phase
from mtom.dsp.phase_trellis import trellis_phase
from mtom.dsp.pilots import PilotFrame
from mtom.dsp.pulses import SAMPLES_PER_SYMBOL, matched_filter, resampled
from mtom.errors import InputError, require_choice, require_range

SECOND_STEPS = ("trellis", "decisions", "none")
_LEAST_AGREEMENT = 0.2  # between the polarisations' pilots: an SNR of −6 dB
_MOST_LIKENESS = 0.95  # of the two polarisations' symbols


@dataclass(frozen=True)
class Reception:
    """`payload` has shape (2, symbols), frame after frame, at the scale where the pilots have unit power.

    `starts` are the frames' first symbols in the capture. `pilot_snr_db` leaves phase errors out.
    """

    payload: Complexes
    starts: list[float]
    frequency_offset_mhz: float
    pilot_snr_db: float


@dataclass(frozen=True)
class CoherentReceiver:
    """For a capture made at the end of `route`, whose payload is drawn from `points`.

    `second_step` is the phase recovery after the pilots': `trellis`, the paper's `decisions`, or `none`.
    `back_steps` in each span turn dispersion compensation into digital back-propagation.
    """

    route: WaveformLink
    points: Complexes
    second_step: str = "trellis"
    back_steps: int = 0

    def __post_init__(self) -> None:
        require_choice("second step", self.second_step, SECOND_STEPS)
        require_range("the steps of back-propagation", self.back_steps, 0, MOST_STEPS)

    def receive(self, capture: Waveform, sample_rate_hz: float | None = None) -> Reception:
        """Every whole frame of a capture of shape (2, samples), at two samples a symbol unless stated."""
        link, frame = self.route.link, PilotFrame.of(self.route.link)
        samples = self._at_own_rate(capture, sample_rate_hz)
        offset = float(np.median([each.offset for each in self._sightings(samples, frame)]))
        # The filter is hardly wider than the signal, so the offset has to go before it is applied for good.
        samples = turned(samples, -2 * np.pi * offset / SAMPLES_PER_SYMBOL * np.arange(samples.shape[1]))
        samples = unit_power(self._matched(samples, self.back_steps))
        starts = [each.start for each in find_sequences(samples, frame.sequence, frame.symbols)]
        size, lead = SAMPLES_PER_SYMBOL * (frame.symbols - 1) + TAPS, TAPS // 2
        whole = [start for start in starts if 0 <= start - lead <= samples.shape[1] - size]
        if not whole:
            raise InputError(
                f"no whole frame was found: the capture has a pilot sequence, but not all {frame.symbols} "
                "symbols of its frame; a capture of two frames' length always holds one"
            )
        frames = [self._recovered(samples[:, start - lead :][:, :size], frame) for start in whole]
        return Reception(
            np.hstack([each[:, ~frame.is_pilot] for each in frames]),
            [start / SAMPLES_PER_SYMBOL for start in whole],
            offset * link.symbol_rate_gbd * 1e3,
            snr_db_of(float(np.mean([pilot_noise(each, frame) for each in frames]))),
        )

    def _at_own_rate(self, capture: Waveform, sample_rate_hz: float | None) -> Waveform:
        link = self.route.link
        if capture.ndim != 2 or len(capture) != 2:
            raise InputError(f"a capture has two polarisations, so shape (2, samples); not {capture.shape}")
        for polarisation, index in np.argwhere(~np.isfinite(capture))[:1]:
            raise InputError(
                f"sample {index} of polarisation {polarisation} is {capture[polarisation, index]}"
            )
        per_symbol = SAMPLES_PER_SYMBOL if sample_rate_hz is None else sample_rate_hz / link.symbol_rate_hz
        require_range(f"the samples a symbol, at {link.symbol_rate_gbd:g} GBd,", per_symbol, 1, 1000)
        if capture.shape[1] < per_symbol * link.frame_symbols:
            raise InputError(
                f"no frame was found: the capture lasts {capture.shape[1] / per_symbol:.0f} symbols, "
                f"and a frame {link.frame_symbols}"
            )
        if not capture.any():
            raise InputError("no frame was found: every sample is 0")
        samples = unit_power(capture)
        return resampled(samples, SAMPLES_PER_SYMBOL / per_symbol)

    def _matched(self, samples: Waveform, back_steps: int = 0) -> Waveform:
        route = self.route
        undone = (
            back_propagate(samples, route, back_steps)
            if back_steps
            else compensate_dispersion(samples, route)
        )
        return matched_filter(undone, route.link.roll_off)

    def _sightings(self, samples: Waveform, frame: PilotFrame) -> list[Sighting]:
        if sightings := find_sequences(self._matched(samples), frame.sequence, frame.symbols):
            return sightings
        if find_sequences(self._matched(samples.conj()), frame.sequence, frame.symbols):
            raise InputError("no frame was found: the capture's I and Q are exchanged, or one is inverted")
        link = self.route.link
        raise InputError(
            f"no frame was found: nothing matches the pilot sequence at {link.symbol_rate_gbd:g} GBd after "
            f"{self.route.spans * link.span_km:g} km; check the sample rate, the spans and the signal"
        )

    def _recovered(self, samples: Waveform, frame: PilotFrame) -> Complexes:
        symbols = equalise(samples, frame.sequence)
        _check_frame(symbols, frame)
        phase = pilot_phase(symbols, frame)
        symbols = np.array(list(map(orthogonalised, symbols * np.exp(-1j * phase), frame.sequence)))
        if self.second_step == "trellis":
            symbols *= np.exp(-1j * trellis_phase(symbols, frame, self.points, phase))
        elif self.second_step == "decisions":
            symbols *= np.exp(-1j * residual_phase(symbols, frame, self.points))
        return symbols


def _correlation(x: Complexes, y: Complexes) -> complex:
    return complex(np.vdot(x, y) / (np.linalg.norm(x) * np.linalg.norm(y)))


def _check_frame(symbols: Complexes, frame: PilotFrame) -> None:
    if abs(_correlation(*symbols)) > _MOST_LIKENESS:
        raise InputError("the capture carries only one polarisation: a channel is dead, or both are the same")
    # Whatever the phase, right pilots leave the same one on both polarisations.
    phasors = (symbols[:, frame.is_pilot] * frame.pilots.conj())[:, frame.sequence_symbols :]
    if not _correlation(*phasors).real > _LEAST_AGREEMENT:
        raise InputError(
            "a pilot sequence was found, but not the pilots after it: check frame_symbols, sequence_symbols "
            "and pilot_spacing, and that the converters' clocks are locked"
        )

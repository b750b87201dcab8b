"""The pilot-aided receiver of Wakayama et al., from a capture to the payload's symbols."""

from dataclasses import dataclass

import numpy as np

from mtom.channel.capture import unit_power
from mtom.channel.impairments import turned
from mtom.channel.pulses import SAMPLES_PER_SYMBOL, matched_filter, resampled
from mtom.channel.split_step import MOST_STEPS
from mtom.channel.waveform import WaveformLink
from mtom.dsp.clock import recover_clock
from mtom.dsp.dispersion import back_propagate, compensate_dispersion
from mtom.dsp.frame_checks import pilot_errors, remarks_on
from mtom.dsp.frame_sync import Sighting, find_sequences
from mtom.dsp.frames import Frames, best_frames
from mtom.dsp.front_end import balanced, deskewed, without_offsets
from mtom.dsp.gram_schmidt import orthogonalised
from mtom.dsp.phase import pilot_phase, residual_phase
from mtom.dsp.phase_trellis import trellis_phase
from mtom.dsp.pilots import PilotFrame
from mtom.errors import InputError, require_choice, require_range
from mtom.numerics.arrays import Complexes, Waveform
from mtom.numerics.noise import snr_db_of

SECOND_STEPS = ("trellis", "decisions", "none")
_MOST_SKEW_PS = 1000


@dataclass(frozen=True)
class Reception:
    """`payload` has shape (2, symbols), frame after frame, at the scale where the pilots have unit power.

    `starts` are the frames' first symbols in the capture. `pilot_snr_db` is that of the pilots among the
    payload, where the phase is known best. `remarks` name damaged frames, which are kept, and gaps.
    `clock_offset_ppm` is how much too fast the capture was sampled, and 0 if its clock needed no correction.
    """

    payload: Complexes
    starts: list[float]
    frequency_offset_mhz: float
    pilot_snr_db: float
    remarks: list[str]
    clock_offset_ppm: float = 0.0


@dataclass(frozen=True)
class CoherentReceiver:
    """For a capture made at the end of `route`, whose payload is drawn from `points`.

    `second_step` is the phase recovery after the pilots': `trellis`, the paper's `decisions`, or `none`.
    `back_steps` in each span turn dispersion compensation into digital back-propagation. `balance` corrects
    the converters' offsets and the imbalance of I and Q. `skews_ps` are how late Q is, in X and in Y.
    """

    route: WaveformLink
    points: Complexes
    second_step: str = "trellis"
    back_steps: int = 0
    balance: bool = True
    skews_ps: tuple[float, float] = (0.0, 0.0)

    def __post_init__(self) -> None:
        require_choice("second step", self.second_step, SECOND_STEPS)
        require_range("the steps of back-propagation", self.back_steps, 0, MOST_STEPS)
        for skew_ps in self.skews_ps:
            require_range("a skew in ps", skew_ps, -_MOST_SKEW_PS, _MOST_SKEW_PS)

    def receive(self, capture: Waveform, sample_rate_hz: float | None = None) -> Reception:
        """Every whole frame of a capture of shape (2, samples), at two samples a symbol unless stated."""
        frame, found = PilotFrame.of(self.route.link), self.synchronise(capture, sample_rate_hz)
        frames = [self._with_phase_recovered(each, frame) for each in found.symbols]
        return Reception(
            np.hstack([each[:, ~frame.is_pilot] for each in frames]),
            found.in_capture,
            found.frequency_offset_mhz,
            snr_db_of(float(np.mean([pilot_errors(each, frame)[1] for each in frames]))),
            list(remarks_on(frames, found.starts, frame)),
            0.0 if found.clock is None else found.clock.offset_ppm,
        )

    def synchronise(self, capture: Waveform, sample_rate_hz: float | None = None) -> Frames:
        """All of `receive` up to the carrier's phase."""
        link, frame = self.route.link, PilotFrame.of(self.route.link)
        samples: Waveform = self._front_end(capture, sample_rate_hz)
        sightings = self._sightings(samples, frame)
        offset = float(np.median([each.offset for each in sightings]))
        # The filter is hardly wider than the signal, so the offset has to go before it is applied for good.
        samples = turned(samples, -2 * np.pi * offset / SAMPLES_PER_SYMBOL * np.arange(samples.shape[1]))
        lit = slice(sightings[0].start, sightings[-1].start + SAMPLES_PER_SYMBOL * frame.symbols)
        samples = self._matched(samples, lit if self.back_steps else None)
        return best_frames(
            samples, frame, offset * link.symbol_rate_gbd * 1e3, recover_clock(samples, link.roll_off)
        )

    def _front_end(self, capture: Waveform, sample_rate_hz: float | None) -> Complexes:
        link = self.route.link
        if capture.ndim != 2 or len(capture) != 2:
            raise InputError(f"a capture has two polarisations, so shape (2, samples); not {capture.shape}")
        for row, index in np.argwhere(~np.isfinite(capture))[:1]:
            raise InputError(f"sample {index} of polarisation {'XY'[row]} is {capture[row, index]}")
        per_symbol = SAMPLES_PER_SYMBOL if sample_rate_hz is None else sample_rate_hz / link.symbol_rate_hz
        require_range(f"the samples a symbol, at {link.symbol_rate_gbd:g} GBd,", per_symbol, 1, 1000)
        if (symbols := capture.shape[1] / per_symbol) < link.frame_symbols:
            raise InputError(
                f"no frame was found: the capture lasts {symbols:.0f} symbols, "
                f"and a frame {link.frame_symbols}"
            )
        if (capture == capture[:, :1]).all():
            raise InputError("no frame was found: the capture is constant")
        samples = without_offsets(unit_power(capture), symbols) if self.balance else unit_power(capture)
        x_skew, y_skew = (1e-12 * each * link.symbol_rate_hz for each in self.skews_ps)
        samples = deskewed(resampled(samples, SAMPLES_PER_SYMBOL / per_symbol), (x_skew, y_skew))
        return balanced(samples, symbols) if self.balance else samples

    def _matched(self, samples: Waveform, lit: slice | None = None) -> Waveform:
        """With `lit`, the stretch that has the launch power, it back-propagates."""
        if lit is None:
            undone = compensate_dispersion(samples, self.route)
        else:
            undone = back_propagate(samples, self.route, self.back_steps, lit)
        return matched_filter(undone, self.route.link.roll_off)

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

    def _with_phase_recovered(self, symbols: Complexes, frame: PilotFrame) -> Complexes:
        phase = pilot_phase(symbols, frame)
        symbols = np.array(list(map(orthogonalised, symbols * np.exp(-1j * phase), frame.sequence)))
        if self.second_step == "trellis":
            symbols *= np.exp(-1j * trellis_phase(symbols, frame, self.points, phase))
        elif self.second_step == "decisions":
            symbols *= np.exp(-1j * residual_phase(symbols, frame, self.points))
        return symbols

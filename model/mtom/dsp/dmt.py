"""DFT-spread discrete multi-tone modulation, with the frame of Ding et al."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import fft, signal
from scipy.ndimage import uniform_filter1d

from mtom.channel.imdd import DAC_RATE_HZ, SCOPE_RATE_HZ
from mtom.constellation.points import Constellation
from mtom.dsp.dd_lms import decision_directed_lms
from mtom.dsp.pilots import known_qpsk
from mtom.errors import InputError, require_range
from mtom.numerics.arrays import Complexes, Reals

SIZE, PREFIX = 8192, 16
BLOCKS = 32  # in a frame, of which the first is for training
_AVERAGED = 65  # subcarriers
_LEAST_MATCH = 0.15


class Estimate(NamedTuple):
    """Each subcarrier's gain, and the noise power that dividing by it leaves."""

    response: Complexes
    n0: float


@dataclass(frozen=True, eq=False)
class Dmt:
    """Data on the subcarriers from 1 to `carriers`, each sent with its `pre_gains` if there are any."""

    carriers: int
    pre_gains: Reals | None = None

    def __post_init__(self) -> None:
        require_range("the subcarriers", self.carriers, 4 * _AVERAGED, SIZE // 2 - 1)

    @classmethod
    def of_bandwidth(cls, bandwidth_ghz: float) -> Self:
        return cls(int(1e9 * bandwidth_ghz / DAC_RATE_HZ * SIZE))

    @property
    def payload_symbols(self) -> int:
        return (BLOCKS - 1) * self.carriers

    @property
    def symbol_rate_gbd(self) -> float:
        """Of the payload, after the prefix and the training."""
        return self.payload_symbols / (BLOCKS * (SIZE + PREFIX)) * DAC_RATE_HZ / 1e9

    @cached_property
    def _training(self) -> Complexes:
        return known_qpsk(self.carriers)

    def modulate(self, symbols: Complexes) -> Reals:
        """The DAC's samples for one frame."""
        if symbols.shape != (self.payload_symbols,):
            raise InputError(f"a frame takes {self.payload_symbols} symbols, not shape {symbols.shape}")
        spread = fft.fftshift(fft.fft(symbols.reshape(BLOCKS - 1, -1), norm="ortho"), axes=1)
        blocks = self._waveforms(
            np.vstack([self._training, spread]) * (1 if self.pre_gains is None else self.pre_gains)
        )
        return np.hstack([blocks[:, -PREFIX:], blocks]).reshape(-1)

    def pre_equalised(self, capture: Reals) -> Self:
        """With the gains that make flat the channel over which one of this modem's frames was captured."""
        gains = 1 / np.abs(self._estimate(self._spectra(capture)[0]).response)
        return type(self)(
            self.carriers, gains * (1 if self.pre_gains is None else self.pre_gains) / gains.mean()
        )

    def demodulate(self, capture: Reals, constellation: Constellation) -> Complexes:
        """One frame's symbols, from the oscilloscope's samples."""
        spectra = self._spectra(capture)
        response, n0 = self._estimate(spectra[0])
        blocks = fft.ifft(fft.ifftshift(spectra[1:] / response, axes=1), norm="ortho")
        return decision_directed_lms(blocks, constellation, n0).reshape(-1)

    def _waveforms(self, spectra: Complexes) -> Reals:
        return fft.irfft(np.pad(spectra, ((0, 0), (1, 0))), SIZE, norm="ortho")

    def _spectra(self, capture: Reals) -> Complexes:
        """Shape (BLOCKS, carriers), for the whole frame that matches the training best."""
        if capture.ndim != 1 or not np.isfinite(capture).all():
            raise InputError("a capture is one row of finite samples")
        samples = signal.resample_poly(capture, int(DAC_RATE_HZ / 1e9), int(SCOPE_RATE_HZ / 1e9))
        length, known = BLOCKS * (SIZE + PREFIX), self._waveforms(self._training[None])[0]
        if len(samples) < length + PREFIX:
            raise InputError(
                f"no frame was found: the capture lasts {len(samples)} samples, and a frame {length}"
            )
        # The transform starts in the middle of the prefix, so that echoes may come early or late.
        searched = samples[PREFIX // 2 : len(samples) - length + SIZE + PREFIX // 2]
        match = np.abs(signal.correlate(searched, known, mode="valid"))
        if not match.max() > _LEAST_MATCH * np.linalg.norm(known) * np.sqrt(SIZE * np.mean(samples**2)):
            raise InputError("no frame was found: nothing matches the training symbol")
        blocks = samples[match.argmax() :][:length].reshape(BLOCKS, -1)[:, :SIZE]
        return fft.rfft(blocks, norm="ortho")[:, 1 : self.carriers + 1]

    def _estimate(self, training: Complexes) -> Estimate:
        """Intra-symbol frequency-domain averaging, with the delay's turning of the phase taken out for it."""
        raw = training / self._training
        lag = _AVERAGED // 2
        turning = np.exp(1j * np.angle(np.vdot(raw[:-lag], raw[lag:])) / lag * np.arange(self.carriers))
        response = uniform_filter1d(raw / turning, _AVERAGED, mode="reflect") * turning
        return Estimate(response, float(np.mean(np.abs(raw / response - 1) ** 2)))

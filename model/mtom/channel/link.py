"""A WDM fibre link as its file describes it."""

import math
from pathlib import Path
from typing import Self

import tomli_w
from pydantic import Field, model_validator
from scipy import constants

from mtom.errors import InputError
from mtom.files.toml_file import Section, read_toml

FORMAT_VERSION = 1
MOST_SPANS = 500
_MOST_SPAN_LOSS_DB = 100
_SHORTEST_PAYLOAD = 256


class Link(Section):
    """Equal spans, each with an amplifier that makes up its loss. The defaults are the MTOM paper's link."""

    format_version: int = FORMAT_VERSION
    span_km: float = Field(default=100.0, ge=1, le=500)
    loss_db_per_km: float = Field(default=0.2, ge=0.01, le=2)
    dispersion_ps_nm_km: float = Field(default=17.0, ge=-200, le=200)
    gamma_per_w_km: float = Field(default=1.3, ge=0.001, le=100)
    noise_figure_db: float = Field(default=5.0, ge=-5, le=30)
    snr_trx_db: float = Field(default=35.0, ge=0, le=200)
    converter_bits: int = Field(default=8, ge=0, le=24)  # 0 for ideal converters
    channels: int = Field(default=5, ge=1, le=201)
    symbol_rate_gbd: float = Field(default=32.0, ge=1, le=300)
    spacing_ghz: float = Field(default=50.0, ge=1, le=1000)
    carrier_thz: float = Field(default=193.4, ge=150, le=250)
    gawbs_db: float | None = Field(default=None, ge=-100, le=-10)  # noise over signal, after 1,000 km
    # Only the waveform link uses the rest.
    roll_off: float = Field(default=0.01, ge=0.001, le=1)
    linewidth_khz: float = Field(default=0.0, ge=0, le=100_000)  # of each of the two lasers
    frequency_offset_mhz: float = 0.0
    iq_phase_deg: float = Field(default=0.0, ge=-20, le=20)  # the modulator's quadrature error
    clock_offset_ppm: float = Field(default=0.0, ge=-1000, le=1000)  # how much too fast the receiver samples
    pmd_ps_sqrt_km: float = Field(default=0.0, ge=0, le=5)  # the mean delay between the polarisations
    frame_symbols: int = Field(default=1 << 16, le=1 << 20)
    sequence_symbols: int = Field(default=1 << 10, ge=64)
    pilot_spacing: int = Field(default=32, ge=2)

    @property
    def symbol_rate_hz(self) -> float:
        return 1e9 * self.symbol_rate_gbd

    @property
    def attenuation_per_km(self) -> float:
        """Of power."""
        return self.loss_db_per_km * math.log(10) / 10

    @property
    def beta2_s2_per_km(self) -> float:
        wavelength_m = constants.c / (self.carrier_thz * 1e12)
        return -self.dispersion_ps_nm_km * 1e-3 * wavelength_m**2 / (2 * math.pi * constants.c)

    @property
    def places(self) -> range:
        """Each channel's distance from the middle one, in spacings."""
        return range(-(self.channels // 2), self.channels - self.channels // 2)

    @property
    def span_gawbs(self) -> float:
        """Noise over signal."""
        return 0.0 if self.gawbs_db is None else 10 ** (self.gawbs_db / 10) * self.span_km / 1000

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.channels > 1 and self.spacing_ghz < self.symbol_rate_gbd:
            raise InputError(
                f"channels of {self.symbol_rate_gbd:g} GBd overlap at spacing_ghz = {self.spacing_ghz:g}"
            )
        if self.span_km * self.loss_db_per_km > _MOST_SPAN_LOSS_DB:
            raise InputError(
                f"a span loses {self.span_km * self.loss_db_per_km:g} dB; the limit is {_MOST_SPAN_LOSS_DB}"
            )
        if abs(self.frequency_offset_mhz) > 250 * self.symbol_rate_gbd:
            raise InputError(
                f"frequency_offset_mhz = {self.frequency_offset_mhz:g} is over a quarter of the symbol rate"
            )
        rest = self.frame_symbols - self.sequence_symbols
        if rest < _SHORTEST_PAYLOAD or rest % self.pilot_spacing:
            raise InputError(
                f"frame_symbols - sequence_symbols is {rest}, and must be {_SHORTEST_PAYLOAD} or more and a "
                f"multiple of pilot_spacing = {self.pilot_spacing}"
            )
        return self


def load_link(path: Path | None = None) -> Link:
    """The link in a TOML file, or the default one."""
    if path is None:
        return Link()
    if not (table := read_toml(path)):
        raise InputError(f"{path}: sets no key of a link")
    return Link.checked(table, path, [FORMAT_VERSION])


def link_toml(link: Link) -> str:
    """Keys that the first release lacks are left out where they are 0, so that it still reads the file."""
    unused = {key for key in ("clock_offset_ppm", "pmd_ps_sqrt_km") if not getattr(link, key)}
    return tomli_w.dumps(link.model_dump(exclude_none=True, exclude=unused))

"""A WDM fibre link as its file describes it."""

from pathlib import Path
from typing import Self

import tomli_w
from pydantic import Field, model_validator

from mtom.errors import InputError
from mtom.toml_file import Section, read_toml

FORMAT_VERSION = 1
MOST_SPANS = 500
_MOST_SPAN_LOSS_DB = 100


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
        return self


def load_link(path: Path | None = None) -> Link:
    """The link in a TOML file, or the default one."""
    if path is None:
        return Link()
    if not (table := read_toml(path)):
        raise InputError(f"{path}: sets no key of a link")
    return Link.checked(table, path, FORMAT_VERSION)


def link_toml(link: Link) -> str:
    return tomli_w.dumps(link.model_dump())

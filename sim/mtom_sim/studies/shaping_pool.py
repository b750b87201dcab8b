"""Shaping many constellations on all cores."""

from collections.abc import Iterable
from typing import NamedTuple

from mtom.channel.fibre import Fibre
from mtom.constellation.points import Constellation
from mtom.shaping.recipes import shape
from mtom_sim.studies.pool import on_all_cores
from mtom_sim.studies.schemes import BITS


class Request(NamedTuple):
    dummy_bits: float
    recipe: str = "best"
    code_rate: float | None = None
    snr_db: float | None = None
    fibre: Fibre | None = None


def _shape(request: Request) -> Constellation:
    return shape(BITS, **request._asdict())


def shape_all(requests: Iterable[Request]) -> dict[Request, Constellation]:
    return on_all_cores(_shape, requests)

"""Shaping many constellations on all cores."""

import multiprocessing
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

from mtom.channel.fibre import Fibre
from mtom.constellation.points import Constellation
from mtom.shaping.recipes import shape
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
    distinct = list(dict.fromkeys(requests))
    # Spawned, since torch's threads do not survive a fork.
    pool = ProcessPoolExecutor(min(multiprocessing.cpu_count(), 8), multiprocessing.get_context("spawn"))
    try:
        return dict(zip(distinct, pool.map(_shape, distinct), strict=True))
    finally:
        pool.shutdown(cancel_futures=True)

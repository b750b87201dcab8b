"""Measured SNRs of a link."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mtom.channel.fibre import POWERS_DBM
from mtom.channel.link import MOST_SPANS, Link
from mtom.errors import InputError
from mtom.files.headings import words_of
from mtom.files.source import Source
from mtom.files.stored import listed
from mtom.files.tabular import read_table
from mtom.numerics.arrays import Integers, Reals
from mtom.progress import Progress, note, silent

MOST_MEASUREMENTS = 10_000
FEWEST_MEASUREMENTS = 5  # one more than there are parameters
_SPAN_TOLERANCE = 0.05
_COLUMNS = ("distance_km", "power_dbm", "snr_db")


@dataclass(frozen=True)
class Measurements:
    spans: Integers
    power_dbm: Reals
    snr_db: Reals


def _is_known(title: str) -> bool:
    return any(words_of(name)[0] in words_of(title) for name in _COLUMNS)


def load_measurements(path: Path, link: Link, progress: Progress = silent) -> Measurements:
    """A table with the columns distance_km, power_dbm and snr_db. `link` gives the span length."""
    table = read_table(
        Source.of(path), MOST_MEASUREMENTS, is_known=_is_known, is_whole=lambda rows: True, progress=progress
    )
    places = {}
    for name in _COLUMNS:
        if len(found := table.columns_named(name) or table.columns_named(f"launch {name}")) != 1:
            raise InputError(f"{path}: needs one column named {name}; a header reads {', '.join(_COLUMNS)}")
        places[name] = found[0]

    def column(name: str, low: float, high: float) -> Reals:
        values = table.numbers(places[name])
        for row in np.flatnonzero((values.imag != 0) | (values.real < low) | (values.real > high)):
            raise table.error(row, places[name], f"is not a {name} from {low:g} to {high:g}")
        return values.real

    spans = column("distance_km", link.span_km / 2, link.span_km * MOST_SPANS) / link.span_km
    for row in np.flatnonzero(np.abs(spans - spans.round()) > _SPAN_TOLERANCE):
        complaint = f"is not a whole number of {link.span_km:g} km spans; give span_km in a file for --link"
        raise table.error(row, places["distance_km"], complaint)
    varying = [
        name
        for index, name in enumerate(table.names)
        if index not in places.values() and 1 < len(set(table.cells(index))) < len(spans)
    ]
    if varying:
        note(
            progress,
            f"{path}: the column {listed(varying)} is not used, so all rows are taken to be of one link",
        )
    measurements = Measurements(
        spans.round().astype(np.int64), column("power_dbm", *POWERS_DBM), column("snr_db", -20, 60)
    )
    if len(spans) < FEWEST_MEASUREMENTS:
        raise InputError(
            f"{path}: has {len(spans)} measurements, and a fit needs {FEWEST_MEASUREMENTS} or more"
        )
    return measurements

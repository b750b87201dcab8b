"""Measured SNRs of a link."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mtom.channel.fibre import POWERS_DBM
from mtom.channel.link import MOST_SPANS, Link
from mtom.errors import InputError
from mtom.files.tabular import read_table
from mtom.numerics.arrays import Integers, Reals

MOST_MEASUREMENTS = 10_000
FEWEST_MEASUREMENTS = 5  # one more than there are parameters
_SPAN_TOLERANCE = 0.05


@dataclass(frozen=True)
class Measurements:
    spans: Integers
    power_dbm: Reals
    snr_db: Reals


def load_measurements(path: Path, link: Link) -> Measurements:
    """A table with the columns distance_km, power_dbm and snr_db. `link` gives the span length."""
    table = read_table(path, MOST_MEASUREMENTS, {"distancekm", "powerdbm", "snrdb"})

    def column(name: str, low: float, high: float) -> Reals:
        key = name.replace("_", "")
        if table.header.count(key) != 1:
            raise InputError(
                f"{path}: needs one column named {name}; a header reads distance_km, power_dbm, snr_db"
            )
        index = table.header.index(key)
        values = np.array(table.numbers(index))
        for row in np.flatnonzero((values.imag != 0) | (values.real < low) | (values.real > high)):
            raise table.error(table.rows[row], index, f"is not a {name} from {low:g} to {high:g}")
        return values.real

    spans = column("distance_km", link.span_km / 2, link.span_km * MOST_SPANS) / link.span_km
    for row in np.flatnonzero(np.abs(spans - spans.round()) > _SPAN_TOLERANCE):
        complaint = f"is not a whole number of {link.span_km:g} km spans; give span_km in a file for --link"
        raise table.error(table.rows[row], table.header.index("distancekm"), complaint)
    measurements = Measurements(
        spans.round().astype(np.int64), column("power_dbm", *POWERS_DBM), column("snr_db", -20, 60)
    )
    if len(spans) < FEWEST_MEASUREMENTS:
        raise InputError(
            f"{path}: has {len(spans)} measurements, and a fit needs {FEWEST_MEASUREMENTS} or more"
        )
    return measurements

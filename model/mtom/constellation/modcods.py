"""The MODCODs of DVB-S2 and DVB-S2X (ETSI EN 302 307-1 and -2), for normal and short frames."""

import csv
import re
from dataclasses import dataclass
from functools import cache, cached_property
from importlib import resources

import numpy as np

from mtom.constellation.points import Constellation, label_bits, labels_of
from mtom.constellation.psk import apsk, psk
from mtom.errors import InputError, suggest

_FOLDER = resources.files("mtom.constellation") / "dvbs2x"


@dataclass(frozen=True)
class Modcod:
    """`header` is the byte that names it without pilots. `ideal_snr_db` is the standard's, where it has one.

    The interleaver cuts a codeword into runs, and `columns` names the run of each label position. QPSK has
    none, since its labels take neighbouring bits.
    """

    name: str
    header: int
    code: str
    columns: tuple[int, ...]
    points: str
    ideal_snr_db: float | None

    @property
    def short_name(self) -> str:
        """Such as 16apsk-2/3."""
        return self.name.split("-", 2)[2]

    @property
    def bits(self) -> int:
        return len(self.columns) or 2

    @property
    def is_psk(self) -> bool:
        return "apsk" not in self.name

    @cached_property
    def constellation(self) -> Constellation:
        """With the standard's labels."""
        if self.points.endswith(".csv"):
            rows = np.loadtxt((_FOLDER / self.points).read_text().splitlines(), delimiter=",", skiprows=1)
            return Constellation.of(rows[:, 1] + 1j * rows[:, 2])
        return psk(1 << self.bits) if self.is_psk else apsk(1 << self.bits, self.points.split("-")[1])

    @cached_property
    def by_runs(self) -> Constellation:
        """With labels whose first position is the first run's, and so on, as the mapper takes them."""
        columns = list(self.columns or range(self.bits))
        return Constellation(self.constellation.points[labels_of(label_bits(self.bits)[:, columns])])


@cache
def modcods() -> dict[str, Modcod]:
    """By name."""
    return {
        row["name"]: Modcod(
            row["name"],
            int(row["header"]),
            row["code"],
            tuple(map(int, row["columns"])),
            row["points"],
            float(row["ideal_snr_db"]) if row["ideal_snr_db"] else None,
        )
        for row in csv.DictReader((_FOLDER / "modcods.csv").read_text().splitlines())
    }


def load_modcod(name: str) -> Modcod:
    """Such as s2-normal-8psk-3/4."""
    text = name.strip().lower()
    if text in modcods():
        return modcods()[text]
    words = set(re.split(r"[-\s]+", text))
    fitting = [each for each in modcods() if words <= set(each.split("-"))]
    advice = f"it could be {', '.join(fitting)}" if 0 < len(fitting) <= 12 else ""
    if not advice and (advice := suggest(text, modcods())).startswith("choose"):
        advice = "they are named like 's2-normal-qpsk-1/2' and 's2x-short-16apsk-8/15'"
    raise InputError(f"unknown MODCOD {name[:60]!r}; {advice}")

"""Operating points of systems with the DVB-S2 codes, and the SNR that each needs."""

import math
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from mtom.constellation.files import save_constellation
from mtom.constellation.points import Constellation
from mtom.constellation.qam import qam
from mtom.constellation.rates import time_shared_threshold_db
from mtom.design import Design
from mtom.fec.codes import Code, load_code
from mtom.mapping.demapper import MAX_STAR
from mtom.modem.build import build_modem
from mtom.modem.modem import Modem
from mtom_sim.studies.paper_system import PaperSystem

BITS = 8
CODE_RATES = ("3/4", "4/5", "5/6")
LEAST_GAP_DB = 0.4  # from an ideal code: no frame of these codes decodes within it
_STEPS_A_BIT = 20
_STEP_DB = 0.1
_MOST_GAP_DB = 3.5

gray_qam = cache(qam)


def normal_code(rate: str) -> Code:
    return load_code(f"dvbs2-normal-{rate}")


@dataclass(frozen=True)
class Scheme:
    """`data_bits` a symbol, on one table with a shared position, or on two by time sharing."""

    tables: tuple[Constellation, ...]
    data_bits: float
    code: Code

    @property
    def net_rate(self) -> float:
        """With priors, that of a matcher without loss."""
        return self.code.rate * self.data_bits - round(self.tables[0].bits - self.tables[0].entropy, 9)

    def ideal_snr_db(self) -> float:
        """Where the AIR reaches the net rate."""
        return time_shared_threshold_db(self.tables, self.data_bits, self.code.rate)

    def modem(self, *, rule: str = MAX_STAR, iterations: int = 25, **keys: Any) -> Modem:
        """`rule` is the demapper's, and `keys` are further ones of the profile."""
        with tempfile.TemporaryDirectory(prefix="mtom-") as folder:
            paths = [Path(folder) / f"{index}.csv" for index in range(len(self.tables))]
            for points, path in zip(self.tables, paths, strict=True):
                save_constellation(Constellation(points.points), path)
            profile = {
                "constellation": list(map(str, paths)),
                "time_sharing": len(paths) > 1,
                "dummy_bits": round(max(each.bits for each in self.tables) - self.data_bits, 6),
                "entropy": None if self.tables[0].priors is None else round(self.tables[0].entropy, 9),
            }
            sections = {"decoder": {"iterations": iterations}, "demapper": {"rule": rule}}
            return build_modem(
                Design.parse({"code": self.code.name, "profile": [profile | keys], **sections})
            )

    def paper_system(self) -> PaperSystem:
        return PaperSystem(self.tables, self.data_bits, self.code)

    def decoded_snr_db(self, frames: int) -> float:
        """The lowest SNR, in steps of 0.1 dB, at which the paper's system is error-free on `frames` frames.

        It is infinite if there is an error floor.
        """
        system, ideal_db = self.paper_system(), self.ideal_snr_db()
        snrs_db = np.arange(round(ideal_db + LEAST_GAP_DB, 1), ideal_db + _MOST_GAP_DB, _STEP_DB).round(1)
        return next((each for each in snrs_db.tolist() if system.decodes(each, frames)), math.inf)


def unshaped_hybrid(data_bits: float, code: Code) -> Scheme:
    """Time sharing between the two Gray QAMs around `data_bits`."""
    sizes = sorted({math.floor(data_bits), math.ceil(data_bits)}, reverse=True)
    return Scheme(tuple(map(gray_qam, sizes)), data_bits, code)


def unshaped_mtom(data_bits: float, code: Code) -> Scheme:
    """Dummy bits on the smallest Gray QAM that holds `data_bits`."""
    return Scheme((gray_qam(math.ceil(data_bits)),), data_bits, code)


def dummy_sweep(bits: int = BITS) -> list[float]:
    """The paper's numbers of dummy bits for labels of `bits` bits."""
    return [step / _STEPS_A_BIT for step in range(_STEPS_A_BIT * min(3, bits - 5) + 1)]


def unshaped_sweep(bits: int, code: Code) -> list[Scheme]:
    return [Scheme((gray_qam(bits),), bits - each, code) for each in dummy_sweep(bits)]


def nearest(dummy_bits: float) -> int:
    return math.floor(dummy_bits + 0.5)


def shaped_sweep(
    tables: Sequence[Constellation], code: Code, rounded: Callable[[float], int] = nearest
) -> list[Scheme]:
    """`tables` are shaped for 0, 1, 2 and 3 dummy bits, and serve the fractions that round to those."""
    return [Scheme((tables[rounded(each)],), BITS - each, code) for each in dummy_sweep()]

"""Operating points of systems with the DVB-S2 codes, and the SNR that each needs."""

import math
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from mtom.constellation.files import save_constellation
from mtom.constellation.points import Constellation
from mtom.constellation.qam import qam
from mtom.constellation.rates import time_shared_threshold_db
from mtom.design import Design
from mtom.design_sections import SPREAD
from mtom.fec.codes import Code, load_code
from mtom.mapping.demapper import MAX_STAR
from mtom.modem.build import build_modem
from mtom.modem.fast_chains import Stage
from mtom.modem.modem import Modem
from mtom_sim.montecarlo.engine import open_engine
from mtom_sim.montecarlo.link import Link

BITS = 8
_ITERATIONS = 50  # the paper does not say
_ERROR_FREE_BER = 1e-5
_STEP_DB = 0.1
_MOST_GAP_DB = 3.0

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

    def decoded_snr_db(self, frames: int) -> float:
        """The lowest SNR, in steps of 0.1 dB, at which `frames` frames have a BER below 1e-5 in float.

        It is infinite if there is an error floor above that.
        """
        snr_db = round(self.ideal_snr_db() + 0.5, 1)
        # The spread order is the nearest to the paper's random interleaver.
        modem = self.modem(iterations=_ITERATIONS, snr_db=snr_db, group_order=SPREAD)
        allowed = _ERROR_FREE_BER * frames * self.code.k
        link, limit_db = Link(modem, 0, Stage.FLOAT, 0), snr_db + _MOST_GAP_DB
        with open_engine() as engine:
            # A short run is enough to refuse most SNRs, and the long one goes on from it.
            while any(
                engine.error_rate(link, snr_db, count).bit_errors >= allowed
                for count in (2, min(12, frames), frames)
            ):
                if snr_db > limit_db:
                    return math.inf
                snr_db = round(snr_db + _STEP_DB, 1)
        return snr_db


def unshaped_hybrid(data_bits: float, code: Code) -> Scheme:
    """Time sharing between the two Gray QAMs around `data_bits`."""
    sizes = sorted({math.floor(data_bits), math.ceil(data_bits)}, reverse=True)
    return Scheme(tuple(map(gray_qam, sizes)), data_bits, code)


def unshaped_mtom(data_bits: float, code: Code) -> Scheme:
    """Dummy bits on the smallest Gray QAM that holds `data_bits`."""
    return Scheme((gray_qam(math.ceil(data_bits)),), data_bits, code)

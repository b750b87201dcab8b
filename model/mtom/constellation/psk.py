"""PSK and APSK. Where DVB-S2 has one, the points and labels are its own (ETSI EN 302 307-1, 5.4)."""

import numpy as np

from mtom.constellation.points import Constellation
from mtom.constellation.qam import gray_rank, qam
from mtom.numerics.arrays import Reals

PSK_SIZES = (2, 4, 8, 16, 32, 64)
# By label: the ring from the innermost, and the angle in degrees.
_RINGS = {
    16: (1,) * 12 + (0,) * 4,
    32: (1,) * 8 + (2,) * 8 + (1, 0) * 4 + (2,) * 8,
}
_DEGREES = {
    8: "45 0 180 -135 90 -45 135 -90",
    16: "45 -45 135 -135 15 -15 165 -165 75 -75 105 -105 45 -45 135 -135",
    32: "45 75 -45 -75 135 105 -135 -105 22.5 67.5 -45 -90 135 90 -157.5 -112.5 "
    "15 45 -15 -45 165 135 -165 -135 0 45 -22.5 -67.5 157.5 112.5 180 -135",
}
# By size and code rate: the outer rings' radii over the innermost's.
APSK_RATIOS: dict[int, dict[str, tuple[float, ...]]] = {
    16: {"2/3": (3.15,), "3/4": (2.85,), "4/5": (2.75,), "5/6": (2.7,), "8/9": (2.6,), "9/10": (2.57,)},
    32: {
        "3/4": (2.84, 5.27),
        "4/5": (2.72, 4.87),
        "5/6": (2.64, 4.64),
        "8/9": (2.54, 4.33),
        "9/10": (2.53, 4.3),
    },
}


def psk(size: int) -> Constellation:
    """Gray-labelled."""
    if size == 4:
        return qam(2)
    turns = _turns(8) if size == 8 else gray_rank(np.arange(size)) / size
    return Constellation.of(np.exp(2j * np.pi * turns).round(15) + 0)


def apsk(size: int, code_rate: str) -> Constellation:
    radii = np.array([1, *APSK_RATIOS[size][code_rate]])[list(_RINGS[size])]
    return Constellation.of(radii * np.exp(2j * np.pi * _turns(size)).round(14) + 0)


def _turns(size: int) -> Reals:
    return np.array(_DEGREES[size].split(), np.float64) / 360

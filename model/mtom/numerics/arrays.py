"""Names for the array types that pass between blocks, and the check of a user's bits."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mtom.errors import InputError

Bits = NDArray[np.uint8]
Flags = NDArray[np.bool_]
Integers = NDArray[np.int64]
Indices = NDArray[np.uint32]  # unsigned, so that a kernel need not look for negative ones
Reals = NDArray[np.float64]
Singles = NDArray[np.float32]
Complexes = NDArray[np.complex128]
Waveform = NDArray[np.complexfloating[Any, Any]]  # (polarisations, samples), in either precision


def checked_bits(values: ArrayLike, count: int, taker: str) -> Bits:
    bits = np.asarray(values)
    if bits.shape != (count,) or not ((bits == 0) | (bits == 1)).all():
        found = "other values" if bits.shape == (count,) else f"shape {bits.shape}"
        raise InputError(f"{taker} takes {count} bits of 0 or 1, not {found}")
    return bits.astype(np.uint8)

"""Names for the array types that pass between blocks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint8]
Flags = NDArray[np.bool_]
Integers = NDArray[np.int64]
Indices = NDArray[np.uint32]  # unsigned, so that a kernel need not look for negative ones
Reals = NDArray[np.float64]
Singles = NDArray[np.float32]
Complexes = NDArray[np.complex128]
Waveform = NDArray[np.complexfloating[Any, Any]]  # (polarisations, samples), in either precision

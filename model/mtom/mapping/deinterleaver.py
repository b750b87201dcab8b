"""The de-interleaver."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mtom.mapping.interleaver import Interleaver, Value
from mtom.numerics.fixed import Format


@dataclass(frozen=True, kw_only=True)
class Deinterleaver:
    """Undoes `interleaver`, on words of the format `llr`."""

    interleaver: Interleaver
    llr: Format

    def deinterleave(self, runs: Sequence[NDArray[Value]], profile: int) -> NDArray[Value]:
        """Join the label positions' runs into a codeword's LLRs in standard order."""
        interleaved = np.concatenate(runs)
        llrs = np.empty_like(interleaved)
        llrs[self.interleaver.permutations[profile]] = interleaved
        return llrs

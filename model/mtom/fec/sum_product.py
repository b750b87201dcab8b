"""The floating-point reference decoder: layered sum-product."""

import numpy as np

from mtom.errors import InputError, require_range
from mtom.fec.codes import Code
from mtom.fec.decoder import Decoded
from mtom.fec.edge_table import EdgeTable
from mtom.numerics.arrays import Flags, Integers, Reals
from mtom.numerics.jit import kernel
from mtom.numerics.simd import aligned_zeros, filled, load, store, width_of

MOST_FLOAT_ITERATIONS = 10_000
# With messages below ln(2e12) = 28 and at most 13 of them on a bit, no ratio can overflow a double.
_LARGEST_LLR = 200.0
_SUREST = 1 - 1e-12
_CERTAIN = 1e100


class SumProductDecoder:
    """Decodes in the natural layer order, and stops when the word satisfies every check, with no erasure.

    It works on likelihood ratios, e^LLR, where the exact check rule needs no tanh or logarithm.
    """

    def __init__(self, code: Code, iterations: int = 25) -> None:
        require_range("iterations", iterations, 1, MOST_FLOAT_ITERATIONS)
        self.code = code
        self.iterations = iterations
        self._edges = EdgeTable.of(code.layers)

    def posteriors(self, llrs: Reals) -> tuple[Reals, int, bool]:
        """The output LLRs in standard order, the iterations run, and whether all checks hold."""
        code = self.code
        if llrs.shape != (code.n,):
            raise InputError(f"{code.name} takes {code.n} LLRs a frame, not shape {llrs.shape}")
        if np.isnan(llrs).any():
            raise InputError(f"LLR {np.isnan(llrs).argmax()} is NaN")
        ratios = np.exp(np.clip(llrs[code.grouped_order].astype(np.float64), -_LARGEST_LLR, _LARGEST_LLR))
        done, converged = _iterate(ratios, *self._edges, self.iterations)
        posteriors = np.empty(code.n)
        posteriors[code.grouped_order] = np.log(ratios)
        return posteriors, done, converged

    def decode(self, llrs: Reals) -> Decoded:
        """Decode n LLRs in standard order."""
        posteriors, done, converged = self.posteriors(llrs)
        codeword = (posteriors < 0).astype(np.uint8)
        return Decoded(codeword[: self.code.k], codeword, done, converged)


@kernel
def _iterate(
    ratios: Reals, starts: Integers, columns: Integers, shifts: Integers, lacks_first_edge: Flags, limit: int
) -> tuple[int, bool]:
    lanes = ratios.shape[1]
    messages = aligned_zeros(ratios, len(columns) * lanes)  # as biases: tanh(LLR / 2)
    rows = aligned_zeros(ratios, np.diff(starts).max() * lanes).reshape(-1, lanes)
    scratch = aligned_zeros(ratios, 2 * len(rows) * width_of(ratios))
    for iteration in range(1, limit + 1):
        for layer in range(len(starts) - 1):
            first, end = starts[layer], starts[layer + 1]
            for edge in range(first, end):
                _gather(rows[edge - first], ratios[columns[edge]], shifts[edge])
                if lacks_first_edge[edge]:
                    rows[edge - first, 0] = _CERTAIN
            _update_checks(rows[: end - first], messages[first * lanes :], scratch)
            for edge in range(first, end):
                if lacks_first_edge[edge]:
                    rows[edge - first, 0] = 1
                _scale(ratios[columns[edge]], rows[edge - first], shifts[edge])
        if _satisfied(ratios, starts, columns, shifts, lacks_first_edge) and (ratios != 1).all():
            return iteration, True
    return limit, False


@kernel
def _update_checks(rows: Reals, messages: Reals, scratch: Reals) -> None:
    """Replace each ratio in `rows`, of shape (edges, lanes), with the factor by which it changes."""
    (edges, lanes), width = rows.shape, width_of(rows)
    for lane in range(0, lanes, width):
        product = filled(rows, 1)
        for edge in range(edges):
            old = load(messages, lane * edges + edge * width)
            for_zero, for_one = load(rows, edge * lanes + lane) * (1 - old), 1 + old
            bias = (for_zero - for_one) / (for_zero + for_one)
            store(scratch, 2 * edge * width, product)
            store(scratch, (2 * edge + 1) * width, bias)
            product = product * bias
        product = filled(rows, _SUREST)
        for edge in range(edges - 1, -1, -1):
            at = lane * edges + edge * width
            old, new = load(messages, at), load(scratch, 2 * edge * width) * product
            product = product * load(scratch, (2 * edge + 1) * width)
            store(rows, edge * lanes + lane, (1 + new) * (1 - old) / ((1 - new) * (1 + old)))
            store(messages, at, new)


@kernel
def _gather(by_check: Reals, column: Reals, shift: int) -> None:
    split = len(column) - shift
    for target, source in ((by_check[shift:], column[:split]), (by_check[:shift], column[split:])):
        for lane in range(len(target)):
            target[lane] = source[lane]


@kernel
def _scale(column: Reals, by_check: Reals, shift: int) -> None:
    split = len(column) - shift
    for target, factor in ((column[:split], by_check[shift:]), (column[split:], by_check[:shift])):
        for lane in range(len(target)):
            target[lane] *= factor[lane]


@kernel
def _satisfied(
    ratios: Reals, starts: Integers, columns: Integers, shifts: Integers, lacks_first_edge: Flags
) -> bool:
    seen = np.empty(ratios.shape[1])
    for layer in range(len(starts) - 1):
        syndrome = np.zeros(len(seen), np.bool_)
        for edge in range(starts[layer], starts[layer + 1]):
            _gather(seen, ratios[columns[edge]], shifts[edge])
            if lacks_first_edge[edge]:
                seen[0] = 1
            syndrome ^= seen < 1
        if syndrome.any():
            return False
    return True

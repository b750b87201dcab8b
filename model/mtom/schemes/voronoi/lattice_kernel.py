"""The closest point of a union of cosets c/2 + Dn, as a Numba kernel."""

import numpy as np

from mtom.numerics.arrays import Bits, Reals
from mtom.numerics.jit import kernel


@kernel
def closest_points(points: Reals, codewords: Bits) -> Reals:
    """In a coset, round each coordinate. If their sum is odd, round the least certain one the other way."""
    (count, size), cosets = points.shape, len(codewords)
    closest, columns = np.empty_like(points), np.ascontiguousarray(codewords.T).astype(np.float64)
    masks = np.zeros(cosets, np.int64)
    for axis in range(size):
        masks |= codewords[:, axis].astype(np.int64) << axis
    misses, costs = np.empty((2, size)), np.empty(cosets)
    for row in range(count):
        costs[:] = 0  # each coset's squared distance before that, less the first's
        odd_whole = odd_half = 0
        for axis in range(size):
            value = points[row, axis]
            whole, half = np.rint(value), np.floor(value)
            misses[0, axis], misses[1, axis] = value - whole, value - half - 0.5
            odd_whole |= (int(whole) & 1) << axis
            odd_half |= (int(half) & 1) << axis
            change = 0.25 - abs(value - whole)
            for coset in range(cosets):
                costs[coset] += change * columns[axis, coset]
        first, best, least, turned = int(costs.argmin()), 0, np.inf, -1
        for place in range(cosets):
            coset = place ^ first  # the likeliest first, so that most of the others need no second look
            if costs[coset] >= least:
                continue
            odd = odd_whole & ~masks[coset] | odd_half & masks[coset]
            for shift in (16, 8, 4, 2, 1):
                odd ^= odd >> shift
            cost, worst = costs[coset], -1
            if odd & 1:
                largest = -1.0
                for axis in range(size):
                    miss = abs(misses[codewords[coset, axis], axis])
                    worst, largest = axis if miss > largest else worst, max(miss, largest)
                cost += 1 - 2 * largest
            if cost < least:
                best, least, turned = coset, cost, worst
        for axis in range(size):
            miss = misses[codewords[best, axis], axis]
            nearest = np.rint(2 * (points[row, axis] - miss)) / 2
            closest[row, axis] = nearest + (axis == turned) * (1 if miss > 0 else -1)
    return closest

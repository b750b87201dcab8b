"""Between a Voronoi constellation's labels and integer points, as Numba kernels."""

import numpy as np

from mtom.numerics.arrays import Bits, Integers
from mtom.numerics.jit import kernel


@kernel
def box_points(labels: Bits, widths: Integers) -> Integers:
    """Each coordinate is Gray-coded in its `widths` bits, the highest first."""
    points = np.empty((len(labels), len(widths)), np.int64)
    for row in range(len(labels)):
        label, position = labels[row], np.uint64(0)
        for axis in range(len(widths)):
            rank = 0
            for _ in range(widths[axis]):
                rank = rank << 1 | (rank ^ label[position]) & 1
                position += np.uint64(1)
            points[row, axis] = rank
    return points


@kernel
def labels_of_points(points: Integers, basis: Integers, widths: Integers) -> Bits:
    """Basis vectors bring each point into the box, from its last coordinate on. It spoils `points`."""
    labels = np.empty((len(points), widths.sum()), np.uint8)
    for row in range(len(points)):
        point, label, position = points[row], labels[row], labels.shape[1]
        for axis in range(len(widths) - 1, -1, -1):
            times = point[axis] >> widths[axis]
            if times:
                for other in range(axis + 1):
                    point[other] -= times * basis[axis, other]
            gray = point[axis] ^ point[axis] >> 1
            for bit in range(widths[axis]):
                position -= 1
                label[np.uint64(position)] = gray >> bit & 1
    return labels

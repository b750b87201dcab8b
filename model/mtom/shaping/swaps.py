"""Changes of labelling that gradients cannot make."""

import numpy as np

from mtom.numerics.arrays import Complexes


def relabelled(points: Complexes, rng: np.random.Generator) -> Complexes:
    """The same points with some labels exchanged: two near points, or a whole block of labels."""
    bits = len(points).bit_length() - 1
    if bits < 2:
        return points[::-1]
    labels = np.arange(len(points))
    one = int(rng.integers(len(points)))
    if rng.random() < 0.3:
        other = int(np.argsort(np.abs(points - points[one]))[rng.integers(1, min(7, len(points)))])
        labels[[one, other]] = other, one
        return points[labels]
    # Among the labels that share some bits with `one`, exchange two other positions, or invert one.
    first, second, *rest = (1 << rng.permutation(bits)).tolist()
    held = sum(rest[: rng.integers(len(rest) + 1)])
    block = labels & held == one & held
    if rng.random() < 0.6:
        moves = block & ((labels & first > 0) != (labels & second > 0))
        return points[np.where(moves, labels ^ first ^ second, labels)]
    return points[np.where(block & (labels & second == one & second), labels ^ first, labels)]

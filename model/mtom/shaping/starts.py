"""Starting points for the optimiser. Each is one quadrant, in label order. No start wins everywhere."""

from collections.abc import Iterator
from itertools import permutations

import numpy as np

from mtom.constellation.points import label_bits, labels_of
from mtom.constellation.qam import gray_rank, qam, rectangular_qam
from mtom.numerics.arrays import Complexes


def gray_qam(bits: int) -> Complexes:
    return qam(bits).points[: 1 << (bits - 2)]


def gray_apsk(bits: int, ring_positions: list[int]) -> Complexes:
    """Rings at the quantiles of a Rayleigh distribution, with even phases, both Gray-labelled."""
    rows = label_bits(bits - 2)
    ring_bits, phase_bits = rows[:, ring_positions], np.delete(rows, ring_positions, axis=1)
    quantile = (gray_rank(labels_of(ring_bits)) + 0.5) / (1 << ring_bits.shape[1])
    phase = (gray_rank(labels_of(phase_bits)) + 0.5) / (1 << phase_bits.shape[1])
    points: Complexes = np.sqrt(-np.log1p(-quantile)) * np.exp(0.5j * np.pi * phase)
    return points


def near_gray_crosses() -> list[Complexes]:
    """Cross 32QAM has no Gray labelling. These are the distinct ones that come nearest."""
    points, rows = gray_qam(5), label_bits(3)
    distances = np.abs(points[:, None] - points)
    are_neighbours = np.isclose(distances, distances[distances > 0].min())
    labellings = np.array([(0, *rest) for rest in permutations(range(1, len(points)))])
    hamming = (rows[:, None] != rows).sum(axis=-1)[labellings[:, :, None], labellings[:, None, :]]
    distinct = np.unique(hamming, axis=0, return_index=True)[1]
    penalties = (hamming[distinct] * are_neighbours).sum(axis=(1, 2))
    return [points[np.argsort(labellings[index])] for index in distinct[penalties == penalties.min()]]


def starts(bits: int, *, last_is_shared: bool) -> Iterator[Complexes]:
    """QAM and APSK layouts. If the last position is shared, each axis takes its turn in that place."""
    free = bits - 2
    rectangle = rectangular_qam(bits).points[: 1 << free]
    yield rectangle
    if free == 0:
        return
    if bits % 2 and bits > 3:
        yield gray_qam(bits)
    if last_is_shared and bits % 2 and free >= 3:
        yield rectangle.reshape(-1, 2, 2).swapaxes(1, 2).reshape(-1)
    for rings in range(max(bits // 2 - 1, 0), min((bits + 1) // 2, free) + 1):
        yield gray_apsk(bits, list(range(rings)))
        if last_is_shared and 0 < rings < free:
            yield gray_apsk(bits, list(range(free - rings, free)))

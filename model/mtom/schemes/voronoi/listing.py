"""Exact posteriors, for points that are few enough to list."""

import math

import numpy as np

from mtom.constellation.points import label_bits, labels_of
from mtom.numerics.arrays import Bits, Reals

_CHUNK = 1 << 19  # likelihoods at a time


def listed_doubts(points: Reals, labels: Bits, received: Reals, variance: float) -> Reals:
    """Shape (rows, 2): −log2 of the sent point's posterior, and the sum of that over its bits.

    `points` are in label order, and the noise is Gaussian with `variance` in each dimension.
    """
    ones, doubts = label_bits(labels.shape[1]).astype(np.float64), np.empty((len(labels), 2))
    for rows in np.array_split(np.arange(len(labels)), math.ceil(len(labels) * len(points) / _CHUNK)):
        metrics = (received[rows] @ points.T - (points**2).sum(axis=1) / 2) / variance
        weights = np.exp(np.maximum(metrics - metrics.max(axis=1, keepdims=True), -600))
        weights /= weights.sum(axis=1, keepdims=True)
        doubts[rows, 0] = -np.log2(weights[np.arange(len(rows)), labels_of(labels[rows])])
        doubts[rows, 1] = -np.log2(np.where(labels[rows], weights @ ones, weights @ (1 - ones))).sum(axis=1)
    return doubts

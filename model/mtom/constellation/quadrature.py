"""The integrals behind information rates on AWGN, written once for numpy and for torch (`xp`)."""

import math
from types import ModuleType
from typing import Any, Protocol

import numpy as np
from scipy.spatial import KDTree

from mtom.constellation.points import Mirror, label_bits, quadrant_labels
from mtom.numerics.arrays import Complexes, Integers, Reals

_CHUNK = 1 << 23  # elements in the largest array
_FEW_POINTS = 256
_MOST_GRID_SNR_DB = 35  # beyond it the grid is large, and neighbours are few
_GRID_MARGIN = 4.0  # in √N0, past the outermost point


class Quadrature(Protocol):
    def information(self, i: Any, q: Any) -> tuple[Any, Any]:
        """1 − H(B | Y) for each position, and I(X; Y), for coordinates in units of √N0."""


def quadratures(
    points: Complexes,
    mirror: Mirror | None,
    n0: float,
    *,
    nodes: int,
    reach: float,
    priors: Reals | None = None,
    **arrays: Any,
) -> list[tuple[float, Quadrature]]:
    """Parts, with the weights that sum them to the rates of `points`. `arrays` are `xp` and `dtype`."""
    bits = len(points).bit_length() - 1
    if len(points) > _FEW_POINTS and n0 > 10 ** (-_MOST_GRID_SNR_DB / 10):
        step = math.pi / math.sqrt(2 * nodes + 1)  # that of the middle Gauss-Hermite nodes
        return [(1.0, GridQuadrature(bits, mirror, step, priors, **arrays))]
    sent = quadrant_labels(bits, mirror)
    size = max(1, _CHUNK // (len(points) * nodes * (bits + 1)))  # even if all points are near
    weights = np.ones(len(points)) if priors is None else priors
    options = {"nodes": nodes, "reach": reach, "priors": priors, **arrays}
    return [
        (float(weights[chunk].sum() / weights[sent].sum()), NeighbourQuadrature(points, chunk, n0, **options))
        for chunk in np.split(sent, range(size, len(sent), size))
    ]


def _gaussian(distance: Any, xp: ModuleType) -> Any:
    largest_exponent = -0.45 * math.log(xp.finfo(distance.dtype).tiny)  # no slow subnormal products
    return xp.exp(-xp.clip(distance * distance, None, largest_exponent))


class NeighbourQuadrature:
    """Gauss-Hermite nodes around each of the labels in `sent`.

    Only the points near each sent one take part, as they lie in `points` at the noise power `n0`.
    """

    def __init__(
        self,
        points: Complexes,
        sent: Integers,
        n0: float,
        *,
        nodes: int,
        reach: float,
        priors: Reals | None = None,
        xp: ModuleType = np,
        dtype: type = np.float64,
    ) -> None:
        plane = np.column_stack([points.real, points.imag])
        tree = KDTree(plane)
        most = int(np.max(tree.query_ball_point(plane[sent], reach * math.sqrt(n0), return_length=True)))
        near = np.asarray(tree.query(plane[sent], k=list(range(1, most + 1)))[1])
        bits = label_bits(len(points).bit_length() - 1)
        agrees = (bits[near] == bits[sent, None]).transpose(0, 2, 1)
        offsets, weights = np.polynomial.hermite.hermgauss(nodes)
        self._xp = xp
        self._sent, self._near, self._offsets = (
            xp.asarray(sent),
            xp.asarray(near),
            xp.asarray(offsets.astype(dtype)),
        )
        self._weights = xp.asarray((np.outer(weights, weights).reshape(-1) / math.pi).astype(dtype))
        terms = np.concatenate([agrees, np.ones((len(sent), 1, most), bool)], axis=1)
        self._terms = xp.asarray(terms if priors is None else terms * (len(points) * priors[near])[:, None])
        self._shares = None if priors is None else xp.asarray(priors[sent] / priors[sent].sum())

    def information(self, i: Any, q: Any) -> tuple[Any, Any]:
        xp = self._xp
        # The Gaussian factorises, so the sum over points is a matrix product of the two axes.
        along_i, along_q = self._likelihoods(i), self._likelihoods(q)
        sent, sums, near = self._terms.shape
        masked = (self._terms[:, :, None, :] * along_i[:, None]).reshape(sent, -1, near)
        logs = xp.log2(masked @ along_q.swapaxes(1, 2)).reshape(sent, sums, -1)
        logs = (logs.mean(0) if self._shares is None else xp.tensordot(self._shares, logs, 1)) @ self._weights
        return 1 + logs[:-1] - logs[-1], sums - 1 - math.log2(math.e) - logs[-1]

    def _likelihoods(self, axis: Any) -> Any:
        distance = (axis[self._sent, None] - axis[self._near])[:, None, :] + self._offsets[:, None]
        return _gaussian(distance, self._xp)


class GridQuadrature:
    """The midpoint rule on one grid over the received plane, with a `step` in units of √N0.

    All points share the nodes, so it is the faster where each has many neighbours.
    """

    def __init__(
        self,
        bits: int,
        mirror: Mirror | None,
        step: float,
        priors: Reals | None,
        *,
        xp: ModuleType = np,
        dtype: type = np.float64,
    ) -> None:
        self._bits, self._mirror, self._step, self._xp, self._dtype = bits, mirror, step, xp, dtype
        sent = quadrant_labels(bits, mirror)
        self._sent = xp.asarray(sent)
        self._gains = 1.0 if priors is None else xp.asarray(np.sqrt(len(priors) * priors[sent, None]))

    def information(self, i: Any, q: Any) -> tuple[Any, Any]:
        xp, signs = self._xp, self._mirror or ()
        (own_i, along_i), (own_q, along_q) = self._likelihoods(i), self._likelihoods(q)
        density = along_i.T @ along_q
        with_zero = dict(zip(signs, (own_i.T @ along_q, along_i.T @ own_q) if signs else (), strict=True))
        for rank, position in enumerate(each for each in range(self._bits) if each not in signs):
            half_i, half_q = (
                each.reshape(1 << rank, 2, -1)[:, 0].reshape(-1, each.shape[1]) for each in (along_i, along_q)
            )
            with_zero[position] = half_i.T @ half_q
        zero = xp.stack([with_zero[position] for position in range(self._bits)])
        share = xp.clip(zero / density, 4 * xp.finfo(zero.dtype).eps, 1 - 4 * xp.finfo(zero.dtype).eps)
        doubt = -share * xp.log2(share) - (1 - share) * xp.log2(1 - share)
        mass = density / density.sum()
        symbol = self._bits - math.log2(math.e) - (mass * xp.log2(density)).sum()
        return 1 - (mass * doubt).sum((1, 2)), symbol

    def _likelihoods(self, axis: Any) -> tuple[Any, Any]:
        """Of shape (sent, nodes): each point's own, and that with its mirror image's added."""
        count = math.ceil((abs(axis).max().item() + _GRID_MARGIN) / self._step)
        places = np.arange(0 if self._mirror else -count, count) + 0.5
        nodes, sent = self._xp.asarray((self._step * places).astype(self._dtype)), axis[self._sent, None]
        own = self._gains * _gaussian(nodes - sent, self._xp)
        return own, own + self._gains * _gaussian(nodes + sent, self._xp) if self._mirror else own

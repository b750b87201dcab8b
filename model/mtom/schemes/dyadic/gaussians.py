"""The auxiliary channel: a two-dimensional Gaussian for each point, fitted to sent and received symbols."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from mtom.constellation.points import Constellation
from mtom.numerics.arrays import Complexes, Integers, Reals
from mtom.numerics.jit import kernel

_TRUST = 200  # symbols, that the smooth model is worth to each point
_NEGLIGIBLE = 30.0  # an exponent
_CELL = 0.8  # of the narrowest standard deviation
_MOST_CELLS = 200  # on a side


@dataclass(frozen=True)
class Gaussians:
    """The error e from each mean has E|e|² in `powers`, and E e² in `skews`: together, its covariance."""

    means: Complexes
    powers: Reals
    skews: Complexes

    @classmethod
    def fitted(cls, points: Complexes, labels: Integers, received: Complexes) -> Self:
        """A rare point has few symbols of its own, so each leans on a model that is smooth in |x|²."""
        errors, counts = received - points[labels], np.bincount(labels, minlength=len(points))
        basis, turns = (
            np.column_stack([np.ones(len(points)), np.abs(points) ** 2]),
            np.exp(1j * np.angle(points)),
        )

        def mean_of(values: Complexes, order: int) -> Complexes:
            """A quantity that turns `order` times as fast as its point does."""
            smooth = basis @ np.linalg.lstsq(basis[labels], values / turns[labels] ** order)[0] * turns**order
            sums = np.bincount(labels, values.real, len(points)) + 1j * np.bincount(
                labels, values.imag, len(points)
            )
            mixed: Complexes = (sums + _TRUST * smooth) / (counts + _TRUST)
            return mixed

        shifts = mean_of(errors, 1)
        errors = errors - shifts[labels]
        usual = float(np.mean(np.abs(errors) ** 2))
        powers = np.maximum(mean_of(errors * errors.conj(), 0).real, usual / 10)
        skews = mean_of(errors**2, 2)
        return cls(points + shifts, powers, skews * np.minimum(1, 0.9 * powers / np.abs(skews)))

    @property
    def _terms(self) -> Reals:
        """For each point: its mean, the three factors of the exponent, and the density at the mean."""
        scale, skews = self.powers**2 - np.abs(self.skews) ** 2, self.skews
        factors = (
            (self.powers - skews.real) / scale,
            (self.powers + skews.real) / scale,
            -2 * skews.imag / scale,
        )
        return np.array([self.means.real, self.means.imag, *factors, 1 / (np.pi * np.sqrt(scale))])

    def air(self, constellation: Constellation, labels: Integers, received: Complexes) -> float:
        """H(X) − H(X | Y) for a receiver that believes in these Gaussians: the paper's Eq. 2."""
        terms, priors, doubt = self._terms, constellation.probabilities, 0.0
        for chunk in np.array_split(np.arange(len(labels)), math.ceil(len(labels) / 2048)):
            densities = _densities(terms, received[chunk])
            doubt -= np.log2(densities[np.arange(len(chunk)), labels[chunk]] / (densities @ priors)).sum()
        return -doubt / len(labels)

    def transitions(self) -> Reals:
        """Shape (cells, points): the channel, with its output cut into the cells of a square grid."""
        reach = np.abs(self.means.view(np.float64)).max() + 3.5 * math.sqrt(self.powers.max())
        cells = math.ceil(2 * reach / (_CELL * math.sqrt((self.powers - np.abs(self.skews)).min() / 2)))
        nodes = np.linspace(-reach, reach, min(cells, _MOST_CELLS))
        densities = _densities(self._terms, np.add.outer(nodes, 1j * nodes).ravel())
        transitions: Reals = densities / densities.sum(axis=0)
        return transitions


@kernel
def _densities(terms: Reals, received: Complexes) -> Reals:
    densities = np.full((len(received), terms.shape[1]), math.exp(-_NEGLIGIBLE))
    for symbol in range(len(received)):
        for point in range(terms.shape[1]):
            i, q = received[symbol].real - terms[0, point], received[symbol].imag - terms[1, point]
            exponent = terms[2, point] * i * i + terms[3, point] * q * q + terms[4, point] * i * q
            if exponent < _NEGLIGIBLE:
                densities[symbol, point] = terms[5, point] * math.exp(-exponent)
    return densities

"""Demapping with priors, for square QAM whose axes share a labelling."""

import numpy as np

from mtom.constellation.points import label_bits
from mtom.numerics.arrays import Complexes, Reals, Singles
from mtom.schemes.dyadic.labelling import AxisLabelling

_LARGEST_PRIOR = 20.0
_LEAST = 1e-30


def awgn_likelihoods(labelling: AxisLabelling, received: Complexes, n0: float) -> Singles:
    """Shape (symbols, I's levels, Q's levels), at any scale for each symbol."""

    def along(axis: Reals) -> Singles:
        exponents = (axis[:, None] - labelling.levels) ** 2 / n0
        likelihoods: Singles = np.exp(
            -np.minimum(exponents - exponents.min(axis=1, keepdims=True), 35), dtype=np.float32
        )
        return likelihoods

    return along(received.real)[:, :, None] * along(received.imag)[:, None, :]


def extrinsic_llrs(labelling: AxisLabelling, likelihoods: Singles, priors: Reals) -> Reals:
    """Of shape (symbols, positions), as the prior LLRs are. The likelihoods need not factorise."""
    ones = label_bits(labelling.bits).astype(np.float64)
    by_axis = np.clip(priors, -_LARGEST_PRIOR, _LARGEST_PRIOR).reshape(len(priors), -1, 2).transpose(2, 0, 1)
    weights = np.exp(-by_axis @ ones.T - np.logaddexp(0, -by_axis).sum(axis=-1, keepdims=True))
    of_i, of_q = np.maximum(weights @ np.eye(len(labelling.levels))[labelling.places], 1e-7).astype(
        np.float32
    )
    for_i, for_q = (likelihoods @ of_q[:, :, None])[:, :, 0], (of_i[:, None, :] @ likelihoods)[:, 0]
    posteriors = weights * (np.array([for_i, for_q], np.float64)[:, :, labelling.places] + _LEAST)
    llrs: Reals = np.log((posteriors @ (1 - ones)) / (posteriors @ ones)) - by_axis
    return llrs.transpose(1, 2, 0).reshape(priors.shape)

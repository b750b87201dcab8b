"""A constellation as a file lists it."""

from typing import NamedTuple

from mtom.files.stored import Array
from mtom.numerics.arrays import Complexes, Integers

LABEL_NAMES = ("lbin", "l", "labeling", "labelling", "labels", "label", "bits", "bitstring")
PRIOR_NAMES = ("prior", "priors", "prob", "probs", "probability", "probabilities", "pmf", "px", "p")


class Listing(NamedTuple):
    """In the file's order and at its scale, with labels and probabilities if it has any."""

    points: Complexes
    labels: Integers | None = None
    priors: Array | None = None

"""A constellation as a file lists it."""

from collections.abc import Sequence
from typing import NamedTuple

from mtom.errors import InputError
from mtom.files.headings import plain
from mtom.files.pairing import Pair, named_pairs
from mtom.files.stored import Array, listed
from mtom.numerics.arrays import Complexes, Integers

LABEL_NAMES = ("lbin", "l", "labeling", "labelling", "labels", "label", "bits", "bitstring")
PRIOR_NAMES = ("prior", "priors", "prob", "probs", "probability", "probabilities", "pmf", "px", "p")


class Listing(NamedTuple):
    """In the file's order and at its scale, with labels and probabilities if it has any."""

    points: Complexes
    labels: Integers | None = None
    priors: Array | None = None


def coordinate_pair(names: Sequence[str]) -> Pair | None:
    """The two that are named as a point's coordinates. A plain i and q win over any others."""
    by_name = {plain(name): name for name in names}
    if by_name.keys() & {"x", "x1"} and (further := by_name.keys() & {"z", "x3", "x4"}):
        raise InputError(f"has a column '{min(further)}', but a point has only two dimensions")
    pairs = named_pairs(names)
    if len(pairs) > 1 and () not in pairs:
        found = listed(name for pair in pairs.values() for name in pair)
        raise InputError(f"more than one column could be I or Q, among {found}; pick two as in FILE:I,Q")
    numbered = (by_name["x1"], by_name["x2"]) if {"x1", "x2"} <= by_name.keys() else None
    return pairs.get(()) or next(iter(pairs.values()), numbered)


def could_be_priors(name: str, values: Array) -> bool:
    """A lone p may also be a power."""
    return plain(name.rpartition(".")[2]) != "p" or bool(abs(values.sum() - 1) < 0.02)

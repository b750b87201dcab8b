"""Probabilistic amplitude shaping: what it asks of a profile, and the software matcher around a core.

The code is systematic and the interleaver keeps the parity on the two signs. So the message decides every
amplitude, and the core itself is the usual one, with priors in its demapper's table.
"""

from functools import cache

import numpy as np

from mtom.constellation.points import Constellation, find_mirror, label_bits, labels_of
from mtom.errors import InputError
from mtom.fec.codes import GROUP
from mtom.mapping.block_matcher import SIGNS
from mtom.mapping.frame import Frame
from mtom.numerics.arrays import Bits, Flags, Integers
from mtom.schemes.ccdm import Ccdm


def check_shapeable(frame: Frame, constellation: Constellation) -> None:
    code, bits = frame.code, frame.bits
    if constellation.bits != bits or frame.symbols * bits != code.n:
        raise InputError(
            f"entropy needs every label bit to carry data: {bits}-bit labels, a length that divides the "
            f"code's {code.n} bits, and no dummy bits"
        )
    if bits == SIGNS or find_mirror(constellation.points) != (0, 1):
        raise InputError(
            "entropy needs labels that start with the signs of I and Q, and go on with an amplitude"
        )
    if code.n - code.k > SIGNS * frame.symbols:
        raise InputError(
            f"the parity must fit on the two signs, so {bits}-bit labels need a code rate of "
            f"{bits - SIGNS}/{bits} or more; {code.name} has {code.rate:.3f}"
        )


def takes_parity(frame: Frame) -> Flags:
    """For each place in the interleaver's table, whether its group lies wholly on the signs."""
    return GROUP * np.arange(1, frame.code.groups + 1) <= SIGNS * frame.symbols


def parity_first(frame: Frame, order: tuple[int, ...]) -> tuple[int, ...]:
    """Both signs are as reliable, so an order that has its parity on them loses nothing by this."""
    return tuple(sorted(order, key=lambda group: GROUP * group < frame.code.k))


def check_parity_on_signs(frame: Frame, order: tuple[int, ...], *, is_first: bool = False) -> None:
    places = np.arange(len(order)) < frame.code.parity_groups if is_first else takes_parity(frame)
    for place in np.flatnonzero((np.array(order) >= frame.code.k // GROUP) & ~places):
        raise InputError(
            f"with entropy, group_order must have the parity groups in its first {places.sum()} places, "
            f"and has group {order[place]} in place {place}"
        )


@cache
def matcher_of(frame: Frame, constellation: Constellation) -> Ccdm:
    """For one frame. Independent axes are matched as two amplitudes a symbol, which loses less rate."""
    quadrant = constellation.probabilities[: len(constellation.points) >> SIGNS]
    if frame.bits % 2 == 0:
        bits = frame.bits - SIGNS
        joint = quadrant.reshape([2] * bits).transpose([*range(0, bits, 2), *range(1, bits, 2)])
        joint = joint.reshape(1 << bits // 2, -1) / joint.sum()
        if np.allclose(joint, np.outer(axis := joint.sum(axis=0), axis), atol=1e-12):
            return Ccdm.nearest(axis, 2 * frame.symbols)
    return Ccdm.nearest(quadrant, frame.symbols)


def data_length(frame: Frame, constellation: Constellation) -> int:
    """The bits of a frame: the matcher's word, and those signs that the parity leaves free."""
    return matcher_of(frame, constellation).bits + frame.code.k - (frame.bits - SIGNS) * frame.symbols


class AmplitudeShaper:
    """Between a frame's data and the message as it is encoded. `permutation` is the interleaver's."""

    def __init__(self, frame: Frame, constellation: Constellation, permutation: Integers) -> None:
        self._matcher, self._message_bits = matcher_of(frame, constellation), frame.code.k
        signs, amplitudes = np.split(permutation, [SIGNS * frame.symbols])
        self._free = np.sort(signs[signs < frame.code.k])
        # Shape (amplitudes, bits). With two a symbol, the positions alternate between I and Q.
        self._places = amplitudes.reshape(-1, self._matcher.length).T

    def message(self, data: Bits) -> Bits:
        word, free = np.split(data, [self._matcher.bits])
        message = np.empty(self._message_bits, np.uint8)
        message[self._places] = label_bits(self._places.shape[1])[self._matcher.match(word)]
        message[self._free] = free
        return message

    def data(self, message: Bits) -> Bits | None:
        """None if the frame has failed: its amplitudes are not a block that the matcher gives."""
        word = self._matcher.dematch(labels_of(message[self._places]))
        return None if word is None else np.concatenate([word, message[self._free]])

"""The encoder as a Numba kernel, for error-rate runs. Tests hold it equal to the plain one."""

import numpy as np

from mtom.fec.codes import GROUP
from mtom.fec.edge_table import EdgeTable
from mtom.fec.encoder import Encoder
from mtom.numerics.arrays import Bits, Integers
from mtom.numerics.jit import kernel
from mtom.numerics.simd import VECTOR_BYTES, filled, load, store

_SPAN = GROUP + -GROUP % VECTOR_BYTES


class FastEncoder:
    def __init__(self, encoder: Encoder) -> None:
        self._encoder, self._edges = encoder, EdgeTable.of(encoder.message_layers)

    def encode(self, message: Bits) -> Bits:
        return _encode(np.ascontiguousarray(self._encoder.checked(message)), *self._edges[:3])


@kernel
def _encode(message: Bits, starts: Integers, columns: Integers, shifts: Integers) -> Bits:
    layers, size = len(starts) - 1, len(message)
    codeword = np.empty(size + layers * GROUP, np.uint8)
    doubled = np.empty((size // GROUP, GROUP + _SPAN), np.uint8)  # a slice of a row is a rotation
    for group in range(len(doubled)):
        bits, kept, row = message[group * GROUP :], codeword[group * GROUP :], doubled[group]
        for lane in range(GROUP):
            kept[lane] = row[lane] = row[GROUP + lane] = bits[lane]
    sums = np.empty((layers, _SPAN), np.uint8)
    for lane in range(0, _SPAN, VECTOR_BYTES):
        total = filled(message, 0)
        for layer in range(layers):
            for edge in range(starts[layer], starts[layer + 1]):
                total = total ^ load(doubled, columns[edge] * (GROUP + _SPAN) + GROUP - shifts[edge] + lane)
            store(sums, layer * _SPAN + lane, total)
    carry = np.uint8(0)
    for lane in range(GROUP):
        parity = codeword[size + lane * layers :]
        for layer in range(layers):
            parity[layer] = carry ^ sums[layer, lane]
        carry ^= sums[layers - 1, lane]
    return codeword

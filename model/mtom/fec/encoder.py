"""The systematic LDPC encoder."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mtom.errors import InputError
from mtom.fec.codes import GROUP, SLICES, Code, Layer
from mtom.numerics.arrays import Bits

MESSAGE_BYTES = (1, 3, 5, 9, 15, 45)  # the beat widths that divide a group


def check_message_bytes(message_bytes: int) -> None:
    if message_bytes not in MESSAGE_BYTES:
        raise InputError(f"message_bytes must be one of {MESSAGE_BYTES}, not {message_bytes}")


@dataclass(frozen=True, kw_only=True)
class Encoder:
    """Encodes `code`. The hardware takes `message_bytes` bytes a beat."""

    code: Code
    message_bytes: int = 1

    def __post_init__(self) -> None:
        check_message_bytes(self.message_bytes)

    @property
    def message_layers(self) -> tuple[Layer, ...]:
        """The matrix without its staircase."""
        groups = self.code.k // GROUP
        return tuple(tuple(edge for edge in layer if edge.column < groups) for layer in self.code.layers)

    @property
    def most_clocks_per_frame(self) -> int:
        """An upper bound for the hardware, when it is never kept waiting."""
        gathering = GROUP // (8 * self.message_bytes)
        groups = sum(max(SLICES * len(row) + 1, gathering) for row in self.code.addresses)
        return groups + SLICES * (self.code.parity_groups + 1) + 1

    def checked(self, message: ArrayLike) -> Bits:
        """One frame's message as bits."""
        bits = np.asarray(message)
        if bits.shape != (self.code.k,):
            raise InputError(f"{self.code.name} takes {self.code.k} bits a frame, not shape {bits.shape}")
        is_plain = bits.dtype == np.uint8 and bits.max() <= 1  # a quicker test, for the usual case
        if not is_plain and (wrong := (bits != 0) & (bits != 1)).any():
            raise InputError(f"message bit {wrong.argmax()} is {bits[wrong.argmax()]}, and not 0 or 1")
        return bits.astype(np.uint8, copy=False)

    def encode(self, message: Bits) -> Bits:
        """Turn k message bits into n codeword bits, in standard order."""
        message = self.checked(message)
        groups = message.reshape(-1, GROUP)
        doubled = np.concatenate([groups, groups], axis=1)  # a slice of this is a rotation
        sums = np.zeros((self.code.parity_groups, GROUP), np.uint8)
        for layer_sum, layer in zip(sums, self.message_layers, strict=True):
            for column, shift, _ in layer:
                layer_sum ^= doubled[column, GROUP - shift : 2 * GROUP - shift]
        return np.concatenate([message, np.bitwise_xor.accumulate(sums.T.reshape(-1))])

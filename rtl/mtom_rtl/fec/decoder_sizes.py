"""What the decoder's parts must hold, for the largest of its codes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from mtom.fec.decoder import Decoder
from mtom_rtl.fec import decoder_stages as stages


@dataclass(frozen=True)
class DecoderSizes:
    columns: int
    layers: int
    circulants: int
    most_edges: int

    @classmethod
    def of(cls, decoders: Sequence[Decoder]) -> Self:
        schedules = [decoder.schedule for decoder in decoders]
        sizes = ((each.columns, len(each.layers), each.circulants, each.most_edges) for each in schedules)
        return cls(*map(max, zip(*sizes, strict=True)))

    def count_of(self, what: str) -> int:
        return {"layer": self.layers, "edge": self.circulants}[what]

    @property
    def pending_slots(self) -> int:
        """Two layers are under way, and a slot is written some stages before an earlier step has read it."""
        return 1 << (2 * self.most_edges + stages.SEND - stages.CLIP - 1).bit_length()

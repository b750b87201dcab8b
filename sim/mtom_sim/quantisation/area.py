"""An estimate of the area that word lengths decide, quick enough to search with.

The logic's coefficients are fitted to Yosys's generic CMOS netlists, and `benchmarks/area.py` checks them.
Control logic, the encoder and the interleaver are left out, since no word length changes them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from mtom.fec.check_node import LEAN, MIN_STAR, OFFSET_MIN_SUM
from mtom.fec.decoder import Decoder
from mtom.mapping.demapper import Demapper
from mtom.mapping.grid_demapper import GridDemapper
from mtom.mapping.interpolated_demapper import GAIN, InterpolatedDemapper
from mtom.modem.modem import Modem
from mtom_rtl.fec.decoder_lane import input_layout, pending_layout
from mtom_rtl.fec.decoder_sizes import DecoderSizes
from mtom_rtl.fec.message_stores import message_keeper

GATES_PER_MEMORY_BIT = 0.25  # SRAM with its periphery
_FLIP_FLOP, _MUX = 4, 3
_CHECK_GATES = {MIN_STAR: (59, 0), OFFSET_MIN_SUM: (35, 0), LEAN: (60, 88)}


@dataclass(frozen=True)
class Area:
    """Gates are two-input NANDs. `gates` is the sum, with the memory."""

    memory_bits: int
    logic_gates: int
    gates: int


def estimate_area(modem: Modem) -> Area:
    decoder, demapper, registers = modem.receiver.decoders[0], modem.receiver.demapper, modem.registers
    tables = registers.slots * registers.tables
    rotator = decoder.formats.posterior.bits * (_MUX * (decoder.lanes - 1).bit_length() + 3 * _FLIP_FLOP)
    logic = round(decoder.lanes * (lane_gates(decoder) + rotator))
    memory = decoder_memory_bits(modem.receiver.decoders) + 2 * registers.longest_code * registers.llr.bits
    memory += 2 * registers.slots * registers.points.count * demapper.formats.point.bits
    if isinstance(demapper, GridDemapper):
        memory += tables * demapper.cells * registers.bits * demapper.entry.bits
    if isinstance(demapper, InterpolatedDemapper):
        logic += round(registers.bits * blend_gates(demapper))
    if isinstance(demapper, Demapper):
        logic += round(demapper_gates(demapper))
    return Area(memory, logic, logic + round(GATES_PER_MEMORY_BIT * memory))


def decoder_memory_bits(decoders: Sequence[Decoder]) -> int:
    """Of the memories that have a word for each lane."""
    decoder, sizes = decoders[0], DecoderSizes.of(decoders)
    bits: int = decoder.lanes * (
        2 * sizes.columns * decoder.formats.posterior.bits
        + sum(sizes.count_of(store.by) * store.layout.size for store in message_keeper(decoder).stores)
        + sizes.pending_slots * (pending_layout(decoder).size + input_layout(decoder).size)
    )
    return bits


def lane_gates(decoder: Decoder) -> float:
    per_message_bit, fixed = _CHECK_GATES[decoder.check_rule]
    return fixed + per_message_bit * (decoder.formats.message.bits - 1) + 106 * decoder.formats.posterior.bits


def blend_gates(demapper: InterpolatedDemapper) -> float:
    """Of one label position."""
    entry, weight = demapper.entry.bits, demapper.weight_bits
    return 25 * (weight + 1) * (3 * entry + weight) + 11.5 * (entry + 2 * weight) * GAIN.bits


def demapper_gates(demapper: Demapper) -> float:
    formats, tournament = demapper.formats, demapper.tournament
    tables, points, _ = demapper.constants.shape
    multiplies_by_constants = tables == 1 and not demapper.rewritable
    per_product_bit = 7 if multiplies_by_constants else 48
    gates: float = (
        per_product_bit * points * formats.point.bits * formats.sample.bits
        + 9.7 * (tournament.entrants + len(tournament.matches)) * formats.metric.bits
        + 48 * len(tournament.matches) * max(demapper.knees.values()).bit_length()
        + 26.6 * demapper.active_bits * formats.metric.bits * formats.scale.bits
    )
    return gates

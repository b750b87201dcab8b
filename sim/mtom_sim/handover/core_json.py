"""`core.json`: the datasheet's facts, for scripts."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from mtom import __version__
from mtom.control.register_map import MAP_ID, Register
from mtom.framing.levels import SNR
from mtom.framing.synchroniser import INPUT
from mtom.mapping.demapper import Demapper
from mtom.mapping.grid_demapper import GridDemapper
from mtom.mapping.matcher import BLOCKS
from mtom.modem.cores import BUFFERED_FRAMES, decoder_cores, encoder_cores
from mtom.modem.modem import Modem
from mtom.modem.register_image import build_digest
from mtom.selftest.registers import TESTER_ID, own_registers, window_start
from mtom.selftest.tester import Tester
from mtom_rtl.modem.blocks import block_latencies
from mtom_rtl.modem.pooling import unhurried_pace
from mtom_rtl.modem.timing import finding_delay, profile_timing
from mtom_rtl.modem.wide_sizes import OuterDecoders, outer_decoders, tolerated_backlog
from mtom_rtl.modem.wide_timing import throughputs
from mtom_rtl.verilog.library import MemoryUse
from mtom_rtl.verilog.ports import Port

FORMAT_VERSION = 1


def core_json(
    modem: Modem,
    ports: Mapping[str, Sequence[Port]],
    memories: Sequence[MemoryUse],
    options: Mapping[str, Any],
) -> str:
    """`ports` has those of each block in the folder, and `options` the facts of what it may have."""
    registers, decoder, latencies = modem.registers, modem.receiver.decoders[0], block_latencies(modem)
    facts = {
        "format_version": FORMAT_VERSION,
        "mtom_version": __version__,
        "name": modem.name,
        "ID": MAP_ID,
        "BUILD": build_digest(modem),
        "bits": registers.bits,
        "message_bytes": modem.message_bytes,
        "symbols_per_clock": modem.symbols_per_clock,
        "clock_mhz": modem.design.clock_mhz,
        "outer_code": modem.design.outer_code,
        "framing": link_facts(modem) if modem.is_framed else None,
        "matcher": matcher_facts(modem) if registers.has_matcher else None,
        **options,
        "formats": {signal: str(form) for signal, form in modem.formats.items()},
        "demapper": _demapper(modem.receiver.demapper),
        "decoder": {
            key: getattr(decoder, key)
            for key in ("lanes", "check_rule", "stop_rule", "message_memory", "give_up_rule")
        },
        "codes": [{"name": code.name, "n": code.n, "k": code.k} for code in registers.codes],
        "slots": [_slot(modem, slot) for slot in range(len(modem.profiles))],
        "registers": {
            "slots": registers.slots,
            "rewritable": registers.rewritable,
            "time_sharing": registers.time_sharing,
            "modcods": registers.modcods,
            "address_bits": registers.address_bits,
            "first_slot": registers.first_slot,
            "slot_bytes": registers.slot_bytes,
            "global": _registers(registers.globals),
            "in_each_slot": _registers(registers.slot_registers),
        },
        "blocks": {
            block: {"module": f"{modem.name}_{block}", "latency": latencies.get(block), **_ports(each)}
            for block, each in ports.items()
        },
        "memories": [
            {
                "module": each.module,
                "name": each.name,
                "memory_module": each.memory_module,
                "kind": each.kind,
                "words": each.geometry.depth,
                "bits": each.geometry.width,
            }
            for each in memories
        ],
    }
    return json.dumps(facts, indent=2) + "\n"


def link_facts(modem: Modem) -> dict[str, Any]:
    """Of a core with framing."""
    framing, synchroniser = modem.framing, modem.synchroniser
    return {
        "sends_pilots": framing.sends_pilots,
        "pilot_length": framing.pilots.length,
        "pilot_period": framing.pilots.period,
        "pilot_word": framing.pilot_word,
        "gold_code": framing.gold_code,
        "smoothing": synchroniser.smoothing,
        "input": str(INPUT),
        "snr": str(SNR),
        "samples_per_symbol": modem.design.samples_per_symbol,
        "roll_off": modem.front_end.roll_off if modem.is_oversampled else None,
        "output": str(modem.output_format),
        "delay_samples": modem.design.samples_per_symbol * finding_delay(modem),
        "unhurried_clocks_per_symbol": unhurried_pace(modem),
    }


def matcher_facts(modem: Modem) -> dict[str, Any]:
    """Of a core with the matcher."""
    return {
        "block_symbols": modem.matcher.block.length,
        "blocks_in_a_batch": BLOCKS,
        "batch_bytes": [each.batch_bytes if each else 0 for each in modem.matcher.matchings],
    }


def wide_facts(modem: Modem) -> dict[str, Any]:
    """Of a core with wide tops. `throughput` has a list for each profile."""
    outer = outer_decoders(modem) if modem.receiver.outer_codes else OuterDecoders(0, 0)
    return {
        "symbols": modem.width.symbols,
        "encoders": encoder_cores(modem),
        "decoders": decoder_cores(modem),
        "outer_decoders": outer.cores,
        "searched_bits": outer.places,
        "buffered_frames": BUFFERED_FRAMES,
        "tolerated_backlog": tolerated_backlog(modem),
        "throughput": [list(map(asdict, throughputs(modem, each))) for each in range(len(modem.profiles))],
    }


def tester_facts(modem: Modem) -> dict[str, Any]:
    """Of a core with the block `selftest`."""
    tester = Tester.of(modem)
    inside = tester.modem
    return {
        "ID": TESTER_ID,
        "DESIGN": tester.digest,
        "window": window_start(inside.registers),
        "registers": _registers(own_registers(inside.registers.slots)),
    }


def _demapper(demapper: Demapper | GridDemapper) -> dict[str, Any]:
    facts = {"rule": demapper.rule, "sign_positions": demapper.mirror}
    if isinstance(demapper, GridDemapper):
        return facts | {"grid": str(demapper.grid), "entry": str(demapper.entry)}
    return facts


def _slot(modem: Modem, slot: int) -> dict[str, Any]:
    profile, timing = modem.profiles[slot], profile_timing(modem, slot)
    return {
        "modcod": profile.modcod.name if profile.modcod else None,
        "code": profile.frame.code.name,
        "symbols": profile.frame.symbols,
        "header_code": modem.framing.code_of(slot) if modem.is_framed else None,
        "framed_symbols": modem.framing.sent_length(profile.frame.symbols) if modem.is_framed else None,
        "payload_bytes": profile.payload_bits // 8,
        "data_bits": profile.data_length,
        "dummy_bits": profile.frame.dummy_bits,
        "composition": profile.composition if profile.needs_software_matcher else None,
        "net_rate": profile.net_rate,
        "snr_db": profile.snr_db,
        "scale": modem.receiver.demapper.default_scales[slot],
        "mean_power": modem.lut_power(slot),
        "iterations": modem.receiver.limits[slot],
        "clocks": {
            "tx_latency": timing.tx_latency,
            "rx_latency_without_iterations": timing.rx_latency,
            "iteration": timing.iteration,
        },
    }


def _registers(registers: Sequence[Register]) -> dict[str, Any]:
    return {
        each.name: {
            "offset": each.offset,
            "access": each.access,
            "count": each.count,
            "rx_only": each.rx_only,
            "fields": {field.name: {"low": field.low, "bits": field.bits} for field in each.fields},
        }
        for each in registers
    }


def _ports(ports: Sequence[Port]) -> dict[str, dict[str, Any]]:
    return {
        "inputs": {"clk": 1, "rst": 1} | {port.name: port.width for port in ports if port.is_input},
        "outputs": {port.name: port.width for port in ports if not port.is_input},
        "fields": {
            port.name: {name: {"low": field.offset, "bits": field.width} for name, field in port.fields}
            for port in ports
            if port.fields is not None
        },
    }

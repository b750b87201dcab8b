"""The registers that a core with framing adds to both tops."""

from collections.abc import Mapping
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value, signed

from mtom.control.register_bus import WORD_BITS
from mtom.control.register_map import CARRIER, CONTROL, EVENT_MASK, EVENTS, LINK, Register
from mtom.framing.header_reader import FREQUENCY
from mtom.framing.levels import SNR
from mtom_rtl.verilog.described import Fields, Pin, gives, section, takes

WRITABLE = (EVENTS, EVENT_MASK, CONTROL)
IRQ = {"irq": gives(1, "high while EVENTS has a bit that EVENT_MASK has too")}


def link_ports(slots: int, *, is_receiver: bool) -> dict[str, Pin]:
    """Those of the register file."""
    events = Fields(**{field.name: (1, field.meaning) for field in EVENTS.fields})
    ports = {"events": takes(events, "each sets its bit of EVENTS"), **IRQ}
    if not is_receiver:
        return ports | {"dummy_frames": gives(1, "from CONTROL")}
    return ports | {
        "locked": takes(1, "for LINK"),
        "snr": takes(signed(SNR.bits), "for LINK"),
        "frequency": takes(signed(FREQUENCY.bits), "for CARRIER"),
        "slots_inside": takes(slots, "a bit for each slot that has a frame in the synchroniser"),
    }


def link_answers(
    m: Module, file: Any, word: Value, written: Mapping[Register, Value]
) -> dict[Register, Value]:
    """What each reads. `file` has `link_ports`, and `written` says when one of WRITABLE takes `word`."""
    pending, mask = (
        Signal(len(EVENTS.fields), name="pending_events"),
        Signal(len(EVENTS.fields), name="event_mask"),
    )
    with section(m, "The interrupt. An event wins over the write that clears it."):
        m.d.sync += [
            pending.eq(pending & ~Mux(written[EVENTS], word[: len(pending)], 0) | file.events.as_value()),
            file.irq.eq((pending & mask).any()),
        ]
        with m.If(written[EVENT_MASK]):
            m.d.sync += mask.eq(word)
    answers: dict[Register, Value] = {EVENTS: pending, EVENT_MASK: mask}
    if hasattr(file, "dummy_frames"):
        with m.If(written[CONTROL]):
            m.d.sync += file.dummy_frames.eq(word)
        return answers | {CONTROL: file.dummy_frames}
    snr_field = LINK.fields[-1]
    return answers | {
        LINK: Cat(file.locked, Const(0, snr_field.low - 1), _extended(file.snr, snr_field.bits)),
        CARRIER: _extended(file.frequency, WORD_BITS),
    }


def _extended(value: Value, bits: int) -> Value:
    return Cat(value, value[-1].replicate(bits - len(value)))

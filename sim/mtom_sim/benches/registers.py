"""The tops' AXI4-Lite port: its counters, what it reads back, and what it refuses."""

import math
from collections import Counter
from collections.abc import Sequence

from mtom.control.register_bus import WORD_BYTES
from mtom.control.register_map import (
    BUILD,
    DECODING,
    FAULTS,
    FRAME,
    ID,
    MAP_ID,
    MOST_CODES,
    REFUSED_WRITES,
    STATUS,
    Register,
)
from mtom.mapping.frame import Layout
from mtom.mapping.matcher import BLOCKS, most_batch_bytes
from mtom.modem.modem import Modem
from mtom.modem.register_image import build_digest, scalar_words
from mtom_sim.benches.common import Exchange, act
from mtom_sim.benches.link_registers import events, interrupt_checks
from mtom_sim.benches.rewriting import no_traffic
from mtom_sim.simulation.scenario import Access, Act, Scenario

_ENTRY_CLOCKS = 10  # by which a frame that is offered has been admitted
_BLOCKED_CLOCKS = 300


def audit(modem: Modem, frames: Sequence[Exchange], faults: int = 0, accesses: Sequence[Access] = ()) -> Act:
    """Read every counter after these frames, and find every slot idle."""
    totals = sum((Counter(frame.counts) for frame in frames), Counter({FAULTS.name: faults}))
    totals[REFUSED_WRITES.name] = sum(each.is_write and each.refused for each in accesses)
    counters = [Access(False, each.offset, totals[each.name]) for each in modem.registers.counters]
    idle = [Access(False, modem.registers.address(STATUS, slot), 0) for slot in range(modem.registers.slots)]
    return no_traffic(frames[0], counters + idle)


def refusals(modem: Modem) -> list[Access]:
    registers, largest = modem.registers, modem.transmitter.mapper.point.largest
    address, good = registers.address, scalar_words(modem, 0)
    words: list[tuple[Register, int]] = [(ID, 0), (BUILD, 0), (STATUS, 0)]
    header = modem.header_codes[0] >> 1 if modem.is_framed else 0

    def frame(
        symbols: int, code: int, layout: int = 0, header: int = header, matched: int = 0
    ) -> tuple[Register, int]:
        return FRAME, registers.frame.word(
            symbols=symbols, code=code, layout=layout, header=header, matched=matched
        )

    for index, code in enumerate(registers.codes):
        too_few, too_many = math.ceil(code.n / registers.bits) - 1, code.n + 1
        words += [frame(symbols, index) for symbols in (too_few, too_many)]
        words += [frame(code.n, index, Layout.PADDED)] * registers.modcods
        words += [frame(code.n, index, header=1)] * len(registers.tracking)
    for index, batches in enumerate(modem.matcher.batches if registers.has_matcher else ()):
        wrong = [BLOCKS - 1, most_batch_bytes(batches.block) + 1, *[BLOCKS] * (not batches.can_match)]
        words += [frame(batches.symbols, index, matched=each) for each in wrong]
        words += [frame(batches.symbols + 1, index, matched=BLOCKS)]
    words += [
        *[frame(modem.profiles[0].frame.symbols, len(registers.codes))] * (len(registers.codes) < MOST_CODES),
        *((each, each.word(radius=0, phase_bits=1)) for each in registers.tracking),
        (DECODING, DECODING.word(scale=0, iterations=1)),
        (DECODING, DECODING.word(scale=1, iterations=0)),
        (registers.places, registers.places.count),
        (registers.points, registers.points.word(i=-largest - 1, q=0)),
        (registers.points, registers.points.word(i=0, q=largest + 1)),
        *((each, 0) for each in registers.table_settings),
    ]
    if not registers.rewritable:
        words += [*good.items(), (FRAME, 0)]
    last_setting = (STATUS, *registers.table_settings, *registers.tracking)[-1]
    nowhere = [
        registers.globals[-1].offset + WORD_BYTES,
        address(last_setting) + WORD_BYTES,
        address(FRAME) - WORD_BYTES,
    ]
    nowhere += [address(registers.places, 0, registers.places.count)] * (registers.places.count % 2 == 0)
    nowhere += [address(FRAME, registers.slots)] * (registers.slots < 1 << registers.slot_bits)
    return [
        *(Access(True, address(register), word, refused=True) for register, word in words),
        *(Access(is_write, each, refused=True) for each in nowhere for is_write in (False, True)),
        *(Access(False, address(each), refused=True) for each in (registers.places, registers.points)),
        *(Access(True, address(each), 0, refused=True, is_partial=True) for each in (FRAME, FAULTS)),
    ]


def settings_reads(modem: Modem, *, is_receiver: bool) -> list[Access]:
    registers = modem.registers
    reads = [Access(False, ID.offset, MAP_ID), Access(False, BUILD.offset, build_digest(modem))]
    for slot in sorted({0, len(modem.profiles) - 1, registers.slots - 1}):
        words = scalar_words(modem, slot) if slot < len(modem.profiles) else {FRAME: 0, DECODING: 0}
        words |= {STATUS: 0, DECODING: words[DECODING] * is_receiver}
        reads += [Access(False, registers.address(register, slot), word) for register, word in words.items()]
    return reads


def register_checks(modem: Modem, frame: Exchange, patience: int, *, is_receiver: bool) -> Scenario:
    """`frame` is one of profile 0. It must come out right after each attempt on its slot."""
    registers, address, good = modem.registers, modem.registers.address, scalar_words(modem, 0)
    reads = settings_reads(modem, is_receiver=is_receiver)
    in_use = [
        Access(False, address(STATUS), 1, pause_clocks=_ENTRY_CLOCKS),
        *(Access(False, address(STATUS, slot), 0) for slot in range(1, min(registers.slots, 3))),
        *(Access(True, address(each), word, refused=True) for each, word in good.items()),
        *(Access(True, address(each), refused=True) for each in (registers.places, registers.points)),
        Access(True, address(FRAME), 0, refused=not registers.rewritable),
    ]
    clears = [Access(True, each.offset) for each in registers.counters]
    acts = [
        no_traffic(frame, [*refusals(modem), *reads], reset=True, jitter=True),
        act([frame], clog_clocks=_BLOCKED_CLOCKS, accesses=in_use, reset=False),
        audit(modem, [frame], accesses=refusals(modem) + in_use),
        no_traffic(frame, clears),
    ]
    if registers.rewritable:  # the slot is closed now
        dropped = Exchange(frame.inputs, {port: [] for port in frame.outputs})
        reopen = [Access(False, address(FRAME), 0), Access(True, address(FRAME), good[FRAME])]
        acts += [
            act([dropped], pulses={"unknown_profile": 1}, reset=False),
            no_traffic(frame, reopen + reads),
        ]
    acts += [act([frame], reset=False), audit(modem, [frame], faults=int(registers.rewritable))]
    if modem.is_framed:
        acts += interrupt_checks(frame, events("frame", *["fault"] * registers.rewritable), is_receiver=False)
    return Scenario("registers", acts, patience)

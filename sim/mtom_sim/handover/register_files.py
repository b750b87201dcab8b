"""The register map as SystemRDL, as a C header and as a table, and register images as text."""

import re
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from mtom.control.register_map import (
    BUILD,
    CONTROL,
    EVENT_MASK,
    EVENTS,
    FRAME,
    ID,
    MAP_ID,
    READ,
    STATUS,
    Register,
)
from mtom.framing.header import KINDS
from mtom.framing.header_reader import FREQUENCY
from mtom.framing.levels import SNR
from mtom.modem.modem import Modem
from mtom.modem.register_image import Write, build_digest, register_image
from mtom_sim.handover.templates import render

FORMAT_VERSION = 1
_ORDER = "Write in order, to both tops. After a write that closes a slot, wait until it is not busy."


def system_rdl(modem: Modem) -> str:
    registers = modem.registers

    def properties(register: Register) -> str:
        if register in registers.counters:
            return "sw = rw; hw = na; onwrite = wclr; counter;"
        if register == EVENTS:
            return "sw = rw; hw = na; onwrite = woclr; hwset;"
        if register.access == READ:
            return f"sw = r; hw = {'na' if register in resets else 'w'};"
        return f"sw = {register.access}; hw = r;"

    resets = {
        ID: MAP_ID,
        BUILD: build_digest(modem),
        **dict.fromkeys((*registers.counters, EVENTS, EVENT_MASK, CONTROL), 0),
    }
    values = {
        "registers": registers,
        "globals": registers.globals,
        "resets": resets,
        "properties": properties,
    }
    return render("registers.rdl", name=modem.name, **values)


def c_header(name: str, rdl: str) -> str:
    from peakrdl_cheader.c_standards import CStandard
    from peakrdl_cheader.exporter import CHeaderExporter
    from systemrdl.compiler import RDLCompiler

    with tempfile.TemporaryDirectory(prefix="mtom-") as scratch:
        source, header = Path(scratch) / "map.rdl", Path(scratch) / f"{name}_regs.h"
        source.write_text(rdl, encoding="utf-8")
        compiler = RDLCompiler()
        compiler.compile_file(str(source))
        size = (top := compiler.elaborate().top).size
        CHeaderExporter().export(top, str(header), std=CStandard.gnu99)
        text = header.read_text(encoding="utf-8")
    # Packed alone, a word could be written byte by byte, which the port refuses.
    text = text.replace("((__packed__))", "((__packed__, __aligned__(4)))")
    # Without volatile, a compiler drops the write that closes a slot, since another follows it.
    text = re.sub(r"(?m)^    (uint32_t \w+)", r"    volatile \1", text)
    check = f"typedef char {name}_regs_size_check[sizeof({name}_regs_t) == {size:#x} ? 1 : -1];"
    return text.replace(f"}} {name}_regs_t;\n", f"}} {name}_regs_t;\n\n{check}\n")


def c_driver(modem: Modem) -> dict[str, str]:
    """Its two files, by name."""
    values = {
        "name": modem.name,
        "NAME": modem.name.upper(),
        "registers": modem.registers,
        "globals": modem.registers.globals,
        "counters": modem.registers.counters,
        "frame": FRAME,
        "status": STATUS,
        "events": EVENTS.fields,
        "snr_steps": 1 << SNR.fraction,
        "carrier_fraction": FREQUENCY.fraction,
        "map_id": MAP_ID,
        "build": build_digest(modem),
    }
    return {f"{modem.name}_driver.{kind}": render(f"driver.{kind}", **values) for kind in "hc"}


def register_table(globals_: Sequence[Register], in_slots: Sequence[Register] = ()) -> str:
    """In Markdown."""
    lines = ["| offset | register | access | bits | meaning |", "| --- | --- | --- | --- | --- |"]
    for register in (*globals_, *in_slots):
        offset = f"{'' if register in globals_ else 'slot + '}{register.offset:#x}"
        name = f"`{register.name}{f'[{register.count}]' if register.count > 1 else ''}`"
        lead = f"{offset} | {name}{', RX' if register.rx_only else ''} | {register.access}"
        for field in register.fields:
            bits = f"[{field.low + field.bits - 1}:{field.low}]" if field.bits > 1 else f"[{field.low}]"
            meaning = field.meaning if field.name == "value" else f"`{field.name}`: {field.meaning}"
            is_explained = (register.count > 1 or register in globals_) and field.name != "value"
            meaning = f"{register.meaning}; {meaning}" if is_explained and not field.low else meaning
            lines.append(f"| {lead} | {bits} | {meaning} |")
            lead = "| |"
    return "\n".join(lines)


def whole_image(modem: Modem) -> list[Write]:
    """Every slot as the design has it, for a chip whose memories have no contents at power-up."""
    registers, used = modem.registers, len(modem.profiles)
    spare = [Write(registers.address(FRAME, slot), 0) for slot in range(used, registers.slots)]
    # The receiver has a row for each header, which a write to FRAME sets even if it closes the slot.
    closed = (registers.frame.word(symbols=0, code=0, layout=0, header=each) for each in range(KINDS))
    headers = [Write(registers.address(FRAME), word) for word in closed] if registers.tracking else []
    return headers + [write for slot in range(used) for write in register_image(modem, slot)] + spare


def image_hex(modem: Modem, writes: Iterable[Write], about: str) -> str:
    """For `$readmemh`."""
    return "\n".join(
        [
            f"// format_version {FORMAT_VERSION}: a write a line, as address_word. {_ORDER}",
            f"// {about}, for cores whose BUILD is {build_digest(modem):#010x}",
            *(f"{address:08x}_{word:08x}" for address, word in writes),
            "",
        ]
    )


def image_c(
    modem: Modem,
    writes: Sequence[Write],
    about: str,
    identifier: str,
    payload_bytes: Mapping[str, int] | None = None,
) -> str:
    """`payload_bytes` has each length by the start of its macro's name."""
    lengths = payload_bytes or {}
    return "\n".join(
        [
            f"/* format_version {FORMAT_VERSION}: {about}. */",
            f"/* {_ORDER} */",
            "#pragma once",
            "#include <stdint.h>",
            f"#define {identifier.upper()}_BUILD {build_digest(modem):#010x}u",
            f"#define {identifier.upper()}_WRITES {len(writes)}",
            *(f"#define {name.upper()}_PAYLOAD_BYTES {count}" for name, count in lengths.items()),
            f"static const struct {{ uint32_t address, word; }} {identifier}_image[] = {{",
            *(f"    {{{address:#010x}u, {word:#010x}u}}," for address, word in writes),
            "};",
            "",
        ]
    )

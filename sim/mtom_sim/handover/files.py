"""The text of every file of a core, but for its design and tables."""

from collections.abc import Mapping, Sequence

from mtom.control.register_map import BUILD, FRAMES, ID, MAP_ID
from mtom.mapping.grid_demapper import GridDemapper
from mtom.modem.cores import is_gapless
from mtom.modem.modem import Modem
from mtom.modem.register_image import build_digest
from mtom.selftest.registers import own_registers
from mtom_rtl.export import TOPS
from mtom_rtl.modem.blocks import ALL_BLOCKS, SELFTEST, block_latencies
from mtom_rtl.modem.timing import LATENCY_TOLERANCE, profile_timing
from mtom_rtl.modem.wide_timing import THROUGHPUT_TOLERANCE
from mtom_rtl.verilog.constraints import constraint_files
from mtom_rtl.verilog.library import Library
from mtom_rtl.verilog.ports import Port
from mtom_sim.benches import receiver, transmitter
from mtom_sim.handover.core_json import core_json, link_facts, tester_facts, wide_facts
from mtom_sim.handover.register_files import (
    c_driver,
    c_header,
    image_c,
    image_hex,
    register_table,
    system_rdl,
    whole_image,
)
from mtom_sim.handover.templates import render
from mtom_sim.handover.vectors import hex_lines, user_bits, vector_acts
from mtom_sim.simulation.scenario import Act


def handover_files(modem: Modem, library: Library) -> dict[str, str]:
    """By path, for the blocks that `library` holds."""
    name, registers, clock_mhz = modem.name, modem.registers, modem.design.clock_mhz
    blocks = [block for block in dict.fromkeys((*TOPS, *ALL_BLOCKS)) if f"{name}_{block}" in library.sources]
    tops, ports = (
        [block for block in blocks if block in TOPS],
        {block: library.ports(block) for block in blocks},
    )
    verilog = {f"rtl/{module}.v": text for module, text in sorted(library.sources.items())}
    rdl = system_rdl(modem)
    constraints = constraint_files(name, clock_mhz, is_framed=modem.is_framed)
    files = verilog | {f"constraints/{file}": text for file, text in constraints.items()}
    files |= {f"registers/{name}_regs.rdl": rdl, f"registers/{name}_regs.h": c_header(name, rdl)}
    image, image_name = whole_image(modem) if registers.rewritable else [], f"registers/{name}_image.hex"
    files |= {f"registers/{file}": text for file, text in c_driver(modem).items()}
    if image:
        files[image_name] = image_hex(modem, image, about := "The design's own profiles")
        lengths = {f"{name}_slot{slot}": each.payload_bits // 8 for slot, each in enumerate(modem.profiles)}
        files[f"registers/{name}_image.h"] = image_c(modem, image, about, name, lengths)
    for top, act in vector_acts(modem).items() if tops else ():
        if top in tops:
            files |= bench_files(modem, top, ports[top], act, len(image))
    demapper = modem.receiver.demapper
    nesting = [module for module, text in sorted(library.sources.items()) if f"\nmodule {module}__" in text]
    wide = wide_facts(modem) if modem.is_wide else None
    tester = tester_facts(modem) if SELFTEST in blocks else None
    shared = {"name": name, "blocks": blocks, "tops": tops, "is_framed": modem.is_framed}
    return files | {
        f"lint/{name}.vlt": render("waivers.vlt", name=name, nesting=nesting),
        f"{name}.core": render("fusesoc.core", verilog=verilog, images=[image_name] * bool(image), **shared),
        "core.json": core_json(
            modem, ports, sorted(library.memories), {"wide_tops": wide, "selftest": tester}
        ),
        "datasheet.md": render(
            "datasheet.md",
            modem=modem,
            registers=registers,
            decoder=modem.receiver.decoders[0],
            clock_mhz=clock_mhz,
            modules={f"{name}_{block}": each for block, each in ports.items()},
            formats=modem.formats,
            table=demapper if isinstance(demapper, GridDemapper) else None,
            timings=[profile_timing(modem, profile) for profile in range(len(modem.profiles))],
            link=link_facts(modem) if modem.is_framed else None,
            wide=wide,
            throughput_tolerance=THROUGHPUT_TOLERANCE,
            is_gapless=is_gapless(modem),
            tolerance=LATENCY_TOLERANCE,
            latencies={block: clocks for block, clocks in block_latencies(modem).items() if block in blocks},
            build=build_digest(modem),
            register_table=register_table(registers.globals, registers.slot_registers),
            tester=tester,
            tester_table=register_table(own_registers(registers.slots)),
            memories=sorted(library.memories),
            **shared,
        ),
    }


def bench_files(
    modem: Modem, top: str, ports: Sequence[Port], act: Act, image_writes: int
) -> Mapping[str, str]:
    widths = {port.name: port.width for port in ports}
    given, expected = act.inputs["s_axis"], act.outputs["m_axis"]
    bench = render(
        "bench.v",
        name=modem.name,
        block=top,
        top=f"{modem.name}_{top}",
        ports=ports,
        widths=widths,
        user_bits=(output_user_bits := user_bits(widths["m_axis_tuser"])),
        input_user_bits=(input_user_bits := user_bits(widths.get("s_axis_tuser", 0))),
        clocks_per_beat=int(act.clocks_per_beat),
        inputs=sum(len(packet.tdata) for packet in given),
        outputs=sum(len(packet.tdata) for packet in expected),
        frames=len(expected),
        patience=(transmitter if top == "tx" else receiver).patience(modem),
        identity=[(ID, MAP_ID), (BUILD, build_digest(modem))],
        frame_counter=FRAMES,
        image_writes=image_writes,
    )
    return {
        f"bench/{modem.name}_{top}_bench.v": bench,
        f"vectors/{top}_in.hex": hex_lines(given, widths["s_axis_tdata"] // 4, input_user_bits // 4),
        f"vectors/{top}_out.hex": hex_lines(expected, widths["m_axis_tdata"] // 4, output_user_bits // 4),
    }

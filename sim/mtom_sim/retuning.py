"""From a built core and a new rate to a register image."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mtom.channel.fibre import Fibre
from mtom.channel.link import load_link
from mtom.design import check_identifier, load_design
from mtom.errors import InputError, naming, require_seed
from mtom.files.writing import check_writable, write_text
from mtom.modem.cores import is_gapless
from mtom.modem.modem import Profile
from mtom.modem.register_image import Write, build_digest, register_image
from mtom.modem.remarks import profile_remarks
from mtom.modem.retune import with_profile
from mtom.progress import Progress, note, silent
from mtom_rtl.modem.pooling import backlog_remarks
from mtom_rtl.modem.wide_timing import pool_remarks
from mtom_sim.benches import receiver, transmitter
from mtom_sim.benches.captures import lone_reception
from mtom_sim.benches.common import act
from mtom_sim.benches.pulse_shaper import shaped
from mtom_sim.benches.rewriting import no_traffic
from mtom_sim.folders.core import Core, check_not_own
from mtom_sim.folders.output import DESIGN
from mtom_sim.handover.register_files import image_c, image_hex
from mtom_sim.simulation.scenario import Access, Scenario
from mtom_sim.simulation.simulator import record
from mtom_sim.tools import require_simulator


@dataclass(frozen=True)
class Retuned:
    profile: Profile
    writes: list[Write]
    build: int
    beats_checked: int
    framed_symbols: int | None = None  # with the header and the pilots, if the core has framing


def retune(
    folder: Path,
    slot: int,
    keys: Mapping[str, Any],
    output: Path,
    *,
    link: Path | None = None,
    simulator: str | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> Retuned:
    """Write the image that puts a profile, given by the `keys` of a [[profile]], into a slot of a core.

    `output` is a .hex or a .h file. With `simulator`, the image is first written to both tops' Verilog, and a
    frame at the new rate must then equal the model's.
    """
    require_seed(seed)
    if output.suffix.lower() not in (".hex", ".h"):
        raise InputError(f"{output}: name a .hex file for $readmemh, or a .h file for C")
    if is_c := output.suffix.lower() == ".h":
        with naming(output):
            check_identifier(output.stem)
    if simulator is not None:
        require_simulator(simulator)
    check_not_own(folder, output)
    section = load_design(folder / DESIGN).new_profile(keys)
    if all(each is None for each in (section.net_rate, section.dummy_bits, section.entropy, section.modcod)):
        raise InputError(
            "give the new profile's net rate or its dummy bits, or else its entropy or its MODCOD"
        )
    if link is not None and section.spans is None:
        raise InputError("a link needs its number of spans")
    fibre = Fibre(load_link(link), section.spans) if section.spans else None
    check_writable(output)
    core = Core.open(folder, ("tx", "rx") if simulator else ())
    with naming(folder):
        modem = with_profile(core.modem, slot, section, fibre, progress)
    for remark in profile_remarks(modem, slot):
        note(progress, f"the new profile {remark}")
    for remark in (*backlog_remarks(modem), *pool_remarks(modem)):
        note(progress, remark)
    if is_gapless(core.modem) and not is_gapless(modem):
        note(progress, "the transmitter may pause between frames this short")

    writes, frame, beats = register_image(modem, slot), modem.profiles[slot].frame, 0
    for top, bench in (("tx", transmitter), ("rx", receiver)) if simulator else ():
        progress(f"writing the image to {modem.name}_{top} under {simulator}")
        rng, finds_frames = np.random.default_rng(seed), top == "rx" and modem.is_framed
        traffic = (
            lone_reception(modem, slot, rng)[0] if finds_frames else bench.random_frame(modem, slot, rng)
        )
        loading = no_traffic(traffic, [Access(True, *write) for write in writes], reset=True)
        acts = [loading, act([traffic], reset=False)]
        scenario = Scenario("retune", shaped(modem, acts) if top == "tx" else acts, bench.patience(modem))
        beats += record(
            core.verilog, f"{modem.name}_{top}", top, scenario, simulator or "", seed, progress
        ).beats_checked
    about = f"Slot {slot} at {modem.profiles[slot].net_rate:.4f} bits a symbol with {frame.code.name}"
    payload_bytes = modem.profiles[slot].payload_bits // 8
    about += f" and a payload of {payload_bytes} bytes" * modem.registers.has_matcher
    write_text(
        output,
        image_c(modem, writes, about, output.stem, {output.stem: payload_bytes})
        if is_c
        else image_hex(modem, writes, about),
    )
    framed_symbols = modem.framing.sent_length(frame.symbols) if modem.is_framed else None
    return Retuned(modem.profiles[slot], writes, build_digest(modem), beats, framed_symbols)

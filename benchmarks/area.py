"""The area estimate behind `mtom quantize`, beside Yosys's count of the same Verilog as CMOS gates."""

import tempfile
from functools import partial
from pathlib import Path

from mtom.defaults import NEWEST_VERSION
from mtom.design import Design
from mtom.design_sections import SPREAD
from mtom.modem.build import build_modem
from mtom_rtl.export import export_verilog
from mtom_rtl.fec.decoder_lane import DecoderLane
from mtom_rtl.mapping.interpolated_demapper import DemapperBlend
from mtom_rtl.verilog.library import Library
from mtom_sim.quantisation.area import blend_gates, demapper_gates, lane_gates
from mtom_sim.synthesis.workshop import FLATTEN, STATISTICS, Workshop

LANES = [("min-star", 4, 1), ("min-star", 5, 1), ("min-star", 6, 2), ("min-star", 7, 2), ("min-star", 8, 3)]
LANES += [("lean", 5, 1), ("lean", 6, 2), ("lean", 7, 3)]
LANES += [("offset-min-sum", 4, 1), ("offset-min-sum", 6, 2), ("offset-min-sum", 8, 3)]
# The label length, the rule, the formats, and whether the tables are rewritable.
NARROW = {"point": "fxp-s6/4", "sample": "fxp-s7/5", "metric": "fxp-s12/7"}
DEMAPPERS = [
    (4, "max-star", {}, False),
    (6, "max-star", {}, False),
    (6, "max-log", {}, False),
    (6, "max-star", NARROW, False),
    (6, "max-star", {}, True),
    (6, "max-log", NARROW, True),
    (6, "max-star", {"point": "fxp-s10/8"}, True),
    (4, "max-star", {}, True),
]
BLENDS = [
    ("fxp-s6/2", "fxp-u5/4"),
    ("fxp-s4/1", "fxp-u6/5"),
    ("fxp-s8/3", "fxp-u4/3"),
    ("fxp-s5/1", "fxp-u4/3"),
]


def gates(sources: dict[str, str], top: str) -> float:
    """Transistors over four, as in a two-input NAND."""
    with tempfile.TemporaryDirectory() as folder:
        statistics = Workshop(Path(folder), sources, top).yosys(
            FLATTEN,
            f"synth -flatten -top {top} -noabc",
            "dffunmap; abc -g cmos2; opt_clean",
            f"{STATISTICS} -tech cmos",
        )
    return int(statistics["estimated_num_transistors"].rstrip("+")) / 4


def modem_of(bits: int, **keys: object):
    profile = {"constellation": f"qam{1 << bits}", "group_order": SPREAD}
    return build_modem(
        Design.parse(
            {"format_version": NEWEST_VERSION, "code": "dvbs2-normal-3/4", "profile": [profile], **keys}
        )
    )


def show(name: str, estimate: float, counted: float) -> None:
    print(
        f"{name}: {estimate:.0f} gates estimated, {counted:.0f} counted, {estimate / counted - 1:+.0%}",
        flush=True,
    )


if __name__ == "__main__":
    for rule, bits, fraction in LANES:
        llr = f"fxp-s{bits}/{fraction}"
        (decoder,) = modem_of(
            2, formats={"llr": llr}, decoder={"check_rule": rule, "message_memory": "summaries"}
        ).receiver.decoders
        library = Library("modem")
        library.add("decoder_lane", partial(DecoderLane, decoder, decoder.schedule.most_edges))
        show(f"lane, {rule}, {llr}", lane_gates(decoder), gates(library.sources, "modem_decoder_lane"))
    for llr, grid in BLENDS:
        modem = modem_of(4, formats={"llr": llr}, demapper={"rule": "interpolated", "grid": grid})
        demapper, library = modem.receiver.demapper, Library("modem")
        library.add("blend", partial(DemapperBlend, demapper))
        show(f"blend, {llr}, {grid}", blend_gates(demapper), gates(library.sources, "modem_blend"))
    for bits, rule, formats, rewritable in DEMAPPERS:
        modem = modem_of(bits, formats=formats, demapper={"rule": rule}, registers={"rewritable": rewritable})
        show(
            f"demapper, {bits} bits, {rule}, {'rewritable' if rewritable else 'fixed'}, {formats}",
            demapper_gates(modem.receiver.demapper),
            gates(export_verilog(modem, ["demapper"]), "modem_demapper"),
        )

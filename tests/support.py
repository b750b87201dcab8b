"""Designs and checks that several test files share."""

from dataclasses import replace
from functools import cache
from unittest import mock

import numpy as np
import pyslang
import pytest

from mtom.design import Design
from mtom.fec.codes import CODE_NAMES, DVBS2_CODES, GROUP, Code, load_code
from mtom.modem.build import build_modem
from mtom_rtl.export import export_library, export_verilog
from mtom_rtl.modem.blocks import BLOCKS, block_latencies
from mtom_rtl.modem.timing import LATENCY_TOLERANCE, profile_timing
from mtom_sim.benches.plans import plan_for
from mtom_sim.simulation.beats import status_of
from mtom_sim.simulation.coverage import functional_coverage
from mtom_sim.simulation.simulator import simulate

# A DVB-like code of 3,600 bits, for speed. Its layers are irregular, and one block has three diagonals.
TOY_CODE = Code(
    "toy",
    3600,
    (
        (0, 96, 544, 41, 1002, 1439),
        (5, 310, 771),
        (18, 623, 900),
        (77, 402, 1211),
        (256, 989, 1333),
        (8, 131, 1094),
    ),
)


# Shorter, and of a lower rate.
OTHER_TOY_CODE = Code(
    "other-toy", 2880, ((3, 402, 877, 1300), (9, 514, 1111), (60, 733, 1246), (135, 640, 981))
)


# Of rates that leave 256QAM some free signs, and that fill no whole bytes or tiles with them.
DENSE_CODE = Code("dense", 3600, tuple((row, 97 + 41 * row, 400 + 30 * row) for row in range(8)))
OTHER_DENSE_CODE = Code("other-dense", 5400, tuple((row, 97 + 43 * row, 700 + 29 * row) for row in range(12)))


# What version 1 does not take by default. With 90 lanes, these make the rotator's last turn.
NEWER_RULES = {
    "demapper": {"rule": "interpolated"},
    "decoder": {
        "stop_rule": "clean-layers",
        "message_memory": "whole",
        "give_up_rule": "on-noise",
        "lanes": 90,
    },
}


def long(*values):
    """A case that only `make regress` runs."""
    return pytest.param(*values, marks=pytest.mark.regress)


# Those of DVB-S2 and the one with the highest degrees are quick.
EVERY_CODE = [each if each in (*DVBS2_CODES, "atsc3-short-8/15") else long(each) for each in CODE_NAMES]


def modem_of(
    *profiles,
    code="dvbs2-short-3/4",
    lanes=45,
    iterations=25,
    check_rule="min-star",
    decoder=(),
    **keys,
):
    """The design's `code`, and a profile's, may be a name or a Code."""
    stand_ins = {}

    def name_of(code):
        if isinstance(code, str):
            return code
        return stand_ins.setdefault(code, CODE_NAMES[len(stand_ins)])

    table = {
        "code": name_of(code),
        "profile": [each | ({"code": name_of(each["code"])} if "code" in each else {}) for each in profiles],
        "decoder": {"lanes": lanes, "iterations": iterations, "check_rule": check_rule, **dict(decoder)},
        **keys,
    }
    toys = {name: code for code, name in stand_ins.items()}
    with mock.patch("mtom.modem.build.load_code", lambda name: toys.get(name) or load_code(name)):
        return build_modem(Design.parse(table))


@cache
def toy_modem():
    """Two codes, and time sharing."""
    return modem_of(
        {"constellation": "qam32", "dummy_bits": 1.45},
        {"constellation": "qam32", "code": OTHER_TOY_CODE, "iterations": 4},
        {"constellation": ["qam32", "qam16"], "dummy_bits": 0.7, "time_sharing": True},
        code=TOY_CODE,
        iterations=5,
        formats={"llr": "fxp-s6/2", "message": "fxp-s6/2"},
    )


@cache
def newer_rules_modem():
    """Two codes."""
    return modem_of(
        {"constellation": "qam16", "dummy_bits": 0.45},
        {"constellation": "qam16", "code": OTHER_TOY_CODE, "iterations": 4},
        code=TOY_CODE,
        iterations=6,
        **NEWER_RULES,
    )


@cache
def lean_modem():
    decoder = NEWER_RULES["decoder"] | {"check_rule": "lean"}
    return modem_of(
        {"constellation": "qam16"}, code=TOY_CODE, iterations=6, decoder=decoder, formats={"llr": "fxp-s5/1"}
    )


@cache
def outer_modem():
    """Two codes, and beats that neither payload fills."""
    profiles = (
        {"constellation": "qam16", "dummy_bits": 0.3},
        {"constellation": "qam16", "code": OTHER_TOY_CODE},
    )
    return modem_of(*profiles, code=TOY_CODE, iterations=4, outer_code="bch", message_bytes=5)


@cache
def framed_modem(pilots=True, outer_code="none"):
    """Two codes and a spare slot. One frame has a block of pilots, and the other is nearly the shortest."""
    profiles = (
        {"constellation": "qam8", "dummy_bits": 0.7},
        {"constellation": "qam8", "code": OTHER_TOY_CODE},
    )
    keys = {
        "framing": {"pilots": pilots, "gold_code": 5},
        "registers": {"slots": 3},
        "outer_code": outer_code,
    }
    return modem_of(*profiles, code=TOY_CODE, iterations=12, **keys)


@cache
def oversampled_modem(roll_off=0.35):
    framing = {"samples_per_symbol": 2, "roll_off": roll_off}
    return modem_of(
        {"constellation": "qam8", "dummy_bits": 0.7}, code=TOY_CODE, iterations=12, framing=framing
    )


@cache
def modcod_modem(**framing):
    """Pairs and columns, 5 and 18 layers, a profile of our own, and a spare slot."""
    names = ("s2-short-8psk-3/5", "s2-short-qpsk-8/9", "s2-short-32apsk-8/9")
    profiles = [{"modcod": each} for each in names] + [{"constellation": "qam32", "dummy_bits": 0.4}]
    keys = {"format_version": 2, "registers": {"slots": 5}, "framing": framing}
    return modem_of(*profiles, code="dvbs2-short-8/9", iterations=6, **keys)


def standard_modem():
    """MODCODs and the filters together."""
    return modcod_modem(samples_per_symbol=2)


@cache
def wide_modem(symbols=4, cores=3, lanes=90, outer_code="none"):
    """Two codes, time sharing, and frames that fill no whole beats."""
    profiles = (
        {"constellation": "qam32", "dummy_bits": 1.45},
        {"constellation": "qam32", "code": OTHER_TOY_CODE, "iterations": 4},
        {"constellation": ["qam32", "qam16"], "dummy_bits": 0.7, "time_sharing": True},
    )
    keys = {"format_version": 2, "symbols_per_clock": symbols, "outer_code": outer_code}
    return modem_of(*profiles, code=TOY_CODE, iterations=8, lanes=lanes, decoder={"cores": cores}, **keys)


@cache
def matched_modem(bits=6, **keys):
    """Two codes that can be matched and one that cannot, and profiles of both kinds."""
    shaped = {"constellation": f"qam{1 << bits}"}
    profiles = (
        shaped | {"entropy": 0.85 * bits},
        shaped | {"dummy_bits": 0.6, "code": TOY_CODE},
        shaped | {"entropy": 0.7 * bits, "code": OTHER_DENSE_CODE, "iterations": 4},
    )
    keys = {"matcher": {}, "format_version": 2, "formats": {"point": "fxp-s9/6"}, **keys}
    return modem_of(*profiles, code=DENSE_CODE, iterations=6, **keys)


@cache
def selftest_modem(**keys):
    """Two codes, a spare slot, and beats that neither payload fills."""
    profiles = (
        {"constellation": "qam16", "dummy_bits": 0.3},
        {"constellation": "qam16", "code": OTHER_TOY_CODE},
    )
    keys = {"outer_code": "bch", "message_bytes": 5, "registers": {"slots": 3}, "selftest": {}, **keys}
    return modem_of(*profiles, code=TOY_CODE, iterations=6, format_version=2, **keys)


@cache
def clean_third_modem():
    """Two codes."""
    profiles = ({"constellation": "qam16"}, {"constellation": "qam16", "code": OTHER_TOY_CODE})
    decoder = {"stop_rule": "clean-third", "give_up_rule": "on-noise"}
    return modem_of(*profiles, code=TOY_CODE, iterations=6, outer_code="bch", decoder=decoder)


@cache
def link_modem():
    """Two codes, a spare slot, and a name of its own."""
    profiles = (
        {"constellation": "qam16", "dummy_bits": 0.3},
        {"constellation": "qam16", "code": OTHER_TOY_CODE},
    )
    return modem_of(*profiles, code=TOY_CODE, name="link", registers={"slots": 3})


@cache
def link_library():
    return export_library(link_modem(), BLOCKS)


def slang_complaints(sources):
    """Its errors and its warnings about widths and names, with each file parsed apart."""
    compilation = pyslang.ast.Compilation()
    for name, text in sources.items():
        compilation.addSyntaxTree(pyslang.syntax.SyntaxTree.fromText(text, name))
    manager = pyslang.syntax.SyntaxTree.getDefaultSourceManager()
    engine = pyslang.DiagnosticEngine(manager)
    engine.addClient(client := pyslang.TextDiagnosticClient())
    engine.setWarningOptions(
        ["none", "default", "width-trunc", "width-expand", "port-width-trunc", "port-width-expand"]
    )
    for each in compilation.getAllDiagnostics():
        engine.issue(each)
    return client.getString()


def checks_by_definition(code):
    """The bits of each parity check, straight from the standard's rule and not from the circulants."""
    parity = code.n - code.k
    checks = [[] for _ in range(parity)]
    for row, addresses in enumerate(code.addresses):
        for address in addresses:
            for bit in range(GROUP):
                checks[(address + bit * (parity // GROUP)) % parity].append(GROUP * row + bit)
    for index, check in enumerate(checks):
        check += [code.k + index - 1, code.k + index] if index else [code.k]
    return checks


def bpsk_llrs(codeword, snr_db, rng):
    """`snr_db` is that of QPSK."""
    variance = 10 ** (-snr_db / 10)
    return 2 / variance * (1.0 - 2.0 * codeword + rng.normal(0, np.sqrt(variance), len(codeword)))


@cache
def _library(modem):
    return export_library(modem, [])


def verilog_of(modem, block):
    """Each block of a modem is exported once, however many tests and tops use it."""
    library = _library(modem)
    with mock.patch("mtom_rtl.export.Library", return_value=library):
        return export_verilog(modem, [block])


def _passing_outcomes(modem, plan, simulator):
    outcomes = simulate(verilog_of(modem, plan.block), f"{modem.name}_{plan.block}", plan, simulator)
    failures = [outcome.failure for outcome in outcomes if outcome.failure]
    assert failures == [], failures
    return outcomes


def assert_scenario_passes(modem, block, simulator, name):
    plan = plan_for(modem, block, 0)
    alone = replace(plan, scenarios=[each for each in plan.scenarios if each.name == name])
    (outcome,) = _passing_outcomes(modem, alone, simulator)
    assert outcome.beats_checked > 0


def assert_block_equals_model(modem, block, simulator, seed=0):
    plan = plan_for(modem, block, seed)
    outcomes = _passing_outcomes(modem, plan, simulator)
    by_name = {outcome.scenario: outcome for outcome in outcomes}
    expected = plan.scenarios[0].acts[0].outputs
    assert by_name["back_to_back"].beats_checked == sum(
        len(each.tdata) for port in expected.values() for each in port
    )
    assert by_name["stalls"].idle_clocks > 20
    assert by_name["stalls"].stalled_clocks > 20
    missed = [name for name, hits in functional_coverage(modem, plan, outcomes).items() if not hits]
    assert missed == [], missed
    _assert_datasheet_latency(modem, block, plan, by_name.get("latency", outcomes[0]).latency)
    return outcomes


def _assert_datasheet_latency(modem, block, plan, measured):
    if block in ("tx", "rx"):
        act = next((each for each in plan.scenarios if each.name == "latency"), plan.scenarios[0]).acts[0]
        timing = profile_timing(modem, act.outputs["m_axis"][0].tuser[0] & 0xFF)
        iterations = status_of(act.outputs["m_axis"][0])[0]
        stated = timing.tx_latency if block == "tx" else timing.rx_latency + iterations * timing.iteration
        saved = timing.iteration * (block == "rx" and modem.receiver.decoders[0].stops_at_any_layer)
        assert -LATENCY_TOLERANCE - saved <= measured - stated <= LATENCY_TOLERANCE, (measured, stated)
    elif block in block_latencies(modem):
        assert measured == block_latencies(modem)[block]

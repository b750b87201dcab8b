"""A generated folder, used as its datasheet says, with none of mtom's own benches."""

import json
import os
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from mtom.design import load_design
from mtom.modem.build import build_modem
from mtom.modem.register_image import register_image
from mtom.modem.retune import with_profile
from mtom_rtl.export import export_library
from mtom_rtl.modem.blocks import BLOCKS
from mtom_sim.benches import receiver, transmitter
from mtom_sim.benches.common import act
from mtom_sim.handover.core_json import core_json
from mtom_sim.handover.files import bench_files, handover_files
from mtom_sim.handover.register_files import image_c, register_table
from mtom_sim.simulation.beats import status_of
from mtom_sim.simulation.verilator import wheel_environment
from mtom_sim.tools import require_simulator
from support import (
    TOY_CODE,
    framed_modem,
    link_library,
    link_modem,
    long,
    modem_of,
    selftest_modem,
    wide_modem,
)

pytestmark = pytest.mark.xdist_group("link")
HERE = Path(__file__).parent
ROOT = Path(__file__).parents[3]
# Verilator's wheel was built without the first three.
MAKE = (
    f"CFG_CXXFLAGS_PCH_I=-include CFG_CXXFLAGS_COROUTINES=-fcoroutines PYTHON3={sys.executable} OPT_FAST=-O1"
)


def write_all(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def written(folder, modem, blocks=BLOCKS):
    return write_all(folder, handover_files(modem, export_library(modem, blocks)))


@pytest.fixture(scope="module")
def core(tmp_path_factory):
    return write_all(tmp_path_factory.mktemp("core"), handover_files(link_modem(), link_library()))


@pytest.fixture
def shell(tmp_path, verilator, icarus):
    links = tmp_path / "tools"
    links.mkdir()
    env = os.environ | wheel_environment(require_simulator(verilator), links) | {"MAKEFLAGS": MAKE}
    env["PATH"] += os.pathsep + str(Path(sys.executable).parent)

    def run(line, folder, fails=False):
        done = subprocess.run(
            line, shell=True, cwd=folder, env=env, capture_output=True, text=True, check=False
        )
        assert bool(done.returncode) == fails, done.stdout[-2000:] + done.stderr[-3000:]
        return done.stdout + done.stderr

    return run


@pytest.mark.slow
def test_the_datasheets_own_commands_pass(core, shell):
    commands = re.findall(r"^    (\S.*)", (core / "datasheet.md").read_text(), re.MULTILINE)
    assert [line.split()[0] for line in commands] == ["verilator", "iverilog", "iverilog", "fusesoc"]
    printed = "".join(shell(line, core) for line in commands)
    assert re.findall(r"PASS: (\d) frames", printed) == ["2", "2"]
    assert "%Warning" not in printed


@pytest.mark.regress
def test_fusesoc_builds_and_runs_a_bench(core, shell):
    assert "PASS" in shell("fusesoc --cores-root . run --target sim_tx mtom:modem:link", core)


def test_fusesoc_gives_vivado_one_clock(core, shell, tmp_path):
    shell(
        f"fusesoc --cores-root {core} run --setup --target synth_tx --tool vivado mtom:modem:link", tmp_path
    )
    scripts = "".join(path.read_text() for path in tmp_path.rglob("*.tcl"))
    assert re.findall(r"read_xdc.*/(link\.\w+)", scripts) == ["link.xdc"]


def test_core_json_agrees_with_the_verilog_the_vectors_and_the_image(core):
    facts = json.loads((core / "core.json").read_text())
    for block in facts["blocks"].values():
        module = re.search(
            rf"(?s)module {block['module']}\b.*?endmodule", (core / f"rtl/{block['module']}.v").read_text()
        )[0]
        for direction in ("input", "output"):
            ports = re.findall(rf"(?m)^  {direction} (?:reg|wire) (?:\[(\d+):0\])? *(\w+)", module)
            assert {name: int(top or 0) + 1 for top, name in ports} == block[f"{direction}s"]
    for side, key in (("in", "payload_bytes"), ("out", "symbols")):
        beats = [
            line for line in (core / f"vectors/tx_{side}.hex").read_text().splitlines() if line[0] != "/"
        ]
        assert Counter(int(line.replace("_", "")[5:7], 16) for line in beats) == dict(
            enumerate(slot[key] for slot in facts["slots"])
        )
    image, registers = (core / "registers/link_image.hex").read_text(), facts["registers"]
    assert f"BUILD is {facts['BUILD']:#010x}" in image
    decoding = (
        registers["first_slot"] + registers["slot_bytes"] + registers["in_each_slot"]["DECODING"]["offset"]
    )
    assert f"{decoding:08x}_{25:04x}{round(32 * 10 ** (facts['slots'][1]['snr_db'] / 10)):04x}" in image
    assert (registers["slots"], len(facts["slots"]), facts["formats"]["sample"]) == (3, 2, "fxp-s10/7")


def test_core_json_says_what_a_shaped_slot_and_its_tables_need():
    profile = {"constellation": "qam16", "entropy": 3.6, "group_order": "spread"}
    facts = json.loads(core_json(modem_of(profile, demapper={"rule": "interpolated"}), {}, [], {}))
    assert facts["demapper"] == {
        "rule": "interpolated",
        "sign_positions": [0, 1],
        "grid": "fxp-u5/3",
        "entry": "fxp-s8/3",
    }
    (slot,) = facts["slots"]
    assert sum(slot["composition"]) == 2 * slot["symbols"] == 16200 // 2
    assert slot["data_bits"] < 8 * slot["payload_bytes"]


@pytest.mark.parametrize("block", BLOCKS)
def test_lint_needs_only_one_waiver(block, core, shell):
    shell(f"verilator --lint-only -Wall lint/link.vlt rtl/*.v --top-module link_{block}", core)
    rules = re.findall(r"lint_off -rule (\w+)", (core / "lint/link.vlt").read_text())
    assert set(rules) == {"DECLFILENAME"}


@pytest.mark.parametrize("top", ["tx", long("rx")])
def test_memories_that_start_empty_work_once_the_image_is_written(top, core, shell, tmp_path):
    empty = {
        path.name: re.sub(r"(?s)  initial begin.*?  end\n", "", path.read_text())
        for path in core.glob("rtl/*.v")
    }
    rtl = write_all(tmp_path / "rtl", empty)
    shell(f"iverilog -g2005 -s link_{top}_bench -o {tmp_path}/sim bench/link_{top}_bench.v {rtl}/*.v", core)
    assert "FAIL" in shell(f"vvp {tmp_path}/sim", core, fails=True)
    assert "PASS" in shell(f"vvp {tmp_path}/sim +load", core)


def test_the_bench_fails_on_one_wrong_bit_and_on_missing_vectors(core, shell, tmp_path):
    shell(f"iverilog -g2005 -s link_tx_bench -o {tmp_path}/sim bench/link_tx_bench.v rtl/*.v", core)
    assert "FAIL: the vectors were not read" in shell("vvp sim", tmp_path, fails=True)
    lines = (core / "vectors/tx_out.hex").read_text().splitlines()
    lines[1001] = f"{lines[1001][:-1]}{int(lines[1001][-1], 16) ^ 1:x}"
    vectors = {"tx_in.hex": (core / "vectors/tx_in.hex").read_text(), "tx_out.hex": "\n".join(lines)}
    write_all(tmp_path / "vectors", vectors)
    assert re.search(
        r"FAIL: a wrong beat, after \d+ beats in and 1000 out", shell("vvp sim", tmp_path, fails=True)
    )


def test_the_waivers_leave_a_users_own_file_alone(core, shell, tmp_path):
    text = "module link_wrapper(input [3:0] a, output b); assign b = a; endmodule\n"
    (tmp_path / "link_wrapper.v").write_text(text)
    line = f"verilator --lint-only -Wall {core}/lint/link.vlt link_wrapper.v"
    assert "WIDTHTRUNC" in shell(line, tmp_path, fails=True)


@pytest.mark.regress
def test_two_cores_compile_together(core, shell, tmp_path):
    options = {"demapper": {"rule": "table"}, "registers": {"rewritable": False}, "symbols_per_clock": 2}
    other = written(tmp_path, modem_of({"constellation": "qam4"}, code=TOY_CODE, name="link_tx", **options))
    files = f"{core}/rtl/*.v {other}/rtl/*.v"
    assert shell(f"iverilog -g2001 -Wall -o both {files}", tmp_path) == ""
    shell(f"verilator --lint-only -Wall -Wno-MULTITOP {core}/lint/*.vlt {other}/lint/*.vlt {files}", tmp_path)


def test_the_header_lays_the_registers_out_as_the_datasheet_does(core, shell, tmp_path):
    members = [
        "BUILD",
        "SATURATED_LLRS",
        "SLOT[0].FRAME",
        "SLOT[2].STATUS",
        "SLOT[1].PLACES[3]",
        "SLOT[1].POINTS[15]",
    ]
    prints = "".join(f'printf("%zx ", offsetof(link_regs_t, {each}));' for each in members)
    (tmp_path / "main.c").write_text(
        f'#include <stddef.h>\n#include <stdio.h>\n#include "link_regs.h"\nint main(void) {{ {prints} }}'
        '_Static_assert(_Alignof(link_regs_t) == 4, "whole words");'
    )
    assert shell(f"gcc -Wall -I{core}/registers main.c && ./a.out", tmp_path) == "4 1c 4000 6008 540c 583c "
    assert "Slot p begins at 0x4000 + p · 0x1000" in (core / "datasheet.md").read_text()


@pytest.mark.parametrize("compiler", ["gcc -std=c99", "g++ -std=c++11"])
def test_the_c_files_compile_strictly_and_no_write_is_optimised_away(compiler, core, shell, tmp_path):
    (tmp_path / "close.c").write_text(
        '#include "link_regs.h"\n#include "link_image.h"\n#include "link_driver.h"\n'
        "void reopen(link_regs_t *r) { r->SLOT[1].FRAME = 123456; r->SLOT[1].FRAME = 900; }\n"
        "int load(link_regs_t *r) { return LINK_LOAD(r, link, LINK, 9); }\n"
    )
    files = f"-I{core}/registers close.c {core}/registers/link_driver.c"
    assert shell(f"{compiler} -pedantic -Wall -Wextra -Wconversion -Werror -O2 -S {files}", tmp_path) == ""
    assert re.search("123456|0x1e240|57920|0xe240", (tmp_path / "close.s").read_text())  # ARM loads halves


@pytest.mark.parametrize("top", [pytest.param("tx", marks=pytest.mark.slow), long("rx")])
def test_the_c_driver_retunes_the_verilog_and_reads_its_counters(top, core, shell, tmp_path):
    """The bench starts with empty tables, and calls the driver for every access."""
    keys = {"constellation": "qam16", "dummy_bits": 1.2}
    modem = with_profile(link_modem(), 2, link_modem().design.new_profile(keys))
    bench, rng = transmitter if top == "tx" else receiver, np.random.default_rng(0)
    frames = [bench.random_frame(modem, slot, rng) for slot in (0, 2)]
    files = {"slower.h": image_c(modem, register_image(modem, 2), "slower", "slower")}
    for side, packets in (("in", act(frames).inputs["s_axis"]), ("out", act(frames).outputs["m_axis"])):
        files[f"{side}.txt"] = "".join(
            f"{data} {user} {int(index + 1 == len(each.tdata))}\n"
            for each in packets
            for index, (data, user) in enumerate(zip(each.tdata, each.tuser, strict=True))
        )
    for path in core.glob("rtl/*.v"):
        files[f"rtl/{path.name}"] = re.sub(r"(?s)  initial begin.*?  end\n", "", path.read_text())
    write_all(tmp_path, files)
    shell(f"gcc -std=c99 -O2 -include {HERE}/bus.h -c {core}/registers/link_driver.c", tmp_path)
    build = "verilator --cc --exe --build -Wno-fatal -Wno-lint -Wno-style --prefix Vtop"
    options = f"-CFLAGS '-I{core}/registers -I{tmp_path}' {HERE}/driver_bench.cpp {tmp_path}/link_driver.o"
    shell(f"{build} --top-module link_{top} rtl/*.v {options}", tmp_path)
    iterations = sum(status_of(each)[0] for each in act(frames).outputs["m_axis"]) if top == "rx" else 0
    assert shell("obj_dir/Vtop", tmp_path) == f"PASS: 2 frames, 0 faults, {iterations} iterations\n"


@pytest.fixture(scope="module")
def framed(tmp_path_factory):
    return written(tmp_path_factory.mktemp("framed"), framed_modem(), ["tx", "rx"])


@pytest.mark.parametrize("top", ["tx", "rx"])
def test_a_framed_top_passes_lint(top, framed, shell):
    shell(f"verilator --lint-only -Wall lint/modem.vlt rtl/*.v --top-module modem_{top}", framed)


@pytest.mark.parametrize("top", ["tx", long("rx")])
def test_a_framed_top_passes_its_plain_bench(top, framed, shell):
    bench = f"modem_{top}_bench"
    shell(f"iverilog -g2005 -s {bench} -o {top}.vvp bench/{bench}.v rtl/*.v", framed)
    assert "PASS: 2 frames" in shell(f"vvp {top}.vvp", framed)


@pytest.mark.regress
@pytest.mark.parametrize("top", ["tx", "rx"])
def test_a_top_with_modcods_and_filters_passes_lint_and_its_plain_bench(top, shell, tmp_path):
    keys = {
        "framing": {"samples_per_symbol": 2},
        "code": "dvbs2-short-8/9",
        "demapper": {"rule": "table", "grid": "fxp-u4/3"},
    }
    folder, bench = (
        written(tmp_path, modem_of({"modcod": "s2-short-32apsk-8/9"}, **keys), [top]),
        f"modem_{top}_bench",
    )
    shell(f"verilator --lint-only -Wall lint/modem.vlt rtl/*.v --top-module modem_{top}", folder)
    shell(f"iverilog -g2005 -s {bench} -o {top}.vvp bench/{bench}.v rtl/*.v", folder)
    assert "PASS: 1 frames" in shell(f"vvp {top}.vvp", folder)


def test_core_json_gives_a_framed_cores_lengths(framed):
    facts = json.loads((framed / "core.json").read_text())
    lines = (framed / "vectors/tx_out.hex").read_text().splitlines()[1:]
    assert [each["framed_symbols"] for each in facts["slots"]] == [90 + 1566 + 36, 90 + 960]
    assert [each["header_code"] for each in facts["slots"]] == [117, 119]
    assert len(lines) == sum(each["framed_symbols"] for each in facts["slots"])
    assert not {"s_axis_tlast", "s_axis_tuser"} & set(facts["blocks"]["rx"]["inputs"])


def test_the_c_driver_reads_the_link_and_takes_events(framed, shell, tmp_path):
    (tmp_path / "main.c").write_text(
        """#include <stdio.h>
        #include "modem_driver.h"
        #include "modem_regs.h"
        static modem_regs_t top;
        int main(void) {
            modem_link_t link;
            top.LINK = 0xFFD80001u; top.CARRIER = 0xFFFD70A4u; top.EVENTS = 0x48u;
            modem_read_link(&top, &link);
            modem_enable_events(&top, MODEM_EVENT_LOCK_LOSS | MODEM_EVENT_FRAME);
            modem_send_dummy_frames(&top, 7);
            printf("%d %d %d %d ", link.locked, link.snr_cdb, link.carrier, modem_snr_cdb(0x7104u));
            printf("%u", modem_take_events(&top));
            return 0;
        }
        """
    )
    files = f"-I{framed}/registers main.c {framed}/registers/modem_driver.c"
    (tmp_path / "bus.h").write_text(
        """#include <stdio.h>
        #define MODEM_WRITE32(base, at, word) ((void)(base), printf("%x=%u ", at, word))
        """
    )
    shell(f"gcc -std=c99 -pedantic -Wall -Wextra -Wconversion -Werror -O2 -include bus.h {files}", tmp_path)
    assert shell("./a.out", tmp_path) == "4c=65 50=1 1 -250 -167772 1625 48=72 72"


def test_the_manual_has_each_register_of_a_framed_core():
    manual = (ROOT / "docs/registers.md").read_text()
    for each in framed_modem().registers.globals:
        assert f"| {each.offset:#x} | `{each.name}`{', RX' * each.rx_only} | {each.access} |" in manual


def test_the_manuals_register_table_is_that_of_the_map():
    profile = {"constellation": "qam256", "group_order": "spread"}
    modem = modem_of(profile, code="dvbs2-normal-3/4", lanes=360, demapper={"rule": "table"})
    assert (
        register_table(modem.registers.globals, modem.registers.slot_registers)
        in (ROOT / "docs/registers.md").read_text()
    )


@pytest.mark.regress
@pytest.mark.parametrize("top", ["tx", "rx"])
def test_a_thousand_noisy_frames_with_random_profiles_and_stalls(top, shell, tmp_path):
    modem, rng = (
        modem_of(
            {"dummy_bits": 0.6},
            {"dummy_bits": 1.7, "time_sharing": True, "iterations": 20},
            {"constellation": "qam64", "code": "dvbs2-short-5/6"},
            bits=6,
            lanes=90,
            iterations=12,
        ),
        np.random.default_rng(0),
    )
    profiles = rng.integers(len(modem.profiles), size=1000).tolist()
    if top == "tx":
        traffic = act([transmitter.random_frame(modem, each, rng) for each in profiles])
    else:
        traffic = act([receiver.random_frame(modem, each, rng, rng.uniform(-0.5, 2)) for each in profiles])
        statuses = list(map(status_of, traffic.outputs["m_axis"]))
        assert 100 < sum(converged for _, converged in statuses) < 900
        assert len({iterations for iterations, _ in statuses}) > 12
    library = export_library(modem, [top])
    write_all(tmp_path, {f"rtl/{name}.v": text for name, text in library.sources.items()})
    write_all(tmp_path, bench_files(modem, top, library.ports(top), traffic, 0))
    build = "verilator --binary -Wno-fatal -Wno-lint -Wno-style --x-initial unique"
    shell(f"{build} --top-module modem_{top}_bench bench/*.v rtl/*.v -o sim", tmp_path)
    assert "PASS: 1000 frames" in shell("obj_dir/sim +verilator+rand+reset+2", tmp_path)


@pytest.mark.regress
@pytest.mark.parametrize("top", ["tx", "rx"])
def test_the_full_size_core_under_icarus(top, shell, tmp_path):
    modem = build_modem(load_design(ROOT / "examples/modem.toml"))
    assert (modem.receiver.decoders[0].lanes, modem.code_of(0).n) == (360, 64800)
    written(tmp_path, modem, [top])
    line = f"iverilog -g2005 -s modem_{top}_bench -o sim bench/*.v rtl/*.v && vvp sim"
    assert "PASS: 1 frames" in shell(line, tmp_path)


@pytest.mark.regress
@pytest.mark.parametrize("top", ["tx", "rx"])
def test_a_wide_top_passes_lint_and_its_plain_bench(top, shell, tmp_path):
    core, bench = written(tmp_path, wide_modem(16, 2, 45, "bch"), [top]), f"modem_{top}_bench"
    shell(f"verilator --lint-only -Wall lint/modem.vlt rtl/*.v --top-module modem_{top}", core)
    shell(f"iverilog -g2005 -s {bench} -o {top}.vvp bench/{bench}.v rtl/*.v", core)
    assert "PASS: 3 frames" in shell(f"vvp {top}.vvp", core)


@pytest.mark.regress
def test_the_tester_passes_lint(shell, tmp_path):
    core = written(tmp_path, selftest_modem(), ["selftest"])
    shell("verilator --lint-only -Wall lint/modem.vlt rtl/*.v --top-module modem_serial_selftest", core)
    assert "| 0x800 | `NOISE[3]` | w |" in (core / "datasheet.md").read_text()


def test_a_wide_core_s_datasheet_and_json_give_the_throughput_against_the_snr(tmp_path):
    core = written(tmp_path, wide_modem(), ["mapper"])
    facts = json.loads((core / "core.json").read_text())["wide_tops"]
    rates = [each["symbols_per_clock"] for each in facts["throughput"][0]]
    assert (facts["symbols"], facts["decoders"], len(facts["throughput"])) == (4, 3, 3)
    assert rates[2:] == sorted(rates[2:])  # further down, the decoder gives up early on some frames
    assert rates[0] < rates[-1] <= 4
    assert f"| {rates[0]:.2f} |" in (core / "datasheet.md").read_text()

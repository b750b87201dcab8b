import json
import subprocess
from pathlib import Path

import pytest

from mtom_sim.handover.register_files import c_driver
from mtom_sim.handover.templates import render
from mtom_sim.ladder import Rung, useful_rungs
from support import link_modem

DESIGN = """
code = "dvbs2-short-3/4"
decoder = {{ iterations = {iterations} }}
profile = [
    {{ constellation = "qam16", group_order = "spread" }},
    {{ constellation = "qam4", dummy_bits = 2, group_order = "spread" }},
    {{ constellation = "qam16", dummy_bits = 2, group_order = "spread" }},
]
{more}
"""


def test_each_profile_meets_the_target_at_its_snr_and_not_a_step_below(mtom):
    Path("design.toml").write_text(DESIGN.format(iterations=25, more=""))
    run = mtom("ladder design.toml --fer 0.05 --json")
    assert [each["net_rate"] for each in run.json] == [11880 / 4050, 11880 / 8100, 11880 / 8100]
    for profile, snr_db in enumerate(each["snr_db"] for each in run.json):
        line = (
            f"ber design.toml --profile {profile} --snr-db {snr_db - 0.05:.2f},{snr_db} --frames 100 --json"
        )
        below, at = (each["fer"] for each in mtom(line).json)
        assert at <= 0.05 < below
    assert "profile 2 is no faster" in run.err
    assert json.loads(Path("ladder/ladder.json").read_text())["rungs"] == run.json
    assert Path("ladder/ladder.png").read_bytes()[1:4] == b"PNG"
    rows = [
        line.split()[:2] for line in Path("ladder/modem_ladder.h").read_text().splitlines() if "u, " in line
    ]
    assert rows == [[f"{{{slot}u,", f"{100 * run.json[slot]['snr_db']:.0f}}},"] for slot in (1, 0)]


def test_a_profile_that_never_decodes_gets_no_figure(mtom):
    Path("design.toml").write_text(DESIGN.format(iterations=1, more='formats = { point = "fxp-s3/0" }'))
    run = mtom("ladder design.toml --fer 0.25 --json", 1)
    assert run.json[0]["snr_db"] is None
    assert "profile 0 does not reach a FER of 0.25" in run.err


@pytest.mark.parametrize(
    ("options", "cause"), [("--fer 0", "frame error rate must be"), ("-o .", "was not written by mtom")]
)
def test_bad_input_is_refused_before_any_work(options, cause, mtom):
    Path("design.toml").write_text(DESIGN.format(iterations=25, more=""))
    Path("ladder.png").write_text("mine")
    assert cause in mtom(f"ladder design.toml {options}", 2).err


def test_the_driver_steps_down_at_once_and_up_with_hysteresis(tmp_path):
    needs = [(3, 1.0, -2.05), (0, 3.0, 10.0), (2, 2.5, 10.5), (4, 9.0, None), (1, 4.0, 13.15)]
    rungs = useful_rungs([Rung(*each, 1, 0, 1) for each in needs])
    # The SNR, and the slot that follows it, with a margin of 50 and a hysteresis of 30.
    steps = [(-900, 3), (1079, 3), (1080, 0), (1050, 0), (1394, 0), (1395, 1), (1365, 1), (1364, 0)]
    steps += [(1049, 3), (2**31 - 1, 1), (1050, 0), (-(2**31) + 1, 3)]
    files = c_driver(link_modem()) | {
        "link_ladder.h": render("ladder.h", name="link", NAME="LINK", rungs=rungs, fer=1e-3),
        "main.c": """#include <stdio.h>
            #include "link_ladder.h"
            int main(void) {
                uint32_t slot = 9; int snr;
                while (scanf("%d", &snr) == 1)
                    printf("%u ", slot = link_choose_slot(link_ladder, LINK_RUNGS, slot, snr, 50, 30));
                return 0;
            }""",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text + "\n")
    strict = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Werror"]
    subprocess.run(["gcc", *strict, "main.c", "link_driver.c"], cwd=tmp_path, check=True)
    snrs, slots = zip(*steps, strict=True)
    run = subprocess.run(
        [tmp_path / "a.out"], input=" ".join(map(str, snrs)), capture_output=True, text=True, check=True
    )
    assert tuple(map(int, run.stdout.split())) == slots

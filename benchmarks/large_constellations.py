"""Shaping 1,024 to 4,096 points, and their loss and area in hardware."""

import argparse
import json
import math
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from mtom.defaults import NEWEST_VERSION
from mtom.design import Design
from mtom.modem.build import build_modem
from mtom.modem.fast_chains import Stage
from mtom_rtl.export import export_verilog
from mtom_sim.montecarlo.engine import open_engine
from mtom_sim.quantisation.estimate import centre_db, loss_between
from mtom_sim.quantisation.meter import Meter
from mtom_sim.synthesis.run import synthesise_module

SNR_DB = 28
FRAMES = 128
TABLES = [(bits, "table", grid) for bits in (10, 11) for grid in ("fxp-u7/6", "fxp-u8/7")]
INTERPOLATED = [
    (10, "interpolated", "fxp-u6/5"),
    (11, "interpolated", "fxp-u6/5"),
    (12, "interpolated", "fxp-u7/6"),
]


def shaped(path: Path, bits: int, *goal: str) -> tuple[dict, str]:
    """The command's JSON, and its time and peak memory."""
    command = [
        sys.executable,
        "-m",
        "mtom_cli",
        "shape",
        "--bits",
        str(bits),
        *goal,
        "-o",
        str(path),
        "--json",
    ]
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        output, usage = process.stdout.read(), os.wait4(process.pid, 0)[2]
    return json.loads(
        output
    ), f"in {time.perf_counter() - started:.0f} s and {usage.ru_maxrss / 1024:.0f} MiB"


def hardware(path: Path, rule: str, grid: str, with_area: bool) -> str:
    keys = {"demapper": {"rule": rule, "grid": grid}, "registers": {"slots": 1}}
    design = Design.parse(
        {
            "format_version": NEWEST_VERSION,
            "code": "dvbs2-normal-4/5",
            "profile": [{"constellation": str(path)}],
            **keys,
        }
    )
    modem = build_modem(design)
    with open_engine() as engine:
        meter = Meter(engine, modem, 0, 0, FRAMES)
        bit_true_db = meter.thresholds_db(Stage.DECODER, meter.float_db + 0.1)
    line = f"float {centre_db(meter.float_db):.2f} dB, loss {loss_between(meter.float_db, bit_true_db)}"
    for block in ("mapper", "demapper") if with_area else ():
        figures = synthesise_module(export_verilog(modem, [block]), f"{design.name}_{block}", "xcup")
        line += f"; {block}: " + ", ".join(
            f"{figures[key]} {key}" for key in ("luts", "ffs", "bram36", "dsps")
        )
    return line


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--no-area", action="store_true", help="leave out Yosys, which takes most of the time"
    )
    arguments = parser.parse_args()
    with TemporaryDirectory() as name:
        paths = {bits: Path(name) / f"{bits}.csv" for bits in (10, 11, 12)}
        result, cost = shaped(paths[10], 10, "--code-rate", "4/5")
        print(f"1024 points: a GMI of 8 at {result['snr_db']:.3f} dB, {cost}", flush=True)
        for bits, path in paths.items():
            result, cost = shaped(path, bits, "--snr-db", str(SNR_DB))
            gap = 2 * (math.log2(1 + 10 ** (SNR_DB / 10)) - result["gmi"])
            print(f"{1 << bits} points: {gap:.3f} bits a 4D symbol from capacity, {cost}", flush=True)
        for bits, rule, grid in TABLES + INTERPOLATED:
            line = hardware(paths[bits], rule, grid, not arguments.no_area)
            print(f"GS-{1 << bits}, {rule}, {grid}: {line}", flush=True)

"""A wide core's Verilog against its datasheet: the receiver's throughput and latency, and its backlog."""

import argparse
import sys
from pathlib import Path

import numpy as np

from mtom.design import load_design
from mtom.modem.build import build_modem
from mtom.modem.kernel_receiver import on_kernels
from mtom_rtl.export import export_verilog
from mtom_rtl.modem.wide_timing import THROUGHPUT_TOLERANCE, throughput
from mtom_sim.benches import receiver, transmitter, wide_receiver, wide_transmitter
from mtom_sim.benches.common import act
from mtom_sim.simulation.beats import findings_of, status_of
from mtom_sim.simulation.scenario import Plan, Scenario
from mtom_sim.simulation.simulator import simulate

DESIGN = Path(__file__).parents[1] / "examples" / "wide.toml"
SETTLING_FRAMES = 30  # that fill the buffers


def played(modem, verilog, block, scenario):
    (outcome,) = simulate(verilog, f"{modem.name}_{block}", Plan(block, 0, [scenario]))
    if outcome.failure:
        sys.exit(outcome.failure)
    return outcome


def symbols_per_clock(modem, ends):
    return (
        (len(ends) - 1 - SETTLING_FRAMES)
        * modem.profiles[0].frame.symbols
        / (ends[-1] - ends[SETTLING_FRAMES])
    )


def sent(modem, verilog, count, rng):
    frames = [transmitter.random_frame(modem, 0, rng) for _ in range(count)]
    line = wide_transmitter.joined(modem, frames, [*[True] * (count - 1), False])
    outcome = played(modem, verilog, "tx", Scenario("line", [act(line)], transmitter.patience(modem)))
    return f"transmitter: {symbols_per_clock(modem, outcome.frame_ends['m_axis']):.4f} symbols a clock"


def noisy_frames(modem, snr_db, count, rng):
    return [
        receiver.reception(
            modem,
            receiver.noisy_frame(modem, 0, snr_db, rng),
            0,
            modem.receiver.demapper.formats.scale_word(snr_db),
        )
        for _ in range(count)
    ]


def received(modem, verilog, snr_db, frames):
    """A line, and whether the datasheet is right."""
    traffic = act(wide_receiver.in_one_line(modem, frames))
    ends = played(modem, verilog, "rx", Scenario("line", [traffic], receiver.patience(modem))).frame_ends
    # A frame's first beat follows the last of the one before, unless the port stalls just there.
    latencies = np.array(ends["m_axis"][1:]) - ends["s_axis"][:-1]
    stated, rate = throughput(modem, 0, snr_db), symbols_per_clock(modem, ends["s_axis"])
    latency = latencies[SETTLING_FRAMES:].mean()
    text = (
        f"{snr_db} dB: {rate:.4f} symbols a clock (datasheet {stated.symbols_per_clock:.4f}), "
        f"mean latency {latency:.0f} ({stated.mean_latency:.0f}), "
        f"longest {latencies.max()} ({stated.longest_latency:.0f})"
    )
    errors = rate / stated.symbols_per_clock - 1, latency / stated.mean_latency - 1
    return text, max(map(abs, errors)) <= THROUGHPUT_TOLERANCE


def hurried(modem, verilog, snr_db, frames):
    outcome = played(modem, verilog, "rx", wide_receiver.backlog(modem, frames, is_gapless=True))
    given = outcome.recorded["m_axis"]
    iterations, converged = np.array(list(map(status_of, given))).T
    return (
        f"{snr_db} dB, from a source that cannot wait: no stall, "
        f"{sum(findings_of(each)[0] for each in given)} of {len(given)} frames cut, "
        f"{len(given) - converged.sum()} not converged, {iterations.mean():.1f} iterations"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--design", type=Path, default=DESIGN)
    parser.add_argument("--snr-db", type=float, nargs="*", default=[17.0, 16.5])
    parser.add_argument(
        "--hurried-db", type=float, nargs="*", default=[16.8, 15.5], help="with a source that cannot wait"
    )
    parser.add_argument("--frames", type=int, default=200)
    arguments = parser.parse_args()
    modem, rng = on_kernels(build_modem(load_design(arguments.design))), np.random.default_rng(1)
    verilog, verdicts = export_verilog(modem, ["tx", "rx"]), []
    print(sent(modem, verilog, 2 * SETTLING_FRAMES, rng), flush=True)
    for snr_db in arguments.snr_db:
        text, is_right = received(modem, verilog, snr_db, noisy_frames(modem, snr_db, arguments.frames, rng))
        verdicts.append(is_right)
        print(text, flush=True)
    for snr_db in arguments.hurried_db:
        print(hurried(modem, verilog, snr_db, noisy_frames(modem, snr_db, arguments.frames, rng)), flush=True)
    sys.exit(not all(verdicts))

"""The link of `make demo` on many seeds, on the model: the frames that fail, by the margin of the rule."""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from mtom.channel.drifting import Drift
from mtom.design import load_design
from mtom.modem.kernel_receiver import on_kernels
from mtom_sim.generate import generate
from mtom_sim.traffic.closed_loop import Adaptation, Conditions, run_course, steered_by
from mtom_sim.traffic.driver import Driver
from mtom_sim.traffic.payloads import bits_of

ROOT = Path(__file__).parents[1]
SNR_DB = 17.0
CONDITIONS = Conditions(drift=Drift(level_db=-4, carrier_offset=0.004, phase_walk=1e-7), fade_db=6)
SEEDS = 100


def failures(modem, driver, adaptation, seeds):
    bits = bits_of(ROOT / "docs/constellation.png", 1 << 20)
    steering = steered_by(driver, modem, adaptation)
    frames, failed, rates, iterations = 0, [], [], []
    for seed in range(seeds):
        course = run_course(modem, bits, SNR_DB, CONDITIONS, steering, seed)
        decoded = [modem.receiver.receive_found(each) for each in course.found]
        right = sum(
            each.good and (each.message == message.bits).all()
            for each, message in zip(decoded, course.messages, strict=False)
        )
        frames += len(course.messages)
        failed.append(len(course.messages) - right)
        rates.append(len({each.profile for each in course.messages}))
        iterations += [each.iterations for each in decoded]
    print(
        f"margin {adaptation.margin_db} dB: {failed.count(0)} of {seeds} files whole, "
        f"{sum(failed)} of {frames} frames failed, {min(rates)} rates or more, "
        f"{max(iterations)} iterations at most",
        flush=True,
    )
    return sum(failed)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        design = load_design(ROOT / "examples/link.toml")
        modem = on_kernels(generate(design, Path(folder), blocks=["mapper"]))
        driver, rule = Driver(Path(folder), modem.name), Adaptation()
    failed = failures(modem, driver, rule, SEEDS)
    failures(modem, driver, replace(rule, margin_db=rule.margin_db - 1), SEEDS // 5)
    sys.exit(bool(failed))

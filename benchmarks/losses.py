"""The default modem's loss against float, its errors far above the threshold, and its lead over the paper."""

import argparse
import math
import sys
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from mtom.defaults import NEWEST_VERSION
from mtom.design import Design
from mtom.design_sections import SPREAD
from mtom.fec.check_node import CHECK_RULES, MIN_STAR
from mtom.modem.build import build_modem
from mtom.modem.fast_chains import Stage
from mtom.shaping.recipes import shape
from mtom_sim.montecarlo.engine import Engine, open_engine
from mtom_sim.montecarlo.link import Link
from mtom_sim.quantisation.estimate import centre_db, loss_between
from mtom_sim.quantisation.meter import Meter
from mtom_sim.quantisation.waterfall import deep_loss, measure_waterfall
from mtom_sim.studies.schemes import BITS, Scheme, nearest, normal_code

DUMMY_BITS = {"3/4": (0, 0.45, 1, 1.45, 1.55, 2, 2.45, 3), "4/5": (0, 1.45, 3), "5/6": (0, 1.45, 3)}
POINTS = [f"{rate}:{each}" for rate, numbers in DUMMY_BITS.items() for each in numbers]
MOST_MEAN_LOSS_DB = 0.055
SIDES = (Stage.FLOAT, Stage.DECODER)


def design_of(
    rate: str, dummy_bits: float, check_rule: str = MIN_STAR, version: int = NEWEST_VERSION, **profile: object
) -> Design:
    return Design.parse(
        {
            "format_version": version,
            "code": f"dvbs2-normal-{rate}",
            "profile": [{"dummy_bits": dummy_bits, **profile}],
            "decoder": {"check_rule": check_rule},
        }
    )


def losses(meter: Meter, spread: Design, tail_frames: int) -> str:
    bit_true_db = meter.thresholds_db(Stage.DECODER, meter.float_db + 0.08)
    spread_db = meter.thresholds_db(Stage.DECODER, bit_true_db + 0.25, build_modem(spread))
    sides = zip(SIDES, (meter.float_db, bit_true_db), strict=True)
    tails = [measure_waterfall(meter, stage, centre_db(each), 1, tail_frames) for stage, each in sides]
    return (
        f"FER 0.5 at {centre_db(meter.float_db):.2f} and {centre_db(bit_true_db):.2f} dB, "
        f"loss {loss_between(meter.float_db, bit_true_db)}; "
        f"BER 1e-5 at {tails[1].deep_snr_db(np.arange(tail_frames)):.2f} dB, loss {deep_loss(*tails)}; "
        f"the designed order gains {loss_between(bit_true_db, spread_db)}"
    )


def half_way(engine: Engine, design: Design, frames: int) -> tuple[str, float]:
    """Only at a FER of 0.5, which is far quicker."""
    meter = Meter(engine, build_modem(design), 0, 0, frames)
    bit_true_db = meter.thresholds_db(Stage.DECODER, meter.float_db + 0.08)
    loss = loss_between(meter.float_db, bit_true_db)
    return f"{centre_db(meter.float_db):.2f} and {centre_db(bit_true_db):.2f} dB, loss {loss}", loss.loss_db


def mean_loss(engine: Engine, designs: dict[str, Callable[..., Design]], frames: int) -> bool:
    """Whether it meets its target, which is for one table a profile: two have a better float to lose from."""
    losses_db = []
    for name, design in designs.items():
        own = one = half_way(engine, design(), frames)
        print(f"{name}: {own[0]}", flush=True)
        if design().has_time_sharing:
            one = half_way(engine, design(time_sharing=False), frames)
            print(f"{name}, one table: {one[0]}", flush=True)
        losses_db.append((own[1], one[1]))
    own_db, one_db = np.mean(losses_db, axis=0)
    print(f"mean loss: {own_db:.4f} dB, and {one_db:.4f} with one table (at most {MOST_MEAN_LOSS_DB})")
    return one_db <= MOST_MEAN_LOSS_DB


def against_the_paper(engine: Engine, frames: int) -> None:
    """The bit-true chain with one table, against our re-implementation of the paper's system, at FER 0.5."""
    code, leads_db = normal_code("3/4"), []
    papers_table = cache(partial(shape, BITS, code_rate=code.rate, recipe="paper"))
    for dummy_bits in DUMMY_BITS["3/4"]:
        scheme = Scheme((papers_table(nearest(dummy_bits)),), BITS - dummy_bits, code)
        system, guess_db = scheme.paper_system(), scheme.ideal_snr_db() + 0.6
        papers_db = centre_db(np.ravel([system.threshold_db(number, guess_db) for number in range(frames)]))
        link = Link(build_modem(design_of("3/4", dummy_bits, time_sharing=False)), 0, Stage.DECODER, 0)
        ours_db = centre_db(engine.thresholds_db(link, np.full(frames, papers_db - 0.25)))
        leads_db.append(papers_db - ours_db)
        print(f"n_d = {dummy_bits}: the paper's {papers_db:.3f} dB, bit-true {ours_db:.3f} dB", flush=True)
    print(f"mean lead: {np.mean(leads_db):.3f} dB")


def floors(meter: Meter, bits: float) -> tuple[str, bool]:
    """Above the bit-true threshold, and whether there is none. Float runs too if there is one."""
    frames = math.ceil(bits / meter.modem.code_of(0).k)
    threshold_db = centre_db(meter.thresholds_db(Stage.DECODER, meter.float_db))
    lines, is_clean = [f"{frames} frames"], True
    for snr_db in (round(threshold_db + margin_db, 2) for margin_db in (0.5, 10)):
        for name, stage in (("bit-true", Stage.DECODER), ("float", Stage.FLOAT)):
            rate = meter.engine.error_rate(meter.link(stage), snr_db, frames)
            lines.append(
                f"{name} at {rate.snr_db} dB: {rate.bit_errors} wrong bits in {rate.frame_errors} frames, "
                f"{rate.beyond_bch} beyond BCH, {rate.unconverged} unconverged"
            )
            if not rate.bit_errors:
                break
            is_clean = False
    return "\n    ".join(lines), is_clean


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("points", nargs="*", default=POINTS, metavar="RATE:ND[,ND...]")
    parser.add_argument("--frames", type=int, default=128, help="for the thresholds")
    parser.add_argument("--tail-frames", type=int, default=8000, help="for a BER of 1e-5")
    parser.add_argument("--floor-bits", type=float, help="count the errors in this many message bits instead")
    parser.add_argument("--check-rule", choices=CHECK_RULES, default=MIN_STAR)
    parser.add_argument("--format-version", type=int, default=NEWEST_VERSION)
    parser.add_argument(
        "--mean", action="store_true", help="only FER 0.5, and the mean loss against its target"
    )
    parser.add_argument("--paper", action="store_true", help="only the lead over the paper's system")
    arguments = parser.parse_args()
    designs = {
        f"R = {rate}, n_d = {each}": partial(
            design_of, rate, float(each), arguments.check_rule, arguments.format_version
        )
        for rate, numbers in (point.split(":") for point in arguments.points)
        for each in numbers.split(",")
    }
    with open_engine() as engine:
        if arguments.paper:
            against_the_paper(engine, arguments.frames)
            sys.exit()
        if arguments.mean:
            sys.exit(not mean_loss(engine, designs, arguments.frames))
        missed = False
        for name, design in designs.items():
            meter = Meter(engine, build_modem(design()), 0, 0, arguments.frames)
            if arguments.floor_bits:
                text, is_clean = floors(meter, arguments.floor_bits)
                missed |= not is_clean
            else:
                text = losses(meter, design(group_order=SPREAD), arguments.tail_frames)
            print(f"{name}: {text}", flush=True)
    sys.exit(missed)

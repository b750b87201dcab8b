"""The example modem with each demapper and each of the decoder's rules, on the same frames."""

import sys
from dataclasses import replace

import numpy as np

from losses import design_of
from mtom.fec.decoder import CLEAN_ITERATION, CLEAN_LAYERS, GIVE_UP_RULES
from mtom.fec.decoder_kernel import FastDecoder
from mtom.modem.assembly import Parts
from mtom.modem.build import build_modem
from mtom.modem.fast_chains import Stage
from mtom.modem.modem import Modem
from mtom.numerics.fixed import Format
from mtom_sim.montecarlo.engine import open_engine
from mtom_sim.montecarlo.link import Chain, Link
from mtom_sim.quantisation.meter import Meter
from speed import compare, per_second

DEMAPPERS = [("max-star", None), ("table", None), ("interpolated", Format(5, 4, False))]
LOSS_FRAMES, STOP_FRAMES, NOISE_FRAMES = 256, 40, 2000
SNRS_DB = (16.1, 16.86)
MOST_LEAN_LOSS_DB = 0.04


def losses(modem: Modem) -> bool:
    """Whether the lean rule meets its target, and the design loses no more than with max-star."""
    variants = {
        f"{rule} {grid or ''}".strip(): replace(Parts.of(modem), demapper_rule=rule, grid=grid).assemble(
            modem.design
        )
        for rule, grid in DEMAPPERS
    }
    variants["lean"] = build_modem(design_of("3/4", 1.45, check_rule="lean"))
    with open_engine() as engine:
        meter = Meter(engine, modem, 0, 0, LOSS_FRAMES)
        own = meter.thresholds_db(Stage.DECODER, meter.float_db + 0.06)
        print(f"as designed: loses {meter.between(meter.float_db, own)} dB against float", flush=True)
        more = {}
        for name, each in variants.items():
            found = meter.thresholds_db(Stage.DECODER, own, each)
            more[name] = meter.between(own, found)
            print(
                f"{name}: loses {meter.between(meter.float_db, found)} dB, or {more[name]} more", flush=True
            )

    def speed(variant: Modem):
        chain = Chain(Link(variant, 0, Stage.DECODER, 0))
        received = chain.received(chain.trial(0), SNRS_DB[0])
        return lambda: per_second(lambda: chain.receiver.demap(received, SNRS_DB[0]), received.shape[1])

    compare("M symbols/s", 1e6, {"interpolated, over max-star": speed(modem)}, speed(variants["max-star"]))
    return more["lean"].loss_db <= MOST_LEAN_LOSS_DB and more["max-star"].interval_db[1] >= 0


def llrs_at(chain: Chain, number: int, snr_db: float, told_db: float) -> np.ndarray:
    received = chain.received(chain.trial(number), snr_db)
    return chain.receiver.deinterleave(chain.receiver.demap(received, told_db))


def stop_rules(modem: Modem) -> None:
    chain, decoder = Chain(Link(modem, 0, Stage.DECODER, 0)), modem.receiver.decoders[0]
    for snr_db in SNRS_DB:
        frames = [llrs_at(chain, number, snr_db, snr_db) for number in range(STOP_FRAMES)]
        for rule in (CLEAN_ITERATION, CLEAN_LAYERS):
            ends = [list(replace(decoder, stop_rule=rule).iterate(llrs))[-1] for llrs in frames]
            mean = np.mean([each.layers for each in ends]) / len(decoder.schedule.layers)
            print(f"{rule} at {snr_db} dB: {mean:.2f} iterations' worth of layers", flush=True)


def give_up_rules(modem: Modem) -> None:
    """The receiver expects the profile's SNR. Noise alone has the signal's power."""
    chain, snr_db = Chain(Link(modem, 0, Stage.DECODER, 0)), modem.profiles[0].snr_db
    shape, rng = (2, modem.profiles[0].frame.symbols), np.random.default_rng(0)
    threshold_db = np.median([chain.threshold_db(number, snr_db) for number in range(STOP_FRAMES)])
    inputs = {
        "frames at the threshold": lambda number: llrs_at(chain, number, threshold_db, threshold_db),
        "noise": lambda _: chain.receiver.deinterleave(
            chain.receiver.demap(rng.normal(0, 0.5**0.5, shape), snr_db)
        ),
        "silence": lambda _: chain.receiver.deinterleave(chain.receiver.demap(np.zeros(shape), snr_db)),
    }
    decoders = [FastDecoder(replace(modem.receiver.decoders[0], give_up_rule=each)) for each in GIVE_UP_RULES]
    for name, llrs_of in inputs.items():
        results = np.array(
            [[each.decode(llrs)[2:] for each in decoders] for llrs in map(llrs_of, range(NOISE_FRAMES))]
        )
        for rule, (iterations, converged) in zip(GIVE_UP_RULES, results.transpose(1, 2, 0), strict=True):
            print(f"{name}, {rule}: {iterations.mean():.2f} iterations, and {converged.sum()} converge")


if __name__ == "__main__":
    demo = build_modem(design_of("3/4", 1.45))
    is_met = losses(demo)
    stop_rules(demo)
    give_up_rules(demo)
    sys.exit(not is_met)

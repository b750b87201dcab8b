"""The demo's modem with each demapper and each stop rule, on the same frames."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mtom.design import load_design
from mtom.fec.decoder import STOP_RULES
from mtom.modem.assembly import Parts
from mtom.modem.build import build_modem
from mtom.modem.fast_chains import Stage
from mtom.modem.modem import Modem
from mtom.numerics.fixed import Format
from mtom_sim.montecarlo.engine import open_engine
from mtom_sim.montecarlo.link import Chain, Link
from mtom_sim.quantisation.meter import Meter
from speed import compare, per_second

DEMAPPERS = [
    ("max-star", None),
    ("table", None),
    ("interpolated", None),
    ("interpolated", Format(4, 3, False)),
]
LOSS_FRAMES, STOP_FRAMES = 128, 40
SNRS_DB = (16.1, 16.86)


def demappers(modem: Modem) -> None:
    variants = {
        f"{rule} {grid or ''}".strip(): replace(Parts.of(modem), demapper_rule=rule, grid=grid).assemble(
            modem.design
        )
        for rule, grid in DEMAPPERS
    }
    with open_engine() as engine:
        meter = Meter(engine, modem, 0, 0, LOSS_FRAMES)
        found = {
            name: meter.thresholds_db(Stage.DECODER, meter.float_db + 0.1, each)
            for name, each in variants.items()
        }
        for name, each in found.items():
            over_float, over_first = (
                meter.between(base, each) for base in (meter.float_db, found["max-star"])
            )
            print(
                f"{name}: loses {over_float} dB against float, and {over_first} against max-star", flush=True
            )

    def speed(variant: Modem):
        chain = Chain(Link(variant, 0, Stage.DECODER, 0))
        received = chain.transmitter.received(*chain.trial(0)[1:], SNRS_DB[0])
        return lambda: per_second(lambda: chain.receiver.demap(received, SNRS_DB[0]), received.shape[1])

    compare(
        "M symbols/s",
        1e6,
        {"interpolated, over max-star": speed(variants["interpolated"])},
        speed(variants["max-star"]),
    )


def stop_rules(modem: Modem) -> None:
    chain, decoder = Chain(Link(modem, 0, Stage.DECODER, 0)), modem.receiver.decoders[0]
    for snr_db in SNRS_DB:
        received = (chain.transmitter.received(*chain.trial(each)[1:], snr_db) for each in range(STOP_FRAMES))
        frames = [chain.receiver.deinterleave(chain.receiver.demap(each, snr_db)) for each in received]
        for rule in STOP_RULES:
            ends = [list(replace(decoder, stop_rule=rule).iterate(llrs))[-1] for llrs in frames]
            mean = np.mean([each.layers for each in ends]) / len(decoder.schedule.layers)
            print(f"{rule} at {snr_db} dB: {mean:.2f} iterations' worth of layers", flush=True)


if __name__ == "__main__":
    demo = build_modem(load_design(Path(__file__).parents[1] / "examples/modem.toml"))
    demappers(demo)
    stop_rules(demo)

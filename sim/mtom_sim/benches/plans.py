"""The list of benches."""

from collections.abc import Callable

import numpy as np

from mtom.modem.modem import Modem
from mtom_sim.benches import (
    bch,
    decoder,
    deinterleaver,
    demapper,
    dummy_mux,
    dummy_removal,
    e8_codec,
    encoder,
    frame_builder,
    framed_receiver,
    front_end,
    interleaver,
    mapper,
    matcher,
    pulse_shaper,
    receiver,
    selftest,
    synchroniser,
    transmitter,
    wide_receiver,
)
from mtom_sim.simulation.scenario import Plan, Scenario


def _receiver_scenarios(modem: Modem, rng: np.random.Generator) -> list[Scenario]:
    bench = framed_receiver if modem.is_framed else wide_receiver if modem.is_wide else receiver
    scenarios: list[Scenario] = bench.scenarios(modem, rng)
    return scenarios


# The slowest come first, so that the workers finish together.
BENCHES: dict[str, Callable[[Modem, np.random.Generator], list[Scenario]]] = {
    "selftest": selftest.scenarios,
    "rx": _receiver_scenarios,
    "decoder": decoder.scenarios,
    "synchroniser": synchroniser.scenarios,
    "deinterleaver": deinterleaver.scenarios,
    "tx": transmitter.scenarios,
    "interleaver": interleaver.scenarios,
    "dematcher": matcher.dematcher_scenarios,
    "matcher": matcher.matcher_scenarios,
    "front_end": front_end.scenarios,
    "pulse_shaper": pulse_shaper.scenarios,
    "dummy_removal": dummy_removal.scenarios,
    "dummy_mux": dummy_mux.scenarios,
    "demapper": demapper.scenarios,
    "encoder": encoder.scenarios,
    "mapper": mapper.scenarios,
    "frame_builder": frame_builder.scenarios,
    "bch_decoder": bch.decoder_scenarios,
    "bch_encoder": bch.encoder_scenarios,
    "e8_encoder": e8_codec.encoder_scenarios,
    "e8_decoder": e8_codec.decoder_scenarios,
}


def plan_for(modem: Modem, block: str, seed: int) -> Plan:
    return Plan(block, seed, BENCHES[block](modem, np.random.default_rng([seed, *block.encode()])))

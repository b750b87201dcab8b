import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from mtom.channel.drifting import Drift, DriftingChannel
from mtom.errors import InputError
from mtom.framing.synchroniser import input_words
from mtom.modem.fast_chains import FastReceiver, Stage
from mtom_sim.montecarlo.engine import open_engine
from mtom_sim.montecarlo.link import Link
from support import modem_of

DRIFT = Drift(level_db=-9, carrier_offset=-0.008, phase_walk=5e-7)
PROFILES = (
    {"constellation": "qam16", "group_order": "spread"},
    {"constellation": ["qam16", "qam8"], "dummy_bits": 0.5, "time_sharing": True, "group_order": "spread"},
)


@cache
def framed(rule="interpolated", **framing):
    return modem_of(*PROFILES, lanes=360, framing=framing, demapper={"rule": rule})


def link(profile=0, drift=DRIFT, seed=0, **keys):
    return Link(framed(**keys), profile, Stage.SYNCHRONISER, seed, drift)


def found_by(chain, number, snr_db):
    return chain.running.find(number, chain.received(chain.trial(number), snr_db), snr_db)


@pytest.mark.parametrize("rule", ["interpolated", "max-star", "table"])
@pytest.mark.parametrize("profile", range(2))
def test_any_scales_give_the_llrs_of_the_plain_receiver(rule, profile, rng):
    modem = framed(rule)
    count = modem.profiles[profile].frame.symbols
    samples = rng.integers(-700, 700, (count, 2))  # some are beyond the format
    starts = np.sort(rng.integers(count, size=20))
    scales = rng.permutation([0, 1, 65535, *rng.integers(50, 2000, 18)])[
        np.searchsorted(starts, range(count))
    ]
    fast = FastReceiver(modem, profile, Stage.SYNCHRONISER)
    plain = modem.receiver.llrs(samples, profile, scales)
    assert (fast.deinterleave(fast.demap_words(samples, scales)) == plain).all()


@pytest.mark.parametrize(("profile", "snr_db"), [(0, 10.3), (1, 8.9)])
def test_a_frame_has_the_outcome_that_the_plain_receiver_gives(profile, snr_db):
    modem, chain, errors = framed(pilots=32), link(profile, pilots=32).start(), []
    for number, own_db in enumerate((snr_db - 0.8, snr_db + 1.5)):
        found = found_by(chain, number, own_db)
        assert len(set(found.scales.tolist())) > 2
        decoded = modem.receiver.receive(found.samples, profile, found.scales)
        errors.append(
            np.sum(modem.receiver.scrambler.scramble(decoded.message) != chain.trial(number).message)
        )
        assert chain.outcome(number, own_db)[:3] == (errors[-1], decoded.iterations, decoded.converged)
    assert errors[0] > 0 == errors[1]


def test_the_data_symbols_keep_the_noise_of_the_stage_before():
    chain, before = link().start(), replace(link(), stage=Stage.DECODER).start()
    step = framed().formats["sample"].step
    for number in (0, 5, 70):
        change = found_by(chain, number, 10).samples.T * step - before.received(before.trial(number), 10)
        assert np.square(change).sum(axis=0).mean() < 0.1 / 10  # other noise would leave twice its 0.1


def test_a_frame_is_as_well_synchronised_as_one_of_an_unbroken_run(rng):
    modem, drift = framed(), replace(DRIFT, phase_walk=2e-5)
    words = modem.transmitter.transmit(modem.random_message(0, rng), 0)
    symbols = np.tile(modem.framing.framed(words, 0) @ [1, 1j] * modem.formats["point"].step, 100)
    run = input_words(DriftingChannel(drift, rng).carry(symbols, 20, modem.lut_power(0)))
    point, sample = (modem.formats[name].step for name in ("point", "sample"))
    unbroken = [each.samples * sample - words * point for each in modem.synchroniser.start().push(run)[4:]]
    chain = link(drift=drift).start()
    pieced = [
        found_by(chain, number, 20).samples * sample - chain.received(chain.trial(number), 300).T
        for number in range(64)
    ]
    powers = [2 * np.square(each).mean() for each in (unbroken, pieced)]
    assert powers[1] == pytest.approx(powers[0], rel=0.08)
    # A walk between two known ends has a mean variance of a sixth of the whole, and the noise is 0.01.
    assert powers[1] == pytest.approx(0.01 + 2e-5 * 1476 / 6, rel=0.1)


def test_an_outcome_depends_only_on_the_seed_and_the_number():
    tasks = [(number, snr_db) for number in (0, 1, 4, 64) for snr_db in (9.5, 9.9)]
    chain = link().start()
    forwards = [chain.outcome(*task) for task in tasks]
    travelled = pickle.loads(pickle.dumps(chain))
    assert [travelled.outcome(*task) for task in tasks[::-1]] == forwards[::-1]
    assert len(set(forwards)) == len(tasks)
    assert link(seed=1).start().outcome(*tasks[0]) != forwards[0]
    rates = []
    for workers in (1, 3):
        with open_engine(workers=workers) as engine:
            rates.append(engine.error_rate(link(), 10.2, 40))
    assert rates[0] == rates[1]


@pytest.mark.parametrize("drift", [Drift(carrier_offset=0.2), Drift(phase_walk=1)])
def test_a_frame_that_is_not_found_is_wrong(drift):
    assert link(drift=drift).start().outcome(0, 20) == (11880 // 2, 0, False, False)


def test_the_fingerprint_follows_all_that_the_synchroniser_meets_and_no_earlier_stage_does():
    changes = {"level_db": 1, "carrier_offset": 0, "phase_walk": 0}
    links = [link(), link(pilots=32), link(pilots=False), link(gold_code=1), link(smoothing=1792)]
    links += [link(drift=replace(DRIFT, **{name: value})) for name, value in changes.items()]
    assert len({each.fingerprint for each in links}) == len(links)
    assert link(drift=Drift(level_db=0)).fingerprint == link(drift=Drift()).fingerprint
    unframed = Link(modem_of(*PROFILES, lanes=360, demapper={"rule": "interpolated"}), 0, Stage.DECODER, 0)
    assert {replace(each, stage=Stage.DECODER).fingerprint for each in links} == {unframed.fingerprint}
    with pytest.raises(InputError, match=r"has no \[framing\]"):
        replace(unframed, stage=Stage.SYNCHRONISER).start()

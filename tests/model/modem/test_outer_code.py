"""A modem with the outer code."""

import numpy as np
import pytest

from mtom.errors import InputError
from mtom.modem.fast_chains import Stage
from mtom.modem.register_image import build_digest
from mtom.modem.retune import with_profile
from mtom_sim.montecarlo.link import Link
from support import TOY_CODE, modem_of, outer_modem

QAM = {"constellation": "qam16", "group_order": "spread"}


def test_a_payload_comes_back_good_and_noise_or_silence_does_not(rng):
    modem = outer_modem()
    for profile, k in enumerate((2160, 1440)):
        payload = modem.random_message(profile, rng)
        words = modem.transmitter.transmit(payload, profile)
        result = modem.receiver.receive(modem.awgn_samples(words, profile, 20, rng), profile)
        assert (len(payload), result.good) == (k - 168, True)
        assert np.array_equal(result.message, payload)
        assert not modem.receiver.receive(modem.awgn_samples(words, profile, -5, rng), profile).good
        assert not modem.receiver.decode(np.zeros(modem.code_of(profile).n, np.int64), profile).good


def test_the_fast_chain_gives_what_real_words_of_the_outer_code_give(rng):
    modem = modem_of(QAM, code=TOY_CODE, iterations=2, outer_code="bch")
    chain, kinds = Link(modem, 0, Stage.DECODER, 0).start(), set()
    for snr_db in np.arange(7, 14, 0.25):
        payload, trial = modem.random_message(0, rng), chain.trial(0)
        word = modem.receiver.outer_codes[0].encode(modem.transmitter.scrambler.scramble(payload))
        trial = trial._replace(message=word, labels=modem.transmitter.labels(payload))
        samples = modem.formats["sample"].quantise(
            chain.transmitter.received(trial.labels, trial.noise, snr_db)
        )
        result = modem.receiver.receive(samples.T, 0, modem.receiver.demapper.formats.scale_word(snr_db))
        wrong = np.count_nonzero(result.message != payload)
        assert chain.run(trial, snr_db) == (wrong, result.iterations, result.converged, result.good)
        kinds.add((result.good, result.corrected_bits > 0))
    assert kinds == {(False, False), (True, True), (True, False)}


def test_the_net_rate_counts_the_payload():
    modem = modem_of(QAM | {"net_rate": 2.5}, outer_code="bch")
    assert (modem.profiles[0].frame.symbols, modem.profiles[0].net_rate) == (4685, 11712 / 4685)
    slower = with_profile(modem, 1, modem.design.new_profile(QAM | {"net_rate": 2}))
    assert slower.profiles[1].net_rate == 2
    with pytest.raises(InputError, match=r"net_rate must be between 0\.722963 and 2\.89185"):
        modem_of(QAM | {"net_rate": 2.9}, outer_code="bch")


def test_a_core_with_it_has_two_more_counters_and_another_build():
    plain, outer = (modem_of(QAM, code=TOY_CODE, outer_code=each) for each in ("none", "BCH"))
    added = [each.name for each in outer.registers.globals if each not in plain.registers.globals]
    assert added == ["BAD_FRAMES", "CORRECTED_BITS"]
    assert build_digest(plain) != build_digest(outer)


def test_what_does_not_go_with_it_is_refused():
    with pytest.raises(InputError, match="unknown outer code 'rs'"):
        modem_of(QAM, outer_code="rs")
    with pytest.raises(InputError, match="entropy does not go with outer_code"):
        modem_of(QAM | {"entropy": 3.5}, outer_code="bch")
    with pytest.raises(InputError, match="entropy does not go with outer_code"):
        outer_modem().design.new_profile(QAM | {"entropy": 3.5})
    with pytest.raises(InputError, match='stop_rule = "clean-third" needs outer_code = "bch"'):
        modem_of(QAM, code=TOY_CODE, decoder={"stop_rule": "clean-third"})
    with pytest.raises(InputError, match="toy with its outer code takes 1992 bits"):
        outer_modem().transmitter.transmit(np.zeros(2160, np.uint8))


def test_silence_that_converges_is_not_good():
    modem = modem_of(
        {"constellation": "qam4"}, code="dvbs2-short-1/2", outer_code="bch", demapper={"rule": "axes"}
    )
    checked = modem.receiver.receive(np.zeros((modem.profiles[0].frame.symbols, 2), int))
    assert (checked.converged, checked.good) == (True, False)

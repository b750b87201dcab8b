"""Whole frames through the matcher in the core."""

import numpy as np
import pytest

from mtom.errors import InputError
from mtom.modem.fast_chains import Stage
from mtom.modem.register_image import build_digest
from mtom.modem.remarks import remarks
from mtom.modem.retune import with_profile
from mtom_sim.montecarlo.link import Link
from support import DENSE_CODE, matched_modem, modem_of

SHAPED = {"constellation": "qam256", "entropy": 6.4}


def real_modem(*profiles, **keys):
    return modem_of(
        *profiles or [SHAPED], **{"code": "dvbs2-short-5/6", "format_version": 2, "matcher": {}, **keys}
    )


@pytest.mark.parametrize("bits", [4, 6, 8])
def test_a_payload_comes_back_through_noise(bits):
    modem, rng = matched_modem(bits), np.random.default_rng(bits)
    for profile in range(len(modem.profiles)):
        payload = modem.random_message(profile, rng)
        samples = modem.awgn_samples(modem.transmitter.transmit(payload, profile), profile, 30, rng)
        result = modem.receiver.receive(samples, profile)
        assert (result.message.tolist(), result.converged, result.foreign) == (payload.tolist(), True, False)


def test_the_symbols_have_the_profile_s_probabilities_and_unit_power():
    modem, rng = real_modem(), np.random.default_rng(0)
    labels = np.concatenate([modem.transmitter.labels(modem.random_message(0, rng)) for _ in range(40)])
    (table,) = modem.profiles[0].constellations
    assert np.bincount(labels, minlength=256) / len(labels) == pytest.approx(table.probabilities, abs=0.002)
    sent = table.points[labels]
    assert [np.mean(sent.real**2), np.mean(sent.imag**2)] == pytest.approx([0.5, 0.5], abs=0.02)
    assert np.mean(np.abs(sent) ** 2) == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize("entropy", [5.3, 6.4, 7.77])
def test_the_net_rate_is_the_entropy_less_the_parity(entropy):
    (profile,) = real_modem(SHAPED | {"entropy": entropy}).profiles
    assert profile.net_rate == pytest.approx(entropy - 8 * (1 - profile.frame.code.rate), abs=0.004)


def test_a_profile_without_entropy_sends_what_it_does_in_a_core_without_the_matcher():
    plain, keys = {"constellation": "qam256", "dummy_bits": 1.3}, {"formats": {"point": "fxp-s9/6"}}
    mixed, alone = real_modem(SHAPED, plain, **keys), real_modem(plain, matcher=None, **keys)
    payload = alone.random_message(0, np.random.default_rng(0))
    assert (mixed.transmitter.transmit(payload, 1) == alone.transmitter.transmit(payload)).all()
    assert build_digest(mixed) != build_digest(alone)


def test_without_the_section_the_matcher_stays_in_software():
    modem = real_modem(matcher=None)
    assert modem.profiles[0].payload_bits == modem.code.k > modem.profiles[0].data_length


def test_noise_is_foreign():
    modem = real_modem()
    assert modem.matcher.dematch(np.random.default_rng(0).integers(0, 2, modem.code.k, np.uint8), 0)[1]


def test_a_core_without_a_shaped_profile_can_be_retuned_to_one():
    modem = real_modem({"constellation": "qam256"})
    retuned = with_profile(modem, 1, modem.design.new_profile(SHAPED | {"entropy": 5.3}))
    assert retuned.profiles[1].matching.batch_bytes == round(3.3 * 2025 / 8)
    assert build_digest(retuned) == build_digest(modem)


def test_error_rates_count_the_payload_s_errors():
    chain = Link(modem := real_modem(), 0, Stage.DECODER, 0).start()
    trial, snr_db = chain.trial(0), modem.profiles[0].snr_db - 1
    before = np.count_nonzero(chain.decode(trial, snr_db).message != trial.message)
    assert 3 * before < chain.run(trial, snr_db).bit_errors < 0.55 * modem.profiles[0].payload_bits
    assert chain.run(trial, snr_db + 3).bit_errors == 0


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"code": "dvbs2-short-1/2"}, "no code's parity fits"),
        ({"demapper": {"rule": "max-log"}}, "the demapper has no table"),
        ({"registers": {"rewritable": False}}, "no profile has an entropy"),
    ],
)
def test_a_matcher_that_can_never_be_used_is_remarked_on(keys, cause):
    modem = real_modem({"constellation": "qam64", "group_order": "spread"}, **keys)
    assert any(f"never be used, since {cause}" in each for each in remarks(modem))


def test_short_blocks_are_remarked_on():
    assert any("blocks have only 45 symbols" in each for each in remarks(real_modem(code=DENSE_CODE)))
    assert not list(remarks(real_modem()))


@pytest.mark.parametrize(
    ("profile", "keys", "message"),
    [
        ({}, {"framing": {}}, r"\[matcher\] does not go with \[framing\]"),
        ({}, {"symbols_per_clock": 2}, "does not go with wide tops"),
        ({"entropy": None}, {"outer_code": "bch"}, 'does not go with outer_code = "bch"'),
        ({}, {"scramble": False}, "does not go with scramble = false"),
        ({"entropy": None}, {"registers": {"modcods": True}}, "does not go with MODCODs"),
        ({}, {"message_bytes": 3}, "does not go with message_bytes = 3"),
        ({"constellation": "qam32", "entropy": 4.5}, {}, "labels of 4, 6 or 8 bits, not 5"),
        ({}, {"code": "dvbs2-short-2/3"}, "the parity must fit on the two signs"),
        ({"group_order": [0, *range(37, 45), *range(1, 37)]}, {}, "parity groups in its first 8 places"),
    ],
)
def test_what_it_cannot_serve_is_refused(profile, keys, message):
    with pytest.raises(InputError, match=message):
        real_modem(SHAPED | profile, **keys)

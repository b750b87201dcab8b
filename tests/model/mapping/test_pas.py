from functools import cache

import numpy as np
import pytest

from mtom.channel.awgn import add_noise
from mtom.channel.fibre import Fibre
from mtom.channel.fit import fit_link
from mtom.channel.link import Link
from mtom.channel.measurements import load_measurements
from mtom.channel.waveform import WaveformLink
from mtom.constellation.exact_demapper import exact_llrs
from mtom.constellation.exact_demapper_kernel import FastExactDemapper
from mtom.constellation.files import save_constellation
from mtom.constellation.points import Constellation, label_bits
from mtom.constellation.priors import maxwell_boltzmann
from mtom.constellation.qam import qam
from mtom.constellation.rates import information_rates, llr_information, threshold_snr_db
from mtom.errors import InputError
from mtom.modem.fast_chains import Stage
from mtom.shaping.closing import highest_rate
from mtom_sim.montecarlo.engine import open_engine
from mtom_sim.montecarlo.link import Chain
from mtom_sim.montecarlo.link import Link as Trial
from mtom_sim.quantisation.meter import Meter
from mtom_sim.quantisation.signals import probe
from mtom_sim.quantisation.word_lengths import Variants
from mtom_sim.transmission import transmit
from support import long, modem_of

TABLE = {"rule": "table"}


@cache
def pas_modem(points, entropy, code="dvbs2-short-5/6", scramble=True):
    return modem_of(
        {"constellation": f"qam{points}", "entropy": entropy}, code=code, demapper=TABLE, scramble=scramble
    )


def test_maxwell_boltzmann_has_its_published_figures():
    shaped = maxwell_boltzmann(qam(8), 6.4)
    assert (shaped.entropy, shaped.moment(2)) == pytest.approx((6.4, 1))
    assert (shaped.papr, shaped.moment(4), shaped.moment(6)) == pytest.approx((11.37, 1.978, 5.742), abs=1e-3)
    assert information_rates(shaped, Fibre(Link(), 15).budget(shaped).snr_db).gmi == pytest.approx(
        5.12, abs=0.02
    )
    weights = np.exp(-0.081 * 20 * np.abs(qam(5).points) ** 2)
    assert maxwell_boltzmann(qam(5), 4.498).priors == pytest.approx(weights / weights.sum(), rel=3e-3)
    assert information_rates(maxwell_boltzmann(qam(6), 6), 9).gmi == pytest.approx(
        information_rates(qam(6), 9).gmi
    )


@pytest.mark.parametrize(
    ("bits", "is_mirrored", "snr_db"), [(4, False, 8), (6, True, 13), (9, False, 20), (10, True, 18)]
)
def test_rates_and_llrs_with_priors_agree_with_bayes_rule(rng, bits, is_mirrored, snr_db):
    shaped = (
        maxwell_boltzmann(qam(bits), bits - 1.2)
        if is_mirrored
        else Constellation.of(qam(bits).points, rng.random(1 << bits) ** 3)
    )
    labels, n0 = rng.choice(1 << bits, 100_000, p=shaped.priors), 10 ** (-snr_db / 10)
    received = add_noise(shaped.points[labels], snr_db, rng)
    llrs = FastExactDemapper(shaped.points, shaped.priors).demap(np.array([received.real, received.imag]), n0)
    joint, ones = (
        shaped.priors * np.exp(-(np.abs(received[:3000, None] - shaped.points) ** 2) / n0),
        label_bits(bits),
    )
    expected = np.log(joint[:200] @ (1 - ones) + 1e-99) - np.log(joint[:200] @ ones + 1e-99)
    for each in (llrs[:, :200].T, exact_llrs(shaped, received[:200], n0)):
        assert each.clip(-100, 100) == pytest.approx(expected.clip(-100, 100), abs=1e-6)
    rates = information_rates(shaped, snr_db)
    assert rates.gmi == pytest.approx(
        shaped.entropy - bits + llr_information(llrs, ones[labels].T).sum(), abs=0.02
    )
    posteriors = joint[np.arange(3000), labels[:3000]] / joint.sum(axis=1)
    assert rates.mi == pytest.approx(shaped.entropy + np.log2(posteriors).mean(), abs=0.08)


def test_the_threshold_is_where_the_gmi_is_the_net_rate():
    shaped = maxwell_boltzmann(qam(8), 6.5)
    snr_db = threshold_snr_db(shaped, 0.75)
    assert information_rates(shaped, snr_db).gmi == pytest.approx(6.5 - 8 / 4, abs=1e-4)
    assert 0 < snr_db - 10 * np.log10(2**4.5 - 1) < 0.1


@pytest.mark.parametrize(
    ("points", "entropy", "code", "scramble"),
    [
        long(32, 4.5, "dvbs2-normal-9/10", True),
        (64, 5.2, "dvbs2-short-5/6", False),
        (256, 6.4, "dvbs2-short-5/6", True),
    ],
)
def test_bits_come_back_and_the_points_have_their_probabilities(rng, points, entropy, code, scramble):
    modem = pas_modem(points, entropy, code, scramble)
    profile, code = modem.profiles[0], modem.code
    assert 0 < entropy - profile.frame.bits * (1 - code.rate) - profile.net_rate < 0.025
    data = rng.integers(0, 2, profile.data_length, np.uint8)
    message = modem.message_of(data)
    words = modem.transmitter.transmit(message)
    assert np.mean(np.square(words).sum(axis=1)) * modem.formats["point"].step ** 2 == pytest.approx(
        modem.lut_power(0), abs=3e-3
    )
    amplitudes = np.bincount(modem.transmitter.labels(message) % (points // 4), minlength=points // 4) / len(
        words
    )
    assert amplitudes == pytest.approx(4 * profile.priors[: points // 4], abs=0.025)

    result = modem.receiver.receive(modem.awgn_samples(words, 0, profile.snr_db + 0.6, rng), 0)
    assert result.converged
    assert (modem.data_of(result.message) == data).all()
    lost = modem.receiver.receive(modem.awgn_samples(words, 0, profile.snr_db - 3, rng), 0)
    assert modem.data_of(lost.message) is None


def test_both_engines_decode_within_1_2_db_of_the_threshold():
    modem = pas_modem(256, 6.4)
    ideal_db = threshold_snr_db(modem.profiles[0].constellations[0], modem.code.rate)
    floating, bit_true = (
        np.mean(
            [Chain(Trial(modem, 0, stage, 0)).threshold_db(number, ideal_db + 0.8) for number in range(6)]
        )
        for stage in (Stage.FLOAT, Stage.DECODER)
    )
    assert ideal_db + 0.3 < floating < bit_true < min(floating + 0.2, ideal_db + 1.2)


@pytest.mark.parametrize(
    ("profile", "keys", "message"),
    [
        ({}, {"demapper": {}}, 'entropy needs rule = "table"'),
        ({"entropy": 8.5}, {}, "must be between 2.1 and 8 bits, not 8.5"),
        ({"dummy_bits": 1}, {}, "goes with no dummy_bits"),
        ({"constellation": None}, {}, "entropy needs a constellation"),
        ({"constellation": "qam128"}, {}, "a length that divides the code's 16200 bits"),
        ({"constellation": "qam64", "entropy": 5}, {"bits": 8}, "every label bit to carry data"),
        ({}, {"code": "dvbs2-short-3/4"}, "need a code rate of 6/8 or more; dvbs2-short-3/4 has 0.733"),
        (
            {"group_order": list(range(45))},
            {},
            "parity groups in its first 11 places, and has group 37 in place 37",
        ),
    ],
)
def test_an_impossible_profile_is_named(profile, keys, message):
    with pytest.raises(InputError, match=message):
        modem_of(
            {"constellation": "qam256", "entropy": 6.4} | profile,
            **{"code": "dvbs2-short-5/6", "demapper": TABLE} | keys,
        )


def test_every_function_that_takes_a_constellation_heeds_its_priors(tmp_path):
    shaped, link = maxwell_boltzmann(qam(6), 4.5), Link(channels=1, frame_symbols=8192)
    assert [highest_rate(Fibre(link, spans), 0.8, shaped).net_rate for spans in (5, 80)] == [
        pytest.approx(3.3),
        None,
    ]
    sent = transmit(WaveformLink(link, osnr_db=16), shaped)
    assert np.mean(np.abs(sent.sent) ** 2) == pytest.approx(1, abs=0.03)
    assert sent.quality.gmi == pytest.approx(information_rates(shaped, sent.quality.snr_db).gmi, abs=0.03)
    with pytest.raises(InputError, match="would not hold the priors"):
        save_constellation(shaped, tmp_path / "points.csv")
    rows = [f"100,{power},{Fibre(link, 1, power).budget(shaped).snr_db}" for power in range(-4, 7, 2)]
    (path := tmp_path / "measured.csv").write_text("\n".join(["distance_km,power_dbm,snr_db", *rows]))
    assert fit_link(load_measurements(path, link), link, shaped).largest_error_db < 0.01


def test_quantisation_reports_true_information_and_tries_no_rule_without_priors():
    modem = pas_modem(256, 6.4)
    assert list(Variants(modem.design, modem).other_rules()) == [
        'check_rule = "offset-min-sum"',
        'check_rule = "lean"',
        'rule = "interpolated", and no grid',
    ]
    with open_engine(workers=1) as engine:
        probed = probe(Meter(engine, modem, 0, 0, 4), 16).float_bit_mi
    assert probed == pytest.approx(
        information_rates(modem.profiles[0].constellations[0], 16).bit_mi, abs=0.02
    )


def test_a_frame_of_the_wrong_length_is_refused():
    modem = pas_modem(256, 6.4)
    with pytest.raises(
        InputError, match=r"a message of profile 0 takes 13320 bits of 0 or 1, not shape \(26640,\)"
    ):
        modem.data_of(np.zeros(26_640))

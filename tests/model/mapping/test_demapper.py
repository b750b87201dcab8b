import numpy as np
import pytest

from mtom.constellation.exact_demapper import exact_llrs
from mtom.constellation.files import save_constellation
from mtom.constellation.points import Constellation, label_bits
from mtom.constellation.qam import qam
from support import TOY_CODE, modem_of


@pytest.mark.parametrize(
    "formats", [{}, {"point": "fxp-s12/10", "sample": "fxp-s10/7", "metric": "fxp-s24/17", "llr": "fxp-s8/3"}]
)
def test_the_max_log_rule_is_max_log_within_its_rounding(formats, rng):
    demapper = modem_of(
        {"constellation": "qam128"}, formats=formats, demapper={"rule": "max-log"}
    ).receiver.demapper
    words = demapper.formats
    samples = words.sample.quantise(rng.normal(0, 1.2, (2000, 2)))
    scales = rng.integers(1, 2000, 2000)
    points = demapper.mapper.tables[0] * words.point.step
    distances = np.square(samples[:, None] * words.sample.step - points).sum(axis=-1)
    gaps = np.array(
        [distances[:, bit == 1].min(axis=1) - distances[:, bit == 0].min(axis=1) for bit in label_bits(7).T]
    ).T
    scale = scales[:, None] * words.scale.step
    exact = np.clip(gaps * scale / words.llr.step, -words.llr.largest, words.llr.largest)
    llrs = demapper.demap(samples, 0, np.zeros(2000, bool), scales)
    assert (np.abs(llrs - exact) <= 0.5 + 4 * words.metric.step * scale / words.llr.step).all()
    assert 0.1 < np.mean(np.abs(llrs) < words.llr.largest) < 0.9


@pytest.mark.parametrize(("bits", "snr_db"), [(4, 4), (6, 12), (8, 17)])
def test_the_max_star_rule_is_far_nearer_to_the_exact_llrs(bits, snr_db, rng):
    misses = {}
    for rule in ("max-log", "max-star"):
        demapper = modem_of(
            {"constellation": f"qam{1 << bits}", "snr_db": snr_db},
            code=TOY_CODE,
            formats={"llr": "fxp-s10/5"},
            demapper={"rule": rule},
        ).receiver.demapper
        points = demapper.tables[0] @ [1, 1j] * demapper.formats.point.step
        samples = demapper.formats.sample.quantise(rng.normal(0, 0.7, (2000, 2)))
        exact = exact_llrs(
            Constellation(points), samples @ [1, 1j] * demapper.formats.sample.step, 10 ** (-snr_db / 10)
        )
        llrs = demapper.demap(samples, 0, np.zeros(2000, bool)) / 32
        misses[rule] = np.sqrt(np.mean((llrs - exact)[np.abs(exact) < 4] ** 2))
    assert misses["max-star"] < 0.65 * misses["max-log"]


def test_without_noise_even_nearly_merged_points_are_told_apart(tmp_path):
    points = np.repeat(qam(4).points, 2) * np.tile([1, 1.08], 16)
    save_constellation(Constellation.of(points), tmp_path / "pairs.csv")
    demapper = modem_of(
        {"constellation": str(tmp_path / "pairs.csv"), "snr_db": 8}, code=TOY_CODE
    ).receiver.demapper
    llrs = demapper.demap(2 * demapper.tables[0], 0, np.zeros(32, bool), demapper.formats.scale_word(60))
    assert ((llrs < 0) == label_bits(5)).all()


def test_at_its_own_snr_few_llrs_saturate_and_a_scale_of_zero_is_the_default(rng):
    modem = modem_of({"constellation": "qam256", "dummy_bits": 1.45})
    snr_db, receiver = modem.profiles[0].snr_db, modem.receiver
    samples = modem.awgn_samples(
        modem.transmitter.transmit(rng.integers(0, 2, modem.code_of(0).k, np.uint8)), 0, snr_db, rng
    )
    llrs = receiver.llrs(samples)
    assert (llrs == receiver.llrs(samples, 0, round(32 * 10 ** (snr_db / 10)))).all()
    assert np.mean(np.abs(llrs) == 31) < 0.5

"""Each Numba kernel against the plain model. The decoder's is in fec/test_decoder.py."""

import os
import platform
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare, norm

from mtom.channel.awgn import add_noise
from mtom.constellation.exact_demapper import exact_llrs
from mtom.constellation.exact_demapper_kernel import FastExactDemapper
from mtom.constellation.points import Constellation
from mtom.constellation.qam import qam
from mtom.fec.codes import load_code
from mtom.fec.encoder import Encoder
from mtom.fec.encoder_kernel import FastEncoder
from mtom.mapping.demapper import METRIC_RULES, Demapper, DemapperFormats, narrowest_metric
from mtom.mapping.demapper_kernel import FastDemapper
from mtom.mapping.mapper import Mapper
from mtom.modem.fast_chains import FastReceiver, FastTransmitter, Stage
from mtom.numerics.fixed import Format
from mtom.numerics.noise_kernel import standard_normal
from support import EVERY_CODE, TOY_CODE, modem_of


@st.composite
def constellations(draw):
    bits, rng = draw(st.integers(2, 8)), np.random.default_rng(draw(st.integers(0, 999)))
    points = {
        "qam": qam(bits).points,
        "signs anywhere": qam(bits).points.reshape([2] * bits).transpose(rng.permutation(bits)).ravel(),
        "asymmetric": rng.uniform(-1, 1, 2 << bits).view(complex),
        "two points": np.repeat([1, -1], 1 << bits - 1),
    }
    return Constellation.of(points[draw(st.sampled_from(sorted(points)))]).widened(
        bits + draw(st.integers(0, 2))
    )


@pytest.mark.parametrize("name", EVERY_CODE)
def test_encoder(name, rng):
    encoder = Encoder(code=load_code(name))
    message = rng.integers(0, 2, encoder.code.k, np.uint8)
    assert (FastEncoder(encoder).encode(message) == encoder.encode(message)).all()


def test_noise_is_normal_out_to_its_tails():
    bits, borders = np.random.SFC64(0), np.r_[-np.inf, -4.6, np.arange(-4.2, 4.3, 0.1), 4.6, np.inf]
    counts = sum(np.histogram(standard_normal(bits, 10**6), borders)[0] for _ in range(20))
    assert chisquare(counts, 2e7 * np.diff(norm.cdf(borders))).pvalue > 0.01
    noise = standard_normal(bits, 10**6)
    assert abs(noise[1:] @ noise[:-1]) < 3000


@given(constellations(), st.integers(1, 150), st.floats(-10, 45), st.integers(0, 999))
def test_exact_demapper(constellation, count, snr_db, seed):
    rng, n0 = np.random.default_rng(seed), 10 ** (-snr_db / 10)
    received = add_noise(rng.choice(constellation.points, count), snr_db, rng)
    fast = FastExactDemapper(constellation.points).demap(np.array([received.real, received.imag]), n0)
    plain = exact_llrs(constellation, received, n0)
    np.testing.assert_allclose(np.clip(fast.T, -600, 600), np.clip(plain, -600, 600), atol=1e-8)


def test_exact_demapper_is_finite_at_any_snr():
    points = qam(8).points
    llrs = FastExactDemapper(points).demap(np.array([points.real, points.imag]), 1e-30)
    assert np.isfinite(llrs).all()
    assert (np.packbits(llrs < 0, axis=0)[0] == np.arange(256)).all()


@given(
    constellations(),
    st.integers(5, 16),
    st.integers(4, 16),
    st.integers(0, 5),
    st.integers(1, 65535),
    st.sampled_from(METRIC_RULES),
)
def test_bit_true_demapper(constellation, point_bits, sample_bits, dropped, scale, rule):
    point, sample = Format(point_bits, point_bits - 3), Format(sample_bits, sample_bits - 3)
    metric = narrowest_metric(point, sample, max(0, point.fraction + sample.fraction - dropped))
    formats = DemapperFormats(
        point=point, sample=sample, metric=metric, scale=Format(16, 9, False), llr=Format(8, 2)
    )
    lut = point.quantise(constellation.points.view(float).reshape(-1, 2))
    demapper = Demapper(
        mapper=Mapper(point=point, luts=((lut,),)), formats=formats, default_scales=(1,), rule=rule
    )
    samples = sample.quantise(np.random.default_rng(scale).normal(0, 2, (99, 2)))
    plain = demapper.demap(samples, 0, np.zeros(99, bool), scale)
    assert (plain == FastDemapper(demapper, 0).demap(samples.T, scale).T).all()


@pytest.mark.parametrize("profile", range(3))
def test_whole_chains(profile, rng):
    modem = modem_of(
        {"constellation": "qam64", "dummy_bits": 1.45},
        {"constellation": "qam16", "dummy_bits": 2},
        {"constellation": ["qam32", "qam16"], "dummy_bits": 1.7, "time_sharing": True},
        code=TOY_CODE,
    )
    message, snr_db = rng.integers(0, 2, TOY_CODE.k, np.uint8), modem.profiles[profile].snr_db
    noise = np.random.default_rng(5).standard_normal((modem.profiles[profile].frame.symbols, 2))

    def fast_llrs(stage):
        transmitter, receiver = FastTransmitter(modem, profile, stage), FastReceiver(modem, profile, stage)
        received = transmitter.received(
            transmitter.labels(modem.transmitter.scrambler.scramble(message)), noise, snr_db
        )
        return receiver.deinterleave(receiver.demap(received, snr_db))

    words = modem.transmitter.transmit(message, profile)
    samples = modem.awgn_samples(words, profile, snr_db, np.random.default_rng(5))
    plain = modem.receiver.llrs(samples, profile)
    assert (fast_llrs(Stage.DECODER) == plain).all()
    symbols = modem.float_symbols(modem.transmitter.labels(message, profile), profile)
    exact = modem.float_llrs(add_noise(symbols, snr_db, np.random.default_rng(5)), profile, snr_db)
    np.testing.assert_allclose(fast_llrs(Stage.FLOAT), exact, atol=1e-8)
    # The stages between differ from their neighbours by their own rounding, and by no more.
    assert np.abs(np.clip(4 * fast_llrs(Stage.METRICS), -31, 31) - plain).max() <= 0.5
    assert 0 < np.std(fast_llrs(Stage.LUT) - exact) < 0.2
    assert 0 < np.std(fast_llrs(Stage.SAMPLES) - fast_llrs(Stage.LUT)) < 0.1


@pytest.mark.regress
@pytest.mark.skipif(platform.machine() != "x86_64", reason="the features are those of x86")
@pytest.mark.parametrize("features", ["", "+ssse3", "+avx,+avx2,+fma"])
def test_the_same_on_cpus_with_narrower_vectors(features, tmp_path):
    settings = {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": features, "NUMBA_CACHE_DIR": str(tmp_path)}
    tests = "test_kernels or kernel_equals or never_changes or tanh_rule"
    command = [sys.executable, "-m", "pytest", "-q", "tests/model", "-k", tests]
    result = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout

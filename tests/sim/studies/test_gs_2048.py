import numpy as np
import pytest

from mtom.channel.impairments import laser_phase
from mtom.channel.waveform import WaveformLink
from mtom.constellation.qam import qam
from mtom.shaping.starts import gray_qam
from mtom_sim.studies.gs_2048 import fitted_transceiver_db
from mtom_sim.studies.gs_2048_lab import Trial, back_to_back, link_for, peak_db
from mtom_sim.studies.gs_2048_limits import noise_shares
from mtom_sim.studies.gs_2048_shapes import descended, gmi_4d, stand_in


def test_the_fit_of_equation_2_finds_the_transceivers_snr():
    loaded = np.geomspace(1e-4, 1e-2, 7)
    assert fitted_transceiver_db(loaded, -10 * np.log10(loaded + 1e-3)) == pytest.approx(30, abs=1e-3)


def test_the_limits_are_the_errors_of_interpolated_pilots_and_of_a_jittered_tone(rng):
    shares, times = noise_shares(np.array(15e9)), np.arange(1 << 18)
    phase = laser_phase(len(times), 15e9, 2 * 65e3, rng)
    assert np.var(phase - np.interp(times, times[::32], phase[::32])) == pytest.approx(
        shares["phase noise"], rel=0.05
    )
    seconds = rng.uniform(0, 1e-6, 50_000)
    clean, jittered = (
        np.sin(2 * np.pi * 7.5e9 * (seconds + each)) for each in (0, rng.normal(0, 150e-15, 50_000))
    )
    assert np.var(jittered - clean) / np.var(clean) == pytest.approx(shares["jitter"], rel=0.05)


@pytest.mark.regress
def test_the_descent_from_gray_qam_stays():
    assert [gmi_4d(descended(gray_qam(bits)), 28) for bits in (10, 11)] == pytest.approx(
        [18.01, 18.24], abs=0.02
    )


@pytest.mark.regress
def test_the_laboratorys_results_stay():
    shaped, plain = stand_in(), qam(11)
    assert peak_db(shaped) - peak_db(plain) == pytest.approx(0.64, abs=0.1)
    for points, route, snr_db, gmi in (
        (plain, back_to_back(plain), 29.58, 18.74),
        (shaped, back_to_back(shaped), 29.31, 18.87),
        (shaped, WaveformLink(link_for(shaped), 1, 0), 27.95, 18.03),
    ):
        quality = Trial(points, route, 1).run().quality
        assert (quality.snr_db, 2 * quality.gmi) == pytest.approx((snr_db, gmi), abs=0.1)

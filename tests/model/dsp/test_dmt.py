import numpy as np
import pytest
from scipy.signal import resample
from scipy.special import jv

from mtom.channel.awgn import add_noise
from mtom.channel.imdd import ImddLink
from mtom.constellation.qam import qam
from mtom.dsp.dd_lms import decision_directed_lms
from mtom.dsp.dmt import Dmt
from mtom.errors import InputError

WIDE = dict.fromkeys((f"{part}_bandwidth_ghz" for part in ("dac", "modulator", "photodiode", "scope")), 1e5)
CLEAN = WIDE | {
    "dac_effective_bits": 0,
    "scope_bits": 0,
    "osnr_db": 200,
    "noise_pa_per_root_hz": 0,
    "length_km": 0,
}


def tone_a(link, ghz, rng, harmonic=1):
    """The received amplitude, at 10 dBm."""
    samples = link.detect(link.light(np.cos(2 * np.pi * ghz / 80 * np.arange(16_000)), rng), 10, rng)
    window = np.hanning(len(samples))
    return (
        2
        * abs(samples * window @ np.exp(2j * np.pi * harmonic * ghz / 100 * np.arange(len(samples))))
        / window.sum()
    )


def snr_db_between(sent, received):
    return -10 * np.log10(np.mean(np.abs(received - sent) ** 2))


def test_the_modulator_gives_a_tone_its_bessel_harmonics(rng):
    link, depth = ImddLink(**CLEAN, drive=0.3), np.pi * 0.3 * np.sqrt(2)
    expected = [0.6 * 0.01 * 2 * each for each in (jv(1, depth), 0, jv(3, depth))]
    assert [tone_a(link, 5, rng, order) for order in (1, 2, 3)] == pytest.approx(expected, rel=1e-3, abs=2e-6)


@pytest.mark.parametrize("part", WIDE)
def test_each_device_is_3_db_down_at_its_bandwidth(rng, part):
    narrow, wide = (tone_a(ImddLink(**CLEAN | keys, drive=0.01), 20, rng) for keys in ({part: 20}, {}))
    assert narrow / wide == pytest.approx(np.sqrt(0.5), rel=0.01)


@pytest.mark.parametrize("length_km", [1, 4, 7])
def test_dispersion_fades_a_tone_by_the_closed_form(rng, length_km):
    far, near = (
        tone_a(ImddLink(**CLEAN | {"length_km": each}, drive=0.01), 28, rng) for each in (length_km, 0)
    )
    assert far / near == pytest.approx(
        abs(np.cos(np.pi * 1552e-9**2 * 17e-3 * length_km * 28e9**2 / 299_792_458)), abs=3e-3
    )


def test_the_receiver_has_its_thermal_and_shot_noise(rng):
    noise = ImddLink(**CLEAN | {"noise_pa_per_root_hz": 20}).detect(np.ones(200_000), 0, rng)
    assert noise.var() == pytest.approx((20e-12**2 + 2 * 1.602e-19 * 0.6e-3) * 50e9, rel=0.02)


@pytest.mark.parametrize(("ghz", "gbps"), [(15, 58.01), (18, 69.61), (25, 96.69), (28, 108.29)])
def test_the_papers_net_rates(ghz, gbps):
    assert 4 * Dmt.of_bandwidth(ghz).symbol_rate_gbd == pytest.approx(gbps, abs=0.02)


def test_spreading_lowers_the_peaks_and_the_modem_loses_little_in_white_noise(rng):
    dmt = Dmt.of_bandwidth(25)
    sent = rng.choice(qam(5).points, dmt.payload_symbols)
    waveform = dmt.modulate(sent)
    blocks = waveform.reshape(32, 8208)
    assert (blocks[:, :16] == blocks[:, -16:]).all()
    assert np.abs(np.fft.rfft(blocks[:, 16:])[:, [0, *range(2561, 4097)]]).max() < 1e-9
    assert np.mean(blocks[1:] ** 4) / np.mean(blocks[1:] ** 2) ** 2 < 2.6  # plain DMT has the Gaussian's 3
    noisy = np.pad(waveform, (777, 623)) + rng.normal(0, 10 ** (-13 / 20), len(waveform) + 1400)
    received = dmt.demodulate(-3 * resample(noisy, len(noisy) * 5 // 4), qam(5))
    assert 12.8 < snr_db_between(sent, received) < 13


def test_pre_equalisation_flattens_the_links_response(rng):
    link, plain = ImddLink(), Dmt.of_bandwidth(28)
    sent = rng.choice(qam(5).points, plain.payload_symbols)
    flat = plain.pre_equalised(link.detect(link.light(plain.modulate(sent), rng), 6, rng))
    capture = link.detect(link.light(flat.modulate(sent), rng), 6, rng)
    assert flat.pre_gains[-100] / flat.pre_gains[100] > 3
    assert np.std(flat.pre_equalised(capture).pre_gains / flat.pre_gains) < 0.04
    assert snr_db_between(sent, flat.demodulate(capture, qam(5))) > 15
    for wrong, message in (
        (capture[:99_000], "the capture lasts 79200 samples"),
        (rng.permutation(capture), "nothing matches"),
    ):
        with pytest.raises(InputError, match=f"no frame was found: {message}"):
            flat.demodulate(wrong, qam(5))


def test_dd_lms_removes_an_echo(rng):
    sent = rng.choice(qam(4).points, (8, 4000))
    received = add_noise((sent + 0.1j * np.roll(sent, 2, axis=1)).ravel(), 28, rng).reshape(8, -1)
    assert (
        snr_db_between(sent, received)
        < 20
        < 27.3
        < snr_db_between(sent, decision_directed_lms(received, qam(4), 2e-3))
    )

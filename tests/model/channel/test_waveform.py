import numpy as np
import pytest
from scipy.signal import welch

from mtom.channel.fibre import Fibre
from mtom.channel.impairments import gawbs_phase, laser_phase, quantised, with_pmd
from mtom.channel.link import Link, link_toml, load_link
from mtom.channel.pulses import matched_filter, resampled, shape_pulses
from mtom.channel.waveform import WaveformLink
from mtom.constellation.qam import qam
from mtom.dsp.aligned import aligned_snr_db
from mtom.errors import InputError
from support import long

IDEAL = {"channels": 1, "snr_trx_db": 200, "converter_bits": 0}


def snr_db_over(route, rng, bits=6, period=1 << 14):
    return aligned_snr_db(route, rng.choice(qam(bits).points, (route.link.channels, 2, period)), rng)


def test_the_pulse_is_the_textbook_root_raised_cosine():
    roll_off, impulse = 0.3, np.eye(1, 2000, dtype=complex)
    t = np.arange(1, 20) / 2
    top = np.sin(np.pi * t * (1 - roll_off)) + 4 * roll_off * t * np.cos(np.pi * t * (1 + roll_off))
    expected = top / (np.pi * t * (1 - (4 * roll_off * t) ** 2))
    assert shape_pulses(impulse, roll_off)[0, 1:20] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("roll_off", [0.001, 0.01, 0.5, 1])
def test_matched_pulses_leave_no_interference(rng, roll_off):
    symbols = rng.choice(qam(6).points, (2, 1001))
    assert np.abs(matched_filter(shape_pulses(symbols, roll_off), roll_off)[:, ::2] - symbols).max() < 1e-12


@pytest.mark.parametrize("ratio", [30 / 160, 64 / 80, 1.5, 0.6180339887, 1 - 1.2e-5, 0.5 + 6e-6])
def test_resampling_keeps_a_tone_to_its_end(ratio):
    tone = resampled(np.exp(0.2j * np.arange(40_001))[None], ratio)[0]
    assert len(tone) == int(40_001 * ratio)
    assert np.abs(tone - np.exp(0.2j / ratio * np.arange(len(tone))))[500:-500].max() < 2e-3


def test_a_lasers_line_has_its_width(rng):
    frequencies, density = welch(
        np.exp(1j * laser_phase(1 << 19, 1e9, 5e6, rng)),
        1e9,
        nperseg=4096,
        detrend=False,
        return_onesided=False,
    )
    assert density[np.abs(frequencies) < 2.5e6].sum() / density.sum() == pytest.approx(0.5, abs=0.03)


def test_gawbs_has_its_power_within_its_band(rng):
    phase = gawbs_phase(1 << 18, 30e9, 1e-4, rng)
    assert np.mean(phase**2) == pytest.approx(1e-4, rel=0.05)
    assert np.abs(np.fft.rfft(phase)[np.fft.rfftfreq(1 << 18, 1 / 30e9) > 501e6]).max() < 1e-9


def test_pmd_loses_no_power_and_has_the_maxwellian_delay(rng):
    """The delay is read from the Jones matrix at two neighbouring frequencies."""
    delays = []
    for seed in range(300):
        pulses = (np.outer(axis, np.eye(1, 64, dtype=complex)) for axis in np.eye(2))
        jones = np.array(
            [np.fft.fft(with_pmd(each, 1e9, 20e-12, np.random.default_rng(seed))) for each in pulses]
        ).T
        assert jones[9] @ jones[9].conj().T == pytest.approx(np.eye(2))
        first, second = np.linalg.eigvals(jones[1] @ jones[0].conj().T)
        delays.append(abs(np.angle(first / second)) / (2 * np.pi * 1e9 / 64))
    assert 1e12 * np.mean(delays) == pytest.approx(20, rel=0.07)
    assert np.std(delays) / np.mean(delays) == pytest.approx(np.sqrt(3 * np.pi / 8 - 1), abs=0.05)


def test_a_links_pmd_grows_with_the_root_of_its_length():
    """With a short delay τ, a pulse's spectrum loses (2π·Δf·τ)²/6 of its likeness in polarisation over Δf."""
    quiet = {"noise_figure_db": -5, "loss_db_per_km": 0.01, "gamma_per_w_km": 0.001, "dispersion_ps_nm_km": 0}
    route, losses = WaveformLink(Link(**IDEAL | quiet, pmd_ps_sqrt_km=0.5), 4, steps=1), []
    for seed in range(100):
        pulse = np.outer([1, 0], np.eye(1, 64, dtype=complex))
        spectrum = np.fft.fft(route.propagate(pulse, np.random.default_rng(seed)))
        first, second = (each / np.linalg.norm(each) for each in spectrum[:, :2].T)
        losses.append(1 - abs(np.vdot(first, second)) ** 2)
    rms_ps = 1e12 * np.sqrt(6 * np.mean(losses)) / (2 * np.pi * route.sample_rate_hz / 64)
    assert rms_ps == pytest.approx(0.5 * np.sqrt(400 * 3 * np.pi / 8), rel=0.15)


def test_a_receiver_without_an_equaliser_refuses_pmd(rng):
    with pytest.raises(InputError, match="takes no link with pmd_ps_sqrt_km"):
        snr_db_over(WaveformLink(Link(pmd_ps_sqrt_km=0.1), 1), rng)


def test_a_loops_first_turn_is_a_link_of_its_length(rng):
    link, symbols = Link(channels=1, dispersion_ps_nm_km=0), rng.choice(qam(2).points, (2, 500))
    turns = list(WaveformLink(link, 5).recirculate(symbols, 2, np.random.default_rng(1)))
    assert len(turns) == 2
    assert (turns[0] == WaveformLink(link, 2).send(symbols, np.random.default_rng(1))).all()


def test_a_file_names_the_clock_and_pmd_only_if_it_has_them(tmp_path):
    assert "ppm" not in link_toml(Link())
    assert "pmd" not in link_toml(Link())
    (path := tmp_path / "link.toml").write_text(
        link_toml(link := Link(clock_offset_ppm=-3, pmd_ps_sqrt_km=0.1))
    )
    assert load_link(path) == link


@pytest.mark.parametrize("bits", [1, 4, 8])
def test_a_converter_has_its_levels_and_its_noise(rng, bits):
    samples = rng.uniform(-1, 1, (2, 100_000)).view(complex)
    levels, step = quantised(samples, bits), 2 / (2**bits - 1)
    assert len(np.unique(levels.view(float))) == 2**bits
    assert np.mean(np.abs(levels - samples) ** 2) == pytest.approx(step**2 / 6, rel=0.02)


@pytest.mark.parametrize(
    ("keys", "options", "snr_db"),
    [
        ({"snr_trx_db": 25}, {}, 25),
        ({}, {"osnr_db": 30}, 30 - 10 * np.log10(32 / 12.5)),
        ({"iq_phase_deg": 2}, {}, -20 * np.log10(np.tan(np.radians(1)))),
        ({}, {"spans": 2, "power_dbm": -15}, -15 + 28.91 - 3.01),
        (
            {"gawbs_db": -15, "noise_figure_db": -5, "loss_db_per_km": 0.01},
            {"spans": 2, "power_dbm": -20},
            21.92,
        ),
    ],
)
def test_each_noise_has_its_closed_form(rng, keys, options, snr_db):
    route = WaveformLink(Link(**IDEAL | keys), **options)
    assert snr_db_over(route, rng, period=1 << 15) == pytest.approx(
        snr_db, abs=0.25 if "gawbs_db" in keys else 0.06
    )


def test_channels_lie_on_their_grid_at_their_power_and_do_not_leak(rng):
    route = WaveformLink(Link(**IDEAL | {"channels": 4, "spacing_ghz": 33}), power_dbm=3)
    streams = rng.choice(qam(2).points, (4, 2, 1024))
    field = route.launch(streams, rng)
    assert np.mean(np.abs(field) ** 2) * 2 == pytest.approx(4 * 10**0.3 * 1e-3, rel=1e-3)
    powers, ghz = (
        (np.abs(np.fft.fft(field)) ** 2).sum(axis=0),
        np.fft.fftfreq(field.shape[1], 1e9 / route.sample_rate_hz),
    )
    places = (-2, -1, 0, 1)
    for place, sent, samples in zip(places, streams, route.channels_of(field, places), strict=True):
        assert powers[np.abs(ghz - 33 * place) < 16.3].sum() / powers.sum() == pytest.approx(0.25, rel=2e-3)
        assert np.abs(matched_filter(samples, 0.01)[:, ::2] - sent).max() < 1e-6


@pytest.mark.parametrize(
    ("bits", "spans", "channels", "power_dbm"),
    [(2, 1, 5, 7), (6, 1, 5, 6), (6, 3, 1, 3), long(8, 10, 5, 0.5)],
)
def test_the_snr_is_the_nlin_models(rng, bits, spans, channels, power_dbm):
    link = Link(channels=channels, converter_bits=0)
    modelled = Fibre(link, spans, power_dbm).budget(qam(bits)).snr_db
    assert snr_db_over(WaveformLink(link, spans, power_dbm), rng, bits, 1 << 13) == pytest.approx(
        modelled, abs=0.3
    )


def test_the_budget_counts_gawbs_and_its_key_survives_a_file(tmp_path):
    link = Link(gawbs_db=-28.7)
    noises = [10 ** (-Fibre(each, 5).budget(qam(6)).snr_db / 10) for each in (link, Link())]
    assert noises[0] - noises[1] == pytest.approx(0.5 * 10**-2.87)
    (path := tmp_path / "link.toml").write_text(link_toml(link))
    assert load_link(path) == link


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("pilot_spacing = 50", "is 64512, and must be 256 or more and a multiple of pilot_spacing = 50"),
        ("frame_symbols = 1024", "is 0, and must be 256 or more"),
        ("frequency_offset_mhz = -9000", "over a quarter of the symbol rate"),
        ("line_width_khz = 1", "did you mean 'linewidth_khz'"),
    ],
)
def test_an_impossible_link_is_named(tmp_path, text, message):
    (path := tmp_path / "link.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_link(path)


def test_too_long_a_waveform_is_refused_at_once(rng):
    with pytest.raises(InputError, match="the limit is 12582912; send fewer"):
        WaveformLink(Link(channels=201), 1).send(np.ones((2, 65536), complex), rng)

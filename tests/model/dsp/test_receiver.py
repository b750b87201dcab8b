from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import resample_poly

from mtom.channel.awgn import add_noise
from mtom.channel.link import Link
from mtom.channel.waveform import WaveformLink
from mtom.constellation.points import Constellation
from mtom.constellation.qam import qam
from mtom.constellation.rates import information_rates
from mtom.dsp.equaliser import least_mean_squares, recursive_least_squares
from mtom.dsp.gram_schmidt import orthogonalised
from mtom.dsp.phase import pilot_phase
from mtom.dsp.phase_trellis import trellis_phase
from mtom.dsp.pilots import PilotFrame
from mtom.dsp.quality import quality_of
from mtom.dsp.receiver import CoherentReceiver
from mtom.errors import InputError
from mtom.shaping.descent import Candidate, ascend
from mtom.shaping.goal import Goal
from mtom.shaping.starts import starts
from mtom_sim.transmission import transmit

LAB = {"channels": 1, "symbol_rate_gbd": 15, "snr_trx_db": 30, "converter_bits": 0, "linewidth_khz": 65}


def route_of(spans=0, power_dbm=0, **keys):
    return WaveformLink(
        Link(**LAB | {"frame_symbols": 8192, "frequency_offset_mhz": 300} | keys), spans, power_dbm
    )


@cache
def two_frames():
    return transmit(route_of(2), qam(6), frames=2)


def received_again(capture, rate_hz=None, route=None):
    return CoherentReceiver(route or two_frames().route, qam(6).points).receive(capture, rate_hz)


def snr_db_between(sent, received):
    return -10 * np.log10(np.mean(np.abs(sent - received) ** 2))


def test_the_papers_frame():
    frame = PilotFrame.of(Link())
    assert (
        frame.overhead
        == pytest.approx((1024 + (65536 - 1024) / 32) / 65536)
        == pytest.approx(0.0464, abs=5e-5)
    )
    assert np.flatnonzero(frame.is_pilot)[1023:1026].tolist() == [1023, 1055, 1087]
    assert np.abs(frame.pilots) == pytest.approx(1)
    bits = [int(each) for each in f"{0x5A3C96E1:031b}"[::-1]]
    while len(bits) < 4 * frame.pilots.shape[1]:
        bits.append(bits[-31] ^ bits[-28])
    assert (np.ascontiguousarray(frame.pilots.T).view(float).ravel() < 0).tolist() == list(map(bool, bits))


def test_rls_and_lms_reach_the_least_squares_taps(rng):
    inputs, targets = rng.normal(size=(300, 12)).view(complex), rng.normal(size=(2, 600)).view(complex)
    expected = np.linalg.lstsq(inputs, targets.T)[0].T
    assert recursive_least_squares(inputs, targets) == pytest.approx(expected, abs=1e-5)
    taps = np.zeros((2, 6), complex)
    for _ in range(200):
        least_mean_squares(inputs, targets, taps, 1e-4)
    assert taps == pytest.approx(expected, abs=5e-3)


def test_gram_schmidt_undoes_any_imbalance_exactly(rng):
    sequence = PilotFrame(256, 64, 32).sequence[0]
    sent = np.concatenate([sequence, rng.choice(qam(8).points, 50)])
    bent = (sent.real * 1.3 + sent.imag * 0.8j * np.exp(0.2j)) * np.exp(0.4j)
    assert orthogonalised(bent, sequence) == pytest.approx(sent, abs=1e-12)


def test_with_sure_symbols_the_trellis_is_as_good_as_the_kalman_smoother(rng):
    frame, variance, noise = PilotFrame(1 << 15, 64, 32), 5e-5, 1e-3
    sent = frame.framed(rng.choice(qam(2).points, (2, frame.payload_symbols)))
    phase = np.cumsum(rng.normal(2e-4, np.sqrt(variance), frame.symbols))
    symbols = np.array([add_noise(each, 30, rng) for each in sent * np.exp(1j * phase)])
    first = pilot_phase(symbols, frame)
    errors = first + trellis_phase(symbols * np.exp(-1j * first), frame, qam(2).points, first) - phase
    predicted = (variance + np.sqrt(variance**2 + variance * noise)) / 2  # from one side, in the steady state
    assert np.mean(errors**2) == pytest.approx(1 / (2 / predicted + 2 / noise), rel=0.06)


def test_the_quality_on_awgn_is_the_quadratures(rng):
    labels = rng.integers(1024, size=(2, 30_000))
    received = np.array([0.3j * add_noise(qam(10).points[each], 24, rng) for each in labels])
    quality, gmi = quality_of(qam(10), labels, received, 0.05), information_rates(qam(10), 24).gmi
    assert quality.snr_db == pytest.approx(24, abs=0.05)
    assert (quality.gmi, 10 * quality.ngmi, quality.air / 0.95) == pytest.approx([gmi] * 3, abs=0.02)


def test_the_chain_loses_under_1_db_on_2048_shaped_points_at_30_db():
    start = next(starts(11, last_is_shared=False))
    shaped = Constellation.of(ascend(Candidate(start, True, Goal(np.ones(11), 28)), steps=60).points)
    route = route_of(frame_symbols=1 << 15)
    ours, papers, pilots = (
        30 - transmit(route, shaped, second_step=step).quality.snr_db
        for step in ("trellis", "decisions", "none")
    )
    assert 0 < ours < 1
    assert ours < papers < pilots
    # Between two pilots the phase is a Brownian bridge, and each pilot's own is a little off.
    bridge, pilot = 2 * np.pi * 130e3 / 15e9 * 32 / 6, 1e-3 / 4 * 2 / 3
    assert pilots == pytest.approx(10 * np.log10(1 + (bridge + pilot) / 1e-3), abs=0.15)


@settings(max_examples=12)
@given(
    st.integers(0, 999), st.floats(-3750, 3750), st.sampled_from([3, 10, 20]), st.sampled_from([0.01, 0.2, 1])
)
def test_any_delay_polarisation_and_offset_are_found(seed, offset_mhz, snr_db, roll_off):
    keys = {
        "frequency_offset_mhz": offset_mhz / (1 + roll_off) ** 2,
        "snr_trx_db": snr_db,
        "roll_off": roll_off,
    }
    result = transmit(route_of(**keys, frame_symbols=4096, iq_phase_deg=2), qam(4), seed=seed)
    assert result.quality.snr_db == pytest.approx(snr_db - 0.2, abs=0.35)
    assert result.reception.frequency_offset_mhz == pytest.approx(keys["frequency_offset_mhz"], abs=3)
    assert result.reception.pilot_snr_db == pytest.approx(snr_db, abs=1.25)  # 4σ, from 192 pilots


def test_the_payload_comes_back_at_its_own_scale_and_phase():
    result = two_frames()
    assert np.diff(result.reception.starts) == pytest.approx(8192, abs=0.5)
    assert snr_db_between(result.sent, result.reception.payload) == pytest.approx(
        result.quality.snr_db, abs=0.05
    )


@pytest.mark.parametrize("ppm", [-400, 25])
def test_a_clock_offset_and_pmd_cost_nearly_nothing(ppm):
    result = transmit(route_of(2, clock_offset_ppm=ppm, pmd_ps_sqrt_km=2), qam(6), frames=2)
    assert result.reception.clock_offset_ppm == pytest.approx(ppm, abs=0.5)
    assert np.diff(result.reception.starts) == pytest.approx(8192 * (1 + 1e-6 * ppm), abs=0.55)
    assert result.quality.snr_db == pytest.approx(two_frames().quality.snr_db, abs=0.3)
    assert (result.reception.remarks, two_frames().reception.clock_offset_ppm) == ([], 0)


def test_a_jump_in_timing_between_frames_is_not_taken_for_an_offset():
    result = two_frames()
    at, turns = int(2 * result.reception.starts[1]), 0.6 * np.fft.fftfreq(result.capture.shape[1])
    late = np.fft.ifft(np.fft.fft(result.capture) * np.exp(-2j * np.pi * turns))
    reception = received_again(np.hstack([result.capture[:, :at], late[:, at:]]))
    assert reception.clock_offset_ppm == 0
    assert snr_db_between(result.sent, reception.payload) > result.quality.snr_db - 0.3


def test_an_oscilloscopes_capture_with_swapped_and_delayed_polarisations():
    result = two_frames()
    x, y = resample_poly(result.capture, 16, 3, axis=1, window=("kaiser", 9))
    payload = received_again(1e4 * np.array([y, 0.7 * np.roll(x, 5)]), 160e9).payload
    assert snr_db_between(result.sent, payload) > result.quality.snr_db - 0.15


def test_a_real_front_ends_offsets_imbalance_and_skew_are_corrected():
    result = two_frames()
    frequencies_hz = np.fft.fftfreq(result.capture.shape[1], 1 / 30e9)
    late = np.fft.ifft(
        np.fft.fft(result.capture) * np.exp(-2j * np.pi * np.outer([3e-12, -2e-12], frequencies_hz))
    )
    capture = 128 + 128j + 20 * (result.capture.real + 1.1j * (late * np.exp(0.1j)).imag)
    receiver = CoherentReceiver(result.route, qam(6).points, skews_ps=(3, -2))
    assert snr_db_between(result.sent, receiver.receive(capture).payload) > result.quality.snr_db - 0.5


def test_back_propagation_takes_its_level_from_the_frames():
    result = transmit(route_of(2, 6, frame_symbols=4096), qam(6), back_steps=4)
    receiver = CoherentReceiver(result.route, qam(6).points, back_steps=4)
    payload = receiver.receive(np.pad(result.capture, ((0, 0), (0, 20_000)))).payload
    assert snr_db_between(result.sent, payload) == pytest.approx(result.quality.snr_db, abs=0.2)


@pytest.mark.parametrize(
    ("spoil", "remarks"),
    [
        (lambda z, at: z, []),
        (lambda z, at: np.where(abs(np.arange(z.shape[1]) - at) < 500, 0, z), ["frame 0 is damaged"]),
        (
            lambda z, at: np.delete(z, np.s_[at : at + 20], axis=1),
            ["frame 0 is damaged", "frame 1 starts 8182"],
        ),
    ],
)
def test_a_damaged_frame_is_named_and_costs_no_other(spoil, remarks):
    result = two_frames()
    reception = received_again(spoil(result.capture, int(2 * result.reception.starts[0]) + 4000))
    assert [each[: len(start)] for each, start in zip(reception.remarks, remarks, strict=True)] == remarks
    assert (reception.pilot_snr_db < result.quality.snr_db - 5) == bool(remarks)
    assert snr_db_between(result.sent[:, -6000:], reception.payload[:, -6000:]) > result.quality.snr_db - 0.5


def test_another_frame_length_is_named():
    with pytest.raises(InputError, match="sequences are 8192 symbols apart, and frame_symbols is 9216"):
        received_again(two_frames().capture, route=route_of(2, frame_symbols=9216))
    shorter = received_again(two_frames().capture, route=route_of(2, frame_symbols=4096))
    assert "starts 8192 symbols after the one before, and not 4096" in shorter.remarks[0]


def test_frames_that_the_capture_cuts_are_left_out():
    result = two_frames()
    reception = received_again(result.capture[:, 6000:])
    assert reception.starts == pytest.approx([result.reception.starts[1] - 3000], abs=0.5)
    assert snr_db_between(result.sent[:, -reception.payload.shape[1] :], reception.payload) > 21


def test_back_propagation_undoes_the_channels_own_kerr_effect():
    def snr_db(back_steps, **keys):
        route = route_of(2, 6, snr_trx_db=40, linewidth_khz=0, frame_symbols=4096, spacing_ghz=25, **keys)
        return transmit(route, qam(6), back_steps=back_steps).quality.snr_db

    assert snr_db(0) + 10 < snr_db(4) == pytest.approx(snr_db(0, gamma_per_w_km=0.001), abs=0.3)
    assert snr_db(0, channels=3) + 1.5 < snr_db(4, channels=3) < snr_db(4) - 5


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (
            lambda z: np.random.default_rng(0).normal(size=(2, 80_000)).view(complex),
            "no frame was found: nothing",
        ),
        (
            lambda z: z[:, ::-1],
            "no frame was found: nothing matches the pilot sequence at 15 GBd after 200 km",
        ),
        (np.ones_like, "no frame was found: the capture is constant"),
        (np.zeros_like, "no frame was found: the capture is constant"),
        (np.conj, "no frame was found: the capture's I and Q are exchanged"),
        (lambda z: z[:, :9000], "no frame was found: the capture lasts 4500 symbols, and a frame 8192"),
        (lambda z: z[:, 6000:24000], "no whole frame was found"),
        (lambda z: z[0], r"two polarisations, so shape \(2, samples\)"),
        (lambda z: z * [[1], [0]], "polarisation Y has a dead channel"),
        (lambda z: np.array([z[0], z[1].real]), "polarisation Y has a dead channel"),
        (lambda z: z[[0, 0]], "only one polarisation was found"),
        (lambda z: np.where(np.arange(z.shape[1]) == 7, np.nan, z), r"sample 7 of polarisation X is \(nan"),
    ],
)
def test_a_capture_without_a_frame_names_the_cause(spoil, message):
    with pytest.raises(InputError, match=message):
        received_again(spoil(two_frames().capture))


@pytest.mark.parametrize("keys", [{"pilot_spacing": 64}, {"sequence_symbols": 512}])
def test_another_frame_layout_is_not_taken_for_this_one(keys):
    with pytest.raises(InputError, match="a pilot sequence was found, but not the pilots after it"):
        received_again(two_frames().capture, route=route_of(2, **keys))

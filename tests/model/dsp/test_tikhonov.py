import numpy as np
import pytest

from mtom.channel.awgn import add_noise
from mtom.channel.link import Link
from mtom.channel.waveform import WaveformLink
from mtom.constellation.qam import qam
from mtom.constellation.rates import information_rates
from mtom.dsp.cma_receiver import ZADOFF_CHU, CmaReceiver, constant_modulus, frame_holding
from mtom.dsp.tikhonov import tikhonov_likelihoods
from mtom.errors import InputError
from mtom.schemes.dyadic.labelling import AxisLabelling
from mtom.schemes.dyadic.modem import TurboModem
from mtom_sim.turbo_transmission import transmit_blocks


def test_the_posteriors_are_those_of_a_fine_grid_of_phases(rng):
    points, count, n0, variance = qam(4).points, 600, 10**-1.3, 4e-4
    labels, is_pilot = rng.integers(16, size=count), np.arange(count) % 20 == 0
    received = add_noise(points[labels] * np.exp(1j * np.cumsum(rng.normal(0, 0.02, count)) + 2j), 13, rng)
    grid = np.exp(2j * np.pi * np.arange(512) / 512)
    move = np.exp(-(np.angle(grid[:, None] / grid) ** 2) / (2 * variance))
    joint = np.exp(-(np.abs(received[:, None, None] - grid[:, None] * points) ** 2) / n0)
    seen = np.where(is_pilot[:, None], joint[np.arange(count), :, labels], joint.sum(axis=2))
    beliefs = np.ones((count, 512))
    for times in (range(count), reversed(range(count))):
        belief = np.ones(512)
        for time in times:
            beliefs[time] *= belief
            belief = move @ (belief * seen[time])
            belief /= belief.max()
    exact = np.einsum("tg,tgp->tp", beliefs, joint)[~is_pilot]
    tracked = tikhonov_likelihoods(
        received, is_pilot * points[labels], points, np.full(16, 1 / 16), n0, variance
    )
    gaps = np.abs(exact / exact.sum(axis=1, keepdims=True) - tracked / tracked.sum(axis=1, keepdims=True))
    assert gaps.sum(axis=1).mean() / 2 < 0.005


def test_the_sequences_have_ideal_autocorrelation():
    assert np.abs(np.fft.fft(ZADOFF_CHU)) == pytest.approx(np.sqrt(251))


def test_cma_follows_a_turning_polarisation(rng):
    sent, angles = rng.choice(qam(2).points, (2, 4000)), np.arange(4000) * 3e-4
    inputs = np.column_stack(
        [
            np.cos(angles) * sent[0] + np.sin(angles) * sent[1],
            np.cos(angles) * sent[1] - np.sin(angles) * sent[0],
        ]
    )
    outputs = np.einsum("sot,st->os", constant_modulus(inputs, np.eye(2, dtype=complex), 0.02), inputs)
    assert np.mean(np.abs(outputs - sent) ** 2) < 2e-3 < 0.3 < np.mean(np.abs(inputs.T - sent) ** 2)


@pytest.mark.parametrize("offset_mhz", [50, -1500])
def test_blocks_cross_the_fibre_near_the_awgn_rate(offset_mhz):
    link = Link(channels=1, snr_trx_db=18, linewidth_khz=10, frequency_offset_mhz=offset_mhz)
    labelling = AxisLabelling((8, 8, 4, 4, 4, 2, 1, 1))
    result = transmit_blocks(WaveformLink(link, 2, -2), TurboModem(labelling, 5, 3000), 2, (5, 1))
    assert result.bers[0] < 1e-4
    assert 0 < information_rates(labelling.constellation, 17.05).mi - result.air < 0.25


def test_a_link_whose_clocks_differ_is_refused():
    with pytest.raises(InputError, match="takes no link with clock_offset_ppm"):
        CmaReceiver(WaveformLink(Link(clock_offset_ppm=50)), frame_holding(1000))


def test_a_capture_without_the_sequence_is_refused(rng):
    receiver = CmaReceiver(WaveformLink(Link()), frame_holding(1000))
    with pytest.raises(InputError, match="no frame was found: no whole one follows a Zadoff-Chu sequence"):
        receiver.equalise(rng.normal(size=(2, 20_000)).view(complex))
    with pytest.raises(InputError, match="no frame was found: the capture is shorter"):
        receiver.equalise(np.ones((2, 2000), complex))

import numpy as np
import pytest

from mtom.channel.link import Link
from mtom.channel.waveform import WaveformLink
from mtom.constellation.points import label_bits
from mtom.constellation.qam import qam
from mtom.constellation.rates import information_rates, llr_information
from mtom.dsp.pilots import PilotFrame
from mtom.dsp.rde_receiver import RdeReceiver, radius_directed


def test_the_rings_of_16qam_follow_a_turning_polarisation(rng):
    sent, angles = rng.choice(qam(4).points, (2, 8000)), np.arange(8000) * 1e-4
    cos, sin = np.cos(angles), np.sin(angles)
    inputs = np.column_stack([cos * sent[0] + sin * sent[1], cos * sent[1] - sin * sent[0]])
    radii = np.sqrt([0.2, 1, 1.8])
    outputs = radius_directed(inputs, np.eye(2, dtype=complex), radii, np.zeros(8000, bool), 0.01)
    assert np.mean(np.abs(outputs - sent) ** 2) < 2e-3 < 0.2 < np.mean(np.abs(inputs.T - sent) ** 2)


@pytest.mark.regress
def test_its_llrs_carry_nearly_the_gmi_of_awgn(rng):
    devices = {"linewidth_khz": 10, "frequency_offset_mhz": -400, "clock_offset_ppm": 80, "pmd_ps_sqrt_km": 1}
    quiet = {"channels": 1, "noise_figure_db": -5, "loss_db_per_km": 0.01, "gamma_per_w_km": 0.001}
    link = Link(**devices, **quiet, snr_trx_db=17, sequence_symbols=2000, frame_symbols=2000 + 32 * 400)
    route, frame = WaveformLink(link, 2), PilotFrame.of(link)
    labels = rng.integers(64, size=(2, frame.payload_symbols))
    receiver = RdeReceiver(route, qam(6))
    (equalised,) = receiver.equalise(route.send(frame.framed(qam(6).points[labels]), rng))
    gmi = llr_information(receiver.llrs(equalised), label_bits(6)[labels.ravel()].T).sum()
    assert information_rates(qam(6), 16.7).gmi < gmi < information_rates(qam(6), 17.05).gmi

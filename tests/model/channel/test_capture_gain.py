import numpy as np
import pytest

from mtom.channel.awgn import add_noise
from mtom.channel.capture_checks import remarks_on
from mtom.channel.capture_gain import scaled_to
from mtom.constellation.priors import maxwell_boltzmann
from mtom.constellation.qam import qam
from mtom.progress import Notebook


def fitted(sent, received, frames=4, track=False):
    scaled = scaled_to(sent, received, frames, notes := Notebook(), track=track)
    return -10 * np.log10(scaled.noise_powers), [
        *notes.remarks,
        *remarks_on(sent, received, scaled.samples.ravel()),
    ]


@pytest.mark.parametrize("points", [qam(2), qam(6), maxwell_boltzmann(qam(8), 6)])
@pytest.mark.parametrize("track", [False, True])
def test_gaussian_noise_raises_no_remark_and_tracking_does_not_flatter_it(points, track, rng):
    for snr_db in (-6, 0, 10, 25, 60) * 3:
        sent = points.points[points.random_labels((4 * 1350,), rng)]
        snrs_db, remarks = fitted(sent, 7j * add_noise(sent, snr_db, rng), track=track)
        assert (remarks, snrs_db.mean()) == ([], pytest.approx(snr_db, abs=0.3 if snr_db > 0 else 0.7))


@pytest.mark.parametrize("turn", [1j, -1, 0.5])
def test_a_slip_in_the_middle_leaves_one_half_right_and_tracking_all(turn, rng):
    sent = rng.choice(qam(4).points, 12_000)
    received = add_noise(sent, 15, rng) * np.where(np.arange(12_000) < 6000, 1, turn)
    snrs_db, remarks = fitted(sent, received)
    assert np.sort(snrs_db)[2:] == pytest.approx([15, 15], abs=0.3)
    assert "2 frames from" in remarks[0]
    assert "--track follows that" in remarks[0]
    snrs_db, remarks = fitted(sent, received, track=True)
    assert (snrs_db, "frequency" in str(remarks)) == (pytest.approx([15] * 4, abs=0.5), False)


@pytest.mark.parametrize("snr_db", [0, 14])
@pytest.mark.parametrize("level", [0, 0.2, 1, 30])
def test_one_good_frame_keeps_its_snr_whatever_replaces_the_others(level, snr_db, rng):
    sent = rng.choice(qam(2).points, 12_000)
    received = np.r_[add_noise(sent[:3000], snr_db, rng), level * rng.normal(size=(9000, 2)) @ [1, 1j]]
    snrs_db, remarks = fitted(sent, received)
    assert snrs_db[0] == pytest.approx(snr_db, abs=0.35)
    assert (
        "3 frames from 1 to 3 are damaged, between about symbols 3000 and 12000, as by a drop-out"
        in remarks[0]
    )


def test_frames_of_different_noise_each_keep_their_own(rng):
    sent = rng.choice(qam(4).points, (4, 3000))
    received = np.concatenate(
        [add_noise(row, snr_db, rng) for row, snr_db in zip(sent, (10, 11, 10, 11.5), strict=True)]
    )
    snrs_db, (remark,) = fitted(sent.ravel(), received)
    assert snrs_db == pytest.approx([10, 11, 10, 11.5], abs=0.25)
    assert "its noise varies" in remark

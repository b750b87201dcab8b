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


def test_a_slip_in_the_middle_leaves_one_half_right_and_tracking_all(rng):
    sent = rng.choice(qam(4).points, 12_000)
    received = add_noise(sent, 15, rng) * np.where(np.arange(12_000) < 6000, 1, 1j)
    assert sorted(fitted(sent, received)[0]) == pytest.approx([-3, -3, 15, 15], abs=0.4)
    assert fitted(sent, received, track=True)[0] == pytest.approx([14.8, 14.3, 14.3, 14.8], abs=0.8)


def test_frames_of_different_noise_each_keep_their_own(rng):
    sent = rng.choice(qam(4).points, (4, 3000))
    received = np.concatenate(
        [add_noise(row, snr_db, rng) for row, snr_db in zip(sent, (10, 11, 10, 11.5), strict=True)]
    )
    snrs_db, (remark,) = fitted(sent.ravel(), received)
    assert snrs_db == pytest.approx([10, 11, 10, 11.5], abs=0.25)
    assert "its noise varies" in remark

import numpy as np
from scipy.special import logsumexp

from mtom.constellation.exact_demapper import exact_llrs
from mtom.constellation.points import Constellation, label_bits
from mtom.constellation.qam import qam


def test_exact_llrs_by_brute_force_and_at_any_snr(rng):
    constellation = Constellation.of(rng.normal(size=32) + 1j * rng.normal(size=32))
    received = rng.normal(size=50) + 1j * rng.normal(size=50)
    metrics = -(np.abs(received[:, None] - constellation.points) ** 2) / 0.05
    expected = [
        logsumexp(metrics[:, bit == 0], axis=1) - logsumexp(metrics[:, bit == 1], axis=1)
        for bit in label_bits(5).T
    ]
    np.testing.assert_allclose(exact_llrs(constellation, received, 0.05).T, expected, atol=1e-9)
    sure = exact_llrs(qam(4), qam(4).points, 1e-30)
    assert np.isfinite(sure).all()
    assert ((sure < 0) == label_bits(4)).all()

import numpy as np
import pytest

from mtom.channel.sent_symbols import observed_priors, sent_labels
from mtom.constellation.files import load_constellation
from mtom.constellation.priors import maxwell_boltzmann
from mtom.constellation.qam import qam
from mtom.errors import InputError
from mtom.progress import Notebook


def labels_of(sent, points, rng):
    labels, _ = sent_labels(sent, np.arange(len(sent)), [points], rng, notes := Notebook())
    return labels, " ".join(notes.remarks)


@pytest.mark.parametrize(("bits", "entropy"), [(4, 3), (6, 5.8), (8, 4), (8, 7), (10, 6)])
def test_shaped_symbols_give_their_labels_and_priors_at_any_scale(bits, entropy, rng):
    points, shaped = qam(bits).points, maxwell_boltzmann(qam(bits), entropy)
    labels = shaped.random_labels((8000,), rng)
    assert (labels_of(123 * shaped.points[labels], points, rng)[0] == labels).all()
    priors = observed_priors(points, labels, qam(bits).probabilities)
    assert np.abs(priors - shaped.priors).sum() < 0.04
    assert observed_priors(points, labels, shaped.priors) is None


def test_priors_of_another_family_are_counted(rng):
    wanted = np.where(np.arange(16) % 3, 1.0, 3) / 28
    priors = observed_priors(qam(4).points, rng.choice(16, 20_000, p=wanted), qam(4).probabilities)
    assert priors == pytest.approx(wanted, abs=0.008)


@pytest.mark.parametrize("bits", [2, 6, 12])
def test_equally_likely_labels_are_not_called_shaped(bits, rng):
    for length in (100, 1000, 5400) * 10:
        labels = rng.integers(1 << bits, size=length)
        assert observed_priors(qam(bits).points, labels, qam(bits).probabilities) is None


@pytest.mark.parametrize("length", [100, 101, 1000])
def test_no_single_symbol_makes_a_capture_shaped(length, rng):
    table, labels = qam(12), rng.integers(4096, size=length)
    by_power = np.argsort(np.abs(table.points))
    for label in (*by_power[:4], *by_power[-4:]):
        labels[0] = label
        assert observed_priors(table.points, labels, table.probabilities) is None


@pytest.mark.parametrize(
    ("name", "change", "remark"),
    [
        ("qpsk", lambda z: z * np.exp(0.25j * np.pi), "45.0° from"),
        ("8psk", lambda z: z * np.exp(0.125j * np.pi), "22.5° from"),
        ("qam64", lambda z: np.rint(512 + 300 * z.view(float)).view(complex), "unsigned, and were centred"),
    ],
)
def test_turned_and_unsigned_symbols(name, change, remark, rng):
    points = load_constellation(name).points
    sent = rng.choice(points, 3000)
    labels, remarks = labels_of(change(sent), points, rng)
    assert abs(np.vdot(points[labels], sent)) == pytest.approx(np.vdot(sent, sent).real)
    assert remark in remarks


@pytest.mark.parametrize(
    ("sent", "design"),
    [("qpsk", "qam16"), ("qam16", "qam256"), ("qam64", "qam256"), ("8psk", "qam4096"), ("qam64", "qam32")],
)
def test_another_constellation_does_not_pass_for_a_shaped_one(sent, design, rng):
    with pytest.raises(InputError, match=r"use only|noiseless points"):
        labels_of(rng.choice(load_constellation(sent).points, 8000), load_constellation(design).points, rng)

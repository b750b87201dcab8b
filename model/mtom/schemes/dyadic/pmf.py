"""The modified Blahut-Arimoto algorithm: the paper's Algorithm 1."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import softmax

from mtom.channel.awgn import add_noise
from mtom.channel.fibre import Fibre
from mtom.channel.waveform import WaveformLink
from mtom.constellation.points import Constellation
from mtom.constellation.priors import maxwell_boltzmann
from mtom.constellation.qam import qam
from mtom.constellation.rates import information_rates
from mtom.dsp.aligned import aligned_symbols
from mtom.errors import InputError, require_range, require_seed
from mtom.numerics.arrays import Complexes, Integers, Reals
from mtom.progress import Progress, silent
from mtom.schemes.dyadic.gaussians import Gaussians
from mtom.schemes.dyadic.labelling import MOST_AXIS_BITS, AxisLabelling

Channel = float | Fibre | WaveformLink  # AWGN at an SNR in dB, the NLIN model, or split-step
SYMBOLS = 1 << 15  # in each polarisation
# The outer loop's scalings, each named by the entropy that Maxwell-Boltzmann priors give up there.
SPARE_BITS = (0.1, 0.3, 0.6, 1.0, 1.5, 2.0)
_MOST_ROUNDS, _SETTLED = 4, 0.02  # a distance in total variation
_UPDATES = 40
_RAREST = 1e-12


class Optimum(NamedTuple):
    """At one scaling: square QAM with its priors, and their AIR."""

    shaped: Constellation
    air: float


def observe(
    channel: Channel, shaped: Constellation, symbols: int, rng: np.random.Generator
) -> tuple[Integers, Complexes]:
    """Labels and what was received of them, each of shape (2, symbols)."""
    channels = channel.link.channels if isinstance(channel, WaveformLink) else 1
    labels = shaped.random_labels((channels, 2, symbols), rng)
    if isinstance(channel, WaveformLink):
        return labels[channels // 2], aligned_symbols(channel, shaped.points[labels], rng)
    return labels[0], add_noise(shaped.points[labels].ravel(), snr_db_on(channel, shaped), rng).reshape(2, -1)


def snr_db_on(channel: Channel, shaped: Constellation) -> float:
    """For split-step, as the NLIN model has it."""
    if isinstance(channel, WaveformLink):
        channel = Fibre(channel.link, channel.spans, channel.power_dbm)
    return channel.budget(shaped).snr_db if isinstance(channel, Fibre) else channel


def measured_air(shaped: Constellation, labels: Integers, received: Complexes) -> float:
    """Each polarisation is judged by the Gaussians of the other, which cannot have learnt its noise."""
    models = [Gaussians.fitted(shaped.points, *row) for row in zip(labels, received, strict=True)]
    return float(
        np.mean([model.air(shaped, *row) for model, *row in zip(models[::-1], labels, received, strict=True)])
    )


def blahut_arimoto(transitions: Reals, energies: Reals, start: Reals, updates: int = _UPDATES) -> Reals:
    """The priors that carry the most at a mean energy of 1. `transitions` is (outputs, inputs)."""
    sharpness, priors = np.einsum("oi,oi->i", transitions, np.log(transitions)), start
    for _ in range(updates):
        merits = np.log(priors) + sharpness - np.log(transitions @ priors) @ transitions
        price = brentq(_excess_energy, -1e3, 1e3, (merits, energies))
        priors = np.maximum(softmax(merits - price * energies), _RAREST)
    return priors


def _excess_energy(price: float, merits: Reals, energies: Reals) -> float:
    return float(softmax(merits - price * energies) @ energies - 1)


def _symmetric(priors: Reals) -> Reals:
    """The channel has the square's symmetries, so whatever lacks them is the estimate's noise."""
    bits = len(priors).bit_length() - 1
    cube = priors.reshape([2] * bits).mean(axis=(0, 1), keepdims=True)
    mean: Reals = np.broadcast_to((cube + cube.transpose(np.arange(bits) ^ 1)) / 2, [2] * bits).ravel()
    return mean


def optimise_pmf(
    bits: int,
    channel: Channel,
    *,
    symbols: int = SYMBOLS,
    spare_bits: Sequence[float] = SPARE_BITS,
    seed: int = 0,
    progress: Progress = silent,
) -> list[Optimum]:
    """The best priors on QAM of 2**bits points, at each scaling, with the best scaling first."""
    if bits not in range(4, 11, 2):
        raise InputError(
            f"dyadic shaping is for square QAM of 16, 64, 256 or 1024 points, not of {bits}-bit labels"
        )
    require_range("the symbols", symbols, 1024, 1 << 20)
    require_seed(seed)
    optima = []
    for spare in (each for each in spare_bits if each < bits - 2.1):
        shaped = maxwell_boltzmann(qam(bits), bits - spare)
        for _ in range(_MOST_ROUNDS):
            # The same noise each time, so that the scalings can be told apart.
            labels, received = observe(channel, shaped, symbols, np.random.default_rng(seed))
            transitions = Gaussians.fitted(shaped.points, labels.ravel(), received.ravel()).transitions()
            priors = _symmetric(blahut_arimoto(transitions, np.abs(shaped.points) ** 2, shaped.probabilities))
            if np.abs(priors - shaped.probabilities).sum() / 2 < _SETTLED:
                break
            shaped = Constellation.of(shaped.points, priors)
        else:
            labels, received = observe(channel, shaped, symbols, np.random.default_rng(seed))
        optima.append(Optimum(shaped, measured_air(shaped, labels, received)))
        progress(f"entropy {shaped.entropy:.2f}: AIR {optima[-1].air:.3f}")
    return sorted(optima, key=lambda each: -each.air)


def best_labelling(optima: Sequence[Optimum], channel: Channel, axis_bits: int) -> AxisLabelling:
    """Of plain QAM and the scalings' dyadic forms, the one that carries the most."""
    plain = AxisLabelling.uniform(min(optima[0].shaped.bits // 2, axis_bits))
    candidates = dict.fromkeys([plain, *(AxisLabelling.nearest(each.shaped, axis_bits) for each in optima)])
    return max(
        candidates,
        key=lambda each: information_rates(each.constellation, snr_db_on(channel, each.constellation)).mi,
    )


def shape_dyadic(
    bits: int, channel: Channel, axis_bits: int | None = None, *, seed: int = 0, progress: Progress = silent
) -> AxisLabelling:
    """Labels for QAM of 2**bits points. By default an axis has up to two more bits than the QAM's own."""
    if axis_bits is not None:
        require_range("the bits of an axis", axis_bits, 2, MOST_AXIS_BITS)
    optima = optimise_pmf(bits, channel, seed=seed, progress=progress)
    return best_labelling(optima, channel, axis_bits or bits // 2 + 2)

"""EXIT functions of the demapper and the turbo decoder, by simulation with Gaussian priors."""

from functools import cache

import numpy as np

from mtom.channel.awgn import add_noise
from mtom.constellation.points import label_bits
from mtom.constellation.rates import llr_information
from mtom.numerics.arrays import Bits, Reals
from mtom.numerics.noise import noise_power
from mtom.schemes.dyadic.demapper import awgn_likelihoods, extrinsic_llrs
from mtom.schemes.dyadic.modem import TurboModem


@cache
def _information_by_deviation() -> tuple[Reals, Reals]:
    """What a consistent Gaussian LLR holds, and its deviation."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(64)
    deviations = np.linspace(0.01, 10, 500)
    doubts = np.logaddexp(0, -(deviations**2) / 2 - np.outer(nodes, deviations)).T @ weights / weights.sum()
    return 1 - doubts / np.log(2), deviations


def _gaussian_llrs(bits: Bits, information: float, rng: np.random.Generator) -> Reals:
    """Consistent ones, which hold about `information` of each bit."""
    deviation = float(np.interp(information, *_information_by_deviation()))
    return rng.normal(deviation**2 * (0.5 - bits), deviation)


def _information(llrs: Reals, bits: Bits) -> float:
    return float(llr_information(llrs.ravel(), bits.ravel()))


def demapper_exit(modem: TurboModem, snr_db: float, informations: Reals, seed: int = 0) -> Reals:
    """Shape (2, informations): the information in a label bit's prior, and in its extrinsic LLR."""
    rng, labelling = np.random.default_rng(seed), modem.labelling
    labels = rng.integers(1 << modem.bits, size=modem.symbols)
    received = add_noise(labelling.constellation.points[labels], snr_db, rng)
    likelihoods, bits = (
        awgn_likelihoods(labelling, received, noise_power(snr_db)),
        label_bits(modem.bits)[labels],
    )
    priors = (_gaussian_llrs(bits, each, rng) for each in informations)
    return np.array(
        [
            [_information(llrs, bits) for llrs in (each, extrinsic_llrs(labelling, likelihoods, each))]
            for each in priors
        ]
    ).T


def decoder_exit(modem: TurboModem, informations: Reals, seed: int = 0) -> Reals:
    """The same for the punctured code, over the bits that are sent. Its input is alike on all of them."""
    rng = np.random.default_rng(seed)
    bits = modem.code.encode(rng.integers(0, 2, modem.code.k, np.uint8)).ravel()[modem.places]

    def answer(llrs: Reals) -> Reals:
        return modem.code.decode(modem.codeword_llrs(llrs)).llrs.ravel()[modem.places]

    priors = (_gaussian_llrs(bits, each, rng) for each in informations)
    return np.array([[_information(llrs, bits) for llrs in (each, answer(each))] for each in priors]).T

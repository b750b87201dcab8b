"""What a received payload could carry."""

from dataclasses import dataclass

import numpy as np

from mtom.channel.capture import equalised
from mtom.constellation.exact_demapper_kernel import FastExactDemapper
from mtom.constellation.points import Constellation, label_bits
from mtom.constellation.rates import llr_information
from mtom.errors import InputError
from mtom.numerics.arrays import Complexes, Integers
from mtom.numerics.noise import snr_db_of


@dataclass(frozen=True)
class Quality:
    """Means over the polarisations. `gmi` and `air`, which deducts the pilots, are bits a 2D symbol."""

    snr_db: float
    gmi: float
    ngmi: float
    air: float


def quality_of(
    constellation: Constellation, labels: Integers, received: Complexes, overhead: float
) -> Quality:
    """With exact LLRs for Gaussian noise, whose power and gain are fitted to each row."""
    if labels.shape != received.shape:
        raise InputError(f"the labels have shape {labels.shape}, and the received symbols {received.shape}")
    demapper, bits = (
        FastExactDemapper(constellation.points, constellation.priors),
        label_bits(constellation.bits),
    )
    noises, gmis = [], []
    for sent, symbols in zip(labels, received, strict=True):
        scaled, noise = equalised(constellation.points[sent], symbols)
        llrs = demapper.demap(np.array([scaled.real, scaled.imag]), noise)
        noises.append(noise)
        gmis.append(llr_information(llrs, bits[sent].T).sum())
    ngmi = float(np.mean(gmis)) / constellation.bits
    gmi = constellation.entropy - constellation.bits * (1 - ngmi)
    return Quality(snr_db_of(float(np.mean(noises))), gmi, ngmi, gmi * (1 - overhead))

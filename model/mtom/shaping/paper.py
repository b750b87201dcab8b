"""The `paper` recipe: Algorithm 1 of Yankov et al., with the settings of their Section IV."""

import math

import torch

from mtom.channel.awgn import noise_power
from mtom.constellation.points import Constellation, label_bits
from mtom.constellation.qam import qam
from mtom.constellation.rates import shannon_snr_db, threshold_snr_db
from mtom.shaping.descent import as_plane, mirrored, one_thread
from mtom.shaping.starts import gray_qam

_SYMBOLS, _BATCH = 100_000, 500
_LEARNING_RATE, _WEIGHT_DECAY = 1e-3, 1e-5
_EPOCHS = 12  # the paper says only "until converged"


def shape_paper(
    bits: int, dummy_bits: float, *, code_rate: float | None, snr_db: float | None, seed: int
) -> Constellation:
    rounded = math.floor(dummy_bits + 0.5)
    if snr_db is None:
        assert code_rate is not None
        snr_db = shannon_snr_db(code_rate * (bits - rounded)) + 0.7
    generator = torch.Generator().manual_seed(seed)
    quadrant = as_plane(gray_qam(bits)).float().requires_grad_()
    optimiser = torch.optim.Adam([quadrant], lr=_LEARNING_RATE, weight_decay=_WEIGHT_DECAY)
    data_bits = torch.tensor(label_bits(bits)[:, : bits - rounded], dtype=torch.float32)
    constellation = qam(bits)
    with one_thread():
        for epoch in range(_EPOCHS):
            for _ in range(_SYMBOLS // _BATCH):
                optimiser.zero_grad()
                _cross_entropy(quadrant, data_bits, noise_power(snr_db), generator).backward()
                optimiser.step()
            i, q = mirrored(quadrant.detach().double().abs())
            constellation = Constellation.of(i.numpy() + 1j * q.numpy())
            if code_rate is not None and epoch % 4 == 3:
                snr_db = threshold_snr_db(constellation, code_rate, rounded)
    return constellation


def _cross_entropy(
    quadrant: torch.Tensor, data_bits: torch.Tensor, n0: float, generator: torch.Generator
) -> torch.Tensor:
    """The negative of the paper's Eq. 6, less its constant, on one sampled batch."""
    points = torch.stack(mirrored(quadrant), dim=1)
    labels = torch.randint(len(points), (_BATCH,), generator=generator)
    received = points[labels] + math.sqrt(n0 / 2) * torch.randn((_BATCH, 2), generator=generator)
    metrics = (2 * received @ points.T - points.square().sum(1)) / n0
    likelihoods = (metrics - metrics.detach().amax(1, keepdim=True)).clamp(min=-60).exp()
    ones, zeros = likelihoods @ data_bits, likelihoods @ (1 - data_bits)
    return -(torch.where(data_bits[labels] > 0, ones, zeros) / (ones + zeros)).log2().sum(1).mean()

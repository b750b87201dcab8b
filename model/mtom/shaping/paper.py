"""The `paper` recipe: Algorithm 1 of Yankov et al., with the settings of their Section IV."""

from dataclasses import replace

import torch

from mtom.constellation.points import Constellation, label_bits
from mtom.constellation.qam import qam
from mtom.constellation.rates import threshold_snr_db
from mtom.shaping.descent import as_plane, expanded, one_thread
from mtom.shaping.goal import Goal

_SYMBOLS, _BATCH = 100_000, 500
_LEARNING_RATE, _WEIGHT_DECAY = 1e-3, 1e-5
_EPOCHS = 12  # the paper says only "until converged"


def shape_paper(goal: Goal, *, mirrored: bool, seed: int) -> Constellation:
    """`goal` has a whole number of dummy bits."""
    bits, used = len(goal.shares), int(goal.shares.sum())
    generator = torch.Generator().manual_seed(seed)
    constellation = qam(bits)
    plane = as_plane(constellation.points[: 1 << (bits - 2 * mirrored)]).float().requires_grad_()
    optimiser = torch.optim.Adam([plane], lr=_LEARNING_RATE, weight_decay=_WEIGHT_DECAY)
    data_bits = torch.tensor(label_bits(bits)[:, :used], dtype=torch.float32)
    with one_thread():
        for epoch in range(_EPOCHS):
            for _ in range(_SYMBOLS // _BATCH):
                optimiser.zero_grad()
                i, q = expanded(plane, mirrored)
                n0 = 10 ** (-goal.snr_db(i, q, torch) / 10)
                _cross_entropy(torch.stack([i, q], dim=1), data_bits, n0, generator).backward()
                optimiser.step()
            reached = plane.detach().double()
            i, q = expanded(reached.abs() if mirrored else reached, mirrored)
            constellation = Constellation.of(i.numpy() + 1j * q.numpy())
            if goal.rate is not None and epoch % 4 == 3:
                goal = replace(goal, level_db=threshold_snr_db(constellation, goal.rate / used, bits - used))
    return constellation


def _cross_entropy(
    points: torch.Tensor, data_bits: torch.Tensor, n0: torch.Tensor | float, generator: torch.Generator
) -> torch.Tensor:
    """The negative of the paper's Eq. 6, less its constant, on one sampled batch."""
    labels = torch.randint(len(points), (_BATCH,), generator=generator)
    received = points[labels] + (n0 / 2) ** 0.5 * torch.randn((_BATCH, 2), generator=generator)
    metrics = (2 * received @ points.T - points.square().sum(1)) / n0
    likelihoods = (metrics - metrics.detach().amax(1, keepdim=True)).clamp(min=-60).exp()
    ones, zeros = likelihoods @ data_bits, likelihoods @ (1 - data_bits)
    return -(torch.where(data_bits[labels] > 0, ones, zeros) / (ones + zeros)).log2().sum(1).mean()

"""Gradient ascent of the AIR over one quadrant's points, with torch."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch

from mtom.arrays import Complexes, Reals
from mtom.channel.awgn import noise_power
from mtom.constellation.rates import Quadrature

_REACH = 6.5  # in √N0; the points move a little between two searches for their neighbours


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """The order of a parallel sum depends on the core count, and the result must not."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def mirrored(quadrant: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    """I and Q of all four quadrants, at unit power, from coordinates of shape (points, 2)."""
    i, q = (quadrant / quadrant.square().sum(1).mean().sqrt()).unbind(1)
    return torch.cat([i, i, -i, -i]), torch.cat([q, -q, q, -q])


def as_plane(points: Complexes) -> torch.Tensor:
    return torch.tensor(np.column_stack([points.real, points.imag]))


def whole(quadrant: Complexes) -> Complexes:
    i, q = mirrored(as_plane(quadrant))
    points: Complexes = i.numpy() + 1j * q.numpy()
    return points


@dataclass(frozen=True)
class Ascent:
    quadrant: Complexes
    air: float
    air_per_db: float


def ascend(quadrant: Complexes, shares: Reals, snr_db: float, *, steps: int, nodes: int) -> Ascent:
    """Up to `steps` steps of L-BFGS on Σ shares·I at one SNR."""
    n0 = noise_power(snr_db)
    sent = np.arange(len(quadrant))
    quadrature = Quadrature(whole(quadrant), sent, n0, nodes=nodes, reach=_REACH, xp=torch)
    weights = torch.tensor(shares)
    plane = as_plane(quadrant).requires_grad_()
    level_db = torch.tensor(snr_db, dtype=torch.float64, requires_grad=True)
    optimiser = torch.optim.LBFGS(
        [plane], max_iter=steps, history_size=20, tolerance_change=1e-10, line_search_fn="strong_wolfe"
    )

    def loss() -> torch.Tensor:
        plane.grad = level_db.grad = None
        i, q = mirrored(plane)
        gain = 10 ** (level_db / 20)
        value: torch.Tensor = -weights @ quadrature.information(gain * i, gain * q)[0]
        value.backward()
        return value.detach()

    optimiser.step(loss)
    air = -float(loss())
    assert level_db.grad is not None
    points = np.abs(plane.detach().numpy()) @ np.array([1, 1j])  # a sign bit of 0 means positive
    return Ascent(points / np.sqrt(np.mean(np.abs(points) ** 2)), air, -float(level_db.grad))

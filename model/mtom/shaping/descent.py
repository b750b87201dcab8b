"""Gradient ascent of the AIR, with torch."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import torch

from mtom.constellation.points import Mirror
from mtom.constellation.quadrature import Quadrature, quadratures
from mtom.numerics.arrays import Complexes
from mtom.numerics.noise import noise_power
from mtom.shaping.goal import Goal


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """The order of a parallel sum depends on the core count, and the result must not."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def as_plane(points: Complexes) -> torch.Tensor:
    return torch.tensor(np.column_stack([points.real, points.imag]))


def expanded(plane: torch.Tensor, mirrored: bool) -> tuple[torch.Tensor, torch.Tensor]:
    """I and Q of all points at unit power, from free coordinates of shape (points, 2)."""
    i, q = (plane / plane.square().sum(1).mean().sqrt()).unbind(1)
    return (torch.cat([i, i, -i, -i]), torch.cat([q, -q, q, -q])) if mirrored else (i, q)


@dataclass(frozen=True)
class Candidate:
    """`free` is one quadrant if `mirrored`, and else every point. A higher `merit` is better."""

    free: Complexes
    mirrored: bool
    goal: Goal
    merit: float = -np.inf

    @property
    def points(self) -> Complexes:
        i, q = expanded(as_plane(self.free), self.mirrored)
        points: Complexes = i.numpy() + 1j * q.numpy()
        return points


def ascend(candidate: Candidate, *, steps: int, fine: bool = False) -> Candidate:
    """Up to `steps` steps of L-BFGS. Unless `fine`, the sums are rough and in single precision."""
    nodes, reach, dtype, precision = (
        (12, 6.5, np.float64, torch.float64) if fine else (8, 5.5, np.float32, torch.float32)
    )
    goal, points = candidate.goal, candidate.points
    n0, sent = noise_power(goal.snr_db_of(points)), np.arange(len(candidate.free))

    def weighted_sums(around: Complexes) -> list[tuple[float, Quadrature]]:
        mirror = Mirror(0, 1) if candidate.mirrored else None
        return quadratures(around, mirror, n0, nodes=nodes, reach=reach, xp=torch, dtype=dtype)

    parts = weighted_sums(points)
    shares = torch.tensor(goal.shares, dtype=precision)
    plane = as_plane(points[sent]).requires_grad_()
    more_db = torch.zeros((), dtype=torch.float64, requires_grad=True)
    optimiser = torch.optim.LBFGS(
        [plane], max_iter=steps, history_size=20, tolerance_change=1e-10, line_search_fn="strong_wolfe"
    )

    def loss() -> torch.Tensor:
        plane.grad = more_db.grad = None
        total = torch.zeros((), dtype=torch.float64)
        for weight, quadrature in parts:
            i, q = expanded(plane, candidate.mirrored)
            gain = 10 ** ((goal.snr_db(i, q, torch) + more_db) / 20)
            value = (
                -weight
                * shares
                @ quadrature.information((gain * i).to(precision), (gain * q).to(precision))[0]
            )
            value.backward()
            total += value.detach()
        return total

    optimiser.step(loss)
    if candidate.mirrored:
        plane.data.abs_()  # a sign bit of 0 means positive
    free = plane.detach().numpy() @ np.array([1, 1j])
    # A point that went far has new neighbours, and would seem to have none.
    parts = weighted_sums(replace(candidate, free=free).points)
    air = -float(loss())
    if goal.rate is None:
        return replace(candidate, free=free, merit=air)
    # One Newton step towards the SNR at which the AIR is the net rate.
    assert more_db.grad is not None
    level_db = goal.level_db + float(np.clip((goal.rate - air) / max(-float(more_db.grad), 1e-9), -3, 3))
    return replace(candidate, free=free, goal=replace(goal, level_db=level_db), merit=-level_db)

"""Spreading a study's independent jobs over the cores."""

import multiprocessing
from collections.abc import Callable, Hashable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import TypeVar

from threadpoolctl import threadpool_limits

_Job = TypeVar("_Job", bound=Hashable)
_Result = TypeVar("_Result")


def _on_one_core(work: Callable[[_Job], _Result], job: _Job) -> _Result:
    """Or each process would start a BLAS thread for every core."""
    with threadpool_limits(1):
        return work(job)


def on_all_cores(work: Callable[[_Job], _Result], jobs: Iterable[_Job]) -> dict[_Job, _Result]:
    """Each distinct job is done once."""
    distinct = list(dict.fromkeys(jobs))
    # Spawned, since torch's threads do not survive a fork.
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(min(multiprocessing.cpu_count(), 8), context)
    try:
        return dict(zip(distinct, pool.map(partial(_on_one_core, work), distinct), strict=True))
    finally:
        pool.shutdown(cancel_futures=True)

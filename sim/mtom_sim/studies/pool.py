"""Spreading a study's independent jobs over the cores."""

import multiprocessing
from collections.abc import Callable, Hashable, Iterable
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

_Job = TypeVar("_Job", bound=Hashable)
_Result = TypeVar("_Result")


def on_all_cores(work: Callable[[_Job], _Result], jobs: Iterable[_Job]) -> dict[_Job, _Result]:
    """Each distinct job is done once."""
    distinct = list(dict.fromkeys(jobs))
    # Spawned, since torch's threads do not survive a fork.
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(min(multiprocessing.cpu_count(), 8), context)
    try:
        return dict(zip(distinct, pool.map(work, distinct), strict=True))
    finally:
        pool.shutdown(cancel_futures=True)

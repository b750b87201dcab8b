"""Running batches of frames, on this machine's cores or on a Dask cluster, with the results in order."""

import os
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import islice
from typing import Any, Protocol

from mtom.errors import InputError, require_range
from mtom.progress import Progress
from mtom_sim.montecarlo.link import Experiment, Job, Result, Task, Trials

MOST_WORKERS = 1024


class Pending(Protocol):
    def result(self) -> Any: ...
    def cancel(self) -> Any: ...


class Pool(Protocol):
    def size(self) -> int: ...
    def prepare(self, link: Experiment) -> Any: ...
    def submit(self, chain: Any, job: Job[Any], tasks: list[Task]) -> Pending: ...
    def wait(self, pending: Pending) -> Any: ...


class _LocalPool:
    def __init__(self, threads: ThreadPoolExecutor, size: int) -> None:
        self._threads, self._size = threads, size

    def size(self) -> int:
        return self._size

    def prepare(self, link: Experiment) -> Trials:
        return link.start()

    def submit(self, chain: Trials, job: Job[Any], tasks: list[Task]) -> Pending:
        return self._threads.submit(Trials.run_batch, chain, job, tasks)

    def wait(self, pending: Pending) -> Any:
        return pending.result()


class Workers:
    """Results come in the order of their tasks, so nothing depends on which worker was the faster."""

    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self._chains: dict[str, Any] = {}

    def map(self, link: Experiment, job: Job[Result], tasks: Iterable[Task], batch: int) -> Iterator[Result]:
        """Only a few batches a worker are under way, and closing the iterator drops them."""
        if link.fingerprint not in self._chains:
            self._chains = {link.fingerprint: self._pool.prepare(link)}
        chain, tasks = self._chains[link.fingerprint], iter(tasks)
        under_way: deque[Pending] = deque()
        try:
            while True:
                while len(under_way) < 3 * self._pool.size() and (some := list(islice(tasks, batch))):
                    under_way.append(self._pool.submit(chain, job, some))
                if not under_way:
                    return
                yield from self._pool.wait(under_way[0])
                under_way.popleft()
        finally:
            for pending in under_way:
                pending.cancel()


def check_workers(count: int | None, scheduler: str | None) -> None:
    if count is not None:
        require_range("workers", count, 1, MOST_WORKERS)
        if scheduler is not None:
            raise InputError("give a number of workers or a scheduler, not both")


@contextmanager
def open_workers(count: int | None, scheduler: str | None, progress: Progress) -> Iterator[Workers]:
    """`count` threads, by default one for each usable core, or else a scheduler's workers."""
    check_workers(count, scheduler)
    if scheduler is not None:
        from mtom_sim.montecarlo.cluster import open_cluster

        with open_cluster(scheduler, progress) as pool:
            yield Workers(pool)
        return
    count = (
        count or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()) or 1
    )
    with ThreadPoolExecutor(count) as threads:  # the kernels release the GIL
        yield Workers(_LocalPool(threads, count))

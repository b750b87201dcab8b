"""A Dask cluster as a pool of workers. Dask runs a lost worker's batches again, and they give the same."""

import secrets
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from pathlib import Path
from pickle import UnpicklingError
from typing import Any

from mtom.errors import InputError, ToolError
from mtom.numerics.jit import SOURCE_DIGEST, source_digest
from mtom.progress import Progress
from mtom_sim.montecarlo.link import Experiment, Job, Task, Trials

_CONNECT_SECONDS, _POLL_SECONDS = 10, 5
_VERSION = SOURCE_DIGEST + source_digest(Path(__file__).parent)  # all that a worker runs


class _Cluster:
    def __init__(self, client: Any, address: str, progress: Progress) -> None:
        self._client, self._address, self._progress = client, address, progress
        self._size, self._counted_at = 0, -float("inf")

    def size(self) -> int:
        """Workers may come and go."""
        if time.monotonic() > self._counted_at + _POLL_SECONDS:
            with self._named_failures():
                self._size, self._counted_at = sum(self._client.nthreads().values()), time.monotonic()
            if not self._size:
                self._progress(f"waiting for a worker to join {self._address}")
        return max(1, self._size)

    def prepare(self, link: Experiment) -> Any:
        # A task and not scattered data, so that the scheduler can make it again if its worker dies.
        with self._named_failures():
            return self._client.submit(_chain_of, link, _VERSION, key=f"chain-{secrets.token_hex(8)}")

    def submit(self, chain: Any, job: Job[Any], tasks: list[Task]) -> Any:
        with self._named_failures():
            return self._client.submit(_run_batch, chain, job, tasks, _VERSION, pure=False)

    def wait(self, pending: Any) -> Any:
        while True:
            with self._named_failures():
                try:
                    return pending.result(_POLL_SECONDS)
                except TimeoutError:
                    self.size()

    @contextmanager
    def _named_failures(self) -> Iterator[None]:
        from distributed import KilledWorker

        try:
            yield
        except (ImportError, AttributeError, UnpicklingError) as error:
            raise ToolError(
                f"the cluster at {self._address} failed, as if it had another mtom or none: {error!r}"
            ) from error
        except (OSError, CancelledError, KilledWorker, RuntimeError) as error:
            raise ToolError(
                f"the cluster at {self._address} failed: {error or type(error).__name__}"
            ) from error


def _require_version(version: str) -> None:
    """On a worker. One may join at any time and be handed a chain, so every task asks."""
    if version != _VERSION:
        from distributed import get_worker

        raise ToolError(
            f"the worker {get_worker().address} has another version of mtom than this one; update it"
        )


def _chain_of(link: Experiment, version: str) -> Trials:
    _require_version(version)
    return link.start()


def _run_batch(chain: Trials, job: Job[Any], tasks: list[Task], version: str) -> list[Any]:
    _require_version(version)
    return chain.run_batch(job, tasks)


@contextmanager
def open_cluster(address: str, progress: Progress) -> Iterator[_Cluster]:
    try:
        from distributed import Client
    except ImportError as error:
        raise ToolError("--scheduler needs Dask; install mtom with its extra 'cluster'") from error
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("the scheduler's address is empty; write it like tcp://host:8786")
    try:
        client: Any = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except ValueError as error:
        raise InputError(
            f"{address!r} is not a scheduler's address, such as tcp://host:8786: {error}"
        ) from error
    except OSError as error:
        raise ToolError(f"no Dask scheduler answers at {address}") from error
    with client:
        yield _Cluster(client, address, progress)

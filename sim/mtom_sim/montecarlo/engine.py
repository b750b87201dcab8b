"""Error rates, and results frame by frame. All depend on the link alone, however the work was cut."""

import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from mtom.numerics.arrays import Integers, Reals
from mtom.progress import Progress, silent
from mtom_sim.montecarlo.checkpoint import Checkpoint
from mtom_sim.montecarlo.link import Experiment, Job, Task, Trials
from mtom_sim.montecarlo.tally import ErrorRate, Tally
from mtom_sim.montecarlo.workers import Workers, open_workers

_REPORT_SECONDS = 2.0
# Frames in a batch, bit-true and in float. A cluster's round trip is worth about this many times more.
_BATCH_FRAMES, _CLUSTER_BATCHES = (16, 2), 8


class Engine:
    def __init__(self, workers: Workers, checkpoint: Checkpoint, progress: Progress, batches: int) -> None:
        self._workers, self._checkpoint, self._progress, self._batches = (
            workers,
            checkpoint,
            progress,
            batches,
        )
        self._reported_at = time.monotonic()

    def error_rate(
        self, link: Experiment, snr_db: float, frames: int, errors: int | None = None
    ) -> ErrorRate:
        """Run up to the frame limit, or up to and including the frame that makes `errors` wrong ones."""
        tallies = self._checkpoint.records.tallies
        key = f"{link.fingerprint} at {snr_db!r} dB"
        if key in tallies and tallies[key].is_past(frames, errors):  # keep the longer run, and start another
            key += f", up to {frames} frames and {errors} errors"
        tally = replace(tallies.get(key, Tally()))
        if not tally.is_done(frames, errors):
            if tally.frames:
                self._progress(f"{snr_db:g} dB: going on from frame {tally.frames}")
            tasks = ((number, snr_db) for number in range(tally.frames, frames))
            for outcome in self._workers.map(link, Trials.outcome, tasks, self._batch(link)):
                tally.add(outcome, link.bch_errors)
                tallies[key] = replace(tally)  # an interrupt inside `add` must not reach the file
                if tally.is_done(frames, errors):
                    break
                self._tick(f"{snr_db:g} dB: {tally.frames} of {frames} frames, {tally.frame_errors} wrong")
        return tally.rate(snr_db, link.message_bits)

    def thresholds_db(self, link: Experiment, guesses_db: Reals, first: int = 0) -> Reals:
        """The threshold of each frame from number `first` on, searched from its guess. It may be infinite."""
        # A frame can be right at one SNR and wrong a little above it, so the guess is part of the result.
        key = f"thresholds from frame {first}, near {zlib.crc32(guesses_db.tobytes()):08x}"
        tasks = list(enumerate(guesses_db.tolist(), first))
        found = self._series(link, key, Trials.threshold_db, tasks, max(1, self._batch(link) // 8))
        return np.array([each[0] if each else np.inf for each in found])

    def error_curves(
        self, link: Experiment, start_db: float, step_db: float, steps: int, frames: int
    ) -> Integers:
        """Shape (frames, steps): bit errors as the SNR rises. A frame that is right is taken to stay so."""
        key = f"{steps} steps of {step_db!r} dB from {start_db!r} dB"
        job = partial(Trials.error_curve, step_db=step_db, steps=steps)
        found = self._series(
            link, key, job, [(number, start_db) for number in range(frames)], self._batch(link)
        )
        curves = np.zeros((frames, steps), np.int64)
        for curve, errors in zip(curves, found, strict=True):
            curve[: len(errors)] = errors
        return curves

    def _series(
        self, link: Experiment, key: str, job: Job[list[float]], tasks: list[Task], batch: int
    ) -> list[list[float]]:
        found = self._checkpoint.records.series.setdefault(f"{link.fingerprint}, {key}", [])
        if len(found) < len(tasks):
            for result in self._workers.map(link, job, tasks[len(found) :], batch):
                found.append(result)
                self._tick(f"{len(found)} of {len(tasks)} frames")
        return found[: len(tasks)]

    def _batch(self, link: Experiment) -> int:
        return self._batches * _BATCH_FRAMES[not link.is_fast]

    def _tick(self, state: str) -> None:
        self._checkpoint.save_if_due()
        if time.monotonic() > self._reported_at + _REPORT_SECONDS:
            self._progress(state)
            self._reported_at = time.monotonic()


@contextmanager
def open_engine(
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: Path | None = None,
    command: str = "ber",
    progress: Progress = silent,
) -> Iterator[Engine]:
    """A checkpoint belongs to the `command` that made it."""
    stored = Checkpoint(checkpoint, command)
    with open_workers(workers, scheduler, progress) as running:
        try:
            yield Engine(running, stored, progress, 1 if scheduler is None else _CLUSTER_BATCHES)
        finally:
            if stored.records.tallies or any(stored.records.series.values()):
                stored.save()

import json
import os
import pickle
import signal
import subprocess
import sys
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from functools import cache

import numpy as np
import pytest
from scipy.stats import binomtest

from mtom.design import load_design
from mtom.errors import InputError, ToolError
from mtom.modem.fast_chains import Stage
from mtom_sim.error_rates import error_rates
from mtom_sim.montecarlo.engine import open_engine
from mtom_sim.montecarlo.link import Chain, Link, Outcome
from mtom_sim.montecarlo.tally import Tally
from support import modem_of

DESIGN = 'code = "dvbs2-short-3/4"\n[[profile]]\nconstellation = "qam16"\n'
SNR_DB = 9.75  # where about one frame in ten fails


@cache
def link(stage=Stage.DECODER, seed=0):
    return Link(modem_of({"constellation": "qam16"}, lanes=360), 0, stage, seed)


def rate(frames, errors=None, of=None, **options):
    with open_engine(**options) as engine:
        return engine.error_rate(of or link(), SNR_DB, frames, errors)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def frames_in(checkpoint):
    return (
        sum(each["frames"] for each in json.loads(checkpoint.read_text())["tallies"].values())
        if checkpoint.exists()
        else 0
    )


@pytest.mark.parametrize("workers", [1, 2, 7])
def test_it_stops_on_the_frame_that_makes_the_count_whatever_the_workers(workers):
    chain = Chain(link())
    errors = np.array([chain.outcome(number, SNR_DB).bit_errors for number in range(300)])
    last = np.flatnonzero(errors)[9]
    result = rate(300, 10, workers=workers)
    assert (result.frames, result.frame_errors, result.bit_errors) == (last + 1, 10, errors[: last + 1].sum())
    result = rate(300, 10**6, workers=workers)
    assert (result.frames, result.bit_errors, result.beyond_bch) == (300, errors.sum(), np.sum(errors > 12))


def test_a_threshold_and_a_curve_agree_with_single_runs():
    chain = Chain(link())
    with open_engine() as engine:
        thresholds_db = engine.thresholds_db(link(), np.full(8, 9.0))
        curves = engine.error_curves(link(), 9.3, 0.1, 9, 8)
    for number, (threshold_db, curve) in enumerate(zip(thresholds_db, curves, strict=True)):
        assert (
            chain.outcome(number, threshold_db - 0.05).bit_errors
            > chain.outcome(number, threshold_db + 0.05).bit_errors
            == 0
        )
        assert curve.tolist() == [chain.outcome(number, 9.3 + 0.1 * step).bit_errors for step in range(9)]


@pytest.mark.parametrize(("wrong", "frames"), [(0, 50), (1, 1), (7, 200), (200, 200)])
def test_the_frame_interval_is_the_exact_binomial_one(wrong, frames):
    tally = Tally()
    for number in range(frames):
        tally.add(Outcome(30 * (number < wrong), 1, True), 12)
    result = tally.rate(0, 1000)
    assert result.fer_interval == pytest.approx(binomtest(wrong, frames).proportion_ci())
    assert result.ber_interval[0] <= result.ber < result.ber_interval[1] <= 1


@pytest.mark.parametrize("fer", [0.02, 0.3, 1])
def test_the_bit_interval_covers_bursts_of_errors(fer, rng):
    covered, widths = 0, []
    for _ in range(300):
        tally = Tally()
        for errors in (rng.geometric(1 / 200, 200) * (rng.random(200) < fer)).tolist():
            tally.add(Outcome(errors, 1, True), 12)
        low, high = tally.rate(0, 10**4).ber_interval
        covered += low <= fer * 0.02 <= high
        widths.append((high - low) / (fer * 0.02))
    assert covered >= 0.93 * 300
    assert np.median(widths) < 6 / np.sqrt(200 * fer) + 10 / (200 * fer)  # it tends to 3.92·√(2 / bursts)


def test_memory_does_not_grow_with_the_frames():
    peaks = []
    for frames in (100, 100, 1500):
        tracemalloc.start()
        rate(frames, workers=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 50_000


def test_a_checkpoint_serves_any_later_limits_and_no_other_link(tmp_path):
    path = tmp_path / "run.json"
    for limits in (
        (100, None),
        (200, None),
        (150, None),
        (999, 3),
        (999, 30),
        (999, 30),
        (999, 29),
        (400, None),
    ):
        assert rate(*limits, checkpoint=path) == rate(*limits)
    for other in (link(seed=1), link(Stage.FLOAT)):
        assert rate(20, of=other, checkpoint=path) == rate(20, of=other)
    notes = []
    rate(401, checkpoint=path, progress=notes.append)
    assert "going on from frame 400" in notes[0]


def test_a_killed_run_resumes(tmp_path):
    (design := tmp_path / "d.toml").write_text(DESIGN)
    path = tmp_path / "run.json"
    command = [sys.executable, "-m", "mtom_cli", "ber", design, "--snr-db", str(SNR_DB), "--checkpoint", path]
    with subprocess.Popen([*command, "--frames", "1000000000", "--workers", "1"]) as process:
        try:
            wait_for(lambda: frames_in(path) > 20)
        finally:
            process.kill()
    done, notes = frames_in(path), []
    resumed = error_rates(
        load_design(design), [SNR_DB], frames=done + 99, checkpoint=path, progress=notes.append
    )
    assert f"going on from frame {done}" in notes[0]
    assert resumed == error_rates(load_design(design), [SNR_DB], frames=done + 99)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("my notes", "is not a checkpoint"),
        ('{"format_version": 1, "command": "quantize"}', "is not a checkpoint"),
        ('{"format_version": 2, "command": "ber"}', "has format_version 2"),
        (
            json.dumps({"format_version": 1, "command": "ber", "tallies": {"a": asdict(Tally(1, 2, 2, 2))}}),
            "is not a",
        ),
    ],
)
def test_another_file_is_not_taken_for_a_checkpoint(text, message, tmp_path):
    (path := tmp_path / "run.json").write_text(text)
    with pytest.raises(InputError, match=message):
        rate(5, checkpoint=path)
    assert path.read_text() == text


def test_a_chain_can_travel_between_workers():
    chain = Chain(link())
    assert pickle.loads(pickle.dumps(chain)).outcome(3, 9) == chain.outcome(3, 9)


@pytest.mark.regress
def test_a_cluster_gives_the_same_although_a_worker_is_killed():
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    # The cluster closes before the thread is joined, which ends a run that hangs.
    with (
        ThreadPoolExecutor() as threads,
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        address, (victim, pid) = cluster.scheduler_address, client.run(os.getpid).popitem()
        running = threads.submit(rate, 6000, scheduler=address)
        wait_for(
            lambda: any("run_batch" in key for key in client.has_what().get(victim, ())) or running.done()
        )
        assert not running.done()
        os.kill(pid, signal.SIGKILL)
        assert running.result(120) == rate(6000)
        assert victim not in client.nthreads()


def test_a_cluster_gives_the_same_as_this_machine():
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50, "protocol": "tcp://"}
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=False, **options) as cluster:
        address = cluster.scheduler_address
        assert rate(300, scheduler=address) == rate(300)
        with open_engine(scheduler=address) as remote, open_engine() as local:
            for work in (
                lambda engine: engine.thresholds_db(link(), np.full(5, 9.5)),
                lambda engine: engine.error_curves(link(), 9.4, 0.1, 5, 9),
            ):
                assert (work(remote) == work(local)).all()
    with pytest.raises(InputError, match="not a scheduler's address"):
        rate(5, scheduler="nonsense://")


@pytest.mark.slow
def test_a_worker_of_another_version_that_joins_later_gives_no_batch():
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
        open_engine(scheduler=cluster.scheduler_address) as engine,
    ):
        assert engine.error_rate(link(), 9.5, 3).frames == 3  # its chain is on the cluster from here on
        client.run(exec, "import mtom_sim.montecarlo.cluster as cluster; cluster._VERSION = 'other'")
        with pytest.raises(ToolError, match=r"the worker tcp://127.0.0.1:\d+ has another version"):
            engine.error_rate(link(), 9.5, 6)


@pytest.mark.regress
def test_a_scheduler_that_has_gone_is_named():
    from distributed import LocalCluster

    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        address = cluster.scheduler_address
    with pytest.raises(ToolError, match=f"no Dask scheduler answers at {address}"):
        rate(5, scheduler=address)

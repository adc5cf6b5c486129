import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import CancelledError
from types import SimpleNamespace

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster

import cssense as cs

DETECTORS = {
    "EM": cs.EMMWSED(),
    "lossy": cs.DCSSPipeline(
        cs.random_network(10, 0.3, rng=0), cs.WSED(), n_rounds=3, links=cs.Links(loss=0.2)
    ),
}


def numbers(scenario=None, **options):
    rocs = cs.evaluate(scenario or cs.Scenario(), DETECTORS, n_trials=9500, rng=0, **options)
    return np.concatenate(
        [np.r_[r.idle_scores, r.busy_scores, r.decisions.flat] for r in rocs.values()]
    )


@pytest.fixture(scope="module")
def expected():
    return numbers()


@pytest.fixture(scope="module")
def client():
    # Even with no dashboard there is an HTTP server, on a fixed port unless it is given one.
    http = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    options = {"host": "127.0.0.1", "silence_logs": 50, **http}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.mark.slow
def test_two_workers_give_the_numbers_of_one(expected):
    np.testing.assert_array_equal(numbers(n_jobs=2), expected)


@pytest.mark.slow
@pytest.mark.parametrize("kill", [False, True])
def test_a_dask_cluster_gives_them_too_even_if_a_worker_is_killed(expected, client, tmp_path, kill):
    def simulate(n_slots, *, n_trials, rng):
        calls = len(list(tmp_path.glob("call-*")))
        (tmp_path / f"call-{os.getpid()}-{calls}").touch()
        if kill and calls >= 4 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return cs.Scenario().simulate(n_slots, n_trials=n_trials, rng=rng)

    with joblib.parallel_config(backend="dask"):
        found = numbers(SimpleNamespace(simulate=simulate, noise=cs.Scenario().noise))
    np.testing.assert_array_equal(found, expected)
    assert (tmp_path / "killed").exists() == kill
    assert not list(tmp_path.glob(f"call-{os.getpid()}-*"))


def test_a_scenario_that_cannot_be_sent_to_the_cluster_is_an_error_and_no_hang(client):
    scenario = SimpleNamespace(simulate=cs.Scenario().simulate, lock=threading.Lock())
    with (
        joblib.parallel_config(backend="dask"),
        pytest.raises(TypeError, match=r"pickle|serialize"),
    ):
        numbers(scenario)


@pytest.mark.slow
def test_cancelled_blocks_are_run_again_but_not_for_ever(expected, client, monkeypatch):
    submit = client.submit

    def submit_and_cancel(*args, **options):
        future = submit(*args, **options)
        if next(cancels, False):
            future.cancel()
        return future

    monkeypatch.setattr(client, "submit", submit_and_cancel)
    with joblib.parallel_config(backend="dask"):
        cancels = iter([0, 1, 1, 0, 0, 1, 0, 0, 0, 1])
        np.testing.assert_array_equal(numbers(), expected)
        cancels = iter([1] * 100)
        with pytest.raises(CancelledError):
            numbers()


def test_workers_that_join_late_are_all_kept_busy(client, monkeypatch):
    sizes, submit, futures, ahead = iter([{}]), client.submit, [], []

    def counted(*args, **options):
        futures.append(submit(*args, **options))
        ahead.append(sum(not future.done() for future in futures))
        return futures[-1]

    monkeypatch.setattr(client, "nthreads", lambda: next(sizes, {"late": 8}))
    monkeypatch.setattr(client, "submit", counted)
    with joblib.parallel_config(backend="dask"):
        cs.evaluate(cs.Scenario(), {"": cs.EMMWSED()}, n_trials=16_000)
    assert max(ahead) > 8


def test_no_n_jobs_takes_that_of_the_surrounding_config():
    def simulate(n_slots, *, n_trials, rng):
        threads.add(threading.get_ident())
        return cs.Scenario().simulate(n_slots, n_trials=n_trials, rng=rng)

    for n_jobs, is_in_this_thread in ((None, False), (1, True)):
        threads = set()
        with joblib.parallel_config(backend="threading", n_jobs=2):
            scenario = SimpleNamespace(simulate=simulate)
            cs.evaluate(scenario, {"": cs.WSED()}, n_trials=10, n_jobs=n_jobs)
        assert (threading.get_ident() in threads) == is_in_this_thread


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="it needs a pipe that the workers inherit")
def test_workers_end_when_their_parent_is_killed():
    code = """
import time, types, cssense as cs
def simulate(n_slots, rng):
    print("started", flush=True)
    time.sleep(100)
cs.evaluate(types.SimpleNamespace(simulate=simulate), {"": cs.WSED()}, n_trials=9000, n_jobs=2)
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as parent:
        assert parent.stdout.readline().startswith(b"started")
        parent.kill()
        # The pipe closes only when every process that holds it has ended.
        parent.communicate(timeout=60)

import multiprocessing
import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cssense as cs
from cssense.hmm.backends import fastest_backend

WINDOWS = cs.Scenario().simulate(150, n_trials=50, rng=0).energies.mean(axis=1)


def likelihoods(n_jobs=2):
    return cs.em_viterbi(WINDOWS, n_jobs=n_jobs).log_likelihood


def python(code, **environment):
    run = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    return run.stdout.strip()


@pytest.mark.filterwarnings("ignore::cssense.SensingWarning")
@settings(max_examples=60)
@given(
    n_windows=st.sampled_from([1, 2, 3, 8, 9, 21]),
    n_slots=st.sampled_from([1, 2, 17, 150, 300]),
    ratio_db=st.sampled_from([0, 2, 20, 60, 120]),
    missing=st.sampled_from([0, 0.2, 0.9]),
    first_slot=st.sampled_from(["even", "stationary"]),
    tol=st.sampled_from([0, 0.01]),
    seed=st.integers(0, 1000),
)
def test_the_kernels_agree_with_the_reference(
    n_windows, n_slots, ratio_db, missing, first_slot, tol, seed
):
    rng = np.random.default_rng(seed)
    busy = cs.MarkovPrimaryUser().simulate(n_slots, n_trials=n_windows, rng=rng)
    windows = rng.chisquare(40, busy.shape) * np.where(busy, 10 ** (ratio_db / 10), 1)
    windows[rng.random(busy.shape) < missing] = np.nan
    options = {
        "max_iter": 8,
        "tol": tol,
        "first_slot": first_slot,
        "probabilities": True,
        "history": True,
    }
    fast, plain = (cs.em_viterbi(windows, backend=name, **options) for name in ("numba", "numpy"))
    np.testing.assert_array_equal(fast.n_iterations, plain.n_iterations)
    np.testing.assert_array_equal(fast.busy[~np.isnan(windows)], plain.busy[~np.isnan(windows)])
    np.testing.assert_allclose(
        fast.params.to_array(), plain.params.to_array(), rtol=1e-9, atol=1e-12
    )
    for name in ("log_likelihood_history", "filtered", "smoothed"):
        np.testing.assert_allclose(getattr(fast, name), getattr(plain, name), rtol=1e-9, atol=1e-9)


def test_calls_from_several_threads_are_safe():
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(likelihoods, [1, 2] * 10))
    np.testing.assert_array_equal(results, [likelihoods()] * 20)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_calls_after_a_fork_are_safe():
    expected = likelihoods()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply_async(likelihoods).get(timeout=120), expected)


@pytest.mark.slow
def test_the_kernels_run_without_wide_vectors_and_without_a_writable_folder():
    code = """
import tempfile
def refuse(*args, **options):
    raise PermissionError("read-only")
tempfile.TemporaryFile = refuse  # numba's test of a cache folder; root may write anywhere

import cssense as cs
from cssense.hmm import start
windows = cs.Scenario().simulate(150, n_trials=11, rng=0).energies.mean(axis=1)
fast, plain = (cs.em_viterbi(windows, backend=name) for name in ("numba", "numpy"))
error = abs(fast.params.to_array() - plain.params.to_array()).max()
print(error < 1e-9, start.two_means.stats.cache_path)
"""
    assert python(code, NUMBA_CPU_NAME="generic") == "True None"


@pytest.mark.slow
def test_a_process_that_compiles_gives_the_scores_of_one_that_reads_the_cache(tmp_path):
    code = """
import cssense as cs
energies = cs.Scenario().simulate(300, rng=0).energies
print(cs.DCSSPipeline().run(energies).score.tolist())
"""
    compiled, cached = (python(code, NUMBA_CACHE_DIR=str(tmp_path)).split() for _ in range(2))
    assert any(tmp_path.rglob("*.nbc"))
    assert compiled == cached


EVERY_KERNEL = """
import pickle, warnings, networkx as nx, numpy as np, cssense as cs
warnings.simplefilter("error", RuntimeWarning)
warnings.simplefilter("ignore", cs.SensingWarning)
scenario, ring, links = cs.Scenario(4, snr_db=3), nx.cycle_graph(4), cs.Links(loss=0.2, bits=8)
trial = scenario.simulate(60, rng=0)
found = [
    cs.DCSSPipeline(ring, detector, noise=scenario.noise, n_rounds=2, links=links, rng=0)
    .run(trial.energies).score
    for detector in (None, cs.KOutOfN(2), cs.KnownParameterDetector.for_scenario(scenario))
]
found.append(cs.em_viterbi(trial.energies, probabilities=True).smoothed)
found.append(cs.em_viterbi(trial.energies, precision="single").busy)
for strength in (1, 1000):
    energies = trial.energies * np.where(trial.busy, strength, 1)
    found += [cs.occupancy(energies, row_kind=kind).busy for kind in ("sensor", "bin")]
print(pickle.dumps(found).hex() if __name__ == "__main__" else "")
"""


@pytest.mark.slow
def test_with_numba_switched_off_the_results_are_the_same():
    exec(EVERY_KERNEL, here := {"__name__": "here"})
    plain = pickle.loads(bytes.fromhex(python(EVERY_KERNEL, NUMBA_DISABLE_JIT="1")))
    for slow, fast in zip(plain, here["found"], strict=True):
        np.testing.assert_allclose(slow, fast, rtol=1e-6, atol=1e-9)


def test_the_reference_takes_over_if_the_kernels_do_not_load(monkeypatch):
    expected = likelihoods()
    monkeypatch.setitem(sys.modules, "cssense.hmm.kernels", None)
    fastest_backend.cache_clear()
    try:
        with pytest.warns(cs.SensingWarning, match="EM runs slowly"):
            np.testing.assert_allclose(likelihoods(1), expected)
    finally:
        fastest_backend.cache_clear()


def test_importing_the_library_loads_no_other():
    heavy = {"matplotlib", "networkx", "numba", "pandas", "scipy", "sklearn"}
    assert python(f"import sys, cssense; print({heavy} & set(sys.modules))") == "set()"


@pytest.mark.slow
def test_a_cache_that_is_damaged_or_cannot_be_written_only_costs_time(tmp_path):
    code = "from cssense.network.kernels import slot_keys as f; import numpy as np; "
    code += "print(f(1, np.arange(2), np.arange(2)))"
    wanted = python(code, NUMBA_CACHE_DIR=str(tmp_path))
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    for path in files:
        path.write_bytes(path.read_bytes()[:40])
    assert python(code, NUMBA_CACHE_DIR=str(tmp_path)) == wanted
    assert min(path.stat().st_size for path in files) > 40
    for path in files:
        path.unlink()
        path.mkdir()
    assert python(code, NUMBA_CACHE_DIR=str(tmp_path)) == wanted

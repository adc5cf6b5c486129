"""A checkpoint never gives another study's numbers, and does not refuse its own."""

import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cssense as cs

GAIN = 1.0


def study(folder, detector=None, scenario=None, **options):
    options = {"n_trials": 2500, "n_slots": 4, "rng": 0} | options
    detectors = {"": detector or cs.EnergyDetector()}
    return cs.evaluate(scenario or cs.Scenario(2), detectors, checkpoint=folder, **options)[""]


class Applied(cs.Detector):
    window = 1

    def __init__(self, function):
        self.function = function

    def score(self, energies, average):
        return average(self.function(energies))


def bursts(law):
    return {"scenario": cs.Scenario(2, primary_user=cs.RenewalPrimaryUser(law, 3))}


def discrete(value):
    return bursts(stats.rv_discrete(values=([1, 2 + value], [0.5, 0.5]))())


def histogram(value):
    return bursts(stats.rv_histogram(([1, 1 + 5 * value], [0, 2, 4]), density=False)())


def keyword_default(value):
    return {"detector": Applied(lambda x, *, power=1 + value: x**power)}


def closed_over(value):
    """The limit changes about one trial in 150, so only whole blocks show it."""

    class Clipped(cs.Detector):
        def score(self, energies, average):
            return average(np.minimum(energies, 3.5 + value))

    return {"detector": Clipped()}


def private_attribute(value):
    class Scaled(cs.Detector):
        _gain = 1 + value

        def score(self, energies, average):
            return average(energies * self._gain)

    return {"detector": Scaled()}


def two_lambdas(value):
    return {"detector": Applied([lambda x: x, lambda x: -x][value])}


def a_global(value):
    globals()["GAIN"] = 1 + value
    return {"detector": Applied(lambda x: GAIN * x)}


def a_series(value):
    return {"detector": cs.baselines.WeightedDetector(pd.Series([0, value], index=["a", "b"]))}


def a_graph_function(value):
    return {"network": lambda rng, *, n=value: cs.geometric_network([[0], [1]], 1 + n)} | {
        "n_rounds": value
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        discrete,
        histogram,
        keyword_default,
        closed_over,
        private_attribute,
        two_lambdas,
        a_global,
        a_series,
        a_graph_function,
    ],
)
def test_equal_settings_resume_and_a_hidden_change_is_refused(settings, tmp_path):
    first = study(tmp_path, **settings(0))
    (tmp_path / "block-00000001.npz").unlink()
    with pytest.raises(ValueError, match="other settings"):
        study(tmp_path, **settings(1))
    np.testing.assert_array_equal(study(tmp_path, **settings(0)).busy_scores, first.busy_scores)


def test_a_study_of_the_librarys_own_classes_runs_no_stored_trial_again(tmp_path, monkeypatch):
    first = study(tmp_path)
    monkeypatch.setattr("cssense.experiments.resuming.compute_block", None)
    assert study(tmp_path).auc == first.auc


def test_a_numba_function_is_known_by_its_source(tmp_path):
    def double(x):
        return 2 * x

    first = study(tmp_path, Applied(numba.njit(double)))
    assert study(tmp_path, Applied(numba.njit(double))).auc == first.auc


def test_a_private_cache_does_not_make_it_another_study(tmp_path):
    class Counting(cs.Detector):
        _calls = 0

        def score(self, energies, average):
            Counting._calls += 1
            return average(energies)

    assert study(tmp_path, Counting()).auc == study(tmp_path, Counting()).auc


def dithered(seed):
    return Applied(lambda x: GAIN * x + np.random.default_rng(seed).normal(0, 1e-3, x.shape))


def test_a_detector_that_draws_without_a_seed_gets_no_checkpoint_to_outlive_an_edit(
    tmp_path, monkeypatch
):
    detectors = {"sound": cs.EnergyDetector(), "dithered": dithered(None)}
    for gain in (1, -1):
        monkeypatch.setitem(globals(), "GAIN", gain)
        with pytest.raises(ValueError, match=r"own result, but 'dithered' gave.*from a seed"):
            cs.evaluate(cs.Scenario(2), detectors, n_trials=2500, rng=0, checkpoint=tmp_path)
    assert not any(tmp_path.iterdir())


def test_with_a_seed_it_resumes_and_an_edit_is_refused(tmp_path, monkeypatch):
    assert study(tmp_path, dithered(0)).auc == study(tmp_path, dithered(0)).auc
    monkeypatch.setitem(globals(), "GAIN", -1)
    with pytest.raises(ValueError, match="stored trials now give other results"):
        study(tmp_path, dithered(0))


def test_a_network_that_is_drawn_without_the_given_generator_gets_no_checkpoint(tmp_path):
    options = {"network": lambda rng: cs.random_network(10, 0.3), "n_rounds": 1}
    with pytest.raises(ValueError, match="draw from the given rng"):
        study(tmp_path, scenario=cs.Scenario(), **options)


@pytest.mark.parametrize("has_hard_links", [True, False])
def test_of_two_studies_that_start_on_one_folder_at_once_one_is_refused(
    has_hard_links, tmp_path, monkeypatch
):
    barrier, waited = threading.Barrier(2, timeout=60), threading.local()

    def finish_writing_together(file):
        if not vars(waited):
            waited.place = barrier.wait()

    def refuse(*paths):
        raise PermissionError

    monkeypatch.setattr(os, "fsync", finish_writing_together)
    if not has_hard_links:
        monkeypatch.setattr(os, "link", refuse)
    with ThreadPoolExecutor(2) as pool:
        runs = [pool.submit(study, tmp_path, rng=seed, progress=False) for seed in (0, 1)]
    assert sum(run.exception() is None for run in runs) == 1
    winner = [run.exception() is None for run in runs].index(True)
    assert "other settings" in str(runs[1 - winner].exception())
    assert study(tmp_path, rng=winner).auc == study(None, rng=winner).auc


def test_a_block_with_any_byte_damaged_or_from_another_study_is_run_again(tmp_path):
    wanted, path = study(tmp_path / "own", n_trials=8), tmp_path / "own/block-00000000.npz"
    study(tmp_path / "other", n_trials=8, rng=1)
    whole, versions = path.read_bytes(), [(tmp_path / "other" / path.name).read_bytes()]
    directory = whole.index(b"PK\x01\x02")
    for place in [*range(0, directory, 40), *range(directory, directory + 54)]:
        versions.append(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
    for version in versions:
        path.write_bytes(version)
        found = study(tmp_path / "own", n_trials=8)
        np.testing.assert_array_equal(found.busy_scores, wanted.busy_scores)


def test_after_an_upgrade_that_changes_the_draws_nothing_is_mixed(tmp_path, monkeypatch):
    stored = study(tmp_path)
    drawing = sys.modules["cssense.simulation.drawing"]
    monkeypatch.setattr(drawing, "_PARTS", drawing._PARTS[::-1])
    monkeypatch.setattr("cssense.experiments.resuming.library", lambda: "a later one")
    with pytest.warns(cs.SensingWarning, match="numbers of other versions"):
        assert study(tmp_path).auc == stored.auc
    (tmp_path / "block-00000001.npz").unlink()
    with pytest.warns(cs.SensingWarning, match="run from its start"):
        assert study(tmp_path).auc == study(None).auc != stored.auc


def test_a_sweep_without_a_seed_has_one_for_all_points_and_keeps_it(tmp_path):
    def sweep(pfas):
        options = {"n_trials": 500, "n_slots": 1, "checkpoint": tmp_path}
        return cs.sweep(cs.Scenario(), {"": cs.EnergyDetector()}, {"pfa": pfas}, **options)["auc"]

    assert len({*sweep([0.1, 0.2]), *sweep([0.1, 0.2, 0.3])}) == 1

"""Checkpoints that earlier code wrote."""

import json
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import cssense as cs

HERE = Path(__file__).parent
STUDIES = runpy.run_path(str(HERE / "write_checkpoints.py"))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.filterwarnings("ignore:checkpoint .* holds the numbers of other versions")
@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_a_finished_checkpoint_gives_its_stored_numbers(version, tmp_path):
    folder = shutil.copytree(HERE / f"checkpoints_{version}", tmp_path / "copy")
    before, numbers = contents(folder), json.loads((folder / "numbers.json").read_text())
    roc = STUDIES["study"](folder / "study")
    assert (roc.auc, roc.busy_scores.tolist()) == (numbers["auc"], numbers["busy_scores"])
    assert STUDIES["sweep"](folder / "sweep")["auc"] == numbers["sweep_auc"]
    assert contents(folder) == before


class Dithered(cs.Detector):
    window = 1

    def score(self, energies, average):
        return average(energies) + np.random.default_rng().normal(0, 1e-3, energies.shape)


def test_one_of_version_3_with_unseeded_draws_carries_on_with_a_warning(tmp_path, monkeypatch):
    def study():
        options = {"n_trials": 2500, "n_slots": 1, "rng": 0, "checkpoint": tmp_path}
        return cs.evaluate(cs.Scenario(2), {"": Dithered()}, **options)[""]

    with monkeypatch.context() as as_version_3:  # It has the same files, and took any detector.
        as_version_3.setattr("cssense.experiments.checkpoint.VERSION", 3)
        as_version_3.setattr("cssense.experiments.resuming._check_repeatable", lambda study: None)
        stored = study()
    with pytest.warns(cs.SensingWarning, match="cannot be checked"):
        np.testing.assert_array_equal(study().busy_scores, stored.busy_scores)
    (tmp_path / "block-00000001.npz").unlink()
    with pytest.warns(cs.SensingWarning, match="cannot be checked"):
        assert study().n_trials == 2500


@pytest.mark.slow
def test_a_new_checkpoint_loads_nothing_that_opens_earlier_ones(tmp_path):
    code = """
import sys, cssense as cs
for _ in range(2):
    detectors = {"ED": cs.EnergyDetector()}
    cs.sweep(cs.Scenario(), detectors, {"pfa": [0.3]}, n_trials=200, checkpoint=sys.argv[1])
assert "cssense.store.checkpoints" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code, tmp_path], check=True)


@pytest.mark.slow
def test_an_unfinished_one_of_version_1_is_run_again_beside_its_old_blocks(tmp_path):
    folder = shutil.copytree(HERE / "checkpoints_1/study", tmp_path / "one")
    empty = shutil.copytree(folder, tmp_path / "none", ignore=shutil.ignore_patterns("block*"))
    (folder / "block-00000001.npz").unlink()
    before = contents(folder)
    with pytest.warns(cs.SensingWarning, match="left unfinished by another release"):
        resumed, fresh = map(STUDIES["study"], (folder, empty))
    np.testing.assert_array_equal(resumed.busy_scores, fresh.busy_scores)
    np.testing.assert_array_equal(STUDIES["study"](folder).busy_scores, fresh.busy_scores)
    assert before.items() <= contents(folder).items()

"""Checkpoints that earlier code wrote."""

import json
import runpy
import shutil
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

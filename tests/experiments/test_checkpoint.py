import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import cssense as cs

TREE = cs.random_network(10, 0.2, rng=0)


def study(folder, **changes):
    options = {"scenario": cs.Scenario(), "detectors": {"a": cs.WSED()}, "n_trials": 2500, "rng": 0}
    return cs.evaluate(**options | changes, checkpoint=folder)["a"]


def contents(folder):
    return {path.name: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.iterdir()}


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_numbers(tmp_path):
    code = """
import cssense as cs, sys
cs.evaluate(cs.Scenario(), {"a": cs.WSED()}, n_trials=150_000, rng=0, checkpoint=sys.argv[1])
"""
    with subprocess.Popen([sys.executable, "-c", code, tmp_path]) as process:
        while process.poll() is None and len(list(tmp_path.glob("block-*"))) < 3:
            time.sleep(0.005)
        process.kill()
    before = contents(tmp_path)
    assert 3 < len(before) < 150
    resumed, whole = study(tmp_path, n_trials=150_000), study(None, n_trials=150_000)
    np.testing.assert_array_equal(resumed.idle_scores, whole.idle_scores)
    np.testing.assert_array_equal(resumed.decisions, whole.decisions)
    assert before.items() <= contents(tmp_path).items()


def test_a_damaged_block_is_run_again_and_no_seed_takes_the_stored_one(tmp_path):
    first = study(tmp_path, rng=None)
    block = tmp_path / "block-00000001.npz"
    block.write_bytes(block.read_bytes()[:500])
    np.testing.assert_array_equal(study(tmp_path, rng=None).busy_scores, first.busy_scores)


@pytest.mark.parametrize(
    ("changes", "name"),
    [
        ({"scenario": cs.Scenario(snr_db=-3.0001)}, "scenario"),
        ({"scenario": cs.Scenario(fading=cs.Rayleigh())}, "scenario"),
        ({"detectors": {"a": cs.WSED(4)}}, "detectors"),
        ({"detectors": {"a": cs.IED()}}, "detectors"),
        ({"n_trials": 3000}, "n_trials"),
        ({"n_slots": 151}, "n_slots"),
        ({"rng": 1}, "seed"),
        ({"pfa": 0.1}, "pfa"),
        ({"noise": None}, "noise"),
        ({"sensor": 1}, "sensor"),
        ({"network": TREE, "n_rounds": 2}, "network, links"),
    ],
)
def test_other_settings_are_refused_and_nothing_is_touched(tmp_path, changes, name):
    study(tmp_path)
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=f"other settings .different: {name}"):
        study(tmp_path, **changes)
    assert contents(tmp_path) == before


def test_equal_settings_are_recognised_and_a_users_edited_code_is_not(tmp_path):
    def settings(edited=False, mean=5):
        class Own(cs.Detector):
            window = 1

            def score(self, energies, average):
                return average(energies)

        if edited:
            Own.score = lambda self, energies, average: -average(energies)
        user = cs.RenewalPrimaryUser(stats.expon(0, mean), np.arange(1, 200))
        return {
            "detectors": {"a": Own()},
            "scenario": cs.Scenario(primary_user=user),
            "n_trials": 100,
        }

    assert study(tmp_path, **settings()).auc == study(tmp_path, **settings(mean=5.0)).auc
    for changed in (settings(edited=True), settings(mean=6)):
        with pytest.raises(ValueError, match="other settings"):
            study(tmp_path, **changed)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("manifest.json", "my notes", "not the manifest"),
        (
            "manifest.json",
            json.dumps({"format": "cssense-checkpoint", "version": 99}),
            "version 99",
        ),
        ("block-00000000.npz", "", "no manifest"),
    ],
)
def test_a_foreign_folder_is_refused(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=message):
        study(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == [text]


def test_a_checkpoint_of_format_1_opens_whole(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "checkpoint_v1", tmp_path / "copy")
    before = contents(folder)
    scenario = cs.Scenario(3, [0, -3, -6], fading=cs.Rician(2), faults=[cs.SpikeFault([1])])
    options = {
        "network": cs.geometric_network([[0, 0], [1, 0], [2, 0]], 1),
        "links": cs.Links(loss=0.1),
    }
    detectors = {"a": cs.EMMWSED(40), "b": cs.PosteriorDetector()}
    roc = study(
        folder,
        scenario=scenario,
        detectors=detectors,
        n_trials=40,
        n_slots=50,
        n_rounds=4,
        delay=True,
        **options,
    )
    assert contents(folder) == before
    with np.load(folder / "block-00000000.npz") as block:
        scores = np.nan_to_num(block["score"][0], nan=-np.inf)
        np.testing.assert_array_equal(roc.busy_scores, np.sort(scores[block["busy"]]))
        np.testing.assert_array_equal(roc.delays, block["delays"][0])

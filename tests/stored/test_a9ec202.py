"""What release a9ec202 stored still opens, and carries on."""

import gzip
import pickle
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cssense as cs

FOLDER = Path(__file__).with_name("a9ec202")
WRITER = runpy.run_path(str(FOLDER.with_name("write_a9ec202.py")))
N_SEEN, decide, talk, study = (WRITER[name] for name in ("N_SEEN", "decide", "talk", "study"))
with np.load(FOLDER / "expected.npz") as file:
    EXPECTED = dict(file)
ENERGIES, BUSY = EXPECTED.pop("energies"), EXPECTED.pop("busy")
RADIOS = [name for name in EXPECTED if "radios" in name]


def stored(name):
    return pickle.loads(gzip.decompress((FOLDER / f"{name}.pkl.gz").read_bytes()))


@pytest.mark.parametrize("name", sorted(EXPECTED.keys() - RADIOS))
def test_a_stream_and_its_pipeline_go_on_to_say_what_they_would_have(name):
    stream = pickle.loads(pickle.dumps(stored("streams")[name]))
    said = [stream.update(part).busy for part in np.split(ENERGIES[:, N_SEEN:], [1, 2], axis=1)]
    whole = stored("pipelines")[name].stream().update(ENERGIES)
    for busy in np.hstack(said), whole.busy[:, N_SEEN:]:
        if name.startswith(("default", "local")):  # These learn their weights in another way now.
            assert np.mean(busy == EXPECTED[name]) > 0.97
        else:
            assert_array_equal(busy, EXPECTED[name])


def test_a_stored_detector_keeps_the_threshold_that_it_had():
    pipelines = stored("pipelines")
    names = "WSED", "IED", "msED", "EM-mWSED", "EM-Viterbi"
    thresholds = [pipelines[name].get_params()["detector__threshold"] for name in names]
    assert thresholds == ["exact", "exact", "gaussian", "exact", "path"]


@pytest.mark.parametrize("name", RADIOS)
@pytest.mark.parametrize("were_talking", [False, True])
def test_radios_go_on_to_say_what_they_would_have(name, were_talking):
    radios = stored("talking_radios" if were_talking else "radios")[name]
    scores, busy = EXPECTED[name][..., :30]
    if were_talking:
        assert_allclose([result.score for result in talk(radios)], scores[:, 0], rtol=1e-5)
    said = decide(radios, ENERGIES[:, N_SEEN + were_talking : N_SEEN + 30])
    assert_allclose(said[0], scores[:, were_talking:], rtol=1e-4, atol=1e-4)
    assert_array_equal(said[1], busy[:, were_talking:])
    assert not any(radio.left_out for radio in radios)


def test_results_are_whole():
    results = stored("results")
    assert all(repr(result) for result in results.values())
    assert_allclose(results["scenario"].simulate(700, rng=0).energies, ENERGIES)
    again = stored("pipelines")["EM-mWSED"].run(ENERGIES[:, :200])
    assert_allclose(results["EM-mWSED"].p_value, again.p_value, rtol=1e-6)
    for name in ("fit", "occupancy"):
        assert np.mean(results[name].busy == BUSY[:200]) > 0.9


def curves(rocs):
    return [(roc.auc, roc.operating_point, roc.busy_scores.tolist()) for roc in rocs.values()]


def test_a_checkpoint_gives_its_stored_numbers_to_the_same_call(tmp_path):
    folder = shutil.copytree(FOLDER / "study", tmp_path / "copy")
    with pytest.warns(cs.SensingWarning, match="holds the numbers of other versions"):
        assert curves(study(folder)) == curves(stored("results")["rocs"])


def test_a_checkpoint_is_finished_with_the_threshold_that_it_had(tmp_path):
    folder = shutil.copytree(FOLDER / "study", tmp_path / "copy")
    (folder / "block-00000001.npz").unlink()
    for name, roc in study(folder, "exact").items():
        assert_allclose(roc.busy_scores, stored("results")["rocs"][name].busy_scores)
        assert roc.operating_point == stored("results")["rocs"][name].operating_point
    with pytest.raises(ValueError, match="different: detectors"):
        study(folder, "gaussian")


def test_a_new_checkpoint_tells_the_thresholds_apart(tmp_path):
    study(tmp_path)
    with pytest.raises(ValueError, match="different: detectors"):
        study(tmp_path, "exact")

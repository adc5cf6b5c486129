"""What release ac89ee3 stored still opens, and what is stored now names no inner module."""

import copy
import gzip
import json
import pickle
import pickletools
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import cssense as cs
from cssense._base import storing
from cssense.cli import main

FOLDER, N_SEEN = Path(__file__).with_name("ac89ee3"), 330
with np.load(FOLDER / "expected.npz") as file:
    EXPECTED = dict(file)
ENERGIES, BUSY = EXPECTED.pop("energies"), EXPECTED.pop("busy")
RELEARNT = [name for name in EXPECTED if "default" in name]
UNCHANGED = [name for name in EXPECTED if "default" not in name]

stale = pytest.mark.filterwarnings("ignore:the calibration is of")


def stored(name):
    return pickle.loads(gzip.decompress((FOLDER / f"{name}.pkl.gz").read_bytes()))


def errors(decisions):
    return np.mean(decisions != BUSY[N_SEEN:])


@pytest.mark.parametrize("name", UNCHANGED)
def test_a_stream_and_its_pipeline_go_on_to_say_what_they_would_have(name):
    np.testing.assert_array_equal(
        stored("streams")[name].update(ENERGIES[:, N_SEEN:]).busy, EXPECTED[name]
    )
    whole = stored("pipelines")[name].stream().update(ENERGIES)
    np.testing.assert_array_equal(whole.busy[:, N_SEEN:], EXPECTED[name])


@stale
@pytest.mark.parametrize("name", RELEARNT)
def test_a_stream_of_the_default_detector_learns_again_and_decides_at_once(name):
    stream = pickle.loads(pickle.dumps(stored("streams")[name]))
    assert stream.n_slots == N_SEEN
    result = stream.update(ENERGIES[:, N_SEEN:])
    assert (result.busy | result.idle)[:, :10].all()
    assert errors(result.busy) < errors(EXPECTED[name]) + 0.02
    whole = stored("pipelines")[name].run(ENERGIES)
    assert errors(whole.busy[:, N_SEEN:]) < errors(EXPECTED[name]) + 0.02


def test_a_calibration_of_the_earlier_scores_is_kept_but_not_used():
    pipeline = stored("pipelines")["default, calibrated"]
    with pytest.warns(cs.SensingWarning, match="calibrate again"):
        result = pipeline.run(ENERGIES)
    np.testing.assert_array_equal(result.busy, cs.DCSSPipeline(pfa=0.05).run(ENERGIES).busy)
    assert pipeline.calibration_.n_sensors == 4


def test_a_stream_that_was_stored_in_a_long_burst_keeps_its_floor():
    stream = stored("odd_streams")["long burst"]
    assert stream.update(ENERGIES[:, BUSY][:, 500:]).busy.mean() > 0.95
    assert stream.update(ENERGIES[:, ~BUSY][:, :100]).idle.mean() > 0.9


@pytest.mark.parametrize(("name", "n_seen"), [("new", 0), ("young", 4)])
def test_a_stream_from_before_the_first_refit_loses_nothing(name, n_seen):
    result = stored("odd_streams")[name].update(ENERGIES[:, n_seen:])
    np.testing.assert_array_equal(result.busy, cs.DCSSPipeline().run(ENERGIES).busy[:, n_seen:])


def test_scenarios_draw_the_same_trials():
    scenarios = stored("scenarios")
    np.testing.assert_allclose(scenarios["plain"].simulate(1500, rng=0).energies, ENERGIES)
    np.testing.assert_allclose(
        scenarios["town"].simulate(50, rng=0).energies, stored("results")["trial"].energies
    )


def test_results_are_whole():
    results = stored("results")
    assert all(repr(result) for result in results.values())
    assert results["sensing"].sensors.noise_mean.shape == (4,)
    assert np.mean(results["occupancy"].busy == BUSY[:200]) > 0.95
    assert results["noise"].uncertainty_db is None
    assert 0.5 < results["roc"].auc <= 1
    np.testing.assert_array_equal(results["table"].energies, ENERGIES[:, :200])


def test_annotations_open_and_are_those_that_are_written_now(tmp_path):
    assert len(cs.read_iq(FOLDER / "call.sigmf-meta").energies(40)) == 120
    data, meta = tmp_path / "call_446M_48k.cu8", tmp_path / "call.sigmf-meta"
    data.write_bytes((FOLDER / data.name).read_bytes())
    main(["sense", str(data), "-n", "40", "--sigmf", str(meta)])
    old, new = (json.loads(path.read_text()) for path in (FOLDER / meta.name, meta))
    assert new["annotations"] == old["annotations"]


def modules_in(data):
    texts = {value for _, value, _ in pickletools.genops(data) if isinstance(value, str)}
    return {text for text in texts if text.startswith("cssense")}


def test_results_and_scenarios_are_now_stored_by_their_public_names():
    things = stored("results") | stored("scenarios")
    data = pickle.dumps(things)
    assert modules_in(data) == {"cssense._stored"}
    assert repr(pickle.loads(data)) == repr(copy.deepcopy(things)) == repr(things)


def foreign_objects(state):
    """All within some state that is neither plain data nor of a public class."""
    if isinstance(state, dict):
        state = list(state.values())
    if type(state) in (list, tuple, frozenset):
        return [found for item in state for found in foreign_objects(item)]
    is_plain = isinstance(state, str | bytes | int | float | slice | np.ndarray | np.generic | None)
    is_public = any(hasattr(home, type(state).__name__) for home in (cs, cs.baselines))
    return [] if is_plain or is_public else [state]


@pytest.mark.parametrize(
    "detector",
    [
        None,
        cs.EMMWSED(),
        cs.KOutOfN(local=cs.PosteriorDetector()),
        cs.KnownParameterDetector(0, 0.1, 0.1),
        cs.baselines.CusumDetector(),
    ],
    ids=repr,
)
def test_streams_and_sensors_store_plain_state_with_a_version(detector):
    network = cs.MovingNetwork([nx.path_graph(4), nx.cycle_graph(4)], 7)
    noise = cs.NoiseFloor(np.nanmean(ENERGIES[:, ~BUSY], axis=1), 12)
    stream = cs.DCSSPipeline(network, detector, noise=noise, links=cs.Links(loss=0.2)).stream()
    stream.update(ENERGIES[:, :30])
    sensor = cs.Sensor(detector, n_rounds=2, noise=noise, n_sensors=4, name=0)
    for energy in ENERGIES[0, :12]:
        sensor.sense(energy)
    sensor.receive([])
    for thing in (stream, sensor):
        state = thing.__getstate__()
        assert foreign_objects(state) == []
        assert modules_in(pickle.dumps(thing)) == {"cssense._stored"}
        with pytest.raises(ValueError, match="pickled by a later cssense"):
            copy.copy(thing).__setstate__(state | {"version": state["version"] + 1})
    later = (s.update(ENERGIES[:, 30:60]).score for s in (copy.deepcopy(stream), stream))
    np.testing.assert_array_equal(*later)


def test_a_pickle_of_a_later_release_asks_for_an_upgrade(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(storing, "VERSION", 99)
        data = pickle.dumps(cs.Scenario())
    with pytest.raises(ValueError, match="Scenario was pickled by a later cssense"):
        pickle.loads(data)


@pytest.mark.parametrize(
    "detector",
    [
        cs.baselines.CusumDetector(),
        cs.baselines.ChairVarshneyDetector(),
        cs.baselines.EigenvalueDetector(),
        cs.OnStatistic(cs.baselines.CovarianceDetector(), cs.WSED(), noise=cs.NoiseFloor(2, 9)),
    ],
    ids=repr,
)
def test_a_stream_of_a_baseline_names_no_module_either(detector):
    scenario = cs.Scenario(2, signal=cs.OFDM(), multipath=cs.Multipath())
    stream = cs.DCSSPipeline(None, detector, noise=scenario.noise).stream()
    stream.update_samples(scenario.simulate(3, samples=True, rng=0).samples, 12)
    first = modules_in(gzip.decompress((FOLDER / "streams.pkl.gz").read_bytes()))
    assert modules_in(pickle.dumps([stream, scenario])) - first == {"cssense._stored"}

"""A calibration is applied by name and by channel, and refused on other data."""

import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

import cssense as cs

SCENARIO = cs.Scenario(3, 0, noise_power=[1, 10, 100])
TRIAL = SCENARIO.simulate(6000, samples=True, rng=0)
FRAME = pd.DataFrame(TRIAL.energies.T, columns=["roof", "yard", "mast"])
SHUFFLED, ROWS = FRAME[["mast", "roof", "yard"]], [2, 0, 1]
LEARNER = cs.baselines.LearnedDetector(LogisticRegression())


@pytest.mark.parametrize("detector", [cs.EnergyDetector(), LEARNER], ids=["calibrated", "trained"])
@pytest.mark.parametrize("network", [{}, {"network": nx.path_graph(10), "n_rounds": 2}])
def test_each_channel_has_a_calibration_of_its_own(detector, network):
    trials = [cs.Scenario(noise_power=power).simulate(8000, rng=0) for power in (1, 10)]
    energies, busy = (np.stack([getattr(t, name) for t in trials]) for name in ("energies", "busy"))
    both = cs.DCSSPipeline(detector=detector, n_channels=2, **network).fit(energies, busy)
    alone = cs.DCSSPipeline(detector=detector, **network).fit(energies[0], busy[0])
    assert np.mean(both.run(energies).busy != alone.run(energies[0]).busy) < 0.002


@pytest.mark.parametrize(
    "network",
    [{}, {"network": nx.path_graph(3), "n_rounds": 1}, {"network": nx.path_graph(FRAME.columns)}],
    ids=["centre", "numbered nodes", "named nodes"],
)
def test_columns_go_by_name_in_a_run_and_in_a_stream(network):
    pipeline = cs.DCSSPipeline(detector=LEARNER, **network).fit(FRAME, TRIAL.busy)
    wanted = pipeline.run(FRAME).p_value[ROWS]
    np.testing.assert_array_equal(pipeline.run(SHUFFLED).p_value, wanted)
    stream = pickle.loads(pickle.dumps(pipeline.stream()))
    np.testing.assert_array_equal(stream.update(SHUFFLED).p_value, wanted)
    with pytest.raises(ValueError, match="calibrated on the sensors"):
        pipeline.run(FRAME.rename(columns={"roof": "shed"}))


def test_a_fitted_floor_and_a_stream_that_learns_go_by_name_too():
    pipeline = cs.DCSSPipeline(None, cs.WSED(), noise=cs.NoiseFloor.fit(FRAME[~TRIAL.busy]))
    np.testing.assert_array_equal(pipeline.run(SHUFFLED).score, pipeline.run(FRAME).score)
    stream = cs.DCSSPipeline().stream()
    stream.update(FRAME[:300])
    result, wanted = stream.update(SHUFFLED[300:600]), cs.DCSSPipeline().run(FRAME[:600])
    np.testing.assert_array_equal(result.busy, wanted.busy[:, 300:])
    np.testing.assert_allclose(result.sensors.noise_mean, wanted.sensors.noise_mean[ROWS])


@pytest.mark.parametrize("n_samples", [6, 24, 48])
@pytest.mark.parametrize("on_samples", [False, True], ids=["from energies", "from samples"])
def test_another_slot_length_is_refused(n_samples, on_samples):
    data = TRIAL.samples if on_samples else TRIAL.energies
    options = {"n_samples" if on_samples else "samples_per_slot": 12}
    pipeline = cs.DCSSPipeline(detector=cs.EnergyDetector()).calibrate(data, TRIAL.busy, **options)
    with pytest.raises(ValueError, match=f"slots of 12 samples, got {n_samples}"):
        pipeline.run_samples(TRIAL.samples, n_samples)
    wanted = pipeline.run(TRIAL.energies).p_value
    np.testing.assert_allclose(pipeline.run_samples(TRIAL.samples, 12).p_value, wanted, atol=1e-3)


def test_a_calibration_on_energies_serves_the_samples_that_they_came_from():
    trial = cs.Scenario(3, 0, 24, noise_filter=np.ones(4)).simulate(3000, samples=True, rng=0)
    pipeline = cs.DCSSPipeline(detector=cs.EnergyDetector()).calibrate(trial.energies, trial.busy)
    assert pipeline.run_samples(trial.samples, 24).busy[0, ~trial.busy].mean() <= 0.011


@pytest.mark.parametrize(
    ("name", "value"),
    [("network", nx.cycle_graph(3)), ("n_rounds", 5), ("links", cs.Links(loss=0.5))],
)
def test_a_network_that_was_changed_since_is_refused(name, value):
    pipeline = cs.DCSSPipeline(nx.path_graph(3), cs.EnergyDetector(), n_rounds=1)
    setattr(pipeline.calibrate(TRIAL.energies, TRIAL.busy), name, value)
    with pytest.raises(ValueError, match="calibrated with other settings"):
        pipeline.run(TRIAL.energies)
    busy = pipeline.set_params(rng=0).calibrate(TRIAL.energies, TRIAL.busy).run(TRIAL.energies).busy
    assert busy[:, ~TRIAL.busy].mean() == pytest.approx(0.01, abs=0.001)

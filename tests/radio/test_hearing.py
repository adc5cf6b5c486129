"""`Average.heard` in radios, against the pipeline."""

import pickle

import networkx as nx
import numpy as np
import pytest

import cssense as cs

GRAPH = nx.Graph([(0, 1), (1, 2), (1, 3), (2, 3)])
SCENARIO = cs.Scenario(4, [3, 0, -2, 1], faults=[cs.DropoutFault([2], 0.1)])


class Loudest(cs.Detector):
    """Of all that it has heard in this slot and the last, above the average."""

    window = 2

    def score(self, energies, average):
        loudest = np.fmax.reduce(average.heard(energies)) - average(energies)
        return np.fmax(loudest, np.pad(loudest, [(0, 0), (1, 0)])[:, :-1])

    def p_value(self, score):
        return 1 / (2 + np.abs(score))


@pytest.mark.slow
@pytest.mark.parametrize("max_bytes", [100, 1400])
@pytest.mark.parametrize("noise", [None, SCENARIO.noise])
def test_local_radios_give_the_decisions_of_the_pipeline(talk, field, noise, max_bytes):
    energies, results = SCENARIO.simulate(500, rng=0).energies, []
    options = {"noise": noise, "n_rounds": 1}
    sensors = [cs.Sensor(cs.LocalDetector(200), max_bytes=max_bytes, **options) for _ in GRAPH]
    for slot, readings in enumerate(energies.T):
        sensors = pickle.loads(pickle.dumps(sensors)) if slot == 250 else sensors
        results.append(talk(sensors, GRAPH, readings))
    wanted = cs.DCSSPipeline(GRAPH, cs.LocalDetector(200), **options).run(energies)
    np.testing.assert_array_equal(field(results, "busy"), wanted.busy)
    assert 0.1 < wanted.busy.mean() < 0.9


@pytest.mark.parametrize("n_rounds", [1, 3])
def test_a_detector_may_hear_and_average_over_a_window(talk, field, n_rounds):
    energies = SCENARIO.simulate(30, rng=0).energies
    sensors = [cs.Sensor(Loudest(), n_rounds=n_rounds) for _ in GRAPH]
    results = [talk(sensors, GRAPH, readings) for readings in energies.T]
    wanted = cs.DCSSPipeline(GRAPH, Loudest(), n_rounds=n_rounds).run(energies)
    np.testing.assert_allclose(field(results, "score"), wanted.score, atol=1e-6)


@pytest.mark.parametrize("n_rounds", [1, 3])
def test_more_rounds_repeat_what_was_lost(talk, field, n_rounds):
    class Count(Loudest):
        window, p_value = 1, Loudest.p_value

        def score(self, energies, average):
            return np.sum(~np.isnan(average.heard(energies)[1:]), axis=0)

    rng = np.random.default_rng(0)

    def deliver(messages):
        return [message for message in messages if rng.random() < 0.5]

    sensors = [cs.Sensor(Count(), n_rounds=n_rounds) for _ in GRAPH]
    results = [talk(sensors, GRAPH, np.ones(4), deliver) for _ in range(200)]
    assert field(results, "score").mean() / 2 == pytest.approx(1 - 0.5**n_rounds, abs=0.05)

"""Radios whose messages must fit a short frame, on a fixed schedule."""

import networkx as nx
import numpy as np
import pytest

import cssense as cs

PETERSEN = nx.petersen_graph()
FLOOR = {"noise": cs.NoiseFloor(12, 12), "n_sensors": 10}
PAPERS = [
    cs.EnergyDetector(),
    cs.WSED(),
    cs.IED(),
    cs.MultiSlotED(),
    cs.ViterbiDetector(20),
    cs.EMMWSED(20),
]
BASELINES = [
    cs.KOutOfN(),
    cs.KnownParameterDetector(-3, 0.1, 0.1),
    cs.baselines.CusumDetector(),
    cs.baselines.WeightedDetector(),
    cs.baselines.ChairVarshneyDetector(),
    cs.baselines.CovarianceDetector(),
    cs.baselines.CyclostationaryDetector(),
    cs.baselines.MatchedFilterDetector(),
    cs.OnStatistic(cs.baselines.CovarianceDetector()),
]


class Link:
    """It loses a share of the messages, and notes the sizes of all."""

    def __init__(self, loss=0.0):
        self.loss, self.rng = loss, np.random.default_rng(0)
        self.sizes, self.n_calls = [], 0

    def __call__(self, messages):
        self.sizes += map(len, messages)
        self.n_calls += 1
        return [message for message in messages if self.rng.random() >= self.loss]


def name_of(detector):
    return type(detector).__name__


@pytest.mark.slow
def test_ten_default_radios_keep_their_rates_on_a_short_lossy_link(talk, field):
    trial, link = cs.Scenario(10, -2).simulate(800, rng=0), Link(loss=0.2)
    sensors = [cs.Sensor(n_rounds=6, max_bytes=100, name=node) for node in PETERSEN]
    busy = field([talk(sensors, PETERSEN, slot, link) for slot in trial.energies.T], "busy")
    assert link.n_calls == 800 * 6 * 10
    assert max(link.sizes) <= 100
    # In 500 trials of the pipeline, the least Pd from slot 300 on is 0.94, and the most Pfa 0.04.
    assert busy[:, 300:][:, trial.busy[300:]].mean(axis=1).min() > 0.9
    assert busy[:, ~trial.busy].mean() < 0.05


@pytest.mark.parametrize("n_sensors", [10, 40])
def test_the_default_detector_sends_at_most_100_bytes_a_round_whatever_the_limit(talk, n_sensors):
    graph, link = nx.random_regular_graph(3, n_sensors, seed=0), Link()
    sensors = [cs.Sensor(n_rounds=8, name=f"radio {node}") for node in range(n_sensors)]
    talk(sensors, graph, np.ones(n_sensors), link)
    assert link.n_calls == 8 * n_sensors
    assert max(link.sizes) <= 100


@pytest.mark.filterwarnings("ignore:some windows hold one state", "ignore:only one level")
@pytest.mark.parametrize("detector", [cs.PosteriorDetector(), *PAPERS], ids=name_of)
def test_100_bytes_give_the_pipelines_decisions_in_the_stated_rounds(talk, field, detector):
    tree, link = cs.random_network(10, 0.2, rng=0), Link()
    user = cs.ReplayPrimaryUser(np.arange(26) % 10 < 5, random_start=False)
    energies = cs.Scenario(10, -2, primary_user=user).simulate(26, rng=0).energies
    wanted = cs.DCSSPipeline(tree, detector, noise=FLOOR["noise"], n_rounds=3).run(energies)
    sensors = [cs.Sensor(detector, n_rounds=3, max_bytes=100, name=n, **FLOOR) for n in range(10)]
    assert sensors[0].rounds_per_slot() == 3
    results = [talk(sensors, tree, slot, link) for slot in energies.T]
    assert link.n_calls == 26 * 3 * 10
    assert max(link.sizes) <= 100
    assert wanted.busy.any()
    np.testing.assert_allclose(field(results, "p_value"), wanted.p_value, atol=2e-3)
    is_close_call = np.abs(wanted.p_value - 0.01) < 2e-3
    assert ((field(results, "busy") == wanted.busy) | is_close_call).all()


@pytest.mark.parametrize("detector", BASELINES, ids=name_of)
def test_a_baseline_takes_one_turn_if_it_fits_and_tells_how_many_if_not(talk, detector):
    scenario, pair = cs.Scenario(2, n_samples=32), nx.path_graph(2)
    trial = scenario.simulate(1, samples=True, rng=0)
    readings = trial.samples if detector.needs_samples else trial.energies[:, 0]
    found = []
    for max_bytes in (1400, 100, 51):
        options = {"n_rounds": 3, "noise": scenario.noise, "n_sensors": 2, "max_bytes": max_bytes}
        sensors, link = [cs.Sensor(detector, name=node, **options) for node in pair], Link()
        n_rounds = sensors[0].rounds_per_slot(readings[0])
        found.append(talk(sensors, pair, readings, link)[0].score)
        assert link.n_calls == 2 * n_rounds
        assert max(link.sizes) <= max_bytes
        assert n_rounds == 3 or max_bytes < 1400
    np.testing.assert_allclose(found[1:], found[0], rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("max_bytes", [51, 52, 75, 100, 255, 256, 1400, 9000])
def test_many_channels_take_more_turns_and_no_longer_messages(talk, max_bytes):
    pair, link = nx.path_graph(2), Link()
    options = {"noise": cs.NoiseFloor(1, 12), "n_sensors": 2, "max_bytes": max_bytes}
    sensors = [cs.Sensor(cs.EnergyDetector(), n_rounds=1, name=node, **options) for node in pair]
    energies = np.random.default_rng(0).random((2, 70))
    n_rounds = sensors[0].rounds_per_slot(energies[0])
    result = talk(sensors, pair, energies, link)[0]
    np.testing.assert_allclose(result.score, energies.mean(axis=0), rtol=1e-6)
    assert link.n_calls == 2 * n_rounds
    assert max(link.sizes) <= max_bytes


def test_a_radio_that_joins_keeps_to_the_schedule(talk):
    line = nx.path_graph(3)
    sensors = [cs.Sensor(n_rounds=4, max_bytes=100, name=node) for node in line]
    for _ in range(3):
        talk(sensors, line, [1.0, 2.0, 3.0])
    sensors[0] = cs.Sensor(n_rounds=4, max_bytes=100, name=0)
    for sensor in sensors:
        sensor.sense(1.0)
    for n_done in range(4):
        assert all(sensor.talking for sensor in sensors)
        sent = [sensor.message(len(line[node])) for node, sensor in enumerate(sensors)]
        for node, sensor in enumerate(sensors):
            sensor.receive([sent[other] for other in line[node] if n_done >= 2])
    assert [(sensor.slot, sensor.talking) for sensor in sensors] == [(3, False)] * 3


@pytest.mark.parametrize("max_bytes", [50, 0, 100.5])
def test_a_limit_that_no_message_fits_is_refused_at_once(max_bytes):
    with pytest.raises(ValueError, match="max_bytes"):
        cs.Sensor(n_rounds=4, max_bytes=max_bytes)


def test_radios_with_other_limits_say_that_they_cannot_talk(talk):
    options = {"n_rounds": 1, "noise": cs.NoiseFloor(1, 12), "n_sensors": 2}
    sensors = [cs.Sensor(cs.WSED(), max_bytes=n, name=n, **options) for n in (100, 1400)]
    with pytest.warns(cs.SensingWarning, match="only radios with other settings"):
        [talk(sensors, nx.path_graph(2), [1.0, 1.0]) for _ in range(6)]

"""Single cases in which a blind detector once called a clear signal idle, or noise busy."""

from types import SimpleNamespace

import networkx as nx
import numpy as np
import psutil
import pytest

import cssense as cs
from cssense import MarkovPrimaryUser as Markov

pytestmark = pytest.mark.filterwarnings("ignore::cssense.SensingWarning")


def rates(pipeline, trial, first):
    said, truth = pipeline.run(trial.energies).busy[..., 0, first:], trial.busy[..., first:]
    return said[truth].mean(), said[~truth].mean()


def test_after_all_gains_halve_few_busy_slots_are_idle():
    trial = cs.Scenario().simulate(2000, n_trials=20, rng=0)
    trial.energies[..., 1500:] /= 2
    idle = cs.DCSSPipeline().run(trial.energies).idle[:, 0, 1500:]
    assert idle[trial.busy[:, 1500:]].mean() < 0.2


def test_a_gain_that_falls_does_not_make_the_earlier_half_of_a_recording_busy():
    trial = cs.Scenario(5, 0, 100, primary_user=Markov(0.1, 0.03)).simulate(4000, rng=0)
    trial.energies[0, 2000:] /= 10
    assert cs.occupancy(trial.energies).duty_cycle == pytest.approx(trial.busy.mean(), abs=0.01)


@pytest.mark.slow
def test_a_slow_user_is_found_as_often_as_by_an_energy_detector_that_is_told_the_floor():
    scenario = cs.Scenario(primary_user=Markov(0.002, 0.002))
    trial = scenario.simulate(8000, n_trials=30, rng=0)
    told = cs.DCSSPipeline(None, cs.EnergyDetector(), noise=scenario.noise)
    pd, pfa = rates(cs.DCSSPipeline(), trial, 2000)
    assert pd > rates(told, trial, 2000)[0]
    assert 0.003 < pfa < 0.03


@pytest.mark.parametrize("snr_db", [20, 0], ids=["plain", "3 dB and 50 deviations"])
def test_a_tiny_pfa_misses_no_clear_burst(snr_db):
    trial = cs.Scenario(5, snr_db, 1000, Markov(0.02, 0.005)).simulate(4000, n_trials=4, rng=0)
    pd, pfa = rates(cs.DCSSPipeline(pfa=1e-9), trial, 1000)
    assert pd > 0.99
    assert pfa == 0


@pytest.mark.slow
def test_sensors_of_all_strengths_come_within_three_hundredths_of_the_bound():
    scenario = cs.Scenario(15, np.linspace(-20, -2, 15))
    trial = scenario.simulate(6000, n_trials=20, rng=0)
    bound = cs.KnownParameterDetector.for_scenario(scenario)
    best = rates(cs.DCSSPipeline(None, bound, noise=scenario.noise), trial, 1000)[0]
    assert rates(cs.DCSSPipeline(), trial, 1000)[0] > best - 0.03 - 3 * np.sqrt(0.25 / 50_000)


@pytest.mark.parametrize(
    "links",
    [cs.Links(bits=8), cs.Links(bits=3), cs.Links(snr_db=10), cs.Links(loss=0.7)],
    ids=["8 bits", "3 bits", "noise", "loss"],
)
def test_on_poor_links_the_local_detector_is_no_worse_than_a_sensor_alone(links):
    trial = cs.Scenario(5, -8, 1000).simulate(3000, n_trials=3, rng=0)
    graph, detector = nx.complete_graph(5), cs.LocalDetector()
    pd, pfa = rates(cs.DCSSPipeline(graph, detector, links=links, n_rounds=1, rng=0), trial, 1000)
    alone = rates(cs.DCSSPipeline(graph, detector, n_rounds=0), trial, 1000)[0]
    assert pd > alone - 3 * np.sqrt(alone * (1 - alone) / 3000)
    assert pfa < 0.02


def test_beside_clear_bursts_a_step_of_the_gains_is_idle_at_each_place():
    trial = cs.Scenario(5, 5, 1000).simulate(2000, n_trials=4, rng=0)
    trial.energies[..., 1500:] *= 10**0.05
    pd, pfa = rates(cs.DCSSPipeline(detector=cs.LocalDetector()), trial, 1500)
    assert pd == 1
    assert pfa < 0.01


def test_sensors_that_could_not_remember_their_neighbours_are_refused(monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=2**30))
    energies = cs.Scenario(250).simulate(2000, rng=0).energies
    with pytest.raises(ValueError, match="250 sensors remember of up to 249 neighbours"):
        cs.DCSSPipeline(detector=cs.LocalDetector()).run(energies)


@pytest.mark.parametrize("detector", [None, cs.LocalDetector()], ids=repr)
def test_on_a_real_campus_a_loud_receiver_is_not_idle(recordings, detector):
    walk = np.load(recordings / "places/campus.npz")
    levels = walk["levels_db"].astype(float)
    is_loud = levels > 20 + np.median(levels[:, walk["n_transmitters"] == 0], 1, keepdims=True)
    idle = cs.DCSSPipeline(None, detector).run(10 ** (levels / 10)).idle
    assert (idle & is_loud).any(axis=0).sum() <= 0.02 * is_loud.any(axis=0).sum()


def test_in_a_real_car_park_the_local_detector_does_as_well_as_a_fixed_threshold(recordings):
    """That threshold is 1 dB over the 20th percentile, which it knows with hindsight."""
    walk = np.load(recordings / "places/car_park.npz")
    levels, places = walk["levels_db"].astype(float), walk["positions_m"]
    distances = np.linalg.norm(places[:, None] - walk["transmitter_m"], axis=-1)
    network = cs.MovingNetwork([cs.geometric_network(places, 10, connected=False)])
    busy = cs.DCSSPipeline(network, cs.LocalDetector(), n_rounds=1).run(10 ** (levels / 10)).busy
    by_rule = levels > 1 + np.quantile(levels, 0.2, axis=1, keepdims=True)
    assert busy[distances < 8].mean() > by_rule[distances < 8].mean() - 0.01
    assert busy[distances > 20].mean() < 0.02

"""A closed form in a radio is for the weights that it has really heard."""

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import cssense as cs

TREE = cs.random_network(10, 0.2, rng=0)
NAMES = {"numbered": int, "named": "radio {}".format}


def energy_radios(graph, n_rounds, name=int, dof=12, **options):
    dofs = np.broadcast_to(dof, len(graph))
    options |= {"n_rounds": n_rounds, "n_sensors": len(graph)}
    return [
        cs.Sensor(cs.EnergyDetector(), name=name(node), noise=cs.NoiseFloor(1, dof), **options)
        for node, dof in enumerate(dofs)
    ]


def p_values(results):
    return np.array([result.p_value for result in results])


def pipelines(graph, n_rounds, energies, dof=12):
    noise = cs.NoiseFloor(1, dof)
    pipeline = cs.DCSSPipeline(graph, cs.EnergyDetector(), noise=noise, n_rounds=n_rounds)
    return pipeline.run(energies[:, None]).p_value[:, 0]


@pytest.mark.parametrize("name", NAMES.values(), ids=NAMES)
@pytest.mark.parametrize(("max_bytes", "tolerance"), [(1400, 1e-6), (100, 0.01)])
@pytest.mark.parametrize("n_rounds", [1, 3, 8])
def test_after_few_rounds_it_is_the_pipelines(talk, name, max_bytes, tolerance, n_rounds):
    energies, sensors = (
        np.linspace(1.2, 1.5, 10),
        energy_radios(TREE, n_rounds, name, max_bytes=max_bytes),
    )
    found = p_values(talk(sensors, TREE, energies))
    np.testing.assert_allclose(found, pipelines(TREE, n_rounds, energies), rtol=tolerance)


@pytest.mark.parametrize(("n_done", "n_heard"), [(0, 1), (1, 3)])
def test_a_slot_that_is_stopped_early_has_the_law_of_those_heard(n_done, n_heard):
    ring = nx.cycle_graph(6)
    sensors = energy_radios(ring, 4)
    for sensor in sensors:
        sensor.sense(1.5)
    for _ in range(n_done):
        sent = [sensor.message(2) for sensor in sensors]
        for node, sensor in enumerate(sensors):
            sensor.receive([sent[other] for other in ring[node]])
    found = p_values([sensor.finish() for sensor in sensors])
    np.testing.assert_allclose(found, stats.chi2.sf(1.5 * 12 * n_heard, 12 * n_heard), rtol=1e-6)


def test_under_loss_it_has_the_weights_that_the_losses_left(talk):
    """Channel j is 1 at radio j alone, so its average is that radio's weight."""
    rng, sensors = np.random.default_rng(0), energy_radios(TREE, 4)
    energies = np.c_[np.eye(10), np.full(10, 1.4)]
    results = talk(sensors, TREE, energies, lambda sent: [m for m in sent if rng.random() > 0.4])
    weights = np.array([result.score[:10] for result in results])
    variance, third = 2 * np.sum(weights**2, 1) / 12, 8 * np.sum(weights**3, 1) / 12**2
    wanted = stats.pearson3.sf(0.4 / np.sqrt(variance), third / variance**1.5)
    np.testing.assert_allclose(p_values(results)[:, -1], wanted, rtol=1e-5)


def test_with_unequal_noise_and_missing_readings_it_errs_on_the_quiet_side(talk):
    rng, ratios = np.random.default_rng(0), []
    for _ in range(20):
        dof, energies = rng.choice([20, 200], 10), np.where(rng.random(10) < 0.2, np.nan, 1.25)
        found = p_values(talk(energy_radios(TREE, 3, dof=dof), TREE, energies))
        found_z, wanted_z = stats.norm.isf([found, pipelines(TREE, 3, energies, dof)])
        ratios.append(found_z / wanted_z)
    # The bound is on the variance. The skew takes one draw in 2,000 further.
    assert np.sum(np.nanmax(ratios, axis=1) > 1.03) <= stats.binom.isf(1e-4, 20, 1 / 2000)
    assert np.nanmean(ratios) > 0.75


@pytest.mark.parametrize(("n_sensors", "n_rounds"), [(20, 3), (50, 1)])
def test_numbered_radios_need_no_list_if_they_are_few_or_agree(talk, n_sensors, n_rounds):
    graph = nx.star_graph(19) if n_sensors == 20 else nx.complete_graph(50)
    energies, sensors = np.full(n_sensors, 1.15), energy_radios(graph, n_rounds, max_bytes=100)
    found = p_values(talk(sensors, graph, energies))
    np.testing.assert_allclose(found, pipelines(graph, n_rounds, energies), rtol=0.01)


@pytest.mark.parametrize("name", NAMES.values(), ids=NAMES)
def test_where_the_weights_do_not_fit_it_warns_and_is_near_them(talk, name):
    star, energies = nx.star_graph(39), np.full(40, 2.0)
    with pytest.warns(cs.SensingWarning, match="radios whose weights fit a message"):
        found = p_values(talk(energy_radios(star, 3, name, max_bytes=100), star, energies))
    ratios = stats.norm.isf(found[1:]) / stats.norm.isf(pipelines(star, 3, energies)[1:])
    assert 0.75 < ratios.min() <= ratios.max() < 1

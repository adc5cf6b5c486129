import networkx as nx
import numpy as np
import pytest

import cssense as cs
from cssense.network import mixing


def ask(method, values, network, *more, **options):
    """What a detector gets from one of `average`'s methods inside a pipeline."""

    class Asking(cs.Detector):
        def score(self, energies, average):
            return getattr(average, method)(energies, *more)

        def p_value(self, score):
            return np.ones_like(score)

    return cs.DCSSPipeline(network, Asking(), rng=0, **options).run(values).score


@pytest.mark.parametrize(
    ("n", "links"),
    [
        (6, None),
        (250, None),
        (6, cs.Links(loss=0.4)),
        (30, cs.Links(loss=0.1)),
        (6, cs.Links(gossip=True, loss=0.2)),
    ],
)
def test_means_and_counts_follow_the_weights_that_the_rounds_leave(n, links, monkeypatch):
    monkeypatch.setattr(mixing, "_BLOCK_WEIGHTS", 100)  # less than one slot of 30 sensors has
    options = {"network": nx.path_graph(n), "n_rounds": 3, "links": links}
    weights = np.stack(
        [ask("__call__", unit[:, None] * np.ones(8), **options) for unit in np.eye(n)], axis=1
    )
    values = np.random.default_rng(0).random((n, 8))
    values[values < 0.3] = np.nan
    weights = weights * ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        mean = np.nansum(weights * values, axis=1) / weights.sum(axis=1)
        effective = np.nan_to_num(weights.sum(axis=1) ** 2 / np.sum(weights**2, axis=1))
    np.testing.assert_allclose(ask("__call__", values, **options), mean)
    np.testing.assert_allclose(ask("count", values, **options), np.sum(weights > 0, axis=1))
    np.testing.assert_allclose(ask("effective_count", values, **options), effective)


@pytest.mark.parametrize("links", [None, cs.Links(loss=0.3), cs.Links(gossip=True)])
def test_the_default_rounds_reach_the_mean(links):
    values = np.random.default_rng(0).random((10, 50))
    found = ask("__call__", values, cs.random_network(10, 0.2, rng=0), links=links)
    np.testing.assert_allclose(found - values.mean(axis=0), 0, atol=1e-6)


@pytest.mark.parametrize(("n", "n_rounds"), [(20, 900), (300, 2), (300, 40), (300, 900)])
def test_many_rounds_at_once_are_those_rounds_one_by_one(n, n_rounds):
    ring, values = nx.cycle_graph(n), np.random.default_rng(0).random((n, 3))
    weights = cs.consensus(ring, np.eye(n), tol=0, max_iter=n_rounds).values
    np.testing.assert_allclose(ask("__call__", values, ring, n_rounds=n_rounds), weights @ values)
    found = ask("effective_count", values, ring, n_rounds=n_rounds)
    np.testing.assert_allclose(found[:, 0], 1 / np.sum(weights**2, axis=1))


def by_trying_every_threshold(values, network, k, **options):
    count, highest = ask("count", values, network, **options), np.full(values.shape, -np.inf)
    for threshold in np.split(values, values.shape[-2], axis=-2):
        votes = np.where(np.isnan(values), np.nan, values >= threshold)
        passes = ask("__call__", votes, network, **options) * count > k - 0.5 + 1e-9
        highest = np.where(passes, np.fmax(highest, threshold), highest)
    return highest


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"n_rounds": 2},
        {"n_rounds": 2, "links": cs.Links(loss=0.3)},
        {"n_rounds": 30, "links": cs.Links(gossip=True)},
        {"n_rounds": 3, "links": cs.Links(bits=5)},
        {"links": cs.Links(loss=0.3)},
    ],
)
@pytest.mark.parametrize("moves", [False, True])
def test_the_kth_largest_is_the_highest_threshold_that_gets_k_votes(options, moves):
    graph = cs.random_network(9, 0.4, rng=0)
    cut = nx.restricted_view(graph, [], graph.edges(0)).copy()
    network = cs.MovingNetwork([graph, cut], 3) if moves else graph
    values = np.random.default_rng(0).random((2, 9, 12))
    values[values < 0.2] = np.nan
    expected = by_trying_every_threshold(values, network, 3, **options)
    np.testing.assert_array_equal(ask("kth_largest", values, network, 3, **options), expected)


def test_among_many_sensors_on_coarse_links_the_kth_largest_is_near_and_never_above():
    graph, options = (
        nx.random_regular_graph(4, 100, seed=0),
        {"n_rounds": 3, "links": cs.Links(bits=6)},
    )
    values = np.random.default_rng(0).random((100, 10))
    expected = by_trying_every_threshold(values, graph, 3, **options)
    found = ask("kth_largest", values, graph, 3, **options)
    assert (found <= expected).all()
    assert np.mean(expected - found) < 0.01  # the gap between neighbouring values


def test_a_value_on_random_links_travels_one_hop_a_round():
    values = np.zeros((8, 200))
    values[0] = 1
    found = ask("__call__", values, nx.path_graph(8), n_rounds=3, links=cs.Links(loss=0.3))
    assert found.any(axis=1).tolist() == [True] * 4 + [False] * 4


@pytest.mark.parametrize("parent", [object, cs.Average])
def test_a_stand_in_for_the_average_is_refused(parent):
    class Own(parent):
        def __call__(self, values):
            return values

    with pytest.raises(TypeError, match=r"or Average\(\), got a Own.*Sensor"):
        cs.EnergyDetector().score(np.ones((2, 5)), Own())


def test_a_value_whose_weight_is_below_zero_has_arrived():
    # One round of this step leaves the hub of the star 1 - 4 * 0.3 of its own value.
    values = [5.0, *[np.nan] * 4]
    held = cs.consensus(nx.star_graph(4), values, tol=0, max_iter=1, links=cs.Links(weights=0.3))
    np.testing.assert_allclose(held.values, 5)


def test_complex_values_are_averaged_whole():
    assert cs.Average()([[1j, np.nan], [2 + 3j, 1j]])[0].tolist() == [1 + 2j, 1j]

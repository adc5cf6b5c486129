"""`Average.heard` against the graph's own lists of neighbours."""

import networkx as nx
import numpy as np
import pytest

import cssense as cs

GRAPH = nx.Graph([(0, 1), (1, 2), (1, 3), (2, 3), (3, 4)])
VALUES = np.random.default_rng(0).uniform(1, 2, (2, 5, 400))
NAN = np.nan


def listed(graph, values):
    heard = np.full((1 + max(d for _, d in graph.degree), *values.shape), NAN)
    for node in graph:
        for place, other in enumerate([node, *sorted(graph[node])]):
            heard[place, ..., node, :] = values[..., other, :]
    return heard


class Ear(cs.Detector):
    window = 1

    def score(self, energies, average):
        return np.nansum(average.heard(energies), axis=0)

    def p_value(self, score):
        return 1 / (1 + score)


@pytest.mark.parametrize("n_rounds", [None, 1, 5, 10**6])
def test_it_is_one_round_whatever_the_averages_take(average_on, n_rounds):
    values = np.where(VALUES < 1.1, NAN, VALUES)
    heard = average_on(GRAPH, n_rounds=n_rounds).heard(values)
    np.testing.assert_array_equal(heard, listed(GRAPH, values))


def test_with_no_rounds_a_sensor_hears_itself(average_on):
    np.testing.assert_array_equal(average_on(GRAPH, n_rounds=0).heard(VALUES), VALUES[None])


@pytest.mark.parametrize("network", [None, cs.FusionCentre()])
def test_at_a_fusion_centre_all_are_neighbours(average_on, network):
    heard = average_on(network).heard(VALUES * (1 + 2j))
    np.testing.assert_array_equal(heard, listed(nx.complete_graph(5), VALUES) * (1 + 2j))


@pytest.mark.parametrize(
    ("network", "links", "share"),
    [
        (GRAPH, cs.Links(loss=0.3), 0.7),
        (GRAPH, cs.Links(gossip=True), 1 / 5),
        (cs.FusionCentre(loss=0.3), None, 0.7),
    ],
)
def test_a_lost_message_leaves_its_place_empty(average_on, network, links, share):
    average = average_on(network, links=links)
    values = np.tile(VALUES, 4)
    heard, sent = average.heard(values), listed(GRAPH if links else nx.complete_graph(5), values)
    arrived = ~np.isnan(heard)
    np.testing.assert_array_equal(heard[arrived], sent[arrived])
    assert arrived[0].all()
    assert arrived[1:][~np.isnan(sent[1:])].mean() == pytest.approx(share, abs=0.04)


def test_another_turn_meets_other_losses(average_on):
    average = average_on(GRAPH, links=cs.Links(loss=0.5))
    first, again, second = (np.isnan(average.heard(VALUES, turn=k)[1]) for k in (0, 0, 1))
    np.testing.assert_array_equal(first, again)
    assert (first == second).mean() == pytest.approx(0.5, abs=0.05)


def test_noisy_links_disturb_all_but_the_own_value(average_on):
    errors = average_on(GRAPH, links=cs.Links(snr_db=20)).heard(VALUES) / listed(GRAPH, VALUES)
    assert (errors[0] == 1).all()
    assert np.nanstd(errors[1:]) == pytest.approx(0.1, rel=0.05)


def test_a_neighbour_keeps_its_place_while_it_is_away(average_on):
    graphs = [nx.empty_graph(3), nx.empty_graph(3)]
    graphs[0].add_edge(0, 1)
    graphs[1].add_edge(0, 2)
    heard = average_on(cs.MovingNetwork(graphs, hold_slots=1), 3).heard([[1, 2], [3, 4], [5, 6]])
    np.testing.assert_array_equal(heard[:, 0], [[1, 2], [3, NAN], [NAN, 6]])


def test_a_graph_may_have_several_parts(average_on):
    graph = cs.geometric_network([[0, 0], [1, 0], [9, 0], [5, 0], [6, 0]], 2, connected=False)
    heard = average_on(cs.MovingNetwork([graph])).heard(VALUES)
    np.testing.assert_array_equal(heard, listed(graph, VALUES))


def test_it_costs_one_message_in_each_direction_of_each_link():
    assert cs.DCSSPipeline(GRAPH, Ear()).run(VALUES[0]).n_messages == 2 * 5 * 400


@pytest.mark.parametrize("n_rounds", [None, 1])
def test_each_trial_of_a_study_hears_its_own_graph(n_rounds):
    class Degree(Ear):
        def score(self, energies, average):
            return super().score(np.ones(energies.shape), average) - 1

    def star_or_path(rng):
        return nx.star_graph(4) if rng.random() < 0.25 else nx.path_graph(5)

    options = {"network": star_or_path, "n_rounds": n_rounds, "n_trials": 1000, "n_slots": 1}
    roc = cs.evaluate(cs.Scenario(5), {"": Degree()}, sensor=0, rng=0, **options)[""]
    degrees = np.r_[roc.idle_scores, roc.busy_scores]
    assert set(degrees) == {1, 4}
    assert (degrees == 4).mean() == pytest.approx(0.25, abs=0.06)


def test_a_forger_is_heard_with_its_value(average_on):
    links = cs.Links(forger=cs.ForgerFault([1], value=7))
    forged = VALUES.copy()
    forged[:, 1] = 7
    heard = average_on(GRAPH, links=links).heard(VALUES)
    np.testing.assert_array_equal(heard[1:], listed(GRAPH, forged)[1:])
    with pytest.raises(ValueError, match="sensors below 5"):
        average_on(GRAPH, links=cs.Links(forger=cs.ForgerFault([5]))).heard(VALUES)

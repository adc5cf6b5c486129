import pickle

import networkx as nx
import numpy as np
import pytest

import cssense as cs

HALVES = nx.Graph([(0, 1), (2, 3)])
GRAPHS = [nx.path_graph(4), HALVES, nx.star_graph(3)]
NETWORK = cs.MovingNetwork(GRAPHS, hold_slots=2)
FLOOR = cs.NoiseFloor(12, 12)
ENERGIES = cs.Scenario(4).simulate(60, rng=0).energies


def pipeline(network, detector=None, **options):
    return cs.DCSSPipeline(network, detector or cs.EnergyDetector(), noise=FLOOR, **options)


def test_each_slot_crosses_its_own_graph_and_the_graphs_come_round_again():
    result = pipeline(NETWORK, n_rounds=1).run(ENERGIES)
    halves = np.kron(np.eye(2), np.full((2, 2), 0.5))
    matrices = [halves if g is HALVES else cs.consensus_weights(g).toarray() for g in GRAPHS]
    wanted = [matrices[slot // 2 % 3] @ ENERGIES[:, slot] / 12 for slot in range(60)]
    np.testing.assert_allclose(result.score, np.transpose(wanted))
    assert result.n_messages == 20 * 2 * (3 + 2 + 3)


def test_a_part_that_is_cut_off_decides_as_a_network_of_its_own():
    moving = pipeline(NETWORK).run(ENERGIES).p_value[2:, 2:4]
    np.testing.assert_allclose(moving, pipeline(None).run(ENERGIES[2:, 2:4]).p_value)


@pytest.mark.parametrize("detector", [cs.WSED(), cs.KOutOfN(1), cs.PosteriorDetector(50)])
def test_a_pickled_stream_gives_the_run(detector):
    moving = pipeline(NETWORK, detector, n_rounds=3, links=cs.Links(loss=0.2), rng=0)
    stream, parts = moving.stream(), []
    for chunk in np.split(ENERGIES, [1, 15, 16, 37], axis=1):
        parts.append(stream.update(chunk).score)
        stream = pickle.loads(pickle.dumps(stream))
    np.testing.assert_allclose(np.hstack(parts), moving.run(ENERGIES).score, rtol=1e-7)


@pytest.mark.slow
def test_the_default_detector_holds_its_rate_when_a_sensor_is_cut_off():
    """Without the noise gain, the lone sensor's Pfa would be about 0.2."""
    whole = nx.complete_graph(10)
    split = nx.disjoint_union(nx.complete_graph(9), nx.empty_graph(1))
    network = cs.MovingNetwork([whole] * 9 + [split], hold_slots=20)
    trial = cs.Scenario().simulate(1400, n_trials=20, rng=1)
    busy = cs.DCSSPipeline(network).run(trial.energies).busy
    alone = (np.arange(1400) // 20 % 10 == 9) & (np.arange(1400) > 300)
    assert busy[:, 9, alone][~trial.busy[:, alone]].mean() < 0.02
    assert busy[:, 0, alone][trial.busy[:, alone]].mean() > 0.8


def test_a_study_scores_the_graph_of_its_last_slot(tmp_path):
    def pd(network, n_slots, **options):
        detectors = {"ED": cs.EnergyDetector()}
        options |= {"n_trials": 300, "n_slots": n_slots, "n_rounds": 1, "rng": 0}
        scenario = cs.Scenario(4, noise_filter=[1, 0.1])  # of which only the last slot is drawn
        return cs.evaluate(scenario, detectors, network=network, **options)["ED"].busy_scores

    np.testing.assert_allclose(pd(NETWORK, 5, checkpoint=tmp_path), pd(GRAPHS[2], 5), rtol=1e-6)
    np.testing.assert_allclose(pd(lambda rng: NETWORK, 3), pd(lambda rng: HALVES, 3), rtol=1e-6)
    with pytest.raises(ValueError, match="network"):
        pd(cs.MovingNetwork(GRAPHS, hold_slots=3), 5, checkpoint=tmp_path)


def test_positions_give_the_links_within_range():
    tracks = np.zeros((2, 6, 2))
    tracks[1, :, 0] = [10, 20, 30, 40, 20, 50]
    network = cs.MovingNetwork.from_positions(tracks, range_m=25)
    assert [len(network.graph_at(slot).edges) for slot in range(6)] == [1, 1, 0, 0, 1, 0]

    def scores(**options):
        scenario = cs.Scenario(2, positions_m=tracks)
        rocs = cs.evaluate(scenario, {"": cs.WSED()}, n_trials=50, n_slots=6, rng=0, **options)
        return rocs[""].idle_scores

    np.testing.assert_allclose(scores(range_m=25), scores(network=network), rtol=1e-6)


@pytest.mark.parametrize(
    ("graphs", "error", "message"),
    [
        ([], ValueError, "at least one"),
        (HALVES, TypeError, "list of networkx graphs"),
        ([HALVES, nx.path_graph(3)], ValueError, r"graphs 0 and 1 differ in \{3\}"),
        ([HALVES, nx.DiGraph(HALVES)], ValueError, "undirected"),
    ],
)
def test_bad_graphs_are_refused(graphs, error, message):
    with pytest.raises(error, match=message):
        pipeline(cs.MovingNetwork(graphs)).run(ENERGIES)

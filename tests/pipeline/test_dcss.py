import pickle

import networkx as nx
import numpy as np
import pytest
from sklearn.base import clone

import cssense as cs

SCENARIO = cs.Scenario()
TRIAL = SCENARIO.simulate(4000, rng=0)
TREE = cs.random_network(10, 0.2, rng=0)


def energy_pipeline(network=TREE, **options):
    return cs.DCSSPipeline(network, cs.EnergyDetector(), noise=SCENARIO.noise, **options)


def test_few_rounds_give_the_real_iteration_and_sensors_disagree():
    result = energy_pipeline(n_rounds=3).run(TRIAL.energies)
    np.testing.assert_allclose(
        12 * result.score, cs.consensus(TREE, TRIAL.energies, tol=0, max_iter=3).values
    )
    assert np.any(result.busy != result.busy[0])
    assert (result.n_rounds, result.n_messages) == (3, 3 * 18 * 4000)


def test_the_default_rounds_are_what_the_rate_needs():
    n_rounds, rate = energy_pipeline().run(TRIAL.energies).n_rounds, cs.convergence_rate(TREE)
    assert rate**n_rounds <= 1e-6 < rate ** (n_rounds - 1)


def test_any_node_labels_work_and_nodes_orders_the_rows():
    names = {row: ("site", -row) for row in TREE}
    named = energy_pipeline(
        nx.relabel_nodes(TREE, names), n_rounds=2, nodes=[names[9 - row] for row in TREE]
    )
    plain = energy_pipeline(n_rounds=2).run(TRIAL.energies)
    np.testing.assert_allclose(named.run(TRIAL.energies[::-1]).score[::-1], plain.score)


@pytest.mark.filterwarnings("ignore::cssense.SensingWarning")
@pytest.mark.parametrize("shape", [(1,), (60,), (3, 1), (3, 60), (2, 1, 3, 60)])
@pytest.mark.parametrize("value", [0, 12, np.nan])
def test_results_have_the_inputs_shape_and_plain_input_is_never_busy(detector, shape, value):
    detector = cs.KOutOfN(1) if isinstance(detector, cs.KOutOfN) else detector
    energies = np.full(shape, value, dtype=float)
    energies.flags.writeable = False
    result = cs.DCSSPipeline(None, detector, noise=SCENARIO.noise).run(energies)
    assert {
        a.shape for a in (result.busy, result.idle, result.score, result.p_value, result.two_states)
    } == {shape}
    assert not result.busy.any()
    np.testing.assert_array_equal(result.idle, np.isfinite(result.score))
    assert not (np.isnan(value) and result.idle.any())


@pytest.mark.filterwarnings("ignore::cssense.SensingWarning")
@pytest.mark.parametrize(
    "detector", [cs.EMMWSED(), cs.ViterbiDetector(), cs.PosteriorDetector()], ids=repr
)
@pytest.mark.parametrize("floor", [0, 1])
def test_blind_detectors_find_one_spike_over_a_flat_or_zero_floor(detector, floor):
    energies = np.full(200, floor, dtype=float)
    energies[149] = 1000
    assert np.flatnonzero(cs.DCSSPipeline(None, detector).run(energies).busy).tolist() == [149]


def test_calibration_meets_the_target_at_each_sensor_and_on_new_data():
    pipeline = cs.DCSSPipeline(TREE, cs.WSED(), pfa=0.05, n_rounds=2)
    assert pipeline.calibrate(TRIAL.energies, TRIAL.busy) is pipeline
    result, n_idle = pipeline.run(TRIAL.energies), np.sum(~TRIAL.busy)
    assert result.busy[:, ~TRIAL.busy].sum(axis=1).tolist() == [int(0.05 * n_idle)] * 10
    np.testing.assert_allclose(
        np.sort(result.p_value[3, ~TRIAL.busy]), np.arange(1, n_idle + 1) / n_idle
    )
    new = SCENARIO.simulate(20_000, rng=1)
    # WSED's window at most triples the variance of the calibration's count.
    error = 4 * np.sqrt(3 * 0.05 / n_idle)
    assert pipeline.run(new.energies).busy[:, ~new.busy].mean() == pytest.approx(0.05, abs=error)


@pytest.mark.parametrize(
    "detector", [cs.EMMWSED(threshold="exact"), cs.ViterbiDetector(threshold="path")], ids=repr
)
def test_calibration_mends_the_papers_own_false_alarm_rate(detector):
    pipeline = cs.DCSSPipeline(None, detector, noise=SCENARIO.noise)
    assert pipeline.run(TRIAL.energies).busy[0, ~TRIAL.busy].mean() > 0.02
    calibrated = pipeline.calibrate(TRIAL.energies, TRIAL.busy).run(TRIAL.energies)
    assert 0.009 < calibrated.busy[0, ~TRIAL.busy].mean() <= 0.01


def test_tied_scores_never_exceed_the_target():
    energies = np.tile([1, 1, 1, 2], 100)
    pipeline = cs.DCSSPipeline(None, cs.EnergyDetector(), pfa=0.1).calibrate(
        energies, np.zeros(400)
    )
    assert pipeline.run([1, 2, 2.5]).busy.tolist() == [False, False, True]


def test_too_few_idle_slots_for_calibration_are_reported():
    with pytest.warns(cs.SensingWarning, match="too few"):
        energy_pipeline(pfa=1e-4).calibrate(TRIAL.energies, TRIAL.busy)
    with pytest.raises(ValueError, match="idle slots"):
        energy_pipeline().calibrate(TRIAL.energies, np.ones(4000))


def test_pickling_keeps_a_calibration_and_clone_or_new_settings_drop_it():
    pipeline = cs.DCSSPipeline(TREE, cs.WSED(4)).calibrate(TRIAL.energies, TRIAL.busy)
    copy = pickle.loads(pickle.dumps(pipeline))
    np.testing.assert_array_equal(copy.run(TRIAL.energies).busy, pipeline.run(TRIAL.energies).busy)
    assert copy.set_params(pfa=0.1).run(TRIAL.energies).busy[
        0, ~TRIAL.busy
    ].mean() == pytest.approx(0.1, abs=1e-3)
    assert clone(pipeline).get_params()["detector__window"] == 4
    for dropped in (clone(pipeline), copy.set_params(detector__window=5)):
        with pytest.raises(ValueError, match="calibrate"):
            dropped.run(TRIAL.energies)


@pytest.mark.parametrize(
    ("options", "energies", "message"),
    [
        ({"pfa": 0}, [1], r"pfa must be in \(0, 1\), got 0"),
        ({"pfa": 1.5}, [1], "pfa"),
        ({}, [-3.0], "is this in dB"),
        ({}, [np.inf], "finite"),
        ({}, np.ones((3, 0)), "non-empty"),
        ({"network": TREE}, np.ones((50, 10)), "10 sensors, got 50"),
        ({"network": nx.empty_graph(2)}, np.ones((2, 5)), "connected"),
        (
            {"network": nx.cycle_graph(4), "links": cs.Links(weights="paper")},
            np.ones((4, 5)),
            "never converges",
        ),
        ({"n_rounds": 3}, [1], "need a network"),
        ({"noise": cs.NoiseFloor([1, 2], 12)}, np.ones((3, 5)), "each of the 3 sensors"),
        ({"noise": 12}, [1], "NoiseFloor"),
        ({"detector": cs.WSED}, [1], "an instance"),
        ({"detector": cs.WSED(0)}, [1], "window"),
        ({"detector": cs.WSED(weights="flat")}, [1], "weights"),
        ({"detector": cs.EMMWSED(threshold="normal")}, [1], "threshold"),
        ({"rng": "a"}, [1], "rng"),
    ],
)
def test_bad_input_is_named(options, energies, message):
    with pytest.raises((ValueError, TypeError), match=message):
        cs.DCSSPipeline(**options).run(energies)


def test_a_tables_rows_are_matched_to_the_nodes_by_name(tmp_path):
    (path := tmp_path / "log.csv").write_text("roof,cellar,yard\n3,30,300\n6,60,600\n")
    network = nx.path_graph(["cellar", "roof", "yard"])
    pipeline = cs.DCSSPipeline(network, cs.EnergyDetector(), noise=cs.NoiseFloor(1, 2), n_rounds=1)
    result = pipeline.run(cs.read_energies(path, unit="linear"))
    np.testing.assert_allclose(result.score[:, 0], [111, 21, 201])


@pytest.mark.parametrize("links", [None, cs.Links(loss=0.3), cs.Links(gossip=True)])
@pytest.mark.parametrize("n_sensors", [10, 300])
def test_endless_rounds_give_the_mean(links, n_sensors):
    energies = np.random.default_rng(0).chisquare(12, (n_sensors, 5))
    options = {"noise": cs.NoiseFloor(1, 12), "n_rounds": 10**18, "links": links}
    result = cs.DCSSPipeline(nx.path_graph(n_sensors), cs.EnergyDetector(), **options).run(energies)
    np.testing.assert_allclose(result.score[0], energies.mean(axis=0))


@pytest.mark.parametrize("links", [cs.Links(weights="paper"), cs.Links(bits=8)])
def test_endless_rounds_that_never_settle_are_refused(links):
    with pytest.raises(ValueError, match="n_rounds must be at most 1,000,000,000"):
        cs.DCSSPipeline(nx.cycle_graph(4), n_rounds=10**18, links=links).run(np.ones((4, 5)))
    with pytest.raises(ValueError, match="max_iter must be at most"):
        cs.consensus(nx.cycle_graph(4), np.ones(4), tol=0, max_iter=10**18, links=links)

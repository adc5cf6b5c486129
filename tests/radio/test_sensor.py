"""Radios on perfect links, against the pipeline."""

import pickle

import networkx as nx
import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

import cssense as cs

GRAPH = nx.Graph([(0, 1), (1, 2), (1, 3), (2, 3)])
SNR_DB = [3, 0, -2, 1]
SCENARIO = cs.Scenario(4, SNR_DB, noise_power=[1, 2, 3, 4], faults=[cs.DropoutFault([0, 2], 0.2)])
FULL = 70  # rounds that leave an error of 0.75 ** 70 on this graph


class Chained(cs.Detector):
    """It averages a complex number, a constant, and what it has made of an average."""

    window = 3

    def score(self, energies, average):
        mean = average(energies * (1 + 2j)).real
        constants = average(np.ones((*energies.shape[:-1], 3)) * [1, 2, 3])
        try:
            spread = average((energies - mean) ** 2)
        except Exception:
            spread = 0
        before = np.concatenate([np.zeros((*mean.shape[:-1], 2)), np.nan_to_num(mean)], axis=-1)
        return mean + before[..., :-2] + spread * constants[..., 2:]

    def p_value(self, score):
        return 1 / (1 + score)


class Alone(cs.Detector):
    """It sends nothing but what its threshold needs."""

    window = 2

    def score(self, energies, average):
        return energies + np.pad(np.nan_to_num(energies), [(0, 0), (1, 0)])[:, :-1]

    def p_value(self, score, dof):
        return 1 / (1 + score)


class Total(cs.Detector):
    """It looks at all slots so far."""

    def score(self, energies, average):
        return np.nancumsum(average(energies), axis=-1)

    def p_value(self, score):
        return 1 / (1 + score)


def radios(detector, n_rounds, **options):
    options = {"noise": SCENARIO.noise, "n_sensors": 4} | options
    return [cs.Sensor(detector, n_rounds=n_rounds, name=node, **options) for node in range(4)]


def name_of(case):
    return type(case).__name__ if isinstance(case, cs.Detector) else None


@pytest.mark.parametrize(
    ("detector", "n_slots"),
    [
        (cs.EnergyDetector(), 8),
        (cs.WSED(), 8),
        (cs.IED(), 8),
        (cs.MultiSlotED(), 8),
        (cs.EMMWSED(24), 30),
        (cs.baselines.WeightedDetector(SNR_DB), 8),
        (Chained(), 8),
        (Total(), 8),
    ],
    ids=name_of,
)
def test_radios_give_the_pipelines_scores_after_few_rounds(talk, field, detector, n_slots):
    energies = SCENARIO.simulate(n_slots, rng=0).energies
    wanted = cs.DCSSPipeline(GRAPH, detector, noise=SCENARIO.noise, n_rounds=2).run(energies)
    sensors = radios(detector, 2)
    results = [talk(sensors, GRAPH, slot) for slot in energies.T]
    assert np.isfinite(wanted.score[:, -5:]).all()
    np.testing.assert_allclose(field(results, "score"), wanted.score, rtol=1e-9)


@pytest.mark.parametrize(
    "detector",
    [
        cs.WSED(),
        cs.KnownParameterDetector(SNR_DB, 0.1, 0.1),
        cs.baselines.CusumDetector(),
        cs.baselines.WeightedDetector(SNR_DB),
        cs.baselines.ChairVarshneyDetector(SNR_DB),
    ],
    ids=name_of,
)
def test_thresholds_are_the_pipelines_after_full_consensus(talk, field, detector):
    noise = cs.NoiseFloor(SCENARIO.noise.mean, [12, 20, 8, 12] if detector.window == 3 else 12)
    energies = SCENARIO.simulate(6, rng=1).energies
    energies[0, 3] = np.nan
    wanted = cs.DCSSPipeline(GRAPH, detector, noise=noise, n_rounds=FULL).run(energies)
    sensors = radios(detector, FULL, noise=noise)
    results = [talk(sensors, GRAPH, slot) for slot in energies.T]
    np.testing.assert_allclose(field(results, "score"), wanted.score, atol=1e-6)
    np.testing.assert_allclose(field(results, "p_value"), wanted.p_value, atol=1e-6)


@pytest.mark.filterwarnings("ignore:some windows hold one state")
@pytest.mark.parametrize(
    ("graph", "noise"), [(GRAPH, None), (nx.complete_graph(4), SCENARIO.noise)], ids=["few", "full"]
)
def test_viterbi_gives_the_pipelines_scores(talk, field, graph, noise):
    """With a floor, a window of one state is scored by a closed form, for full consensus."""
    energies, detector = SCENARIO.simulate(30, n_trials=5, rng=0).energies, cs.ViterbiDetector(24)
    wanted = cs.DCSSPipeline(graph, detector, noise=noise, n_rounds=1).run(energies)
    sensors = radios(detector, 1, noise=noise)
    results = [talk(sensors, graph, slot) for slot in energies.T]
    assert np.isfinite(wanted.score).any()
    np.testing.assert_allclose(field(results, "score"), wanted.score, rtol=1e-9)


@pytest.mark.parametrize("k", ["or", "majority", "and"])
def test_a_vote_gives_the_pipelines_decisions_after_full_consensus(talk, field, k):
    energies, detector = SCENARIO.simulate(3, n_trials=30, rng=2).energies, cs.KOutOfN(k)
    wanted = cs.DCSSPipeline(GRAPH, detector, noise=SCENARIO.noise).run(energies)
    sensors = radios(detector, 40)
    results = [talk(sensors, GRAPH, slot) for slot in energies.T]
    assert wanted.busy.any()
    np.testing.assert_array_equal(field(results, "busy"), wanted.busy)
    np.testing.assert_array_equal(field(results, "idle"), wanted.idle)


@pytest.mark.filterwarnings("ignore:only one level")
@pytest.mark.parametrize(
    ("network", "noise"),
    [
        (GRAPH, None),
        (GRAPH, SCENARIO.noise),
        (cs.MovingNetwork([GRAPH, nx.path_graph(4), nx.Graph([(0, 1), (2, 3)])], 7), None),
    ],
    ids=["blind", "given floor", "moving"],
)
def test_the_default_detector_gives_the_pipelines_decisions(talk, field, network, noise):
    energies, detector = (
        SCENARIO.simulate(120, n_trials=2, rng=3).energies,
        cs.PosteriorDetector(50),
    )
    wanted = cs.DCSSPipeline(network, detector, noise=noise, n_rounds=2).run(energies)
    sensors = radios(detector, 2, noise=noise, n_sensors=None)
    graph_at = getattr(network, "graph_at", lambda slot: network)
    results = [talk(sensors, graph_at(slot), each) for slot, each in enumerate(energies.T)]
    assert wanted.two_states.any()
    np.testing.assert_array_equal(field(results, "busy"), wanted.busy)
    np.testing.assert_array_equal(field(results, "idle"), wanted.idle)
    np.testing.assert_allclose(
        field(results, "probability_busy"), wanted.probability_busy, atol=1e-3
    )


def test_a_detector_that_waits_only_for_its_threshold_sees_each_slot_once(talk):
    sensors = radios(Alone(), 2, noise=cs.NoiseFloor(1, 12))
    scores = [talk(sensors, GRAPH, [energy] * 4)[0].score for energy in (1.0, 10.0, 100.0)]
    assert scores == [1, 11, 110]


def test_a_detector_on_samples_and_a_trained_one_run_too(talk, field):
    scenario = cs.Scenario(4, 0, 16, noise_power=[1, 2, 3, 4], signal=cs.PSK())
    trial = scenario.simulate(400, samples=True, rng=4)
    samples = trial.samples[:, : 4 * 16]
    matched = cs.baselines.MatchedFilterDetector(np.ones(16))
    wanted = cs.DCSSPipeline(GRAPH, matched, noise=scenario.noise, n_rounds=2)
    sensors = radios(matched, 2, noise=scenario.noise)
    results = [talk(sensors, GRAPH, slot) for slot in np.split(samples, 4, axis=1)]
    np.testing.assert_allclose(field(results, "score"), wanted.run_samples(samples, 16).score)

    learner = cs.baselines.LearnedDetector(LogisticRegression(), window=2)
    trained = cs.DCSSPipeline(GRAPH, learner, n_rounds=2, pfa=0.2).fit(trial.energies, trial.busy)
    sensors = radios(trained.detector, 2, noise=None, pfa=0.2, idle_scores=np.linspace(-9, 0, 99))
    results = [talk(sensors, GRAPH, slot) for slot in trial.energies.T[:4]]
    wanted = trained.run(trial.energies[:, :4]).score
    np.testing.assert_allclose(field(results, "score"), wanted)
    # With the slot's own, at most 20 of 100 scores may be as high.
    np.testing.assert_array_equal(field(results, "busy"), wanted > np.linspace(-9, 0, 99)[-20])


def test_each_channel_has_its_own_floor():
    sensor = cs.Sensor(
        cs.EnergyDetector(), n_rounds=1, noise=cs.NoiseFloor([1, 10], 8), n_sensors=1
    )
    sensor.sense([9.0, 9.0])
    assert sensor.finish().score.tolist() == [9, 0.9]
    assert sensor.result.idle.tolist() == [False, True]


def test_a_message_has_one_size_whatever_the_data_and_the_window():
    sizes = set()
    for detector in (cs.EnergyDetector(), cs.EMMWSED(30)):
        sensor = radios(detector, 3)[0]
        for energy in [5.0, np.nan, 0.0] * 12:
            sensor.sense(energy)
            for _ in range(3):
                assert sensor.talking
                assert not sensor.result.idle
                sizes.add(len(sensor.message(2)))
                sensor.receive([])
            assert not sensor.talking
    assert sizes == {31 + 6 * 8 + 8}  # header and checksum, six doubles, and its own weight


@pytest.mark.filterwarnings("ignore:only one level")
@pytest.mark.parametrize(
    "detector",
    [None, cs.WSED(), cs.KOutOfN(2, local=cs.WSED()), cs.baselines.CusumDetector(), Chained()],
    ids=name_of,
)
def test_radios_can_be_pickled_between_any_two_rounds(talk, field, detector):
    energies = SCENARIO.simulate(17, rng=5).energies
    energies[:, -2:] = np.nan_to_num(energies[:, -2:], nan=30)  # so that each radio has a score
    sensors = radios(detector, 2, max_bytes=80)
    wanted = [talk(sensors, GRAPH, slot) for slot in energies.T]
    sensors = radios(detector, 2, max_bytes=80)
    for slot in energies.T[:-2]:
        talk(sensors, GRAPH, slot)
    for sensor, energy in zip(sensors, energies[:, -2], strict=True):
        sensor.sense(energy)  # a slot with a refit
    while sensors[0].talking:
        sent = [sensor.message(len(GRAPH[node])) for node, sensor in enumerate(sensors)]
        sensors = pickle.loads(pickle.dumps(sensors))
        for node, sensor in enumerate(sensors):
            sensor.receive([sent[other] for other in GRAPH[node]])
    sensors = pickle.loads(pickle.dumps(sensors))
    last = [[sensor.result for sensor in sensors], talk(sensors, GRAPH, energies[:, -1])]
    assert np.isfinite(field(last, "score")).all()
    np.testing.assert_array_equal(field(last, "score"), field(wanted[-2:], "score"))


def test_a_detector_that_asks_for_other_averages_when_run_again_is_refused():
    class Drawing(cs.Detector):
        window = 1
        rng = np.random.default_rng(0)

        def score(self, energies, average):
            return average(energies + self.rng.random())

    with pytest.raises(ValueError, match="Drawing asked for other averages"):
        cs.Sensor(Drawing(), n_rounds=2).sense(1.0)
    with pytest.raises(ValueError, match="Drawing asked for other averages"):
        cs.Sensor(Drawing(), n_rounds=2).rounds_per_slot()


def test_a_tracker_that_holds_its_generator_draws_once_a_slot(talk):
    class Dither:
        def __init__(self):
            self.rng = np.random.default_rng(0)

        def update(self, chunk):
            score = chunk.average(chunk.energies + self.rng.random())
            return cs.Verdict(score, 1 / (1 + score))

    class Dithered(cs.Detector):
        def make_tracker(self):
            return Dither()

    sensors = radios(Dithered(), 2, noise=None)
    scores = [talk(sensors, GRAPH, np.zeros(4))[0].score for _ in range(3)]
    np.testing.assert_allclose(scores, np.random.default_rng(0).random(3))


@pytest.mark.parametrize("has_table", [False, True], ids=["its own", "a row of all"])
def test_each_radio_whitens_by_its_own_noise(talk, field, has_table):
    white = np.random.default_rng(0).normal(size=(4, 20_000))
    noise = white + np.array([[0.9], [-0.9], [0.5], [0]]) * np.roll(white, 1, axis=1)
    idle, samples = noise[:, 320:], noise[:, :320]
    of_all = cs.baselines.CovarianceDetector.for_noise(idle)
    wanted = cs.DCSSPipeline(GRAPH, of_all, n_rounds=2).run_samples(samples, 64)
    own = [of_all if has_table else of_all.for_noise(row) for row in idle]
    sensors = [cs.Sensor(own[node], n_rounds=2, name=node, n_sensors=4) for node in range(4)]
    results = [talk(sensors, GRAPH, slot) for slot in np.split(samples, 5, axis=1)]
    np.testing.assert_allclose(field(results, "score"), wanted.score)
    np.testing.assert_allclose(field(results, "p_value"), wanted.p_value, rtol=1e-5)
    with pytest.raises(ValueError, match="noise_autocorrelation has a row for each of 4"):
        cs.Sensor(of_all, n_rounds=2, name="roof")


def test_a_detector_without_a_threshold_gives_scores_and_says_so():
    class Plain(cs.Detector):
        def score(self, energies, average):
            return average(energies)

    sensor = cs.Sensor(Plain(), n_rounds=0)
    with pytest.warns(cs.SensingWarning, match="idle_scores"):
        sensor.sense(3.0)
    assert (sensor.result.score, sensor.result.busy, sensor.result.idle) == (3, False, False)


FLOOR = cs.NoiseFloor(12, 12)


@pytest.mark.parametrize(
    ("detector", "options", "reading", "message"),
    [
        (cs.MWSED(), {}, 1, "true states"),
        (cs.baselines.EigenvalueDetector(), {}, 1, "fusion centre"),
        (cs.WSED(), {}, 1, "needs the noise floor"),
        (cs.WSED(), {"noise": FLOOR}, 1, "n_sensors="),
        (cs.KOutOfN(), {"noise": FLOOR}, 1, "n_sensors="),
        (None, {"noise": SCENARIO.noise}, 1, "row="),
        (None, {"noise": SCENARIO.noise, "n_sensors": 4}, [1] * 4, "channels or sensors"),
        (cs.baselines.WeightedDetector(SNR_DB), {"noise": FLOOR, "n_sensors": 4}, 1, "row="),
        (None, {}, -1, "energy"),
        (None, {}, [[1, 2]], "one for each channel"),
    ],
)
def test_what_cannot_work_is_refused_before_any_talk(detector, options, reading, message):
    with pytest.raises(ValueError, match=message):
        cs.Sensor(detector, n_rounds=2, **options).sense(reading)


def test_a_refused_reading_changes_nothing():
    sensor = cs.Sensor(n_rounds=2, rng=0)
    sensor.sense(1.0, slot=7)
    before = sensor.message(1)
    with pytest.raises(ValueError, match="keep their shape"):
        sensor.sense([1.0, 2.0])
    with pytest.raises(ValueError, match="at least 8"):
        sensor.sense(1.0, slot=7)
    assert (sensor.message(1), sensor.slot) == (before, 7)

from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import cssense as cs

SCENARIO = cs.Scenario()
TREE = cs.random_network(10, 0.2, rng=0)


@pytest.mark.slow
def test_the_papers_detectors_match_an_independent_implementation():
    paper = {"one_state_rule": False, "max_iter": 20, "tol": 0}
    closed = {"threshold": "exact"}
    expected = {
        "ED": (cs.EnergyDetector(), 0.836, 0.01),
        "WSED": (cs.WSED(**closed), 0.899, 0.01),
        "IED": (cs.IED(**closed), 0.713, 0.01),
        "msED": (cs.MultiSlotED(**closed), 0.185, 0.03),
        "EM-mWSED": (cs.EMMWSED(**paper, **closed), 0.886, 0.01),
        "equal weights": (cs.EMMWSED(weights="equal", **paper, **closed), 0.375, 0.03),
        "mWSED": (cs.MWSED(), 1, 0.001),
    }
    detectors = {name: row[0] for name, row in expected.items()} | {
        "Viterbi": cs.ViterbiDetector(threshold="path", **paper)
    }
    rocs = cs.evaluate(SCENARIO, detectors, n_trials=400_000, rng=0)
    for name, (_, pd, tolerance) in expected.items():
        low, high = rocs[name].pd_interval(0.01, confidence=0.9999)
        assert rocs[name].pd_at(0.01) == pytest.approx(pd, abs=max(tolerance, (high - low) / 2)), (
            name
        )
    np.testing.assert_allclose(rocs["Viterbi"].operating_point, [0.038, 0.970], atol=0.004)


def test_the_trials_do_not_depend_on_the_other_detectors_or_the_links():
    def scores(others=(), **options):
        detectors = {"ED": cs.EnergyDetector(), **dict(others)}
        return cs.evaluate(SCENARIO, detectors, n_trials=300, rng=0, **options)["ED"].busy_scores

    np.testing.assert_allclose(scores({"vote": cs.KOutOfN(3)}), scores(), rtol=1e-12)
    np.testing.assert_allclose(scores(network=TREE, links=cs.Links(loss=0.3)), scores(), rtol=1e-5)


class Recorded:
    """A user's scenario that hands out the same trials every time."""

    noise = SCENARIO.noise
    trial = SCENARIO.simulate(60, n_trials=40, rng=0)

    def simulate(self, n_slots, *, n_trials, rng):
        return self.trial


@pytest.mark.filterwarnings("ignore::cssense.SensingWarning")
@pytest.mark.parametrize(
    "detector",
    [cs.WSED(), cs.MWSED(), cs.EMMWSED(30), cs.KOutOfN(3), cs.PosteriorDetector()],
    ids=repr,
)
def test_a_study_scores_the_last_slot_of_what_a_pipeline_gives(detector):
    trial, options = Recorded.trial, {"network": TREE, "n_rounds": 2, "pfa": 0.1}
    roc = cs.evaluate(Recorded(), {"d": detector}, n_trials=40, n_slots=60, sensor=3, **options)[
        "d"
    ]
    run = cs.DCSSPipeline(detector=detector, noise=SCENARIO.noise, **options).run(
        trial.energies, true_busy=trial.busy
    )
    busy, score = trial.busy[:, -1], np.nan_to_num(run.score[:, 3, -1], nan=-np.inf)
    np.testing.assert_allclose(roc.busy_scores, np.sort(score[busy]))
    assert roc.operating_point == (run.busy[~busy, 3, -1].mean(), run.busy[busy, 3, -1].mean())


def test_a_users_scenario_and_detector_work_unchanged():
    class Coins:
        def simulate(self, n_slots, rng):
            busy = rng.random(n_slots) < 0.5
            return SimpleNamespace(energies=rng.exponential(1 + 9 * busy, (1, n_slots)), busy=busy)

    class Root(cs.Detector):
        def score(self, energies, average):
            return np.sqrt(average(energies))

    roc = cs.evaluate(Coins(), {"root": Root()}, n_trials=5000, n_slots=2, rng=0)["root"]
    low, high = roc.pd_interval(0.1, confidence=0.999)
    assert low < 0.1**0.1 < high
    assert np.isnan(roc.operating_point).all()


def test_whole_pipelines_keep_their_own_settings():
    trial = SCENARIO.simulate(200_000, rng=1)
    pipelines = {
        "alone": cs.DCSSPipeline(TREE, cs.EnergyDetector(), n_rounds=0, pfa=0.1),
        "calibrated": cs.DCSSPipeline(None, cs.MultiSlotED(), pfa=0.2).calibrate(
            trial.energies, trial.busy
        ),
    }
    rocs = cs.evaluate(SCENARIO, pipelines, n_trials=60_000, n_slots=2, rng=0)
    pd = stats.ncx2.sf(stats.chi2.isf(0.1, 12), 12, 12 * 10**-0.3)
    np.testing.assert_allclose(rocs["alone"].operating_point, [0.1, pd], atol=0.015)
    assert rocs["calibrated"].operating_point.pfa == pytest.approx(0.2, abs=0.015)


def test_a_withheld_floor_leaves_the_roc_but_not_the_own_decisions():
    known, blind = (
        cs.evaluate(SCENARIO, {"ED": cs.EnergyDetector()}, n_trials=500, noise=n, rng=0)["ED"]
        for n in ("known", None)
    )
    assert known.auc == blind.auc
    assert np.isnan(blind.operating_point).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "links",
    [cs.Links(loss=0.3), cs.Links(bits=10, snr_db=40), cs.Links(gossip=True)],
    ids=["loss", "noise", "gossip"],
)
def test_every_option_works_with_every_detector(links):
    positions = np.array([[100, 0], [0, 90], [-80, 0], [0, -110]])
    scenario = cs.Scenario(
        4,
        10,
        8,
        cs.RenewalPrimaryUser(6, [4, 12]),
        complex_samples=True,
        signal="psk",
        noise_power=[1, 2, 3, 4],
        noise_uncertainty_db=0.5,
        fading=cs.Rician(5),
        shadowing=cs.Shadowing(1, decorrelation_m=50),
        path_loss=cs.PathLoss(3, 100),
        positions_m=positions,
        faults=[cs.DropoutFault([0], 0.3)],
    )
    kinds = (
        cs.EnergyDetector,
        cs.WSED,
        cs.IED,
        cs.MultiSlotED,
        cs.MWSED,
        cs.ViterbiDetector,
        cs.EMMWSED,
        cs.KOutOfN,
        cs.PosteriorDetector,
    )
    detectors = {kind.__name__: kind() for kind in kinds} | {
        "bound": cs.KnownParameterDetector(10, 1 / 6, 1 / 8)
    }
    options = {"network": cs.geometric_network(positions, 160), "links": links, "n_rounds": 12}
    rocs = cs.evaluate(scenario, detectors, n_trials=150, n_slots=60, rng=0, **options)
    assert {name for name, roc in rocs.items() if not roc.auc > 0.85} == set()


def test_it_stops_at_the_wanted_precision_or_says_that_it_did_not():
    options = {
        "scenario": SCENARIO,
        "detectors": {"ED": cs.EnergyDetector()},
        "n_slots": 1,
        "rng": 0,
    }
    roc = cs.evaluate(n_trials=10**7, precision=0.01, **options)["ED"]
    assert 0.006 < np.ptp(roc.pd_interval(0.01)) / 2 <= 0.01
    np.testing.assert_array_equal(
        roc.idle_scores, cs.evaluate(n_trials=roc.n_trials, **options)["ED"].idle_scores
    )
    with pytest.warns(cs.SensingWarning, match="did not reach precision"):
        cs.evaluate(n_trials=4000, precision=0.001, **options)


def test_the_energy_detectors_delay_is_geometric():
    scenario = cs.Scenario(snr_db=-5, primary_user=cs.RenewalPrimaryUser(3, 5))
    roc = cs.evaluate(scenario, {"ED": cs.EnergyDetector()}, n_trials=3000, delay=True, rng=0)["ED"]
    pd = cs.theory.detection_probability(cs.theory.energy_threshold(0.01, 120), 120, -5)
    shares = stats.geom.pmf([1, 2, 3], pd)
    missed = 1 - shares.sum()
    delay = stats.rv_discrete(values=([0, 1, 2], shares / shares.sum()))
    missed_error = np.sqrt(missed * (1 - missed) / roc.delays.sum())
    delay_error = delay.std() / np.sqrt(roc.delays[1:].sum())
    assert roc.missed_bursts == pytest.approx(missed, abs=4 * missed_error)
    assert roc.mean_delay_slots == pytest.approx(delay.mean(), abs=4 * delay_error)


def test_nothing_is_printed_off_a_terminal(capfd):
    cs.evaluate(SCENARIO, {"EM": cs.EMMWSED()}, n_trials=40_000)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"detectors": [cs.WSED()]}, "mapping of names"),
        ({"detectors": {}}, "at least one"),
        ({"detectors": {"a": "WSED"}}, "instance of a Detector"),
        ({"scenario": None}, "simulate"),
        ({"scenario": Recorded()}, r"must give energies \(10, n_sensors, 150\)"),
        ({"n_trials": 0}, "n_trials"),
        ({"n_trials": 10**13}, "GiB"),
        ({"noise": "unknown"}, "noise"),
        ({"sensor": 10}, "0 to 9"),
        ({"network": nx.path_graph(3)}, "3 sensors, got 10"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        cs.evaluate(
            **{"scenario": SCENARIO, "detectors": {"a": cs.WSED()}, "n_trials": 10} | options
        )


def test_trials_that_are_too_short_to_learn_from_get_a_warning():
    slow = cs.Scenario(primary_user=cs.MarkovPrimaryUser(0.01, 0.01))
    with pytest.warns(cs.SensingWarning, match=r"^'EM' learns .* 2\d% of the trials") as caught:
        cs.evaluate(slow, {"ED": cs.EnergyDetector(), "EM": cs.EMMWSED()}, n_trials=5000, rng=0)
    assert len(caught) == 1  # 0.99**149 is 22 %


@pytest.mark.parametrize("n_sensors", [1, 4])
def test_the_worst_noise_uncertainty_needs_the_samples_that_theory_says(n_sensors):
    options = {"n_sensors": n_sensors, "noise_uncertainty_db": 1}
    n_samples = cs.theory.samples_needed(0.8, 0.1, -2.5, **options)
    for snr_db, pd in ((-2.5, 0.8), (cs.theory.snr_wall_db(1), 0.1)):
        scenario = cs.Scenario(
            snr_db=snr_db, n_samples=n_samples, noise_uncertainty="worst", **options
        )
        roc = cs.evaluate(scenario, {"": cs.EnergyDetector()}, n_trials=80_000, n_slots=1, rng=0)[
            ""
        ]
        assert roc.pd_at(0.1) == pytest.approx(pd, abs=0.03)

"""Studies that would give a plausible and wrong number say so, or give the right one."""

import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import LogisticRegression

import cssense as cs
from cssense.testing import check_detector

SCENARIO, GRAPH = cs.Scenario(), cs.random_network(10, 0.2, rng=0)
FEW = {"n_trials": 200, "n_slots": 5, "pfa": 0.2, "rng": 0}


def trained(scenario, **options):
    trial = scenario.simulate(8000, rng=1)
    detector = cs.baselines.LearnedDetector(LogisticRegression())
    return cs.DCSSPipeline(detector=detector, **options).fit(trial.energies, trial.busy)


def test_rounds_reach_a_pipeline():
    pipeline = cs.DCSSPipeline(GRAPH, cs.WSED(), noise=SCENARIO.noise, n_rounds=1)
    detectors = {"pipeline": pipeline, "bare": cs.WSED()}
    table = cs.sweep(SCENARIO, detectors, {"n_rounds": [1, 5, 30]}, network=GRAPH, **FEW)
    assert table["auc"][::2] == table["auc"][1::2]
    assert table["n_messages"][::2] == [18, 90, 540]
    assert pipeline.n_rounds == 1


def test_pipelines_alone_need_no_network_of_the_study():
    on_graph = cs.DCSSPipeline(GRAPH, cs.WSED(), n_rounds=1)
    assert cs.sweep(SCENARIO, {"d": on_graph}, {"n_rounds": [2]}, **FEW)["n_messages"] == [36]
    at_centre = cs.DCSSPipeline(cs.FusionCentre(), cs.WSED())
    table = cs.sweep(SCENARIO, {"d": at_centre}, {"network__loss": [0, 0.9]}, **FEW)
    assert table["undecided"][0] == 0 < table["undecided"][1]


def test_a_floor_that_is_too_low_shows_in_the_measured_pfa():
    pipeline = cs.DCSSPipeline(None, cs.EnergyDetector(), noise=SCENARIO.noise)
    roc = cs.evaluate(cs.Scenario(noise_power=4), {"d": pipeline}, **FEW)["d"]
    assert roc.operating_point.pfa == 1


def test_a_pipeline_at_a_centre_is_no_curve_over_rounds():
    centre, over = {"centre": cs.DCSSPipeline(None, cs.WSED())}, {"n_rounds": [1, 5]}
    with pytest.raises(ValueError, match="n_rounds does not reach 'centre'"):
        cs.sweep(SCENARIO, centre, over, network=GRAPH, **FEW)
    with pytest.warns(cs.SensingWarning, match="its rows are all alike"):
        cs.sweep(SCENARIO, centre | {"bare": cs.WSED()}, over, network=GRAPH, **FEW)


def test_pfa_reaches_a_trained_pipeline():
    over, options = {"pfa": [0.01, 0.1]}, {"n_trials": 20_000, "n_slots": 1, "rng": 0}
    table = cs.sweep(SCENARIO, {"d": trained(SCENARIO)}, over, **options)
    pfa = np.array(over["pfa"])
    # The calibration has 2,000 idle slots, and the study 10,000.
    error = np.sqrt(pfa * (1 / 2000 + 1 / 10_000))
    assert (np.abs(table["own_pfa"] - pfa) < 3.5 * error).all()


def test_a_trained_pipeline_is_refused_for_other_slot_lengths_and_a_function_is_not():
    over, options = {"n_samples": [6, 24]}, {"n_trials": 4000, "n_slots": 1, "pfa": 0.1, "rng": 0}
    with pytest.raises(ValueError, match=r"pass a function f\(scenario\)"):
        cs.sweep(SCENARIO, {"d": trained(SCENARIO)}, over, **options)
    table = cs.sweep(SCENARIO, {"d": lambda here: trained(here, pfa=0.1)}, over, **options)
    np.testing.assert_allclose(table["own_pfa"], 0.1, atol=0.035)


def test_a_pipeline_that_was_calibrated_on_samples_is_refused_for_another_slot_length():
    trial = SCENARIO.simulate(400, samples=True, rng=1)
    pipeline = cs.DCSSPipeline(None, cs.EnergyDetector(), pfa=0.2)
    pipeline.calibrate(trial.samples, trial.busy, n_samples=12)
    with pytest.raises(ValueError, match="calibrated on slots of 12 samples, got 24"):
        cs.evaluate(cs.Scenario(n_samples=24), {"d": pipeline}, **FEW)


def test_a_trained_pipeline_says_that_it_was_taught_another_snr():
    with pytest.warns(cs.SensingWarning, match="was taught one scenario"):
        cs.sweep(SCENARIO, {"d": trained(SCENARIO)}, {"snr_db": [0]}, **FEW)


def test_a_fixed_floor_is_refused_for_other_slot_lengths_and_warned_of_for_other_powers():
    detectors, options = {"d": cs.WSED()}, {"noise": SCENARIO.noise, **FEW}
    with pytest.raises(ValueError, match="for slots of one length"):
        cs.sweep(SCENARIO, detectors, {"n_samples": [6]}, **options)
    with pytest.warns(cs.SensingWarning, match="stays as it was given"):
        cs.sweep(SCENARIO, detectors, {"noise_power": [2]}, **options)


@pytest.mark.parametrize(
    ("detector", "over", "what"),
    [
        (cs.KnownParameterDetector(3, 0.1, 0.1), {"snr_db": [-8, 0]}, "SNR"),
        (cs.KnownParameterDetector(-3, 0.3, 0.1), {"primary_user__alpha": [0.1, 0.3]}, "chain"),
        (cs.KnownParameterDetector(3, 0.1, 0.1), {"snr_db": [-8], "d__alpha": [0.1, 0.2]}, "SNR"),
        (cs.baselines.WeightedDetector(np.linspace(-9, 0, 10)), {"snr_db": [-8, 0]}, "SNR"),
        (cs.baselines.ChairVarshneyDetector(SCENARIO.sensor_snr_db), {"snr_db": [-8, 0]}, "SNR"),
        (cs.KOutOfN(2, local=cs.baselines.WeightedDetector(3)), {"snr_db": [-8, 0]}, "SNR"),
    ],
)
def test_a_detector_that_was_told_what_a_sweep_changes_says_so_once(detector, over, what):
    with pytest.warns(cs.SensingWarning) as caught:
        cs.sweep(SCENARIO, {"d": detector}, over, **FEW)
    assert len(caught) == 1
    assert str(caught[0].message).count(f"'d' was told one {what}, and the sweep changes") == 1


def test_each_detector_that_is_left_behind_is_named():
    bounds = {f"b{k}": cs.KnownParameterDetector(k, 0.1, 0.1) for k in range(8)}
    with pytest.warns(cs.SensingWarning) as caught:
        cs.sweep(SCENARIO, bounds, {"snr_db": [-8, 0]}, **FEW)
    assert all(f"{name!r} was told" in str(caught[0].message) for name in bounds)


def test_a_function_makes_the_true_bound_at_each_point():
    bounds = {"made": cs.KnownParameterDetector.for_scenario}
    bounds["told"] = cs.KnownParameterDetector(0, 0.1, 0.1)
    made, told = cs.sweep(SCENARIO, bounds, {("snr_db", "told__snr_db"): [-8]}, **FEW)["auc"]
    assert made == told
    with pytest.raises(TypeError, match="must return a detector or a pipeline"):
        cs.evaluate(SCENARIO, {"d": lambda scenario: None}, **FEW)


@pytest.mark.parametrize("network", [GRAPH, lambda rng: GRAPH], ids=["one graph", "drawn"])
def test_a_closed_form_on_quantised_links_warns_where_the_steps_matter(network):
    long, options = cs.Scenario(snr_db=-15, n_samples=2000), {"network": network, "n_rounds": 20}
    with pytest.warns(cs.SensingWarning, match="quantise or disturb"):
        cs.evaluate(long, {"d": cs.EnergyDetector()}, links=cs.Links(bits=4), **options, **FEW)
    fine = cs.evaluate(long, {"d": cs.EnergyDetector()}, links=cs.Links(bits=16), **options, **FEW)
    assert fine["d"].operating_point.pfa == pytest.approx(0.2, abs=0.14)


class Cheat(cs.Detector):
    window = 1

    def score(self, energies, average):
        return energies.max(axis=-2, keepdims=True) + 0 * energies


def test_check_detector_names_a_detector_that_reads_sensors_out_of_its_reach():
    class Fair(Cheat):
        def score(self, energies, average):
            return average(energies)

    check_detector(Fair())
    with pytest.raises(AssertionError, match="reads another sensor's row"):
        check_detector(Cheat())


@pytest.mark.slow
def test_trials_that_are_too_short_for_screening_are_warned_of():
    faulty = cs.Scenario(snr_db=-2, faults=[cs.InvertedFault([0, 1, 2])])
    with pytest.warns(cs.SensingWarning, match="too few for the screening"):
        cs.evaluate(faulty, {"d": cs.PosteriorDetector()}, n_slots=150, n_trials=20, rng=0)
    roc = cs.evaluate(faulty, {"d": cs.PosteriorDetector()}, n_slots=2000, n_trials=40, rng=0)["d"]
    assert roc.auc > 0.9


def test_a_subclass_whose_score_is_zero_detects_nothing():
    class Deaf(cs.WSED):
        def score(self, energies, average):
            return 0 * super().score(energies, average)

    roc = cs.evaluate(SCENARIO, {"d": Deaf()}, **FEW)["d"]
    assert roc.pd_at(0.2) == 0
    assert np.isnan(roc.operating_point).all()  # It has no p-value, and so makes no decision.


def test_throughput_over_the_slot_length_has_the_closed_forms_optimum():
    """A longer slot has fewer false alarms at a given Pd, and leaves less time to send."""
    lengths, scenario = np.array([25, 200, 800]), cs.Scenario(1, -5)
    options = {"n_trials": 40_000, "n_slots": 1, "rng": 0, "frame_samples": 1000}
    table = cs.sweep(scenario, {"ED": cs.EnergyDetector()}, {"n_samples": lengths}, **options)
    threshold = stats.ncx2.isf(0.9, lengths, lengths * 10**-0.5)
    wanted = 0.5 * (1 - lengths / 1000) * stats.chi2.cdf(threshold, lengths)
    np.testing.assert_allclose(table["throughput"], wanted, atol=0.012)
    assert np.argmax(table["throughput"]) == 1


@pytest.mark.parametrize(
    ("detector", "n_values"), [(cs.WSED(), 1), (cs.KOutOfN(2), 1), (cs.PosteriorDetector(), 6)]
)
@pytest.mark.parametrize(
    ("options", "n_links"),
    [
        ({"network": GRAPH, "n_rounds": 3}, 3 * 18),
        ({"network": lambda rng: cs.random_network(10, 0.4, rng=rng), "n_rounds": 2}, 2 * 36),
        ({"network": cs.FusionCentre()}, 10),
        ({"network": cs.FusionCentre(loss=0.5)}, 10),
    ],
    ids=["graph", "drawn graphs", "centre", "lossy centre"],
)
@pytest.mark.filterwarnings("ignore:.*learns from earlier slots")
def test_a_study_counts_the_messages_of_a_slot(detector, n_values, options, n_links):
    roc = cs.evaluate(SCENARIO, {"d": detector}, n_trials=20, n_slots=12, rng=0, **options)["d"]
    assert roc.n_messages == pytest.approx(n_values * n_links)

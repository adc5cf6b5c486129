"""A fusion centre behind an imperfect reporting channel, against closed forms."""

import pickle

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import cssense as cs

SCENARIO, N_TRIALS = cs.Scenario(5, 0), 60_000
TRIAL = SCENARIO.simulate(60, rng=0)
altered = pytest.mark.filterwarnings("ignore:.*quantise or disturb")


def run(network, detector, energies=TRIAL.energies, **options):
    pipeline = cs.DCSSPipeline(network, detector, noise=SCENARIO.noise, rng=0, **options)
    return pipeline.run(energies)


def passes(local, k, centre):
    """P(k of 5 votes arrive as busy), if each is cast with the `local` probability."""
    received = local * (1 - centre.error_rate) + (1 - local) * centre.error_rate
    return stats.binom.sf(k - 1, 5, received * (1 - centre.loss))


def local_pd(local_pfa):
    return stats.ncx2.sf(stats.chi2.isf(local_pfa, 12), 12, 12)


def is_near(found, wanted):
    """By the binomial law, since some rates give less than one trial. Half are of each state."""
    low, high = np.array(stats.binom.interval(1 - 1e-5, N_TRIALS // 2, wanted)) / (N_TRIALS // 2)
    half_a_trial = 1 / N_TRIALS
    return low - half_a_trial <= found <= high + half_a_trial


@altered
@pytest.mark.filterwarnings("ignore:.*made no decision")
@pytest.mark.parametrize("k", [1, 3, 5])
@pytest.mark.parametrize(
    "centre",
    [cs.FusionCentre(1, 0.02), cs.FusionCentre(None, 0.1), cs.FusionCentre(8, 0.05, loss=0.2)],
    ids=repr,
)
def test_a_vote_has_the_rates_of_a_binary_symmetric_channel(k, centre):
    options = {"network": centre, "n_trials": N_TRIALS, "n_slots": 1, "rng": 0}
    roc = cs.evaluate(SCENARIO, {"d": cs.KOutOfN(k)}, **options)["d"]
    local_pfa = stats.beta.ppf(0.01, k, 6 - k)
    assert is_near(roc.operating_point.pfa, passes(local_pfa, k, centre))
    assert is_near(roc.operating_point.pd, passes(local_pd(local_pfa), k, centre))
    for local_pfa in (1e-200, 0.05, 0.5):  # The first is the error floor.
        assert is_near(np.mean(roc.idle_scores >= -np.log(local_pfa)), passes(local_pfa, k, centre))
        found = np.mean(roc.busy_scores >= -np.log(local_pfa))
        assert is_near(found, passes(local_pd(local_pfa), k, centre))


def test_a_threshold_that_bit_errors_spoil_is_warned_of_and_can_be_calibrated():
    centre, trial = cs.FusionCentre(error_rate=0.05), SCENARIO.simulate(40_000, rng=1)
    with pytest.warns(cs.SensingWarning, match="quantise or disturb"):
        run(centre, cs.KOutOfN(3))
    pipeline = cs.DCSSPipeline(centre, cs.KOutOfN(3), noise=SCENARIO.noise)
    busy = pipeline.calibrate(trial.energies, trial.busy).run(trial.energies).busy[0]
    assert busy[~trial.busy].mean() == pytest.approx(0.01, abs=0.004)


@pytest.mark.filterwarnings("ignore:only one level")
@pytest.mark.parametrize(
    "detector", [cs.WSED(), cs.EMMWSED(30), cs.KOutOfN(2), cs.PosteriorDetector()], ids=repr
)
def test_with_no_impairment_it_gives_the_numbers_of_no_network(detector):
    ours, wanted = (run(network, detector) for network in (cs.FusionCentre(), None))
    np.testing.assert_array_equal([ours.score, ours.p_value], [wanted.score, wanted.p_value])
    options = {"n_trials": 50, "n_slots": 60, "rng": 0}
    ours, wanted = (
        cs.evaluate(SCENARIO, {"d": detector}, network=network, **options)["d"]
        for network in (cs.FusionCentre(), None)
    )
    np.testing.assert_array_equal(ours.busy_scores, wanted.busy_scores)


def test_lost_reports_leave_the_threshold_of_those_that_arrive():
    options = {"network": cs.FusionCentre(loss=0.6), "n_trials": N_TRIALS, "n_slots": 1, "rng": 0}
    roc = cs.evaluate(SCENARIO, {"d": cs.EnergyDetector()}, **options)["d"]
    dof = 12 * np.arange(1, 6)
    pd = stats.binom.pmf(dof / 12, 5, 0.4) @ stats.ncx2.sf(stats.chi2.isf(0.01, dof), dof, dof)
    assert is_near(roc.undecided, 0.6**5)
    assert is_near(roc.operating_point.pfa, 0.01 * (1 - 0.6**5))
    assert is_near(roc.operating_point.pd, pd)


@altered
@pytest.mark.parametrize("bits", [1, 3])
def test_quantised_values_keep_their_mean_and_lie_on_the_levels(bits):
    energies = np.full((1, 20_000), 12 * 1.3)
    score = run(cs.FusionCentre(bits), cs.EnergyDetector(), energies).score
    step = 2 / (2**bits - 1)
    np.testing.assert_allclose(np.unique(score), step * (1.3 // step + np.arange(2)))
    assert score.mean() == pytest.approx(1.3, abs=2 * step / np.sqrt(20_000))


@altered
def test_a_stream_gives_what_a_run_gives_also_after_it_was_stored():
    centre = cs.FusionCentre(6, 0.01, 0.3)
    stream = cs.DCSSPipeline(centre, cs.WSED(), noise=SCENARIO.noise, rng=0).stream()
    first = stream.update(TRIAL.energies[:, :25]).score
    second = pickle.loads(pickle.dumps(stream)).update(TRIAL.energies[:, 25:]).score
    np.testing.assert_allclose(np.c_[first, second], run(centre, cs.WSED()).score)


def test_the_default_detector_keeps_its_rate_behind_a_poor_channel():
    trial = SCENARIO.simulate(3000, n_trials=5, rng=0)
    busy = cs.DCSSPipeline(cs.FusionCentre(4, loss=0.3), rng=0).run(trial.energies).busy[:, 0, 500:]
    assert 0.005 < busy[~trial.busy[:, 500:]].mean() < 0.017
    assert busy[trial.busy[:, 500:]].mean() > 0.8


def test_a_censored_value_is_not_sent():
    class Censoring(cs.Detector):
        window = 1

        def score(self, energies, average):
            return average(np.where(energies > 1.5, energies, np.nan))

        def p_value(self, score):
            return 1 / score

    is_sent = TRIAL.energies > 1.5 * 12
    assert run(cs.FusionCentre(), Censoring()).n_messages == is_sent.sum()
    # On a ring, a sensor sends to its two neighbours from the round in which it holds a value.
    in_second = is_sent | np.roll(is_sent, 1, axis=0) | np.roll(is_sent, -1, axis=0)
    result = run(nx.cycle_graph(5), Censoring(), n_rounds=4)
    assert result.n_messages == 2 * (is_sent.sum() + in_second.sum() + 2 * 5 * is_sent.any(0).sum())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cs.FusionCentre(bits=0), "bits"),
        (lambda: cs.FusionCentre(error_rate=0.6), "at most 0.5"),
        (lambda: cs.FusionCentre(loss=1), "below 1"),
        (lambda: run(cs.FusionCentre(error_rate=0.1), cs.WSED()), "needs bits="),
        (lambda: run(cs.FusionCentre(), cs.WSED(), n_rounds=3), "need a network"),
        (lambda: run(cs.FusionCentre(4), cs.baselines.EigenvalueDetector()), "without error"),
    ],
)
def test_what_cannot_work_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()

import numpy as np
import pytest
from scipy import stats

import cssense as cs
from cssense import MarkovPrimaryUser as Markov

TWO_HEAR = [1, 1] + [-np.inf] * 8
CASES = {
    "-3 dB": {},
    "-5 dB": {"snr_db": -5},
    "-8 dB": {"snr_db": -8, "n_trials": 30},
    "fast": {"primary_user": Markov(0.4, 0.4)},
    "mostly idle": {"primary_user": Markov(0.2, 0.02)},
    "mostly busy": {"primary_user": Markov(0.02, 0.2)},
    "eight deaf": {"snr_db": TWO_HEAR},
    "spread": {"snr_db": np.linspace(-18, 0, 10)},
    "3 sensors": {"n_sensors": 3, "n_trials": 30},
    "60 sensors": {"n_sensors": 60, "snr_db": -8, "n_trials": 5},
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_it_keeps_its_false_alarm_rate_and_reaches_the_bound(outcome, case):
    run = outcome(11_000, **CASES[case])
    assert run.keeps_pfa(0.1)
    assert run.keeps_pfa(0.01)
    assert run.keeps_pfa(0.001, 0.5, 2.5)
    bound = run.pd_of(cs.KnownParameterDetector.for_scenario(run.scenario), 0.01)
    # A signal of one deviation looks like a floor that wanders, which costs 0.055.
    assert run.finds_as_much_as(bound, but_for=0.07 if case == "-8 dB" else 0.02)
    assert run.result.sensors.trusted.all()


@pytest.mark.slow
@pytest.mark.parametrize("n_sensors", [1, 10])
def test_an_empty_channel_keeps_the_rate_and_has_one_state(outcome, n_sensors):
    run = outcome(n_sensors=n_sensors, primary_user=Markov(0.1, 0))
    assert run.keeps_pfa(0.1)
    assert run.keeps_pfa(0.01)
    assert run.keeps_pfa(0.001, 0.5, 2.5)
    assert run.keeps_pfa(0.01, 0.3, 1.5, first=10, stop=100)
    assert run.result.two_states.mean() < 0.04  # two of the 60 memories
    with pytest.warns(cs.SensingWarning, match="one level"):
        cs.DCSSPipeline().run(run.trial.energies[0])


@pytest.mark.slow
def test_a_floor_from_only_ten_slots_does_not_raise_the_rate(outcome):
    pipeline = cs.DCSSPipeline(noise=cs.NoiseFloor(dof=12))
    run = outcome(15, 20_000, primary_user=Markov(0.1, 0), pipeline=pipeline)
    assert run.keeps_pfa(high=1.1, first=10)


@pytest.mark.slow
@pytest.mark.parametrize("user", [Markov(), Markov(0.2, 0.02)])
def test_one_weak_sensor_keeps_the_rate_within_a_factor_of_two(outcome, user):
    assert outcome(n_sensors=1, primary_user=user).keeps_pfa(low=0.5, high=2)


@pytest.mark.slow
def test_one_weak_sensor_takes_a_signal_that_is_mostly_on_for_the_floor(outcome):
    """So the asked rate is that of the busy slots, and the idle ones lie under their threshold."""
    run = outcome(n_sensors=1, primary_user=Markov(0.02, 0.2))
    assert run.keeps_pfa(low=0.5, high=2, state=True)
    assert run.rate(False)[0] < 0.01


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:only one level")
def test_it_is_level_with_wsed_with_only_the_papers_150_slots():
    scenario = cs.Scenario()
    trial = scenario.simulate(150, n_trials=3000, rng=0)
    ours = cs.DCSSPipeline(noise=cs.NoiseFloor(dof=12)).run(trial.energies)
    wsed = cs.DCSSPipeline(None, cs.WSED(), noise=scenario.noise).run(trial.energies)
    busy, alarms = trial.busy[:, 120:], ours.busy[:, 0, 120:]
    pfa, of_wsed = alarms[~busy].mean(), wsed.score[:, 0, 120:]
    assert 0.0075 < pfa < 0.0125
    peer = np.mean(of_wsed[busy] > np.quantile(of_wsed[~busy], 1 - pfa))
    assert alarms[busy].mean() > peer - 4 * np.sqrt(peer * (1 - peer) / len(busy))


@pytest.mark.slow
def test_on_a_channel_with_no_memory_deaf_sensors_seldom_drown_the_one_that_hears(outcome):
    run = outcome(3000, 40, snr_db=[20] + [-np.inf] * 9, primary_user=Markov(0.5, 0.5))
    assert np.sum(run.by_trial(True) < 0.98) <= stats.binom.isf(1e-4, 40, 0.12)
    assert 0.005 < np.median(run.by_trial(False)) < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("snr_db", [3, 20])
def test_deaf_sensors_do_not_drown_the_one_that_hears(outcome, snr_db):
    run = outcome(3000, snr_db=[snr_db] + [-np.inf] * 9)
    assert run.keeps_pfa(high=2)
    bound = run.pd_of(cs.KnownParameterDetector.for_scenario(run.scenario), 0.01)
    assert run.finds_as_much_as(bound, but_for=0.02)


@pytest.mark.slow
def test_a_floor_that_was_measured_on_busy_slots_is_dropped(outcome):
    """A lone sensor's bursts without a memory are first taken for its noise, in most trials."""
    run = outcome(2000, 50, snr_db=[20] + [-np.inf] * 9, primary_user=Markov(0.5, 0.5))
    idle = ~run.trial.busy[:, 1000:]
    pfa = np.sum(run.result.busy[:, 0, 1000:] & idle, axis=1) / idle.sum(axis=1)
    # Three trials in a hundred are still that slow to learn.
    assert np.sum(pfa > 0.05) <= stats.binom.isf(1e-4, 50, 0.03)


@pytest.mark.parametrize(
    "fault",
    [cs.DropoutFault(range(10), 0.2), cs.DropoutFault([4], start_slot=2000, stop_slot=4000)],
)
def test_missing_values_do_not_change_the_rate(outcome, fault):
    run = outcome(faults=[fault])
    assert run.keeps_pfa()
    assert run.keeps_pfa(first=4000, stop=4500)


@pytest.mark.slow
@pytest.mark.parametrize(
    "channel",
    [
        {"fading": cs.Rayleigh()},
        {"primary_user": cs.RenewalPrimaryUser(10, 10)},
        {"fading": cs.Rayleigh(), "primary_user": cs.RenewalPrimaryUser(10, 10)},
    ],
)
def test_outside_its_model_it_keeps_the_rate_and_is_not_behind_wsed(outcome, channel):
    run = outcome(**channel)
    assert run.keeps_pfa(low=0.5, high=2)
    assert run.finds_as_much_as(run.pd_of(cs.WSED(), run.rate(False)[0]), but_for=0)


def test_its_probabilities_are_calibrated(outcome):
    run = outcome()
    now, ahead = run.result.probability_busy[:, 0], run.result.probability_busy_next[:, 0]
    for stated, truth in (
        (now[:, 1000:], run.trial.busy[:, 1000:]),
        (ahead[:, 999:-1], run.trial.busy[:, 1000:]),
    ):
        for low in (0, 0.25, 0.5, 0.75):
            chosen = (stated >= low) & (stated < low + 0.25)
            assert truth[chosen].mean() == pytest.approx(stated[chosen].mean(), abs=0.07)


@pytest.mark.parametrize("given", [False, True])
def test_it_reports_what_it_has_learnt(outcome, given):
    noise = cs.NoiseFloor(12 * np.geomspace(1, 250, 3)) if given else None
    run = outcome(
        2000,
        40,
        n_sensors=3,
        snr_db=[0, 3, 30],
        primary_user=Markov(0.2, 0.1),
        pipeline=cs.DCSSPipeline(noise=noise),
    )
    report = run.result.sensors
    np.testing.assert_allclose(report.noise_mean.mean(axis=0), run.scenario.noise.mean, rtol=0.03)
    # A variance is from about 170 idle slots a trial, and its inverse is up to 4 % too high.
    np.testing.assert_allclose(report.dof.mean(axis=0), 12, rtol=0.04 + 4 * np.sqrt(2 / 170 / 40))
    np.testing.assert_allclose(report.snr_db.mean(axis=0), [0, 3, 30], atol=0.3)
    np.testing.assert_allclose([report.alpha.mean(), report.beta.mean()], [0.2, 0.1], rtol=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "channel",
    [
        {"faults": [cs.InterfererFault([0, 4, 7])], "snr_db": -2},
        {"rounding_db": 1, "n_samples": 200, "snr_db": -10},
        {"wander": cs.Wander(0.3, 20), "primary_user": Markov(0.1, 0)},
    ],
    ids=["interferers", "rounding", "empty"],
)
def test_the_last_digit_changes_at_most_one_decision_in_100_000(outcome, channel):
    nudge = 1 + np.finfo(float).eps * np.random.default_rng(1).integers(-1, 2, (40, 10, 2500))
    plain, nudged = (outcome(2500, 40, gain=gain, **channel).result for gain in (1, nudge))
    assert np.mean(plain.busy[:, 0] != nudged.busy[:, 0]) <= 1e-5


@pytest.mark.slow
def test_a_steady_floor_may_be_stated_and_finds_a_fainter_signal(outcome):
    calm = cs.DCSSPipeline(None, cs.PosteriorDetector(wander_db=0))
    assert outcome(6000, 50, snr_db=-8, pipeline=calm).pd() > outcome(6000, 50, snr_db=-8).pd()
    with pytest.raises(ValueError, match="wander_db must be zero or positive"):
        cs.DCSSPipeline(None, cs.PosteriorDetector(wander_db=-1)).run([1.0, 2.0])

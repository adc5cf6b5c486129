import numpy as np
import pytest
from scipy import stats

import cssense as cs

SCENARIO = cs.Scenario()
TRIAL = SCENARIO.simulate(200, rng=0)
X = TRIAL.energies.mean(axis=0) / 12
NEVER = cs.MarkovPrimaryUser(alpha=1, beta=0)


def last(t, n):
    return X[max(t - n + 1, 0) : t + 1]


def same_state(t):
    slots = np.arange(max(t - 149, 0), t + 1)
    return slots[TRIAL.busy[slots] == TRIAL.busy[t]]


@pytest.mark.parametrize(
    ("detector", "rule"),
    [
        (cs.EnergyDetector(), lambda t: X[t]),
        (cs.WSED(), lambda t: np.average(last(t, 3), weights=np.exp(np.arange(len(last(t, 3)))))),
        (cs.WSED(5, weights="equal"), lambda t: last(t, 5).mean()),
        (cs.IED(), lambda t: max(X[t], min(last(t, 3).mean(), X[t - 1]) if t else 0)),
        (cs.MultiSlotED(), lambda t: last(t, 2).max()),
        (cs.MWSED(), lambda t: X[same_state(t)].mean()),
        (
            cs.MWSED(weights="exponential"),
            lambda t: np.average(X[same_state(t)], weights=np.exp(same_state(t))),
        ),
    ],
)
def test_scores_follow_their_rules(detector, rule):
    result = cs.DCSSPipeline(None, detector, noise=SCENARIO.noise).run(
        TRIAL.energies, true_busy=TRIAL.busy
    )
    np.testing.assert_allclose(result.score, [[rule(t) for t in range(200)]] * 10)


@pytest.mark.parametrize("law", ["exact", "gaussian"])
def test_p_values_are_the_closed_forms(law):
    def run(detector):
        pipeline = cs.DCSSPipeline(None, detector(threshold=law), noise=SCENARIO.noise)
        return pipeline.run(TRIAL.energies, true_busy=TRIAL.busy)

    tail = cs.theory.false_alarm_probability
    np.testing.assert_allclose(
        run(cs.EnergyDetector).p_value[0], tail(X, 12, n_sensors=10, law=law)
    )
    oracle, counts = run(cs.MWSED), [len(same_state(t)) for t in range(200)]
    np.testing.assert_allclose(
        oracle.p_value[0], tail(oracle.score[0], 120, n_slots=counts, law=law), atol=1e-100
    )
    weighted = run(cs.WSED)
    expected = tail(weighted.score[0, 2:], 120, weights=np.exp([0, 1, 2]), law=law)
    np.testing.assert_allclose(
        weighted.p_value[0, 2:][expected > 1e-3], expected[expected > 1e-3], rtol=0.01
    )


@pytest.mark.parametrize(
    "detector", [cs.WSED(), cs.IED(), cs.IED(2), cs.IED(6), cs.IED(40), cs.MultiSlotED(3)], ids=repr
)
@pytest.mark.parametrize(("n_sensors", "missing"), [(1, 0), (10, 0), (4, 0.2)])
def test_an_idle_channel_gives_the_wanted_false_alarm_rate(detector, n_sensors, missing):
    scenario = cs.Scenario(
        n_sensors, primary_user=NEVER, faults=[cs.DropoutFault(range(n_sensors), missing)]
    )
    p_value = (
        cs.DCSSPipeline(None, detector, noise=scenario.noise)
        .run(scenario.simulate(100_000, rng=0).energies)
        .p_value[0]
    )
    # Four standard errors. Neighbouring slots share energies, which at most triples the variance.
    for pfa in (0.01, 0.1, 0.5):
        assert np.mean(p_value <= pfa) == pytest.approx(pfa, abs=4 * np.sqrt(3 * pfa / 100_000))


@pytest.mark.parametrize(
    ("n_rounds", "missing", "loss"), [(None, 0.2, 0), (3, 0, 0), (3, 0.2, 0), (3, 0.2, 0.3)]
)
def test_the_energy_detector_keeps_its_rate_at_every_sensor(n_rounds, missing, loss):
    faults = [cs.DropoutFault(range(10), missing)]
    scenario = cs.Scenario(primary_user=NEVER, noise_power=np.geomspace(1, 250, 10), faults=faults)
    options = {
        "noise": scenario.noise,
        "n_rounds": n_rounds,
        "links": cs.Links(loss=loss),
        "rng": 0,
    }
    pipeline = cs.DCSSPipeline(cs.random_network(10, 0.2, rng=0), cs.EnergyDetector(), **options)
    result = pipeline.run(scenario.simulate(60_000, rng=0).energies)
    rates = result.busy.sum(axis=1) / (result.busy | result.idle).sum(axis=1)
    np.testing.assert_allclose(rates, 0.01, atol=4 * np.sqrt(0.01 / 60_000))


def test_unequal_degrees_of_freedom_are_matched_by_moments():
    dof = np.array([12, 24, 100])
    energies = np.random.default_rng(0).chisquare(dof[:, None], (3, 20_000))
    result = cs.DCSSPipeline(None, cs.EnergyDetector(), noise=cs.NoiseFloor(dof, dof)).run(energies)
    assert stats.kstest(result.p_value[0], "uniform").statistic < 0.015


@pytest.mark.parametrize(
    "detector",
    [cs.EnergyDetector(), cs.WSED(), cs.IED(), cs.MultiSlotED(), cs.MWSED(), cs.KOutOfN(2)],
    ids=repr,
)
@pytest.mark.parametrize("noise", [None, cs.NoiseFloor(mean=12), cs.NoiseFloor(dof=12)])
def test_without_a_whole_floor_they_say_how_to_give_one(detector, noise):
    with pytest.raises(ValueError, match=r"NoiseFloor.fit.*calibrate"):
        cs.DCSSPipeline(None, detector, noise=noise).run(TRIAL.energies, true_busy=TRIAL.busy)


def test_the_oracle_needs_the_truth():
    pipeline = cs.DCSSPipeline(None, cs.MWSED(), noise=SCENARIO.noise)
    for call in (lambda: pipeline.run(TRIAL.energies), pipeline.stream):
        with pytest.raises(ValueError, match="true states"):
            call()


def test_a_floor_fitted_to_a_real_receiver_gives_its_published_detection_rates(recordings):
    def read(level):
        return cs.read_energies(
            recordings / f"energy/sim_usrp_micsoft_fs1mhz_Ns25ks_ed_{level}.dat"
        ).energies[0]

    pipeline = cs.DCSSPipeline(
        None, cs.EnergyDetector(), pfa=0.1, noise=cs.NoiseFloor.fit(read("off"))
    )
    rates = [pipeline.run(read(level)).busy.mean() for level in ("off", "m87_0dbm", "m86_0dbm")]
    np.testing.assert_allclose(rates, [0.1, 0.78, 0.92], atol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("dof", [1, 2, 12, 2000])
@pytest.mark.parametrize("window", [2, 3, 60])
def test_wseds_exact_threshold_is_that_of_the_weighted_sum(dof, window):
    pfas, weights = np.array([0.9, 0.1, 1e-3, 1e-9]), np.exp(np.arange(window))
    levels = cs.theory.energy_threshold(pfas, dof, weights=weights)
    np.testing.assert_allclose(cs.WSED(window).p_value(levels, dof), pfas, rtol=1e-4)


def test_wsed_on_two_exponential_energies_has_their_closed_form():
    a, b = np.array([np.e, 1]) / (np.e + 1)
    pipeline = cs.DCSSPipeline(None, cs.WSED(2), noise=cs.NoiseFloor(1, 2))
    tail = (a * np.exp(-6 / a) - b * np.exp(-6 / b)) / (a - b)
    assert pipeline.run([6, 6]).p_value.tolist() == pytest.approx([np.exp(-6), tail], rel=1e-5)

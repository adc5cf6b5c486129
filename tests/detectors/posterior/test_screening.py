import networkx as nx
import numpy as np
import pytest
from scipy import stats

import cssense as cs

FAULTY = [0, 4, 7]
SETTLED = {"first": 2000}  # The remembered slots hold a fault for a memory after it is silenced.


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "name"),
    [
        (cs.StuckFault(FAULTY, 20), "stuck"),
        (cs.InvertedFault(FAULTY, 3), "inverted"),
        (cs.InvertedFault(FAULTY, 20), "inverted"),
        (cs.InterfererFault(FAULTY, 20), "unrelated"),
        (cs.InterfererFault(FAULTY, 20, cs.MarkovPrimaryUser(0.3, 0.02)), "outliers"),
        (cs.SpikeFault(FAULTY, 30, 0.02), "outliers"),
        (cs.SpikeFault(FAULTY, 30, 0.15), "outliers"),
    ],
    ids=repr,
)
def test_three_faulty_sensors_of_ten_are_named_and_do_no_harm(outcome, fault, name):
    run, alone = outcome(4000, snr_db=-2, faults=[fault]), outcome(4000, n_sensors=7, snr_db=-2)
    assert run.finds_as_much_as(alone.pd(**SETTLED), but_for=0.015, **SETTLED)
    assert run.keeps_pfa(**SETTLED)
    assert run.result.distrusted == tuple(FAULTY)
    named = run.result.sensors.fault[:, FAULTY]
    assert set(named.flat) <= {name, ""}
    # One memory in 60 holds too few of a rare fault's values.
    assert np.sum(named == "") <= stats.binom.isf(1e-4, named.size, 1 / 60)


@pytest.mark.slow
def test_hardly_a_trial_stays_with_a_fit_that_interferers_took_over_at_its_start(outcome):
    run = outcome(2500, 80, snr_db=-2, faults=[cs.InterfererFault(FAULTY)])
    right = run.result.busy[:, 0, 2000:] == run.trial.busy[:, 2000:]
    assert np.sum(right.mean(axis=1) < 0.9) <= stats.binom.isf(1e-4, 80, 1 / 2000)


@pytest.mark.slow
def test_three_of_twelve_that_hear_one_interferer_are_named(outcome):
    interferer = cs.MarkovPrimaryUser(0.05, 0.05).simulate(4000, n_trials=10, rng=1)
    gain = np.ones((10, 12, 4000))
    gain[:, FAULTY] += 100 * interferer[:, None]
    run, alone = outcome(4000, n_sensors=12, gain=gain), outcome(4000, n_sensors=9)
    assert run.result.distrusted == tuple(FAULTY)
    assert not run.result.sensors.trusted[:, FAULTY].any()
    assert run.pd(**SETTLED) > alone.pd(**SETTLED) - 0.02
    assert run.keeps_pfa(**SETTLED)


def test_different_faults_at_once_are_named_by_their_nodes(outcome):
    faults = [cs.InvertedFault([1]), cs.SpikeFault([2]), cs.InterfererFault([9])]
    run = outcome(
        4000, snr_db=-2, faults=faults, pipeline=cs.DCSSPipeline(nx.path_graph("abcdefghij"))
    )
    assert run.result.distrusted == ("b", "c", "j")
    assert run.keeps_pfa(**SETTLED)


def test_a_sensor_that_recovers_is_trusted_again(outcome):
    run = outcome(4000, faults=[cs.InvertedFault(FAULTY, stop_slot=1500)])
    assert run.result.distrusted == ()
    assert run.finds_as_much_as(0.929, but_for=0.01, first=3000)  # the bound for ten sensors


def test_stuck_sensors_do_not_fill_an_empty_channel(outcome):
    run = outcome(primary_user=cs.MarkovPrimaryUser(0.1, 0), faults=[cs.StuckFault(FAULTY)])
    assert run.keeps_pfa()


def test_on_an_empty_channel_nothing_contradicts_a_spike_and_it_is_busy(outcome):
    spikes = np.random.default_rng(1).random(3000) < 0.02
    gain = 1 + 1000 * spikes * (np.arange(10) == 4)[:, None]
    run = outcome(3000, 3, primary_user=cs.MarkovPrimaryUser(0.1, 0), gain=gain)
    assert run.result.distrusted == ()
    assert run.result.busy[..., 1000:][..., spikes[1000:]].all()
    assert run.result.busy[..., 1000:][..., ~spikes[1000:]].mean() < 0.015


@pytest.mark.slow
@pytest.mark.parametrize("is_given", [False, True])
@pytest.mark.parametrize(("claims", "db", "rate"), [("opposite", 6, 0.5), ("busy", 10, 0.3)])
def test_liars_in_concert_seldom_raise_the_rate(outcome, claims, db, rate, is_given):
    liars = cs.LiarFault(FAULTY, db, rate, claims=claims, in_concert=True)
    noise = cs.NoiseFloor(12 * np.geomspace(1, 250, 10), 12) if is_given else None
    run = outcome(4000, 20, snr_db=-2, faults=[liars], pipeline=cs.DCSSPipeline(noise=noise))
    pd = run.by_trial(True, **SETTLED)
    assert 0.005 < np.median(run.by_trial(False, **SETTLED)) < 0.015
    assert np.median(pd) > 0.934 - 0.03  # as seven sound sensors do
    assert np.sum(pd < 0.8) <= stats.binom.isf(1e-4, 20, 0.04)  # The manual's limits state this.


def test_of_two_sensors_that_hear_different_things_the_one_that_a_third_confirms_wins(outcome):
    interferer = cs.InterfererFault([9], 20, cs.MarkovPrimaryUser(0.04, 0.04))
    channel = {"snr_db": [15, -4] + [-np.inf] * 8, "n_samples": 100, "faults": [interferer]}
    no_margin = cs.DCSSPipeline(detector=cs.PosteriorDetector(margin_db=0))
    run, bare = outcome(4000, 10, **channel), outcome(4000, 10, pipeline=no_margin, **channel)
    assert run.result.distrusted == bare.result.distrusted == (9,)
    for each in run, bare:  # In one trial of 1,000 the interferer holds out into these slots.
        assert np.sum(each.by_trial(True, **SETTLED) < 0.99) <= stats.binom.isf(1e-4, 10, 0.001)
    assert bare.keeps_pfa(low=0.5, high=2, **SETTLED)
    # Beside these clear bursts, the margin takes false alarms away.
    assert run.rate(False, **SETTLED)[0] < bare.rate(False, **SETTLED)[0]


def test_silencing_is_warned_of_once_and_can_be_switched_off():
    faults = [cs.InvertedFault([1]), cs.StuckFault([2])]
    energies = cs.Scenario(snr_db=0, faults=faults).simulate(1200, rng=0).energies
    stream = cs.DCSSPipeline().stream()
    with pytest.warns(cs.SensingWarning, match="silenced") as caught:
        results = [stream.update(chunk) for chunk in np.split(energies, 6, axis=1)]
    assert (len(caught), results[-1].distrusted) == (1, (1, 2))
    trusting = cs.DCSSPipeline(None, cs.PosteriorDetector(screening=False))
    assert trusting.run(energies).distrusted == ()


def test_a_channel_that_is_mostly_busy_silences_no_sensor():
    scenario = cs.Scenario(4, 3, primary_user=cs.MarkovPrimaryUser(0.02, 0.1))
    stream = cs.DCSSPipeline().stream()
    chunks = np.split(scenario.simulate(2000, n_trials=30, rng=0).energies, 20, axis=-1)
    silenced = np.array([~stream.update(chunk).sensors.trusted for chunk in chunks])
    assert not silenced.any()


def test_deep_fading_is_no_fault(outcome):
    assert outcome(snr_db=np.linspace(-10, 20, 10), fading=cs.Rayleigh()).result.distrusted == ()


@pytest.mark.filterwarnings("ignore:sensors were silenced")
def test_a_few_strong_inverted_sensors_do_not_get_the_weak_sound_ones_silenced():
    scenario = cs.Scenario(snr_db=-3, faults=[cs.InvertedFault(FAULTY, 3)])
    stream = cs.DCSSPipeline().stream()
    chunks = np.split(scenario.simulate(1500, n_trials=30, rng=0).energies, 10, axis=-1)
    silenced = np.array([~stream.update(chunk).sensors.trusted for chunk in chunks])
    assert np.delete(silenced, FAULTY, axis=-1).mean() < 0.02
    assert silenced[-1][:, FAULTY].mean() > 0.9


def test_one_reading_in_a_memory_does_not_make_a_sensor_stuck():
    energies = cs.Scenario(4, 0).simulate(600, rng=0).energies
    energies[0, 1:] = np.nan
    assert cs.DCSSPipeline().run(energies).distrusted == ()


@pytest.mark.filterwarnings("ignore:(?!.*different users):cssense.SensingWarning")
@pytest.mark.parametrize("period", [2, 10, 60])
@pytest.mark.parametrize("in_turns", [False, True])
def test_sensors_that_seldom_read_do_not_seem_to_hear_different_users(period, in_turns):
    trial = cs.Scenario(6, 0).simulate(2000, n_trials=3, rng=0)
    turns = np.arange(6)[:, None] // 3 * in_turns
    is_read = np.arange(2000) % period == turns
    pipeline = cs.DCSSPipeline(noise=cs.NoiseFloor(12, 12))
    busy = pipeline.run(np.where(is_read, trial.energies, np.nan)).busy[:, 0]  # It does not warn.
    assert busy[trial.busy & is_read.any(axis=0)].mean() > 0.5

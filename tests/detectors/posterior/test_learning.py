import numpy as np
import pytest

import cssense as cs
from cssense import MarkovPrimaryUser as Markov

BOUND = 0.929  # the Pd of KnownParameterDetector in the default scenario


def step(n_sensors, factor):
    gain = np.ones((10, 6000))
    gain[:n_sensors, 2050:] = factor
    return gain


@pytest.mark.slow
@pytest.mark.parametrize("user", [Markov(), Markov(0.1, 0)])
@pytest.mark.parametrize("drift_db", [1, -1])
def test_a_drifting_floor_is_followed(outcome, user, drift_db):
    run = outcome(10_000, 5, primary_user=user, gain=10 ** np.linspace(0, drift_db / 10, 10_000))
    assert run.keeps_pfa(low=0.5, high=2)


@pytest.mark.slow
@pytest.mark.parametrize("factor", [2, 0.5])
def test_it_recovers_from_a_step_at_three_sensors_within_two_memories(outcome, factor):
    run = outcome(gain=step(3, factor))
    assert run.keeps_pfa(first=4050)
    assert run.finds_as_much_as(BOUND, but_for=0.01, first=4050)


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0.01, 0.5, 1.2, 2, 100])
def test_it_recovers_from_a_step_at_every_sensor_if_the_channel_goes_on_switching(outcome, factor):
    run = outcome(n_trials=20, gain=step(10, factor))
    assert run.keeps_pfa(first=4050)
    assert run.finds_as_much_as(BOUND, but_for=0.02, first=4050)


@pytest.mark.slow
@pytest.mark.parametrize("rise_db", [3, 3.5, 4])
def test_a_rise_that_just_stays_is_busy(outcome, rise_db):
    """These are six to eight deviations, where the edge of the clear bursts could cut the level."""
    gain = np.where(np.arange(3700) < 1900, 1, 10 ** (rise_db / 10))
    busy = outcome(3700, 20, gain=gain, primary_user=Markov(0.1, 0)).result.busy[:, 0, 1900:]
    assert busy.mean(axis=1).min() > 0.9


@pytest.mark.slow
def test_a_fall_that_stays_is_the_new_floor(outcome):
    assert outcome(gain=step(10, 0.5), primary_user=Markov(0.1, 0)).keeps_pfa(first=4050)


@pytest.mark.slow
@pytest.mark.parametrize("n_sensors", [1, 10])
@pytest.mark.parametrize("lost", [slice(1), slice(2000, 2020), slice(1000, 2500)], ids=str)
def test_zeros_are_missing_values(outcome, n_sensors, lost):
    gain = np.ones(4000)
    gain[lost] = 0
    channel = {"n_sensors": n_sensors, "snr_db": 3 if n_sensors == 1 else -3}
    run, usual = outcome(4000, gain=gain, **channel), outcome(4000, **channel)
    assert not (run.result.busy | run.result.idle)[..., lost].any()
    after = max(lost.stop, 200)
    assert run.keeps_pfa(first=after)
    assert run.finds_as_much_as(usual.pd(first=after), but_for=0.01, first=after)


@pytest.mark.parametrize("gain", [1e-3, 1e3])
def test_a_start_up_is_forgotten(outcome, gain):
    run = outcome(4000, gain=np.where(np.arange(4000) < 30, gain, 1))
    assert run.keeps_pfa(first=2030)
    assert run.finds_as_much_as(BOUND, but_for=0.01, first=2030)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("deviation", [0.16, 0.22, 0.26])
def test_zeros_from_noise_under_one_step_are_idle(deviation, seed):
    busy, rng = np.arange(4000) % 250 >= 200, np.random.default_rng(seed)
    samples = np.round(rng.normal(0, deviation, (4000, 200)))
    samples[500:1700] = 0
    energies = np.sum((samples + 20 * busy[:, None]) ** 2, axis=1)
    result = cs.DCSSPipeline().run(energies)
    # Such noise is recognised only once a burst has come.
    assert result.idle[300:][energies[300:] == 0].all()
    assert result.busy[300:][~busy[300:]].mean() < 0.01
    assert result.busy[busy].all()


@pytest.mark.slow
@pytest.mark.parametrize("snr_db", [-3, 30, [1, 1] + [-np.inf] * 8])
def test_a_burst_of_five_memories_does_not_become_the_floor(outcome, snr_db):
    busy = np.r_[
        Markov().simulate(2000, rng=1), np.ones(5000, dtype=bool), Markov().simulate(1000, rng=2)
    ]
    user = cs.ReplayPrimaryUser(busy, random_start=False)
    # Beside clear bursts the margin would take all false alarms away.
    pipeline = cs.DCSSPipeline(detector=cs.PosteriorDetector(margin_db=0))
    run = outcome(8000, 20, snr_db=snr_db, primary_user=user, pipeline=pipeline)
    bound = cs.KnownParameterDetector(run.scenario.sensor_snr_db, 0.1, 0.1)
    found = cs.DCSSPipeline(None, bound, noise=run.scenario.noise).run(run.trial.energies).busy
    # The floor that is kept was measured on a hundred slots, and so costs a little.
    cost_after = 0.09 if np.ndim(snr_db) else 0.05  # The manual's limits state the first.
    for first, stop, cost in (6000, 7000, 0.05), (7000, 8000, cost_after):
        peer = found[:, 0, first:stop][:, busy[first:stop]].mean()
        assert run.finds_as_much_as(peer, but_for=cost, first=first, stop=stop)
    assert run.keeps_pfa(low=0.5, high=2, first=7000)


def test_a_clear_burst_of_five_memories_stays_busy_beside_the_margin(outcome):
    busy = np.r_[Markov().simulate(2000, rng=1), np.ones(5000, dtype=bool)]
    user = cs.ReplayPrimaryUser(busy, random_start=False)
    assert outcome(7000, 3, snr_db=30, primary_user=user).pd(first=2000) == 1


@pytest.mark.parametrize("dof", [12, None])
def test_a_channel_busy_from_the_start_is_found_with_a_given_floor(outcome, dof):
    pipeline = cs.DCSSPipeline(noise=cs.NoiseFloor(12 * np.geomspace(1, 250, 10), dof))
    run = outcome(2000, primary_user=Markov(0, 1), pipeline=pipeline)
    assert run.finds_as_much_as(BOUND, but_for=0.01 if dof else 0.035, first=10)


def test_a_late_sensor_is_taken_in(outcome):
    run = outcome(n_sensors=2, snr_db=[10, -np.inf], faults=[cs.DropoutFault([0], stop_slot=2000)])
    assert run.keeps_pfa(first=3000)
    assert run.pd(first=3000) > 0.999


def test_weak_bursts_and_partly_filled_slots_stay_out_of_the_floor():
    levels = np.r_[
        np.ones(200),
        np.tile(np.r_[np.ones(30), 30, np.full(20, 1e6), 1e3, np.ones(30), np.full(10, 8)], 30),
    ]
    result = cs.DCSSPipeline(pfa=0.001).run(
        levels * np.random.default_rng(0).chisquare(96, len(levels))
    )
    assert result.busy[levels > 1].all()
    # Four standard errors of a mean and of a variance, from the last 200 idle slots.
    assert result.sensors.noise_mean == pytest.approx(96, rel=4 * np.sqrt(2 / 96 / 200))
    assert np.log(result.sensors.dof / 96) == pytest.approx(0, abs=4 * np.sqrt(2 / 200))

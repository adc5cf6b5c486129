import numpy as np
import pytest

import cssense as cs
from cssense import MarkovPrimaryUser as Markov


def step(n_sensors, factor):
    gain = np.ones((10, 6000))
    gain[:n_sensors, 2050:] = factor
    return gain


@pytest.mark.parametrize("user", [Markov(), Markov(0.1, 0)])
@pytest.mark.parametrize("drift_db", [1, -1])
def test_a_drifting_floor_is_followed(outcome, user, drift_db):
    run = outcome(10_000, 5, primary_user=user, gain=10 ** np.linspace(0, drift_db / 10, 10_000))
    assert run.keeps_pfa(low=0.5, high=2)


@pytest.mark.parametrize("factor", [2, 0.5])
def test_it_recovers_from_a_step_at_three_sensors_within_two_memories(outcome, factor):
    run = outcome(gain=step(3, factor))
    assert run.keeps_pfa(first=4050)
    assert run.pd(first=4050) > 0.91


def test_a_step_at_every_sensor_is_reported_as_busy(outcome):
    assert outcome(gain=step(10, 2)).result.busy[..., 4050:].mean() > 0.9
    assert (
        outcome(gain=step(10, 2), primary_user=Markov(0.1, 0)).result.busy[..., 2050:].mean() > 0.99
    )


@pytest.mark.parametrize("snr_db", [-3, 30, [1, 1] + [-np.inf] * 8])
def test_a_burst_of_five_memories_does_not_become_the_floor(outcome, snr_db):
    busy = np.r_[
        Markov().simulate(2000, rng=1), np.ones(5000, dtype=bool), Markov().simulate(1000, rng=2)
    ]
    run = outcome(8000, snr_db=snr_db, primary_user=cs.ReplayPrimaryUser(busy, random_start=False))
    assert run.result.busy[:, 0, 6000:7000].mean(axis=1).min() > 0.9
    assert run.keeps_pfa(low=0.5, high=2, first=7000)
    assert run.pd(first=7000) > 0.85


@pytest.mark.parametrize("dof", [12, None])
def test_a_channel_busy_from_the_start_is_found_with_a_given_floor(outcome, dof):
    pipeline = cs.DCSSPipeline(noise=cs.NoiseFloor(12 * np.geomspace(1, 250, 10), dof))
    assert outcome(2000, primary_user=Markov(0, 1), pipeline=pipeline).pd(first=10) > 0.9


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
    np.testing.assert_allclose([result.sensors.noise_mean, result.sensors.dof], 96, rtol=0.2)

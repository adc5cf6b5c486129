import numpy as np
import pytest

from cssense import MarkovPrimaryUser, Scenario
from cssense.labelling import occupancy


def test_the_weak_case_has_the_papers_state_error_and_its_rates():
    trial = Scenario().simulate(80_000, rng=0)
    found = occupancy(trial.energies)
    # Four standard errors, beside 0.002 more than the paper's error and the rates' bias of 0.006.
    assert np.mean(found.busy != trial.busy) == pytest.approx(0.020, abs=0.002 + 0.003)
    assert (found.alpha, found.beta) == pytest.approx((0.1, 0.1), abs=0.006 + 0.007)


def test_missing_slots_do_not_inflate_the_rates(rng):
    trial = Scenario(n_sensors=1, snr_db=10).simulate(60_000, rng=0)
    found = occupancy(np.where(rng.random(60_000) < 0.3, np.nan, trial.energies))
    assert (found.alpha, found.beta) == pytest.approx((0.1, 0.1), abs=0.015)


@pytest.mark.filterwarnings("ignore:the energies hold no more than one state")
@pytest.mark.parametrize(("alpha", "beta"), [(0.5, 0.5), (0.2, 0.02), (0.02, 0.2)])
def test_weak_states_are_found_whatever_the_chain(alpha, beta):
    trials = Scenario(primary_user=MarkovPrimaryUser(alpha, beta)).simulate(
        3000, n_trials=10, rng=0
    )
    errors = np.mean([occupancy(x).busy for x in trials.energies] != trials.busy, axis=1)
    # A threshold on each slot alone errs on 5.5 % where the states are equally likely.
    is_worse = errors > 0.055 + 4 * np.sqrt(0.055 / 3000)
    # Without a memory, one trial in forty passes for noise. Four of ten do so once in 10,000 runs.
    assert is_worse.sum() <= (3 if alpha + beta == 1 else 0)


@pytest.mark.parametrize("snrs_db", [(10, 30, 60), (3, 10, 30), (0, 40)])
@pytest.mark.parametrize("n_on", [20, 42])
def test_bursts_of_several_strengths_are_all_busy(rng, snrs_db, n_on):
    slots = np.arange(3000)
    busy, snr = slots % 50 >= 50 - n_on, 10 ** (np.resize(snrs_db, 60)[slots // 50] / 10)
    draws = rng.chisquare(48, (7, 3000)) * (1 + snr * busy)
    assert np.mean([occupancy(energies).busy == busy for energies in draws]) > 0.99


@pytest.mark.parametrize(("n_slots", "length", "gain"), [(150, 1, 100), (100_000, 30, 3)])
def test_one_rare_burst_is_found(rng, n_slots, length, gain):
    energies = rng.chisquare(48, n_slots)
    energies[70 : 70 + length] *= gain
    assert occupancy(energies).bursts.tolist() == [[70, 70 + length]]


def test_one_spike_does_not_hide_weak_bursts():
    trial = Scenario().simulate(3000, rng=0)
    trial.energies[:, 1000] *= 1e4
    # The state error is 0.022 without it, and errors come in ones and twos.
    error = np.mean(occupancy(trial.energies).busy != trial.busy)
    assert error < 0.022 + 4 * np.sqrt(2 * 0.022 / 3000)


def test_dips_below_the_floor_are_idle(rng, busy):
    energies = rng.chisquare(2000, 2000) * np.where(busy, 10, 1)
    energies[10::200] *= 1e-4
    assert np.array_equal(occupancy(energies).idle, ~busy)


def test_a_steady_floor_that_steps_by_half_a_decibel_stays_idle(rng, busy):
    floor = np.where(np.arange(2000) < 1000, 1, 1.12) * rng.normal(1, 0.002, 2000)
    assert np.array_equal(occupancy(floor + 20 * busy).busy, busy)


def test_ten_sensors_at_minus_8_db_are_labelled():
    trial = Scenario(snr_db=-8).simulate(30_000, rng=0)
    # A threshold on each slot alone errs on 28 %.
    assert np.mean(occupancy(trial.energies).busy != trial.busy) < 0.18


@pytest.mark.parametrize("n_sensors", [1, 4])
@pytest.mark.parametrize("dof", [200, 20_000])
@pytest.mark.parametrize("drift_db", [np.linspace(0, 2, 2000), np.sin(np.arange(2000) / 200)])
def test_a_drift_of_2_db_does_not_hide_bursts_of_2_db(rng, busy, n_sensors, dof, drift_db):
    energies = rng.chisquare(dof, (n_sensors, 2000)) * 10 ** ((drift_db + 2 * busy) / 10)
    assert np.mean(occupancy(energies).busy == busy) > 0.99


@pytest.mark.parametrize("tail_db", [5, 13])
def test_a_floor_that_recovers_slowly_after_a_packet_is_no_burst(rng, tail_db):
    phase = np.arange(4000) % 1000
    decibels = np.select([phase < 300, phase < 500], [0, 37], tail_db * np.exp((500 - phase) / 90))
    found = occupancy(rng.chisquare(200, 4000) * 10 ** (decibels / 10))
    assert found.bursts.tolist() == [[start, start + 200] for start in range(300, 4000, 1000)]


def test_a_long_recording_is_labelled_as_well_as_a_short_one():
    trial = Scenario(3, 0).simulate(200_000, rng=0)
    drifting = trial.energies * 10 ** np.linspace(0, 0.3, 200_000)
    whole, part = (occupancy(drifting[:, :n]).busy != trial.busy[:n] for n in (200_000, 20_000))
    assert whole.mean() < part.mean() + 0.005


@pytest.mark.parametrize("length", [1, 5])
def test_a_weak_user_just_before_a_strong_one_is_not_its_edge(rng, length):
    gain = np.resize([1, 2, 3000, 30], 3000 // length).repeat(length)
    assert np.mean(occupancy(rng.chisquare(1000, 3000) * gain).busy == (gain > 1)) > 0.98


def test_held_readings_are_labelled_as_the_fresh_ones_are():
    energies = Scenario(3, 0).simulate(1000, rng=0).energies
    fresh, held = occupancy(energies), occupancy(energies.repeat(3, axis=1))
    assert np.mean(held.busy == fresh.busy.repeat(3)) > 0.97

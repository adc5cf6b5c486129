"""Cases that any threshold would get right, on floors and loggers as real ones are."""

import numpy as np
import pytest
from scipy import stats

import cssense as cs

pytestmark = pytest.mark.filterwarnings("ignore:only one level")
SLOTS = np.arange(3000)
BURSTS = SLOTS % 50 >= 35


def noise(dof, n_sensors=1):
    """Four trials of energies with the mean 1."""
    return np.random.default_rng(0).chisquare(dof, (4, n_sensors, len(SLOTS))) / dof


def rates(energies, busy, counted=True, **options):
    """Pd and Pfa after the first 1,000 slots."""
    said = cs.DCSSPipeline(None, cs.PosteriorDetector(**options)).run(energies).busy[:, 0]
    counted = counted & (SLOTS >= 1000)
    return said[:, counted & busy].mean() if busy.any() else None, said[:, counted & ~busy].mean()


@pytest.mark.parametrize("n_sensors", [1, 5])
@pytest.mark.parametrize(
    "floor_db",
    [np.resize([0, 0.3, 1, 0.6], 8).repeat(375), 1.5 * (1 - np.exp(-(SLOTS % 50) / 8))],
    ids=["steps", "recovers after each burst"],
)
def test_beside_clear_bursts_a_floor_that_moves_within_the_margin_is_idle(floor_db, n_sensors):
    energies = noise(20_000, n_sensors) * 10 ** (np.where(BURSTS, 20, floor_db) / 10)
    pd, pfa = rates(energies, BURSTS)
    assert pd == 1
    assert pfa < 0.001


@pytest.mark.parametrize("margin_db", [None, 0])
def test_a_weak_signal_that_switches_within_the_margin_is_found(margin_db):
    weak = (SLOTS % 50 >= 10) & (SLOTS % 50 < 20)
    energies = noise(20_000) * 10 ** ((20 * BURSTS + 0.7 * weak) / 10)
    pd, pfa = rates(energies, weak | BURSTS, margin_db=margin_db)
    assert pd == 1
    assert pfa < 0.02


@pytest.mark.parametrize(("margin_db", "pd"), [(4, 1), (8, 0)])
@pytest.mark.parametrize("floor", [None, cs.NoiseFloor(1, 2000)])
def test_what_rises_less_than_a_given_margin_is_idle(margin_db, pd, floor):
    pipeline = cs.DCSSPipeline(None, cs.PosteriorDetector(margin_db=margin_db), noise=floor)
    result = pipeline.run(noise(2000) * 10 ** (0.6 * BURSTS))
    np.testing.assert_array_equal(result.busy[:, 0, 100:], np.tile(pd * BURSTS[100:], (4, 1)))
    assert (result.busy | result.idle)[..., 10:].all()


def test_the_margin_lapses_at_the_first_refit_after_the_clear_bursts_are_overdue():
    energies = noise(2000) * 10 ** (np.where(SLOTS < 1000, 2, 0.1) * BURSTS)
    assert rates(energies, BURSTS, SLOTS >= 1500)[0] > 0.99


@pytest.mark.parametrize("rise_db", [0.3, 1, 1.5])
def test_a_small_rise_that_stays_at_one_sensor_is_the_new_floor(rise_db):
    is_risen = (SLOTS >= 1200) & (np.arange(3) == 1)[:, None]
    energies = noise(20_000, 3) * 10 ** (rise_db * is_risen / 10)
    busy = cs.DCSSPipeline().run(energies).busy[:, 0]
    # Most take a few slots. One or two trials in a hundred take until the next refit.
    assert np.sum(busy[:, 1250:1450].mean(axis=1) > 0.1) <= 2
    error = 4 * np.sqrt(0.01 / 5800)
    assert 0.007 - error < busy[:, 1550:].mean() < 0.0135 + error


@pytest.mark.parametrize(("rise_db", "floor"), [(3, None), (1, cs.NoiseFloor(1, 20_000))])
def test_a_larger_rise_or_one_over_a_given_floor_stays_busy(rise_db, floor):
    energies = noise(20_000) * 10 ** (rise_db * (SLOTS >= 1200) / 10)
    assert cs.DCSSPipeline(noise=floor).run(energies).busy[..., 1200:].all()


@pytest.mark.parametrize("rise_db", [0.3, 1, 1.5])
def test_a_small_rise_that_all_sensors_show_stays_busy(rise_db):
    energies = noise(20_000, 3) * 10 ** (rise_db * (SLOTS >= 1200) / 10)
    assert cs.DCSSPipeline().run(energies).busy[..., 1200:].mean() > 0.99


@pytest.mark.parametrize("has_bursts", [False, True])
@pytest.mark.parametrize("logger", ["holds", "smooths", "scans"])
def test_a_loggers_readings_keep_the_rate(logger, has_bursts):
    busy = (SLOTS % 120 >= 80) & has_bursts
    energies, counted = noise(240, 2) * (1 + 0.6 * busy), True
    if logger == "holds":
        energies = energies[..., ::4].repeat(4, axis=-1)
    elif logger == "smooths":
        energies = sum(np.roll(energies, lag, axis=-1) for lag in range(4))
        counted = busy == np.roll(busy, 3)
    else:
        counted = SLOTS % 4 == 0
        energies = np.where(counted, energies, np.nan)
    pd, pfa = rates(energies, busy, counted)
    assert pd is None or pd > 0.99
    assert pfa < 0.0135 + 4 * np.sqrt(0.01 / 1300)  # of so many fresh idle readings
    assert has_bursts or pfa > 0.002


@pytest.mark.slow
def test_held_readings_are_not_taken_for_rounded_ones():
    """That would make the noise seem far smaller, in one trial of ten."""
    energies = np.random.default_rng(0).chisquare(240, (200, 2, 750)).repeat(4, axis=-1)
    pfa = cs.DCSSPipeline().run(energies).busy[:, 0, 1000:].mean(axis=1)
    assert pfa.mean() > 0.005
    # Seven trials in 1,000 still find two states for a while.
    assert np.sum(pfa > 0.05) <= stats.binom.isf(1e-4, 200, 0.007)


def in_whole_db(energies):
    """As sensors report them whose floors lie anywhere between two steps."""
    offsets = np.random.default_rng(1).random((*energies.shape[:-1], 1))
    return 10 ** (np.round(10 * np.log10(energies) + offsets) / 10)


@pytest.mark.slow
@pytest.mark.parametrize("rounding", ["counts", "whole dB"])
def test_a_step_of_the_noise_that_came_before_the_dither_does_not_stay_the_floor(rounding):
    """That would lock 1.4 % of the empty channels with counts, and 12 % of the others."""
    rng = np.random.default_rng(0)
    counts = rng.poisson(4.0, (2000, 1, 700))
    energies = counts if rounding == "counts" else in_whole_db(rng.chisquare(2000, (500, 1, 1500)))
    pfa = cs.DCSSPipeline().run(energies).busy[:, 0, -300:].mean(axis=1)
    assert pfa.mean() > 0.001
    share = 0.003 if rounding == "counts" else 0  # The manual's limits state the first.
    assert np.sum(pfa > 0.2) <= stats.binom.isf(1e-4, len(pfa), share)


def test_a_margin_of_two_steps_keeps_a_flickering_floor_idle():
    energies = in_whole_db(noise(2000) * (1 + 3 * BURSTS))
    pd, pfa = rates(energies, BURSTS, margin_db=2)
    assert pd == 1
    assert pfa < 0.002  # The dither lifts one idle reading in 40,000 over the margin.


def test_rounded_bursts_that_fill_the_memory_do_not_lend_their_step_to_the_floor():
    busy = (SLOTS % 50 >= 35) | ((SLOTS > 1000) & (SLOTS < 2200))
    pd, pfa = rates(in_whole_db(noise(50, 3) * (1 + 100 * busy)), busy)
    assert pd == 1
    assert pfa < 0.01 + 4 * np.sqrt(0.01 / 2240)


@pytest.mark.slow
def test_the_steps_of_a_long_rounded_burst_are_not_two_states():
    """That would call part of it idle in three trials of ten."""
    slots = np.arange(5000)
    busy = (slots > 1000) | (slots % 50 < 20)
    energies = np.random.default_rng(0).chisquare(50, (200, 1, 5000)) * (1 + 100 * busy)
    stays = cs.DCSSPipeline().run(in_whole_db(energies)).busy[:, 0, -100:].all(axis=1)
    assert np.sum(~stays) <= stats.binom.isf(1e-4, 200, 0.005)


def test_a_held_reading_keeps_its_decision():
    result = cs.DCSSPipeline(pfa=0.3).run(noise(16)[..., :750].repeat(4, axis=-1))
    decisions = result.busy[..., 1000:].reshape(-1, 4)
    assert (decisions == decisions[:, :1]).mean() > 0.999  # but where a refit falls between
    assert decisions.mean() == pytest.approx(0.3, abs=4 * np.sqrt(0.3 / len(decisions)))


@pytest.mark.slow
@pytest.mark.parametrize("length", [1, 10])
@pytest.mark.parametrize("n_hear", [1, 2])
def test_the_only_sensors_that_hear_a_hidden_user_are_followed(n_hear, length):
    busy = np.random.default_rng(1).random(len(SLOTS) // length).repeat(length) < 0.1
    energies = noise(100, 30) * (1 + 9 * busy * (np.arange(30) < n_hear)[:, None])
    pd, pfa = rates(energies, busy)
    assert pd > 0.99
    assert pfa < 0.015


@pytest.mark.parametrize("length", [1, 5])
def test_of_several_users_in_turn_the_weakest_is_not_the_floor(length):
    gain = np.resize([1, 2, 3000, 30, 400, 9], len(SLOTS) // length).repeat(length)
    pd, pfa = rates(noise(1000) * gain, gain > 1)
    assert pd == 1
    assert pfa < 0.015


def test_weak_bursts_between_strong_ones_are_found():
    busy, snr = SLOTS % 50 >= 30, np.resize([1, 1e4], 60)[SLOTS // 50]
    pd, pfa = rates(noise(48) * (1 + snr * busy), busy)
    # A threshold at a Pfa of 0.01 finds 0.88 of the weak slots, and all the strong ones.
    assert pd > (stats.chi2.sf(stats.chi2.isf(0.01, 48) / 2, 48) + 1) / 2
    assert 0.003 < pfa < 0.02


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"margin_db": -1}, ValueError, "margin_db must be zero or positive"),
        ({"margin_db": 1000}, ValueError, "margin_db must be a level of at most"),
        ({"screening": "no"}, TypeError, "screening must be True or False"),
    ],
)
def test_bad_options_are_named(options, error, message):
    with pytest.raises(error, match=message):
        rates(noise(16), BURSTS, **options)


@pytest.mark.filterwarnings("ignore::cssense.SensingWarning")
@pytest.mark.parametrize("floor", [None, cs.NoiseFloor(12), cs.NoiseFloor(12, 12)], ids=repr)
def test_readings_that_never_change_are_never_busy(floor):
    result = cs.DCSSPipeline(noise=floor).run(np.full((3, len(SLOTS)), 12.0))
    assert result.idle[:, 20:].all()

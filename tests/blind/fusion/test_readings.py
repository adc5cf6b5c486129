import numpy as np
import pytest
from scipy import stats

from cssense.blind.fusion.readings import clean, find_scale, uniform


def cleaned(energies):
    rows = np.atleast_2d(energies).astype(float)
    nothing = np.zeros((len(rows), 1))
    return clean(rows, find_scale(rows, nothing > 0, nothing), 0)


@pytest.mark.parametrize("n_held", [1, 4])
def test_fine_readings_stay_as_they_are(n_held):
    energies = np.random.default_rng(0).chisquare(12, 500).repeat(n_held)
    np.testing.assert_array_equal(cleaned(energies)[0], energies)


def test_levels_without_noise_stay_apart_and_do_not_seem_held():
    energies = np.repeat([1, 2, 1, 9], 50)
    np.testing.assert_allclose(cleaned(energies)[0], energies, atol=1e-3)
    assert np.diff(cleaned(energies)).all()


def test_two_neighbouring_readings_become_one_hump_whatever_the_gain():
    energies = np.where(np.random.default_rng(0).random(200_000) < 0.5, 1, 10**0.1)
    spread = cleaned(energies)[0]
    counts = np.histogram(10 * np.log10(spread), 5, (-0.125, 1.125))[0]
    assert counts[2] > 0.9 * counts.max()
    np.testing.assert_allclose(cleaned(1e-12 * energies)[0], 1e-12 * spread)


def test_sensors_with_the_same_steps_get_unrelated_dither():
    energies = np.random.default_rng(0).integers(20, 23, (2, 10_000))
    assert abs(np.corrcoef(cleaned(energies) - energies)[0, 1]) < 4 / np.sqrt(10_000)


@pytest.mark.parametrize(("n_zeros", "is_lost"), [(2, True), (60, False)])
def test_rare_zeros_are_lost_and_common_ones_are_the_floor(n_zeros, is_lost):
    zero = np.arange(1000) % 100 < n_zeros
    found = cleaned(np.random.default_rng(0).chisquare(200, 1000) * ~zero)[0]
    floor = np.nan if is_lost else found[~zero].min() / 100
    np.testing.assert_allclose(found[zero], floor, rtol=1e-3)


def test_the_draws_are_uniform():
    seeds = np.arange(50, dtype=np.uint64)[:, None]
    assert stats.kstest(uniform(seeds, np.arange(200)).ravel(), "uniform").pvalue > 1e-5


def test_whole_numbers_that_spread_widely_are_not_silenced_beside_bursts():
    energies = np.random.default_rng(0).exponential(40, 1000).round()
    energies[500:550] = 1e5
    assert np.abs(cleaned(energies)[0] - energies).max() < 3

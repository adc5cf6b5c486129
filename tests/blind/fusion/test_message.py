"""What is sent, and the weights, each against a law that is known."""

import numpy as np
import pytest
from scipy import special

import cssense as cs
from cssense.blind.fusion.kernels import write
from cssense.blind.fusion.message import N_CONSTANTS, NOISE_GAIN, SENDER, Constants
from cssense.blind.fusion.noise import mean_root, spread_of
from cssense.blind.fusion.sensors import SensorOptions, Sensors
from cssense.blind.fusion.votes import Others
from cssense.blind.fusion.weights import changes_of, find_own_signal, measure_rise

NO = np.array(False)


@pytest.mark.parametrize("dof", [4, 12, 200])
def test_the_roots_of_chi_square_energies_have_the_stated_mean_and_spread(dof):
    mean, square = (special.poch(dof / 2, power) * (2 / dof) ** power for power in (1 / 3, 2 / 3))
    assert spread_of(dof) == pytest.approx(np.sqrt(square - mean**2) / mean, rel=0.01)
    assert mean_root(spread_of(dof)) == pytest.approx(mean, abs=0.002)


def test_each_slot_has_the_variance_of_the_sensors_that_are_in_it():
    dof, rng = np.array([[16.0], [100], [2000]]), np.random.default_rng(0)
    energies = rng.chisquare(dof, (3, 30_000)) / dof
    energies[2, ::2] = np.nan
    sensors = Sensors.at_first((3, 1), 1, 1000, SensorOptions(mean=True, dof=dof))
    heard = sensors.fuse(energies, cs.Average())[1].heard
    for first in (0, 1):
        roots, variances = heard.roots[0, first::2], heard.variances[0, first::2]
        assert np.mean((roots - 1) ** 2 / variances) == pytest.approx(1, abs=4 * np.sqrt(2 / 15e3))


def test_the_remembered_series_becomes_what_sending_it_again_would_give():
    gains, rng = np.geomspace(1, 1e6, 5)[:, None], np.random.default_rng(0)
    energies = gains * rng.chisquare(2000, (5, 80))
    sensors, first = Sensors.at_first((5, 1), 1, 1000, SensorOptions()).fuse(energies, cs.Average())
    sensors, renewal = sensors.learn(np.zeros((1, 80)), switches=NO, is_given=NO, is_refitted=~NO)
    again = sensors.fuse(energies, cs.Average())[1].heard.roots
    np.testing.assert_allclose(first.heard.roots / renewal.moved, again, atol=again.std() / 10)


def test_the_constants_arrive_as_their_averages_and_the_signs_as_the_noise_gain():
    rng, slots, n_networks = np.random.default_rng(0), np.arange(7, 87), 1000
    own = rng.random((8, N_CONSTANTS))
    own[:, NOISE_GAIN] = 1
    senders = np.zeros((n_networks, 8), SENDER)
    senders["constants"], senders["seed"] = own, rng.integers(2**63, size=senders.shape)
    roots = np.full((senders.size, len(slots)), np.nan)
    sent = write(
        roots, np.ones(roots.shape), roots > 0, senders.ravel(), np.zeros(senders.size), slots[0]
    )[0][-1]
    heard = Constants.heard(sent.reshape(n_networks, 8, -1).mean(axis=1), slots)
    averages = np.mean(heard, axis=(1, 2))
    np.testing.assert_allclose(np.delete(averages, NOISE_GAIN), np.delete(own.mean(0), NOISE_GAIN))
    assert averages[NOISE_GAIN] == pytest.approx(1 / 8, rel=4 * np.sqrt(2 / 10_000))


def rises_beside_others(levels, signal, rng):
    """The others hear the `signal` with a deviation of 2, in two halves with a noise of 1."""
    first, second = changes_of(signal + rng.normal(size=(2, 1, len(signal))))
    others = Others(None, first + second, 4 * first * second, *[np.array(signal.any())] * 2)
    return measure_rise(find_own_signal(levels, NO), others, np.zeros((len(levels), 1)))


def test_a_rise_is_measured_beside_a_drift_and_is_unsure_under_shadowing():
    rng = np.random.default_rng(0)
    signal = rng.choice([-1.0, 1], 8000)
    heights = np.array([np.full(8000, 1.0), np.resize([0.25, 1.75], 8).repeat(1000), 0 * signal])
    rise = rises_beside_others(
        heights * signal + rng.normal(np.linspace(-3, 0, 8000), size=(3, 8000)), signal, rng
    )
    np.testing.assert_allclose(rise.height[:, 0], [1, 1, 0], atol=4 * np.sqrt(4 / 8000))
    assert rise.error[0] < 2 * np.sqrt(4 / 8000)
    assert rise.error[1] == pytest.approx(0.75 / np.sqrt(8), rel=0.1)


@pytest.mark.parametrize(("alpha", "beta"), [(0.1, 0.1), (0.5, 0.5), (0.8, 0.2)])
def test_the_only_sensor_that_hears_has_the_deviation_of_its_own_signal(alpha, beta):
    """It shows by lasting, by two humps, or by its skew."""
    rng = np.random.default_rng(0)
    signal = 4.0 * cs.MarkovPrimaryUser(alpha, beta).simulate(8000, rng=rng)
    rise = rises_beside_others(
        np.array([signal, 0 * signal]) + rng.normal(size=(2, 8000)), 0 * signal, rng
    )
    assert rise.height[0] == pytest.approx(signal.std(), rel=0.25)
    assert abs(rise.height[1]) < 4 / np.sqrt(8000)

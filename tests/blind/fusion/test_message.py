"""What is sent, and the weights, each against a law that is known."""

import numpy as np
import pytest
from scipy import special

import cssense as cs
from cssense.blind.fusion.kernels import write
from cssense.blind.fusion.message import SENDER, Constants
from cssense.blind.fusion.noise import mean_root, spread_of
from cssense.blind.fusion.sensors import SensorOptions, Sensors
from cssense.blind.fusion.weights import measure_rise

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
    sensors = Sensors.at_first((3, 1), 1000, SensorOptions(mean=True, dof=dof))
    _, heard = sensors.fuse(energies, cs.Average())
    for first in (0, 1):
        roots, variances = heard.roots[0, first::2], heard.variances[0, first::2]
        assert np.mean((roots - 1) ** 2 / variances) == pytest.approx(1, abs=4 * np.sqrt(2 / 15e3))


def test_the_remembered_series_becomes_what_sending_it_again_would_give():
    gains, rng = np.geomspace(1, 1e6, 5)[:, None], np.random.default_rng(0)
    energies = gains * rng.chisquare(2000, (5, 80))
    sensors, first = Sensors.at_first((5, 1), 1000, SensorOptions()).fuse(energies, cs.Average())
    sensors, renewal = sensors.learn(np.zeros((1, 80)), two_states=NO, is_given=NO, is_refitted=~NO)
    again = sensors.fuse(energies, cs.Average())[1].roots
    np.testing.assert_allclose(first.roots / renewal.moved, again, atol=again.std() / 10)


def test_the_constants_arrive_as_their_averages_and_the_signs_as_the_noise_gain():
    rng, slots, n_networks = np.random.default_rng(0), np.arange(7, 67), 1000
    own = np.c_[rng.random((8, 5)), np.ones(8)]
    senders = np.zeros((n_networks, 8), SENDER)
    senders["constants"], senders["seed"] = own, rng.integers(2**63, size=senders.shape)
    roots = np.full((senders.size, len(slots)), np.nan)
    sent = write(roots, senders.ravel(), np.zeros(senders.size), slots[0])[0][-1]
    heard = Constants.heard(sent.reshape(n_networks, 8, -1).mean(axis=1), slots)
    *averages, noise_gain = np.mean(heard, axis=(1, 2))
    np.testing.assert_allclose(averages, own[:, :-1].mean(axis=0))
    assert noise_gain == pytest.approx(1 / 8, rel=4 * np.sqrt(2 / 10_000))


def test_a_rise_is_measured_beside_a_drift_and_is_unsure_under_shadowing():
    rng, busy = np.random.default_rng(0), 1.0 * (np.arange(8000) % 20 < 10)
    heights = np.array([np.full(8000, 2.0), np.resize([0.5, 3.5], 8).repeat(1000)])
    rise = measure_rise(heights * busy + rng.normal(np.linspace(-3, 0, 8000)), busy)
    np.testing.assert_allclose(rise.height, 2, atol=4 / np.sqrt(2000))
    assert rise.error[0] < 2 / np.sqrt(2000)
    assert rise.error[1] == pytest.approx(1.5 / np.sqrt(8), rel=0.1)

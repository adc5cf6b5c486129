"""Radios whose clocks are wrong."""

import warnings

import networkx as nx
import numpy as np
import pytest

import cssense as cs

RING = nx.cycle_graph(5)
TOLD = {"noise": cs.NoiseFloor(12, 12), "n_sensors": 5}


def run(detector, clock, n_slots, n_rounds=4, **options):
    """The scores ``(n_sensors, n_slots)``, and each radio's warnings."""
    energies = cs.Scenario(5, 0).simulate(n_slots, rng=0).energies
    sensors = [cs.Sensor(detector, n_rounds=n_rounds, name=node, **options) for node in RING]
    scores, said = np.empty(energies.shape), [[] for _ in RING]
    for slot, readings in enumerate(energies.T):
        for node, sensor in enumerate(sensors):
            with warnings.catch_warnings(record=True, action="always") as caught:
                sensor.sense(readings[node], slot=clock(node, slot))
            said[node] += [str(warning.message) for warning in caught]
        for _ in range(n_rounds + 1):  # one more than is needed, in which all repeat themselves
            sent = [sensor.message(2) for sensor in sensors]
            for node, sensor in enumerate(sensors):
                sensor.receive([sent[other] for other in RING[node]])
        scores[:, slot] = [sensor.result.score for sensor in sensors]
    return scores, said


@pytest.mark.parametrize("n_rounds", [1, 2, 4])
@pytest.mark.parametrize(
    ("lead", "words"), [(1, "1 slot ahead of"), (-1, "1 slot behind"), (3, "3 slots ahead of")]
)
def test_a_radio_that_is_some_slots_off_says_so_and_is_left_out(lead, words, n_rounds):
    def scores(lead):
        def clock(node, slot):
            return 10**6 + slot + lead * (node == 0)

        return run(cs.EnergyDetector(), clock, 8, n_rounds, **TOLD)

    (found, said), (without_it, _) = scores(lead), scores(1000)
    np.testing.assert_array_equal(found, without_it)
    np.testing.assert_allclose(found[0], cs.Scenario(5, 0).simulate(8, rng=0).energies[0] / 12)
    assert [len(texts) for texts in said] == [1, 1, 0, 0, 1]
    assert f"this Sensor's clock is {words} all" in said[0][0]
    assert f"a neighbour's clock is {words}" in said[1][0]


@pytest.mark.parametrize("error", [30_000_000, 2, 1, -1, -2, -900])
@pytest.mark.parametrize("wrong_slots", [[0], [5], [5, 6, 7]], ids=str)
def test_a_clock_that_was_wrong_leaves_no_trace_once_the_window_has_passed(error, wrong_slots):
    def clock(node, slot):
        return 1000 + slot + error * (node == 0 and slot in wrong_slots)

    found, said = run(cs.WSED(), clock, 12, **TOLD)
    wanted, _ = run(cs.WSED(), lambda node, slot: slot, 12, **TOLD)
    assert not np.allclose(found[0, wrong_slots], wanted[0, wrong_slots])
    np.testing.assert_allclose(found[:, 10:], wanted[:, 10:])
    assert not any(said[1:])
    assert any("went back" in text for text in said[0]) == (error > 0 or wrong_slots != [0])


@pytest.mark.slow
def test_the_default_detector_keeps_what_it_has_learnt_through_a_wrong_clock():
    found, _ = run(None, lambda node, slot: slot + 10**9 * (node == 0 and slot == 120), 150)
    wanted, _ = run(None, lambda node, slot: slot, 150)
    np.testing.assert_allclose(found[:, 135:], wanted[:, 135:], atol=0.5)


def test_radios_that_all_skip_slots_stay_together_and_clear_their_windows():
    found, said = run(cs.WSED(), lambda node, slot: 2**61 + 10 * slot, 4, **TOLD)
    wanted, _ = run(cs.EnergyDetector(), lambda node, slot: None, 4, **TOLD)
    np.testing.assert_allclose(found, wanted)
    assert not any(said)

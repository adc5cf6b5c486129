import numpy as np
import pytest

import cssense as cs

ALWAYS = cs.ReplayPrimaryUser([True] * 400)


def test_the_energy_follows_an_snr_that_changes_by_slot():
    snr = np.array([[0.1, 1, 10, 3], [5, 5, 0.1, 3]])
    scenario = cs.Scenario(2, 10 * np.log10(snr), 10**6, ALWAYS)
    np.testing.assert_allclose(scenario.simulate(3, rng=0).energies / 1e6, 1 + snr[:, :3], 0.01)
    with pytest.raises(ValueError, match="given for 4 slots, but 5"):
        scenario.simulate(5)
    with pytest.raises(ValueError, match="from slot to slot"):
        cs.KnownParameterDetector.for_scenario(cs.Scenario(2, snr))


@pytest.mark.parametrize("n_trials", [None, 2])
def test_the_energy_follows_the_distance_of_sensors_that_move(n_trials):
    loss, movement = cs.PathLoss(2, reference_m=100), cs.RandomWaypoint(300, 20)
    scenario = cs.Scenario(3, 0, 10**6, ALWAYS, path_loss=loss, positions_m=movement)
    trial = scenario.simulate(30, n_trials=n_trials, rng=0)
    snr = (np.linalg.norm(trial.positions_m, axis=-1) / 100) ** -2
    np.testing.assert_allclose(trial.energies / 1e6, 1 + snr, rtol=0.01)


def test_waypoints_keep_to_their_area_speed_and_pauses():
    movement = cs.RandomWaypoint((100, 100), 2, pause_slots=10)
    tracks = cs.Scenario(100, positions_m=movement).simulate(3000, rng=1).positions_m
    steps = np.linalg.norm(np.diff(tracks, axis=1), axis=-1)
    assert 49 < np.abs(tracks).max() <= 50
    assert steps.max() == pytest.approx(2)
    leg_slots = 0.5214 * 100 / 2  # the mean distance of two points in a square
    assert steps.mean() / 2 == pytest.approx(leg_slots / (leg_slots + 10), abs=0.01)


def test_shadowing_is_correlated_by_where_the_sensors_are_at_the_time():
    tracks = np.zeros((2, 400, 2))
    tracks[1, 200:, 0] = 10**4
    shadowing = cs.Shadowing(6, decorrelation_m=50, hold_slots=2)
    scenario = cs.Scenario(2, 30, 1000, ALWAYS, shadowing=shadowing, positions_m=tracks)
    levels = np.log(scenario.simulate(400, rng=2).energies)
    assert np.corrcoef(levels[:, :200])[0, 1] > 0.99
    assert abs(np.corrcoef(levels[:, 200:])[0, 1]) < 0.35  # 3.5 standard errors of 100 draws


@pytest.mark.parametrize("lap_slots", [300, 3000])
def test_the_default_detector_follows_sensors_that_drive_past(lap_slots):
    along = 2000 * ((np.arange(3000) / lap_slots + np.arange(10)[:, None] / 10) % 1 - 0.5)
    road = np.stack([along, np.full(along.shape, 50)], axis=-1)
    scenario = cs.Scenario(10, 7, path_loss=cs.PathLoss(3, reference_m=100), positions_m=road)
    trial = scenario.simulate(3000, n_trials=4, rng=3)
    told = cs.DCSSPipeline(None, cs.EnergyDetector(), noise=scenario.noise)
    ours, theirs = (
        pipeline.run(trial.energies).busy[:, 0, 1000:][trial.busy[:, 1000:]].mean()
        for pipeline in (cs.DCSSPipeline(), told)
    )
    assert ours >= 0.9 * theirs

import networkx as nx
import numpy as np
import pytest

import cssense as cs

MEANS = np.array([[1, 2, 3], [50, 40, 30.0]])
UNIT = cs.Scenario(3, 0).simulate(60, rng=0).energies / 12
ENERGIES = MEANS[..., None] * UNIT
LOSSY = {"network": nx.path_graph(3), "n_rounds": 2, "links": cs.Links(loss=0.4), "rng": 0}


def test_channels_have_their_own_floors_and_share_the_losses(detector):
    pipeline = cs.DCSSPipeline(detector=detector, noise=cs.NoiseFloor(MEANS, 12), **LOSSY)
    alone = cs.DCSSPipeline(detector=detector, noise=cs.NoiseFloor(1, 12), **LOSSY).run(UNIT)
    np.testing.assert_allclose(pipeline.run(ENERGIES).score, [alone.score] * 2, rtol=1e-6)


def test_trials_do_not_share_them():
    pipeline = cs.DCSSPipeline(
        detector=cs.WSED(), noise=cs.NoiseFloor(1, 12), n_channels=2, **LOSSY
    )
    score = pipeline.run(np.broadcast_to(UNIT, (2, 2, 3, 60))).score
    np.testing.assert_array_equal(score[:, 0], score[:, 1])
    assert (score[0] != score[1]).mean() > 0.5


def test_a_stream_takes_one_slot_of_all_channels():
    pipeline = cs.DCSSPipeline(detector=cs.WSED(), noise=cs.NoiseFloor(MEANS[:, :1], 12), **LOSSY)
    stream = pipeline.stream()
    scores = [stream.update(ENERGIES[..., slot]).score for slot in range(5)]
    np.testing.assert_allclose(np.stack(scores, -1), pipeline.run(ENERGIES[..., :5]).score)


def test_a_floor_is_fitted_by_channel():
    floor = cs.NoiseFloor.fit(np.stack([ENERGIES, 3 * ENERGIES]), by_channel=True)
    np.testing.assert_allclose(floor.mean, 2 * ENERGIES.mean(axis=-1))


@pytest.mark.parametrize("options", [{"noise": cs.NoiseFloor(MEANS, 12)}, {"n_channels": 2}])
@pytest.mark.parametrize("energies", [UNIT, np.stack([UNIT] * 3)])
def test_energies_without_those_channels_are_refused(options, energies):
    with pytest.raises(ValueError, match="n_sensors, n_slots"):
        cs.DCSSPipeline(**options).run(12 * energies)


def test_a_channel_that_is_seldom_sensed_does_not_contradict_its_floor():
    scenario = cs.Scenario(3, 3)
    trial, sensed = scenario.simulate(1500, rng=1), np.arange(1500) % 25 == 0
    result = cs.DCSSPipeline(noise=scenario.noise).run(np.where(sensed, trial.energies, np.nan))
    assert np.mean(result.busy[0, sensed] == trial.busy[sensed]) > 0.9

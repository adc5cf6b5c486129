"""A refit comes only when the slots ask for one."""

import copy

import numpy as np
import pytest

import cssense as cs
from cssense.blind.series.changes import has_changed
from cssense.blind.series.tracking import SeriesModel
from cssense.detectors.posterior.filter import next_refit

pytestmark = pytest.mark.filterwarnings("ignore::cssense.SensingWarning")

N_SLOTS, N_TRIALS, CHANGE = 7000, 10, 4200
CHECKS = np.unique([next_refit(slot, 1000) for slot in range(N_SLOTS)])[:-1]
AFTER = (CHECKS > CHANGE + 333) & (CHECKS < CHANGE + 1000)


@pytest.fixture
def refits(monkeypatch):
    """The share of the trials that are refitted at each of the `CHECKS`."""

    def refits(energies):
        found, review = [], SeriesModel.review

        def watched(model, *asked):
            model, rows = review(model, *asked)
            found.append(rows)
            return model, rows

        monkeypatch.setattr(SeriesModel, "review", watched)
        cs.DCSSPipeline().run(energies)
        return np.mean(found, axis=1)

    return refits


def energies_of(**channel):
    return cs.Scenario(**channel).simulate(N_SLOTS, n_trials=N_TRIALS, rng=0).energies


@pytest.mark.slow
@pytest.mark.parametrize("snr_db", [-np.inf, -3, 10])
def test_a_steady_channel_is_refitted_while_its_memory_fills_and_then_seldom(refits, snr_db):
    shares = refits(energies_of(snr_db=snr_db))
    assert (shares[CHECKS < 1200] == 1).all()
    assert np.diff(CHECKS[shares == 1]).max() <= 2004
    assert 1 / 6 <= shares[CHECKS > 2000].mean() < 1 / 2


@pytest.mark.parametrize(
    ("before", "after", "gain"),
    [
        ({}, {}, 1.3),
        ({"snr_db": -np.inf}, {}, 1),
        ({}, {"faults": [cs.InterfererFault([0])]}, 1),
        ({"faults": [cs.DropoutFault([0], 1)]}, {"faults": [cs.DropoutFault([0], 1)]}, 1),
    ],
    ids=["a step in gain", "a new signal", "an interferer", "a sensor that is away"],
)
def test_a_change_is_refitted_until_it_has_left_the_memory(refits, before, after, gain):
    is_later = np.arange(N_SLOTS) >= CHANGE
    shares = refits(np.where(is_later, gain * energies_of(**after), energies_of(**before)))
    assert (shares[AFTER] >= 0.9).all()


def test_a_trial_is_decided_alike_whether_or_not_the_others_are_refitted():
    energies = energies_of()[:2, :, :4000]
    energies[1, :3, 2300:] *= 2
    together = cs.DCSSPipeline().run(energies).score
    for trial, scores in zip(energies, together, strict=True):
        np.testing.assert_allclose(cs.DCSSPipeline().run(trial).score, scores, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize(("shift", "scale", "share"), [(0, 1, 0), (0.5, 1, 1), (0, 1.4, 1)])
def test_a_change_of_level_or_noise_is_found_and_chance_seldom_is(shift, scale, share):
    """Each of the two measures is beyond three standard errors by chance in 0.27 % of series."""
    z = np.random.default_rng(0).normal(size=(4000, 1000))
    z[:, -334:] = shift + scale * z[:, -334:]
    found = has_changed(z, np.zeros(z.shape), np.exp(-(z**2) / 2), 334)
    assert found.mean() == pytest.approx(share, abs=0.0054 + 4 * np.sqrt(0.0054 / 4000))


@pytest.mark.parametrize("detector", [cs.PosteriorDetector(), cs.LocalDetector()], ids=repr)
def test_two_streams_from_one_stored_state_do_not_disturb_each_other(detector):
    energies = cs.Scenario(3, 3).simulate(200, rng=0).energies
    stream = cs.DCSSPipeline(None, detector).stream()
    stream.update(energies[:, :170])
    state, twins = stream.__getstate__(), [copy.copy(stream), copy.copy(stream)]
    expected = stream.update(energies[:, 170:]).score
    for twin in twins:
        twin.__setstate__(state)
        np.testing.assert_array_equal(twin.update(energies[:, 170:]).score, expected)

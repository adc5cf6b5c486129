"""The M-step, the p-value and the survey, each against a law that is known."""

import numpy as np
import pytest
from scipy import stats
from twins.series import NO_HINTS, unaided

import cssense as cs
from cssense.blind.series import settings
from cssense.blind.series.em import improve
from cssense.blind.series.model import DB_PER_ROOT, STEADY, SUMS, level_of, new_models
from cssense.blind.series.refit import Floor, Given
from cssense.blind.series.survey import SeriesOptions, find_margin, find_smoothing, lowest_level
from cssense.blind.series.tracking import SeriesModel, Verdicts


def test_em_finds_the_chain_and_the_signal_that_made_the_series():
    rng, n_slots, high = np.random.default_rng(0), 80_000, settings.RUNGS[-1]
    busy = cs.MarkovPrimaryUser(alpha=0.3, beta=0.15).simulate(n_slots, rng=rng)
    draws_anew = ~np.r_[False, busy[:-1]] | (rng.random(n_slots) > 0.7)
    last_draw = np.maximum.accumulate(np.arange(n_slots) * draws_anew)
    is_steady = (rng.random(n_slots) < 0.6)[last_draw]
    on_rung = rng.normal(high, np.hypot(1, settings.RUNG_WIDTH * high), n_slots)
    signal = np.where(is_steady, rng.normal(30, 1.5, n_slots), on_rung)
    levels = np.where(busy, signal, rng.normal(size=n_slots))[None]

    models = new_models(1)[None]
    models["strength"] = 28
    for _ in range(5):
        improve(levels, np.ones(levels.shape), models, np.empty((1, 1)), np.zeros((1, 1), SUMS))
    found = models[0, 0]
    # Four standard errors of each, for half of these 26,000 busy slots.
    assert (found["alpha"], found["beta"]) == pytest.approx((0.3, 0.15), abs=0.016)
    assert (found["hold"], found["shares"][STEADY]) == pytest.approx((0.7, 0.6), abs=0.03)
    assert (found["strength"], found["width"]) == pytest.approx((30, 1.5), abs=0.07)


@pytest.mark.parametrize("dof", [8, 40])
@pytest.mark.parametrize("z", [1.0, 2.5, 3.5])
def test_with_a_measured_deviation_the_p_value_is_students(dof, z):
    online = SeriesModel.at_first(1, 100, SeriesOptions(), Given(floor=True, noise=True))
    learnt = online.learnt
    learnt.fit.model["impulses"] = learnt.fit.model["dips"] = 0
    learnt.rule.dof[:] = dof
    root = np.full((1, 1), 1 + z / DB_PER_ROOT)
    p_value = Verdicts(*online.filter(root, learnt.usual_variance, *unaided(root))[1]).p_value
    assert p_value.item() == pytest.approx(stats.t.sf(z, dof), rel=0.03)  # an approximation


@pytest.mark.parametrize("levels", [[0], [0, 8], [0, 8, 8, 8, 30, 100, 300, 1000]])
def test_the_lowest_level_is_found_however_many_lie_above_it(levels):
    values = 1000 + np.resize(levels, 4000) + np.random.default_rng(0).normal(size=4000)
    found = lowest_level(values)
    # It is only a start for EM, from a level without its lowest values.
    error = 4 / np.sqrt(4000 / len(levels))
    assert found.mean.item() == pytest.approx(1000, abs=0.3 + error)
    assert found.deviation.item() == pytest.approx(0.9, abs=0.1 + error)


@pytest.mark.parametrize("n_readings", [1, 2, 4, 7])
def test_the_length_of_a_running_mean_is_found_across_gaps(n_readings):
    noise = np.convolve(np.random.default_rng(0).normal(size=3000), np.ones(n_readings), "valid")
    scanned = np.full(3 * len(noise), np.nan)
    scanned[::3] = noise
    assert find_smoothing(scanned[None]).item() == n_readings


@pytest.mark.parametrize(
    ("bursts_db", "length", "margin_db"),
    [([20], 10, 2), ([1.8], 10, 1), ([20, 2.5, 1.2], 10, 0), ([20], 1, 0)],
    ids=["clear", "low but clear", "of all heights", "impulses"],
)
def test_the_margin_is_one_that_the_bursts_are_clear_of(bursts_db, length, margin_db):
    decibels = np.resize(bursts_db, 50).repeat(20) * (np.arange(1000) % 20 >= 20 - length)
    assert find_margin(level_of(decibels)[None]).item() == level_of(margin_db)


def test_the_floor_is_unknown_then_learnt_then_held_through_a_burst():
    rng, model = np.random.default_rng(0), SeriesModel.at_first(1, 200, SeriesOptions(), Given())
    states = []
    for n_slots, gain in [(20, 1), (100, 1), (100, 50), (100, 50), (100, 50), (100, 1)]:
        roots = np.cbrt(gain * rng.chisquare(100, (1, n_slots)))
        model, found = model.filter(roots, np.ones((1, n_slots)), *unaided(roots))
        busy = Verdicts(*found).busy
        assert np.mean(busy > 0.5) == pytest.approx(float(gain > 1), abs=0.02)
        model = model.refitted(NO_HINTS)
        states.append(Floor(model.learnt.floor.item()).name)
    assert states == ["UNKNOWN", "LEARNT", "LEARNT", "HELD", "HELD", "LEARNT"]

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats
from twins.series import unaided

from cssense.blind.series import laws, settings
from cssense.blind.series.floors import try_floors
from cssense.blind.series.model import DB_PER_ROOT, FAR_KIND, N_KINDS, STEADY, Series, new_models
from cssense.blind.series.passes import smooth
from cssense.blind.series.refit import Given
from cssense.blind.series.survey import SeriesOptions
from cssense.blind.series.tracking import SeriesModel, Verdicts


def plain_model(**fields):
    model = new_models(1)
    model["impulses"] = model["dips"] = 0
    for name, value in fields.items():
        model[name] = value
    return model


def series(levels, variances=1.0):
    return Series(np.array([levels]), np.ones((1, len(levels))) * variances)


def wander_covariance(n_slots, wander, kept):
    t = np.arange(n_slots)
    return wander * kept ** abs(t[:, None] - t)


def test_on_a_known_floor_it_is_the_sum_over_all_paths():
    levels, rung = np.array([0.3, 2.1, np.nan, 4.0, np.inf, -0.4, 1.5]), 2
    shares = np.zeros(N_KINDS)
    shares[[STEADY, 1 + rung, FAR_KIND]] = 0.7, 0.299, 0.001
    model = plain_model(alpha=0.2, beta=0.1, hold=0.6, strength=2, width=1.2, shares=shares)

    drawn, high = np.array([0, 0.7, 0.299, 0.001]), settings.RUNGS[rung]
    start = np.array([2 / 3, 0, 0, 0]) + drawn / 3
    step = np.vstack([0.1 * drawn, 0.8 * (0.6 * np.eye(4)[1:] + 0.4 * drawn)])
    step[:, 0] = 0.9, 0.2, 0.2, 0.2
    widths = [1, 1.2, np.hypot(1, settings.RUNG_WIDTH * high)]
    far = np.interp(levels, laws.Z_GRID, laws.KIND_DENSITIES[:, FAR_KIND])
    densities = np.c_[stats.norm.pdf(levels[:, None], [0, 2, high], widths), far]
    densities[np.isnan(levels)], densities[np.isinf(levels)] = 1, [0, 0, 0, 1]
    paths = np.array(list(itertools.product(range(4), repeat=len(levels))))
    weights = start[paths[:, 0]] * step[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    weights *= densities[np.arange(len(levels)), paths].prod(axis=1)
    n_falls = np.sum((paths[:, :-1] > 0) & (paths[:, 1:] == 0), axis=1)

    found = smooth(series(levels), model)
    assert found.sums["log_likelihood"][0] == pytest.approx(np.log(weights.sum()), abs=0.01)
    np.testing.assert_allclose(
        found.slots["busy"][0], weights @ (paths > 0) / weights.sum(), atol=2e-3
    )
    assert found.sums["n_falls"][0] == pytest.approx(weights @ n_falls / weights.sum(), abs=2e-3)


def test_with_one_state_it_is_the_gaussian_process_of_its_floor():
    variances = np.resize([1.0, 2.5], 40)
    covariance = wander_covariance(40, 0.5, 0.9) + np.diag(variances)
    levels = 0.6 * np.random.default_rng(0).multivariate_normal(np.zeros(40), covariance)
    model = plain_model(beta=0, wander=0.5, wander_kept=0.9, first_variance=0.5)
    found = smooth(series(levels, variances), model)
    expected = stats.multivariate_normal.logpdf(levels, cov=covariance)
    assert found.sums["log_likelihood"][0] == pytest.approx(expected)
    last = covariance[-1, :-1] @ np.linalg.solve(covariance[:-1, :-1], levels[:-1])
    assert found.slots["floor"][0, -1] == pytest.approx(last)


@pytest.mark.parametrize(("step", "is_followed"), [(20, True), (-20, True), (40, False)])
def test_the_floor_steps_after_seven_slots_unless_the_step_is_too_large(step, is_followed):
    model = plain_model(max_step=30, impulses=0.01, dips=0.01)
    floor = smooth(series(np.repeat([0.0, step], 20)), model).slots["floor"][0]
    np.testing.assert_allclose(floor, np.repeat([0, step * is_followed], [27, 13]), atol=1e-9)


def test_the_bank_of_floors_gives_each_ones_likelihood_on_the_idle_slots():
    rng, wanders, kept = np.random.default_rng(0), np.array([0.0, 2]), np.array([0.5, 0.8])
    levels, idle = rng.normal(size=30), rng.random(30) < 0.7
    found = try_floors(levels[None], 1.0 * idle[None], wanders, kept, np.full(1, 10.0))
    for *floor, square, log_variance in zip(wanders, kept, *found[:2, 0], strict=True):
        covariance = (wander_covariance(30, *floor) + np.eye(30))[np.ix_(idle, idle)]
        assert square == pytest.approx(levels[idle] @ np.linalg.solve(covariance, levels[idle]))
        assert log_variance == pytest.approx(np.linalg.slogdet(covariance)[1])


def test_following_in_parts_is_filtering_at_once():
    levels = np.random.default_rng(0).normal(size=60) + 4 * (np.arange(60) % 20 > 12)
    model = plain_model(wander=0.3, wander_kept=0.9, strength=4, impulses=0.01, dips=0.01)
    online = SeriesModel.at_first(1, 100, SeriesOptions(), Given(floor=True, noise=True))
    belief = smooth(series(levels[:25]), model).belief
    learnt = online.learnt._replace(fit=online.learnt.fit._replace(model=model), belief=belief)
    roots, variances = series(1 + levels[25:] / DB_PER_ROOT, learnt.usual_variance)
    later = Verdicts(
        *replace(online, learnt=learnt).filter(roots, variances, *unaided(roots))[1]
    ).busy
    whole = smooth(series(levels), model)
    np.testing.assert_allclose(later, whole.slots["filtered"][:, 25:], atol=1e-12)


def test_an_impulse_is_an_exponential_one_in_noise_with_a_small_heavy_share():
    law = stats.exponnorm(settings.TAIL_SCALE)
    np.testing.assert_allclose(laws.IMPULSE_TAIL, law.sf(laws.Z_GRID), atol=1e-9)
    below = integrate.cumulative_trapezoid(laws.IMPULSE_DENSITY, laws.Z_GRID, initial=0)
    heavy = 1 / (1 + np.maximum(laws.Z_GRID, 0) / settings.TAIL_SCALE)
    np.testing.assert_allclose(1 - below, 0.98 * law.sf(laws.Z_GRID) + 0.02 * heavy, atol=2e-3)

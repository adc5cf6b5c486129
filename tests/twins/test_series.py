"""The series model's kernels against their twins, on series that reach each of their branches."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cssense as cs
from cssense.blind.kernels import keep_fresh
from cssense.blind.series import em, floors, settings
from cssense.blind.series.model import MODEL, SUMS, Series, new_models
from cssense.blind.series.passes import smooth
from cssense.blind.series.refit import Given
from cssense.blind.series.rule import Rule
from cssense.blind.series.survey import SeriesOptions
from cssense.blind.series.tracking import SeriesModel, Verdicts
from twins import series as plain

MODELS = {
    "a steady floor": {},
    "a floor that wanders": {"wander": 0.5, "wander_kept": 0.9, "first_variance": 0.5},
    "a floor that steps": {"max_step": 6, "smoothing": 2, "margin": 2.5},
    "a known noise": {"known_noise": 1.1, "known_slots": 100, "most_floor": 0.1},
    "a known noise that is wrong": {"known_noise": 3, "known_slots": 100, "least_floor": 0.5},
}


@pytest.fixture
def series():
    rng = np.random.default_rng(0)
    busy = cs.MarkovPrimaryUser().simulate(120, rng=rng)
    levels = rng.normal(size=120) + 3.5 * busy
    levels[80:] -= 3
    levels[[5, 30, 31, 50, 60, 61]] = 40, np.nan, np.nan, -9, np.inf, np.inf
    return Series(levels[None], rng.uniform(0.7, 1.5, (1, 120)))


def model_of(name, strength=3.0):
    model = new_models(1)
    for field, value in (MODELS[name] | {"strength": strength, "width": 1.2}).items():
        model[field] = value
    return model


def assert_same_records(found, expected):
    for name in expected.dtype.names:
        assert_allclose(found[name], expected[name], rtol=1e-7, atol=1e-9, err_msg=name)


@pytest.mark.parametrize("strength", [3, 8])
@pytest.mark.parametrize("name", MODELS)
def test_run(series, name, strength):
    model = model_of(name, strength)
    expected = plain.run(series.levels[0], series.variances[0], model[0])
    for found, twins in zip(smooth(series, model), expected, strict=True):
        assert_same_records(found[0], twins)


@pytest.mark.parametrize("name", MODELS)
def test_improve(series, name):
    models = np.concatenate([model_of(name, strength) for strength in (3, 30)]).view(MODEL)
    twins, penalised = models.copy(), np.empty((1, 2))
    em.improve(*series, models[None], penalised, np.zeros((1, 2), SUMS))
    assert_allclose(penalised[0], plain.improve(series.levels[0], series.variances[0], twins))
    assert_same_records(models, twins)


@pytest.mark.parametrize(("height", "margin_db"), [(1, None), (1.5, None), (100, 0.3)])
def test_filter_slots(height, margin_db):
    rng, online = (
        np.random.default_rng(0),
        SeriesModel.at_first(1, 300, SeriesOptions(0.5, margin_db), Given()),
    )
    busy = cs.MarkovPrimaryUser().simulate(400, rng=rng)
    roots = np.cbrt(rng.chisquare(200, (1, 400)) * np.where(busy, height, 1))
    roots[0, [310, 311, 330]] = roots[0, 309], roots[0, 309], np.nan
    variances = rng.uniform(0.8, 1.2, roots.shape)
    online = online.filter(roots[:, :300], variances[:, :300], *plain.unaided(roots[:, :300]))[0]
    online = online.refitted(plain.NO_HINTS)
    learnt = online.learnt
    roots, variances = roots[:, 300:].copy(), variances[:, 300:].copy()
    expected = plain.filter_slots(
        roots[0],
        variances[0] / learnt.usual_variance[0],
        learnt.survey.reference[0],
        learnt.fit.model[0],
        learnt.belief.copy()[0],
        Rule(*(field[0] for field in learnt.rule)),
    )
    found = Verdicts(*online.filter(roots, variances, *plain.unaided(roots))[1][:, 0])
    assert_allclose(found[:3], expected, rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize("n_values", [0, 1, 7, 500])
def test_grow_from_below(n_values):
    rng = np.random.default_rng(0)
    values = np.r_[rng.normal(size=n_values) + 9 * (rng.random(n_values) < 0.6), np.nan]
    found = floors.grow_from_below(np.sort(values)[None], 0.05)
    assert_allclose(found[:, 0], plain.grow_from_below(values, 0.05))


def test_try_floors():
    rng, (wanders, slots) = np.random.default_rng(0), settings.FLOORS.T.copy()
    offsets, weights = rng.standard_t(2, 100), rng.random(100) * (rng.random(100) < 0.7)
    kept = np.exp(-1 / slots)
    found = floors.try_floors(offsets[None], weights[None], wanders, kept, np.full(1, 3.0))
    assert_allclose(found[:, 0], plain.try_floors(offsets, weights, wanders, kept, 3), atol=1e-9)


def test_keep_fresh():
    values = np.random.default_rng(0).choice([np.nan, 1, 1.001, 2, -3], 200)
    found = keep_fresh(values[None], 0.01)[0]
    expected = plain.keep_fresh(values, 0.01)
    assert_allclose(found, np.r_[expected, np.full(200 - len(expected), np.nan)])

"""From a fitted model to the tables that give scores and p-values."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from cssense._base.storing import record
from cssense._base.types import AnyArray, BoolArray, FloatArray
from cssense.blind.series import settings
from cssense.blind.series.laws import IMPULSE_DENSITY, KIND_DENSITIES, Z_GRID, gaussian
from cssense.blind.series.model import STEADY
from cssense.blind.series.passes import Pass

NOMINAL_LOG_ODDS = math.log(settings.NOMINAL_DUTY / (1 - settings.NOMINAL_DUTY))
_NOMINAL_RATIOS = settings.NOMINAL_STRENGTH * (Z_GRID - settings.NOMINAL_STRENGTH / 2)


@record
class Rule(NamedTuple):
    """The tables that give a slot's score and p-value, with a row for each series."""

    is_weak: BoolArray  # The score is that of the model's signal, and not of a nominal one.
    ratios: FloatArray  # the log-likelihood ratio at each z of `Z_GRID`
    predictions: FloatArray  # with `shares`, the result of `idle_predictions`
    shares: FloatArray
    dof: FloatArray  # of the noise's measured deviation
    widening: FloatArray  # of that deviation, for the error of the floor


def make_rule(models: AnyArray, is_weak: BoolArray, seen: Pass) -> Rule:
    """The rule for models that have `seen` the remembered slots."""
    ratios = np.tile(_NOMINAL_RATIOS, (len(models), 1))
    ratios[is_weak] = _ratios(models[is_weak])
    alpha, beta = models["alpha"][:, None], models["beta"][:, None]
    predictions, shares = idle_predictions(np.log(seen.slots["odds"]), seen.idle, alpha, beta)
    predictions[~is_weak] = NOMINAL_LOG_ODDS
    # On a floor that was given, busy slots tell of the noise too.
    is_given = np.isfinite(models["most_floor"])
    n_idle = seen.sums["n_idle"] + is_given * seen.sums["n_busy"]
    n_idle = np.maximum(n_idle / models["smoothing"], 2)
    is_measured = models["least_floor"] < models["most_floor"]
    widening = np.sqrt(1 + settings.FLOOR_ERROR / n_idle * is_measured)
    return Rule(
        is_weak, ratios, predictions, shares, n_idle + models["trusted_slots"] - 1, widening
    )


def _ratios(models: AnyArray) -> FloatArray:
    """Log of the busy over the idle density, at each z of `Z_GRID`."""
    noise, impulses, dips, strength, width = (
        models[name][:, None] for name in ("noise", "impulses", "dips", "strength", "width")
    )
    if_idle = (1 - impulses - dips) * gaussian(Z_GRID)
    if_idle += impulses * IMPULSE_DENSITY + dips * IMPULSE_DENSITY[::-1]
    steady = gaussian(Z_GRID - strength / noise, width**2)
    if_busy = models["shares"][:, STEADY, None] * steady + models["shares"] @ KIND_DENSITIES.T
    # More energy is never less busy: the ratio rises at least as that of the weakest signal does.
    least = settings.MIN_STRENGTH * Z_GRID
    middle = len(Z_GRID) // 2
    excess = np.log(if_busy / if_idle) - least
    excess[:, middle:] = np.maximum.accumulate(excess[:, middle:], axis=1)
    excess[:, middle::-1] = np.minimum.accumulate(excess[:, middle::-1], axis=1)
    return np.asarray(excess + least)


def predict(busy: FloatArray, alpha: FloatArray, beta: FloatArray) -> FloatArray:
    """P(busy) one slot later."""
    return beta + busy * (1 - alpha - beta)


def idle_predictions(
    log_odds: FloatArray, idle: FloatArray, alpha: FloatArray, beta: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The log-odds that were predicted for idle slots, as a histogram: values and shares.

    A few slots of prior weight stand for sure knowledge of the previous state, so that the
    histogram exists when no idle slot is remembered.
    """
    column = np.ones((*log_odds.shape[:-1], 1))
    sure = special.logit(beta) * column, special.logit(1 - alpha) * column
    odds = np.concatenate([*sure, log_odds], axis=-1)
    lacking = settings.MIN_IDLE_SHARE * idle.shape[-1] - idle.sum(axis=-1, keepdims=True)
    prior = np.maximum(lacking, settings.MIN_VALUES) * column
    weights = np.concatenate([(1 - beta) * prior, beta * prior, idle], axis=-1).ravel()
    low = odds.min(axis=-1, keepdims=True)
    width = np.ptp(odds, axis=-1, keepdims=True)
    bins = ((odds - low) * (settings.ODDS_BINS / (width + 1e-9))).astype(int)
    bins += settings.ODDS_BINS * np.arange(column.size).reshape(column.shape)
    shape = (*column.shape[:-1], settings.ODDS_BINS)
    mass, moment = (
        np.bincount(bins.ravel(), w, math.prod(shape)).reshape(shape)
        for w in (weights, weights * odds.ravel())
    )
    return moment / (mass + 1e-300), mass / mass.sum(axis=-1, keepdims=True)

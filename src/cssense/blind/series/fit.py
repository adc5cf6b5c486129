"""Fitting a series without a weak signal and with one, and choosing between the two.

A *weak* signal is any that is not set aside as clear bursts.
"""

from typing import NamedTuple

import numpy as np

from cssense._base.storing import record
from cssense._base.types import AnyArray, BoolArray, FloatArray
from cssense.blind.robust import weighted_mean
from cssense.blind.rows import where_rows
from cssense.blind.series import settings, starts
from cssense.blind.series.model import (
    FAR_KIND,
    IS_FAINT,
    N_KINDS,
    STEADY,
    SUMS,
    Series,
    copy_of,
    level_of,
)
from cssense.blind.series.survey import SeriesOptions, Survey

_STANDS_OUT = ~IS_FAINT & (np.arange(N_KINDS) != STEADY)


@record
class Fit(NamedTuple):
    """The best models of each series."""

    model: AnyArray
    with_weak: AnyArray  # the best one with a weak signal, whether that is `model` or not
    is_weak: BoolArray
    two_states: BoolArray  # It has a weak signal or clear bursts,
    is_sure: BoolArray  # and that beyond doubt.
    penalised_likelihood: FloatArray  # of `model`: its logarithm, less the cost of its parts


def fit(
    series: Series,
    found: Survey,
    blank: AnyArray,
    options: SeriesOptions,
    freedom: starts.Freedom,
    last: tuple[AnyArray, FloatArray] | None = None,
) -> Fit:
    """Fill in the `blank` models by EM. `last` is an earlier `with_weak` and its P(busy)."""
    from cssense.blind.series.em import improve

    is_fresh = np.cumsum(~np.isnan(series.levels), axis=1) % found.smoothing == 0
    series = series._replace(levels=np.where(is_fresh, series.levels, np.nan))
    models = starts.first_models(blank, series, options, freedom, last)
    penalised = np.empty(models.shape)
    sums = np.zeros(models.shape, SUMS)
    improve(*series, models, penalised, sums)
    models["smoothing"] = found.smoothing

    best = np.arange(len(models)), 1 + np.argmax(penalised[:, 1:], axis=1)
    gain = penalised[best] - penalised[:, 0]
    is_likelier = gain > _needed_gain(models[best], sums[best], freedom.may_flicker)
    is_weak = is_likelier & (~freedom.may_rise | _is_no_step(models[best], sums[best], options))
    has_bursts = np.asarray(np.isposinf(series.levels).any(axis=1))
    return Fit(
        model=where_rows(is_weak, models[best], _expecting_bursts(models[:, 0], blank, has_bursts)),
        with_weak=models[best],
        is_weak=is_weak,
        two_states=has_bursts | is_weak,
        is_sure=has_bursts | (is_weak & (gain > settings.DECISIVE)),
        penalised_likelihood=np.where(
            is_weak, penalised[best] - settings.MIN_GAIN, penalised[:, 0]
        ),
    )


def first_fit(blank: AnyArray, uncertainty_db: float) -> Fit:
    """For series of which nothing has been seen, and whose floor is known to `uncertainty_db`."""
    no = np.zeros(len(blank), bool)
    models = _expecting_bursts(blank, blank, no)
    models["impulses"] = models["dips"] = settings.MIN_SHARE
    models["wander_kept"] = 1
    models["first_variance"] = level_of(uncertainty_db) ** 2 / 3
    models["trusted_slots"] = settings.KNOWN_SLOTS
    return Fit(models, models, no, no, no, np.zeros(len(blank)))


def _needed_gain(models: AnyArray, sums: AnyArray, may_flicker: BoolArray) -> FloatArray:
    """More than chance gives, and than a second state could take from a skewed noise."""
    has_memory = np.abs(models["alpha"] + models["beta"] - 1) > settings.MIN_MEMORY
    is_steady = models["shares"][:, STEADY] > 0.5
    least = np.where(may_flicker, settings.ROUNDED_STRENGTH, settings.LEVEL_STRENGTH)
    has_level = is_steady & (models["strength"] > least * models["noise"])
    misfit = np.where(has_memory | has_level, settings.MISFIT, settings.MISFIT_WITHOUT_PATTERN)
    n_rarer = np.minimum(sums["n_idle"], sums["n_busy"] - sums["slots"][:, FAR_KIND])
    return np.asarray(settings.MIN_GAIN + misfit * n_rarer)


def _is_no_step(models: AnyArray, sums: AnyArray, options: SeriesOptions) -> BoolArray:
    """Whether a signal recurs, ends soon, or is too high for a step of the floor."""
    n_bursts = np.minimum(sums["n_rises"], sums["n_falls"]).round()
    recurs = n_bursts >= settings.MIN_RECURRENCES
    ends_soon = sums["n_from_busy"] <= settings.LONGEST_LONE_BURST * n_bursts
    return np.asarray(recurs | ends_soon | (_mean_height(models, sums) > options.max_step))


def _mean_height(models: AnyArray, sums: AnyArray) -> FloatArray:
    """Of the weak signal's slots, which may be on the rungs as well as of the steady kind."""
    heights = np.column_stack([models["strength"], np.outer(models["noise"], settings.RUNGS)])
    return weighted_mean(heights, sums["slots"][:, :FAR_KIND])[:, 0]


def _expecting_bursts(models: AnyArray, blank: AnyArray, has_bursts: BoolArray) -> AnyArray:
    """Models without a weak signal, made ready for any burst that stands out of the noise."""
    new = copy_of(models)
    new["margin"] = blank["margin"]
    new["shares"][:, STEADY] = 0
    new["shares"][~has_bursts] = _STANDS_OUT
    new["shares"] /= new["shares"].sum(axis=1, keepdims=True)
    new["alpha"][~has_bursts] = settings.FIRST_ALPHA
    new["beta"][~has_bursts] = settings.FIRST_BETA
    return new

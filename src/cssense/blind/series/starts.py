"""Where EM starts: rough labels, and the floor and the signal that they imply."""

from typing import NamedTuple

import numpy as np

from cssense._base.arithmetic import ratio
from cssense._base.types import AnyArray, BoolArray, FloatArray
from cssense.blind.robust import (
    as_rows,
    count,
    dot,
    filled,
    fresh_steps,
    quantiles,
    step_deviation,
    weighted_mean,
)
from cssense.blind.series import settings
from cssense.blind.series.model import FAR_KIND, N_KINDS, STEADY, Series, side_by_side
from cssense.blind.series.survey import SeriesOptions, find_floor, median_of_three

_WANDERS, _WANDER_SLOTS = settings.FLOORS.T.copy()
_KEPT = np.exp(-1 / _WANDER_SLOTS)
# The slowest wander is a drift, which may go as far as a step does.
_REACH = np.where(_WANDER_SLOTS.max() == _WANDER_SLOTS, settings.STEP_PER_WANDER, 1)
_SIGNAL = ("alpha", "beta", "hold", "strength", "width", "shares")


class Freedom(NamedTuple):
    """What each series may do without a signal, by evidence from outside the series."""

    may_rise: BoolArray  # in a step of the floor, beyond the margin
    may_wander: BoolArray
    may_flicker: BoolArray  # between two levels, as rounded readings do


def first_models(
    blank: AnyArray,
    series: Series,
    options: SeriesOptions,
    freedom: Freedom,
    last: tuple[AnyArray, FloatArray] | None,
) -> AnyArray:
    """The starts, ``(n_series, n_starts)``. The first has no weak signal, and its floor may step.

    The second is warm, if there is a `last` model with its P(busy). The others are cold: they owe
    nothing to an earlier fit, so that no such fit can lock the model.
    """
    levels = series.levels
    wander_db = options.wander_db
    finite = np.where(np.isfinite(levels), levels, np.nan)
    steps = fresh_steps(finite)
    guesses = [_Guess(np.isposinf(levels).astype(float), levels, wander_db)]
    if last is not None:
        guesses.append(_Guess(last[1], levels, wander_db))
    guesses += _cold_guesses(levels, finite, step_deviation(steps, 0.25), wander_db)
    busy, heights, wanders_db = zip(*guesses, strict=True)

    models = side_by_side([blank] * len(guesses))
    labels = np.stack(busy, axis=1)
    rough = np.fmax(step_deviation(steps, 0.5), settings.MIN_NOISE)
    most_db = np.outer(freedom.may_wander, wanders_db)
    _set_floor(models, Series(finite, series.variances), labels, rough, most_db)
    _set_signal(models, np.stack(heights, axis=1), labels)
    plain = models[:, 0]
    plain["shares"] = np.arange(N_KINDS) == FAR_KIND
    plain["margin"] = np.inf
    plain["max_step"] = np.where(
        blank["margin"] > 0, blank["margin"], options.max_step * freedom.may_rise
    )
    if last is not None:
        warm = models[:, 1]
        for name in _SIGNAL:
            warm[name] = last[0][name]
        # Kinds that had died out get a new chance.
        warm["shares"] += settings.FIRST_SHARE * (1 / N_KINDS - warm["shares"])
    return models


class _Guess(NamedTuple):
    busy: FloatArray
    heights: FloatArray  # on which the signal is measured
    wander_db: float  # the most that its floor may have


def _cold_guesses(
    levels: FloatArray, finite: FloatArray, noise: FloatArray, wander_db: float
) -> list[_Guess]:
    def guess(heights: FloatArray, deviations: float, wander_db: float) -> _Guess:
        """Busy is so many deviations high, or else over half of the signal's height.

        That is the median where most slots are so high, and otherwise the highest.
        """
        highest = np.max(heights, axis=1, keepdims=True, where=np.isfinite(heights), initial=0)
        median = quantiles(heights, [0.5])
        signal = np.where(median > deviations * noise, np.fmin(median, highest), highest)
        busy = 1.0 * (heights > np.fmin(deviations * noise, signal / 2) + settings.MIN_NOISE)
        return _Guess(busy, heights if wander_db else levels, wander_db)

    lasting = np.where(np.isnan(levels), np.nan, median_of_three(levels))
    lowest = quantiles(np.where(np.isinf(lasting), np.nan, lasting), [settings.MIN_IDLE_SHARE / 2])
    heights = levels - _envelope(finite)
    floor, deviation = find_floor(finite)
    is_narrow = deviation < 0.7 * noise
    lowest = np.where(is_narrow, floor, lowest)
    noise = np.where(is_narrow, deviation, noise)
    return [
        # For a steady floor, also one that is seldom seen.
        guess(lasting - lowest, settings.NOMINAL_STRENGTH, 0),
        # For a floor that moves: with bursts as short as a slot, and with longer ones.
        guess(heights, settings.FAINT_STRENGTH, wander_db),
        guess(np.minimum(heights, median_of_three(heights)), settings.FAINT_STRENGTH, wander_db),
    ]


def _set_floor(
    models: AnyArray, series: Series, busy: FloatArray, rough: FloatArray, wander_db: FloatArray
) -> None:
    """The likeliest floor and noise for the slots that are not `busy`. `rough` is a deviation."""
    from cssense.blind.series.floors import try_floors

    levels = filled(series.levels)[:, None]
    idle = (1 - busy) * ~np.isnan(series.levels)[:, None]
    n_idle = count(idle)
    mean = ratio(dot(idle, levels), n_idle)[..., 0]
    models["floor"] = np.clip(mean, models["least_floor"], models["most_floor"])

    n_floors = len(_WANDERS) if wander_db.any() else 1
    wanders = _WANDERS[:n_floors]
    kept = _KEPT[:n_floors]
    offsets = as_rows(levels - models["floor"][..., None])
    weights = as_rows(idle / series.variances[:, None])
    most = settings.FAR * rough.repeat(models.shape[1])
    found = try_floors(offsets, weights, wanders, kept, most).reshape(4, *models.shape, n_floors)
    square, log_widening, first_wander, first_variance = found
    noise = np.sqrt((square + rough[..., None] ** 2) / (n_idle + 1))
    log_likelihoods = -n_idle * np.log(noise) - log_widening / 2
    log_likelihoods -= settings.MOVING_FLOOR_COST * (wanders > 0)
    log_likelihoods[np.sqrt(wanders) * noise > _REACH[:n_floors] * wander_db[..., None]] = -np.inf
    choice = np.argmax(log_likelihoods, axis=-1)
    best = *np.indices(models.shape, sparse=True), choice

    models["noise"] = np.maximum(noise[best], settings.MIN_NOISE)
    models["wander"] = wanders[choice]
    models["wander_kept"] = np.where(choice > 0, kept[choice], 1)
    models["first_wander"] = first_wander[best]
    models["first_variance"] = first_variance[best] * noise[best] ** 2


def _set_signal(models: AnyArray, heights: FloatArray, busy: FloatArray) -> None:
    """The chain of the `busy` labels, and a signal like those slots' `heights`."""
    present = ~np.isnan(heights)
    heights = np.where(np.isfinite(heights), heights, np.nan)
    strength = weighted_mean(heights, busy) - weighted_mean(heights, 1 - busy)
    busy, idle = busy * present, (1 - busy) * present
    n_changes = dot(busy[..., 1:], idle[..., :-1]) + settings.PRIOR_RATE * settings.PRIOR_SLOTS

    models["strength"] = np.maximum(strength[..., 0], settings.MIN_STRENGTH * models["noise"])
    models["shares"] = (1 - settings.FIRST_STEADY_SHARE) / (N_KINDS - 1)
    models["shares"][..., STEADY] = settings.FIRST_STEADY_SHARE
    models["alpha"] = (n_changes / (count(busy) + settings.PRIOR_SLOTS))[..., 0]
    models["beta"] = (n_changes / (count(idle) + settings.PRIOR_SLOTS))[..., 0]


def _envelope(levels: FloatArray) -> FloatArray:
    """A line through the lowest levels of each block of slots."""
    n_series, n_slots = levels.shape
    n_blocks = -(-n_slots // settings.ENVELOPE_SLOTS)
    size = -(-n_slots // n_blocks)
    blocks = np.full((n_series, n_blocks * size), np.nan)
    blocks[:, :n_slots] = levels
    lowest = quantiles(blocks.reshape(n_series, n_blocks, size), [settings.ENVELOPE_SHARE])[..., 0]
    position = np.clip((np.arange(n_slots) + 0.5) / size - 0.5, 0, n_blocks - 1)
    before = lowest[:, position.astype(int)]
    after = lowest[:, np.ceil(position).astype(int)]
    between = before + (after - before) * (position % 1)
    return np.where(np.isnan(between), np.fmin(before, after), between)

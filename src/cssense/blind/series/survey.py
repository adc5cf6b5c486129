"""What is settled before EM: the lowest level, the clear bursts, and which readings are fresh."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from cssense._base.arithmetic import ratio
from cssense._base.storing import record
from cssense._base.types import AnyArray, BoolArray, FloatArray
from cssense.blind.robust import (
    SAME_READING,
    count,
    count_stretches,
    dot,
    filled,
    fresh_steps,
    fresh_values,
    kept_through,
    quantiles,
    step_deviation,
)
from cssense.blind.series import settings
from cssense.blind.series.model import DB_PER_ROOT, Series, level_of, new_models


@record
class SeriesOptions(NamedTuple):
    """What the caller says of all series."""

    wander_db: float = settings.WANDER_DB
    margin_db: float | None = None
    least_idle: float = settings.MIN_IDLE_SHARE
    is_hindsight: bool = False  # The slots themselves are to be labelled, and not later ones.
    least_bursts: int = 0  # that a margin needs

    @property
    def reach_db(self) -> float:
        """The largest step of the floor."""
        return max(settings.STEP_PER_WANDER * self.wander_db, self.margin_db or 0)

    @property
    def max_step(self) -> float:
        """The same, as a level."""
        return float(level_of(self.reach_db))


@record
class Survey(NamedTuple):
    """What some slots show, as columns. Levels are over the `reference`."""

    reference: FloatArray  # the cube root of the lowest level's energy
    margin: FloatArray  # 0 for none
    edge: FloatArray  # levels above it are clear bursts
    smoothing: FloatArray

    def levels(self, roots: FloatArray) -> FloatArray:
        """The levels of cube roots of energies."""
        return np.asarray(DB_PER_ROOT * (roots / self.reference - 1))

    def series(self, roots: FloatArray, variances: FloatArray) -> Series:
        """The same, with the clear bursts set aside."""
        levels = self.levels(roots)
        known = kept_through(variances, np.isnan(variances))  # A plain slot has none of its own.
        return Series(np.where(levels > self.edge, np.inf, levels), np.nan_to_num(known, nan=1))

    def blank_models(self) -> AnyArray:
        """Models with this margin, within which the floor may step."""
        margin = self.margin[:, 0]
        models = new_models(len(margin))
        models["margin"] = np.where(margin > 0, margin, -np.inf)
        models["max_step"] = margin
        return models


def survey(roots: FloatArray, options: SeriesOptions) -> Survey:
    """Look at cube roots of energies."""
    lowest = lowest_level(roots, options.least_idle)
    reference = np.fmax(lowest.mean, 1e-100)
    heights = DB_PER_ROOT * (roots / reference - 1)
    if options.margin_db is None:
        margin = find_margin(heights, may_lapse=not options.is_hindsight)
        margin *= count_stretches(heights > settings.CLEARANCE * margin) >= options.least_bursts
        if (rows := margin[:, 0] > 0).any():
            margin[rows] *= ~switches_sharply(np.where(heights < margin, heights, np.nan)[rows])
    else:
        margin = np.full(reference.shape, level_of(options.margin_db))
    beyond_steps = max(options.max_step, float(level_of(max(settings.MARGINS_DB))))
    beyond_noise = settings.FAR * DB_PER_ROOT * lowest.deviation / reference
    edge = find_edge(heights, np.fmax(beyond_steps, beyond_noise))
    smoothing = find_smoothing(np.where(heights > edge, np.nan, roots))
    return Survey(reference, margin, edge, smoothing)


class Level(NamedTuple):
    """A level of each row, as columns."""

    mean: FloatArray
    deviation: FloatArray


def lowest_level(values: FloatArray, least_share: float = settings.MIN_IDLE_SHARE) -> Level:
    """The lowest level at which values gather, and its noise.

    Examples
    --------
    >>> lowest_level(np.array([9, 1.1, 1, 0.9, 1, 8, 1, 50, 9])).mean.round(2)
    array([1.])
    """
    from cssense.blind.series.floors import grow_from_below

    widening = 1 + (settings.FEW_VALUES / np.maximum(count(~np.isnan(values)), 1)) ** 2
    found = grow_from_below(np.sort(values.reshape(-1, values.shape[-1])), least_share)
    mean, deviation = found.reshape(2, *values.shape[:-1], 1)
    # That takes in a signal that no gap parts from the floor. Steps and low quantiles do not.
    taken = np.where(values <= mean + settings.FAR * deviation, values, np.nan)
    deviation = np.fmin(deviation, step_deviation(fresh_steps(taken), 0.5) * widening)
    return Level(np.fmin(mean, quantiles(values, [settings.MAX_DIPS]) + 2 * deviation), deviation)


def find_floor(roots: FloatArray, least_idle: float = settings.MIN_IDLE_SHARE) -> Level:
    """The lowest level, or else that of the quietest stretches if it is clearly lower.

    A signal that fades leaves no gap over the floor. But a slot between quiet ones is mostly idle,
    and its noise owes nothing to that choice.
    """
    fresh = fresh_values(roots)
    lowest = lowest_level(fresh, least_idle)
    around = ndimage.convolve1d(fresh, settings.NEIGHBOURS, mode="constant", cval=np.nan)
    quiet = np.where(around <= quantiles(around, [settings.QUIET_SHARE]), fresh, np.nan)
    lower, median, upper = np.split(quantiles(quiet, special.ndtr([-1, 0, 1]).tolist()), 3, -1)
    deviation = (upper - lower) / 2
    n_quiet = count(~np.isnan(quiet))
    is_lower = lowest.mean - median > settings.SIGNIFICANT * lowest.deviation / np.sqrt(n_quiet + 1)
    is_better = is_lower & (n_quiet >= 2 * settings.FEW_VALUES)
    return Level(
        np.where(is_better, median, lowest.mean),
        np.where(is_better, np.fmin(deviation, lowest.deviation), lowest.deviation),
    )


def find_margin(heights: FloatArray, *, may_lapse: bool = False) -> FloatArray:
    """The widest margin that the bursts are clear of, or 0. `heights` are over the floor."""
    n_values = count(~np.isnan(heights))
    margin = np.zeros(n_values.shape)
    heights = np.minimum(heights, median_of_three(heights))  # An impulse is no burst.
    for margin_db in sorted(settings.MARGINS_DB):
        above = heights > level_of(settings.CLEARANCE * margin_db)
        n_above = count(above)
        n_near = count((heights > level_of(margin_db)) & ~above)
        are_clear = n_near <= settings.MAX_NEAR_SHARE * n_above
        are_clear &= n_above > settings.MIN_CLEAR_SHARE * n_values
        if margin_db < max(settings.MARGINS_DB):  # Or one step of the floor would be a burst.
            are_clear &= count_stretches(above) >= settings.MIN_RECURRENCES
        if may_lapse:
            are_clear &= ~have_stopped(above)
        margin = np.where(are_clear, level_of(margin_db), margin)
    return margin


def have_stopped(bursts: BoolArray) -> BoolArray:
    """Whether the bursts have stayed away for far longer than their earlier rate explains."""
    n_since = np.argmax(bursts[:, ::-1], axis=1, keepdims=True)
    rate = count_stretches(bursts) / (bursts.shape[1] - n_since)
    return np.asarray(rate * n_since > settings.OVERDUE_BURSTS)


def find_edge(heights: FloatArray, least: FloatArray) -> FloatArray:
    """A height of `least` or more that parts clear bursts from the rest, and cuts no level.

    The stretch under it is empty, or else those on both sides of it hold few slots. The lowest
    slots of a level that it cut would be left alone among bursts, and pass for a risen floor.
    """
    edges = least * settings.CLEARANCE ** np.arange(-1, settings.N_EDGES + 1)
    n_above = np.count_nonzero(heights[:, None] > edges[..., None], axis=-1)
    n_just_under = n_above[:, :-2] - n_above[:, 1:-1]
    n_just_over = n_above[:, 1:-1] - n_above[:, 2:]
    is_thin = np.maximum(n_just_under, n_just_over) <= settings.MAX_NEAR_SHARE * n_above[:, 1:-1]
    is_in_gap = (n_just_under == 0) | is_thin
    return np.asarray(np.where(is_in_gap, edges[:, 1:-1], np.inf).min(axis=1, keepdims=True))


def switches_sharply(levels: FloatArray) -> BoolArray:
    """Whether the levels jump up and down again and again. It is a column."""
    fresh = levels
    n_needed = settings.MIN_SWITCHES * np.maximum(count(~np.isnan(fresh)) / 1000, 1)
    steady = np.where(np.isnan(fresh), np.nan, median_of_three(fresh))  # An impulse is no switch.
    noise = step_deviation(fresh_steps(fresh), 0.5)
    switches = np.zeros(n_needed.shape, bool)
    for span in settings.SWITCH_SPANS:
        means = ndimage.correlate1d(steady, np.ones(span) / span, mode="constant", cval=np.nan)
        jumps = means[:, span:] - means[:, :-span]
        usual = np.maximum(noise / np.sqrt(span), step_deviation(jumps, 0.25))
        far = settings.SWITCH_DEVIATIONS * np.sqrt(2) * usual
        switches |= (
            np.minimum(count_stretches(jumps > far), count_stretches(jumps < -far)) >= n_needed
        )
    return switches


def median_of_three(levels: FloatArray) -> FloatArray:
    """Of each slot and its two neighbours, which takes out lone impulses."""
    around = np.concatenate([levels[:, -1:], levels, levels[:, :1]], axis=1)
    before, after = around[:, :-2], around[:, 2:]
    return np.asarray(np.fmax(np.fmin(before, after), np.fmin(np.fmax(before, after), levels)))


def without_held(values: FloatArray) -> FloatArray:
    """`values`, with NaN for each that repeats the one before it."""
    is_held = np.abs(np.diff(values, prepend=np.nan)) <= SAME_READING * np.abs(values)
    return np.where(is_held, np.nan, values)


def find_smoothing(levels: FloatArray) -> FloatArray:
    """Over how many readings a logger has smoothed the noise. 1 is not at all.

    A step of independent noise tends to be reversed by the next. After a running mean of k
    readings, it is reversed by the k-th next.
    """
    signs = np.sign(filled(fresh_steps(levels)))
    n_steps = dot(signs, signs)
    lags = range(1, settings.MAX_SMOOTHING + 1)
    products = np.hstack([dot(signs[:, lag:], signs[:, :-lag]) for lag in lags])
    reversed_so_far = np.cumsum(np.maximum(-ratio(products, n_steps), 0), axis=1)
    first_lag = 1 + np.argmax(reversed_so_far > settings.STEP_REVERSAL, axis=1)[:, None]
    is_sure = (1 / 3 - reversed_so_far[:, :1]) * np.sqrt(n_steps) > settings.FAR
    return np.where(is_sure, first_lag, 1.0)

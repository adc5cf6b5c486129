"""The states of one channel: leave out a start-up, smooth with the blind model, trim the edges."""

from typing import NamedTuple

import numpy as np

from cssense._base.runs import find_runs
from cssense._base.types import BoolArray, FloatArray
from cssense.blind.hindsight import look_back
from cssense.blind.robust import quantiles
from cssense.blind.series.settings import MIN_VALUES, WANDER_DB
from cssense.labelling.edges import are_strong, clear_of_floor, fades, is_level, trim_edges
from cssense.labelling.settings import LEAST_RISE_DB, MAX_START_UP

_MAX_BLOCKS = 2000  # a start-up is looked for at this resolution


class Labels(NamedTuple):
    """Each slot's state, and EM's alpha and beta where counting the labels would miss changes."""

    busy: BoolArray
    idle: BoolArray
    rates: tuple[float, float] | None = None
    not_idle: BoolArray | bool = (
        False  # These count as idle in the figures, but a sensor hears them.
    )


def label_channel(
    energies: FloatArray, margin_db: float | None = None, wander_db: float = WANDER_DB
) -> Labels:
    """Label the slots of ``(n_sensors, n_slots)``. With one state, none is busy or idle."""
    troughs = np.array([_lone_trough(row) for row in energies])
    if troughs.any():
        # They are a start-up or a dropout if the other slots have a floor of their own.
        labels = _label(np.where(troughs, np.nan, energies), margin_db, wander_db)
        if len(find_runs(labels.idle[labels.busy | labels.idle])) > 1:
            return labels
    return _label(energies, margin_db, wander_db)


def above_threshold(energies: FloatArray, threshold: FloatArray) -> Labels:
    """Busy is a mean of energy over threshold that is above 1."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        excess = np.nansum(energies / threshold - 1, axis=0)
    return Labels(excess > 0, (excess <= 0) & ~np.isnan(energies).all(axis=0))


def _lone_trough(energies: FloatArray) -> BoolArray:
    """One sensor's stretch of slots that lies well below all its others, if there is one.

    Examples
    --------
    >>> np.flatnonzero(_lone_trough(np.r_[[0.01] * 12, [1, 9] * 50])).tolist() == list(range(12))
    True
    """
    trough = np.zeros(len(energies), bool)
    size = max(MIN_VALUES, len(energies) // _MAX_BLOCKS)
    blocks = energies[: len(energies) // size * size].reshape(-1, size)
    levels = quantiles(blocks, [0.5])[:, 0]
    order = np.argsort(levels)[: int(MAX_START_UP * len(levels)) + 1]
    firsts = np.minimum.accumulate(order)
    lasts = np.maximum.accumulate(order)
    together = np.flatnonzero((lasts - firsts == np.arange(len(order)))[:-1])
    if len(together):
        last = together[-1]
        rim = levels[order[last + 1]] / 10 ** (LEAST_RISE_DB / 10)
        if last > 0 and levels[order[last // 2]] < rim:
            start = max(firsts[last] - 1, 0) * size
            low = start + np.flatnonzero(energies[start : (lasts[last] + 2) * size] < rim)
            trough[low[0] : low[-1] + 1] = True
    return trough


def _label(energies: FloatArray, margin_db: float | None, wander_db: float) -> Labels:
    # The model's floor is a typical idle level, and a margin counts from their mean.
    least_db = LEAST_RISE_DB if margin_db is None else min(margin_db, LEAST_RISE_DB)
    found = look_back(energies, wander_db, None if margin_db is None else least_db)
    known = ~np.isnan(found.busy)
    labels = Labels(np.zeros_like(known), np.zeros_like(known))
    busy = found.busy[known] > 0.5
    heights = found.heights[known]
    is_fading = fades(heights, busy, found.noise_db)
    is_trimmed = are_strong(heights, busy, found.noise_db) and not is_fading
    if is_trimmed and least_db > 0:
        busy &= clear_of_floor(heights, least_db) | is_level(heights, busy, found.noise_db)
    if not is_trimmed and margin_db is None:
        busy |= found.is_plain[known]
    if busy.all() or not busy.any():
        return labels

    if not is_fading:
        busy = trim_edges(heights, busy, found.noise_db)
    if margin_db is not None:
        busy &= _over_mean_floor(heights, busy) >= margin_db
    labels.busy[known] = busy
    labels.idle[known] = ~busy
    if margin_db is not None:
        return labels
    return labels._replace(rates=None if is_trimmed else found.rates, not_idle=found.not_idle)


def _over_mean_floor(heights: FloatArray, busy: BoolArray) -> FloatArray:
    """Heights over the mean idle energy, which for few samples a slot is well above the median."""
    return np.asarray(heights - 10 * np.log10(np.mean(10 ** (heights[~busy] / 10))))

"""The edges of strong bursts: partly filled slots, ramps and fading tails.

`heights` are in dB over the floor, and `noise_db` is the deviation of the idle ones.
"""

import numpy as np

from cssense._base.runs import fill_runs, find_runs
from cssense._base.types import BoolArray, FloatArray, IntArray
from cssense.blind.series.settings import FAR, MIN_RECURRENCES
from cssense.hmm.backends import fastest_backend
from cssense.labelling import settings

_MIN_SHELF = 3  # slots: fewer are a partly filled edge


def is_level(heights: FloatArray, busy: BoolArray, noise_db: float) -> BoolArray:
    """Whether many slots have a slot's height, and few one near it. Edges have all heights.

    Examples
    --------
    >>> heights = np.array([0, 8, 8, 8, 30, 50, 50, 50, 20, 0.0])
    >>> is_level(heights, heights > 0, 0.5).astype(int)
    array([0, 1, 1, 1, 0, 1, 1, 1, 0, 0])
    """
    deviation = max(noise_db, settings.LEVEL_DB)

    def n_within(deviations: float, others: FloatArray) -> FloatArray:
        reach = deviations * deviation
        ends = np.searchsorted(np.sort(others), [heights - reach, heights + reach])
        return np.asarray(ends[1] - ends[0])

    n_same = n_within(2, heights)
    is_common = n_same >= max(settings.LEVEL_SHARE * busy.sum(), MIN_RECURRENCES)
    is_peak = is_common & (n_same >= settings.LEVEL_PEAK * n_within(4, heights))
    is_centre = busy & is_peak & (heights > 4 * noise_db)
    return np.asarray(busy & (n_within(2, heights[is_centre]) > 0))


def are_strong(heights: FloatArray, busy: BoolArray, noise_db: float) -> bool:
    """Whether the typical burst is sure slot by slot."""
    # Weighting each height by itself keeps a long tail from lowering the burst's.
    rises = np.maximum(heights[busy], 0)
    return bool(rises @ rises > max(settings.STRONG_DB, FAR * noise_db) * rises.sum())


def fades(heights: FloatArray, busy: BoolArray, noise_db: float) -> bool:
    """Whether the heights vary so within bursts that a low slot at the side of one is no edge."""
    is_inner = busy[:-3] & busy[1:-2] & busy[2:-1] & busy[3:]
    steps = np.abs(np.diff(heights))[1:-1][is_inner]
    return bool(len(steps) and np.median(steps) > max(settings.FADING_DB, 2 * noise_db))


def clear_of_floor(heights: FloatArray, least_db: float) -> BoolArray:
    """The stretches with the highest sum of ``height - least_db``, if each edge costs `least_db`.

    Examples
    --------
    >>> clear_of_floor(np.array([0, 30, 0, 0, 0, 4, 0, 0, 0, 4, 4, 4, 0, 0.0]), 2).astype(int)
    array([0, 1, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 0, 0])
    """
    # That is the likeliest path between Gaussian states at 0 and 2, in units of `least_db`.
    rate = 1 / (1 + np.exp(2))
    params = np.array([0, 2, 1, 1, rate, rate])[:, None]
    return np.asarray(fastest_backend().viterbi(heights[None] / least_db, params, False)[0][0])


def trim_edges(heights: FloatArray, busy: BoolArray, noise_db: float) -> BoolArray:
    """Cut each burst where it crosses half of its own height, or comes to a level of its own.

    A burst whose half height lies within the noise is left as it is, and so is a shelf at its
    side, which is a weaker burst.
    """
    starts, stops = find_runs(busy).T
    levels = is_level(heights, busy, noise_db)
    of_idle = np.where(busy, 0, heights)
    heights = np.where(busy, np.maximum(heights, 1e-9), 0)
    half = np.add.reduceat(heights**2, starts) / np.add.reduceat(heights, starts) / 2
    half[half < 2 * noise_db] = 0
    slots = np.flatnonzero(busy)
    core = slots[(heights[slots] >= np.repeat(half, stops - starts)) | levels[slots]]
    first = core[np.searchsorted(core, starts)]
    last = core[np.searchsorted(core, stops) - 1] + 1
    starts = np.where(_is_shelf(heights, of_idle, starts, first), starts, first)
    stops = np.where(_is_shelf(heights, of_idle, stops, last), stops, last)
    return fill_runs(np.stack([starts, stops], axis=1), len(busy))


def _is_shelf(
    of_busy: FloatArray, of_idle: FloatArray, outer: IntArray, inner: IntArray
) -> BoolArray:
    """Whether a flank is level and ends in a step. A ramp's outer half is a third of its inner."""
    half = np.trunc((inner - outer) / 2).astype(np.int64)
    outside = _means(of_busy, outer, outer + half)
    inside = _means(of_busy, inner - half, inner)
    beyond = _means(of_idle, outer, outer - _MIN_SHELF * np.sign(half))
    is_level = (abs(inner - outer) >= _MIN_SHELF) & (outside > 2 / 3 * inside)
    return np.asarray(is_level & (beyond < outside / 2))


def _means(values: FloatArray, ends: IntArray, others: IntArray) -> FloatArray:
    """The mean between each pair of edges, in either order."""
    sums = np.append(0, np.cumsum(values))
    others = others.clip(0, len(values))
    return np.asarray((sums[ends] - sums[others]) / np.where(ends == others, 1, ends - others))

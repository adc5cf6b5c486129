"""The edges of strong bursts: partly filled slots, ramps and fading tails."""

import numpy as np

from cssense._base.types import BoolArray, FloatArray, IntArray
from cssense.labelling.floor import WANDER_DB
from cssense.labelling.runs import fill_runs, find_runs


def trim_edges(heights: FloatArray, busy: BoolArray, spread: float) -> BoolArray:
    """Cut each burst where it crosses half of its own height, in dB above the floor.

    A burst whose half height lies within the floor's `spread` is left as it is, and so is a shelf
    at its side, which is a weaker burst.
    """
    # The chain bridges a gap of one slot, though between strong slots it is plain to see.
    beside = np.pad(np.minimum(heights[:-2], heights[2:]), 1)
    busy = busy & ~((heights < 2 * spread) & (beside > max(6 * spread, WANDER_DB)))
    starts, stops = find_runs(busy).T
    heights = np.where(busy, np.maximum(heights, 1e-9), 0)
    # Weighting each height by itself keeps a long tail from lowering the burst's.
    half = np.add.reduceat(heights**2, starts) / np.add.reduceat(heights, starts) / 2
    # A level at which the recording has whole bursts is no edge, even beside a far stronger slot.
    half = np.minimum(half, 2 * np.quantile(np.repeat(half, stops - starts), 0.1))
    half[half < 2 * spread] = 0
    slots = np.flatnonzero(busy)
    core = slots[heights[slots] >= np.repeat(half, stops - starts)]
    first, last = core[np.searchsorted(core, starts)], core[np.searchsorted(core, stops) - 1] + 1
    sums = np.append(0, np.cumsum(heights))
    starts = np.where(_is_shelf(sums, starts, first), starts, first)
    stops = np.where(_is_shelf(sums, stops, last), stops, last)
    return fill_runs(np.stack([starts, stops], axis=1), len(busy))


def _is_shelf(sums: FloatArray, outer: IntArray, inner: IntArray) -> BoolArray:
    """Whether a flank's outer half is as high as its inner half. A ramp's is a third as high."""
    half = np.trunc((inner - outer) / 2).astype(np.int64)
    outside, inside = sums[outer + half] - sums[outer], sums[inner] - sums[inner - half]
    is_shelf: BoolArray = (abs(inner - outer) > 2) & (abs(outside) > 2 / 3 * abs(inside))
    return is_shelf

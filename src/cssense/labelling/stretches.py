"""Stretches of one state, across holes and short gaps."""

import numpy as np

from cssense._base.runs import fill_runs, find_runs
from cssense._base.types import BoolArray, IntArray

# A stretch goes on across this many missing slots in a row.
_MAX_HOLE = 4


def find_stretches(state: BoolArray, known: BoolArray, min_gap: int) -> IntArray:
    """The runs of `state` in all rows, joined across short holes and gaps under `min_gap` slots.

    Slots count through the rows, with one more after each row.
    """
    width, ends = state.shape[1] + 1, [(0, 0), (0, 1)]
    runs = find_runs(np.pad(state, ends).ravel())
    n_known = np.cumsum(np.pad(known, ends))
    stops, starts = runs[:-1, 1], runs[1:, 0]
    is_hole = (starts - stops <= _MAX_HOLE) & (n_known[starts - 1] == n_known[stops - 1])
    joins = (is_hole | (starts - stops < min_gap)) & (starts // width == stops // width)
    return np.delete(runs, 1 + np.flatnonzero(np.repeat(joins, 2))).reshape(-1, 2)


def keep_lasting(busy: BoolArray, known: BoolArray, min_on: int, min_off: int) -> BoolArray:
    """In each row, join bursts across shorter gaps, and then drop the shorter bursts.

    Examples
    --------
    >>> busy = np.array([[0, 1, 0, 1, 0, 0, 1]]) > 0
    >>> keep_lasting(busy, np.ones_like(busy), min_on=2, min_off=2).astype(int)
    array([[0, 1, 1, 1, 0, 0, 0]])
    """
    runs, width = find_stretches(busy, known, min_off), busy.shape[1] + 1
    lasting = runs[runs[:, 1] - runs[:, 0] >= min_on]
    return fill_runs(lasting, len(busy) * width).reshape(-1, width)[:, :-1]

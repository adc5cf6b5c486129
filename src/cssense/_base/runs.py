"""Runs of consecutive slots."""

import numpy as np

from cssense._base.types import BoolArray, IntArray


def find_runs(mask: BoolArray) -> IntArray:
    """The start and stop (excluded) of each run of true slots, ``(n_runs, 2)``.

    Examples
    --------
    >>> find_runs(np.array([True, True, False, True])).tolist()
    [[0, 2], [3, 4]]
    """
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def fill_runs(runs: IntArray, n_slots: int) -> BoolArray:
    """The inverse of `find_runs`. Runs may touch or be empty."""
    starts, stops = (np.bincount(edges, minlength=n_slots + 1) for edges in runs.T)
    return np.asarray(np.cumsum(starts - stops)[:-1] > 0)

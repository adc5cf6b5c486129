"""Measures that need whole runs, not single slots."""

import numpy as np
from numpy.typing import ArrayLike

from cssense._base.checks import check_states
from cssense._base.types import FloatArray


def detection_delays(true_busy: ArrayLike, busy: ArrayLike) -> FloatArray:
    """Slots from the start of each burst to its first busy decision. NaN if it was missed.

    Both arguments are ``(..., n_slots)`` and broadcast. A burst that is cut by either end of its
    row is left out.

    Examples
    --------
    >>> detection_delays([0, 1, 1, 1, 0, 1, 0], busy=[0, 0, 0, 1, 1, 0, 0])
    array([ 2., nan])
    """
    truth, decided = check_states("true_busy", true_busy), check_states("busy", busy)
    if not truth.ndim or truth.shape[-1:] != decided.shape[-1:]:
        raise ValueError(
            f"true_busy and busy must have the same slots, got {truth.shape} and {decided.shape}"
        )
    truth, decided = np.broadcast_arrays(truth, decided)
    changes = np.diff(truth.astype(np.int8), prepend=0, append=0)
    width = changes.shape[-1]
    starts, stops = np.flatnonzero(changes == 1), np.flatnonzero(changes == -1)
    whole = (starts % width > 0) & (stops % width < width - 1)
    padded = np.concatenate([decided, np.ones((*decided.shape[:-1], 1), dtype=bool)], axis=-1)
    alarms = np.flatnonzero(padded)
    first = alarms[np.searchsorted(alarms, starts)]
    delays: FloatArray = np.where(first < stops, first - starts, np.nan)[whole]
    return delays

"""Measures that need whole runs, not single slots."""

import math

import numpy as np
from numpy.typing import ArrayLike

from cssense._base.checks import check_states
from cssense._base.runs import Bursts, find_bursts, next_true
from cssense._base.types import BoolArray, FloatArray


def detection_delays(true_busy: ArrayLike, busy: ArrayLike) -> FloatArray:
    """Slots from the start of each burst to its first busy decision. NaN if it was missed.

    Both arguments are ``(..., n_slots)`` and broadcast. A burst that is cut by either end of its
    row is left out. That favours short bursts, so rows should be many bursts long;
    ``evaluate(delay=True)`` has no such bias.

    Examples
    --------
    >>> detection_delays([0, 1, 1, 1, 0, 1, 0], busy=[0, 0, 0, 1, 1, 0, 0])
    array([ 2., nan])
    """
    truth = check_states("true_busy", true_busy)
    decided = check_states("busy", busy)
    if not truth.ndim or truth.shape[-1:] != decided.shape[-1:]:
        raise ValueError(
            f"true_busy and busy must have the same slots, got {truth.shape} and {decided.shape}"
        )
    truth, decided = np.broadcast_arrays(truth, decided)
    shape = math.prod(truth.shape[:-1]), truth.shape[-1]
    bursts = find_bursts(truth.reshape(shape))
    whole = bursts.select((bursts.starts > 0) & (bursts.stops < truth.shape[-1]))
    return delays_of(whole, decided.reshape(shape))


def delays_of(bursts: Bursts, decided: BoolArray) -> FloatArray:
    """Slots from each burst's start to the first alarm in its row. NaN if it stops before that."""
    alarms = next_true(decided, bursts.rows, bursts.starts)
    return np.where(alarms < bursts.stops, alarms - bursts.starts, np.nan)

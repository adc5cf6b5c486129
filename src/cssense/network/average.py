"""`Average`: the one way in which a detector mixes sensors."""

import copy
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cssense._base.types import FloatArray
from cssense.network.mixing import Mixing, Place


@dataclass
class Traffic:
    """The number of values sent across links so far."""

    n_messages: int = 0


class Average:
    """Averages any ``(..., n_sensors, n_slots)`` array over the network.

    A pipeline hands one to its detector. ``Average()`` is an ideal fusion centre, which is handy
    for trying a detector's `score` alone. A NaN is a value that a sensor does not have: that
    sensor still relays, and the others' values are averaged. Every method returns the shape of
    its input.

    Examples
    --------
    >>> average = Average()
    >>> values = [[1.0, 2.0], [3.0, np.nan]]
    >>> average(values)
    array([[2., 2.],
           [2., 2.]])
    >>> average.count(values)[0]
    array([2., 1.])
    """

    def __init__(self) -> None:
        self._mixing, self._place, self._traffic = Mixing(), Place(), Traffic()

    def __call__(self, values: ArrayLike) -> FloatArray:
        """What each sensor holds after consensus. NaN only where no value reached it."""
        values = _check(values)
        return _spread(self._mean(values), values)

    def count(self, values: ArrayLike) -> FloatArray:
        """The number of values in each sensor's average."""
        values = _check(values)
        return _spread(self._mixing.weigh(1.0 * ~np.isnan(values), self._place, 0), values)

    def effective_count(self, values: ArrayLike) -> FloatArray:
        """``sum(w)**2 / sum(w**2)``: the average has the variance of one value over this.

        Thresholds need it in place of `count` where few rounds leave the weights w unequal.
        """
        values = _check(values)
        return _spread(np.nan_to_num(1 / self._variance(values * 0 + 1)), values)

    def variance(self, variances: ArrayLike) -> FloatArray:
        """The variance of the average of independent values that have these `variances`."""
        variances = _check(variances)
        return _spread(self._variance(variances), variances)

    # The methods below serve the built-in detectors. They skip the checks, and return a single
    # row where all sensors hold the same, so that costly work is done once.

    def _mean(self, values: FloatArray) -> FloatArray:
        mixing = self._mixing
        n_numbers = values.size // values.shape[-2]
        self._traffic.n_messages += n_numbers * mixing.n_rounds * mixing.messages_per_round
        if not (missing := np.isnan(values)).any():
            return mixing.send(values, self._place)
        # A value travels with its weight, 1 or 0, and each sensor divides the two at the end.
        total = mixing.send(np.where(missing, 0, values), self._place)
        return divide(total, mixing.weigh(1.0 * ~missing, self._place, 1))

    def _variance(self, variances: FloatArray) -> FloatArray:
        if not (missing := np.isnan(variances)).any():
            return self._mixing.weigh(variances, self._place, 2)
        total = self._mixing.weigh(np.where(missing, 0, variances), self._place, 2)
        return divide(total, self._mixing.weigh(1.0 * ~missing, self._place, 1) ** 2)

    def _own_weight(self, shape: tuple[int, ...]) -> FloatArray:
        """The weight of a sensor's own value in its average, when none is missing."""
        return self._mixing.own(shape, self._place)

    @property
    def _rows_agree(self) -> bool:
        return self._mixing.rows_agree

    def _at(self, first_slot: int, *, counted: bool = True) -> "Average":
        """The same network, for values whose first slot is `first_slot` of the run."""
        moved = copy.copy(self)
        moved._place = self._place._replace(first_slot=first_slot)
        moved._traffic = self._traffic if counted else Traffic()
        return moved


def average_over(mixing: Mixing, place: Place, traffic: Traffic) -> Average:
    """The `Average` of a real network."""
    average = Average()
    average._mixing, average._place, average._traffic = mixing, place, traffic
    return average


def divide(total: FloatArray, weight: FloatArray) -> FloatArray:
    """``total / weight``, and NaN where nothing has arrived."""
    return total / np.where(weight == 0, np.nan, weight)


def _check(values: ArrayLike) -> FloatArray:
    array = np.asarray(values, dtype=float)
    if array.ndim < 2:
        raise ValueError(f"values must be (..., n_sensors, n_slots), got shape {array.shape}")
    return array


def _spread(rows: FloatArray, like: FloatArray) -> FloatArray:
    return np.broadcast_to(rows, like.shape).copy()

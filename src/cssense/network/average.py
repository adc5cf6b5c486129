"""`Average`: the one way in which a detector mixes sensors."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cssense._base.arithmetic import ratio
from cssense._base.checks import check_count
from cssense._base.frames import slots_last, to_array
from cssense._base.types import AnyArray, BoolArray, FloatArray
from cssense.network.mixing import Mixing, RunPlace

# Counted votes are rounded. A tie is common after few rounds, and must not hang on a sum's order.
HALF_A_VOTE = 0.5 - 1e-9


class OnlyInSimulation(ValueError):
    """A detector asks a radio for what only a simulation knows."""


@dataclass
class Traffic:
    """The number of values sent across links so far."""

    n_messages: int = 0


class Average:
    """Averages any ``(..., n_sensors, n_slots)`` array, real or complex, over the network.

    A pipeline hands one to its detector. ``Average()`` is an ideal fusion centre, which is handy
    for trying a detector's `score` alone. A NaN is a value that a sensor does not have: that
    sensor still relays, and the others' values are averaged. It sends nothing until a value has
    reached it, so censoring shows in `n_messages`.

    Examples
    --------
    >>> average = Average()
    >>> values = [[1.0, 2.0], [3.0, np.nan]]
    >>> average(values)
    array([[2., 2.],
           [2., 2.]])
    >>> average.count(values)[0]
    array([2., 1.])
    >>> average.compact([[1j], [3]])
    array([[1.5+0.5j]])
    """

    _mixing = Mixing()
    _place = RunPlace()
    _traffic = Traffic()
    _counted = 1.0

    def __call__(self, values: ArrayLike) -> AnyArray:
        """What each sensor holds after consensus. NaN only where no value reached it."""
        array = _check_values(values)
        return np.broadcast_to(self.compact(array), array.shape).copy()

    @property
    def is_exact(self) -> bool:
        """Whether every sensor gets the true mean: at a fusion centre, or after full consensus."""
        return self._mixing.rows_agree

    @property
    def can_change(self) -> bool:
        """Whether sensors may come and go: on a `MovingNetwork`, and in a `Sensor`."""
        return self._mixing.can_change

    @property
    def is_local(self) -> bool:
        """Whether it serves a `Sensor`, whose arrays have no row but its own."""
        return self._mixing.is_local

    def compact(self, values: ArrayLike, *, complete: bool = False) -> AnyArray:
        """The same as a call, but with one row if `is_exact`, so that later work is done once.

        `complete` promises that no sensor ever has a NaN here, which halves a `Sensor`'s message.
        """
        array = _check_values(values)
        mixing = self._mixing
        if array.dtype.kind == "c":
            parts = np.where(np.isnan(array), np.nan, [array.real, array.imag])
            real, imaginary = self.compact(parts, complete=complete)
            return np.asarray(real + 1j * imaginary)
        self._count(array)
        place = self._place._replace(is_vote=True) if _is_boolean(values) else self._place
        if complete or not self._may_lack(missing := np.isnan(array)):
            return mixing.send(array, place)
        # A value travels with its weight, 1 or 0, and each sensor divides the two at the end.
        filled = np.where(missing, 0, array)
        return per_weight(*mixing.with_weight(filled, 1.0 * ~missing, place, None))

    def heard(self, values: ArrayLike, *, turn: int = 0) -> AnyArray:
        """What each sensor's neighbours sent in one round, unaveraged, along a new first axis.

        A sensor's own value comes first, then its neighbours' in the order of their rows, then NaN.
        A neighbour keeps its place, which is NaN while its message is lost or it is away. At a
        fusion centre all others are neighbours, and with ``n_rounds=0`` none is. In a `Sensor`,
        places are given as neighbours are first heard, so the axis may grow from slot to slot.

        Calls within a slot meet the same losses, unless their `turn` differs.

        Examples
        --------
        >>> Average().heard([[1.0], [2.0], [3.0]])[:, 1, 0]
        array([2., 1., 3.])
        """
        array = _check_values(values)
        turn = check_count("turn", turn, minimum=0)
        if array.dtype.kind == "c":
            parts = np.where(np.isnan(array), np.nan, [array.real, array.imag])
            real, imaginary = self.heard(parts, turn=turn).swapaxes(0, 1)
            return np.asarray(real + 1j * imaginary)
        self._count(array, self._mixing.n_heard)
        place = self._place._replace(is_vote=True) if _is_boolean(values) else self._place
        return self._mixing.heard(array, place, turn)

    def with_gain(self, values: ArrayLike) -> tuple[FloatArray, FloatArray]:
        """`compact` for complete, real `values`, and the share that it leaves of their variance.

        That noise gain is ``sum(w**2)``, and 1 for a sensor that is cut off. A `Sensor` measures
        it, and needs no `n_sensors`. The first axis of `values` holds quantities that travel
        together, and the gain lacks it.
        """
        array = _check_values(values)
        self._count(array)
        return self._mixing.with_gain(array, self._place)

    def count(self, values: ArrayLike) -> FloatArray:
        """The number of values in each sensor's average."""
        present = 1.0 * ~np.isnan(_check_values(values))
        return np.broadcast_to(self._mixing.weigh(present, self._place, 0), present.shape).round()

    def effective_count(self, values: ArrayLike) -> FloatArray:
        """``sum(w)**2 / sum(w**2)``: the average has the variance of one value over this.

        Thresholds need it in place of `count` where few rounds leave the weights w unequal.
        """
        ones = np.where(np.isnan(_check_values(values)), np.nan, 1.0)
        return np.nan_to_num(np.broadcast_to(1 / self.cumulant(ones, 2), ones.shape))

    def cumulant(self, cumulants: ArrayLike, order: int) -> FloatArray:
        """A cumulant of the average of independent values, from theirs. It has `compact`'s shape.

        Order 1 is the mean, 2 the variance and 3 the third central moment. They are for working out
        a threshold from what the sensors know beforehand, and do not count as messages.
        """
        array = _check_values(cumulants)
        mixing = self._mixing
        if not self._may_lack(missing := np.isnan(array)):
            return mixing.weigh(array, self._place, order)
        filled = np.where(missing, 0, array)
        total, weight = mixing.with_weight(filled, 1.0 * ~missing, self._place, order)
        return per_weight(total, weight**order)

    def kth_largest(self, values: ArrayLike, k: int) -> FloatArray:
        """The highest threshold at which each sensor would count `k` values that reach it.

        It counts them as the average of ``values >= threshold`` times `count`, so with equal
        weights this is the k-th largest value. It is -inf where there is none. Only a simulation
        can try every threshold: this sends no message, and a `Sensor` refuses it.
        """
        if self.is_local:
            raise OnlyInSimulation("a Sensor cannot find kth_largest: it learns only averages")
        array = _check_values(values)
        mixing = self._mixing
        place = self._place
        present = 1.0 * ~np.isnan(array)
        weight = 1.0 if present.all() else mixing.weigh(present, place, 1)
        needed = (check_count("k", k) - HALF_A_VOTE) * weight / np.maximum(self.count(array), 1)
        return mixing.quantile(np.where(present > 0, array, -np.inf), needed, place)

    def shifted(self, n_slots: int, *, counted: float = 1.0) -> "Average":
        """The average for values that start `n_slots` later. Random links differ from slot to slot.

        Only the share `counted` of what it sends adds to the run's `n_messages`.
        """
        if not n_slots and counted == 1:
            return self
        return self._at(counted, first_slot=self._place.first_slot + n_slots)

    def alongside(self) -> "Average":
        """The average for values that nothing sent later in this update depends on.

        A threshold's moments are such values. A `Sensor` sends them with the next ones, and so
        saves their rounds.
        """
        return self._at(alongside=True) if self.is_local else self

    def _cumulants_with_squares(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        """``cumulant(values, 2)`` and ``cumulant(values**2, 3)``."""
        missing = np.isnan(values)
        filled = np.where(missing, 0, values)
        present = 1.0 * ~missing
        second, third, weight = self._mixing.with_squares(filled, present, self._place)
        return per_weight(second, weight**2), per_weight(third, weight**3)

    def _at(self, counted: float = 1.0, **changes: Any) -> "Average":
        place = self._place._replace(**changes)
        return average_over(self._mixing, place, self._traffic, self._counted * counted)

    def _may_lack(self, missing: BoolArray) -> bool:
        """A radio cannot know whether the others have their values."""
        mixing = self._mixing
        return mixing.is_local or mixing.may_lose_all or bool(np.count_nonzero(missing))

    def _count(self, values: AnyArray, count: Callable[..., float] | None = None) -> None:
        """Of a window, only the new slots are sent: the last ones, as many as are `counted`."""
        if not (self._mixing.n_rounds and self._counted and values.size):
            return
        n_slots = values.shape[-1]
        n_new = min(max(round(self._counted * n_slots), 1), n_slots)
        place = self._place._replace(first_slot=self._place.first_slot + n_slots - n_new)
        n_sent = (count or self._mixing.n_sent)(~np.isnan(values[..., -n_new:]), place)
        self._traffic.n_messages += round(n_sent * self._counted * n_slots / n_new)


def average_over(
    mixing: Mixing, place: RunPlace, traffic: Traffic, counted: float = 1.0
) -> Average:
    """A network's average at one place in a run."""
    average = Average()
    average._mixing = mixing
    average._place = place
    average._traffic = traffic
    average._counted = counted
    return average


def check_average(average: object) -> Average:
    """The `average` of a public call. A subclass is refused, as its methods would not be called."""
    if type(average) is not Average:
        raise TypeError(
            "average must be the one that a pipeline hands to score, or Average(), got a "
            f"{type(average).__name__}; in a network of your own, give each radio a Sensor"
        )
    return average


def _check_values(values: ArrayLike) -> AnyArray:
    array = (
        values
        if type(values) is np.ndarray
        else to_array("values", slots_last("values", values)[0])
    )
    if array.ndim < 2:
        raise ValueError(f"values must be (..., n_sensors, n_slots), got shape {array.shape}")
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


def _is_boolean(values: object) -> bool:
    return isinstance(values, np.ndarray) and values.dtype == bool


def per_weight(total: FloatArray, weight: FloatArray) -> FloatArray:
    """``total / weight``, and NaN where nothing has arrived."""
    # A large constant step gives weights below zero, and those values have arrived too.
    if np.count_nonzero(is_negative := weight < 0):
        total = np.where(is_negative, -total, total)
        weight = np.abs(weight)
    return ratio(total, weight, np.nan)

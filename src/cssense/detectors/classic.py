"""Detectors that compare a function of the last few averaged energies with the noise floor.

Their closed forms hold while the channel stays idle. Just after a burst, a window still holds busy
slots, so those with a memory learn their threshold.
"""

from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from cssense._base.checks import check_choice, check_count
from cssense._base.types import FloatArray
from cssense.detectors.base import derived
from cssense.detectors.learnt.memory import REACH_SLOTS, Needed
from cssense.detectors.sliding import Answer, SlidingDetector, SlidingFilter
from cssense.detectors.tails import (
    THRESHOLDS,
    Dof,
    energy_tail,
    ied_tail,
    unequal_tail,
    weighted_mean_tail,
)
from cssense.detectors.windows import WEIGHTS, Windows, slot_shares, slot_weights, weighted_mean
from cssense.theory.detection import LAWS

_PRESENT = np.s_[:, -1]


class _FloorDetector(SlidingDetector):
    """A statistic of the window, and its tail under the given floor."""

    threshold: str
    _thresholds: tuple[str, ...] = LAWS

    @property
    def _law(self) -> str:
        """The closed form, which also serves until a threshold is learnt."""
        return "exact" if self.threshold == "learnt" else self.threshold

    def _filter(self) -> SlidingFilter:
        check_choice("threshold", self.threshold, self._thresholds)
        return SlidingFilter(check_count("window", self.window), self._answer)

    def p_value(self, score: ArrayLike, dof: ArrayLike) -> FloatArray:
        """P(a score as high) after a whole window of idle slots, whose averages have `dof`."""
        levels, dofs = np.broadcast_arrays(np.asarray(score, float), np.asarray(dof, float))
        each = np.broadcast_to(dofs.reshape(-1, 1), (dofs.size, int(self.window)))
        idle = Windows(np.broadcast_to(1.0, each.shape), None, np.zeros((1, 1), bool), True)
        return self._tail(levels.ravel(), idle, Dof(each, each)).reshape(levels.shape)

    def _answer(self, windows: Windows) -> Answer:
        score = self._statistic(windows)
        if windows.dof is None or not windows.floor_given:
            return Answer(score)
        return Answer(score, self._tail(score, windows, windows.dof))

    @abstractmethod
    def _statistic(self, windows: Windows) -> FloatArray: ...

    @abstractmethod
    def _tail(self, score: FloatArray, windows: Windows, dof: Dof) -> FloatArray: ...


class _LearningDetector(_FloorDetector):
    """One whose window may hold busy slots while the present slot is idle."""

    _thresholds = THRESHOLDS
    _threshold_slots = derived(
        lambda self: REACH_SLOTS if self.threshold == "learnt" and self.window > 1 else 0
    )

    def _filter(self) -> SlidingFilter:
        return super()._filter()._replace(needed=self._needed if self._threshold_slots else None)

    @abstractmethod
    def _needed(self, series: FloatArray) -> Needed:
        """Which energy would have reached a score, in the slots of these rows."""


class _WeightedMean(_FloorDetector):
    weights: str

    def _filter(self) -> SlidingFilter:
        check_choice("weights", self.weights, WEIGHTS)
        return super()._filter()

    def _shares(self, windows: Windows) -> FloatArray:
        return slot_shares(windows.energies, True, self.weights)

    def _statistic(self, windows: Windows) -> FloatArray:
        return weighted_mean(windows.energies, self._shares(windows))

    def _tail(self, score: FloatArray, windows: Windows, dof: Dof) -> FloatArray:
        if (self.weights, self._law) == ("exponential", "exact"):
            return unequal_tail(score, self._shares(windows), dof)
        return weighted_mean_tail(score, self._shares(windows), dof, self._law)


class EnergyDetector(_FloorDetector):
    """The energy detector (ED): the present slot's energy alone.

    With y[t] the network's average of the energies, each over its floor, and n the degrees of
    freedom of all sensors together,

        score = y[t]
        p_value = P(chi2(n) > n * score)

    Parameters
    ----------
    threshold
        ``"exact"`` for the chi-square law, or ``"gaussian"`` for the paper's approximation.

    Returns
    -------
    score : ndarray
        In units of the floor.
    p_value : ndarray
        The probability of a score as high on an idle slot.

    References
    ----------
    Rashid and Nanzer, "Expectation Maximization Aided Modified Weighted Sequential Energy Detector
    for Distributed Cooperative Spectrum Sensing", equations 1 to 5.
    """

    window = 1

    def __init__(self, *, threshold: str = "exact") -> None:
        self.threshold = threshold

    def _statistic(self, windows: Windows) -> FloatArray:
        return windows.energies[_PRESENT]

    def _tail(self, score: FloatArray, windows: Windows, dof: Dof) -> FloatArray:
        return energy_tail(score, dof.at(_PRESENT), self._law)


class WSED(_WeightedMean, _LearningDetector):
    """The weighted sequential energy detector: a weighted mean of the last `window` energies.

    With y[t] the network's average of the energies, each over its floor,

        score = sum(w[d] * y[t - d]) / sum(w[d]),   d from 0 to window - 1
        w[d] = exp(-d), or 1

    Its original form, with a fusion centre's OR rule, is ``KOutOfN(1, local=WSED())``.

    Parameters
    ----------
    weights
        ``"exponential"``, falling by a factor of e per slot, or ``"equal"``.
    threshold
        ``"learnt"`` keeps `pfa` on a channel that switches, with no labels. It learns from the last
        1,000 slots what comes before an idle one. The closed forms are for a channel that stays
        idle: ``"exact"`` is the law of the weighted sum of chi-square energies, and ``"gaussian"``
        the paper's approximation.

    Returns
    -------
    score : ndarray
        In units of the floor.
    p_value : ndarray
        The probability of a score as high on an idle slot.

    References
    ----------
    Rashid and Nanzer, "Expectation Maximization Aided Modified Weighted Sequential Energy Detector
    for Distributed Cooperative Spectrum Sensing", equation 6.
    """

    def __init__(
        self, window: int = 3, *, weights: str = "exponential", threshold: str = "learnt"
    ) -> None:
        self.window = window
        self.weights = weights
        self.threshold = threshold

    def _needed(self, series: FloatArray) -> Needed:
        weights = slot_weights(int(self.window), self.weights)
        earlier = weights[:-1] / weights[-1]
        past = _sum_before(series, earlier)
        total_weight = 1 + _sum_before(series * 0 + 1, earlier)
        return lambda score, at: score * total_weight[at] - past[at]


class MWSED(_WeightedMean):
    """Modified WSED: the weighted mean of those slots that share the present slot's true state.

    With y and w as for `WSED`, and k[d] = 1 where slot t - d has the state of slot t,

        score = sum(k[d] * w[d] * y[t - d]) / sum(k[d] * w[d])

    This is an oracle, not a usable detector: `true_busy` tells it the answer. `EMMWSED` estimates
    the states instead. The parameters are those of `WSED`, with a closed form as `threshold`.

    Returns
    -------
    score : ndarray
        In units of the floor.
    p_value : ndarray
        The probability of a score as high if the slots that it averages are idle.

    References
    ----------
    Rashid and Nanzer, "Expectation Maximization Aided Modified Weighted Sequential Energy Detector
    for Distributed Cooperative Spectrum Sensing", equations 7 to 9.
    """

    needs_true_states = ranks_by_score = True

    def __init__(
        self, window: int = 150, *, weights: str = "equal", threshold: str = "exact"
    ) -> None:
        self.window = window
        self.weights = weights
        self.threshold = threshold

    def _shares(self, windows: Windows) -> FloatArray:
        if windows.true_busy is None:
            raise ValueError(
                "MWSED needs the true states: call run(energies, true_busy=...), "
                "or use EMMWSED, which estimates them"
            )
        keep = windows.true_busy == windows.true_busy[:, -1:]
        return slot_shares(windows.energies, keep, self.weights)


class IED(_LearningDetector):
    """The improved energy detector (IED), which bridges a dip within a burst.

    With y[t] the network's average of the energies, each over its floor,

        score = max(y[t], min(y[t - 1], the mean of y in the window))

    A slot below the threshold still counts as busy if the previous slot and the recent mean are
    above it. The paper only cites IED; this rule is from secondary sources. `threshold` is as for
    `WSED`.

    Returns
    -------
    score : ndarray
        In units of the floor.
    p_value : ndarray
        The probability of a score as high on an idle slot.

    References
    ----------
    Rashid and Nanzer, "Expectation Maximization Aided Modified Weighted Sequential Energy Detector
    for Distributed Cooperative Spectrum Sensing", which compares with it.
    """

    def __init__(self, window: int = 3, *, threshold: str = "learnt") -> None:
        self.window = window
        self.threshold = threshold

    def _statistic(self, windows: Windows) -> FloatArray:
        x = windows.energies
        mean = weighted_mean(x, slot_shares(x, True, "equal"))
        return np.fmax(x[_PRESENT], np.minimum(mean, _previous(x)))

    def _tail(self, score: FloatArray, windows: Windows, dof: Dof) -> FloatArray:
        x = windows.energies
        n_slots = np.where(np.isnan(_previous(x)), 1, np.sum(~np.isnan(x), axis=1))
        return ied_tail(score, dof.at(_PRESENT), n_slots, self._law)

    def _needed(self, series: FloatArray) -> Needed:
        earlier = np.ones(int(self.window) - 1)
        past = _sum_before(series, earlier)
        n_slots = 1 + _sum_before(series * 0 + 1, earlier)
        previous = _delayed(series)

        def needed(score: FloatArray, at: tuple[slice, None, slice]) -> FloatArray:
            least = score * n_slots[at]
            least -= past[at]  # for the mean, which counts only after a slot that is as high
            np.copyto(least, score, where=(previous[at] < score) | (least > score))
            return least

        return needed


class MultiSlotED(_LearningDetector):
    """The multi-slot energy detector (msED): the largest of the last `window` energies.

    With y[t] the network's average of the energies, each over its floor,

        score = max(y[t], ..., y[t - window + 1])

    The paper only cites msED; this rule is from secondary sources. With three slots or more it is
    a causal variant of the cited method: it looks at earlier slots only. `threshold` is as for
    `WSED`.

    Returns
    -------
    score : ndarray
        In units of the floor.
    p_value : ndarray
        The probability of a score as high on an idle slot.

    References
    ----------
    Rashid and Nanzer, "Expectation Maximization Aided Modified Weighted Sequential Energy Detector
    for Distributed Cooperative Spectrum Sensing", which compares with it.
    """

    def __init__(self, window: int = 2, *, threshold: str = "learnt") -> None:
        self.window = window
        self.threshold = threshold

    def _statistic(self, windows: Windows) -> FloatArray:
        return np.asarray(np.fmax.reduce(windows.energies, axis=1))

    def _tail(self, score: FloatArray, windows: Windows, dof: Dof) -> FloatArray:
        each = np.minimum(energy_tail(score[:, None], dof, self._law), 1 - 1e-16)
        return np.asarray(-np.expm1(np.nansum(np.log1p(-each), axis=1)))

    def _needed(self, series: FloatArray) -> Needed:
        n_earlier = int(self.window) - 1
        largest = ndimage.maximum_filter1d(
            _delayed(series), n_earlier, mode="constant", origin=(n_earlier - 1) // 2
        )
        return lambda score, at: np.where(largest[at] >= score, -np.inf, score)


def _delayed(series: FloatArray) -> FloatArray:
    """The value of the slot before each, or 0 if there is none."""
    delayed = np.zeros(series.shape)
    delayed[:, 1:] = np.where(np.isnan(series), 0, series)[:, :-1]
    return delayed


def _sum_before(series: FloatArray, weights: FloatArray) -> FloatArray:
    """The weighted sum of the slots before each. The last weight is that of the nearest."""
    origin = (len(weights) - 1) // 2
    return np.asarray(
        ndimage.correlate1d(_delayed(series), weights, mode="constant", origin=origin)
    )


def _previous(energies: FloatArray) -> FloatArray:
    return energies[:, -2] if energies.shape[1] > 1 else np.full(len(energies), np.nan)

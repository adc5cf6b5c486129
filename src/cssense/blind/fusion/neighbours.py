"""The level at one sensor's own place, from its reading and those that its neighbours sent.

`heard` are cube roots of energies, ``(n_places, n_sensors, n_slots)``, with a sensor's own first.
A *rise* is a reading's height over its floor, in deviations of its noise.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from cssense._base.arithmetic import ratio
from cssense._base.storing import record
from cssense._base.types import BoolArray, FloatArray
from cssense.blind.fusion import settings
from cssense.blind.fusion.ears import Ears
from cssense.blind.fusion.message import MOST_FLOORS
from cssense.blind.fusion.weights import by_chance
from cssense.blind.robust import as_rows, count, dot, filled, mean_of, quantiles, standard_errors
from cssense.blind.series.limits import WANDER_REACH, Falls, judge, limits_of
from cssense.blind.series.model import DB_PER_ROOT
from cssense.blind.series.settings import FAR, MIN_IDLE_SHARE, MIN_NOISE, SIGNIFICANT
from cssense.blind.series.survey import find_floor


@record
class Neighbourhood(NamedTuple):
    """What each sensor has learnt of the places that it hears, ``(n_places, n_sensors, 1)``."""

    floor: FloatArray
    noise: FloatArray
    weight: FloatArray  # 0 for a neighbour that hears something else, or nothing
    gain: FloatArray  # up to 1, and less for a neighbour that hears it louder
    margin: FloatArray  # one level for each sensor, under which a signal is somewhere else

    def rises(self, heard: FloatArray) -> FloatArray:
        """Those of all places."""
        return np.asarray((heard - self.floor) / self.noise)

    def without_fallen(self, heard: FloatArray, falls: Falls) -> tuple[FloatArray, Falls]:
        """With NaN for a neighbour whose floor is unknown. `falls` has a row for each link."""
        limits = limits_of(self.floor[1:], self.noise[1:] / self.floor[1:])
        _, is_unknown, falls = judge(as_rows(heard[1:]), limits, falls)
        others = np.where(is_unknown.reshape(heard[1:].shape), np.nan, heard[1:])
        return np.concatenate([heard[:1], others]), falls

    def halves(self, heard: FloatArray) -> FloatArray:
        """Each sensor's bounded rise, and its neighbours' sum with the same noise."""
        most = np.maximum(settings.MOST_VOTED, (WANDER_REACH - 1) * self.floor / self.noise)
        own, *others = filled(np.clip(self.rises(heard), -FAR, most))
        n_others = np.count_nonzero(self.floor[1:] > 0, axis=0)
        return np.array([own, ratio(sum(others, 0 * own), np.sqrt(n_others))])

    def fuse(self, heard: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each sensor's root, steadied by its neighbours; and its variance, over its own."""
        rises = self.rises(heard)
        weights = self.weight * ~np.isnan(rises)
        weights = self.gain * ratio(weights, weights.sum(axis=0), np.nan)
        bounded = filled(_bounded(rises))
        # What a sensor hears far beyond the bounds needs no confirmation.
        rise = np.sum(weights * bounded, axis=0) + filled(rises[0]) - bounded[0]
        roots = np.maximum(self.floor[0] + self.noise[0] * rise, self.floor[0] / MOST_FLOORS)
        return roots, np.nan_to_num(np.sum(weights**2, axis=0), nan=1)


def learn_neighbourhood(heard: FloatArray) -> Neighbourhood:
    """From the remembered slots. It needs no labels."""
    floor, noise = np.full((2, *heard.shape[:-1], 1), np.nan)
    is_heard = ~np.isnan(heard).all(axis=-1)
    floor[is_heard], noise[is_heard] = find_floor(heard[is_heard])
    floor[floor <= 0] = np.nan  # No receiver has that, but a link can make it.
    noise = np.maximum(noise, floor * MIN_NOISE / DB_PER_ROOT)

    rises = _bounded((heard - floor) / noise)
    present = ~np.isnan(rises)
    centred = filled(rises - mean_of(rises))
    n_shared = count(present & present[0])
    variance = ratio(dot(centred, centred), count(present))
    covariance = ratio(dot(centred, centred[0]), n_shared)
    signal = np.maximum(variance - 1, 0)

    standardised = ratio(centred, np.sqrt(variance))
    is_proven = _goes_with(standardised, standardised[0])
    weight = _weights(standardised, n_shared, is_proven, is_weak=(signal < 1) & (n_shared > 0))
    # It must count for no less than its own share of signal, or neighbours would dilute that.
    weight[0] = np.maximum(weight[0], ratio(signal[0], variance[0]))
    least = settings.MIN_SIGNAL_SHARE
    gain = np.sqrt(np.minimum((np.maximum(covariance, 0) + least) / (signal + least), 1))
    gain[0] = 1
    loudest = np.sqrt(np.max(signal * is_proven, axis=0))
    margin = settings.LOCAL_MARGIN * np.clip(loudest - 1, 0, 1)
    return Neighbourhood(
        floor, noise, weight, gain, filled(DB_PER_ROOT * margin * noise[0] / floor[0])
    )


def is_passed_by(roots: FloatArray, ears: Ears) -> BoolArray:
    """Whether a sensor's readings rest on one level, and at times rise far over it.

    A user that moves is heard more and more, which would pass for wander. But a gain that wanders
    goes both ways, and does not rest.
    """
    span = settings.REST_SLOTS
    n_blocks = roots.shape[1] // span
    if n_blocks < span:
        return np.zeros(len(roots), bool)
    blocks = ears.deviations(roots[:, -span * n_blocks :]).reshape(len(roots), n_blocks, span)
    lowest = quantiles(mean_of(blocks, np.nan)[..., 0], [MIN_IDLE_SHARE, settings.REST_SHARE])
    rests = np.ptp(lowest, axis=1) * np.sqrt(span) < settings.REST_ERRORS
    return np.asarray(rests & (count(roots > ears.far)[:, 0] >= span))


def _bounded(rises: FloatArray) -> FloatArray:
    return np.asarray(np.clip(rises, -FAR, settings.MOST_RISE_HEARD))


def _weights(
    standardised: FloatArray, n_shared: FloatArray, is_proven: BoolArray, is_weak: BoolArray
) -> FloatArray:
    """Each neighbour's correlation with the sensor, if proven. The sensor counts as the best one.

    Neighbours whose signal is under their noise may have a proof only together. They then count as
    alike, unless they clearly differ.
    """
    own = standardised[0]
    others = standardised[1:]
    is_weak = is_weak[1:]
    correlation = ratio(dot(others, own), n_shared[1:])
    typical = ratio(np.sum(correlation * is_weak, axis=0), is_weak.sum(axis=0))
    error = 1 / np.sqrt(np.maximum(n_shared[1:], 1))
    pooled = correlation - by_chance(correlation - typical, error)
    is_pooled = is_weak & _goes_with(np.sum(others * is_weak, axis=0), own)
    weights = np.maximum(np.where(is_pooled, pooled, correlation * is_proven[1:]), 0)
    best = weights.max(axis=0, initial=settings.LEAST_WEIGHT, keepdims=True)
    return np.concatenate([best, weights])


def _goes_with(others: FloatArray, own: FloatArray) -> BoolArray:
    """In the same slots, or in those around: a signal that lasts shows sooner there."""
    around = ndimage.convolve1d(own, settings.SLOTS_AROUND, mode="constant")
    evidence = np.maximum(standard_errors(others * own), standard_errors(others * around))
    return np.asarray(evidence > SIGNIFICANT)

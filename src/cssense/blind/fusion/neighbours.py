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
from cssense.blind.fusion.message import MOST_FLOORS
from cssense.blind.fusion.screening import standard_errors
from cssense.blind.fusion.weights import by_chance
from cssense.blind.robust import count, dot, filled, mean_of
from cssense.blind.series.model import DB_PER_ROOT
from cssense.blind.series.settings import FAR, MIN_NOISE, SIGNIFICANT
from cssense.blind.series.survey import lowest_level


@record
class Neighbourhood(NamedTuple):
    """What each sensor has learnt of the places that it hears, ``(n_places, n_sensors, 1)``."""

    floor: FloatArray
    noise: FloatArray
    weight: FloatArray  # 0 for a neighbour that hears something else, or nothing
    gain: FloatArray  # up to 1, and less for a neighbour that hears it louder
    margin: FloatArray  # one level for each sensor, under which a signal is somewhere else

    def fuse(self, heard: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each sensor's root, steadied by its neighbours; and its variance, over its own."""
        rises = (heard - self.floor) / self.noise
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
    floor[is_heard], noise[is_heard] = lowest_level(heard[is_heard])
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
    least = settings.MIN_SIGNAL_SHARE
    gain = np.sqrt(np.minimum((np.maximum(covariance, 0) + least) / (signal + least), 1))
    gain[0] = 1
    loudest = np.sqrt(np.max(signal * is_proven, axis=0))
    margin = settings.LOCAL_MARGIN * np.clip(loudest - 1, 0, 1)
    return Neighbourhood(
        floor, noise, weight, gain, filled(DB_PER_ROOT * margin * noise[0] / floor[0])
    )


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

"""Each sensor's floor and noise, from the cube `roots` of its energies.

The roots of a chi-square energy are nearly Gaussian (Wilson and Hilferty). Their *spread* is their
deviation over their mean.
"""

from typing import NamedTuple

import numpy as np

from cssense._base.arithmetic import ratio
from cssense._base.storing import record
from cssense._base.types import BoolArray, FloatArray
from cssense.blind.fusion import settings
from cssense.blind.fusion.ears import Ears
from cssense.blind.fusion.readings import Scale
from cssense.blind.robust import count, dot, filled, fresh_steps, mean_of, weighted_mean
from cssense.blind.series.limits import WANDER_REACH
from cssense.blind.series.settings import MIN_NOISE, MIN_VALUES, SIGNIFICANT


def spread_of(dof: FloatArray) -> FloatArray:
    """The spread for so many degrees of freedom."""
    variance = 2 / (9 * dof)
    return np.asarray(np.sqrt(variance) / (1 - variance))


def dof_of(spread: FloatArray) -> FloatArray:
    """The inverse of `spread_of`.

    Examples
    --------
    >>> dof_of(spread_of(np.array([1.0, 12.0]))).round(9)
    array([ 1., 12.])
    """
    deviation = 2 * spread / (1 + np.sqrt(1 + 4 * spread**2))
    return np.asarray(2 / (9 * deviation**2))


def mean_root(spread: FloatArray) -> FloatArray:
    """The mean root of energies that have the mean 1."""
    return np.asarray(1 / np.cbrt(1 + 3 * spread**2))


def loudness(roots: FloatArray, ears: Ears) -> FloatArray:
    """The deviations by which a sensor is beyond what its noise and a wandering gain reach."""
    reach = ears.floor * np.maximum(1 + SIGNIFICANT * ears.noise, np.sqrt(WANDER_REACH))
    return filled(np.log(np.maximum(roots / reach, 1e-9)) / np.fmax(ears.noise, MIN_NOISE))


@record
class Idle(NamedTuple):
    """A sensor's idle roots, as last measured. NaN before that."""

    mean: FloatArray
    spread: FloatArray
    noise: FloatArray  # the part of the spread that is new in each reading
    n_slots: FloatArray


def latest(idle: FloatArray) -> FloatArray:
    """P(idle), with zeros before the last `FLOOR_SLOTS` idle slots."""
    n_later = np.cumsum(idle[..., ::-1], axis=-1)[..., ::-1]
    return np.asarray(idle * np.clip(settings.FLOOR_SLOTS + 1 - n_later, 0, 1))


def measure_idle(
    roots: FloatArray, far: FloatArray, idle: FloatArray, scale: Scale, last: Idle
) -> Idle:
    """Count each slot by `idle`. A sensor that has too few keeps its `last` measure."""
    counts = np.s_[..., np.argmax(idle.reshape(-1, idle.shape[-1]).any(axis=0)) :]
    roots = roots[counts]
    idle = idle[counts]
    is_far = roots > far
    values = filled(roots)
    weights = idle * ~np.isnan(roots)
    n_slots = count(weights)
    mean = ratio(dot(weights, values), n_slots, np.nan)
    are_outliers = dot(is_far, idle) < settings.MAX_OUTLIER_SHARE * count(idle)
    weights *= ~(is_far & are_outliers)
    n_near = count(weights)
    centred = values - ratio(dot(weights, values), n_near)
    spread = np.sqrt(ratio(dot(weights, centred**2), n_near)) / mean
    # Rounding is noise too, even while it leaves the readings as they are.
    rounding = rounding_noise(scale, mean)
    noise = np.maximum(mean_idle_step(roots, weights) / mean * np.sqrt(np.pi) / 2, rounding)
    # A floor from few slots raises later ones on average, if they are divided by it.
    mean = mean * (1 + spread**2 / np.maximum(n_slots, 1))
    new = mean, spread, np.maximum(noise, 1e-9), n_slots
    is_measured = n_slots >= MIN_VALUES - 1
    return Idle(*(np.where(is_measured, *both) for both in zip(new, last, strict=True)))


def rounding_noise(scale: Scale, mean: FloatArray) -> FloatArray:
    """The spread that rounding on this `scale` gives to roots with this `mean`."""
    return np.asarray(
        scale.step / np.where(np.isnan(scale.floor), mean**3, scale.floor) / 3 / np.sqrt(12)
    )


def is_shaped_by_rounding(scale: Scale, ears: Ears) -> BoolArray:
    """Whether its steps are wide enough to show in the law of its idle readings."""
    return rounding_noise(scale, ears.floor) > settings.SHAPING_ROUNDING * ears.noise


def lag_behind(fused: FloatArray, idle: FloatArray) -> BoolArray:
    """Whether the floors are clearly off on average, so that they will go on moving.

    The `fused` roots then have an idle mean other than 1. Both that and the floors have an error.
    """
    mean = weighted_mean(fused, idle, 1)
    variance = ratio(weighted_mean((fused - mean) ** 2, idle), count(idle))
    return np.asarray(np.abs(mean - 1) > SIGNIFICANT * np.sqrt(2 * variance))


def mean_idle_step(values: FloatArray, idle: FloatArray) -> FloatArray:
    """The mean step between fresh idle values. A slow floor cancels from it."""
    steps = fresh_steps(np.where(idle > 0.5, values, np.nan))
    return mean_of(np.abs(steps))

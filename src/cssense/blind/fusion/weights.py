"""A sensor's weight is its share of the signal, in deviations, over its noise.

That is the weight that gives the sum its largest deflection. Both parts come from its own readings
and the others' votes, and neither from the model's labels. Both are drawn towards the network's
usual ones, since chance differences cost more than they gain.
"""

from typing import NamedTuple

import numpy as np
from scipy import signal

from cssense._base.arithmetic import ratio
from cssense._base.types import BoolArray, FloatArray
from cssense.blind.fusion import settings
from cssense.blind.fusion.message import Constants
from cssense.blind.fusion.votes import Others
from cssense.blind.robust import (
    count,
    dot,
    error_of_sum,
    filled,
    fresh_values,
    mean_of,
)
from cssense.blind.series.settings import FEW_VALUES, KNOWN_SLOTS, SIGNIFICANT


def by_chance(difference: FloatArray, error: FloatArray) -> FloatArray:
    """All of a `difference` that its standard `error` explains, and ever less of a larger one.

    Examples
    --------
    >>> by_chance(np.array([2.0, -6.0, 30.0]), np.ones(1))
    array([ 2. , -1.5,  0.3])
    """
    size = np.abs(difference)
    return np.copysign(np.minimum(size, ratio((SIGNIFICANT * error) ** 2, size)), difference)


def relative_noise(own: FloatArray, n_slots: FloatArray, usual: FloatArray) -> FloatArray:
    """A sensor's `own` noise, from so many slots, over the `usual` one. 1 if either is unknown."""
    error = 1 / np.sqrt(np.clip(n_slots - FEW_VALUES, 1e-9, KNOWN_SLOTS))
    excess = filled(np.log(own / usual))
    factor = np.exp(excess - by_chance(excess, error))
    return np.clip(factor, 1 / settings.MAX_NOISE_RATIO, settings.MAX_NOISE_RATIO)


def given_spread(given: FloatArray, measured: FloatArray, n_slots: FloatArray) -> FloatArray:
    """The `given` spread of a sensor's roots, unless so many slots clearly show a smaller one.

    A larger one may be a signal's, and puts the idle roots under the floor, which does no harm.
    """
    excess = np.minimum(filled(np.log(measured / given)), 0)
    error = 1 / np.sqrt(np.clip(n_slots, 1, KNOWN_SLOTS))
    return np.asarray(given * np.exp(excess - by_chance(excess, error)))


def changes_of(levels: FloatArray) -> FloatArray:
    """Each level less the running mean of the earlier ones, as in a vote. 0 where it is missing."""
    centred = filled(levels - mean_of(levels))
    changes = signal.lfilter([1, -1], [1, 1 / settings.VOTE_SLOTS - 1], centred)
    return np.asarray(changes * ~np.isnan(levels))


class Own(NamedTuple):
    """What a sensor's own levels show."""

    changes: FloatArray
    n_values: FloatArray
    deviation: FloatArray  # of the changes
    signal: FloatArray  # the part of that which is no noise, where it is beyond chance
    lasting: FloatArray  # the part that lasts to the next reading, by chance or not
    may_last: BoolArray  # That is unlikely to be chance.


def find_own_signal(levels: FloatArray, is_rounded: BoolArray) -> Own:
    """A signal lasts from one reading to the next, or makes the readings skewed or two-humped.

    So does rounding, but it does not widen them beyond the noise.
    """
    fresh = fresh_values(levels)
    changes = changes_of(fresh)
    n_fresh = np.maximum(count(~np.isnan(fresh)), 1)
    squares = changes**2
    deviation = np.sqrt(count(squares) / n_fresh)

    def beyond_chance(total: FloatArray, power: int, usual: float, variance: float) -> FloatArray:
        excess = ratio(total / n_fresh, deviation**power, usual) - usual
        return np.asarray(excess * (excess**2 * n_fresh > settings.SHAPE_ERRORS**2 * variance))

    # Taking out the running mean gives noise this correlation.
    lasts = (
        ratio(dot(changes[..., 1:], changes[..., :-1]), count(squares)) + 0.5 / settings.VOTE_SLOTS
    )
    lasting = lasts * (lasts * np.sqrt(n_fresh) > settings.OWN_ERRORS)
    may_last = lasts * np.sqrt(n_fresh) > settings.VOTE_ERRORS
    skewness = beyond_chance(dot(squares, changes), 3, 0, 6)
    kurtosis = beyond_chance(dot(squares, squares), 4, 3, 24)
    # By each measure, about this share of the variance is that of a signal with two levels.
    by_shape = np.maximum(np.maximum(skewness, 0) ** (2 / 3), np.maximum(-kurtosis / 2, 0) ** 0.5)
    by_shape *= ~is_rounded | (deviation > settings.ROUNDED_DEVIATION)
    signal = deviation * np.sqrt(np.clip(np.maximum(lasting, by_shape), 0, 1))
    return Own(
        changes_of(levels),
        count(~np.isnan(levels)),
        deviation,
        signal,
        deviation * np.sqrt(np.maximum(lasts, 0)),
        may_last,
    )


class Rise(NamedTuple):
    """The deviation of the signal at a sensor, over that of its noise."""

    height: FloatArray
    error: FloatArray
    is_own: BoolArray  # It is from the sensor's readings alone.


def measure_rise(own: Own, others: Others, last: FloatArray) -> Rise:
    """By what a sensor has in common with the `others`.

    Where they share no signal, it may be the only one that hears, and goes by its `own`.
    In a long pause nothing tells of the rise, and the `last` one fades slowly.
    """
    variance = np.where(others.recurs, mean_of(others.shared), mean_of(others.changes**2))
    products = ratio(own.changes * others.changes, np.sqrt(variance) * own.n_values)
    height = np.minimum(count(products), own.deviation)
    error = error_of_sum(products, settings.N_BLOCKS)

    alone = np.maximum(own.signal, settings.RISE_KEPT * last * (last > settings.LEAST_RISE_KEPT))
    # One jump is too little for a covariance, but shows that what lasts is no chance.
    alone = np.maximum(alone, own.lasting * others.do_share)
    is_alone = ~others.recurs & (alone > np.maximum(height, 0))
    own_error = settings.OWN_RISE_ERROR * np.minimum(alone, 1)
    return Rise(np.where(is_alone, alone, height), np.where(is_alone, own_error, error), is_alone)


def drawn_to_usual(own: Rise, usual: Constants) -> FloatArray:
    """The rise, drawn towards the sensors' mean as far as chance explains their scatter."""
    mean = ratio(usual.rise, usual.takes_part)
    scatter = ratio(usual.rise_square, usual.takes_part) - mean**2
    chance = np.minimum(ratio(settings.SCATTER_BY_CHANCE * own.error**2, scatter, 1), 1)
    drawn = own.height - chance * by_chance(own.height - mean, own.error)
    return np.clip(drawn, settings.MIN_RISE, settings.MAX_RISE)

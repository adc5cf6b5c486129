"""A sensor's weight is its rise on busy slots, in deviations, over its noise.

That is the weight that gives the sum its largest deflection. Both parts are taken to be the
network's unless the sensor's own clearly differ, since chance differences cost more than they gain.
"""

from typing import NamedTuple

import numpy as np

from cssense._base.arithmetic import ratio
from cssense._base.types import BoolArray, FloatArray
from cssense.blind.fusion import settings
from cssense.blind.fusion.message import Constants
from cssense.blind.robust import block_sums, count, dot, filled
from cssense.blind.series.settings import (
    FEW_VALUES,
    KNOWN_SLOTS,
    MIN_RECURRENCES,
    MIN_VALUES,
    SIGNIFICANT,
)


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
    error = 1 / np.sqrt(np.maximum(n_slots - FEW_VALUES, 1e-9))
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


class Rise(NamedTuple):
    """How much higher a sensor's readings are on busy slots, in deviations."""

    height: FloatArray
    error: FloatArray
    n_slots: FloatArray  # how many slots' worth of contrast it rests on

    @property
    def changes(self) -> BoolArray:
        """Whether it scatters more than noise explains, as when the sensor moves."""
        return np.asarray(self.error**2 * self.n_slots > settings.STEADY_SCATTER)


def measure_rise(z: FloatArray, busy: FloatArray) -> Rise:
    """Regress `z` on P(busy) within blocks of slots, so that a drifting floor drops out.

    The error comes from the scatter of the blocks, which is large under changing shadowing.
    """
    present = ~np.isnan(z)
    z = np.minimum(z, settings.MAX_RISE)

    def sums(values: FloatArray) -> FloatArray:
        return block_sums(np.where(present, values, 0), settings.N_BLOCKS)

    n_busy = sums(busy)
    duty = ratio(n_busy, sums(np.ones(1)))
    contrast = sums(busy * busy) - n_busy * duty
    products = sums(z * busy) - sums(z) * duty
    n_slots = count(contrast)
    height = ratio(count(products), n_slots)
    residuals = products - height * contrast
    scatter = np.maximum(dot(residuals, residuals), np.abs(n_slots))  # at least the noise's
    return Rise(height, ratio(np.sqrt(scatter), n_slots), n_slots)


def renew_rise(
    own: Rise, usual: Constants, last: FloatArray, two_states: BoolArray, evidence: FloatArray
) -> tuple[FloatArray, Rise]:
    """The rise that a sensor's weight follows, and the one that it tells the others.

    With one state, it goes by the `evidence` of a signal in its own readings. Within a long burst
    nothing tells of the rise, and the `last` one stays.
    """
    typical = ratio(usual.rise, usual.takes_part, 1)
    # Where others' rises come and go, as when sensors move, a steady one may change too.
    error = np.maximum(own.error, np.sqrt(np.abs(ratio(usual.rise_variance, usual.takes_part))))
    shrunk = own.height - by_chance(own.height - typical, error)
    is_measured = two_states & (own.n_slots >= MIN_VALUES)
    otherwise = np.where(two_states, last, 1 + evidence)
    rise, sent = np.clip(
        np.where(is_measured, [shrunk, own.height], otherwise), settings.MIN_RISE, settings.MAX_RISE
    )
    return rise, own._replace(height=sent, error=own.error * is_measured)


def is_masked(is_far: BoolArray, idle: FloatArray) -> BoolArray:
    """Whether a sensor hears much that the sum misses, among sensors that hear nothing."""
    n_missed = dot(is_far, idle)
    is_often = n_missed >= MIN_RECURRENCES + settings.MASKED_SHARE * count(idle)
    return np.asarray(is_often & (n_missed > count(is_far) / 2))

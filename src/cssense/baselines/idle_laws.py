"""The laws of statistics on an idle channel: seeded tables of noise, and tails from moments."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from cssense._base.types import AnyArray, BoolArray, FloatArray
from cssense.detectors.tails import sample_tail, three_moment_tail
from cssense.energy import PIECE_SAMPLES
from cssense.network import Average
from cssense.simulation.receiver import white_noise

# Slots in a table of noise. A Pfa of 0.01 is then good to 3 % of itself.
TABLE_SLOTS = 100_000
# A table's highest values are too few to count. An exponential tail is fitted to their logarithm.
_TAIL_SLOTS = 100
# A table's slots need be no longer than this, plus what a statistic's lags take. A statistic of
# sums is by then within about 1 / 512 of its limiting law.
LONG_SLOT = 512


class Moments(NamedTuple):
    """The mean, and the second and third central moment, for all sensors or for each."""

    mean: ArrayLike
    variance: ArrayLike
    third: ArrayLike

    @classmethod
    def of_energy(cls, dof: FloatArray | float, scale: FloatArray | float = 1.0) -> "Moments":
        """Those of ``scale * chi2(dof) / dof``."""
        return cls(scale, 2 * scale**2 / dof, 8 * scale**3 / dof**2)

    def averaged(self, missing: BoolArray, average: Average) -> "Moments":
        """Those of the network's average of independent values.

        Ask for them before the values, so that a radio sends both in one message.
        """
        found = (
            average.alongside().cumulant(np.where(missing, np.nan, moment), order)
            for order, moment in enumerate(self, start=1)
        )
        return Moments(*found)

    def tail(self, level: FloatArray) -> FloatArray:
        """P(a value is above `level`), under the shifted gamma law with these moments.

        That is exact for an average of equal chi-square values with equal weights, and of Gaussian
        ones.
        """
        mean, variance, third = map(np.asarray, self)
        spread = np.sqrt(np.where(variance > 0, variance, np.nan))
        return three_moment_tail((level - mean) / spread, third / spread**3)


class NoiseTable:
    """A positive statistic's law, from its values in many slots of noise."""

    def __init__(self, values: FloatArray) -> None:
        self.values = np.sort(values)
        self.moments = Moments(values.mean(), *stats.moment(values, [2, 3]))

    def tail(self, level: FloatArray) -> FloatArray:
        """P(the statistic is at least `level`)."""
        values = self.values
        edge = self.values[-_TAIL_SLOTS - 1]
        decay = np.mean(np.log(values[-_TAIL_SLOTS:] / edge))
        counted = np.maximum(sample_tail(values, level), _TAIL_SLOTS / len(values))
        return np.asarray(counted * np.maximum(level / edge, 1) ** (-1 / decay))


def seeded_draws(
    draw: Callable[[int, np.random.Generator], FloatArray], n_slots: int, slot_size: int
) -> FloatArray:
    """``draw(n, rng)`` for `n_slots` slots of `slot_size` samples. It is the same in every call."""
    rng = np.random.Generator(np.random.SFC64(0))
    size = max(PIECE_SAMPLES // slot_size, 1)
    return np.concatenate([draw(min(size, n_slots - i), rng) for i in range(0, n_slots, size)])


def in_white_noise(
    statistic: Callable[[AnyArray], FloatArray], n_samples: int, is_complex: bool
) -> FloatArray:
    """A table's values for a statistic of one sensor's slots ``(n, n_samples)``."""

    def draw(n_slots: int, rng: np.random.Generator) -> FloatArray:
        return statistic(white_noise((n_slots, n_samples), is_complex, rng))

    return seeded_draws(draw, TABLE_SLOTS, n_samples)

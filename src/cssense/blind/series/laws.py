"""The fixed shapes from which the idle and the busy law are mixed, tabulated once.

They are densities of z, a slot's distance from the predicted floor in deviations. The grid is even
in ``z / (1 + |z| / BEND)``: fine near the floor, and coarse far from it.
"""

import numpy as np
from scipy import special

from cssense._base.types import FloatArray
from cssense.blind.series.settings import RUNG_WIDTH, RUNGS, TAIL_SCALE

BEND = 8.0
POINTS_PER_UNIT = 8
_EVEN = np.arange(1 - BEND * POINTS_PER_UNIT, BEND * POINTS_PER_UNIT) / POINTS_PER_UNIT
Z_GRID = _EVEN / (1 - np.abs(_EVEN) / BEND)
_HEAVY_SHARE = 0.02  # of the impulses fall off as 1 / z**2, so that no value is impossible


def gaussian(z: FloatArray, variance: FloatArray | float = 1.0) -> FloatArray:
    """The density of a Gaussian law with mean 0."""
    return np.asarray(np.exp(-0.5 * z * z / variance) / np.sqrt(2 * np.pi * variance))


def _impulse(z: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The density and the tail of Gaussian noise plus an exponential impulse.

    The tail lacks the heavy share. With it, no signal would ever reach a tiny p-value.
    """
    rate = 1 / TAIL_SCALE
    lifted = np.exp(rate * (rate / 2 - z) + special.log_ndtr(z - rate))
    heavy_tail = 1 / (1 + rate * np.maximum(z, 0))
    density = (1 - _HEAVY_SHARE) * rate * lifted + _HEAVY_SHARE * rate * heavy_tail**2 * (z >= 0)
    return density, special.ndtr(-z) + lifted


# A dip is an impulse downwards.
IMPULSE_DENSITY, IMPULSE_TAIL = _impulse(Z_GRID)


def _rungs(z: FloatArray) -> FloatArray:
    """Each rung's density. None reaches further under the floor than the noise does."""
    density = gaussian(z - RUNGS, 1 + (RUNG_WIDTH * RUNGS) ** 2)
    return np.where(z < 0, np.minimum(density, gaussian(z)), density)


def _far(z: FloatArray) -> FloatArray:
    """From the last rung to the end of the grid, log z is uniform."""
    onset = special.ndtr(z - RUNGS[-1])
    return np.asarray(onset / np.maximum(z, 1) / np.log(z[-1] / RUNGS[-1]))


# By point and kind. The steady signal's column is empty, as its shape is fitted.
KIND_DENSITIES = np.c_[0 * Z_GRID, _rungs(Z_GRID[:, None]), _far(Z_GRID)] + 1e-40

"""The plain tests of each slot, compiled. Its twin is in `tests/twins/fusion.py`."""

import math

import numpy as np

from cssense._base.jit import kernel
from cssense._base.types import BoolArray, FloatArray
from cssense.blind.series import settings
from cssense.blind.series.settings import FAR


@kernel
def hear(
    roots: FloatArray, limits: FloatArray, cusums: FloatArray, n_slots: FloatArray
) -> tuple[FloatArray, BoolArray, FloatArray, FloatArray]:
    """`limits.judge`, with the fields of `Falls`."""
    p_values = np.ones(roots.shape)
    is_unknown = np.zeros(roots.shape, np.bool_)
    cusums = cusums.copy()
    n_slots = n_slots.copy()
    for row in range(len(roots)):
        floor, deviation, plain, low = limits[row]
        for t in range(roots.shape[1]):
            root = roots[row, t]
            z = (root - floor) / deviation
            if root > plain:
                p_values[row, t] = max(0.5 * math.erfc(z / math.sqrt(2)), settings.LEAST_P_VALUE)
            # A burst says nothing of the floor under it, once that has fallen.
            if z < (FAR if cusums[row] > settings.FALL_LIMIT else math.inf):
                step = min(
                    max((low - root) / deviation, -settings.FALL_RELEASE), settings.FALL_MOST
                )
                cusums[row] = min(max(cusums[row] + step, 0.0), settings.FALL_CEILING)
            n_slots[row] = (n_slots[row] + 1) * (cusums[row] > 0)
            is_unknown[row, t] = cusums[row] > settings.FALL_LIMIT or (root < low and z < -FAR)
    return p_values, is_unknown, cusums, n_slots

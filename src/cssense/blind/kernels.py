"""Fresh readings, compiled."""

import math

import numpy as np

from cssense._base.jit import kernel
from cssense._base.types import FloatArray


@kernel
def keep_fresh(series: FloatArray, tolerance: float) -> FloatArray:
    """`robust.fresh_values` for rows, where a step within `tolerance` of the value is none."""
    fresh = np.full(series.shape, np.nan)
    for row in range(len(series)):
        last = np.nan
        n_fresh = 0
        for value in series[row]:
            if not (math.isnan(value) or abs(value - last) <= tolerance * abs(value)):
                fresh[row, n_fresh] = value
                n_fresh += 1
            last = last if math.isnan(value) else value
    return fresh

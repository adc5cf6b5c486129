"""The compiled sum of squares, for long files of small integers."""

import numpy as np

from cssense._base.jit import kernel
from cssense._base.types import AnyArray, FloatArray


@kernel
def sum_squares(stored: AnyArray, twice_zero: int) -> FloatArray:
    """The exact sum of ``(value - zero)**2`` along each row of 8- or 16-bit integers."""
    sums = np.empty(len(stored))
    for row in range(len(stored)):
        values = stored[row]
        plain = squared = 0
        for index in range(len(values)):
            value = np.int64(values[index])
            plain += value  # type: ignore[assignment]
            squared += value * value  # type: ignore[assignment]
        sums[row] = (4 * (squared - twice_zero * plain) + len(values) * twice_zero**2) / 4
    return sums

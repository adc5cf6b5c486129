"""The energy of stored integers."""

import numpy as np


def sum_squares(stored, twice_zero):
    return np.sum((stored - twice_zero / 2) ** 2, axis=1)

"""Finding the floor, compiled: the lowest level of some values, and how a floor moves."""

import math

import numpy as np

from cssense._base.jit import kernel
from cssense._base.types import FloatArray
from cssense.blind.series import settings


@kernel
def grow_from_below(ordered: FloatArray, least_share: float) -> FloatArray:
    """The mean and the deviation of the lowest level in each sorted row. NaN for an empty row.

    It starts with `least_share` of the values, and takes in the next until that is out of reach.
    The lowest half of those first values is left out, as they may be dropouts.
    """
    found = np.full((2, len(ordered)), np.nan)
    for row in range(len(ordered)):
        values = ordered[row]
        n_values = ordered.shape[1]
        while n_values and math.isnan(values[n_values - 1]):
            n_values -= 1
        first = int(least_share * n_values / 2)
        mean = square = deviation = 0.0
        for index in range(first, n_values):
            n_taken = index - first
            distance = values[index] - mean
            is_started = n_taken >= max(first, settings.MIN_VALUES)
            if is_started and distance > settings.SIGNIFICANT * deviation:
                break
            mean += distance / (n_taken + 1)
            square += distance * (values[index] - mean)
            deviation = math.sqrt(square / max(n_taken, 1))
            deviation *= 1 + (settings.GAP_VALUES / (n_taken + 1)) ** 2
            found[0, row] = mean
            found[1, row] = deviation
    return found


@kernel
def try_floors(
    offsets: FloatArray,
    weights: FloatArray,
    wanders: FloatArray,
    kept: FloatArray,
    most: FloatArray,
) -> FloatArray:
    """Follow each row of `offsets` with a Kalman filter for each floor, from its end to its start.

    The noise has the variance ``1 / weights``, and no slot is further than `most` from the floor.
    Returns, by row and floor: the sum of z squared, that of the logarithm of the predicted variance
    over the noise's, the wander in the first slot, and its variance.
    """
    n_floors = len(wanders)
    found = np.zeros((4, len(offsets), n_floors))
    wander = np.empty(n_floors)
    variance = np.empty(n_floors)
    square = np.empty(n_floors)
    product = np.empty(n_floors)
    for row in range(len(offsets)):
        for k in range(n_floors):
            wander[k] = 0.0
            variance[k] = wanders[k]
            square[k] = 0.0
            product[k] = 1.0
        for t in range(offsets.shape[1] - 1, -1, -1):
            weight = weights[row, t]
            offset = offsets[row, t]
            bound = most[row]
            for k in range(n_floors):
                predicted = kept[k] * wander[k]
                unsure = kept[k] ** 2 * (variance[k] - wanders[k]) + wanders[k]
                widening = weight * unsure + 1
                reach = bound * (1 + unsure)
                surprise = min(max(offset - predicted, -reach), reach)
                information = weight / widening
                square[k] += information * surprise**2
                product[k] *= widening
                wander[k] = predicted + unsure * information * surprise
                variance[k] = unsure - information * unsure**2
            if t % 32 == 0:
                for k in range(n_floors):
                    found[1, row, k] += math.log(product[k])
                    product[k] = 1.0
        for k in range(n_floors):
            found[0, row, k] = square[k]
            found[2, row, k] = wander[k]
            found[3, row, k] = variance[k]
    return found

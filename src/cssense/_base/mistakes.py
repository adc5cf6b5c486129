"""Warnings for energies that are legal, but look like a mistake: turned round, or in dB."""

import itertools

import numpy as np
from numpy.typing import ArrayLike

from cssense._base.doubts import Doubt, warn
from cssense._base.frames import is_plainly_slots
from cssense._base.types import FloatArray

# Levels in dB lie below the first of these. Their noise has a deviation between the other two, as
# for 100 degrees of freedom and for 1. With more, it is too nearly Gaussian to tell.
_HIGHEST_DB = 200.0
_LEAST_NOISE_DB = 0.6
_MOST_NOISE_DB = 10.0
# The mean of idle levels is at most this far below the level of their mean.
_NEAR_DB = 6.0
# Slots are looked at in blocks of 8, whose range has its lower quartile at so many deviations.
_BLOCK = 8
_QUARTILE_RANGE = 2.27
# A block whose range is more deviations than this holds the edge of a burst.
_EDGE = 6.0
# Fewer blocks cannot show a lean, and more are not needed.
_FEWEST_BLOCKS = 100
_MOST_BLOCKS = 4000
# Noise in dB leans by about this much for each dB of its deviation.
_LEAN_PER_DB = -0.036
# Symmetric noise leans to the low side by so many standard errors once in 30,000 times.
_CLEAR = 4.0


def warn_if_transposed(name: str, shape: tuple[int, ...]) -> None:
    """For a caller that has nothing else to tell the number of sensors by."""
    if len(shape) > 1 and is_plainly_slots(*shape[-2:]):
        text = (
            f"{name} of shape {shape} are taken as {shape[-2]} rows of {shape[-1]} slots; if the "
            "slots are in the rows, transpose them"
        )
        warn(Doubt("transposed", text))


def warn_if_decibels(name: str, energies: FloatArray, floor: ArrayLike | None = None) -> None:
    """For energies that are all positive. `floor` is their given idle mean."""
    if energies.size < _FEWEST_BLOCKS:
        return
    if floor is not None and _is_floor_in_db(energies, float(np.min(floor))):
        sign = "they are far below the given floor, and near its level in dB"
    elif _leans_low(energies):
        sign = "their noise leans to the low side as that of levels in dB does"
    else:
        return
    text = f"{name} must be linear, but {sign}; if they are in dB, pass 10 ** (levels / 10)"
    warn(Doubt("decibels", text))


def _is_floor_in_db(energies: FloatArray, floor: float) -> bool:
    """No energies have half of their floor as a mean, but levels in dB may."""
    some = energies.flat[: _MOST_BLOCKS * _BLOCK]
    some = some[some > 0]
    if len(some) < _FEWEST_BLOCKS:
        return False
    lowest = max(10 * np.log10(floor) - _NEAR_DB, _NEAR_DB)
    highest = min(floor / 2, _HIGHEST_DB)
    return bool(lowest < some.mean() < highest)


def _leans_low(energies: FloatArray) -> bool:
    """Noise in energies has a long upper tail, and in their logarithm a long lower one."""
    n_whole = min(energies.shape[-1] // _BLOCK, _MOST_BLOCKS)
    if energies.size < _FEWEST_BLOCKS * _BLOCK or not n_whole:
        return False
    rows = energies[(0,) * max(energies.ndim - 2, 0)][..., : n_whole * _BLOCK]
    blocks = np.sort(np.atleast_2d(rows)[: _MOST_BLOCKS // n_whole].reshape(-1, _BLOCK))
    blocks = blocks[blocks[:, -1] > blocks[:, 0]]  # neither stuck nor with a missing value
    if len(blocks) < _FEWEST_BLOCKS or blocks.max() > _HIGHEST_DB:
        return False
    ranges = blocks[:, -1] - blocks[:, 0]
    deviation = np.quantile(ranges, 0.25) / _QUARTILE_RANGE
    if not _LEAST_NOISE_DB < deviation < _MOST_NOISE_DB:
        return False
    leans = _leans(blocks[ranges < _EDGE * deviation])
    lean = leans.mean()
    error = leans.std() / np.sqrt(len(leans))
    # Short gaps in a signal lean the same way, but by an amount that has nothing to do with dB.
    expected = _LEAN_PER_DB * deviation
    is_as_expected = abs(lean - expected) < abs(expected) / 2 + 2 * error
    return bool(lean < -_CLEAR * error and is_as_expected)


def _leans(blocks: FloatArray) -> FloatArray:
    """In each sorted block, the share of all triples that lean high, less that which lean low."""
    low, middle, high = blocks.T[np.transpose(list(itertools.combinations(range(_BLOCK), 3)))]
    has_no_tie = (low < middle) & (middle < high)  # Rounding alone makes those lean.
    return np.asarray(np.mean(np.sign(high + low - 2 * middle) * has_no_tie, axis=0))

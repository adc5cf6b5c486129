"""One sensor's energies as levels in dB above its floor, whatever zeros and rounding they hold."""

import numpy as np

from cssense._base.types import BoolArray, FloatArray, IntArray
from cssense.labelling.floor import find_floor, stands_out

# Where a floor of exactly zero is put, below the weakest other energy.
ZERO_DB = 20.0

_TAIL_DB = 20 / np.log(10)  # the scale of that tail, for one degree of freedom
_ROOT_DB = 50 / np.log(10)


def to_levels(energies: FloatArray) -> FloatArray:
    """Levels above the floor. NaN is a missing value, or a stretch when the receiver was off."""
    levels = np.full(len(energies), np.nan)
    present = np.flatnonzero(~np.isnan(energies))
    if not present.size:
        return levels
    decibels = _decibels(energies[present])
    floor = find_floor(decibels)
    if _is_dropout(decibels, low := decibels <= floor.top, floor.spread):
        present, decibels = present[~low], decibels[~low]
        floor = find_floor(decibels)
    decibels -= floor.level
    # In dB, noise has a long lower tail. Below the floor, the energy's fifth root is used instead.
    below = _ROOT_DB * np.expm1(np.minimum(decibels, 0) / _ROOT_DB)
    levels[present] = np.maximum(decibels, 0) + below
    return levels


def _is_dropout(decibels: FloatArray, low: BoolArray, spread: float) -> bool:
    """Whether the lowest mode is a start-up or lost samples, below a floor with its own bursts."""
    slots = np.flatnonzero(low)
    happens_once = slots[-1] - slots[0] < 1.5 * len(slots)
    if low.mean() > (0.25 if happens_once else 0.1 if spread == 0 else 0):
        return False
    rest = decibels[~low]
    return bool(stands_out(rest, find_floor(rest)).any())


def _decibels(energies: FloatArray) -> FloatArray:
    """Energies in dB relative to the largest."""
    ordered = np.sort(energies)
    values = ordered[np.append(True, ordered[1:] > ordered[:-1])]
    if len(values) == 1:
        return np.zeros(len(energies))
    if values[0] == 0 or len(values) < 0.9 * len(energies):
        return _dithered(energies, values)
    decibels: FloatArray = 10 * (np.log10(energies) - np.log10(values[-1]))
    return decibels


def _dithered(energies: FloatArray, values: FloatArray) -> FloatArray:
    """Energies with few distinct `values` in dB, where rounding would make a mode of each."""
    index = np.searchsorted(values, energies)
    is_step = _rounding_steps(values, index)
    table = 10 * (np.log10(np.where(values > 0, values, values[1])) - np.log10(values[-1]))
    if values[0] == 0:
        table[0] -= 3 if is_step[0] else ZERO_DB
    steps = np.pad(np.diff(table) * is_step, 1)
    up, down = (
        np.where(a > 0, a, b) for a, b in [(steps[1:], steps[:-1]), (steps[:-1], steps[1:])]
    )
    # Seeded by the data, so that the result is repeatable and sensors get different dither.
    rng = np.random.default_rng(index[:256])
    dither = rng.triangular(-1, 0, 1, len(index))
    decibels: FloatArray = table[index] + dither * np.where(dither > 0, up[index], down[index])
    if values[0] == 0 and is_step[0]:  # What was rounded to zero is the noise's lower tail.
        decibels[index == 0] -= rng.exponential(_TAIL_DB, np.count_nonzero(index == 0))
    return decibels


def _rounding_steps(values: FloatArray, index: IntArray) -> BoolArray:
    """Which gaps between the distinct `values` come from rounding, and not from a change of state.

    Such a gap is like those beside it, and is either small or crossed all the time.
    """
    gaps = np.diff(values)
    beside = np.pad(gaps, 1, constant_values=np.inf if len(gaps) > 1 else values[0] / 3)
    is_even = gaps / 3.1 <= np.minimum(beside[:-2], beside[2:])
    leaves = np.bincount(index[1:], index[1:] != index[:-1], len(values))
    counts = np.bincount(index)
    flickers = leaves > counts / 3
    is_even[0] &= values[0] > 0 or counts[1] > 1  # Above zeros, a lone value is a burst's edge.
    is_step: BoolArray = is_even & (flickers[:-1] | flickers[1:] | (gaps < 0.3 * values[:-1]))
    return is_step

"""Linear energies from the values in a file."""

import numpy as np

from cssense._base.checks import check_choice
from cssense._base.doubts import ArgumentError
from cssense._base.types import FloatArray

_MAX_DB = 1000
# Samples have a DC offset of less than this share of their deviation.
_MOST_OFFSET = 0.5
_FEWEST_SAMPLES = 4


def check_unit(unit: str) -> str:
    """``"linear"`` or ``"dB"``, in any letter case."""
    spelled = (
        {"db": "dB", "linear": "linear"}.get(unit.lower(), unit) if isinstance(unit, str) else unit
    )
    return check_choice("unit", spelled, ("linear", "dB"))


def to_linear(values: FloatArray, unit: str, subject: str) -> FloatArray:
    """Linear energies. Minus infinity in dB is how programs print "no data", so it is missing."""
    lowest, highest = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    if np.isposinf(highest):
        raise ValueError(f"{subject} holds inf, which is no energy; leave a missing value empty")
    if unit == "linear":
        if lowest < 0 and _swings_about_zero(values[np.isfinite(values)]):
            raise ArgumentError(
                f"{subject} swings about zero, as samples do and energies do not. read_iq opens "
                "samples in .npy and .mat, and slot_energy turns others into energies. Only for "
                "levels above and below a reference is there the option unit=",
                "unit",
            )
        if lowest < 0:
            raise ArgumentError(
                f"{subject} holds {lowest:g}, but linear energies are not negative; "
                "is this in dB? Then give unit='dB'",
                "unit",
            )
        return values
    if highest > _MAX_DB:
        raise ValueError(f"{subject} holds {highest:g}, too much for dB; is this linear?")
    energies: FloatArray = values / 10
    np.power(10.0, energies, out=energies)
    if np.isneginf(lowest):
        energies[np.isneginf(values)] = np.nan
    return energies


def _swings_about_zero(values: FloatArray) -> bool:
    """Whether the mean is a small part of the spread, or no more than chance."""
    if len(values) < _FEWEST_SAMPLES or values.max() <= 0:
        return False
    scaled = values / np.abs(values).max()
    by_chance = 3 / np.sqrt(len(values))
    return bool(abs(scaled.mean()) < max(_MOST_OFFSET, by_chance) * scaled.std())

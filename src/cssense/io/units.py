"""Linear energies from the values in a file."""

import numpy as np

from cssense._base.checks import check_choice
from cssense._base.types import FloatArray

_MAX_DB = 1000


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
        if lowest < 0:
            raise ValueError(
                f"{subject} holds {lowest:g}, but linear energies are not negative; "
                "is this in dB? Then give unit='dB'"
            )
        return values
    if highest > _MAX_DB:
        raise ValueError(f"{subject} holds {highest:g}, too much for dB; is this linear?")
    energies: FloatArray = 10 ** (values / 10)
    energies[np.isneginf(values)] = np.nan
    return energies

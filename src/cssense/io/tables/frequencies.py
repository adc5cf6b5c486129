"""Columns that are named by their frequencies, as a spectrum analyser exports them."""

import re
from collections.abc import Sequence

import numpy as np

from cssense._base.doubts import ArgumentError, Doubt
from cssense._base.types import FloatArray
from cssense.io.text.cells import to_number

HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_NAME = re.compile(
    r"(?:f(?:req(?:uency)?)?[ _=]*)?(\d[\d.,]*(?:e[-+]?\d+)?)[ _]*([kmg]?hz)?"
    r"(?:[ _]*[(\[]?db\w*[)\]]?)?",
    re.IGNORECASE,
)
_UNIT = re.compile(r"(?<![a-z/])[kmg]?hz\b", re.IGNORECASE)
# Bare numbers from here on are Hz, and smaller ones MHz. Between 100 kHz and 10 MHz, and under
# 30 MHz, they may as well be in the next unit up.
_LEAST_HZ = 1e5
_SURE_HZ = 1e7
_SURE_MHZ = 30.0
# Sensors are numbered too. Whole numbers are frequencies if they are evenly spaced from 30 on: so
# many in steps of one, and so many in longer steps.
_MANY_IN_A_ROW = 16
_MANY_APART = 4
# Serial numbers are as large as Hz, but closer together.
_LEAST_STEP_HZ = 50


def frequency_in(name: str) -> tuple[float, float | None] | None:
    """The number in a name that is nothing else, and the Hz in its unit if it has one."""
    if (match := _NAME.fullmatch(name.strip())) is None:
        return None
    number = to_number(match[1], "," if match[1].count(",") == 1 and "." not in match[1] else ".")
    if number is None or not np.isfinite(number):
        return None
    return number, HERTZ[match[2].lower()] if match[2] else None


def unit_in(text: str) -> float | None:
    """The Hz in the one unit that a text such as ``Time / Frequency (kHz)`` names."""
    units = {unit.lower() for unit in _UNIT.findall(text.replace("_", " "))}
    return HERTZ[units.pop()] if len(units) == 1 else None


def find_frequencies(
    names: Sequence[str], unit_hz: float | None, is_wanted: bool, doubts: list[Doubt]
) -> FloatArray | None:
    """Each column's frequency in Hz, if the names are plainly frequencies or that `is_wanted`."""
    found = [frequency_in(name) for name in names]
    pairs = [pair for pair in found if pair is not None]
    numbers = np.array([number for number, _ in pairs])
    has_units = all(unit for _, unit in pairs)
    values = numbers * [unit or 1 for _, unit in pairs] if has_units else numbers
    if len(pairs) < len(names) or len(np.unique(values)) < len(values):
        if is_wanted:
            odd = names[found.index(None)] if None in found else "the same one twice"
            raise ArgumentError(
                f"row_kind='bin' needs a frequency as each column's name, got {odd!r}", "row_kind"
            )
        return None
    if has_units and (is_wanted or len(values) > 1):
        return np.asarray(values.round(3))
    if not is_wanted and (verdict := _are_frequencies(np.sort(numbers), names)) != "yes":
        if verdict == "no":
            return None
        if unit_hz is None:
            text = (
                f"the columns {names[0]!r} to {names[-1]!r} are read as frequencies; if they are "
                "sensors, give row_kind='sensor'"
            )
            doubts.append(Doubt("guessed frequencies", text, "row_kind"))
    return in_hertz(numbers, unit_hz, doubts)


def in_hertz(numbers: FloatArray, unit_hz: float | None, doubts: list[Doubt]) -> FloatArray:
    """Frequencies in Hz. An unknown unit is guessed from their size."""
    if unit_hz is None:
        top = numbers.max()
        unit_hz, name = (1.0, "Hz") if top >= _LEAST_HZ else (1e6, "MHz")
        if top < _SURE_MHZ or _LEAST_HZ <= top < _SURE_HZ:
            text = f"its frequencies are read as {name}; if they are not, give frequency_unit="
            doubts.append(Doubt("guessed frequency unit", text, "frequency_unit"))
    return np.asarray(np.round(numbers * unit_hz, 3))


def _are_frequencies(numbers: FloatArray, names: Sequence[str]) -> str:
    """``"yes"``, ``"no"`` or ``"maybe"`` for rising numbers without a unit."""
    if len(numbers) < 2:
        return "no"
    steps = np.diff(numbers)
    is_even = np.ptp(steps) <= 0.1 * steps.max()
    if numbers[0] >= _LEAST_HZ and steps.min() >= _LEAST_STEP_HZ:
        if is_even and len(numbers) > 2:
            return "yes"
        return "maybe" if numbers[0] >= _SURE_HZ else "no"
    if not all(map(str.isdigit, names)):
        is_raster = is_even and len(numbers) >= _MANY_IN_A_ROW
        return "yes" if numbers[0] >= _SURE_MHZ or is_raster else "no"
    enough = _MANY_IN_A_ROW if steps[0] == 1 else _MANY_APART
    is_plausible = is_even and _SURE_MHZ <= numbers[0] < _LEAST_HZ and len(numbers) >= enough
    return "maybe" if is_plausible else "no"

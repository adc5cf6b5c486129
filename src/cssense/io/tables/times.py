"""The times of a table's slots."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from cssense._base.doubts import Doubt
from cssense._base.types import AnyArray, FloatArray
from cssense.io.stamps import SERIAL_ZERO, parse_times, zone_of
from cssense.io.tables.columns import Column

SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "usec", "\u00b5s", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "minutes"), 60.0),
    **dict.fromkeys(("h", "hours"), 3600.0),
}
# The years 2001 to 2096 in seconds since 1970, and 1990 to 2064 in a spreadsheet's days.
_EPOCH_SECONDS = 1e9, 4e9
_SERIAL_DAYS = 32_874, 60_000
_DAY = 86_400
_DATE_WORDS = {"date", "datetime", "datum", "day", "days", "serial"}
# Slots that would be shorter than this in seconds are likelier to be a spreadsheet's days.
_SERIAL_STEP = 1e-3


class Times(NamedTuple):
    """As in an `EnergyTable`."""

    values: AnyArray | None = None
    clock: Literal["UTC"] | None = None
    zone: Literal["UTC"] | None = None


def find_times(timed: Sequence[Column], day_first: bool | None, doubts: list[Doubt]) -> Times:
    """Columns of dates, of times of day and of parts of a second are joined."""
    if stamps := [column.stamps for column in timed if column.stamps is not None]:
        times = parse_times(_joined(stamps), day_first, doubts)
        part = next((c for c in timed if is_part_of_a_second(c)), None)
        zone = next(filter(None, (zone_of(next(filter(None, c), "")) for c in stamps)), None)
        return Times(times if times is None or part is None else _refined(times, part), zone=zone)
    for column in timed:
        if column.fault:
            doubts.append(Doubt("no times", f"the times are left out, since {column.fault}"))
        elif column.numbers is not None and not np.isnan(column.numbers).all():
            return _of_numbers(column, column.numbers, doubts)
    return Times()


def is_part_of_a_second(column: Column) -> bool:
    """Whether a column such as ``Milliseconds`` stays under one second."""
    if len(column.words) != 1 or column.numbers is None:
        return False
    unit = SECONDS.get(column.words[0], 1.0)
    return unit < 1 and not np.any((column.numbers < 0) | (column.numbers * unit >= 1))


def epoch_unit(values: FloatArray) -> float | None:
    """The seconds in one unit, if these are times since 1970."""
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    units = (unit for unit in (1.0, 1e-3, 1e-6, 1e-9) if _EPOCH_SECONDS[0] <= low * unit)
    return next((unit for unit in units if high * unit < _EPOCH_SECONDS[1]), None)


def _joined(stamps: list[AnyArray]) -> list[str]:
    """The cells of the first column, or of a column of days with one of times of day."""
    firsts = [next(filter(None, cells), "") for cells in stamps]
    day = next((k for k, first in enumerate(firsts) if ":" not in first), None)
    clock = next((k for k, first in enumerate(firsts) if ":" in first[:3]), None)
    if day is None or clock is None:
        return list(stamps[0].tolist())
    pairs = zip(stamps[day].tolist(), stamps[clock].tolist(), strict=True)
    return [f"{date.strip()} {time}" if date and time else "" for date, time in pairs]


def _refined(times: AnyArray, part: Column) -> AnyArray:
    """Some programs write 613 milliseconds as ``.613``. Stamps that have them need no more."""
    values = np.nan_to_num(np.asarray(part.numbers))
    seconds = values if values.max() < 1 else values * SECONDS[part.words[0]]
    if times.dtype.kind != "M":
        return times if np.any(times % 1 > 0) else times + seconds
    if np.any(times > times.astype("datetime64[s]")):
        return times
    return np.asarray(times + np.round(seconds * 1e6).astype("timedelta64[us]"))


def _of_numbers(column: Column, values: FloatArray, doubts: list[Doubt]) -> Times:
    unit = next((SECONDS[word] for word in reversed(column.words) if word in SECONDS), None)
    if unit is None and _are_serial_dates(column, values[~np.isnan(values)], doubts):
        milliseconds = np.round(values * _DAY * 1e3)
        return Times(SERIAL_ZERO + milliseconds.astype("timedelta64[ms]"))
    with np.errstate(over="ignore"):
        unit = unit or epoch_unit(values) or 1.0
        seconds = values * unit if unit >= 1 else values / round(1 / unit)
    is_utc = epoch_unit(seconds) == 1 and "gps" not in column.words
    return Times(seconds, "UTC", "UTC") if is_utc else Times(seconds)


def _are_serial_dates(column: Column, values: FloatArray, doubts: list[Doubt]) -> bool:
    """45322.5 may also be seconds since midnight. Those are round, and days are whole seconds."""
    if not _SERIAL_DAYS[0] <= values.min() <= values.max() < _SERIAL_DAYS[1]:
        return False
    if _DATE_WORDS.intersection(column.words):
        return True
    if _is_nearly_whole(values * 1e3, 1e-6):
        return False
    if _is_nearly_whole(values * _DAY, 0.05):
        return True
    is_guessed = len(values) > 1 and bool(np.median(np.diff(values)) < _SERIAL_STEP)
    if is_guessed:
        text = (
            f"column {column.name or 0!r} is read as a spreadsheet's dates; if it holds seconds, "
            "name it time_s"
        )
        doubts.append(Doubt("serial dates", text))
    return is_guessed


def _is_nearly_whole(values: FloatArray, tolerance: float) -> bool:
    return bool(np.all(np.abs(values - np.round(values)) < tolerance))

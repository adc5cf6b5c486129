"""From a log's stamps, as they are written, to dates or times of day."""

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np

from cssense._base.doubts import ArgumentError, Doubt
from cssense._base.types import AnyArray, FloatArray
from cssense.io.text.cells import is_missing, tidy

SERIAL_ZERO = np.datetime64("1899-12-30", "us")
_ISO = re.compile(r"\d{4}-\d\d-\d\d|\d{8}T")
_UTC = re.compile(r"\s*(UTC|GMT)$")
_STAMP = re.compile(
    r"(?P<day>.*?)(?:(?:^|[T ,_]+)"
    r"(?P<hour>\d{1,3}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?\s*(?P<half>[ap]m)?)?",
    re.IGNORECASE | re.DOTALL,
)
# pandas infers no format for a year of two digits, and without one it reads each cell its own way.
_PLAIN_DAYS = ["%Y %m %d", "%d %b %Y", "%d %B %Y", "%d %b %y", "%b %d %Y", "%B %d %Y"]
_DAY_FIRST = ["%d %m %Y", "%d %m %y"]
_MONTH_FIRST = ["%m %d %Y", "%m %d %y"]


def zone_of(stamp: str) -> Literal["UTC"] | None:
    """The zone of `parse_times`, for stamps like this one."""
    return "UTC" if re.search(r":[\d.,]+\s*(Z|UTC|GMT|[-+]\d\d(:?\d\d)?)\s*$", stamp) else None


def parse_times(
    cells: Sequence[str], day_first: bool | None, doubts: list[Doubt]
) -> AnyArray | None:
    """Dates as ``datetime64``, or times of day as seconds. An empty cell is NaT or NaN.

    Times with a zone become UTC. Where the cells are unreadable or ambiguous, the energies are
    still good, so that gives ``None`` and a doubt.
    """
    try:
        dates = _iso_dates(cells)
        return _other_times(cells, day_first) if dates is None else dates
    except ArgumentError as error:
        text = f"the times are left out, since {error}; give day_first=True or day_first=False"
        doubts.append(Doubt("no times", text, "day_first"))
    except ValueError as error:
        text = f"the times are left out, since {error}; write them as 2024-01-31 12:00:00"
        doubts.append(Doubt("no times", text))
    return None


def _iso_dates(cells: Sequence[str]) -> AnyArray | None:
    import pandas as pd

    if not _ISO.match(next(filter(None, cells), "").strip()):
        return None
    try:
        dates = pd.to_datetime(list(cells), format="ISO8601", utc=True)
    except (ValueError, OverflowError):
        return None
    return np.asarray(dates.tz_localize(None), "datetime64[us]")


def _other_times(cells: Sequence[str], day_first: bool | None) -> AnyArray:
    import pandas as pd

    # Each distinct stamp is read once. A log often has many rows to a second.
    places, distinct = pd.factorize(np.array(cells, object))
    stamps = ["" if is_missing(cell) else _UTC.sub("", cell) for cell in map(tidy, distinct)]
    if not any(stamps):
        raise ValueError("they are all missing")
    if (dates := _iso_dates(stamps)) is not None:
        return np.asarray(dates[places])
    days, seconds = zip(*map(_day_and_seconds, stamps), strict=True)
    if not any(days):
        return _past_midnight(np.array(seconds)[places])
    if undated := [stamp for stamp, day in zip(stamps, days, strict=True) if stamp and not day]:
        raise ValueError(f"{undated[0]!r:.40} is not a date like the others")
    day_places, distinct_days = pd.factorize(np.array(days, object))
    midnights = _midnights(list(distinct_days), day_first)[day_places]
    since_midnight = np.round(1e6 * np.nan_to_num(seconds)).astype("timedelta64[us]")
    return np.asarray((midnights + since_midnight)[places])


def _day_and_seconds(stamp: str) -> tuple[str, float]:
    """A stamp's date as it is written, and its time of day or NaN."""
    parts = _STAMP.fullmatch(stamp)
    if parts is None or parts["hour"] is None:
        return stamp, np.nan
    hours = int(parts["hour"])
    if parts["half"]:
        hours = hours % 12 + 12 * (parts["half"].lower() == "pm")
    seconds = float((parts["second"] or "0").replace(",", "."))
    return parts["day"], 3600 * hours + 60 * int(parts["minute"]) + seconds


def _past_midnight(seconds: FloatArray) -> FloatArray:
    """Times of day that run on: a step back of half a day passes midnight."""
    known = ~np.isnan(seconds)
    seconds[known] += 86400 * np.cumsum(np.diff(seconds[known], prepend=0) < -43200)
    return seconds


def _midnights(days: list[str], day_first: bool | None) -> AnyArray:
    """Dates in the one order of day, month and year that fits them all."""
    import pandas as pd

    if all(re.fullmatch(r"([3-5]\d{4})?", day) for day in days):  # as a spreadsheet counts
        return np.asarray(SERIAL_ZERO + np.array([day or "NaT" for day in days], "m8[D]"))
    first = next(filter(None, days))
    if day_first is not None:
        forms = _DAY_FIRST if day_first else _MONTH_FIRST
    elif "." in first:  # Nobody puts the month first with dots.
        forms = _DAY_FIRST
    else:
        forms = _DAY_FIRST + _MONTH_FIRST
    spaced = pd.Series(days).str.replace(r"[-/., ]+", " ", regex=True)
    readings = [pd.to_datetime(spaced, format=f, errors="coerce") for f in _PLAIN_DAYS + forms]
    best = max(readings, key=pd.Series.count)
    if len(odd := np.array(days)[best.isna() & (spaced != "")]):
        kind = "like the others" if day_first is None else f"with day_first={day_first}"
        raise ValueError(f"{str(odd[0])!r:.40} is not a date {kind}")
    if any(other.count() == best.count() and not other.equals(best) for other in readings):
        raise ArgumentError(f"{first!r} may have its day or its month first", "day_first")
    return np.asarray(best, "datetime64[us]")

"""From a log's stamps to times, by its time zone; and logs that follow each other."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from cssense._base.doubts import ArgumentError, Doubt
from cssense._base.types import AnyArray, FloatArray
from cssense.io.table import EnergyTable
from cssense.io.text.cells import is_missing, tidy

SERIAL_ZERO = np.datetime64("1899-12-30", "us")
NO_TIME = np.datetime64("NaT", "us")
_HOUR = np.timedelta64(1, "h")
# A shorter step back only sets a clock right.
_MINUTE = np.timedelta64(1, "m")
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


def check_clock(time_zone: str | None, day_first: bool | None) -> None:
    """Refuse a zone that is unknown, and a `day_first` that is no truth value."""
    if day_first not in (None, True, False):
        raise ArgumentError(
            f"day_first must be True, False or None, got {day_first!r}", "day_first"
        )
    if time_zone is None:
        return
    try:
        ZoneInfo(time_zone)
    except (ZoneInfoNotFoundError, ValueError, TypeError, OSError):
        raise ArgumentError(
            f"time_zone must be a name such as 'Europe/Berlin' or 'UTC', got {time_zone!r}",
            "time_zone",
        ) from None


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


def with_steady_clock(
    table: EnergyTable, time_zone: str | None = None, after: np.datetime64 = NO_TIME
) -> EnergyTable:
    """The table with its local dates in UTC if their zone is given, and a doubt if they go back.

    `after` is the time of the slot before the table's first, as this function gave it.
    """
    if table.times is None or table.times.dtype.kind != "M" or table.time_zone:
        return table
    steps = np.diff(table.times)
    n_back = np.count_nonzero(steps < -_MINUTE)
    n_on = np.count_nonzero(steps > 0 * _MINUTE)
    is_newest_first = n_back > n_on and n_back > 1
    slots = np.flatnonzero(~np.isnat(table.times))[:: -1 if is_newest_first else 1]
    times = table.times.copy()
    doubts = list(table.doubts)
    if time_zone is not None:
        times[slots] = _to_utc(times[slots], time_zone, after, doubts)
    is_told = any(doubt.code == "clock goes back" for doubt in doubts)
    if not is_told:
        doubts += _doubt_steps_back(np.append(after, times[slots]), time_zone)
    zone: Literal["UTC"] | None = None if time_zone is None else "UTC"
    return replace(table, times=times, time_zone=zone, doubts=tuple(doubts))


def _to_utc(local: AnyArray, time_zone: str, after: np.datetime64, doubts: list[Doubt]) -> AnyArray:
    """A time that the zone has twice is the earlier one, until the clock has gone back.

    pandas' own ``ambiguous="infer"`` refuses a log that has a stamp twice, or ends in that hour.
    """
    earlier = _localised(local, time_zone, is_earlier=True)
    later = _localised(local, time_zone, is_earlier=False)
    if len(skipped := local[np.isnat(earlier)]):
        raise ArgumentError(
            f"the clocks of {time_zone} skip {_spelled(skipped[0])}, so the log is not in that "
            "zone; for a clock without summer time, give a time_zone= such as 'Etc/GMT-1' (UTC+1)",
            "time_zone",
        )
    times = earlier.copy()
    for k in np.flatnonzero(earlier != later):
        before = times[k - 1] if k else after
        if earlier[k] < before - _MINUTE:
            times[k] = later[k]
    may_be_later = times != later
    leaves_the_hour = may_be_later[:-1] & (earlier == later)[1:]
    if len(unsure := local[:-1][leaves_the_hour]):
        text = (
            f"the clocks of {time_zone} show {_spelled(unsure[0])} twice, and the log does not "
            "tell which is meant; the earlier is taken"
        )
        doubts.append(Doubt("hour twice", text))
    return times


def _localised(local: AnyArray, time_zone: str, *, is_earlier: bool) -> AnyArray:
    """In UTC, with NaT for a time that the zone skips."""
    import pandas as pd

    choices = np.full(len(local), is_earlier)
    dates = pd.DatetimeIndex(local).tz_localize(ZoneInfo(time_zone), choices, nonexistent="NaT")
    return np.asarray(dates.tz_convert(None), local.dtype)


def _doubt_steps_back(times: AnyArray, time_zone: str | None) -> list[Doubt]:
    back = np.flatnonzero(np.diff(times) < -_MINUTE)
    if not len(back):
        return []
    step = f"the clock goes back from {_spelled(times[back[0]])} to {_spelled(times[back[0] + 1])}"
    if time_zone is not None:
        return [Doubt("clock goes back", f"{step} UTC, which is no change of time in {time_zone}")]
    text = (
        f"{step}, and the times are left as written; if summer time ends there, give time_zone=, "
        "such as 'Europe/Berlin'"
    )
    return [Doubt("clock goes back", text, "time_zone")]


def _spelled(time: np.datetime64) -> str:
    return str(time.astype("datetime64[s]")).replace("T", " ")


def join_in_time(
    tables: Sequence[EnergyTable], names: Sequence[str], time_zone: str | None = None
) -> EnergyTable:
    """Logs of one band as one, from the earliest on. Without times, they keep their order."""
    widest = max(tables, key=lambda table: len(table.labels))
    kind_of_times = widest.time_zone, np.asarray(widest.times).dtype.kind
    for table, name in zip(tables, names, strict=True):
        if not np.isin(table.labels, widest.labels).all():
            raise ValueError(f"logs that are joined must have the same bins, but {name} has others")
        if (table.time_zone, np.asarray(table.times).dtype.kind) != kind_of_times:
            raise ValueError(f"logs that are joined must state times alike, but {name} does not")
    firsts = [0 if table.times is None else np.fmin.reduce(table.times) for table in tables]
    order = np.argsort(np.array(firsts), kind="stable")
    tables = [tables[k] for k in order]
    names = [names[k] for k in order]
    energies = np.hstack([on_bins(table, np.asarray(widest.labels)) for table in tables])
    parts = [table.times for table in tables if table.times is not None]
    doubts = [
        Doubt(doubt.code, f"in {name}, {doubt}", doubt.keyword)
        for name, table in zip(names, tables, strict=True)
        for doubt in table.doubts
    ]
    times = np.concatenate(parts) if parts else None
    joined = replace(widest, energies=energies, times=times, doubts=tuple(doubts))
    joined = with_steady_clock(joined, time_zone)
    for earlier, later, first in zip(names, names[1:], np.cumsum([*map(len, parts)]), strict=False):
        if joined.times is None or not joined.times[first] < joined.times[first - 1]:
            continue
        text = f"logs that are joined must not overlap, but {earlier} and {later} do"
        is_local = joined.times.dtype.kind == "M" and not joined.time_zone
        if is_local and joined.times[first - 1] - joined.times[first] <= _HOUR:
            raise ArgumentError(f"{text}; if summer time ends there, give time_zone=", "time_zone")
        raise ValueError(text)
    return joined


def on_bins(table: EnergyTable, bins_hz: FloatArray) -> FloatArray:
    """The table's energies in these rising bins, with NaN for those that it lacks."""
    energies = np.full((len(bins_hz), table.energies.shape[1]), np.nan)
    energies[np.isin(bins_hz, table.labels)] = table.energies[np.isin(table.labels, bins_hz)]
    return energies

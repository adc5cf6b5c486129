"""A log's clock: its time zone, its steps back, and logs that follow each other."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from cssense._base.doubts import ArgumentError, Doubt
from cssense._base.types import AnyArray, FloatArray
from cssense.io.table import EnergyTable

NO_TIME = np.datetime64("NaT", "us")
_HOUR = np.timedelta64(1, "h")
# A shorter step back only sets a clock right.
_MINUTE = np.timedelta64(1, "m")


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

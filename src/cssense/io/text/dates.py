"""Dates and times of day in a column of text."""

import contextlib
import re
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from cssense._base.types import AnyArray
from cssense.io.text.cells import is_missing, tidy

_CLOCK = r"(\d{1,3}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap]m)?"
_DAY = r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}|\d{1,2}[- ][a-z]{3,9}[- ]\d{2,4}|[a-z]{3,9} \d{1,2},? \d{4}"
_STARTS_AS_TIME = re.compile(rf"(?:{_DAY})(?!\d)|\d{{1,3}}:\d\d|\d{{8}}T\d{{4}}", re.IGNORECASE)
_DAY_AND_CLOCK = re.compile(rf"(.+?)(?:[T ,_]+{_CLOCK})?", re.IGNORECASE)
_ISO, _ZONE = re.compile(r"\d{4}-\d\d-\d\d|\d{8}T"), re.compile(r"\s*(UTC|GMT)$")
SERIAL_ZERO = datetime(1899, 12, 30)
_DAY_FORMATS = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y"),
    *("%d %b %Y", "%d %B %Y", "%d %b %y", "%b %d %Y", "%B %d %Y"),
)


def is_time(cell: str) -> bool:
    """Whether a cell starts like a date or a time of day."""
    return _STARTS_AS_TIME.match(cell) is not None


def parse_times(cells: Sequence[str], doubts: list[str]) -> AnyArray | None:
    """Dates as ``datetime64``, or times of day as seconds. An empty cell is NaT or NaN.

    Times with a zone become UTC. Where the cells are unreadable or ambiguous, the energies are
    still good, so that gives ``None`` and a doubt.
    """
    import pandas as pd

    try:
        first = next(filter(None, cells), "").strip()
        if _ISO.match(first):
            with contextlib.suppress(ValueError, OverflowError):
                dates = pd.to_datetime(list(cells), format="ISO8601", utc=True).tz_localize(None)
                return np.asarray(dates.to_numpy(), dtype="datetime64[us]")
        # Each distinct stamp is read once. A log often has many rows to a second.
        places, distinct = pd.factorize(np.array(cells, object))
        tidied = [_ZONE.sub("", "" if is_missing(tidy(c)) else tidy(c)) for c in distinct]
        if re.fullmatch(_CLOCK, next(filter(None, tidied), ""), re.IGNORECASE):
            return _past_midnight(_times_of_day(tidied)[places])
        if tidied != list(distinct):
            return parse_times([tidied[place] for place in places], doubts)
        return np.asarray(_local_dates(tidied)[places])
    except ValueError as error:
        doubts.append(f"the times are left out, since {error}; write them as 2024-01-31 12:00:00")
        return None


def _seconds(hour: str | None, minute: str | None, second: str | None, half: str | None) -> float:
    hours = int(hour or 0)
    if half:
        hours = hours % 12 + (12 if half.lower() == "pm" else 0)
    return 3600 * hours + 60 * int(minute or 0) + float((second or "0").replace(",", "."))


def _times_of_day(cells: Sequence[str]) -> AnyArray:
    seconds = np.full(len(cells), np.nan)
    for index, cell in enumerate(cells):
        if match := re.fullmatch(_CLOCK, cell, re.IGNORECASE):
            seconds[index] = _seconds(*match.groups())
        elif cell:
            raise ValueError(f"{cell!r:.40} is not a time of day")
    return seconds


def _past_midnight(seconds: AnyArray) -> AnyArray:
    known = np.isfinite(seconds)
    midnights = np.cumsum(np.diff(seconds[known], prepend=0) < -43200)
    seconds[known] += 86400 * midnights
    return seconds


def _local_dates(cells: Sequence[str]) -> AnyArray:
    """Dates in the one order of day, month and year that fits them all."""
    matches = [_DAY_AND_CLOCK.fullmatch(cell) for cell in cells]
    days = [match[1] if match else "" for match in matches]
    distinct = list(dict.fromkeys(filter(None, days)))
    if not distinct:
        raise ValueError("they are all missing")
    readings = {tuple(_day(day, form) for day in distinct) for form in _forms(distinct[0])}
    readings = {reading for reading in readings if None not in reading}
    if len(readings) > 1:
        raise ValueError(f"{distinct[0]!r} may have its day or its month first")
    if not readings:
        odd = (day for day in distinct if not any(_day(day, form) for form in _DAY_FORMATS))
        raise ValueError(f"{next(odd, distinct[0])!r:.40} is not a date like the others")
    dates = dict(zip(distinct, readings.pop(), strict=True))
    midnights = np.array([dates.get(day) for day in days], dtype="datetime64[us]")
    seconds = np.array([_seconds(*match.groups()[1:]) if match else 0.0 for match in matches])
    times: AnyArray = midnights + np.round(seconds * 1e6).astype("timedelta64[us]")
    return times


def _forms(day: str) -> list[str]:
    """The formats that a date may have. Nobody puts the month first with dots."""
    return [form for form in _DAY_FORMATS if "." not in day or not form.startswith("%m")]


def _day(text: str, form: str) -> datetime | None:
    if re.fullmatch(r"[3-5]\d{4}", text):  # as a spreadsheet counts
        return SERIAL_ZERO + timedelta(int(text))
    try:
        return datetime.strptime(re.sub(r"[-/., ]+", " ", text), form)
    except ValueError:
        return None

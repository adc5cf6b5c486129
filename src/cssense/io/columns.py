"""Which columns of a table are sensors, and which one is the time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cssense._base.types import AnyArray, FloatArray
from cssense.io.dates import parse_times

_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "usec", "\u00b5s", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "minutes"), 60.0),
    **dict.fromkeys(("h", "hours"), 3600.0),
}
_TIME = {"time", "timestamp", "stamp", "datetime", "date", "epoch", "elapsed", "seconds"}
# These may also name a sensor, so they count only for a column that never falls.
_MAYBE_TIME = {"t", "ts", "times", "gps", "utc", "unix", "tow", "zeit", "temps", *_SECONDS}
_INDEX = {"index", "idx", "slot", "row", "unnamed"}
_MAYBE_INDEX = {"i", "k", "n", "no", "nr", "id", "sample", "frame", "step", "seq", *_INDEX}
_TRUTH = {"busy", "idle", "truth", "label", "labels", "occupied", "occupancy", "state", "decision"}
_SETTING = {"lat", "latitude", "lon", "lng", "longitude", "altitude", "gain", "temperature"}
_SETTING |= {"freq", "frequency", "threshold"}
_DECIBELS = {"db", "dbm", "dbfs", "dbw"}
_MEASURED = {"energy", "energies", "power", "rssi", "level", *_DECIBELS}
_COUNT = re.compile(r"(n|num|number)( of)? [a-z]{2,}.*|.* count")
_RECEIVER = re.compile(r"(sensor|receiver|rx|node|station|device|channel)( (id|name|no))?")
# Noise rises this many times in a row by chance once in 40,000 tables.
_LONG_ENOUGH = 8


@dataclass(frozen=True)
class Column:
    """A column's name ("" for none), and its numbers, its time stamps or a few of its remarks.

    `fault` says why it cannot be read as a sensor.
    """

    name: str
    numbers: FloatArray | None = None
    stamps: Sequence[str] | None = None
    remarks: Sequence[str] = ()
    fault: str | None = None

    @property
    def words(self) -> list[str]:
        """The words of the name in small letters: ``["time", "ms"]`` for ``TimeMs``."""
        spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", self.name)
        return re.findall(r"[^\W_]+", spaced.lower())

    @property
    def says_decibels(self) -> bool:
        """Whether the name gives dB as the unit."""
        return not _DECIBELS.isdisjoint(self.words)


def find_roles(columns: Sequence[Column]) -> list[str]:
    """Each column's role: ``"time"``, ``"index"``, ``"other"`` or ``"sensor"``."""
    roles = [_role_by_name(column) for column in columns]
    unclaimed = {
        index: column.numbers
        for index, column in enumerate(columns)
        if roles[index] == "sensor" and column.numbers is not None and not column.fault
    }
    # Values tell only by contrast: if every column rises, or every one is a flag, none stands out.
    all_rise = all(map(_rises, unclaimed.values()))
    all_small = all(map(_is_small_count, unclaimed.values()))
    for index, values in unclaimed.items():
        if len(unclaimed) == 1 or _MEASURED.intersection(columns[index].words):
            continue
        leads = index == 0 and not columns[index].name
        if _runs_like_a_clock(values, leads):
            is_index = values[0] in (0, 1) and _counts(values)
            if not all_rise or (leads and (is_index or values[0] == 0)):
                roles[index] = "index" if is_index else "time"
        elif _is_flag(values) and not all_small:
            roles[index] = "other"
    return roles


def find_times(
    columns: Sequence[Column], roles: Sequence[str], doubts: list[str]
) -> AnyArray | None:
    """The slots' times. A column of dates and one of times of day are joined."""
    timed = [column for column, role in zip(columns, roles, strict=True) if role == "time"]
    if stamps := [column.stamps for column in timed if column.stamps is not None]:
        day = next((cells for cells in stamps if ":" not in cells[0]), None)
        clock = next((cells for cells in stamps if ":" in cells[0][:3]), None)
        if day and clock:
            return parse_times(
                [f"{d} {c}".strip() for d, c in zip(day, clock, strict=True)], doubts
            )
        return parse_times(stamps[0], doubts)
    for column in timed:
        if column.fault:
            doubts.append(f"the times are left out, since {column.fault}")
        elif column.numbers is not None:
            with np.errstate(over="ignore"):
                return column.numbers * _SECONDS.get((column.words or [""])[-1], 1.0)
    return None


def check_one_column_per_sensor(columns: Sequence[Column]) -> None:
    """Refuse a table whose sensors take turns in its rows, which would be read as one sensor."""
    for column in filter(_names_receivers, columns):
        if len(set(column.remarks if column.numbers is None else _known(column.numbers))) > 1:
            raise ValueError(
                f"column {column.name!r} seems to say which sensor each row is from; "
                "give each sensor a column of its own, or choose with columns=[...]"
            )


def _names_receivers(column: Column) -> bool:
    """Whether a column such as ``sensor`` holds names or small numbers that come back."""
    if not _RECEIVER.fullmatch(" ".join(column.words)):
        return False
    if column.numbers is None:
        return True
    levels = np.unique(_known(column.numbers))
    is_numbered = column.words[-1] in ("id", "no") or _is_small_count(levels) or len(levels) == 1
    return is_numbered and _is_whole(levels) and 2 * len(levels) <= len(column.numbers)


def _role_by_name(column: Column) -> str:
    words = column.words
    if column.stamps is not None:
        return "time"
    if column.numbers is None:
        return "other"
    if (_MEASURED - _DECIBELS).intersection(words):
        return "sensor"
    never_falls = len(column.numbers) > 1 and not np.any(column.numbers[1:] < column.numbers[:-1])
    if _TIME.intersection(words) or words == ["t"]:
        return "time"
    if _MAYBE_TIME.intersection(words) and never_falls:
        return "time"
    plain = " ".join(word for word in words if not word.isdigit())
    if (plain in _INDEX and words[-1] in (plain, "0")) or column.name == "#":
        return "index"
    if words and words[-1] in _MAYBE_INDEX and _rises(column.numbers) and _is_whole(column.numbers):
        return "index"
    if _SETTING.intersection(words) or _names_receivers(column):
        return "other"
    is_truth = _TRUTH.intersection(words) or _COUNT.fullmatch(" ".join(words))
    return "other" if is_truth and _is_whole(column.numbers) else "sensor"


def _known(values: FloatArray) -> FloatArray:
    return values[np.isfinite(values)]


def _is_whole(values: FloatArray) -> bool:
    return not np.any(_known(values) % 1)


def _counts(values: FloatArray) -> bool:
    """Whether values are whole numbers that mostly go up by one."""
    known = _known(values)
    return _is_whole(known) and 2 * np.sum(known[1:] == known[:-1] + 1) >= len(known) - 1


def _rises(values: FloatArray) -> bool:
    """Whether values never fall, and are not merely a few levels in order."""
    known = _known(values)
    n_rises = np.sum(known[1:] > known[:-1])
    is_enough = n_rises >= min(len(values) - 1, _LONG_ENOUGH - 1)
    return bool(n_rises and is_enough and np.all(known[1:] >= known[:-1]))


def _runs_like_a_clock(values: FloatArray, leads: bool) -> bool:
    """Whether a column rises for too long, or too evenly at the front, to be measured energy."""
    if not _rises(values):
        return False
    if len(values) >= _LONG_ENOUGH:
        return True
    with np.errstate(all="ignore"):
        steps = np.diff(values)
        is_even = len(steps) > 1 and np.ptp(steps) <= 0.01 * steps[0]
    is_unix_time = 1e9 < values[0] < values[-1] < values[0] * 1.001
    return bool(leads and (is_even or is_unix_time or values[0] == 0))


def _is_small_count(values: FloatArray) -> bool:
    known = _known(values)
    return bool(len(known) and _is_whole(known) and known.min() >= 0 and known.max() <= 9)


def _is_flag(values: FloatArray) -> bool:
    """Whether a column holds states or counts: a few digits that repeat, zero among them."""
    if not _is_small_count(values):
        return False
    levels = np.unique(_known(values))
    return bool(levels[0] == 0 and 1 < len(levels) < len(values))

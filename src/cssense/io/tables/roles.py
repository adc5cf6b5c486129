"""Which columns of a table are sensors, and which are times, indices, truth or settings."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cssense._base.doubts import ArgumentError
from cssense._base.types import FloatArray
from cssense.io.tables.columns import DECIBELS, Column
from cssense.io.tables.times import SECONDS, epoch_unit, is_part_of_a_second

_TIME = {"time", "timestamp", "stamp", "datetime", "date", "epoch", "elapsed", "seconds"}
# These may also name a sensor, so they count only for a column that never falls.
_MAYBE_TIME = {"t", "ts", "times", "gps", "utc", "unix", "tow", "zeit", "temps", *SECONDS}
_INDEX = {"index", "idx", "slot", "row", "unnamed"}
_MAYBE_INDEX = {"i", "k", "n", "no", "nr", "id", "sample", "frame", "step", "seq", "sweep", "scan"}
_TRUTH = {"busy", "idle", "truth", "label", "labels", "occupied", "occupancy", "state", "decision"}
# A receiver's settings hold their value. Sensors are named after them too, as in "high_gain".
_HELD = {"gain", "freq", "frequency", "threshold"}
_SETTING = {"lat", "latitude", "lon", "lng", "longitude", "altitude", "temperature", *_HELD}
# Words that leave no doubt about a setting that they stand beside.
_QUALIFIER = {"rx", "rf", "if", "lna", "vga", "tuner", "center", "centre", "gps", "deg", "c", "m"}
_QUALIFIER |= {"hz", "khz", "mhz", "ghz", *DECIBELS}
_NOTE = {"note", "notes", "comment", "comments", "remark", "remarks", "description"}
_ENERGY = {"energy", "energies", "power", "rssi", "level"}
_COUNT = re.compile(r"(n|num|number)( of)? [a-z]{2,}.*|.* count")
_RECEIVER = re.compile(r"(sensor|receiver|rx|node|station|device|channel)( (id|name|no))?")
# Noise rises this many times in a row by chance once in 40,000 tables.
_LONG_ENOUGH = 8
# So many first values settle most questions, which saves a pass over a long column.
_GLANCE = 64


class Role(NamedTuple):
    """``"sensor"``, ``"time"``, ``"index"`` or ``"other"``; and the grounds, if it is a guess."""

    kind: str
    guess: str | None = None


_SENSOR = Role("sensor")


def find_roles(columns: Sequence[Column]) -> list[Role]:
    """Each column's role, by its name or else by its values."""
    has_stamps = any(column.stamps is not None for column in columns)
    stems = {_stem(column) for column in columns if not column.is_blank}
    roles = [_role_by_name(column, has_stamps, stems) for column in columns]
    unclaimed = {
        index: column.numbers
        for index, column in enumerate(columns)
        if roles[index] == _SENSOR and column.numbers is not None and not column.fault
    }
    # Values tell only by contrast: if every column rises, or every one is a flag, none stands out.
    all_rise = all(map(_rises, unclaimed.values()))
    all_small = all(map(_is_small_count, unclaimed.values()))
    for index, values in unclaimed.items():
        if len(unclaimed) == 1 or (_ENERGY | DECIBELS).intersection(columns[index].words):
            continue
        leads = index == 0 and not columns[index].name
        if _runs_like_a_clock(values, leads):
            is_index = values[0] in (0, 1) and _counts(values)
            if not all_rise or (leads and (is_index or values[0] == 0)):
                guess = None if leads or epoch_unit(values) else "it only rises"
                roles[index] = Role("index" if is_index else "time", guess)
        elif _is_flag(values) and not all_small:
            roles[index] = Role("other", "it holds only small whole numbers")
    return roles


def check_one_column_per_sensor(columns: Sequence[Column]) -> None:
    """Refuse a table whose sensors take turns in its rows, which would be read as one sensor."""
    for column in filter(_names_receivers, columns):
        if len(set(column.remarks if column.numbers is None else _known(column.numbers))) > 1:
            raise ArgumentError(
                f"column {column.name!r} seems to say which sensor each row is from; "
                "give each sensor a column of its own, or choose with columns=[...]",
                "columns",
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


def _role_by_name(column: Column, has_stamps: bool, stems: set[str]) -> Role:
    words = column.words
    values = column.numbers
    if column.stamps is not None or (has_stamps and is_part_of_a_second(column)):
        return Role("time")
    if values is None or (words and words[-1] in _NOTE):
        return Role("other")
    if _ENERGY.intersection(words):
        return _SENSOR
    if column.is_blank:  # a sensor that is down if it is named like the others, and else for notes
        return _SENSOR if column.name and _stem(column) in stems else Role("other")
    if words == ["t"] or (_TIME | _MAYBE_TIME).intersection(words):
        never_falls = len(values) > 1 and not np.any(values[1:] < values[:-1])
        if never_falls or words == ["t"] or (_TIME.intersection(words) and _is_all_time(words)):
            return Role("time")
        if _TIME.intersection(words):
            return Role("time" if epoch_unit(values) else "other", "its name speaks of time")
    plain = " ".join(word for word in words if not word.isdigit())
    if (plain in _INDEX and words[-1] in (plain, "0")) or column.name == "#":
        return Role("index")
    if words and words[-1] in _MAYBE_INDEX | _INDEX and _rises(values) and _is_whole(values):
        return Role("index")
    if _names_receivers(column):
        return Role("other")
    if settings := _SETTING.intersection(words):
        if set(words) <= _SETTING | _QUALIFIER:
            return Role("other")
        n_changes = np.count_nonzero(np.diff(_known(values)))
        if not settings <= _HELD or 2 * n_changes < len(values) - 1:
            return Role("other", "its name is that of a setting")
    if (_TRUTH.intersection(words) or _COUNT.fullmatch(" ".join(words))) and _is_whole(values):
        return Role(
            "other", None if _is_small_count(values) else "its name is that of a state or a count"
        )
    return _SENSOR


def _is_all_time(words: list[str]) -> bool:
    return set(words) <= _TIME | _MAYBE_TIME


def _stem(column: Column) -> str:
    """``rx`` for both ``rx1`` and ``rx_b``."""
    return re.sub(r"\d+|\b\w\b| ", "", " ".join(column.words))


def _known(values: FloatArray) -> FloatArray:
    return np.asarray(values[np.isfinite(values)])


def _is_whole(values: FloatArray) -> bool:
    return not any(np.any(_known(part) % 1) for part in (values[:_GLANCE], values))


def _counts(values: FloatArray) -> bool:
    """Whether values are whole numbers that mostly go up by one."""
    known = _known(values)
    n_unit_steps = np.count_nonzero(known[1:] == known[:-1] + 1)
    return _is_whole(known) and bool(2 * n_unit_steps >= len(known) - 1)


def _rises(values: FloatArray) -> bool:
    """Whether values never fall, and are not merely a few levels in order."""
    if np.any(np.diff(_known(values[:_GLANCE])) < 0):
        return False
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
    if not _is_whole(values):
        return False
    known = _known(values)
    return bool(len(known) and known.min() >= 0 and known.max() <= 9)


def _is_flag(values: FloatArray) -> bool:
    """Whether a column holds states or counts: a few digits that repeat, zero among them."""
    if not _is_small_count(values):
        return False
    levels = np.unique(_known(values))
    return bool(levels[0] == 0 and 1 < len(levels) < len(values))

"""pandas objects and masked rows as plain arrays. pandas itself is never imported here."""

import sys
from collections.abc import Hashable
from numbers import Number
from typing import Any

import numpy as np

from cssense._base.types import AnyArray

# Rows that are this many, and this many times the columns, are plainly slots and not sensors.
_MANY_ROWS = 100
_MANY_TIMES = 10
# A column that rises in each of so many rows is a clock or a counter: noise does so once in 1e18.
_CLOCK_ROWS = 20


def is_plainly_slots(n_rows: int, n_columns: int) -> bool:
    """Whether an array of this shape has its slots in its rows."""
    return n_rows >= _MANY_ROWS and n_rows > _MANY_TIMES * n_columns


def to_array(name: str, values: Any) -> AnyArray:
    """``np.asarray``, with NaN for what is masked or ``pd.NA``."""
    try:
        array = np.asarray(_unmasked(values))
    except ValueError as error:
        raise ValueError(f"{name} must have rows of equal length: {error}") from None
    if array.dtype.kind != "O":
        return array
    missing = getattr(sys.modules.get("pandas"), "NA", np.nan)
    cells = [np.nan if cell is missing else cell for cell in array.flat]
    if not all(isinstance(cell, Number | np.bool_) for cell in cells):
        return array
    kind = (
        complex if any(isinstance(cell, complex | np.complexfloating) for cell in cells) else float
    )
    return np.array(cells, kind).reshape(array.shape)


def slots_last(
    name: str, values: Any, n_sensors: int | None = None
) -> tuple[Any, tuple[Hashable, ...] | None]:
    """`values`, turned if they are a frame with a column for each sensor; and its sensors' labels.

    A frame's rows are slots, unless its labels say otherwise. Its shape and `n_sensors` never turn
    it: they only tell when to refuse one that was probably meant the other way.
    """
    if isinstance(values, list | tuple) and values and hasattr(values[0], "columns"):
        return [slots_last(name, frame, n_sensors)[0] for frame in values], None
    if not hasattr(values, "columns"):
        return values, None
    if not hasattr(values, "axes"):  # Frames without an index, as in Polars, hold one row a record.
        return np.asarray(values).T, tuple(
            map(str, getattr(values, "column_names", values.columns))
        )
    _check_shape(name, values, n_sensors)
    if not _has_slots_in_rows(values):
        return to_array(name, values), labels_of(values)
    _check_columns(name, values)
    return to_array(name, values).T, labels_of(values.iloc[:0].T)


def labels_of(values: Any) -> tuple[Hashable, ...] | None:
    """The index of a Series or a frame, unless that only counts its rows."""
    if not hasattr(values, "iloc") or _kind(values.index) == "count":
        return None
    return tuple(values.index)


def _unmasked(values: Any) -> Any:
    if isinstance(values, np.ma.MaskedArray):
        data = np.asarray(values)
        return np.where(values.mask, np.nan, data) if data.dtype.kind in "biufc" else data
    if isinstance(values, list | tuple):
        nested = list, tuple, np.ma.MaskedArray
        if any(issubclass(kind, nested) for kind in set(map(type, values))):
            return [_unmasked(item) for item in values]
    return values


def _kind(labels: Any) -> str:
    if labels.dtype.kind in "mM" or labels.inferred_type in ("period", "date", "time", "datetime"):
        return "times"
    if labels.dtype.kind not in "iuf":
        return "names"
    is_count = labels.dtype.kind != "f" and np.array_equal(labels, np.arange(len(labels)))
    return "count" if is_count else "numbers"


def _has_slots_in_rows(frame: Any) -> bool:
    """Times label slots, and names label sensors."""
    rows, columns = map(_kind, frame.axes)
    if "times" in (rows, columns):
        return rows == "times"
    return rows != "names" or columns == "names"


def _check_shape(name: str, frame: Any, n_sensors: int | None) -> None:
    """Refuse a frame that has no times to show its slots, and looks turned round."""
    rows, columns = map(_kind, frame.axes)
    if (rows == "times") != (columns == "times"):
        return
    in_rows = _has_slots_in_rows(frame)
    n_slots, n_found = frame.shape if in_rows else frame.shape[::-1]
    is_like_an_array = rows == columns == "count" and n_slots <= n_found and n_found > 1
    looks_turned = is_like_an_array or is_plainly_slots(n_found, n_slots)
    fits = n_found == n_sensors
    fits_if_turned = n_slots == n_sensors
    if fits != fits_if_turned:
        looks_turned = fits_if_turned
    if looks_turned:
        raise ValueError(
            f"{name} is a DataFrame of shape {frame.shape} whose "
            f"{'rows' if in_rows else 'columns'} count as slots, but it looks turned round: pass "
            "frame.to_numpy() if each row is a sensor, or frame.to_numpy().T if each is a slot"
        )


def _check_columns(name: str, frame: Any) -> None:
    """A log often has a column of times or of true states, which must not pass for a sensor."""
    is_flag = np.array([dtype.kind == "b" for dtype in frame.dtypes])
    is_other = np.array([dtype.kind in "mM" for dtype in frame.dtypes])
    for place in np.flatnonzero(~is_other):
        column = to_array(name, frame.iloc[:, place])
        is_other[place] = column.dtype.kind not in "biufc"
        if column.dtype.kind in "iuf" and len(column) >= _CLOCK_ROWS:
            is_other[place] = (column[1:] > column[:-1]).all()
            is_flag[place] = np.isin(column, (0, 1)).all() and column.any()
    if (wrong := is_other | (is_flag & ~is_flag.all())).any():
        raise ValueError(
            f"{name} must have one column for each sensor, but {list(frame.columns[wrong])[:5]} "
            "look like times, states or text: drop them, or make the times the index"
        )

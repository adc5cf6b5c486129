"""The result of every reader that gives several rows of energies."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from cssense._base.results import ShortRepr
from cssense._base.types import AnyArray, FloatArray


@dataclass(frozen=True, eq=False, repr=False)
class EnergyTable(ShortRepr):
    """Linear energies of several sensors or frequency bins, on one grid of slots.

    Attributes
    ----------
    energies
        ``(rows, n_slots)``, also for one row. NaN is a missing value.
    times
        When each slot starts: ``datetime64`` where the file gives dates, seconds where it gives
        numbers, and ``None`` where it gives neither.
    labels
        One per row: a tuple of sensors' names, or an array of frequencies in Hz.
    row_kind
        ``"sensor"`` if the rows watch one channel together, ``"bin"`` if each is its own channel.
    ignored_columns
        Columns of the file that are not among the rows, the time column included.
    doubts
        Why the result is in doubt, such as a file that is cut off. Empty if it is not.
    clock
        ``"UTC"`` if `times` are seconds since 1970.
    """

    energies: FloatArray
    times: AnyArray | None
    labels: tuple[str, ...] | FloatArray
    row_kind: Literal["sensor", "bin"] = "sensor"
    ignored_columns: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    clock: Literal["UTC"] | None = None


def join_tables(tables: Sequence[EnergyTable], paths: Sequence[Path]) -> EnergyTable:
    """The sensors of several files as one table. They must have the same slots."""
    if any(table.row_kind == "bin" for table in tables):
        raise ValueError(f"tables of frequencies must be sensed one at a time, got {len(tables)}")
    times = next((table.times for table in tables if table.times is not None), None)
    labels = list[str]()
    for path, table in zip(paths, tables, strict=True):
        is_shifted = table.times is not None and not np.array_equal(table.times, np.asarray(times))
        if is_shifted or table.energies.shape[1] != tables[0].energies.shape[1]:
            raise ValueError(
                "tables that are sensed together must have the same slots and times, but "
                f"{path.name} ({table.energies.shape[1]} slots) differs from those before it"
            )
        labels += [f"{path.stem}:{name}" for name in table.labels]
    return EnergyTable(
        np.vstack([table.energies for table in tables]),
        times,
        tuple(labels),
        ignored_columns=tuple(dict.fromkeys(n for table in tables for n in table.ignored_columns)),
        doubts=tuple(doubt for table in tables for doubt in table.doubts),
        clock=next((table.clock for table in tables if table.clock), None),
    )


def seconds_since_first(times: AnyArray) -> FloatArray:
    """A table's `times`, dates or numbers, as seconds from the first."""
    since = times - times[0]
    return np.asarray(since / np.timedelta64(1, "s") if since.dtype.kind == "m" else since)


def clock_times(table: EnergyTable) -> AnyArray | None:
    """When each slot starts, as ``datetime64``, if the table tells the date."""
    if table.times is None or table.times.dtype.kind == "M":
        return table.times
    return to_dates(table.times) if table.clock == "UTC" else None


def to_dates(seconds: FloatArray) -> AnyArray:
    """Seconds since 1970 as ``datetime64``."""
    return np.asarray(np.round(seconds * 1e6).astype("datetime64[us]"))

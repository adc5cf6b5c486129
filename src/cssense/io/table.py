"""The result of every reader that gives several rows of energies."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from cssense._base.doubts import Doubt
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
    time_zone
        ``"UTC"`` if the dates are known to be that. Those with another zone are converted.
    bin_width_hz, bin_offset_hz
        Where the file tells: how wide a bin is, and how far above its label its centre lies.
    """

    energies: FloatArray
    times: AnyArray | None
    labels: tuple[str, ...] | FloatArray
    row_kind: Literal["sensor", "bin"] = "sensor"
    ignored_columns: tuple[str, ...] = ()
    doubts: tuple[Doubt, ...] = ()
    clock: Literal["UTC"] | None = None
    time_zone: Literal["UTC"] | None = None
    bin_width_hz: float | None = field(default=None, repr=False)
    bin_offset_hz: float = field(default=0.0, repr=False)


def clock_times(table: EnergyTable) -> AnyArray | None:
    """When each slot starts, as ``datetime64``, if the table tells the date."""
    if table.times is None or table.times.dtype.kind == "M":
        return table.times
    return to_dates(table.times) if table.clock == "UTC" else None


def to_dates(seconds: FloatArray) -> AnyArray:
    """Seconds since 1970 as ``datetime64``."""
    return np.asarray(np.round(seconds * 1e6).astype("datetime64[us]"))

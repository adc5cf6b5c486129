"""A table's column, whatever file it came from."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cssense._base.types import AnyArray, FloatArray

DECIBELS = frozenset({"db", "dbm", "dbfs", "dbw"})


@dataclass(frozen=True)
class Column:
    """A column's name ("" for none), and its numbers, its time stamps or a few of its remarks.

    `fault` says why it cannot be read as a sensor. It `is_blank` if nothing is written in it.
    """

    name: str
    numbers: FloatArray | None = None
    stamps: AnyArray | None = None
    remarks: Sequence[str] = ()
    fault: str | None = None
    is_blank: bool = False

    @classmethod
    def of_array(cls, name: str, values: AnyArray) -> "Column":
        """A line of an array, or a field of a structured one."""
        if values.dtype.kind in "biuf" and values.ndim == 1:
            with np.errstate(all="ignore"):
                numbers = values.astype(np.float64)
            numbers[np.isnan(numbers)] = np.nan  # A signalling NaN would make later sums warn.
            return cls(name, numbers)
        fault = f"column {name!r} holds {values.dtype}, and not one number per slot"
        is_dated = values.dtype.kind == "M" and values.ndim == 1
        return cls(name, stamps=values.astype(str) if is_dated else None, fault=fault)

    @cached_property
    def words(self) -> list[str]:
        """The words of the name in small letters: ``["time", "ms"]`` for ``TimeMs``."""
        spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", self.name)
        return re.findall(r"[^\W_]+", spaced.lower())

    @property
    def says_decibels(self) -> bool:
        """Whether the name gives dB as the unit."""
        return not DECIBELS.isdisjoint(self.words)

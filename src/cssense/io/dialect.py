"""How the lines of a table split into cells, and the cells into numbers."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cssense._base.progress import Advance
from cssense._base.types import FloatArray
from cssense.io.cells import decimal_marks, is_missing, is_number, tidy, to_number
from cssense.io.dates import is_time

ONE_COLUMN = "\n"
_CELLS_AT_ONCE = 2**16
_QUOTED = re.compile(r'"[^"]*"')


@dataclass(frozen=True)
class Dialect:
    """A separator (``None`` is any white space) and a decimal mark (``None`` is "find it")."""

    separator: str | None
    decimal: str | None = None

    @classmethod
    def sniff(cls, lines: Sequence[str], decimal: str | None = None) -> "Dialect":
        """The dialect that most of the last lines with a number in them have."""
        recent = [line[:4096] for line in lines[-200:]]
        sample = [
            line
            for line in recent
            if any(is_number(tidy(word)) for word in re.split(r'[\s;|,"]+', line))
        ][-25:]
        bare = [_QUOTED.sub("0", line) for line in sample]
        for separator in ";|\t,":
            if 2 * sum(separator in line for line in bare) < max(len(bare), 1):
                continue
            if separator != "," or not cls._commas_are_decimal(sample, decimal):
                return cls(separator, decimal)
        whole = sum(is_number(tidy(line).strip('"')) and " " not in line.strip() for line in sample)
        return cls(ONE_COLUMN if 2 * whole > len(sample) else None, decimal)

    @classmethod
    def _commas_are_decimal(cls, sample: Sequence[str], decimal: str | None) -> bool:
        """Whether the lines are better split at spaces, as ``1,5 2,5`` is."""

        def is_readable(cell: str) -> bool:
            return is_number(cell) or is_missing(cell) or (is_time(cell) and "," not in cell)

        def n_readable(dialect: Dialect) -> int:
            return sum(all(map(is_readable, dialect.split(line))) for line in sample)

        by_space, by_comma = n_readable(cls(None)), n_readable(cls(","))
        return 2 * by_space > len(sample) and (decimal == "," or by_space > by_comma)

    def split(self, line: str, n_wanted: int = -1) -> list[str]:
        """The tidy cells of a line. Those after the first `n_wanted` may be left joined."""
        if '"' not in line:
            return [tidy(cell) for cell in line.split(self.separator, n_wanted)]
        if self.separator == ONE_COLUMN:
            return [tidy(tidy(line).strip('"'))]
        if self.separator is None:
            return [tidy(cell.strip('"')) for cell in re.findall(r'"[^"]*"|\S+', line)]
        try:
            cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        except csv.Error:
            cells = line.split(self.separator)
        return [tidy(cell) for cell in cells]

    def width(self, line: str) -> int:
        """The number of cells in a line."""
        if self.separator is None or '"' in line:
            return len(self.split(line))
        return line.count(self.separator) + 1

    def numbers(
        self, lines: Sequence[str], columns: Sequence[int], advance: Advance
    ) -> tuple[FloatArray, dict[int, str]]:
        """Values ``(len(lines), len(columns))``, and each column's first line that has no number.

        Every line must have these columns. A cell that is missing or unreadable is NaN.
        """
        values = np.empty((len(lines), len(columns)))
        faults: dict[int, str] = {}
        step = max(1, _CELLS_AT_ONCE // len(columns))
        for start in range(0, len(lines), step):
            block = lines[start : start + step]
            try:
                values[start : start + step] = self._plain_numbers(block, columns)
            except ValueError:
                values[start : start + step] = self._any_numbers(block, columns, faults)
            advance(len(block))
        return values, faults

    def _plain_numbers(self, lines: Sequence[str], columns: Sequence[int]) -> FloatArray:
        """NumPy's parser is several times faster, but knows only clean numbers."""
        has_commas = self.separator != "," and any("," in line for line in lines)
        if self.decimal == "," or has_commas:
            raise ValueError("a comma may change how the other cells are read")
        separator = "," if self.separator == ONE_COLUMN else self.separator
        return np.loadtxt(
            lines, delimiter=separator, usecols=columns, comments=None, quotechar='"', ndmin=2
        ).reshape(len(lines), len(columns))

    def _any_numbers(
        self, lines: Sequence[str], columns: Sequence[int], faults: dict[int, str]
    ) -> FloatArray:
        rows = [self.split(line) for line in lines]
        cells = [[row[column] for row in rows] for column in columns]
        marks = (
            [self.decimal] * len(cells) if self.decimal else decimal_marks(cells, self.separator)
        )
        values = [
            [to_number(c, mark) for c in each] for each, mark in zip(cells, marks, strict=True)
        ]
        for column, numbers in zip(columns, values, strict=True):
            if None in numbers:
                faults.setdefault(column, lines[numbers.index(None)])
        return np.array(values, dtype=np.float64).T

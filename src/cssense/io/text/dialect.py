"""How the lines of a table split into cells."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass

from cssense.io.text.cells import is_missing, is_number, is_time, tidy
from cssense.io.text.lines import Lines

ONE_COLUMN = "\n"
_QUOTED = re.compile(r'"[^"]*"')


@dataclass(frozen=True)
class Dialect:
    """A separator (``None`` is any white space) and a decimal mark (``None`` is "find it")."""

    separator: str | None
    decimal: str | None = None

    @classmethod
    def sniff(cls, lines: Sequence[str] | Lines, decimal: str | None = None) -> "Dialect":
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

        by_space = n_readable(cls(None))
        by_comma = n_readable(cls(","))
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

"""The names of a table's columns, among the titles and units above its rows."""

import re

import numpy as np

from cssense.io.text.cells import is_missing, is_number, is_time, to_number
from cssense.io.text.dialect import Dialect
from cssense.io.text.lines import Lines, is_comment

_FEWEST_BINS = 4
_UNIT = re.compile(
    r"|-|[(\[].*[)\]]|db\S{0,6}|[mun\u00b5]?[swjv]|[kmg]?hz|sec|seconds|utc|linear|a\.?u\.?|units?",
    re.IGNORECASE,
)


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a time."""
    return is_number(cell) or is_time(cell)


def find_header(
    lines: Lines, first: int, dialect: Dialect, width: int, of_bins: bool
) -> tuple[int | None, int]:
    """The index of the header and that of the first row, given that of the first sound row.

    Rows between the two are slots with no value, or have a fault that is reported later.
    """
    above = [dialect.split(line) for line in lines[:first]]
    for index in range(first, max(first - 2, -1), -1):
        if _lists_frequencies(lines[index : index + 5], dialect):
            return index, index + 1
    headers = [index for index, row in enumerate(above) if _is_header(row, width)]
    if headers:
        if headers[-1] - 1 in headers and is_units(above[headers[-1]]):
            headers.pop()
        start = headers[-1] + 1
        return headers[-1], start + (start < first and is_units(above[start]))
    if _counts_columns(lines[first : first + 20], dialect):
        return first, first + 1
    while first and _is_slot(above[first - 1], width):
        first -= 1
    # What is left may name columns by numbers, as in "time,101,102", or have the wrong width.
    has_names = first and sum(map(bool, above[first - 1])) > 1
    if of_bins and not (has_names and len(above[first - 1]) >= width):
        return first, first + 1
    return (first - 1 if has_names else None), first


def names_in_header(lines: Lines, rows: Lines, dialect: Dialect, width: int) -> list[str]:
    """One name for each column, from the first of `lines`."""
    names = dialect.split(lines[0])
    while len(names) > width and not names[-1]:
        names.pop()
    unnamed = (cell for row in rows[:100] for cell in dialect.split(row)[len(names) :])
    if len(names) < width and not any(unnamed):
        names += [""] * (width - len(names))
    if len(names) == width - 1:
        first_cells = [dialect.split(row)[:2] for row in rows[:3]]
        if all(is_time(a) and is_time(b) for a, b in first_cells):
            names.insert(0, "date")  # A space in "2024-01-31 12:00" split one column in two.
        elif [cells[0] for cells in first_cells] == ["1", "2", "3"]:
            names.insert(0, "")  # R leaves its row numbers out of the header.
    if len(names) != width:
        raise ValueError(
            f"the header in {lines.where(0)} has {len(names)} name(s), but the rows have "
            f"{width} cells; quote any name or number that holds the separator, "
            "and start a title with #"
        )
    return names


def names_in_comment(lines_above: Lines, dialect: Dialect, width: int) -> list[str]:
    """The header that `numpy.savetxt` writes as a comment, or else empty names."""
    above = [line for line in lines_above if line.strip()]
    if above and is_comment(above[-1]):
        names = dialect.split(above[-1].strip().lstrip("#%/ "))
        if len(names) == width and not any(map(is_value, names)):
            return names
    return [""] * width


def _is_header(row: list[str], width: int) -> bool:
    """Whether a row has a word for most columns, and no value. An index may have no name."""
    n_names = sum(not is_missing(cell) for cell in row)
    is_full = 2 * n_names > width or (width == 2 and n_names == 1 and not row[0])
    return is_full and len(row) >= width and not any(row[width:]) and not any(map(is_value, row))


def is_units(row: list[str]) -> bool:
    """Whether a row gives the units of the columns."""
    return any(row) and all(map(_UNIT.fullmatch, row))


def _is_slot(row: list[str], width: int) -> bool:
    """Whether a row that is not sound is still data, and not a note such as ``Run 7,40,``."""
    if all(map(is_number, " ".join(row).split() or [""])):
        return True
    if all(map(is_missing, row)) or is_value(row[0]):
        return len(row) == width
    return len(row) == width > 1 and bool(re.search(r"\d", row[0])) and all(map(is_value, row[1:]))


def _lists_frequencies(lines: Lines, dialect: Dialect) -> bool:
    """Whether the first line rises evenly, far above the values in the lines that follow."""
    first, *rest = (
        [to_number(c, "," if "," in c else ".") for c in dialect.split(line)] for line in lines
    )
    names = np.array(first, float)
    places = np.flatnonzero(np.isfinite(names) & (names != 0))  # The corner may hold 0.
    below = np.array([row[k] for row in rest if len(row) == len(first) for k in places], float)
    if len(places) < _FEWEST_BINS or not np.isfinite(below).any():
        return False
    steps = np.diff(names[places])
    is_even = steps.min() > 0 and np.ptp(steps) <= 0.1 * steps.max()
    return bool(is_even and names[places[0]] > 10 * max(np.nanmedian(below), 0.1))


def _counts_columns(lines: Lines, dialect: Dialect) -> bool:
    """Whether the first line is ``0,1,2``, as pandas names columns that have no names."""
    cells = dialect.split(lines[0])
    numbers = cells if cells[0] else cells[1:]
    if numbers != [str(index) for index in range(len(numbers))]:
        return False
    rest = [cell for line in lines[1:] for cell in dialect.split(line) if cell]
    if not cells[0]:
        return bool(rest)
    return len(cells) > 1 and bool(rest) and not any(cell.isdigit() for cell in rest)

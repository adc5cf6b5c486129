"""Finding the table in a text file: its header, its rows, and the kind of each column."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from cssense._base.doubts import ArgumentError, Doubt
from cssense.io.text.cells import is_cut_short, is_missing, is_number, is_time, to_number
from cssense.io.text.dialect import ONE_COLUMN, Dialect
from cssense.io.text.lines import Lines, is_comment

MAX_COLUMNS = 10**6
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|avg|median)\b", re.IGNORECASE)
_QUANTITY = re.compile(r"\W{0,2}\d\S*(?:\s[\d.,]+)*(?:\s+[!-~\u00b5]{1,8})?")
_TWO_INTEGERS = re.compile(r"\s*[-+]?\d+,\d+([eE][-+]?\d+)?\s*")
_SURELY_DECIMAL = re.compile(r",(0\d|\d+[eE])")
_FEWEST_BINS = 4
_UNIT = re.compile(
    r"|-|[(\[].*[)\]]|db\S{0,6}|[mun\u00b5]?[swjv]|[kmg]?hz|sec|seconds|utc|linear|a\.?u\.?|units?",
    re.IGNORECASE,
)


class Sheet(NamedTuple):
    """Rows with a cell for each of `kinds`: number, time, text or empty."""

    dialect: Dialect
    names: list[str]
    kinds: list[str]
    rows: Lines


def find_sheet(text: Lines, decimal: str | None, doubts: list[Doubt], *, of_bins: bool) -> Sheet:
    """The table among a file's titles, comments and empty rows. A name may be empty."""
    lines = text.rows()
    if not lines:
        raise ValueError("there are no rows of numbers")
    dialect = _dialect(lines, decimal)
    if max(map(dialect.width, [*lines[:3], *lines[-3:]])) > MAX_COLUMNS:
        raise ValueError(f"a line is past the limit of {MAX_COLUMNS:,} cells; save it as .npy")
    width, kinds = _shape(lines, dialect)
    first = next((i for i, line in enumerate(lines) if _fits(dialect.split(line), kinds)), None)
    if first is None:
        raise ValueError(f"there are no rows of numbers; the last line is {lines[-1]!r:.60}")
    header, first = _find_header(lines, first, dialect, width, of_bins)
    # Joined files repeat their header.
    rows = lines[first:] if header is None else lines[first:].without(lines[header])
    if not rows:
        raise ValueError(f"there are no rows of numbers under the header {lines[-1]!r:.60}")
    if len(rows) > 1 and rows.may_be_cut and _is_cut(rows, dialect, width):
        reason = f"the last line, {rows[-1]!r:.40}, is cut off and is left out"
        doubts.append(Doubt("cut off", reason))
        rows = rows[:-1]
    if _SUMMARY.match(next(filter(None, dialect.split(rows[-1])), "")):
        raise ValueError(f"{rows.where(-1)} is a summary and not a slot: {rows[-1]!r:.60}")
    if header is None:
        names = _names_in_comment(text[text.starts < rows.starts[0]], dialect, width)
    else:
        names = _names_in_header(lines[header:], rows, dialect, width)
    return Sheet(dialect, names, kinds, rows)


def _dialect(lines: Lines, decimal: str | None) -> Dialect:
    """The dialect, with care for lines like ``1,5``, which are one number or two."""
    dialect = Dialect.sniff(lines, decimal)
    if dialect.separator != "," or decimal is not None:
        return dialect
    first = next((i for i, line in enumerate(lines) if re.match(r"\s*[-+]?\d", line)), 0)
    if first and "," in lines[first - 1]:
        return dialect
    pairs = [line for line in lines[first:][:1000] if "," in line]
    if not pairs or not all(map(_TWO_INTEGERS.fullmatch, pairs)):
        return dialect
    if first or any(map(_SURELY_DECIMAL.search, pairs)):
        return Dialect(ONE_COLUMN, ",")
    raise ArgumentError(
        f"{pairs[0]!r} may be two columns or one number with a decimal comma; "
        "give decimal='.' or decimal=','",
        "decimal",
    )


def _kind(cell: str) -> str | None:
    if is_missing(cell):
        return None
    if is_number(cell):
        return "number"
    if is_time(cell):
        return "time"
    return "number" if looks_like_a_number(cell) else "text"


def looks_like_a_number(cell: str) -> bool:
    """A column of ``-90 dBm`` or ``(90)`` must give an error, and not be passed over as text."""
    return _QUANTITY.fullmatch(cell) is not None


def _shape(lines: Lines, dialect: Dialect) -> tuple[int, list[str]]:
    """The usual number of cells in a row, and the usual kind of each column."""
    n_rows = max(3, min(20, 2**16 // len(lines[-1])))
    sample = [*lines[: -n_rows : len(lines) // n_rows + 1], *lines[-n_rows:]]
    rows = [row for row in map(dialect.split, sample) if "number" in map(_kind, row)]
    rows = rows or [dialect.split(lines[-1])]
    widths = Counter(map(len, rows))
    width = max(widths, key=lambda width: (widths[width], width))
    kinds = []
    for column in zip(*(row for row in rows if len(row) == width), strict=True):
        votes = Counter(map(_kind, column))
        # A sensor that often reports "error" must not be passed over as text.
        scores = {"number": votes["number"], "time": votes["time"], "text": votes["text"] / 10}
        is_sparse = (
            2 * votes[None] > len(column) and votes["text"] >= votes["number"] + votes["time"]
        )
        kinds.append("empty" if is_sparse else max(scores, key=scores.__getitem__))
    return width, kinds


def _fits(row: list[str], kinds: list[str]) -> bool:
    """Whether a row has a value, and cells of the same kinds as the rows at the end."""
    has_other_width = len(row) < len(kinds) or any(row[len(kinds) :])
    if has_other_width or not any(map(_is_value, row)):
        return False
    pairs = zip(row, kinds, strict=False)
    return all(kind in ("text", "empty") or _kind(cell) in (kind, None) for cell, kind in pairs)


def _is_cut(rows: Lines, dialect: Dialect, width: int) -> bool:
    last = dialect.split(rows[-1])
    earlier = [dialect.split(row)[-1] for row in rows[-21:-1]]
    return len(last) < width or is_cut_short(last[-1], earlier)


def _is_value(cell: str) -> bool:
    """Whether a cell is a number or a time."""
    return is_number(cell) or is_time(cell)


def _find_header(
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


def _names_in_header(lines: Lines, rows: Lines, dialect: Dialect, width: int) -> list[str]:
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


def _names_in_comment(lines_above: Lines, dialect: Dialect, width: int) -> list[str]:
    """The header that `numpy.savetxt` writes as a comment, or else empty names."""
    above = [line for line in lines_above if line.strip()]
    if above and is_comment(above[-1]):
        names = dialect.split(above[-1].strip().lstrip("#%/ "))
        if len(names) == width and not any(map(_is_value, names)):
            return names
    return [""] * width


def _is_header(row: list[str], width: int) -> bool:
    """Whether a row has a word for most columns, and no value. An index may have no name."""
    n_names = sum(not is_missing(cell) for cell in row)
    is_full = 2 * n_names > width or (width == 2 and n_names == 1 and not row[0])
    return is_full and len(row) >= width and not any(row[width:]) and not any(map(_is_value, row))


def is_units(row: list[str]) -> bool:
    """Whether a row gives the units of the columns."""
    return any(row) and all(map(_UNIT.fullmatch, row))


def _is_slot(row: list[str], width: int) -> bool:
    """Whether a row that is not sound is still data, and not a note such as ``Run 7,40,``."""
    if all(map(is_number, " ".join(row).split() or [""])):
        return True
    if all(map(is_missing, row)) or _is_value(row[0]):
        return len(row) == width
    return len(row) == width > 1 and bool(re.search(r"\d", row[0])) and all(map(_is_value, row[1:]))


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

"""Finding the table in a text file: its header, its rows, and the kind of each column."""

import re
from collections import Counter
from dataclasses import dataclass

from cssense.io.cells import is_cut_short, is_missing, is_number
from cssense.io.dates import is_time
from cssense.io.dialect import ONE_COLUMN, Dialect
from cssense.io.text import Text

_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/?A\b|\s*[,;\t])|%|//)")
_NOT_A_ROW = re.compile(r'[\s,;|]*$|\s*(""\s*[,;|\t]\s*)+("")?\s*$|\s*```|"?sep=|[\s|:=-]{4,}$')
_UNIT = re.compile(
    r"|-|[(\[].*[)\]]|db\S{0,6}|[mun\u00b5]?[swjv]|[kmg]?hz|sec|seconds|utc|linear|a\.?u\.?|units?",
    re.IGNORECASE,
)
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|avg|median)\b", re.IGNORECASE)
_TWO_INTEGERS = re.compile(r"\s*[-+]?\d+,\d+([eE][-+]?\d+)?\s*")
_SURELY_DECIMAL = re.compile(r",(0\d|\d+[eE])")


@dataclass(frozen=True)
class Sheet:
    """Rows that all have a cell for each of `kinds`: ``"number"``, ``"time"`` or ``"text"``."""

    dialect: Dialect
    names: list[str]
    kinds: list[str]
    rows: list[str]


def find_sheet(text: Text, decimal: str | None, doubts: list[str]) -> Sheet:
    """The table among a file's titles, comments and empty rows. A name may be empty."""
    # Most lines start with a digit, and then need no closer look.
    lines = [line for line in text.lines if line[:1].isdigit() or is_row(line)]
    if not lines:
        raise ValueError("there are no rows of numbers")
    dialect = _dialect(lines, decimal)
    width, kinds = _shape(lines, dialect)
    first = next((i for i, line in enumerate(lines) if _fits(dialect.split(line), kinds)), None)
    if first is None:
        raise ValueError(f"there are no rows of numbers; the last line is {lines[-1]!r:.60}")
    header, first = _find_header(lines, first, dialect, kinds)
    rows = [line for line in lines[first:] if line != header]  # Joined files repeat the header.
    if not text.ends_cleanly and rows[-1] == text.lines[-1] and _is_cut(rows, dialect, width):
        doubts.append(f"the last line, {rows.pop()!r:.40}, is cut off and is left out")
    _check_rows(text, rows, dialect, width)
    if header is None:
        names = _names_in_comment(text, rows[0], dialect, width)
    else:
        names = _names(text, header, rows, dialect, width)
    return Sheet(dialect, names, kinds, rows)


def is_row(line: str) -> bool:
    """Whether a line has content, and is neither a comment nor decoration."""
    return not (_NOT_A_ROW.match(line) or _COMMENT.match(line))


def _dialect(lines: list[str], decimal: str | None) -> Dialect:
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
    raise ValueError(
        f"{pairs[0]!r} may be two columns or one number with a decimal comma; "
        "give decimal='.' or decimal=','"
    )


def _kind(cell: str) -> str | None:
    if is_missing(cell):
        return None
    if is_number(cell):
        return "number"
    if is_time(cell):
        return "time"
    # A column of "-90 dBm" or "(90)" must give an error, and not be passed over as text.
    return "number" if re.match(r"\W{0,2}\d", cell) else "text"


def _shape(lines: list[str], dialect: Dialect) -> tuple[int, list[str]]:
    """The usual number of cells in the rows near the end, and the usual kind of each column."""
    n_rows = max(3, min(50, 2**18 // len(lines[-1])))
    rows = [row for row in map(dialect.split, lines[-n_rows:]) if "number" in map(_kind, row)]
    if not rows:
        rows = [dialect.split(lines[-1])]
    widths = Counter(map(len, rows))
    width = max(widths, key=lambda width: (widths[width], width))
    kinds = []
    for column in zip(*(row for row in rows if len(row) == width), strict=True):
        votes = Counter(map(_kind, column))
        kinds.append(max(("number", "time", "text"), key=lambda kind: votes[kind]))
    return width, kinds


def _fits(row: list[str], kinds: list[str]) -> bool:
    """Whether a row is clean data."""
    if len(row) < len(kinds) or any(row[len(kinds) :]):
        return False
    tests = {"number": is_number, "time": is_time, "text": bool}
    is_clean = all(is_missing(c) or tests[kind](c) for c, kind in zip(row, kinds, strict=False))
    return is_clean and any(map(is_number, row))


def _find_header(
    lines: list[str], first: int, dialect: Dialect, kinds: list[str]
) -> tuple[str | None, int]:
    """The header line and the index of the first row, given that of the first clean row."""
    above = [dialect.split(line) for line in lines[:first]]
    while above and all(is_missing(cell) or is_time(cell) for cell in above[-1]):
        above.pop()  # Slots in which every value is missing.
    start = len(above)
    if len(above) > 1 and len(above[-2]) == len(above[-1]) and all(map(_UNIT.fullmatch, above[-1])):
        above.pop()
    for index, row in reversed(list(enumerate(above))):
        is_full = 2 * sum(map(bool, row)) > len(kinds) or (not row[0] and any(row))
        if is_full and len(row) >= len(kinds) - 1 and not any(map(_is_value, row)):
            # Lines between this header and the first clean row are rows with a fault.
            is_next = all(map(_is_value, (next_row[0] for next_row in above[index + 1 :])))
            if is_next or not _names_by_number(above[-1], kinds):
                return lines[index], start if index == len(above) - 1 else index + 1
    if above and _names_by_number(above[-1], kinds):
        return lines[len(above) - 1], start
    while start and _is_value(dialect.split(lines[start - 1])[0]):
        start -= 1
    if _counts_columns(lines[first : first + 20], dialect) and start == first:
        return lines[first], first + 1
    is_header = start and sum(map(bool, dialect.split(lines[start - 1]))) > 1
    return (lines[start - 1] if is_header else None), start


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_time(cell)


def _names_by_number(row: list[str], kinds: list[str]) -> bool:
    """Whether a row is a header such as ``time,101,102``."""
    return len(row) == len(kinds) > 1 and _kind(row[0]) == "text" and all(row)


def _counts_columns(lines: list[str], dialect: Dialect) -> bool:
    """Whether the first line is ``0,1,2``, as pandas names columns that have no names."""
    cells = dialect.split(lines[0])
    numbers = cells if cells[0] else cells[1:]
    if numbers != [str(index) for index in range(len(numbers))]:
        return False
    rest = [cell for line in lines[1:] for cell in dialect.split(line) if cell]
    if not cells[0]:
        return bool(rest)
    return len(cells) > 1 and bool(rest) and not any(cell.isdigit() for cell in rest)


def _is_cut(rows: list[str], dialect: Dialect, width: int) -> bool:
    if len(rows) < 2:
        return False
    last = dialect.split(rows[-1])
    earlier = [dialect.split(row)[-1] for row in rows[-21:-1]]
    return len(last) < width or is_cut_short(last[-1], earlier)


def _check_rows(text: Text, rows: list[str], dialect: Dialect, width: int) -> None:
    for row in rows:
        n_cells = dialect.width(row)
        if n_cells < width or (n_cells > width and any(dialect.split(row)[width:])):
            raise ValueError(
                f"{text.where(row)} has {n_cells} cell(s), and other rows {width}: {row!r:.60}"
            )
    if _SUMMARY.match(next(filter(None, dialect.split(rows[-1])), "")):
        raise ValueError(f"{text.where(rows[-1])} is a summary and not a slot: {rows[-1]!r:.60}")


def _names(text: Text, header: str, rows: list[str], dialect: Dialect, width: int) -> list[str]:
    names = dialect.split(header)
    while len(names) > width and not names[-1]:
        names.pop()
    if len(names) < width and not any(any(dialect.split(r)[len(names) :]) for r in rows[:100]):
        names += [""] * (width - len(names))
    if len(names) == width - 1:
        first_cells = [dialect.split(row)[:2] for row in rows[:3]]
        if all(is_time(a) and is_time(b) for a, b in first_cells):
            names.insert(0, "date")  # A space in "2024-01-31 12:00" split one column in two.
        elif [cells[0] for cells in first_cells] == ["1", "2", "3"]:
            names.insert(0, "")  # R leaves its row numbers out of the header.
    if len(names) != width:
        raise ValueError(
            f"the header in {text.where(header)} has {len(names)} name(s), but the rows have "
            f"{width} cells; quote any name or number that holds the separator"
        )
    return names


def _names_in_comment(text: Text, first_row: str, dialect: Dialect, width: int) -> list[str]:
    """The header that `numpy.savetxt` writes as a comment, or else empty names."""
    above = [line for line in text.lines[: text.lines.index(first_row)] if line.strip()]
    if above and _COMMENT.match(above[-1]):
        names = dialect.split(above[-1].strip().lstrip("#%/ "))
        if len(names) == width and not any(map(_is_value, names)):
            return names
    return [""] * width

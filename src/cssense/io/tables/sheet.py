"""Finding the table in a text file: its header, its rows, and the kind of each column."""

import re
from collections import Counter
from typing import NamedTuple

from cssense._base.doubts import ArgumentError, Doubt
from cssense.io.tables.header import find_header, is_value, names_in_comment, names_in_header
from cssense.io.text.cells import is_cut_short, is_missing, is_number, is_time
from cssense.io.text.dialect import ONE_COLUMN, Dialect
from cssense.io.text.lines import Lines

MAX_COLUMNS = 10**6
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|avg|median)\b", re.IGNORECASE)
_QUANTITY = re.compile(r"\W{0,2}\d\S*(?:\s[\d.,]+)*(?:\s+[!-~\u00b5]{1,8})?")
_TWO_INTEGERS = re.compile(r"\s*[-+]?\d+,\d+([eE][-+]?\d+)?\s*")
_SURELY_DECIMAL = re.compile(r",(0\d|\d+[eE])")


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
    header, first = find_header(lines, first, dialect, width, of_bins)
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
        names = names_in_comment(text[text.starts < rows.starts[0]], dialect, width)
    else:
        names = names_in_header(lines[header:], rows, dialect, width)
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
    if has_other_width or not any(map(is_value, row)):
        return False
    pairs = zip(row, kinds, strict=False)
    return all(kind in ("text", "empty") or _kind(cell) in (kind, None) for cell, kind in pairs)


def _is_cut(rows: Lines, dialect: Dialect, width: int) -> bool:
    last = dialect.split(rows[-1])
    earlier = [dialect.split(row)[-1] for row in rows[-21:-1]]
    return len(last) < width or is_cut_short(last[-1], earlier)

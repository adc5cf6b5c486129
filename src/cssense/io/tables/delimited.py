"""The columns of a table in CSV or plain text."""

import contextlib
import functools
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from cssense._base.progress import progress_bar
from cssense._base.types import FloatArray, IntArray
from cssense.io.sweeps.rtl_power import is_sweep_row
from cssense.io.tables.columns import Column
from cssense.io.tables.sheet import Sheet, find_sheet, looks_like_a_number
from cssense.io.text.lines import Text, read_ends, read_text
from cssense.io.text.tokens import Tokens, UnevenRowError, tokenise, tokenise_file

_JSON = re.compile(r'\s*(\[\s*)?\{\s*("|$)')
_SOME_ROWS = 100
# A column with cells in fewer of its rows than this holds notes, unless most of them are numbers.
_SPARSE = 0.5


def read_columns(
    path: Path, decimal: str | None, doubts: list[str], *, of_bins: bool, progress: bool
) -> list[Column]:
    """Every column of the file. A cell that is no number is a fault of its column alone."""
    with contextlib.suppress(ValueError):  # The whole file gives the right message.
        if ends := read_ends(path):
            sheet, numeric, timed = _lay_out(ends, decimal, unclean := list[str](), of_bins)
            rows, dialect = sheet.rows, sheet.dialect
            is_even = not unclean and dialect.width(rows[0]) == len(sheet.kinds)
            if is_even and (tokens := tokenise_file(path, ends, rows, dialect, numeric, timed)):
                return _columns(ends, sheet, numeric, tokens)
    text = read_text(path, doubts)
    sheet, numeric, timed = _lay_out(text, decimal, doubts, of_bins)
    try:
        with progress_bar(progress, path.name, len(sheet.rows), "row") as advance:
            tokens = tokenise(sheet.rows, sheet.dialect, len(sheet.kinds), numeric, timed, advance)
    except UnevenRowError as error:
        raise ValueError(
            f"{text.where(error.row)} has {error.n_cells} cell(s), and other rows "
            f"{len(sheet.kinds)}: {error.row!r:.60}"
        ) from None
    return _columns(text, sheet, numeric, tokens)


def _lay_out(
    text: Text, decimal: str | None, doubts: list[str], of_bins: bool
) -> tuple[Sheet, list[int], list[int]]:
    """The table, and its columns that may hold numbers and that hold times."""
    if _JSON.match(text.lines[0]):
        raise ValueError("this file is JSON; save the table as CSV")
    if any(map(is_sweep_row, text.lines[:2])):
        raise ValueError("this file holds sweeps; open it with read_sweeps")
    sheet = find_sheet(text, decimal, doubts, of_bins=of_bins)
    numeric = [index for index, kind in enumerate(sheet.kinds) if kind in ("number", "empty")]
    if not numeric:
        raise ValueError(f"no column holds numbers; the first row is {sheet.rows[0]!r:.60}")
    return sheet, numeric, [index for index, kind in enumerate(sheet.kinds) if kind == "time"]


def _columns(text: Text, sheet: Sheet, numeric: list[int], tokens: Tokens) -> list[Column]:
    rows = sheet.rows
    numbers = dict(zip(numeric, tokens.numbers.T, strict=True))

    # Each line is split once, not once per column, which would never end on a very wide table.
    cells, where = functools.cache(sheet.dialect.split), functools.cache(text.where)
    some_rows = rows[:_SOME_ROWS] + rows[-_SOME_ROWS:]
    columns = []
    for index, name in enumerate(sheet.names):
        wrong = tokens.faults.get(index) if index in numbers else np.array([-1])
        if wrong is None:
            is_blank = np.isnan(numbers[index]).all() and not any(
                cells(r)[index] for r in some_rows
            )
            columns.append(Column(name, numbers[index], is_blank=bool(is_blank)))
            continue
        line = rows[wrong[0]]
        place = f"{where(line)}, column {name or index!r}"
        fault = f"{place}, holds {cells(line)[index]!r:.40}, which is not a number"
        if index in tokens.texts:
            columns.append(Column(name, stamps=tokens.texts[index], fault=fault))
        elif index in numbers and not _are_notes(
            numbers[index], wrong, lambda k, i=index: cells(rows[k])[i]
        ):
            columns.append(Column(name, numbers[index], fault=fault))
        else:
            columns.append(Column(name, remarks=[cells(r)[index] for r in some_rows], fault=fault))
    return columns


def _are_notes(numbers: FloatArray, wrong: IntArray, cell_of: Callable[..., str]) -> bool:
    """Whether a column with cells that are no numbers is text, and not a sensor with faults."""
    n_numbers = np.count_nonzero(~np.isnan(numbers))
    if n_numbers <= len(wrong) and n_numbers + len(wrong) < _SPARSE * len(numbers):
        return True
    return not n_numbers and not all(
        looks_like_a_number(cell_of(row)) for row in wrong[:_SOME_ROWS]
    )

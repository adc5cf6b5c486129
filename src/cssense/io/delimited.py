"""The columns of a table in CSV or plain text."""

import functools
import re
from pathlib import Path

import numpy as np

from cssense._base.progress import progress_bar
from cssense.io.cells import is_missing
from cssense.io.columns import Column
from cssense.io.rtl_power import is_sweep_row
from cssense.io.sheet import Sheet, find_sheet
from cssense.io.text import read_text

_JSON = re.compile(r'\s*(\[\s*)?\{\s*("|$)')


def read_columns(
    path: Path, decimal: str | None, doubts: list[str], *, progress: bool
) -> list[Column]:
    """Every column of the file. A cell that is no number is a fault of its column alone."""
    text = read_text(path, doubts)
    if _JSON.match(text.lines[0]):
        raise ValueError("this file is JSON; save the table as CSV")
    if any(map(is_sweep_row, text.lines[:2])):
        raise ValueError("this file holds sweeps; open it with read_sweeps")
    sheet = find_sheet(text, decimal, doubts)
    numeric = [index for index, kind in enumerate(sheet.kinds) if kind == "number"]
    if not numeric:
        raise ValueError(f"no column holds numbers; the first row is {sheet.rows[0]!r:.60}")
    with progress_bar(progress, path.name, len(sheet.rows), "row") as advance:
        values, faults = sheet.dialect.numbers(sheet.rows, numeric, advance)
    numbers = dict(zip(numeric, values.T, strict=True))

    # Each line is split once, not once per column, which would never end on a very wide table.
    cells = functools.cache(sheet.dialect.split)
    some_rows = sheet.rows[:100] + sheet.rows[-100:]
    stamps = _stamps(sheet)
    columns = []
    for index, (name, kind) in enumerate(zip(sheet.names, sheet.kinds, strict=True)):
        line = faults.get(index) if kind == "number" else sheet.rows[-1]
        cell, fault = "", None
        if line is not None:
            cell, place = cells(line)[index], f"{text.where(line)}, column {name or index!r}"
            fault = f"{place}, holds {cell!r:.40}, which is not a number"
        if kind == "time":
            columns.append(Column(name, stamps=stamps[index], fault=fault))
        elif kind == "text" or (cell[:1].isalpha() and np.isnan(numbers[index]).all()):
            columns.append(Column(name, remarks=[cells(r)[index] for r in some_rows], fault=fault))
        else:
            columns.append(Column(name, numbers[index], fault=fault))
    return columns


def _stamps(sheet: Sheet) -> dict[int, list[str]]:
    """The cells of each column of times. A missing one is empty."""
    stamps: dict[int, list[str]] = {i: [] for i, kind in enumerate(sheet.kinds) if kind == "time"}
    for row in sheet.rows if stamps else ():
        cells = sheet.dialect.split(row, max(stamps) + 1)
        for index, column in stamps.items():
            cell = cells[index]
            column.append(cell if cell[:1].isdigit() or not is_missing(cell) else "")
    return stamps

"""The columns of a table in CSV or plain text."""

from pathlib import Path

import numpy as np

from cssense._base.types import FloatArray
from cssense.io.cells import is_missing
from cssense.io.columns import Column
from cssense.io.files import progress_bar
from cssense.io.rtl_power import is_sweep_row
from cssense.io.sheet import Sheet, find_sheet
from cssense.io.text import Text, read_text


def read_columns(
    path: Path, decimal: str | None, doubts: list[str], *, progress: bool
) -> list[Column]:
    """Every column of the file. A cell that is no number is a fault of its column alone."""
    text = read_text(path, doubts)
    if any(map(is_sweep_row, text.lines[:2])):
        raise ValueError("this file holds sweeps; open it with read_sweeps")
    sheet = find_sheet(text, decimal, doubts)
    numeric = [index for index, kind in enumerate(sheet.kinds) if kind == "number"]
    if not numeric:
        raise ValueError(f"no column holds numbers; the first row is {sheet.rows[0]!r:.60}")
    with progress_bar(progress, path.name, len(sheet.rows), "row") as advance:
        values, faults = sheet.dialect.numbers(sheet.rows, numeric, advance)
    numbers = dict(zip(numeric, values.T, strict=True))

    columns = []
    for index, (name, kind) in enumerate(zip(sheet.names, sheet.kinds, strict=True)):
        line = faults.get(index) if kind == "number" else sheet.rows[-1]
        fault = None if line is None else _fault(text, sheet, line, index)
        if kind == "time":
            cells = (sheet.dialect.cell(row, index) for row in sheet.rows)
            stamps = [c if c[:1].isdigit() or not is_missing(c) else "" for c in cells]
            columns.append(Column(name, stamps=stamps, fault=fault))
        elif kind == "text" or _holds_only_remarks(sheet, line, index, numbers[index]):
            some_rows = sheet.rows[:100] + sheet.rows[-100:]
            remarks = [sheet.dialect.cell(row, index) for row in some_rows]
            columns.append(Column(name, remarks=remarks, fault=fault))
        else:
            columns.append(Column(name, numbers[index], fault=fault))
    return columns


def _holds_only_remarks(sheet: Sheet, line: str | None, index: int, numbers: FloatArray) -> bool:
    """Whether a column that is mostly empty has words in it, and never a number."""
    if line is None or not np.isnan(numbers).all():
        return False
    return sheet.dialect.cell(line, index)[:1].isalpha()


def _fault(text: Text, sheet: Sheet, line: str, index: int) -> str:
    cell, column = sheet.dialect.cell(line, index), sheet.names[index] or index
    return f"{text.where(line)}, column {column!r}, holds {cell!r:.40}, which is not a number"

"""The columns of a table in CSV or plain text."""

import functools
import re
from pathlib import Path

import numpy as np

from cssense._base.doubts import Doubt
from cssense._base.progress import progress_bar
from cssense._base.types import FloatArray
from cssense.io.sweeps.rtl_power import is_sweep_row
from cssense.io.tables.columns import Column
from cssense.io.tables.sheet import find_sheet, looks_like_a_number
from cssense.io.text.lines import Lines
from cssense.io.text.source import read_text
from cssense.io.text.tokens import tokenise

_JSON = re.compile(r'\s*(\[\s*)?\{\s*("|$)')
_SOME_ROWS = 100
# A column with cells in fewer of its rows than this holds notes, unless most of them are numbers.
_SPARSE = 0.5


def read_columns(
    path: Path, decimal: str | None, doubts: list[Doubt], *, of_bins: bool, progress: bool
) -> list[Column]:
    """Every column of the file. A cell that is no number is a fault of its column alone."""
    text = Lines.of(read_text(path, doubts))
    if _JSON.match(text[0]):
        raise ValueError("this file is JSON; save the table as CSV")
    if any(map(is_sweep_row, text[:2])):
        raise ValueError("this file holds sweeps; open it with read_sweeps")
    dialect, names, kinds, rows = find_sheet(text, decimal, doubts, of_bins=of_bins)
    numeric = [index for index, kind in enumerate(kinds) if kind in ("number", "empty")]
    timed = [index for index, kind in enumerate(kinds) if kind == "time"]
    if not numeric:
        raise ValueError(f"no column holds numbers; the first row is {rows[0]!r:.60}")
    with progress_bar(progress, path.name, len(rows), "row") as advance:
        tokens = tokenise(rows, dialect, len(kinds), numeric, timed, advance)
    numbers = dict(zip(numeric, tokens.numbers, strict=True))
    faults = dict(zip(numeric, map(np.flatnonzero, tokens.is_wrong), strict=True))
    stamps = dict(zip(timed, tokens.texts, strict=True))

    # Each line is split once, not once per column, which would never end on a very wide table.
    cells = functools.cache(lambda k: dialect.split(rows[k]))
    where = functools.cache(rows.where)
    some_rows = [*range(len(rows))[:_SOME_ROWS], *range(len(rows))[-_SOME_ROWS:]]
    columns = []
    for index, name in enumerate(names):
        wrong = faults.get(index, np.array([-1]))
        values = numbers.get(index)
        if values is not None and not len(wrong):
            is_blank = np.isnan(values).all() and not any(cells(k)[index] for k in some_rows)
            columns.append(Column(name, values, is_blank=bool(is_blank)))
            continue
        odd = [cells(k)[index] for k in wrong[:_SOME_ROWS]]
        place = f"{where(wrong[0])}, column {name or index!r}"
        fault = f"{place}, holds {odd[0]!r:.40}, which is not a number"
        if index in stamps:
            columns.append(Column(name, stamps=stamps[index], fault=fault))
        elif values is None or _are_notes(values, len(wrong), odd):
            columns.append(Column(name, remarks=[cells(k)[index] for k in some_rows], fault=fault))
        else:
            columns.append(Column(name, values, fault=fault))
    return columns


def _are_notes(numbers: FloatArray, n_wrong: int, some_wrong: list[str]) -> bool:
    """Whether a column with cells that are no numbers is text, and not a sensor with faults."""
    n_numbers = np.count_nonzero(~np.isnan(numbers))
    if n_numbers <= n_wrong and n_numbers + n_wrong < _SPARSE * len(numbers):
        return True
    return not n_numbers and not all(map(looks_like_a_number, some_wrong))

"""From rows of text to numbers and cells. pandas does the work, and is imported on first use."""

import io
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cssense._base.progress import Advance
from cssense._base.types import AnyArray, FloatArray, IntArray
from cssense.io.text.cells import decimal_marks, is_number, tidy, to_number
from cssense.io.text.dialect import ONE_COLUMN, Dialect
from cssense.io.text.lines import Text

_CELLS_AT_ONCE = 2**21
# pandas spends on each column what so many cells cost one by one, which tells on very long rows.
_CELLS_PER_COLUMN, _MANY_COLUMNS = 24, 256
_SAMPLE_CELLS = 500
# The usual missing values. pandas leaves a column with any other as text, which is slower.
_MISSING = ["", "nan", "-nan", "NaN", "NA", "N/A", "#N/A", "null", "None", "-1.#J"]


class UnevenRowError(ValueError):
    """A row has too few cells or too many."""

    def __init__(self, row: str, n_cells: int) -> None:
        self.row, self.n_cells = row, n_cells


class Tokens(NamedTuple):
    """The wanted columns of some rows."""

    numbers: FloatArray  # (n_rows, n_columns), with NaN where a cell is missing or no number
    faults: dict[int, IntArray]  # by the column's place in the row: the rows that have no number
    texts: dict[int, AnyArray]  # likewise: its cells, with "" for a missing one


def tokenise(
    rows: Sequence[str],
    dialect: Dialect,
    width: int,
    numeric: Sequence[int],
    textual: Sequence[int] = (),
    advance: Advance = lambda _: None,
) -> Tokens:
    """Read rows of `width` cells. A decimal mark that is left open follows from all rows.

    The first rows give a guess. If a later cell goes against it, all are looked at and read again.
    """
    reader = _Reader(rows, dialect, width, numeric)
    guess = dialect.decimal or reader.guess_mark()
    tokens = reader.read([guess] * len(numeric), textual, advance)
    if dialect.decimal is None and reader.saw_other_mark:
        return reader.read(reader.find_marks(), textual, lambda _: None)
    return tokens


def tokenise_file(
    path: Path,
    ends: Text,
    rows: Sequence[str],
    dialect: Dialect,
    numeric: Sequence[int],
    textual: Sequence[int],
) -> Tokens | None:
    """`tokenise` for a long file of which only the `rows` in its `ends` have been read.

    pandas is several times as fast on a file as on rows. This gives ``None`` unless all lines from
    the first row on are sound rows: anything else needs a look at each one.
    """
    width = dialect.width(rows[0])
    reader = _Reader(rows, dialect, width, numeric)
    mark, n_above = dialect.decimal or reader.guess_mark(), ends.lines.index(rows[0])
    is_padded = any(f"{dialect.separator} " in row or row[0] == " " for row in rows)
    with warnings.catch_warnings(action="ignore"):  # of a column with mixed types
        options = {"skiprows": n_above, "compression": None, "skipinitialspace": is_padded}
        frame = _read_csv(path, dialect, mark, textual, **options)
    if frame is None or frame.shape[1] != width:
        return None
    if any(kind.kind not in "iuf" for kind in frame.dtypes.iloc[list(numeric)]):
        return None
    numbers = np.array([frame[column].to_numpy() for column in numeric], float).T
    if dialect.width(rows[-1]) != width:
        return None
    cells = (dialect.split(rows[row]) for row in (0, -1))
    outer = np.array([[to_number(row[column], mark) for column in numeric] for row in cells], float)
    if not np.array_equal(numbers[[0, -1]], outer, equal_nan=True):
        return None
    if np.isnan(numbers[np.isnan(numbers[:, 0])]).all(axis=1).any():  # an empty row, or a remark
        return None
    if 0 not in numeric and any(str(cell)[:1] in "#%/" for cell in frame[0].tolist()):
        return None
    if frame[width - 1].isna().any():  # which a row that is too short has too
        if dialect.separator is None or b'"' in (
            body := path.read_bytes().split(b"\n", n_above)[-1]
        ):
            return None
        if body.count(dialect.separator.encode()) != len(frame) * (width - 1):
            return None
    return Tokens(numbers, {}, {column: _plain(frame[column]) for column in textual})


def _read_csv(
    source: Any, dialect: Dialect, mark: str, as_text: Sequence[int], **options: Any
) -> Any:
    """A DataFrame, or ``None`` if pandas cannot make one."""
    import pandas as pd

    # Before this version, the default parser can be off in the last digit.
    if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1):
        options["float_precision"] = "round_trip"
    try:
        return pd.read_csv(
            source,
            sep={None: r"\s+", ONE_COLUMN: "\x1f"}.get(dialect.separator, dialect.separator),
            header=None,
            decimal=mark,
            dtype=dict.fromkeys(as_text, object) or None,
            na_values=_MISSING,
            keep_default_na=False,
            **{"skipinitialspace": True, **options},
        )
    except (ValueError, OverflowError):
        return None


class _Reader:
    def __init__(
        self, rows: Sequence[str], dialect: Dialect, width: int, numeric: Sequence[int]
    ) -> None:
        self.rows, self.dialect, self.width, self.numeric = rows, dialect, width, list(numeric)
        self.saw_other_mark = False

    def guess_mark(self) -> str:
        sample = [self.dialect.split(row) for row in self.rows[: _SAMPLE_CELLS // self.width + 1]]
        whole = [cells for cells in sample if len(cells) >= self.width]
        columns = [[cells[k] for cells in whole] for k in self.numeric[:_SAMPLE_CELLS]]
        try:
            return "," if set(decimal_marks(columns, self.dialect.separator)) == {","} else "."
        except ValueError:  # The other rows may settle it.
            return "."

    def find_marks(self) -> list[str]:
        distinct = [set[str]() for _ in self.numeric]
        for _, block in self._blocks():
            frame = self._parse(block, ".", self.numeric)
            cells = self._split(block) if frame is None else frame.fillna("").to_numpy(object)
            for found, column in zip(distinct, self.numeric, strict=True):
                found.update(map(tidy, cells[:, column]))
        return decimal_marks([sorted(cells) for cells in distinct], self.dialect.separator)

    def read(self, marks: list[str], textual: Sequence[int], advance: Advance) -> Tokens:
        numbers = np.empty((len(self.rows), len(self.numeric)), order="F")
        texts = {column: np.empty(len(self.rows), object) for column in textual}
        faults: dict[int, list[IntArray]] = {}
        as_text = [*textual, *(self.numeric if len(set(marks)) > 1 else ())]
        for where, block in self._blocks():
            frame = self._parse(block, marks[0] if marks else ".", as_text)
            if frame is None:
                columns = list(self._split(block).T)
            else:
                columns = [_plain(series) for _, series in frame.items()]
            for place, (column, mark) in enumerate(zip(self.numeric, marks, strict=True)):
                values = columns[column]
                if values.dtype.kind == "O":
                    values, wrong = self._convert(values, mark)
                    if len(wrong):
                        faults.setdefault(column, []).append(where.start + wrong)
                numbers[where, place] = values
            for column in textual:
                texts[column][where] = columns[column]
            advance(len(block))
        return Tokens(numbers, {k: np.concatenate(parts) for k, parts in faults.items()}, texts)

    def _blocks(self) -> Iterator[tuple[slice, Sequence[str]]]:
        size = max(_CELLS_AT_ONCE // self.width, 1)
        for first in range(0, len(self.rows), size):
            yield slice(first, first + size), self.rows[first : first + size]

    def _parse(self, block: Sequence[str], mark: str, as_text: Sequence[int]) -> Any:
        """A DataFrame, or ``None`` for rows that are uneven, or too long to be worth it."""
        dialect, width = self.dialect, self.width
        is_long = width > _MANY_COLUMNS and len(block) < _CELLS_PER_COLUMN
        if is_long or dialect.width(block[0]) != width:
            return None
        data = io.BytesIO("\n".join([*block, ""]).encode())
        frame = _read_csv(data, dialect, mark, as_text, skip_blank_lines=False, low_memory=False)
        if frame is None or frame.shape != (len(block), width):
            return None
        unfinished = np.flatnonzero(frame[width - 1].isna()).tolist()
        return None if any(dialect.width(block[row]) < width for row in unfinished) else frame

    def _split(self, block: Sequence[str]) -> AnyArray:
        """Row by row. Empty cells past the end are let go."""
        cells = np.empty((len(block), self.width), object)
        for index, row in enumerate(block):
            found = self.dialect.split(row)
            if len(found) < self.width or any(found[self.width :]):
                raise UnevenRowError(row, len(found))
            cells[index] = found[: self.width]
        return cells

    def _convert(self, cells: AnyArray, mark: str) -> tuple[FloatArray, IntArray]:
        """The numbers in a column of text, and the places of the cells that are none."""
        listed, other = cells.tolist(), "." if mark == "," else ","
        tidied = {cell: tidy(str(cell)) for cell in set(listed)}
        self.saw_other_mark |= any(other in cell and is_number(cell) for cell in tidied.values())
        known = {cell: to_number(text, mark) for cell, text in tidied.items()}
        wrong = [index for index, cell in enumerate(listed) if known[cell] is None]
        return np.array([known[cell] for cell in listed], float), np.array(wrong, np.int64)


def _plain(series: Any) -> AnyArray:
    """Numbers, or else objects with "" for a missing one."""
    is_numeric = series.dtype.kind in "iuf"
    return np.asarray(series.to_numpy() if is_numeric else series.to_numpy(object, na_value=""))

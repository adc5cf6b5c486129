"""The CSV of rtl_power, which rx_power, soapy_power and hackrf_sweep write too.

A row is one tuning: ``date, time, Hz low, Hz high, Hz step, samples, dB, dB, ...``.
"""

import re
from collections import Counter, defaultdict
from functools import lru_cache

import numpy as np

from cssense._base.progress import Advance
from cssense._base.types import FloatArray
from cssense.io.cells import is_cut_short, tidy, to_number
from cssense.io.dates import is_time
from cssense.io.dialect import Dialect
from cssense.io.text import Text
from cssense.io.tunings import Tuning

_N_LEADING = 6
_PIECE_OF_A_ROW = re.compile(r'[\s"]*\d|.*\d[.,]\d\d[,;\t] ?-?\d+[.,]\d\d')
_Band = tuple[float, float, float]


def is_sweep_row(line: str) -> bool:
    """Whether a line is such a row, or the start of one."""
    if ":" not in line[:40]:
        return False
    cells = Dialect.sniff([line]).split(line[:400])
    if len(cells) <= _N_LEADING or not is_time(cells[1]) or (band := _band(*cells[2:5])) is None:
        return False
    # A table of energies may have dates too, but not thousands in one cell and a level in another.
    return band[1] > 1000 and not 1000 < _number(cells[_N_LEADING]) < np.inf


def read_rows(text: Text, doubts: list[str], advance: Advance) -> tuple[list[Tuning], list[str]]:
    """The tunings with their values as printed, and the stamp of each row."""
    lines = text.rows()
    dialect = _dialect(next(filter(is_sweep_row, lines)))
    damaged: list[str] = []
    if not text.ends_cleanly and lines[-1] == text.lines[-1] and _is_cut(lines, dialect):
        damaged.append(lines.pop())

    stamps: list[str] = []
    rows: dict[_Band, dict[int, str]] = defaultdict(dict)
    for line in lines:
        cells = dialect.split(line) if '"' in line else line.split(dialect.separator, 5)
        if len(cells) > 5 and (band := _band(*cells[2:5])):
            rows[band][len(stamps)] = line
            stamps.append(f"{cells[0].strip()} {cells[1].strip()}")
        elif _PIECE_OF_A_ROW.match(line):  # Any other line is a header or the program's message.
            damaged.append(line)
    tunings = [_tuning(band, visits, dialect, damaged, advance) for band, visits in rows.items()]
    if damaged:
        doubts.append(
            f"{len(damaged)} line(s) are cut off or damaged, such as {text.where(damaged[0])}, "
            "and what cannot be read there is missing"
        )
    return [tuning for tuning in tunings if tuning is not None], stamps


def _dialect(row: str) -> Dialect:
    dialect = Dialect.sniff([row])
    has_commas = any("," in cell for cell in dialect.split(row)[2:])
    return Dialect(dialect.separator, None if has_commas else ".")


def _is_cut(lines: list[str], dialect: Dialect) -> bool:
    """Whether the last line stops within a value. One that lacks whole values shows by itself."""
    *earlier, last = [cell for line in lines[-6:] for cell in dialect.split(line)[_N_LEADING:]] or [
        ""
    ]
    if not last:
        return len(lines) == 1 or bool(dialect.split(lines[-2])[-1])
    return is_cut_short(last, earlier[-20:])


def _tuning(
    band: _Band, visits: dict[int, str], dialect: Dialect, damaged: list[str], advance: Advance
) -> Tuning | None:
    """The rows of one band that have the usual number of values. The others join `damaged`."""
    # A spreadsheet pads rows with empty cells, but an empty cell may also be a missing value.
    padding = f'{dialect.separator or ""} "'
    ranges = [(dialect.width(row.rstrip(padding)), dialect.width(row)) for row in visits.values()]
    n_steps = round(_steps(band)[0])
    counts = Counter(max(filled, min(cells, _N_LEADING + n_steps)) for filled, cells in ranges)
    fitting = (width for width in counts if _can_fill(band, width - _N_LEADING))
    width = max(fitting, key=lambda width: (counts[width], width), default=0)
    whole = {}
    for (visit, row), (filled, cells) in zip(visits.items(), ranges, strict=True):
        if filled <= width <= cells:
            whole[visit] = row
        else:
            damaged.append(row)
    if not whole:
        return None
    values, faults = dialect.numbers(list(whole.values()), range(_N_LEADING, width), advance)
    damaged += dict.fromkeys(faults.values())
    n_bins = _count_bins(band, values)
    return Tuning(band[0] + band[2] * np.arange(n_bins), np.array(list(whole)), values[:, :n_bins])


def _number(cell: str) -> float:
    number = to_number(tidy(cell), "," if "," in cell else ".")
    return np.nan if number is None else number


@lru_cache(maxsize=2**13)
def _band(*cells: str) -> _Band | None:
    """The low edge, the high edge and the step in Hz, if these cells are such numbers."""
    low, high, step = map(_number, cells)
    is_sound = -1e15 < low < high < 1e15 and 1e-3 <= step <= 2 * (high - low)
    return (low, high, step) if is_sound else None


def _steps(band: _Band) -> tuple[float, float]:
    """The number of steps in a band, and its error from a step that is printed to 0.01 Hz."""
    low, high, step = band
    return (high - low) / step, (high - low) / step * 0.005 / step


def _can_fill(band: _Band, n_values: int) -> bool:
    """Whether a row of `n_values` may be whole. Cropping adds up to two, and the repeat one."""
    steps, error = _steps(band)
    return n_values > 0 and steps - error - 0.5 <= n_values <= steps + error + 3.5


def _count_bins(band: _Band, values: FloatArray) -> int:
    """The number of values without the repeat of the last one, which only rtl_power prints."""
    steps, error = _steps(band)
    n_values: int = values.shape[1]
    if n_values == 1:
        return 1
    if error < 0.5:
        return n_values - (n_values > steps + 0.5)
    return n_values - np.array_equal(values[:, -1], values[:, -2], equal_nan=True)

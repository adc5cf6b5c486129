"""The CSV of rtl_power, which rx_power, soapy_power and hackrf_sweep write too.

A row is one tuning: ``date, time, Hz low, Hz high, Hz step, samples, dB, dB, ...``.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cssense._base.doubts import Doubt
from cssense._base.progress import Advance
from cssense._base.types import FloatArray, IntArray
from cssense.io.sweeps.tunings import StampOf, Tuning
from cssense.io.text.cells import is_cut_short, is_time, tidy, to_number
from cssense.io.text.dialect import Dialect
from cssense.io.text.lines import Lines
from cssense.io.text.tokens import tokenise

_N_LEADING = 6
# The step is printed to 0.01 Hz, and each edge is cut to whole Hz.
_ROUNDING_HZ = 0.005
_EDGE_ERROR_HZ = 2.0
_LEAST_DRIFT = 0.01  # of a bin
_PIECE_OF_A_ROW = re.compile(r'[\s"]*\d|.*\d[.,]\d\d[,;\t] ?-?\d+[.,]\d\d')
Band = tuple[float, float, float]


def is_sweep_row(line: str) -> bool:
    """Whether a line is such a row, or the start of one."""
    if ":" not in line[:40]:
        return False
    cells = Dialect.sniff([line]).split(line[:400])
    if len(cells) <= _N_LEADING or not is_time(cells[1]):
        return False
    if (band := _band(*cells[2:5])) is None:
        return False
    # A table of energies may have dates too, but not thousands in one cell and a level in another.
    return band[1] > 1000 and not 1000 < _number(cells[_N_LEADING]) < np.inf


def read_rows(text: Lines, doubts: list[Doubt], advance: Advance) -> tuple[list[Tuning], StampOf]:
    """The tunings with their values as printed, and the stamp of each row."""
    dialect = _dialect(next(filter(is_sweep_row, text)))
    lines = text.rows()
    # Any other line is a header, or a message of the program's.
    is_kept = lines.starts_with_number()
    is_kept[~is_kept] = [bool(_PIECE_OF_A_ROW.match(line)) for line in lines[~is_kept]]
    lines = lines[is_kept]
    n_whole = len(lines) - (lines.may_be_cut and _is_cut(lines, dialect))
    damaged = list(range(n_whole, len(lines)))

    groups: dict[Band, list[_Rows]] = defaultdict(list)
    for band, rows in _parse(lines[:n_whole], dialect, damaged, advance):
        groups[band].append(rows)
    tunings = [_tuning(band, parts, damaged) for band, parts in groups.items()]
    if damaged:
        reason = (
            f"{len(damaged)} line(s) are cut off or damaged, such as {lines.where(damaged[0])}, "
            "and what cannot be read there is missing"
        )
        doubts.append(Doubt("damaged lines", reason))
    return list(filter(None, tunings)), lambda visit: " ".join(dialect.split(lines[visit], 2)[:2])


def band_of(line: str) -> Band | None:
    """The low edge, the high edge and the step of a row."""
    cells = line[:200].split(",", _N_LEADING)
    return _band(*cells[2:5]) if len(cells) > _N_LEADING else None


class _Rows(NamedTuple):
    """Rows of one band that have the same number of cells."""

    visits: IntArray
    n_filled: IntArray  # values, without the empty cells that a spreadsheet pads a row with
    values: FloatArray


def _parse(
    lines: Lines, dialect: Dialect, damaged: list[int], advance: Advance
) -> Iterator[tuple[Band, _Rows]]:
    """Rows of one length are read together, and then told apart by their bands."""
    padding = f'{dialect.separator or ""} "'
    if dialect.separator is None or b'"' in lines.data:
        widths = np.array([dialect.width(line) for line in lines], np.int64)
    else:
        widths = lines.count(dialect.separator.encode()) + 1
    damaged += np.flatnonzero(widths <= _N_LEADING).tolist()
    for width in np.unique(widths[widths > _N_LEADING]).tolist():
        visits = np.flatnonzero(widths == width)
        rows = lines[visits]
        numbers, is_wrong, _ = tokenise(rows, dialect, width, range(2, width), (), advance)
        bands = numbers[:3]
        values = numbers[_N_LEADING - 2 :]
        is_damaged = np.asarray(is_wrong[_N_LEADING - 2 :].any(axis=0))
        n_filled = np.full(len(rows), len(values))
        ends_early = np.isnan(values[-1])
        n_filled[ends_early] = [
            dialect.width(row.rstrip(padding)) - _N_LEADING for row in rows[ends_early]
        ]
        order = np.lexsort(bands[::-1])
        starts = np.flatnonzero((np.diff(bands[:, order]) != 0).any(axis=0)) + 1
        for group in np.split(order, starts):
            if band := _sound(*bands[:, group[0]].tolist()):
                yield band, _Rows(visits[group], n_filled[group], values.take(group, axis=1).T)
            else:
                is_damaged[group] = True
        damaged += visits[is_damaged].tolist()


def _dialect(row: str) -> Dialect:
    dialect = Dialect.sniff([row])
    has_commas = any("," in cell for cell in dialect.split(row)[2:])
    return Dialect(dialect.separator, None if has_commas else ".")


def _is_cut(lines: Lines, dialect: Dialect) -> bool:
    """Whether the last line stops within a value. One that lacks whole values shows by itself."""
    cells = [cell for line in lines[-6:] for cell in dialect.split(line)[_N_LEADING:]]
    *earlier, last = cells or [""]
    if not last:
        return len(lines) == 1 or bool(dialect.split(lines[-2])[-1])
    return is_cut_short(last, earlier[-20:])


def _tuning(band: Band, parts: list[_Rows], damaged: list[int]) -> Tuning | None:
    """The rows of one band that have the usual number of values. The others join `damaged`."""
    # An empty cell at the end may be padding, or else a missing value.
    n_steps = round(_steps(band)[0])
    likely = [np.maximum(part.n_filled, min(part.values.shape[1], n_steps)) for part in parts]
    counts = np.bincount(np.concatenate(likely))
    fitting = (n for n in np.flatnonzero(counts).tolist() if _can_fill(band, n))
    n_values = max(fitting, key=lambda n_values: (counts[n_values], n_values), default=0)
    visits = []
    values = []
    for part in parts:
        is_whole = (part.n_filled <= n_values) & (0 < n_values <= part.values.shape[1])
        damaged += part.visits[~is_whole].tolist()
        if is_whole.any():
            visits.append(part.visits[is_whole])
            values.append((part.values if is_whole.all() else part.values[is_whole])[:, :n_values])
    if not visits:
        return None
    whole = np.concatenate(values) if len(values) > 1 else values[0]
    n_bins = _count_bins(band, whole)
    step_hz = _true_step(band, n_bins)
    # The bins fill the row's range. But rtl_power, known by its repeat, has one on the middle.
    middle_hz = (band[1] - band[0]) / 2 - n_bins // 2 * step_hz
    offset_hz = middle_hz if n_bins < n_values else step_hz / 2
    bins_hz = band[0] + step_hz * np.arange(n_bins)
    return Tuning(bins_hz, np.concatenate(visits), whole[:, :n_bins], step_hz, offset_hz)


def _number(cell: str) -> float:
    number = to_number(tidy(cell), "," if "," in cell else ".")
    return np.nan if number is None else number


@lru_cache(maxsize=2**13)
def _band(*cells: str) -> Band | None:
    """The low edge, the high edge and the step in Hz, if these cells are such numbers."""
    return _sound(*map(_number, cells))


def _sound(low: float, high: float, step: float) -> Band | None:
    is_sound = -1e15 < low < high < 1e15 and 1e-3 <= step <= 2 * (high - low)
    return (low, high, step) if is_sound else None


def _steps(band: Band) -> tuple[float, float]:
    """The number of steps in a band, and its error from a step that is printed to 0.01 Hz."""
    low, high, step = band
    return (high - low) / step, (high - low) / step * _ROUNDING_HZ / step


def _fewest_steps(band: Band) -> float:
    """Some programs, such as hackrf_sweep before 2021, cut the step to whole Hz."""
    low, high, step = band
    return (high - low) / (step + (1 if step.is_integer() else _ROUNDING_HZ))


def _can_fill(band: Band, n_values: int) -> bool:
    """Whether a row of `n_values` may be whole. Cropping adds up to two, and the repeat one."""
    return n_values > 0 and _fewest_steps(band) - 0.5 <= n_values <= sum(_steps(band)) + 3.5


def _count_bins(band: Band, values: FloatArray) -> int:
    """The number of values without the repeat of the last one, which only rtl_power prints."""
    steps, error = _steps(band)
    n_values: int = values.shape[1]
    if n_values == 1:
        return 1
    if error < 0.5 and n_values > steps - 0.5:
        return n_values - (n_values > steps + 0.5)
    return n_values - np.array_equal(values[:, -1], values[:, -2], equal_nan=True)


def _true_step(band: Band, n_bins: int) -> float:
    """The step from the band's edges, where the labels would drift by the printed one.

    The edges span all bins, or with cropping one or two fewer. An FFT that is not cropped has a
    power of two of them.
    """
    low, high, step = band
    slack = _EDGE_ERROR_HZ / step
    steps = _steps(band)
    counts = [n_bins - k for k in ((0, 1, 2) if n_bins & (n_bins - 1) == 0 else (1, 0, 2))]
    rounded = [n for n in counts if n > 0 and abs(n - steps[0]) <= steps[1] + slack]
    cut = [n for n in sorted(counts, reverse=True) if _fewest_steps(band) < n <= steps[0] + slack]
    n_steps = (*rounded, *cut, steps[0])[0]
    return (high - low) / n_steps if abs(n_steps - steps[0]) > _LEAST_DRIFT else step

"""The CSV of rtl_power, which rx_power, soapy_power and hackrf_sweep write too.

A row is one tuning: ``date, time, Hz low, Hz high, Hz step, samples, dB, dB, ...``.
"""

import re
from collections import Counter, defaultdict

import numpy as np

from cssense._base.types import FloatArray
from cssense.io.cells import is_cut_short, is_number, to_number
from cssense.io.dates import is_time
from cssense.io.dialect import Dialect
from cssense.io.files import Advance
from cssense.io.sheet import is_row
from cssense.io.text import Text
from cssense.io.tunings import Tuning

_N_LEADING = 6
_Band = tuple[float, float, float]


def is_sweep_row(line: str) -> bool:
    """Whether a line is such a row, with about as many values as its band has steps."""
    if ":" not in line[:40]:
        return False
    dialect = Dialect.sniff([line])
    cells = dialect.split(line)
    band = _band(cells[:5], {})
    if band is None or len(cells) <= _N_LEADING or not is_time(cells[1]):
        return False
    low, high, step = band
    return low + step > 1000 and (high - low) / step >= (len(cells) - _N_LEADING) / 2 - 2


def read_rows(text: Text, doubts: list[str], advance: Advance) -> tuple[list[Tuning], list[str]]:
    """The tunings with their values as printed, and the stamp of each row."""
    lines = [line for line in text.lines if line[:1].isdigit() or is_row(line)]
    first = next(index for index, line in enumerate(lines) if is_sweep_row(line))
    separator = Dialect.sniff([lines[first]]).separator
    decimal = (
        "," if any("," in cell for cell in Dialect(separator).split(lines[first])[2:]) else "."
    )
    dialect = Dialect(separator, decimal)
    damaged = [line for line in lines[:first] if line.count(separator or " ") > _N_LEADING]
    damaged = [line for line in damaged if re.search(r"\d[.,]\d", line)]

    rows: list[str] = []
    stamps, widths = [], []
    visits: dict[_Band, list[int]] = defaultdict(list)
    known_bands: dict[tuple[str, ...], _Band | None] = {}
    for line in lines[first:]:
        cells = dialect.split(line) if '"' in line else line.split(separator, 5)
        if (band := _band(cells[:5], known_bands)) is None:
            damaged.append(line)
            continue
        visits[band].append(len(rows))
        rows.append(line)
        stamps.append(f"{cells[0].strip()} {cells[1].strip()}")
        widths.append(dialect.width(line) - _N_LEADING)
    if not text.ends_cleanly and rows[-1] == text.lines[-1]:
        cells = dialect.split(rows[-1])
        earlier = [cell for row in rows[-6:] for cell in dialect.split(row)[_N_LEADING:]]
        widths[-1] *= not is_cut_short(cells[-1], earlier[-21:-1])
    has_spare_cell = all(not dialect.split(row)[-1] for row in rows[:-1][:50] or rows)

    tunings = []
    for band, indices in visits.items():
        counts = Counter(widths[index] for index in indices)
        fitting = [n for n in counts if _can_fill(band, n - has_spare_cell)]
        width = max(fitting, key=lambda n: (counts[n], n), default=None)
        whole = [index for index in indices if widths[index] == width]
        damaged += [rows[index] for index in indices if widths[index] != width]
        if width is not None:
            columns = range(_N_LEADING, _N_LEADING + width - has_spare_cell)
            values, faults = dialect.numbers([rows[index] for index in whole], columns, advance)
            damaged += set(faults.values())
            n_bins = _count_bins(band, values)
            bins_hz = band[0] + band[2] * np.arange(n_bins)
            tunings.append(Tuning(bins_hz, np.array(whole), values[:, :n_bins]))
    if damaged:
        doubts.append(
            f"{len(damaged)} line(s) are cut off or damaged, such as {text.where(damaged[0])}, "
            "and what cannot be read there is missing"
        )
    return tunings, stamps


def _band(cells: list[str], known: dict[tuple[str, ...], _Band | None]) -> _Band | None:
    """The low edge, high edge and step that a row's first five cells give, if they are sound."""
    if (key := tuple(cells[2:])) not in known:
        known[key] = None
        if len(key) == 3 and all(is_number(cell.strip()) for cell in key):
            marks = [(cell.strip(), "," if "," in cell else ".") for cell in key]
            low, high, step = (to_number(cell, mark) or 0.0 for cell, mark in marks)
            if abs(low) < 1e15 and low < high < 1e15 and 1e-3 <= step <= 2 * (high - low):
                known[key] = low, high, step
    return known[key]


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

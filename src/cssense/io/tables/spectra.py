"""Tables whose rows are frequencies: a row for each time and frequency, or an analyser's trace."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cssense._base.doubts import ArgumentError, Doubt
from cssense._base.memory import check_memory
from cssense._base.types import AnyArray, FloatArray, IntArray
from cssense.io.stamps import parse_times
from cssense.io.sweeps.tunings import number_sweeps
from cssense.io.table import EnergyTable
from cssense.io.tables.columns import Column
from cssense.io.tables.frequencies import HERTZ, in_hertz, unit_in
from cssense.io.text.cells import is_time

_FREQUENCY = {"f", "freq", "frequency", "frequenz", "fr\u00e9quence", *HERTZ}
_BESIDE_IT = {"center", "centre", "bin", "channel", "rf", "x", "in"}
# Each stamp is one sweep, unless there are so many times as many as any frequency has rows.
_STAMPS_PER_SWEEP = 1.5
# An unnamed first column is a trace's if it rises evenly within these, as no clock does in seconds.
_LEAST_HZ = 1e7
_MOST_HZ = 1e11
_LEAST_STEP_HZ = 4000


def find_frequency_column(
    columns: Sequence[Column], times: AnyArray | None, doubts: list[Doubt]
) -> int | None:
    """The column that says which frequency each row is of. A receiver's setting holds instead."""
    for index, column in enumerate(columns):
        words = set(column.words)
        values = np.asarray(column.numbers, float)
        is_named = bool(words & _FREQUENCY) and words <= _FREQUENCY | _BESIDE_IT
        if not (is_named or (index == 0 and not column.name)):
            continue
        hertz = values[~np.isnan(values)]
        steps = np.diff(hertz)
        if not len(steps):
            if is_named and column.fault:
                text = f"its rows are read as slots, since {column.fault}"
                doubts.append(Doubt("no frequencies", text))
        elif is_named:
            recurs = 1 < len(np.unique(hertz)) <= 0.9 * len(hertz)
            shares_times = times is not None and 2 * len(np.unique(times)) <= len(times)
            is_swept = recurs and (shares_times or 2 * np.count_nonzero(steps) > len(steps))
            if is_swept or np.all(steps > 0) or np.all(steps < 0):
                return index
        elif (
            _LEAST_HZ <= hertz[0] < _MOST_HZ and _LEAST_STEP_HZ <= 0.9 * steps.max() <= steps.min()
        ):
            return index
    return None


def as_sweeps(
    table: EnergyTable,
    frequency: Column,
    unit_hz: float | None,
    day_first: bool | None,
    doubts: list[Doubt],
) -> EnergyTable:
    """A table that was read with a slot for each row, with a row for each frequency instead."""
    values = np.asarray(frequency.numbers)
    is_known = ~np.isnan(values)
    if not is_known.all():
        text = f"{np.sum(~is_known)} row(s) have no frequency, and are left out"
        doubts.append(Doubt("rows without frequency", text))
    if not frequency.name:
        text = "column 0 is read as frequencies; if it is none, give row_kind='sensor'"
        doubts.append(Doubt("guessed frequencies", text, "row_kind"))
    levels = table.energies[:, is_known]
    times = table.times
    times = None if times is None or not frequency.name else times[is_known]
    distinct, bins = np.unique(values[is_known], return_inverse=True)
    bins_hz = in_hertz(distinct, unit_hz or unit_in(frequency.name), doubts)
    names = [str(label) for label in table.labels]
    if len(levels) == 1:
        energies, times = _pivot(levels[0], bins, times)
    elif len(distinct) == len(bins):  # Each column is a sweep.
        energies = levels.T[np.argsort(bins)]
        times = parse_times(names, day_first, doubts) if all(map(is_time, names)) else None
        if times is None:
            text = f"its {len(names)} columns of levels are read as sweeps, one after another"
            doubts.append(Doubt("columns as sweeps", text))
    else:
        raise ArgumentError(
            f"column {frequency.name!r} says which frequency each row is of, so there must be one "
            f"column of levels; choose among {names[:30]} with columns=[...]",
            "columns",
        )
    return replace(table, energies=energies, times=times, labels=bins_hz, row_kind="bin")


def _pivot(
    levels: FloatArray, bins: IntArray, times: AnyArray | None
) -> tuple[FloatArray, AnyArray | None]:
    """Each bin's level in each sweep, and the times of the sweeps."""
    n_bins = bins.max() + 1
    stamps = np.zeros(len(bins)) if times is None else times
    _, firsts, sweeps = np.unique(stamps, return_index=True, return_inverse=True)
    is_crowded = len(np.unique(sweeps * n_bins + bins)) < len(bins)
    if is_crowded or len(firsts) > _STAMPS_PER_SWEEP * np.bincount(bins).max():
        sweeps, firsts = number_sweeps(bins, stamps.__getitem__)
    check_memory(f"{n_bins:,} bins in {len(firsts):,} sweeps", 8.0 * n_bins * len(firsts))
    energies = np.full((n_bins, len(firsts)), np.nan)
    energies[bins, sweeps] = levels
    return energies, None if times is None else times[firsts]

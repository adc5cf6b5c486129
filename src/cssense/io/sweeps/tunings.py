"""Sweeps from the tunings that make them up."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cssense._base.memory import check_memory
from cssense._base.types import FloatArray, IntArray
from cssense.io.table import EnergyTable
from cssense.io.text.dates import parse_times

# The share of the rows that must follow the next lower tuning, for a log to count as rising.
_MOSTLY = 0.6


@dataclass(frozen=True)
class Tuning:
    """Every visit of a sweeper to one frequency: `values` is ``(len(visits), len(bins_hz))``.

    `visits` count through the whole file, in the order of writing.
    """

    bins_hz: FloatArray
    visits: IntArray
    values: FloatArray


class Stamps(NamedTuple):
    """The number of visits, and a function for each one's stamp. Few of those are needed."""

    n_visits: int
    of: Callable[[int], str]


def assemble(tunings: Sequence[Tuning], stamps: Stamps, doubts: list[str]) -> EnergyTable:
    """One row per frequency and one slot per sweep, from linear values and each visit's stamp."""
    tunings = sorted(tunings, key=lambda tuning: tuning.bins_hz[0])
    sweep_of, first_visits = _number_sweeps(tunings, stamps)
    bins_hz, rows = np.unique(np.concatenate([t.bins_hz for t in tunings]), return_inverse=True)
    n_sweeps = len(first_visits)
    check_memory(f"{len(rows):,} bins in {n_sweeps:,} sweeps", 16 * len(rows) * n_sweeps)
    energies = np.full((len(rows), n_sweeps), np.nan)
    overlap = len(bins_hz) < len(rows)
    places = np.argsort(np.argsort(rows, kind="stable"))
    n_present, every_sweep, start = np.zeros(n_sweeps, np.int64), np.arange(n_sweeps), 0
    for tuning in tunings:
        sweeps, stop = sweep_of[tuning.visits], start + len(tuning.bins_hz)
        if np.array_equal(sweeps, every_sweep):
            energies[places[start:stop]] = tuning.values.T
        else:
            energies[np.ix_(places[start:stop], sweeps)] = tuning.values.T
        n_present[sweeps] += 1
        start = stop
    if overlap:
        energies = _average_repeats(energies, np.sort(rows))

    partial = np.flatnonzero(n_present < len(tunings))
    if partial.tolist() == [n_sweeps - 1]:
        doubts.append("the last sweep is cut off, and its other bins are missing")
    elif len(partial):
        doubts.append(f"{len(partial)} of {n_sweeps} sweeps lack some tunings, which are missing")
    first_stamps = [stamps.of(visit) for visit in first_visits]
    times = parse_times(first_stamps, doubts) if any(first_stamps) else None
    return EnergyTable(energies, times, bins_hz, row_kind="bin", doubts=tuple(doubts))


def _number_sweeps(tunings: Sequence[Tuning], stamps: Stamps) -> tuple[IntArray, list[int]]:
    """The sweep of each visit, and the first visit of each sweep.

    A sweep ends when a tuning comes round again. Neither the stamps nor a fall in frequency can
    tell, since hackrf_sweep stamps each USB transfer and writes its rows out of order.
    """
    tuning_of = np.full(stamps.n_visits, -1)
    for index, tuning in enumerate(tunings):
        tuning_of[tuning.visits] = index
    written = tuning_of[tuning_of >= 0]
    # Where the tunings do come in rising order, the lowest restores the count after a lost row.
    goes_upwards = np.sum(np.diff(written) % len(tunings) == 1) > _MOSTLY * (len(written) - 1)
    first_visits: list[int] = []
    seen: set[int] = set()
    for visit, index in enumerate(tuning_of.tolist()):
        if index < 0:
            continue
        if (
            index in seen
            or not first_visits
            or (goes_upwards and index == 0 and stamps.of(visit) != stamps.of(visit - 1))
        ):
            first_visits.append(visit)
            seen.clear()
        seen.add(index)
    return np.searchsorted(first_visits, np.arange(stamps.n_visits), side="right") - 1, first_visits


def _average_repeats(energies: FloatArray, rows: IntArray) -> FloatArray:
    """The mean of the neighbouring rows that overlapping tunings gave for one frequency."""
    starts = np.flatnonzero(np.diff(rows, prepend=-1))
    counts = np.add.reduceat(np.isfinite(energies), starts, dtype=np.int64)
    with np.errstate(invalid="ignore", over="ignore"):
        means: FloatArray = np.add.reduceat(np.nan_to_num(energies, copy=False), starts) / counts
    return means

"""Sweeps from the tunings that make them up."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from cssense._base.doubts import Doubt
from cssense._base.memory import check_memory
from cssense._base.types import FloatArray, IntArray
from cssense.io.stamps import parse_times, zone_of
from cssense.io.table import EnergyTable

# The share of the rows that must follow the next lower tuning, for a log to count as rising.
_MOSTLY = 0.6
# From a visit to its stamp. Few of those are needed.
StampOf = Callable[[int], str]


@dataclass(frozen=True)
class Tuning:
    """Every visit of a sweeper to one frequency: `values` is ``(len(visits), len(bins_hz))``.

    `visits` count through the whole file, in the order of writing.
    """

    bins_hz: FloatArray
    visits: IntArray
    values: FloatArray
    bin_width_hz: float | None = None
    bin_offset_hz: float = 0.0


def assemble(
    tunings: Sequence[Tuning], stamp_of: StampOf, day_first: bool | None, doubts: list[Doubt]
) -> EnergyTable:
    """One row per frequency and one slot per sweep, from linear values and each visit's stamp."""
    import pandas as pd

    tunings = sorted(tunings, key=lambda tuning: tuning.bins_hz[0])
    tuning_of = np.full(max(tuning.visits.max() for tuning in tunings) + 1, -1)
    lowest, indices = np.unique([tuning.bins_hz[0] for tuning in tunings], return_inverse=True)
    for index, tuning in zip(indices, tunings, strict=True):
        tuning_of[tuning.visits] = index
    sweep_of, first_visits = number_sweeps(tuning_of, stamp_of)
    bins_hz, rows = np.unique(np.concatenate([t.bins_hz for t in tunings]), return_inverse=True)
    n_sweeps = len(first_visits)
    check_memory(f"{len(rows):,} bins in {n_sweeps:,} sweeps", 16 * len(rows) * n_sweeps)
    energies = np.full((len(rows), n_sweeps), np.nan)
    places = np.argsort(np.argsort(rows, kind="stable"))
    parts = np.split(places, np.cumsum([len(tuning.bins_hz) for tuning in tunings[:-1]]))
    for tuning, own in zip(tunings, parts, strict=True):
        sweeps = sweep_of[tuning.visits]
        is_in_each = np.array_equal(sweeps, np.arange(n_sweeps))  # which is far quicker to index
        energies[own if is_in_each else np.ix_(own, sweeps)] = tuning.values.T
    if len(bins_hz) < len(rows):  # Tunings overlap.
        energies = pd.DataFrame(energies).groupby(np.sort(rows)).mean().to_numpy(copy=True)

    partial = np.flatnonzero(np.bincount(sweep_of[tuning_of >= 0]) < len(lowest))
    if partial.tolist() == [n_sweeps - 1]:
        text = "the last sweep is cut off, and its other bins are missing"
        doubts.append(Doubt("last sweep cut off", text))
    elif len(partial):
        text = f"{len(partial)} of {n_sweeps} sweeps lack some tunings, which are missing"
        doubts.append(Doubt("partial sweeps", text))
    first_stamps = list(map(stamp_of, first_visits))
    times = parse_times(first_stamps, day_first, doubts) if any(first_stamps) else None
    return EnergyTable(
        energies,
        times,
        bins_hz,
        row_kind="bin",
        doubts=tuple(doubts),
        time_zone=zone_of(first_stamps[0]),
        bin_width_hz=tunings[len(tunings) // 2].bin_width_hz,
        bin_offset_hz=tunings[len(tunings) // 2].bin_offset_hz,
    )


def number_sweeps(
    tuning_of: IntArray, stamp_of: Callable[[int], object]
) -> tuple[IntArray, IntArray]:
    """The sweep of each visit, and the first visit of each sweep. A damaged one has the tuning -1.

    A sweep ends when a tuning comes round again. Neither the stamps nor a fall in frequency can
    tell, since hackrf_sweep stamps each USB transfer and writes its rows out of order.
    """
    visits = np.flatnonzero(tuning_of >= 0)
    steps = np.diff(tuning_of[visits]) % (tuning_of.max() + 1)
    # Where the tunings do come in rising order, the lowest restores the count after a lost row.
    goes_upwards = np.sum(steps == 1) > _MOSTLY * len(steps)
    firsts = list[int]()
    seen = set[int]()
    for visit, index in zip(visits.tolist(), tuning_of[visits].tolist(), strict=True):
        is_lowest = goes_upwards and index == 0
        if index in seen or not firsts or (is_lowest and stamp_of(visit) != stamp_of(visit - 1)):
            firsts.append(visit)
            seen.clear()
        seen.add(index)
    return np.searchsorted(firsts, np.arange(len(tuning_of)), side="right") - 1, np.array(firsts)

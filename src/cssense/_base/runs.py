"""Runs of consecutive slots, and the bursts that they make across holes and short pauses."""

from typing import NamedTuple

import numpy as np

from cssense._base.types import BoolArray, IntArray

NEVER = 2**61  # a slot later than any other


class Bursts(NamedTuple):
    """Bursts of several rows, by row and then in time order."""

    rows: IntArray
    starts: IntArray  # the first busy slot
    stops: IntArray  # the slot after the last busy one
    deadlines: IntArray  # the slot that shows it to be over, unless it goes on by then

    def select(self, chosen: BoolArray | IntArray) -> "Bursts":
        """Some of them."""
        return Bursts(*(field[chosen] for field in self))


NO_BURSTS = Bursts(*np.zeros((4, 0), np.int64))


def find_bursts(
    busy: BoolArray,
    known: BoolArray | None = None,
    is_after_gap: BoolArray | None = None,
    *,
    max_hole: int = 0,
    min_off: int = 1,
    first: int = 0,
    still_open: Bursts = NO_BURSTS,
) -> Bursts:
    """The bursts in a block of ``(n_rows, n_slots)``. A whole recording is one block.

    A burst goes on across up to `max_hole` slots that are not `known`, and across fewer than
    `min_off` slots of any kind. It never goes on into a slot that `is_after_gap`.

    Slots count from `first`. The bursts whose deadline lies beyond the block are `still_open` for
    the next one, which returns them again.

    Examples
    --------
    >>> found = find_bursts(np.array([[1, 0, 0, 1, 0]]) > 0, min_off=2)
    >>> found.starts.tolist(), found.stops.tolist()
    ([0, 3], [1, 4])
    >>> still_open = found.select(found.deadlines >= 5)
    >>> found = find_bursts(np.array([[1, 1]]) > 0, min_off=2, first=5, still_open=still_open)
    >>> found.starts.tolist(), found.stops.tolist()
    ([3], [7])
    """
    gaps = np.zeros(0, np.int64) if is_after_gap is None else np.flatnonzero(is_after_gap)
    rows, starts, stops = _runs_between(gaps, busy)
    runs = Bursts(rows, first + starts, first + stops, first + stops + max_hole)
    if max_hole == 0 and min_off == 1 and not len(still_open.rows):
        return runs  # Nothing can join them.
    if len(still_open.rows):
        runs = Bursts(*np.concatenate([still_open, runs], axis=1))
        runs = runs.select(np.argsort(runs.rows, kind="stable"))
    rows, starts, stops, deadlines = runs

    after = np.maximum(stops - first, 0)
    next_known = after if known is None else next_true(known, rows, after)
    next_gap = first + np.append(gaps, NEVER)[np.searchsorted(gaps, after)]
    deadlines = np.minimum(deadlines, first + next_known)
    deadlines = np.maximum(deadlines, stops + min(min_off - 1, NEVER))
    deadlines = np.minimum(deadlines, next_gap)

    is_in_time = (starts[1:] <= deadlines[:-1]) & (starts[1:] < next_gap[:-1])
    opens = np.ones(len(rows), bool)
    opens[1:] = (rows[1:] != rows[:-1]) | ~is_in_time
    closes = np.concatenate([opens[1:], opens[:1]])
    return Bursts(rows[opens], starts[opens], stops[closes], deadlines[closes])


def _runs_between(gaps: IntArray, busy: BoolArray) -> tuple[IntArray, IntArray, IntArray]:
    """Each run's row, start and stop."""
    n_rows, n_slots = busy.shape
    goes_on = np.zeros((n_rows, n_slots + 1), bool)  # into this slot from the one before
    goes_on[:, 1:-1] = busy[:, :-1] & busy[:, 1:]
    goes_on[:, gaps] = False
    firsts = np.flatnonzero(busy & ~goes_on[:, :-1])
    lasts = np.flatnonzero(busy & ~goes_on[:, 1:])
    rows = firsts // n_slots
    return rows, firsts - rows * n_slots, lasts + 1 - rows * n_slots


def next_true(mask: BoolArray, rows: IntArray, slots: IntArray) -> IntArray:
    """In each of these rows of `mask`, the first true slot from that slot on, or `NEVER`."""
    n_slots = mask.shape[1]
    places = np.append(np.flatnonzero(mask), NEVER)
    found = places[np.searchsorted(places, rows * n_slots + slots)] - rows * n_slots
    return np.where(found < n_slots, found, NEVER)


def find_runs(mask: BoolArray) -> IntArray:
    """The start and stop (excluded) of each run of true slots in one row, ``(n_runs, 2)``.

    Examples
    --------
    >>> find_runs(np.array([True, True, False, True])).tolist()
    [[0, 2], [3, 4]]
    """
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def fill_runs(runs: IntArray, n_slots: int) -> BoolArray:
    """The inverse of `find_runs`. Runs may touch or be empty."""
    starts, stops = (np.bincount(edges, minlength=n_slots + 1) for edges in runs.T)
    return np.asarray(np.cumsum(starts - stops)[:-1] > 0)

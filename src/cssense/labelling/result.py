"""What `occupancy` returns, and how it follows from the labels."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cssense._base.arithmetic import ratio
from cssense._base.results import ShortRepr
from cssense._base.runs import fill_runs, find_bursts
from cssense._base.types import BoolArray, FloatArray, IntArray
from cssense.labelling.settings import MAX_HOLE
from cssense.labelling.timeline import SlotTimes


@dataclass(frozen=True, eq=False, repr=False)
class Occupancy(ShortRepr):
    """When a channel was busy. What cannot be told is NaN.

    The shapes are those for sensors. For frequency bins, every field gains a first axis of bins:
    ``duty_cycle[k]`` and ``bursts[k]`` are those of bin k.

    Attributes
    ----------
    busy, idle : (n_slots,)
        Both are false where the state is unknown: with one state only, or with no value.
    duty_cycle
        The busy share of the time for which the state is known. Without a table's `times`, all
        slots are equally long.
    bursts : (n_bursts, 2)
        The first slot of each burst, and the one after its last. A burst goes on across up to
        four missing slots in a row, or fewer than `min_off_slots`. A gap in the times ends it.
    two_states
        Whether there are both busy and idle slots.
    mean_on_slots, mean_off_slots
        The mean length of the bursts, and of the idle stretches, those at the ends included.
    floor
        The mean energy of an idle slot: one per row, or a number for 1-D input. For a bin, it is
        that of the band around it, averaged over time.
    snr_db
        The mean busy energy less `floor`, over `floor`. It is infinite over a floor of zero, and
        minus infinity for a sensor that hears nothing.
    alpha, beta
        P(busy -> idle) and P(idle -> busy) per slot.
    """

    busy: BoolArray
    idle: BoolArray = field(repr=False)
    duty_cycle: float | FloatArray
    bursts: IntArray | tuple[IntArray, ...]
    two_states: bool | BoolArray
    mean_on_slots: float | FloatArray = field(repr=False)
    mean_off_slots: float | FloatArray = field(repr=False)
    floor: float | FloatArray = field(repr=False)
    snr_db: float | FloatArray
    alpha: float | FloatArray
    beta: float | FloatArray


def describe_states(
    busy: BoolArray, idle: BoolArray, timeline: SlotTimes, min_off_slots: int
) -> dict[str, Any]:
    """The fields of `Occupancy` that the labels give, each with one item per row of labels."""
    weights = timeline.weights
    gaps = timeline.is_after_gap
    busy_time, idle_time = (np.einsum("ij,j->i", state, weights) for state in (busy, idle))
    known = busy | idle
    bursts, mean_on_slots = _stretches(busy, known, gaps, min_off_slots)
    return {
        "busy": busy,
        "idle": idle,
        "duty_cycle": ratio(busy_time, busy_time + idle_time, np.nan),
        "bursts": bursts,
        "two_states": busy.any(axis=1) & idle.any(axis=1),
        "mean_on_slots": mean_on_slots,
        "mean_off_slots": _stretches(idle, known, gaps, 1)[1],
        "alpha": _leaving_rate(busy, known & ~gaps),
        "beta": _leaving_rate(idle, known & ~gaps),
    }


def keep_lasting(
    busy: BoolArray, known: BoolArray, is_after_gap: BoolArray, min_on: int, min_off: int
) -> BoolArray:
    """In each row, join bursts across shorter pauses, and then drop the shorter bursts.

    Examples
    --------
    >>> busy = np.array([[0, 1, 0, 1, 0, 0, 1]]) > 0
    >>> keep_lasting(busy, np.ones_like(busy), np.zeros(7, bool), min_on=2, min_off=2).astype(int)
    array([[0, 1, 1, 1, 0, 0, 0]])
    """
    if min_on == min_off == 1:
        return busy
    bursts = find_bursts(busy, known, is_after_gap, max_hole=MAX_HOLE, min_off=min_off)
    rows, starts, stops, _ = bursts.select(bursts.stops - bursts.starts >= min_on)
    through_all_rows = np.column_stack([starts, stops]) + busy.shape[1] * rows[:, None]
    return fill_runs(through_all_rows, busy.size).reshape(busy.shape) & known


def mean_energy(energies: FloatArray, slots: BoolArray) -> FloatArray:
    """Each row's mean over the chosen slots that have a value."""
    chosen = slots & ~np.isnan(energies)
    return ratio(np.sum(energies, axis=1, where=chosen), chosen.sum(axis=1), np.nan)


def snr_db(energies: FloatArray, busy: BoolArray, floor: FloatArray) -> FloatArray:
    """Each row's signal over its floor, in dB."""
    signal = np.maximum(mean_energy(energies, busy) - floor, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        decibels: FloatArray = 10 * (np.log10(signal) - np.log10(floor))
    return decibels


def _stretches(
    state: BoolArray, known: BoolArray, is_after_gap: BoolArray, min_off: int
) -> tuple[tuple[IntArray, ...], FloatArray]:
    """Each row's stretches of `state`, and their mean length."""
    found = find_bursts(state, known, is_after_gap, max_hole=MAX_HOLE, min_off=min_off)
    counts = np.bincount(found.rows, minlength=len(state))
    lengths = np.bincount(found.rows, found.stops - found.starts, len(state))
    edges = np.column_stack([found.starts, found.stops])
    return tuple(np.split(edges, np.cumsum(counts)[:-1])), ratio(lengths, counts, np.nan)


def _leaving_rate(state: BoolArray, known: BoolArray) -> FloatArray:
    watched = state[:, :-1] & known[:, 1:]
    return ratio((watched & ~state[:, 1:]).sum(axis=1), watched.sum(axis=1), np.nan)

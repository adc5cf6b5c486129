"""What `occupancy` returns, and how it follows from the labels."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cssense._base.results import ShortRepr
from cssense._base.types import AnyArray, BoolArray, FloatArray, IntArray
from cssense.labelling.stretches import find_stretches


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
        The share of busy slots among those whose state is known.
    bursts : (n_bursts, 2)
        The first slot of each burst, and the one after its last. A burst goes on across up to
        four missing slots in a row, or fewer than `min_off_slots`.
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


def describe_states(busy: BoolArray, idle: BoolArray, min_off_slots: int) -> dict[str, Any]:
    """The fields of `Occupancy` that the labels give, each with one item per row of labels."""
    n_busy, n_idle = busy.sum(axis=1), idle.sum(axis=1)
    known = busy | idle
    bursts, mean_on_slots = _stretches(busy, known, min_off_slots)
    return {
        "busy": busy,
        "idle": idle,
        "duty_cycle": _ratio(n_busy, n_busy + n_idle),
        "bursts": bursts,
        "two_states": (n_busy > 0) & (n_idle > 0),
        "mean_on_slots": mean_on_slots,
        "mean_off_slots": _stretches(idle, known, 1)[1],
        "alpha": _leaving_rate(busy, known),
        "beta": _leaving_rate(idle, known),
    }


def mean_energy(energies: FloatArray, slots: BoolArray) -> FloatArray:
    """Each row's mean over the chosen slots that have a value."""
    chosen = slots & ~np.isnan(energies)
    return _ratio(np.sum(energies, axis=1, where=chosen), chosen.sum(axis=1))


def snr_db(energies: FloatArray, busy: BoolArray, floor: FloatArray) -> FloatArray:
    """Each row's signal over its floor, in dB."""
    signal = np.maximum(mean_energy(energies, busy) - floor, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        decibels: FloatArray = 10 * (np.log10(signal) - np.log10(floor))
    return decibels


def _stretches(
    state: BoolArray, known: BoolArray, min_gap: int
) -> tuple[tuple[IntArray, ...], FloatArray]:
    """Each row's stretches of `state`, and their mean length."""
    n_rows, width = len(state), state.shape[1] + 1
    runs = find_stretches(state, known, min_gap)
    rows = runs[:, 0] // width
    counts, lengths = (np.bincount(rows, w, n_rows) for w in (None, runs[:, 1] - runs[:, 0]))
    return tuple(np.split(runs % width, np.cumsum(counts)[:-1])), _ratio(lengths, counts)


def _leaving_rate(state: BoolArray, known: BoolArray) -> FloatArray:
    watched = state[:, :-1] & known[:, 1:]
    return _ratio((watched & ~state[:, 1:]).sum(axis=1), watched.sum(axis=1))


def _ratio(part: AnyArray, whole: AnyArray) -> FloatArray:
    ratio: FloatArray = part / np.where(whole > 0, whole, np.nan)
    return ratio

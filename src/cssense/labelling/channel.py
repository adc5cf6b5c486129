"""The states of one channel: first the bursts that stand out, then those within the noise."""

from typing import NamedTuple

import numpy as np

from cssense._base.types import BoolArray, FloatArray
from cssense.labelling import gaussian
from cssense.labelling.edges import trim_edges
from cssense.labelling.floor import MIN_SHARE, WANDER_DB, Floor, find_floor, stands_out
from cssense.labelling.fusion import fuse
from cssense.labelling.levels import to_levels
from cssense.labelling.one_state import MAX_DRIFT_DB, has_two_states

_MIN_SLOTS = 4
_MAX_ROUNDS = 6


class Labels(NamedTuple):
    """Each slot's state, and EM's alpha and beta where counting the labels would miss changes."""

    busy: BoolArray
    idle: BoolArray
    rates: FloatArray | None = None


def label_channel(energies: FloatArray) -> Labels:
    """Label the slots of ``(n_sensors, n_slots)``. With one state, none is busy or idle."""
    busy, idle = np.zeros((2, energies.shape[1]), dtype=bool)
    per_sensor = np.array([to_levels(row) for row in energies])
    levels = fuse(per_sensor)
    known = ~np.isnan(levels)
    found, rates = _find_states(levels[known]) if known.sum() >= _MIN_SLOTS else (busy, None)
    if found.any() and not found.all():
        busy[known], idle[known] = found, ~found
    # The fit saw no missing slots, and so saw changes come sooner than they did.
    adjacent = np.count_nonzero(known[1:] & known[:-1]) / max(known.sum() - 1, 1)
    return Labels(busy, idle, None if rates is None else rates * adjacent)


def _find_states(levels: FloatArray) -> tuple[BoolArray, FloatArray | None]:
    """Take bursts away, the strongest first, until what is left is one state: the floor."""
    busy, rates = np.zeros(len(levels), dtype=bool), None
    for _ in range(_MAX_ROUNDS):
        floor = find_floor(rest := levels[~busy])
        # A dip below the floor is idle, however deep it is.
        rest = np.maximum(rest, floor.level - max(5 * floor.spread, 1e-3))
        found = _strong_bursts(rest, floor)
        if not found.any():
            # Beside clear bursts, a small step is the floor's wander. A few spikes do not count.
            is_first = busy.mean() < MIN_SHARE
            found, fitted = _weak_bursts(rest, min_step_db=0 if is_first else 2 * WANDER_DB)
            rates = fitted if is_first else None
        if not found.any() or np.count_nonzero(~found) < max(MIN_SHARE * len(levels), 2):
            break
        busy[~busy] = found
        if rates is not None:
            break
    if not busy.any():
        return busy, None
    return trim_edges(levels - levels[~busy].mean(), busy, float(levels[~busy].std())), rates


def _strong_bursts(levels: FloatArray, floor: Floor) -> BoolArray:
    """Grow what stands out into whole bursts: measure both states, find the best path, repeat."""
    busy = stands_out(levels, floor)
    if not busy.any() or busy.all():
        return np.zeros_like(busy)
    for _ in range(3):
        params = gaussian.measure(levels, busy)
        params[2:4] = np.maximum(params[2:4], min(WANDER_DB / 2, (params[1] - params[0]) / 8) ** 2)
        params[3] = max(params[2:4])
        path = gaussian.likeliest_path(levels, params)
        if not path.any() or path.all() or np.array_equal(path, busy):
            break
        busy = path
    return busy


def _weak_bursts(levels: FloatArray, min_step_db: float) -> tuple[BoolArray, FloatArray | None]:
    """The path of two states that overlap, if there are two, and the rates of a single fit."""
    high = levels > gaussian.best_cut(levels)
    if high.any() and not high.all():
        params, log_likelihood = gaussian.fit(levels, gaussian.measure(levels, high))
        if params[1] - params[0] > min_step_db and has_two_states(levels, params, log_likelihood):
            is_last = params[1] - params[0] < MAX_DRIFT_DB
            return gaussian.likeliest_path(levels, params), params[4:] if is_last else None
    return np.zeros_like(high), None

"""The loops of the learnt threshold, compiled.

Parameters are ``(6, n_rows)``, in the order of `HMMParams`.
"""

import math
from typing import TypeAlias

import numpy as np

from cssense._base.jit import helper, inlined, kernel
from cssense._base.types import BoolArray, FloatArray, IntArray
from cssense.detectors.learnt.settings import LEAST_IDLE_SHARE, TABLE_BEND, TABLE_CELLS
from cssense.hmm.params import MAX_LOG_RATIO

# The log-likelihood ratio of busy, a parabola: the idle mean, and there its height, its slope and
# half its second derivative. About any other point, a strong burst would round the noise away.
Parabola: TypeAlias = tuple[float, float, float, float]
# Over the slots of one state, with the weights w: the sums of w (y - 1) and of w**2.
Sums: TypeAlias = tuple[float, float]

_TINY = 1e-300
_FAR = 1e15


@inlined
def _parabola(params: FloatArray, row: int) -> Parabola:
    gap = params[1, row] - params[0, row]
    idle = 0.5 / params[2, row]
    busy = 0.5 / params[3, row]
    return params[0, row], 0.5 * math.log(busy / idle) - busy * gap**2, 2 * busy * gap, idle - busy


@inlined
def _ratio(value: float, parabola: Parabola) -> float:
    """Zero for a missing value."""
    origin, height, slope, curve = parabola
    ratio = height + (slope + curve * (value - origin)) * (value - origin)
    return 0.0 if math.isnan(value) else min(max(ratio, -MAX_LOG_RATIO), MAX_LOG_RATIO)


@inlined
def _rising_ratio(value: float, parabola: Parabola) -> float:
    """The ratio with its falling branch turned round, so that more energy is never less busy."""
    origin, height, slope, curve = parabola
    slope_there = slope + 2 * curve * (value - origin)
    if slope_there < 0:
        return height - (slope**2 + slope_there**2) / (4 * curve)
    return height + (slope + slope_there) / 2 * (value - origin)


@inlined
def _value_with(ratio: float, parabola: Parabola) -> float:
    """The inverse of `_rising_ratio`."""
    origin, height, slope, curve = parabola
    square = slope**2 + 4 * curve * (ratio - height)
    both_slopes = slope + math.sqrt(abs(square))
    if square < 0:
        return origin - both_slopes / (2 * curve)
    return origin + 2 * (ratio - height) / max(both_slopes, _TINY)


@helper
def _survivors(
    values: FloatArray, params: FloatArray, row: int, stationary: bool, from_busy: BoolArray
) -> FloatArray:
    """Viterbi's log-odds for each slot, before its own value counts.

    `from_busy` receives, for each slot and state, whether the best path on to that state is busy.
    """
    alpha = params[4, row]
    beta = params[5, row]
    fall = math.log(alpha)
    hold = math.log(1 - alpha)
    rise = math.log(beta)
    rest = math.log(1 - beta)
    parabola = _parabola(params, row)
    ahead = np.empty(values.shape[1])
    odds = rise - fall if stationary else 0.0
    for slot in range(len(ahead)):
        ahead[slot] = odds
        odds += _ratio(values[row, slot], parabola)
        from_busy[slot, 0] = odds + fall > rest
        from_busy[slot, 1] = odds + hold > rise
        odds = max(odds + hold, rise) - max(odds + fall, rest)
    return ahead


@kernel
def needed_for_odds(values: FloatArray, params: FloatArray, stationary: bool) -> FloatArray:
    """In each slot, the value that would have given Viterbi's log-odds of the last."""
    needed = np.empty_like(values)
    from_busy = np.empty((values.shape[1], 2), np.bool_)
    for row in range(len(values)):
        ahead = _survivors(values, params, row, stationary, from_busy)
        parabola = _parabola(params, row)
        odds = ahead[-1] + _rising_ratio(values[row, -1], parabola)
        for slot in range(len(ahead)):
            needed[row, slot] = _value_with(odds - ahead[slot], parabola)
    return needed


@inlined
def _faded(sums: Sums, fade: float) -> Sums:
    return sums[0] * fade, sums[1] * fade**2


@helper
def _sums_before(
    energies: FloatArray, from_busy: BoolArray, fade: float, excess: FloatArray, squares: FloatArray
) -> None:
    """For each slot and state, the `Sums` of that state's earlier slots on the best path to it."""
    # A path's sums of its idle slots, and those of its busy ones.
    to_idle = to_busy = (0.0, 0.0), (0.0, 0.0)
    for slot, energy in enumerate(energies):
        excess[slot, 0], squares[slot, 0] = to_idle[0]
        excess[slot, 1], squares[slot, 1] = to_busy[1]
        if not math.isnan(energy):
            to_idle = (to_idle[0][0] + energy - 1, to_idle[0][1] + 1), to_idle[1]
            to_busy = to_busy[0], (to_busy[1][0] + energy - 1, to_busy[1][1] + 1)
        to_idle = _faded(to_idle[0], fade), _faded(to_idle[1], fade)
        to_busy = _faded(to_busy[0], fade), _faded(to_busy[1], fade)
        to_idle, to_busy = (
            to_busy if from_busy[slot, 0] else to_idle,
            to_busy if from_busy[slot, 1] else to_idle,
        )


@kernel
def needed_for_mean(
    energies: FloatArray, params: FloatArray, stationary: bool, two_states: BoolArray, fade: float
) -> FloatArray:
    """In each slot, the least energy that would have given EM-mWSED's mean of the last.

    Means are compared in their own deviations from the floor. Weights fall by `fade` a slot. If
    that is 1, a mean is that of the whole window, and so each slot has the last one's sums.
    """
    n_slots = energies.shape[1]
    last = n_slots - 1
    needed = np.empty_like(energies)
    from_busy = np.empty((n_slots, 2), np.bool_)
    excess = np.empty((n_slots, 2))
    squares = np.empty((n_slots, 2))
    switch = np.empty(n_slots)  # From this energy on, the best path ends busy.
    for row in range(len(energies)):
        if two_states[row]:
            ahead = _survivors(energies, params, row, stationary, from_busy)
            parabola = _parabola(params, row)
            for slot in range(n_slots):
                switch[slot] = _value_with(-ahead[slot], parabola)
        else:
            from_busy.fill(False)
            switch.fill(np.inf)
        _sums_before(energies[row], from_busy, fade, excess, squares)
        energy = energies[row, last]
        state = int(energy > switch[last])
        level = (excess[last, state] + energy - 1) / math.sqrt(squares[last, state] + 1)
        for slot in range(n_slots):
            past = slot if fade < 1 else last
            if_idle = 1 + level * math.sqrt(squares[past, 0] + 1) - excess[past, 0]
            if_busy = 1 + level * math.sqrt(squares[past, 1] + 1) - excess[past, 1]
            needed[row, slot] = if_idle if if_idle < switch[slot] else max(switch[slot], if_busy)
    return needed


@helper
def _count_idle(
    deviations: FloatArray, params: FloatArray, row: int, after: FloatArray, counts: FloatArray
) -> None:
    """Filter a row.

    For each state, `after` receives P(the slot before was in it), or 0 for a missing slot. `counts`
    receives the running sums of that, and of P(that, and this slot is idle).
    """
    alpha = params[4, row]
    beta = params[5, row]
    parabola = _parabola(params, row)
    was_busy = beta / (alpha + beta)
    was_idle = alpha / (alpha + beta)
    n_after_idle = n_after_busy = n_rests = n_falls = 0.0
    for slot, value in enumerate(deviations[row]):
        rest = was_idle * (1 - beta)
        fall = was_busy * alpha
        busy = (was_idle * beta + was_busy * (1 - alpha)) * math.exp(_ratio(value, parabola))
        share = 1 / (rest + fall + busy)
        counts_here = slot > 0 and not math.isnan(value)
        after[0, slot] = was_idle * counts_here
        after[1, slot] = was_busy * counts_here
        counts[slot, 0] = n_after_idle = n_after_idle + after[0, slot]
        counts[slot, 1] = n_after_busy = n_after_busy + after[1, slot]
        counts[slot, 2] = n_rests = n_rests + rest * share * counts_here
        counts[slot, 3] = n_falls = n_falls + fall * share * counts_here
        was_idle = (rest + fall) * share
        was_busy = busy * share


@kernel
def mean_tails(
    needed: FloatArray,
    deviations: FloatArray,
    params: FloatArray,
    per_deviation: FloatArray,
    table_of: IntArray,
    tables: FloatArray,
) -> FloatArray:
    """`learnt_tail`, on the fields of its arguments.

    An idle slot follows an idle one or a busy one. Each kind is counted up to and with the scored
    slot. Its tail is the mean over all pasts that end in that state, whatever followed them.
    A burst that has not ended yet will, so one end is always counted.
    """
    n_rows, n_scored, n_slots = needed.shape
    found = np.full((n_rows, n_scored), np.nan)
    after = np.empty((2, n_slots))
    counts = np.empty((n_slots, 4))
    places = np.empty(n_slots)
    for row in range(n_rows):
        _count_idle(deviations, params, row, after, counts)
        for scored in range(n_scored):
            n_seen = n_slots - n_scored + scored + 1
            n_after_idle, n_after_busy, n_rests, n_falls = counts[n_seen - 1]
            if n_rests + n_falls <= LEAST_IDLE_SHARE * (n_after_idle + n_after_busy):
                continue
            least = needed[row, scored]
            scale = per_deviation[row, scored]
            for slot in range(n_seen):  # A loop of its own fills the vector lanes.
                excess = (least[slot] - 1) * scale
                excess = excess if excess < _FAR else _FAR  # NaN too
                excess = excess if excess > -_FAR else -_FAR
                places[slot] = (excess / (abs(excess) + TABLE_BEND) + 1) * (TABLE_CELLS / 2)
            table = tables[table_of[row, scored]]
            after_idle = after_busy = 0.0
            for slot in range(n_seen):
                cell = np.uint32(places[slot])
                part = places[slot] - cell
                tail = (1 - part) * table[cell] + part * table[cell + np.uint32(1)]
                after_idle += after[0, slot] * tail
                after_busy += after[1, slot] * tail
            n_falls = max(n_falls, min(n_after_busy, 1.0))
            by_rests = n_rests * after_idle / max(n_after_idle, _TINY)
            by_falls = n_falls * after_busy / max(n_after_busy, _TINY)
            found[row, scored] = min((by_rests + by_falls) / (n_rests + n_falls), 1.0)
    return found

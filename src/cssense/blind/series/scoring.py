"""Scoring new slots by a model and its `Rule`, compiled."""

import math
from typing import Any

import numpy as np

from cssense._base.jit import helper, kernel
from cssense._base.types import AnyArray, BoolArray, FloatArray
from cssense.blind.robust import SAME_READING
from cssense.blind.series.filtering import forward, locate, look_up
from cssense.blind.series.laws import IMPULSE_TAIL, Z_GRID
from cssense.blind.series.model import DB_PER_ROOT, N_KINDS, SLOT
from cssense.blind.series.rule import NOMINAL_LOG_ODDS
from cssense.blind.series.settings import MIN_SHARE, STEP_MEMORY

_LAST = len(Z_GRID) - 1
_WITHIN_MARGIN = -20.0  # the highest score there: odds of two in a billion


@kernel
def filter_slots(
    roots: FloatArray,
    variances: FloatArray,
    plain: FloatArray,
    is_common: BoolArray,
    is_unknown: BoolArray,
    since_common: FloatArray,
    n_wanted: int,
    last: FloatArray,
    reference: FloatArray,
    usual_variance: FloatArray,
    two_states: BoolArray,
    models: AnyArray,
    beliefs: AnyArray,
    is_weak: BoolArray,
    ratios: FloatArray,
    predictions: FloatArray,
    shares: FloatArray,
    dof: FloatArray,
    widening: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """Move `beliefs` on over the slots. The arguments from `is_weak` on are a `Rule`.

    Returns the fields of `Verdicts` and of `Past`, stacked. Only the last `n_wanted` slots are sure
    to get a p-value. `last` holds each series' last root, score and p-value, and moves on too.
    """
    n_series, n_slots = roots.shape
    found = np.full((5, n_series, n_slots), np.nan)
    past = np.empty((4, n_series, n_slots))
    kinds = np.zeros((n_slots + 1, N_KINDS))
    slots = np.empty(n_slots, SLOT)
    levels = np.empty(n_slots)
    relative = np.empty(n_slots)
    is_held = np.ones(n_slots + 1, np.bool_)  # The slot after the last one may be.
    for row in range(n_series):
        model = models[row]
        for t in range(n_slots):
            root = roots[row, t]
            is_held[t] = abs(root - last[row, 0]) <= SAME_READING * abs(root)
            last[row, 0] = root
            past[0, row, t] = np.nan if is_held[t] else root
            past[1, row, t] = variances[row, t]
            levels[t] = DB_PER_ROOT * (past[0, row, t] / reference[row, 0] - 1)
            relative[t] = (
                variances[row, t] / usual_variance[row, 0] if variances[row, t] > 0 else 1.0
            )
        n_before = n_slots
        for t in range(n_slots):
            since_common[row] = 0 if is_common[row, t] else since_common[row] + 1
            n_before = min(n_before, t if is_common[row, t] else n_slots)
        belief = beliefs[row]
        forward(levels[:n_before], relative, model, belief, slots, kinds)
        lagging = last[row, 3]
        for t in range(n_before):
            lagging = np.fmin(slots[t].floor, lagging + (slots[t].floor - lagging) / STEP_MEMORY)
        last[row, 3] = lagging
        if n_before < n_slots:
            # The floor may have taken the same jump for a step, before the votes could tell.
            if model.max_step > max(model.margin, 0.0):
                model.max_step = max(model.margin, 0.0)
                belief.floor = np.fmin(belief.floor, lagging - belief.wander)
            forward(levels[n_before:], relative[n_before:], model, belief, slots[n_before:], kinds)

        for t in range(n_slots):
            slot = slots[t]
            if not is_held[t]:  # A held reading keeps its decision.
                score = p_value = np.nan
                if not math.isnan(slot.z):
                    log_odds = math.log(slot.odds) if is_weak[row] else NOMINAL_LOG_ODDS
                    score = look_up(ratios[row], *locate(slot.z / widening[row])) + log_odds
                    if levels[t] - slot.floor <= model.margin:
                        score = _WITHIN_MARGIN + min(score, 0.0)
                        p_value = 1.0
                    elif t >= n_slots - n_wanted or is_held[t + 1]:
                        tables = ratios[row], predictions[row], shares[row]
                        p_value = _p_value(score, *tables, model, dof[row])
                last[row, 1] = score
                last[row, 2] = p_value
            score, p_value = (
                (np.nan, np.nan) if is_unknown[row, t] else (last[row, 1], last[row, 2])
            )
            busy = past[2, row, t] = slot.filtered
            if plain[row, t] < 1:
                score = np.fmax(score, -math.log(plain[row, t]))
                p_value = np.fmin(p_value, plain[row, t])
                busy = max(busy, 1 - plain[row, t])
            found[0, row, t] = score
            found[1, row, t] = p_value
            found[2, row, t] = busy
            found[3, row, t] = model.beta + busy * (1 - model.alpha - model.beta)
            found[4, row, t] = two_states[row]
            past[3, row, t] = slot.density
    return found, past


@helper
def _p_value(
    score: float,
    ratio: FloatArray,
    predictions: FloatArray,
    shares: FloatArray,
    model: Any,
    dof: float,
) -> float:
    """The idle tail, averaged over the log-odds that are predicted for idle slots."""
    p_value = 0.0
    for k in range(len(predictions)):
        if shares[k] > 0:
            p_value += shares[k] * _idle_tail(score - predictions[k], ratio, model, dof)
    return min(p_value, 1.0)


@helper
def _idle_tail(needed: float, ratio: FloatArray, model: Any, dof: float) -> float:
    """The probability that an idle slot's log-likelihood `ratio` is as high as `needed`."""
    point = 0
    above = _LAST
    while above - point > 1:
        middle = (point + above) // 2
        point, above = (middle, above) if ratio[middle] <= needed else (point, middle)
    part = min(max((needed - ratio[point]) / (ratio[above] - ratio[point]), 0.0), 1.0)
    z = look_up(Z_GRID, point, part)
    # The deviation is an estimate, which makes the Gaussian law Student's.
    z = math.copysign(math.sqrt((dof - 0.5) * math.log1p(z * z / dof)), z)
    tail = (1 - model.impulses - model.dips) * 0.5 * math.erfc(z / math.sqrt(2))
    tail += (model.impulses - MIN_SHARE) * look_up(IMPULSE_TAIL, point, part)
    tail += (model.dips - MIN_SHARE) * (1 - look_up(IMPULSE_TAIL, _LAST - above, 1 - part))
    return float(tail)

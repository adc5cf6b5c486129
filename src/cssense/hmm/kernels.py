"""EM and Viterbi over many windows, compiled. Each public function has its twin in `reference`."""

import math
from typing import Any

import numpy as np

from cssense._base.jit import helper, kernel
from cssense._base.types import AnyArray, BoolArray, FloatArray, IntArray
from cssense.hmm import chain
from cssense.hmm.chain import infer
from cssense.hmm.gaussian import (
    ALPHA,
    BETA,
    LIKELIHOOD,
    chain_of,
    filter_states,
    hold_floor,
    improve,
    log_ratio,
)
from cssense.hmm.lanes import ROW_BYTES, load, store
from cssense.hmm.start import grid_search, two_means

__all__ = ["em", "grid_search", "infer", "probabilities", "two_means", "viterbi"]


def em(
    x: FloatArray,
    start: FloatArray,
    max_iter: int,
    tol: float,
    stationary: bool,
    history: FloatArray,
    dtype: type[np.floating[Any]] = np.float64,
    *,
    on_floor: bool = False,
) -> tuple[FloatArray, FloatArray, IntArray, BoolArray]:
    """Iterate each window until it stops: parameters, log-likelihood, iterations, convergence."""
    # Where no window can stop early, all lanes step together and need no likelihood on the way.
    n_fixed = 0 if tol > 0 or history.size else max_iter
    fitted = np.full((7, len(x)), -np.inf)
    n_iterations = np.full(len(x), n_fixed)
    converged = np.zeros(len(x), bool)
    limits = n_fixed, max_iter, tol
    gaps = math.isnan(np.einsum("ij->", x))
    found = fitted, n_iterations, converged, history
    _em(x, start, *limits, stationary, on_floor, gaps, *found, *_workspace(x, dtype))
    return fitted[:LIKELIHOOD], fitted[LIKELIHOOD], n_iterations, converged


def viterbi(x: FloatArray, params: FloatArray, stationary: bool) -> tuple[BoolArray, FloatArray]:
    """The likeliest path, and the log-odds between the best paths that end busy and idle."""
    busy = np.empty(x.shape, bool)
    log_odds = np.empty(len(x))
    _viterbi(x, params, stationary, busy, log_odds, *_workspace(x))
    return busy, log_odds


def probabilities(x: FloatArray, params: FloatArray, stationary: bool) -> FloatArray:
    """P(busy), filtered and smoothed: ``(2, n_windows, n_slots)``."""
    alpha, beta = params[ALPHA], params[BETA]
    odds = beta / alpha if stationary else np.ones(len(x))
    filtered, smoothed, _ = infer(_row_ratios(x, params), alpha, beta, odds)
    return np.array([filtered, smoothed[:, 1]])


def _workspace(
    x: FloatArray, dtype: type[np.floating[Any]] = np.float64
) -> tuple[AnyArray, AnyArray, AnyArray, AnyArray]:
    """Five tiles of slots and two of parameters; and views of both that always have a lane axis.

    Few or long windows go one at a time.
    """
    size = np.dtype(dtype).itemsize
    is_few_or_long = len(x) <= 2 or x.shape[1] > 25_000
    lanes = () if size == 8 and is_few_or_long else (ROW_BYTES // size,)
    shape = (5, x.shape[1], *lanes)
    memory = np.ones(math.prod(shape) + 16, dtype)
    aligned = memory[-memory.ctypes.data % 64 // size :]  # No vector straddles a cache line.
    slots = aligned[: math.prod(shape)].reshape(shape)
    params = np.full((2, 7, *lanes), 0.5, dtype)
    return slots, params, slots.reshape(5, x.shape[1], -1), params.reshape(2, 7, -1)


@helper
def _put(
    x: FloatArray, fitted: FloatArray, window: int, values: FloatArray, now: FloatArray, lane: int
) -> None:
    """Put a window and its parameters into a lane."""
    for slot in range(x.shape[1]):
        values[slot, lane] = x[window, slot]
    for row in range(LIKELIHOOD):
        now[row, lane] = fitted[row, window]


@kernel
def _em(
    x: FloatArray,
    start: FloatArray,
    n_fixed: int,
    max_iter: int,
    tol: float,
    stationary: bool,
    on_floor: bool,
    gaps: bool,
    fitted: FloatArray,
    n_iterations: IntArray,
    converged: BoolArray,
    history: FloatArray,
    slots: FloatArray,
    params: FloatArray,
    slots_by_lane: FloatArray,
    params_by_lane: FloatArray,
) -> None:
    """A lane takes the next window as soon as its own stops, so none waits for a slow one."""
    values = slots_by_lane[0]
    now = params_by_lane[0]
    new = params_by_lane[1]
    n_lanes = min(now.shape[1], len(x))
    windows = np.empty(n_lanes, np.int64)
    n_started = n_lanes
    n_done = 0
    for lane in range(n_lanes):
        windows[lane] = lane
        _put(x, start, lane, values, now, lane)
    while n_done < len(x):
        for step in range(n_fixed + 1):
            total = filter_states(slots, params[0], stationary, step == n_fixed, gaps)
            if step < max_iter:
                improve(slots, params, total, gaps)
            if on_floor:
                hold_floor(params[1])
            if step < n_fixed:
                for row in range(LIKELIHOOD):
                    store(params[0], row, load(params[1], row))
        for lane in range(n_lanes):
            window = windows[lane]
            if window >= len(x):
                continue
            iteration = n_iterations[window]
            converged[window] = abs(now[LIKELIHOOD, lane] - fitted[LIKELIHOOD, window]) < tol
            stops = converged[window] or iteration == max_iter
            n_recorded = min(max_iter + 1 if stops else iteration + 1, history.shape[2])
            for row in range(LIKELIHOOD + 1):
                fitted[row, window] = now[row, lane]
                for column in range(iteration, n_recorded):
                    history[row, window, column] = now[row, lane]
                now[row, lane] = new[row, lane]
            if not stops:
                n_iterations[window] += 1
                continue
            windows[lane] = n_started
            n_started = n_started + 1
            n_done = n_done + 1
            if windows[lane] < len(x):
                _put(x, start, windows[lane], values, now, lane)


@kernel
def _viterbi(
    x: FloatArray,
    fitted: FloatArray,
    stationary: bool,
    busy: BoolArray,
    log_odds: FloatArray,
    slots: FloatArray,
    params: FloatArray,
    slots_by_lane: FloatArray,
    params_by_lane: FloatArray,
) -> None:
    width = params_by_lane.shape[2]
    for first in range(0, len(x), width):
        n_lanes = min(width, len(x) - first)
        for lane in range(n_lanes):
            _put(x, fitted, first + lane, slots_by_lane[0], params_by_lane[0], lane)
        log_ratio(slots[0], params[0], slots[1], True)
        alpha, beta, odds = chain_of(params[0], stationary)
        store(params[0], LIKELIHOOD, chain.best_path(slots[1], alpha, beta, odds))
        for lane in range(n_lanes):
            log_odds[first + lane] = params_by_lane[0, LIKELIHOOD, lane]
            for slot in range(x.shape[1]):
                busy[first + lane, slot] = slots_by_lane[1, slot, lane] > 0


@kernel
def _row_ratios(x: FloatArray, params: FloatArray) -> FloatArray:
    ratios = np.empty_like(x)
    for window in range(len(x)):
        log_ratio(x[window], params[:, window].copy(), ratios[window], True)
    return ratios

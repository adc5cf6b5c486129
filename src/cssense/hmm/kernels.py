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
    improve,
    log_ratio,
)
from cssense.hmm.lanes import (
    ROW_BYTES,
    load,
    store,
)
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
) -> tuple[FloatArray, FloatArray, IntArray, BoolArray]:
    """Iterate each window until it stops: parameters, log-likelihood, iterations, convergence."""
    fitted, n_iterations, converged = _em(
        x,
        start,
        max_iter,
        tol,
        stationary,
        math.isnan(np.einsum("ij->", x)),
        history,
        *_workspace(x, dtype),
    )
    return fitted[:LIKELIHOOD], fitted[LIKELIHOOD], n_iterations, converged


def viterbi(x: FloatArray, params: FloatArray, stationary: bool) -> tuple[BoolArray, FloatArray]:
    """The likeliest path, and the log-odds between the best paths that end busy and idle."""
    return _viterbi(x, params, stationary, *_workspace(x))


def probabilities(x: FloatArray, params: FloatArray, stationary: bool) -> FloatArray:
    """P(busy), filtered and smoothed: ``(2, n_windows, n_slots)``."""
    alpha, beta = params[ALPHA], params[BETA]
    odds = beta / alpha if stationary else np.ones(len(x))
    filtered, smoothed, _ = infer(_row_ratios(x, params), alpha, beta, odds)
    return np.array([filtered, smoothed[:, 1]])


def _workspace(
    x: FloatArray, dtype: type[np.floating[Any]] = np.float64
) -> tuple[AnyArray, AnyArray]:
    """Five tiles of slots and two of parameters. Few or long windows go one at a time."""
    size = np.dtype(dtype).itemsize
    lanes = (ROW_BYTES // size,) if size < 8 or (len(x) > 2 and x.shape[1] <= 25_000) else ()
    shape = (5, x.shape[1], *lanes)
    memory = np.ones(math.prod(shape) + 16, dtype)
    aligned = memory[-memory.ctypes.data % 64 // size :]  # No vector straddles a cache line.
    return aligned[: math.prod(shape)].reshape(shape), np.full((2, 7, *lanes), 0.5, dtype)


@helper
def _copy(source: FloatArray, target: FloatArray) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@helper
def _column(tile: FloatArray, lane: int) -> FloatArray:
    return tile.reshape(len(tile), tile.size // len(tile))[:, lane]


@helper
def _fill(
    x: FloatArray, params: FloatArray, first: int, values: FloatArray, now: FloatArray
) -> int:
    """Put the windows from `first` on into the tiles, and return how many there were."""
    n_lanes = min(now.size // len(now), len(x) - first)
    for lane in range(n_lanes):
        _copy(x[first + lane], _column(values, lane))
        _copy(params[:, first + lane], _column(now, lane))
    return n_lanes


@kernel
def _em(
    x: FloatArray,
    start: FloatArray,
    max_iter: int,
    tol: float,
    stationary: bool,
    gaps: bool,
    history: FloatArray,
    slots: FloatArray,
    params: FloatArray,
) -> tuple[FloatArray, IntArray, BoolArray]:
    """A lane takes the next window as soon as its own stops, so none waits for a slow one."""
    # Where no window can stop early, all lanes step together and need no likelihood on the way.
    n_fixed = 0 if tol > 0 or history.size else max_iter
    fitted = np.full((7, len(x)), -np.inf)
    n_iterations, converged = np.full(len(x), n_fixed), np.zeros(len(x), np.bool_)
    now, new = params[0].reshape(7, -1), params[1].reshape(7, -1)
    n_started = _fill(x, start, 0, slots[0], params[0])
    windows, n_done = np.arange(n_started), 0
    while n_done < len(x):
        for step in range(n_fixed + 1):
            total = filter_states(slots, params[0], stationary, step == n_fixed, gaps)
            if step < max_iter:
                improve(slots, params, total, gaps)
            if step < n_fixed:
                for row in range(LIKELIHOOD):
                    store(params[0], row, load(params[1], row))
        for lane, window in enumerate(windows):
            if window >= len(x):
                continue
            iteration = n_iterations[window]
            converged[window] = abs(now[LIKELIHOOD, lane] - fitted[LIKELIHOOD, window]) < tol
            fitted[LIKELIHOOD, window] = now[LIKELIHOOD, lane]
            stops = converged[window] or iteration == max_iter
            if history.size:
                for column in range(iteration, max_iter + 1 if stops else iteration + 1):
                    _copy(now[:, lane], history[:, window, column])
            if not stops:
                n_iterations[window] += 1
                for row in range(LIKELIHOOD):
                    now[row, lane] = new[row, lane]
                continue
            _copy(now[:, lane], fitted[:, window])
            windows[lane], n_started, n_done = n_started, n_started + 1, n_done + 1
            if windows[lane] < len(x):
                _copy(x[windows[lane]], _column(slots[0], lane))
                _copy(start[:, windows[lane]], now[:, lane])
    return fitted, n_iterations, converged


@kernel
def _viterbi(
    x: FloatArray, fitted: FloatArray, stationary: bool, slots: FloatArray, params: FloatArray
) -> tuple[BoolArray, FloatArray]:
    values, path, now = slots[0], slots[1], params[0]
    busy, log_odds = np.empty(x.shape, np.bool_), np.empty(len(x))
    for first in range(0, len(x), now.size // len(now)):
        n_lanes = _fill(x, fitted, first, values, now)
        log_ratio(values, now, path, True)
        alpha, beta, odds = chain_of(now, stationary)
        store(now, LIKELIHOOD, chain.best_path(path, alpha, beta, odds))
        for lane in range(n_lanes):
            log_odds[first + lane] = _column(now, lane)[LIKELIHOOD]
            states, row = _column(path, lane), busy[first + lane]
            for slot in range(len(row)):
                row[slot] = states[slot] > 0
    return busy, log_odds


@kernel
def _row_ratios(x: FloatArray, params: FloatArray) -> FloatArray:
    ratios = np.empty_like(x)
    for window in range(len(x)):
        log_ratio(x[window], params[:, window].copy(), ratios[window], True)
    return ratios

"""The paper's Gaussian model, compiled. Each public function has its twin in `reference`."""

import math

import numpy as np

from cssense._base.jit import helper, inlined, kernel
from cssense._base.types import BoolArray, FloatArray, IntArray
from cssense.hmm import chain
from cssense.hmm.chain import clip, larger
from cssense.hmm.lanes import (
    WIDTH,
    Lanes,
    exponent,
    if_greater,
    if_present,
    load,
    log,
    rescale,
    store,
    zeros,
)
from cssense.hmm.params import (
    GRID,
    MAX_LOG_RATIO,
    MIN_RELATIVE_VARIANCE,
    MIN_SQUARED_MEAN,
    MIN_TRANSITION,
    MIN_WEIGHT,
    TIE,
)

VALUES, EMISSION, STATE = 0, 1, 3  # the tiles of slots: the data, then two pairs
ALPHA, BETA, LIKELIHOOD = 4, 5, 6  # rows of a tile of parameters, after 2 means and 2 variances


@kernel
def two_means(ordered: FloatArray) -> FloatArray:
    """Means and variances ``(4, n_windows)`` of the best split of each sorted row."""
    moments = np.zeros((4, len(ordered)))
    for window, row in enumerate(ordered):
        n = len(row)
        while n and math.isnan(row[n - 1]):
            n -= 1
        mean, deviation, best, split = _mean_variance(row[:n])[0], 0.0, 0.0, 1
        for n_low in range(1, n):
            deviation += row[n_low - 1] - mean
            between = deviation * deviation / (n_low * (n - n_low))
            if between * (1 - TIE) > best:
                best, split = between, n_low
        moments[0, window], moments[2, window] = _mean_variance(row[: min(split, n)])
        moments[1, window], moments[3, window] = _mean_variance(row[split if n > 1 else 0 : n])
    return moments


def grid_search(x: FloatArray, params: FloatArray, stationary: bool) -> FloatArray:
    """`params` with the likeliest alpha and beta of the grid."""
    return _grid_search(x, params, stationary, *_workspace(x))


def em(
    x: FloatArray,
    start: FloatArray,
    max_iter: int,
    tol: float,
    stationary: bool,
    history: FloatArray,
) -> tuple[FloatArray, FloatArray, IntArray, BoolArray]:
    """Iterate each window until it stops: parameters, log-likelihood, iterations, convergence."""
    fitted, n_iterations, converged = _em(
        x, start, max_iter, tol, stationary, math.isnan(x.sum()), history, *_workspace(x)
    )
    return fitted[:LIKELIHOOD], fitted[LIKELIHOOD], n_iterations, converged


def viterbi(x: FloatArray, params: FloatArray, stationary: bool) -> tuple[BoolArray, FloatArray]:
    """The likeliest path, and the log-odds between the best paths that end busy and idle."""
    return _viterbi(x, params, stationary, *_workspace(x))


def probabilities(x: FloatArray, params: FloatArray, stationary: bool) -> FloatArray:
    """P(busy), filtered and smoothed: ``(2, n_windows, n_slots)``."""
    alpha, beta = params[ALPHA], params[BETA]
    prior = beta / (alpha + beta) if stationary else np.full(len(x), 0.5)
    filtered, smoothed, _ = chain.infer(_row_ratios(x, params), alpha, beta, prior)
    return np.array([filtered, smoothed[:, 1]])


def _workspace(x: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Five tiles of slots and two of parameters. Few or long windows go one at a time."""
    lanes = (WIDTH,) if len(x) > 2 and x.shape[1] <= 50_000 else ()
    shape = (5, x.shape[1], *lanes)
    memory = np.ones(math.prod(shape) + 8)
    aligned = memory[-memory.ctypes.data % 64 // 8 :]  # so that no vector straddles a cache line
    return aligned[: math.prod(shape)].reshape(shape), np.full((2, 7, *lanes), 0.5)


@helper
def _mean_variance(values: FloatArray) -> tuple[float, float]:
    total = squares = 0.0
    for value in values:
        total += value
    mean = total / max(len(values), 1)
    for value in values:
        squares += (value - mean) ** 2
    return mean, squares / max(len(values), 1)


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


@helper
def _bound(params: FloatArray) -> None:
    for state in range(2):
        mean = load(params, state)
        floor = MIN_RELATIVE_VARIANCE * larger(mean * mean, MIN_SQUARED_MEAN)
        store(params, 2 + state, larger(load(params, 2 + state), floor))
        store(params, 4 + state, clip(load(params, 4 + state), MIN_TRANSITION, 1 - MIN_TRANSITION))


@inlined
def _chain_of(params: FloatArray, stationary: bool) -> tuple[Lanes, Lanes, Lanes]:
    """Alpha, beta, and the probability that the first slot is busy."""
    alpha, beta = load(params, ALPHA), load(params, BETA)
    return alpha, beta, beta / (alpha + beta) if stationary else zeros(params) + 0.5


@inlined
def _unless_missing(x: Lanes, value: Lanes, gaps: bool) -> Lanes:
    """Zero where `x` is NaN. The compiler makes a faster loop for data with no `gaps`."""
    return if_present(x, value) if gaps else value


@inlined
def _log_ratio(values: FloatArray, params: FloatArray, ratio: FloatArray, gaps: bool) -> Lanes:
    """Fill `ratio`, and return the summed log density of each slot's likelier state."""
    mean_idle, mean_busy = load(params, 0), load(params, 1)
    curve_idle, curve_busy = 0.5 / load(params, 2), 0.5 / load(params, 3)
    offset = 0.5 * log(curve_busy / curve_idle)
    total = n_present = zeros(values)
    for slot in range(len(values)):
        x = load(values, slot)
        idle = curve_idle * (x - mean_idle) * (x - mean_idle) + offset
        busy = curve_busy * (x - mean_busy) * (x - mean_busy)
        clipped = clip(idle - busy, -MAX_LOG_RATIO, MAX_LOG_RATIO)
        store(ratio, slot, _unless_missing(x, clipped, gaps))
        total += _unless_missing(x, if_greater(busy, idle, idle, busy), gaps)
        n_present += _unless_missing(x, zeros(values) + 1.0, gaps)
    return 0.5 * log(curve_busy / math.pi) * n_present - total


@inlined
def _share(part: Lanes, total: Lanes, otherwise: Lanes) -> Lanes:
    return if_greater(total, MIN_WEIGHT, part / total, otherwise)


@inlined
def _update(slots: FloatArray, state: int, n_left: Lanes, params: FloatArray, gaps: bool) -> None:
    """The M-step of one state. Sums are about its last mean, or a far state would swamp them."""
    values, weights, now, new = slots[VALUES], slots[STATE + state], params[0], params[1]
    mean, last = load(now, state), len(values) - 1
    n_before = n_present = first = second = weight = zeros(values)
    for slot in range(last + 1):
        n_before += weight
        x, weight = load(values, slot), load(weights, slot)
        deviation = _unless_missing(x, x - mean, gaps)
        n_present += _unless_missing(x, weight, gaps)
        first += weight * deviation
        second += weight * deviation * deviation
    shift = _share(first, n_present, zeros(values))
    store(new, state, mean + shift)
    store(new, 2 + state, _share(second - first * shift, n_present, load(now, 2 + state)))
    store(new, BETA - state, _share(n_left, n_before, load(now, BETA - state)))


@helper
def _iterate(
    slots: FloatArray, params: FloatArray, stationary: bool, likelihood: bool, gaps: bool
) -> None:
    """One EM iteration from ``params[0]``, whose log-likelihood it adds, to ``params[1]``."""
    now, emission, state = params[0], slots[EMISSION:], slots[STATE:]
    _bound(now)
    alpha, beta, prior = _chain_of(now, stationary)
    best = zeros(now)
    if likelihood or gaps:
        best = _log_ratio(slots[VALUES], now, emission[1], True)
    else:
        _log_ratio(slots[VALUES], now, emission[1], False)
    chain.exponentiate(emission)
    total = chain.forward(emission, state, alpha, beta, prior)
    if likelihood:
        store(now, LIKELIHOOD, best + chain.log_likelihood(emission, total))
    for which, n_left in enumerate(chain.backward(emission, state, alpha, beta, total)):
        if gaps:
            _update(slots, which, n_left, params, True)
        else:
            _update(slots, which, n_left, params, False)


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
    fitted = np.full((7, len(x)), -np.inf)
    n_iterations, converged = np.zeros(len(x), np.int64), np.zeros(len(x), np.bool_)
    now, new = params[0].reshape(7, -1), params[1].reshape(7, -1)
    n_started = _fill(x, start, n_iterations[0], slots[0], params[0])
    windows, n_done, n_passes = np.arange(n_started), 0, 0
    while n_done < len(x):
        n_passes += 1
        likelihood = tol > 0 or history.size > 0 or n_passes % (max_iter + 1) == 0
        _iterate(slots, params, stationary, likelihood, gaps)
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


@helper
def _grid_score(
    idle: FloatArray, busy: FloatArray, alpha: float, beta: float, prior: float
) -> Lanes:
    """A forward pass with no division: on the grid, a slot shrinks the sums tenfold at most."""
    twos = zeros(idle)
    will_idle, will_busy = twos + (1 - prior), twos + prior
    for slot in range(len(idle)):
        is_idle, is_busy = will_idle * load(idle, slot), will_busy * load(busy, slot)
        will_idle = is_idle * (1 - beta) + is_busy * alpha
        will_busy = is_idle * beta + is_busy * (1 - alpha)
        if slot % 256 == 255:
            twos += exponent(will_idle)
            will_idle, will_busy = rescale(will_idle, will_idle), rescale(will_busy, will_idle)
    return log(will_idle + will_busy) + twos * chain.LOG_2


@kernel
def _grid_search(
    x: FloatArray, start: FloatArray, stationary: bool, slots: FloatArray, params: FloatArray
) -> FloatArray:
    values, idle, busy, now = slots[0], slots[1], slots[2], params[0]
    found = np.empty_like(start)
    for first in range(0, len(x), now.size // len(now)):
        n_lanes = _fill(x, start, first, values, now)
        _bound(now)
        _log_ratio(values, now, busy, True)
        chain.exponentiate(slots[EMISSION:])
        for slot in range(len(busy)):
            if_idle, if_busy = load(idle, slot), load(busy, slot)
            store(idle, slot, if_idle / larger(if_idle, if_busy))
            store(busy, slot, if_busy / larger(if_idle, if_busy))
        best = zeros(now) - np.inf
        for alpha in GRID:
            for beta in GRID:
                prior = beta / (alpha + beta) if stationary else 0.5
                score = _grid_score(idle, busy, alpha, beta, prior)
                store(now, ALPHA, if_greater(score - TIE, best, alpha, load(now, ALPHA)))
                store(now, BETA, if_greater(score - TIE, best, beta, load(now, BETA)))
                best = larger(best, score)
        for lane in range(n_lanes):
            _copy(_column(now, lane)[:LIKELIHOOD], found[:, first + lane])
    return found


@kernel
def _viterbi(
    x: FloatArray, fitted: FloatArray, stationary: bool, slots: FloatArray, params: FloatArray
) -> tuple[BoolArray, FloatArray]:
    values, path, now = slots[0], slots[1], params[0]
    busy, log_odds = np.empty(x.shape, np.bool_), np.empty(len(x))
    for first in range(0, len(x), now.size // len(now)):
        n_lanes = _fill(x, fitted, first, values, now)
        _log_ratio(values, now, path, True)
        alpha, beta, prior = _chain_of(now, stationary)
        store(now, LIKELIHOOD, chain.best_path(path, alpha, beta, prior))
        for lane in range(n_lanes):
            log_odds[first + lane] = _column(now, lane)[LIKELIHOOD]
            for slot, state in enumerate(_column(path, lane)):
                busy[first + lane, slot] = state > 0
    return busy, log_odds


@kernel
def _row_ratios(x: FloatArray, params: FloatArray) -> FloatArray:
    ratios = np.empty_like(x)
    for window in range(len(x)):
        _log_ratio(x[window], params[:, window].copy(), ratios[window], True)
    return ratios

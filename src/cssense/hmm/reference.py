"""EM and Viterbi in plain NumPy: the version to read, and the one the kernels are tested against.

`x` is ``(n_windows, n_slots)`` with NaN for a missing value. `params` is ``(6, n_windows)`` in the
order of `HMMParams`. A leading axis of two is (idle, busy).
"""

import itertools

import numpy as np

from cssense._base.types import BoolArray, FloatArray, IntArray
from cssense.hmm.params import (
    MAX_LOG_RATIO,
    MIN_RELATIVE_VARIANCE,
    MIN_RISE,
    MIN_SQUARED_MEAN,
    MIN_TRANSITION,
    MIN_WEIGHT,
    RATE_GRID,
    TIE,
)


def two_means(ordered: FloatArray) -> FloatArray:
    """Means and variances ``(4, n_windows)`` of the best split of each sorted row."""
    moments = np.zeros((4, len(ordered)))
    for window, row in enumerate(ordered):
        values = row[~np.isnan(row)]
        if len(values) < 2:
            moments[:2, window] = values.sum()
            continue
        n_low = np.arange(1, len(values))
        between = np.cumsum(values - values.mean())[:-1] ** 2 / (n_low * n_low[::-1])
        low, high = np.split(values, [1 + int(np.argmax(between >= between.max() * (1 - TIE)))])
        moments[:, window] = low.mean(), high.mean(), low.var(), high.var()
    return moments


def grid_search(x: FloatArray, params: FloatArray, stationary: bool) -> FloatArray:
    """`params` with the likeliest alpha and beta of the grid."""
    params = _bounded(params)
    ratio, _ = _log_ratio(x, params)
    points = np.array(list(itertools.product(RATE_GRID, RATE_GRID)))
    scores = np.array([forward(ratio, *_chain(point, stationary))[1] for point in points])
    params[4:] = points[np.argmax(scores >= scores.max(axis=0) - TIE, axis=0)].T
    return params


def forward(
    ratio: FloatArray, alpha: FloatArray, beta: FloatArray, odds: FloatArray | float
) -> tuple[FloatArray, FloatArray]:
    """P(state | slots so far), and the log-likelihood less that of each slot's likelier state.

    `odds` are those of busy in the first slot.
    """
    emission = np.exp(np.minimum([-ratio, ratio], 0))
    filtered = np.empty_like(emission)
    log_likelihood = np.zeros(len(ratio))
    predicted = np.array([1 / (1 + odds), odds / (1 + odds)])
    for slot in range(ratio.shape[1]):
        joint = predicted.reshape(2, -1) * emission[..., slot]
        log_likelihood += np.log(joint.sum(axis=0))
        idle, busy = filtered[..., slot] = joint / joint.sum(axis=0)
        predicted = np.array([idle * (1 - beta) + busy * alpha, idle * beta + busy * (1 - alpha)])
    return filtered, log_likelihood


def backward(
    filtered: FloatArray, alpha: FloatArray, beta: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """P(state | all slots), the paper's gamma, and the expected transitions [from, to], its xi."""
    transition = np.array([[1 - beta, beta], [alpha, 1 - alpha]])
    smoothed = filtered.copy()
    counts = np.zeros_like(transition)
    for slot in reversed(range(filtered.shape[-1] - 1)):
        pair = filtered[:, None, :, slot] * transition
        pair *= smoothed[..., slot + 1] / pair.sum(axis=0)
        smoothed[..., slot] = pair.sum(axis=1)
        counts += pair
    return smoothed, counts


def maximise(
    x: FloatArray, smoothed: FloatArray, counts: FloatArray, params: FloatArray
) -> FloatArray:
    """The M-step."""
    weight = smoothed * ~np.isnan(x)
    x = np.nan_to_num(x)
    totals = np.vstack([weight.sum(axis=-1)] * 2 + [counts[1].sum(axis=0), counts[0].sum(axis=0)])
    divisors = np.maximum(totals, MIN_WEIGHT)
    mean = (weight * x).sum(axis=-1) / divisors[:2]
    squares = (weight * (x - mean[..., None]) ** 2).sum(axis=-1)
    updated = np.vstack([mean, np.vstack([squares, counts[1, 0], counts[0, 1]]) / divisors[2:]])
    return _bounded(np.where(totals > MIN_WEIGHT, updated, params))


def em(
    x: FloatArray,
    start: FloatArray,
    max_iter: int,
    tol: float,
    stationary: bool,
    history: FloatArray,
    *,
    on_floor: bool = False,
) -> tuple[FloatArray, FloatArray, IntArray, BoolArray]:
    """Iterate each window until it stops: parameters, log-likelihood, iterations, convergence.

    `history`, ``(7, n_windows, max_iter + 1)`` or empty, receives the first two per iteration.
    `on_floor` keeps the idle state standard normal, and the busy one higher and no narrower.
    """
    params = _bounded(start)
    log_likelihood = np.full(len(x), -np.inf)
    n_iterations = np.zeros(len(x), dtype=np.int64)
    converged = np.zeros(len(x), dtype=bool)
    for iteration in range(max_iter + 1):
        ratio, best = _log_ratio(x, params)
        filtered, rest = forward(ratio, *_chain(params, stationary))
        converged |= (tol > 0) & (np.abs(best + rest - log_likelihood) < tol)
        log_likelihood = best + rest
        if history.size:
            history[..., iteration] = np.vstack([params, log_likelihood])
        if iteration < max_iter:
            updated = maximise(x, *backward(filtered, params[4], params[5]), params)
            if on_floor:
                updated[:4] = np.clip(updated[:4].T, [0, MIN_RISE, 1, 1], [0, np.inf, 1, np.inf]).T
            params = np.where(converged, params, updated)
            n_iterations += ~converged
    return params, log_likelihood, n_iterations, converged


def viterbi(x: FloatArray, params: FloatArray, stationary: bool) -> tuple[BoolArray, FloatArray]:
    """The likeliest path, and the log-odds between the best paths that end busy and idle."""
    ratio, _ = _log_ratio(x, params)
    alpha, beta = params[4:]
    transition = np.log([[1 - beta, beta], [alpha, 1 - alpha]])
    best = np.log([alpha, beta]) * stationary
    came_from_busy = np.empty((2, *x.shape), dtype=bool)
    for slot in range(x.shape[1]):
        if slot:
            paths = best[:, None] + transition
            came_from_busy[..., slot] = paths[1] > paths[0]
            best = paths.max(axis=0)
        best[1] += ratio[:, slot]
    busy = np.empty(x.shape, dtype=bool)
    busy[:, -1] = best[1] > best[0]
    for slot in range(x.shape[1] - 1, 0, -1):
        busy[:, slot - 1] = np.where(busy[:, slot], *came_from_busy[::-1, :, slot])
    return busy, best[1] - best[0]


def probabilities(x: FloatArray, params: FloatArray, stationary: bool) -> FloatArray:
    """P(busy), filtered and smoothed: ``(2, n_windows, n_slots)``."""
    filtered, _ = forward(_log_ratio(x, params)[0], *_chain(params, stationary))
    return np.array([filtered[1], backward(filtered, params[4], params[5])[0][1]])


def infer(
    ratios: FloatArray, alphas: FloatArray, betas: FloatArray, odds: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Filtered P(busy), smoothed P(state) by row, and the expected rises and falls."""
    filtered, _ = forward(np.clip(ratios, -MAX_LOG_RATIO, MAX_LOG_RATIO), alphas, betas, odds)
    smoothed, counts = backward(filtered, alphas, betas)
    return filtered[1], smoothed.swapaxes(0, 1), np.array([counts[0, 1], counts[1, 0]])


def _chain(
    params: FloatArray, stationary: bool
) -> tuple[FloatArray, FloatArray, FloatArray | float]:
    """Alpha and beta, which come last in `params`, and the odds that the first slot is busy."""
    alpha, beta = params[-2:]
    return alpha, beta, beta / alpha if stationary else 1.0


def _log_ratio(x: FloatArray, params: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Log p(x | busy) / p(x | idle), and the summed log density of each slot's likelier state."""
    mean = params[:2, :, None]
    variance = params[2:4, :, None]
    density = np.nan_to_num(-0.5 * (np.log(2 * np.pi * variance) + (x - mean) ** 2 / variance))
    ratio = np.clip(density[1] - density[0], -MAX_LOG_RATIO, MAX_LOG_RATIO)
    return ratio, density.max(axis=0).sum(axis=-1)


def _bounded(params: FloatArray) -> FloatArray:
    floor = MIN_RELATIVE_VARIANCE * np.maximum(params[:2] ** 2, MIN_SQUARED_MEAN)
    transitions = np.clip(params[4:], MIN_TRANSITION, 1 - MIN_TRANSITION)
    return np.vstack([params[:2], np.maximum(params[2:4], floor), transitions])

"""The chain of `cssense.hmm` on levels in dB. Parameters are in the order of `HMMParams`."""

import numpy as np

from cssense._base.types import BoolArray, FloatArray

_MIN_VARIANCE = 1e-8  # dB squared
# EM gains little after this many slot-iterations, and a long recording need not wait for more.
_BUDGET = 20_000_000


def best_cut(levels: FloatArray) -> float:
    """The level halfway between the two means that fit `levels` best."""
    from cssense.hmm import kernels

    return float(kernels.two_means(np.sort(levels)[None])[:2].mean())


def measure(levels: FloatArray, busy: BoolArray) -> FloatArray:
    """The parameters of labelled levels, in which both states occur."""
    states = levels[~busy], levels[busy]
    n_changes = np.count_nonzero(busy[1:] != busy[:-1])
    return np.array(
        [state.mean() for state in states]
        + [state.var() + _MIN_VARIANCE for state in states]
        + [(n_changes + 1) / (2 * len(state) + 2) for state in states[::-1]]
    )


def fit(levels: FloatArray, start: FloatArray) -> tuple[FloatArray, float]:
    """The parameters that EM finds, with the lower state first, and their log-likelihood."""
    from cssense.hmm import kernels

    max_iter = int(np.clip(_BUDGET // len(levels), 10, 200))
    params, log_likelihood, *_ = kernels.em(
        levels[None], start[:, None].copy(), max_iter, 1e-2, False, np.empty((7, 1, 0))
    )
    order = [1, 0, 3, 2, 5, 4] if params[0, 0] > params[1, 0] else slice(None)
    return params[order, 0], float(log_likelihood[0])


def likeliest_path(levels: FloatArray, params: FloatArray) -> BoolArray:
    """Viterbi, with a ratio that never falls as the level rises."""
    from cssense.hmm import kernels

    idle, busy, var_idle, var_busy = params[:4]
    # Far out on either side the wider Gaussian wins, so a dip would be busy or a spike idle.
    if var_idle != var_busy:
        turn = (idle * var_busy - busy * var_idle) / (var_busy - var_idle)
        levels = np.maximum(levels, turn) if var_busy > var_idle else np.minimum(levels, turn)
    path: BoolArray = kernels.viterbi(levels[None], params[:, None].copy(), False)[0][0]
    return path

"""The learnt threshold's loops for one row, from the plain EM-Viterbi of `hmm.reference`."""

import numpy as np
from scipy import optimize, stats

from cssense.detectors.learnt.settings import LEAST_IDLE_SHARE
from cssense.hmm import reference


def best_path(values, params, stationary):
    path, odds = reference.viterbi(values[None], params[:, None], stationary)
    return path[0], odds[0]


def needed_for_odds(values, params, stationary, low, high):
    """Searched between `low` and `high`, where the ratio must rise. NaN if it is not there."""
    wanted = best_path(values, params, stationary)[1]

    def gap(value, slot):
        return best_path(np.r_[values[:slot], value], params, stationary)[1] - wanted

    return [
        optimize.brentq(gap, low, high, (slot,)) if gap(low, slot) < 0 < gap(high, slot) else np.nan
        for slot in range(len(values))
    ]


def needed_for_mean(energies, params, stationary, two_states, fade, grid):
    """The first energy of the `grid` with which each slot's mean is as high as the last slot's."""

    def levels(windows):
        many = np.repeat(params[:, None], len(windows), axis=1)
        paths = reference.viterbi(windows, many, stationary)[0] & two_states
        kept = (paths == paths[:, -1:]) & ~np.isnan(windows)
        weights = kept * fade ** np.arange(windows.shape[1])[::-1]
        return np.nansum(weights * (windows - 1), axis=1) / np.linalg.norm(weights, axis=1)

    wanted = levels(energies[None])[0]
    return [
        grid[np.argmax(levels(np.c_[np.tile(energies[:slot], (len(grid), 1)), grid]) >= wanted)]
        for slot in range(len(energies))
    ]


def mean_tails(needed, deviations, params, dof):
    """The p-value of the last slot, whose idle energy is chi-square."""
    alpha, beta = params[4:]
    busy = reference.probabilities(deviations[None], params[:, None], True)[0, 0]
    is_present = ~np.isnan(deviations[1:])
    after = np.array([1 - busy[:-1], busy[:-1]]) * is_present
    ways = np.array([(1 - busy[:-1]) * (1 - beta), busy[:-1] * alpha])
    n_idle = ways / ways.sum(axis=0) @ ((1 - busy[1:]) * is_present)
    if n_idle.sum() <= LEAST_IDLE_SHARE * is_present.sum():
        return np.nan
    n_idle[1] = max(n_idle[1], min(after[1].sum(), 1))
    tails = after @ stats.chi2.sf(needed[1:] * dof, dof) / after.sum(axis=1)
    return np.average(tails, weights=n_idle)

"""EM and Viterbi on a block of checked windows, for `em_viterbi` and the detectors."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cssense._base.checks import check_choice, check_count, check_positive, scalar
from cssense._base.types import BoolArray, FloatArray, IntArray
from cssense.hmm import reference
from cssense.hmm.backends import fastest_backend
from cssense.hmm.one_state import count_and_mean, has_two_states, level_margin
from cssense.hmm.params import SINGLE_MAX_SLOTS, SINGLE_MIN_SPREAD, SINGLE_MIN_TRANSITION

# Blocks of this many values stay in the processor's cache, and bound the working memory.
BLOCK_VALUES = 2**18
# Six parameters cannot be fitted to fewer slots than this.
MIN_SLOTS = 20

_POWERS_OF_ENERGY = np.array([1, 1, 2, 2, 0, 0])[:, None]
_SWAPPED = [1, 0, 3, 2, 5, 4]


@dataclass(frozen=True)
class FitOptions:
    """The checked options of `em_viterbi`."""

    max_iter: int
    tol: float
    one_state_rule: bool
    first_slot: str = "even"
    backend: str = "numba"
    probabilities: bool = False
    history: bool = False
    precision: str = "double"

    def __post_init__(self) -> None:
        object.__setattr__(self, "max_iter", check_count("max_iter", self.max_iter, minimum=0))
        object.__setattr__(
            self, "tol", scalar("tol", check_positive("tol", self.tol, or_zero=True))
        )
        check_choice("first_slot", self.first_slot, ("even", "stationary"))
        check_choice("backend", self.backend, ("numba", "numpy"))
        check_choice("precision", self.precision, ("double", "single"))


class BlockFit(NamedTuple):
    """The fit of a block. Windows are on the first axis of every field."""

    busy: BoolArray
    decided: BoolArray
    two_states: BoolArray
    params: FloatArray
    log_likelihood: FloatArray
    last_log_odds: FloatArray
    n_iterations: IntArray
    converged: BoolArray
    probabilities: FloatArray
    history: FloatArray


def fit_block(
    energies: FloatArray,
    options: FitOptions,
    start: FloatArray | None = None,
    floor: tuple[FloatArray, FloatArray] | None = None,
) -> BlockFit:
    """Fit each row. `floor` is each row's idle mean and degrees of freedom (NaN if unknown)."""
    backend: Any = fastest_backend() if options.backend == "numba" else reference
    stationary = options.first_slot == "stationary"

    # In units of its own mean, a window's fit is the same at any scale.
    n_present, scale = count_and_mean(energies)
    scale = np.where(scale > 1e-300, scale, 1.0)
    x = np.multiply(energies, 1 / scale[:, None], order="C")
    units = scale**_POWERS_OF_ENERGY

    if start is None:
        start = np.vstack([backend.two_means(np.sort(x)), np.full((2, len(x)), 0.5)])
        start = backend.grid_search(x, start, stationary)
    else:
        start = in_units(start, scale)
    history = np.empty((7, len(x), (options.max_iter + 1) * options.history))
    is_single = options.precision == "single" and x.shape[1] <= SINGLE_MAX_SLOTS
    em: Any = (
        partial(_em_in_single, backend) if is_single and backend is not reference else backend.em
    )
    params, log_likelihood, n_iterations, converged = em(
        x, start, options.max_iter, options.tol, stationary, history
    )

    # EM's labels are arbitrary: the larger mean is the busy one.
    swap = params[0] > params[1]
    params = np.ascontiguousarray(np.where(swap, params[_SWAPPED], params))
    busy, last_log_odds = backend.viterbi(x, params, stationary)

    two_states = n_present > 0
    if options.one_state_rule:
        two_states = has_two_states(x, n_present, log_likelihood)
    if (single := np.flatnonzero(~two_states)).size:
        margin = np.full(len(single), np.nan)
        if floor is not None:
            margin = level_margin(energies[single], floor[0][single], floor[1][single])
        last_log_odds[single] = np.where(n_present[single] > 0, margin, np.nan)
        busy[single] = last_log_odds[single, None] > 0

    offset = n_present * np.log(scale)
    history[:6] = np.where(swap[:, None], history[_SWAPPED], history[:6]) * units[..., None]
    history[6] -= offset[:, None]
    probabilities = np.empty((2, len(x), 0))
    if options.probabilities:
        probabilities = backend.probabilities(x, params, stationary)
    return BlockFit(
        busy=busy,
        decided=~np.isnan(last_log_odds),
        two_states=two_states,
        params=(params * units).T,
        log_likelihood=log_likelihood - offset,
        last_log_odds=last_log_odds,
        n_iterations=n_iterations,
        converged=converged,
        probabilities=probabilities.swapaxes(0, 1),
        history=history.swapaxes(0, 1),
    )


def in_units(params: FloatArray, unit: FloatArray) -> FloatArray:
    """The parameters ``(6, n_windows)`` of energies that are divided by each window's `unit`."""
    return np.asarray(np.divide(params, unit**_POWERS_OF_ENERGY, order="C"))


def _em_in_single(backend: Any, x: FloatArray, start: FloatArray, *options: Any) -> Any:
    """The backend's `em`, in double precision only for the windows that need it."""
    *limits, history = options
    fit = backend.em(x, start, *limits, history, np.float32)
    holds = _single_holds(start) & _single_holds(fit[0]) & np.isfinite(fit[1])
    if len(rows := np.flatnonzero(~holds)):
        redone = history[:, rows].copy()
        again = backend.em(x[rows], start[:, rows].copy(), *limits, redone)
        history[:, rows] = redone
        for field, values in zip(fit, again, strict=True):
            field[..., rows] = values
    return fit


def _single_holds(params: FloatArray) -> BoolArray:
    rates = np.minimum(params[4:], 1 - params[4:]).min(axis=0)
    narrowest = params[2:4].min(axis=0)
    largest = np.abs(params[:2]).max(axis=0)
    is_wide = narrowest > (SINGLE_MIN_SPREAD * np.maximum(largest, 1)) ** 2
    return np.asarray(is_wide & (rates > 10 * SINGLE_MIN_TRANSITION))

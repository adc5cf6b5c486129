"""`em_viterbi`: the paper's estimate of the primary user's states, for any number of windows."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from cssense._base.checks import check_energies, check_jobs
from cssense._base.doubts import Doubt, warn
from cssense._base.memory import check_memory
from cssense._base.mistakes import warn_if_transposed
from cssense._base.results import ShortRepr
from cssense._base.types import AnyArray, BoolArray, FloatArray, IntArray
from cssense.energy import NoiseFloor, check_noise
from cssense.hmm.params import HMMParams, check_params, check_per_window
from cssense.hmm.windows import BLOCK_VALUES, MIN_SLOTS, BlockFit, FitOptions, fit_block


@dataclass(frozen=True, eq=False, repr=False)
class HMMFit(ShortRepr):
    """What `em_viterbi` found. ``...`` is the shape of the windows.

    Attributes
    ----------
    busy : (..., n_slots)
        The Viterbi path. It uses the whole window, so it is not causal.
    params
        The fitted parameters. Where `two_states` is false they describe a split of one level.
    n_iterations, converged : (...)
        EM iterations, and whether they ended because the gain fell below `tol`.
    two_states : (...)
        Whether a second state explains the window clearly better than one.
    decided : (...)
        False where a window has no value, or one state and no floor to compare it with.
    log_likelihood : (...)
        Of the window under `params`.
    filtered, smoothed : (..., n_slots)
        With ``probabilities=True``: P(busy) under `params`, given the slots so far and all slots.
    params_history, log_likelihood_history : (..., max_iter + 1)
        With ``history=True``: the start, then each iteration. A window that stopped repeats its
        last entry.
    """

    busy: BoolArray
    params: HMMParams
    n_iterations: IntArray
    converged: BoolArray
    two_states: BoolArray
    decided: BoolArray = field(repr=False)
    log_likelihood: FloatArray = field(repr=False)
    filtered: FloatArray | None = field(repr=False)
    smoothed: FloatArray | None = field(repr=False)
    params_history: HMMParams | None = field(repr=False)
    log_likelihood_history: FloatArray | None = field(repr=False)

    @property
    def idle(self) -> BoolArray:
        """Slots found idle. Unknown is never free: without a decision, this is false too."""
        return ~self.busy & np.expand_dims(self.decided, -1)


def em_viterbi(
    energies: ArrayLike,
    *,
    max_iter: int = 100,
    tol: float = 1e-3,
    start: HMMParams | None = None,
    noise: NoiseFloor | None = None,
    one_state_rule: bool = True,
    first_slot: str = "even",
    probabilities: bool = False,
    history: bool = False,
    backend: str = "numba",
    n_jobs: int | None = 1,
    precision: str = "double",
) -> HMMFit:
    """Fit two Gaussian states and their Markov chain to each window, and find the likeliest path.

    This is EM-Viterbi of Rashid and Nanzer. Every row is fitted on its own and stops on its own.

    Parameters
    ----------
    energies : (..., n_slots)
        Linear energies. The chain predicts through a NaN.
    max_iter, tol
        EM stops when the log-likelihood changes by less than `tol`. ``tol=0`` runs exactly
        `max_iter` iterations.
    start
        ``None`` is the paper's start: two-means, then the best alpha and beta on a 0.1 grid.
    noise
        The floor of these rows (for an average of N sensors, N times one sensor's `dof`). It is
        used only to say whether a window with one state is busy or idle.
    one_state_rule
        If false, every window is split in two, as in the paper: pure noise too.
    first_slot
        ``"even"`` gives the first slot odds of one. ``"stationary"`` is the paper's choice, under
        which the likelihood can fall slightly.
    probabilities, history
        Ask for the optional fields of the result.
    backend
        ``"numba"``, or ``"numpy"`` for the slow reference.
    n_jobs
        Threads; -1 for one per core, and ``None`` for those of ``joblib.parallel_config``. The
        result does not depend on it.
    precision
        ``"single"`` iterates about twice as fast, and gives parameters to three or four digits.
        A window that it cannot hold, such as one with a 60 dB burst, is fitted in double precision.

    Examples
    --------
    >>> fit = em_viterbi([1.0, 1.2, 0.9, 1.1, 9.0, 8.5, 9.3, 1.0, 0.8, 1.1])
    >>> fit.busy.astype(int)
    array([0, 0, 0, 0, 1, 1, 1, 0, 0, 0])
    >>> round(float(fit.params.alpha), 2)
    0.33
    """
    options = FitOptions(
        max_iter, tol, one_state_rule, first_slot, backend, probabilities, history, precision
    )
    n_jobs = check_jobs(n_jobs)
    # An array is converted and checked block by block, so that it is never copied whole.
    plain = isinstance(energies, np.ndarray) and not isinstance(energies, np.ma.MaskedArray)
    array = np.asarray(energies) if plain else check_energies(energies)
    if array.ndim == 0 or array.size == 0:
        check_energies(array)
    shape = array.shape[:-1]
    n_slots = array.shape[-1]
    if n_slots < MIN_SLOTS:  # Many long windows are what this function is for.
        warn_if_transposed("energies", array.shape)
    n_windows = math.prod(shape)
    size = max(BLOCK_VALUES // n_slots, 1)
    per_window = n_slots * (1 + 16 * probabilities) + 56 * (options.max_iter + 1) * history + 80
    check_memory("the result of em_viterbi", n_windows * per_window + 80 * n_slots)

    starts = None if start is None else np.moveaxis(check_params("start", start, shape), 0, -1)
    floors = _floors(check_noise(noise), shape)

    def fit(first: int) -> BlockFit:
        def rows(values: AnyArray) -> AnyArray:
            return _rows(values, first, min(first + size, n_windows))

        block = fit_block(
            check_energies(rows(array)),
            options,
            None if starts is None else rows(starts).T,
            None if floors is None else (rows(floors[0])[:, 0], rows(floors[1])[:, 0]),
        )
        return block._replace(last_log_odds=np.empty((len(block.busy), 0)))  # for detectors only

    whole: list[AnyArray] = []
    firsts = range(0, n_windows, size)
    with ThreadPoolExecutor(n_jobs) as pool:
        for first, block in zip(
            firsts, (pool.map if n_jobs > 1 else map)(fit, firsts), strict=True
        ):
            whole = whole or [np.empty((n_windows, *a.shape[1:]), a.dtype) for a in block]
            for target, part in zip(whole, block, strict=True):
                target[first : first + size] = part
    result = BlockFit(*(a.reshape(shape + a.shape[1:])[()] for a in whole))
    _warn_of_doubts(result, options)
    return _public(result, options)


def _floors(noise: NoiseFloor, shape: tuple[int, ...]) -> list[FloatArray] | None:
    if noise.mean is None:
        return None
    given = {"noise.mean": noise.mean, "noise.dof": np.nan if noise.dof is None else noise.dof}
    return [check_per_window(name, value, shape)[..., None] for name, value in given.items()]


def _rows(array: AnyArray, first: int, stop: int) -> AnyArray:
    """``array.reshape(-1, n)[first:stop]``, which for a strided view would copy all of it."""
    if array.ndim <= 2 or array.flags.c_contiguous:
        return array.reshape(-1, array.shape[-1])[first:stop]
    return array[np.unravel_index(np.arange(first, stop), array.shape[:-1])]


def _warn_of_doubts(fit: BlockFit, options: FitOptions) -> None:
    doubts = []
    if n := np.count_nonzero(~fit.decided):
        text = (
            f"{n} of {fit.decided.size} windows hold no more than one state, and without a noise "
            "floor are neither busy nor idle"
        )
        doubts.append(Doubt("one state", text, "noise", see="two_states"))
    if options.tol > 0 and (n := np.count_nonzero(~fit.converged & fit.two_states)):
        text = (
            f"{n} of {fit.decided.size} windows did not converge in max_iter={options.max_iter} "
            "iterations"
        )
        doubts.append(Doubt("not converged", text, "max_iter", see="converged"))
    warn(*doubts)


def _public(fit: BlockFit, options: FitOptions) -> HMMFit:
    steps = np.moveaxis(fit.history, -2, 0)
    shares = np.moveaxis(fit.probabilities, -2, 0)
    return HMMFit(
        busy=fit.busy,
        params=HMMParams(*np.moveaxis(fit.params, -1, 0)),
        n_iterations=fit.n_iterations,
        converged=fit.converged,
        two_states=fit.two_states,
        decided=fit.decided,
        log_likelihood=fit.log_likelihood,
        filtered=shares[0] if options.probabilities else None,
        smoothed=shares[1] if options.probabilities else None,
        params_history=HMMParams(*steps[:6]) if options.history else None,
        log_likelihood_history=steps[6] if options.history else None,
    )

"""The paper's two detectors that estimate the states, by EM-Viterbi on each slot's window."""

from abc import abstractmethod
from functools import partial

import numpy as np

from cssense._base.checks import check_choice, check_count
from cssense._base.doubts import Doubt
from cssense.detectors.base import derived
from cssense.detectors.learnt.fitted import FittedWindows
from cssense.detectors.protocol import Chunk
from cssense.detectors.sliding import Answer, SlidingDetector, SlidingFilter
from cssense.detectors.tails import THRESHOLDS, weighted_mean_tail
from cssense.detectors.windows import WEIGHTS, Windows, slot_shares, weighted_mean
from cssense.hmm.backends import fastest_backend
from cssense.hmm.on_floor import energies_of
from cssense.hmm.windows import MIN_SLOTS, FitOptions, fit_block

_ONE_STATE = Doubt(
    "one state",
    "some windows hold one state only; without a noise floor their slots are neither busy nor idle",
    see="two_states",
)


class _EMDetector(SlidingDetector):
    threshold: str
    max_iter: int
    tol: float
    one_state_rule: bool
    first_slot: str
    precision: str
    learning_slots = derived(lambda self: self.window)

    def _filter(self) -> SlidingFilter:
        window = check_count("window", self.window)
        options = FitOptions(
            self.max_iter, self.tol, self.one_state_rule, self.first_slot, precision=self.precision
        )
        answer = partial(self._fit_and_answer, options)
        return SlidingFilter(window, answer, find_doubt=self._find_doubt)

    def _fit_and_answer(self, options: FitOptions, windows: Windows) -> Answer:
        n_windows, length = windows.energies.shape
        if length >= min(MIN_SLOTS, self.window):
            return self._answer(FittedWindows.of(windows, fit_block(windows.energies, options)))
        unknown = np.full(n_windows, np.nan)
        never = np.zeros(n_windows, bool)
        if self.threshold == "path":
            return Answer(unknown, busy=never, two_states=never)
        return Answer(unknown, unknown, two_states=never)

    @abstractmethod
    def _answer(self, fitted: FittedWindows) -> Answer: ...

    def _find_doubt(self, chunk: Chunk, answer: Answer) -> Doubt | None:
        full = np.s_[..., min(int(self.window), chunk.n_wanted) - 1 :]
        if chunk.floor_given or answer.two_states is None or answer.two_states[full].all():
            return None
        return _ONE_STATE


class ViterbiDetector(_EMDetector):
    """EM-Viterbi as a detector: the last state of the likeliest path through each window.

    EM fits a two-state Gaussian chain to the window's averaged energies y. With s a path of states,

        score = log max(P(y, s) if s ends busy) - log max(P(y, s) if s ends idle)

    It decides from the 20th slot on. With one state in the window it needs a floor to decide, and
    then fits the chain with its idle state held at that floor.

    Parameters
    ----------
    window
        Slots per fit, the paper's D.
    threshold
        ``"learnt"`` keeps `pfa`, as for `EMMWSED`. ``"path"`` is the paper's decision: busy if the
        likeliest path ends busy. That has one operating point and no p-value, and ignores `pfa`.
    max_iter, tol, one_state_rule, first_slot, precision
        As for `em_viterbi`.

    Returns
    -------
    score : ndarray
        The log-odds above.
    p_value : ndarray
        The probability of a score as high on an idle slot.

    References
    ----------
    Rashid and Nanzer, "Expectation Maximization Aided Modified Weighted Sequential Energy Detector
    for Distributed Cooperative Spectrum Sensing", equations 10 to 24.
    """

    def __init__(
        self,
        window: int = 150,
        *,
        threshold: str = "learnt",
        max_iter: int = 20,
        tol: float = 1e-3,
        one_state_rule: bool = True,
        first_slot: str = "even",
        precision: str = "double",
    ) -> None:
        self.window = window
        self.threshold = threshold
        self.max_iter = max_iter
        self.tol = tol
        self.one_state_rule = one_state_rule
        self.first_slot = first_slot
        self.precision = precision

    def _filter(self) -> SlidingFilter:
        check_choice("threshold", self.threshold, ("learnt", "path"))
        return super()._filter()

    def _answer(self, fitted: FittedWindows) -> Answer:
        is_learnt = self.threshold == "learnt"
        two_states = fitted.fit.two_states
        on_floor = fitted.decided & ~two_states
        pasts = fitted.pasts(np.s_[:] if is_learnt else on_floor)
        floor_pasts = pasts.of_rows(on_floor) if is_learnt else pasts
        stationary = self.first_slot == "stationary"
        score = fitted.fit.last_log_odds
        score[on_floor] = fastest_backend().viterbi(*floor_pasts, stationary)[1]
        if not is_learnt:
            return Answer(score, busy=score > 0, two_states=two_states)

        from cssense.detectors.learnt.kernels import needed_for_odds

        needed = needed_for_odds(fitted.energies, fitted.params, stationary)
        deviations = needed_for_odds(*floor_pasts, stationary)
        needed[on_floor] = energies_of(deviations, fitted.dof.second[on_floor, -1:])
        return Answer(score, fitted.p_value(needed, pasts), two_states=two_states)


class EMMWSED(_EMDetector):
    """The paper's detector: `MWSED` on the states that EM-Viterbi estimates in each window.

    With y and w as for `WSED`, and k[d] = 1 where slots t - d and t have the same estimated state,

        score = sum(k[d] * w[d] * y[t - d]) / sum(k[d] * w[d])

    What is not given of the floor is taken from the fitted idle state. It decides from the 20th
    slot on. With one state in the window it needs a floor to decide.

    Parameters
    ----------
    window
        Slots per fit, the paper's D.
    weights
        As for `WSED`.
    threshold
        ``"learnt"`` keeps `pfa` on a channel that switches. It learns from the window what comes
        before an idle slot. The closed forms, ``"exact"`` and the paper's ``"gaussian"``, assume
        that the estimated states are right, and give about three times the false alarms.
    max_iter, tol, one_state_rule, first_slot, precision
        As for `em_viterbi`.

    Returns
    -------
    score : ndarray
        In units of the floor.
    p_value : ndarray
        The probability of a score as high on an idle slot.

    References
    ----------
    Rashid and Nanzer, "Expectation Maximization Aided Modified Weighted Sequential Energy Detector
    for Distributed Cooperative Spectrum Sensing", algorithm 1.
    """

    # The closed forms' curve moves one threshold over the paper's statistic.
    ranks_by_score = derived(lambda self: self.threshold != "learnt")

    def __init__(
        self,
        window: int = 150,
        *,
        weights: str = "exponential",
        threshold: str = "learnt",
        max_iter: int = 20,
        tol: float = 1e-3,
        one_state_rule: bool = True,
        first_slot: str = "even",
        precision: str = "double",
    ) -> None:
        self.window = window
        self.weights = weights
        self.threshold = threshold
        self.max_iter = max_iter
        self.tol = tol
        self.one_state_rule = one_state_rule
        self.first_slot = first_slot
        self.precision = precision

    def _filter(self) -> SlidingFilter:
        check_choice("threshold", self.threshold, THRESHOLDS)
        check_choice("weights", self.weights, WEIGHTS)
        return super()._filter()

    def _answer(self, fitted: FittedWindows) -> Answer:
        fit = fitted.fit
        x = fitted.energies
        shares = slot_shares(x, fit.busy == fit.busy[:, -1:], self.weights)
        score = weighted_mean(x, shares)
        if self.threshold == "learnt":
            from cssense.detectors.learnt.kernels import needed_for_mean

            fade = 1.0 if self.weights == "equal" else np.exp(-1)
            stationary = self.first_slot == "stationary"
            needed = needed_for_mean(x, fitted.params, stationary, fit.two_states, fade)
            p_value = fitted.p_value(needed, fitted.pasts())
        else:
            p_value = weighted_mean_tail(score, shares, fitted.dof, self.threshold)
        return Answer(np.where(fitted.decided, score, np.nan), p_value, two_states=fit.two_states)

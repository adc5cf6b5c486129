"""A hidden Markov filter whose beliefs spread from neighbour to neighbour."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from cssense._base.checks import check_decibels, check_positive, check_probability, scalar
from cssense._base.types import FloatArray
from cssense.detectors import Chunk, Detector, Verdict
from cssense.detectors.filters import Filter
from cssense.detectors.protocol import required_dof


class DiffusionHMMDetector(Detector):
    """The diffusion HMM filter, for a known chain and SNR. Its score is the log-odds of busy.

    In each slot a sensor takes three steps, with one round of messages:

        evolve:   p = beta + P(busy) * (1 - alpha - beta)
        adapt:    psi = logit(p) + gain * log-likelihood ratio of its own energy
        combine:  logit P(busy) = the mean of psi over itself and its neighbours

    The energies are taken to be those of a Gaussian signal in white noise. It decides for the
    likelier state, whatever `pfa` is; `DCSSPipeline.calibrate` makes it hold one.

    Parameters
    ----------
    snr_db
        The signal that it expects: one number, or one for each sensor.
    alpha, beta
        P(busy -> idle) and P(idle -> busy), per slot.
    gain
        The paper's gamma. On a complete graph, the number of sensors gives the centralised filter.

    Returns
    -------
    score : ndarray
        The log-odds of busy.
    probability_busy, probability_busy_next : ndarray
        P(busy) in this slot and in the next.

    References
    ----------
    Kayaalp and others, "Hidden Markov modeling over graphs".
    """

    needs_floor = True

    def __init__(
        self, snr_db: ArrayLike = -3.0, alpha: float = 0.1, beta: float = 0.1, *, gain: float = 1.0
    ) -> None:
        self.snr_db = snr_db
        self.alpha = alpha
        self.beta = beta
        self.gain = gain

    def _filter(self) -> Filter:
        return _Diffusion(
            check_decibels("snr_db", self.snr_db).reshape(-1, 1),
            scalar("alpha", check_probability("alpha", self.alpha)),
            scalar("beta", check_probability("beta", self.beta)),
            scalar("gain", check_positive("gain", self.gain)),
        )


class _Diffusion(NamedTuple):
    """Its state is P(busy) in the next slot. A missing energy tells nothing."""

    snr: FloatArray
    alpha: float
    beta: float
    gain: float

    def init(self, chunk: Chunk) -> FloatArray:
        return np.array(self.beta / (self.alpha + self.beta))

    def step(self, predicted: FloatArray, chunk: Chunk) -> tuple[FloatArray, Verdict]:
        dof = required_dof(chunk, "DiffusionHMMDetector")
        snr = chunk.own(self.snr)
        if len(snr) not in (1, chunk.shape[-2]):
            raise ValueError(f"snr_db must be one number or one for each sensor, got {len(snr)}")
        ratios = np.nan_to_num(dof / 2 * (chunk.energies * snr / (1 + snr) - np.log1p(snr)))
        log_odds, ahead = np.empty((2, *chunk.shape))
        for slot in range(chunk.shape[-1]):
            now = np.s_[..., slot : slot + 1]
            adapted = special.logit(predicted) + self.gain * ratios[now]
            log_odds[now] = np.nanmean(chunk.average.shifted(slot).heard(adapted), axis=0)
            predicted = self.beta + special.expit(log_odds[now]) * (1 - self.alpha - self.beta)
            ahead[now] = predicted
        return predicted, Verdict(
            log_odds,
            busy=log_odds > 0,
            probability_busy=special.expit(log_odds),
            probability_busy_next=ahead,
        )

"""Distributed EM on the remembered slots.

In an E-step the sensors average their log-likelihood ratios, and each runs the chain on the sum.
In an M-step each sensor re-estimates its own law from those common probabilities, locally.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from cssense._base.types import BoolArray, FloatArray
from cssense.detectors.posterior.chain import Inference, infer
from cssense.detectors.posterior.columns import dot
from cssense.detectors.posterior.model import Floor, Given, quantile
from cssense.detectors.posterior.screening import SOUND, Screening
from cssense.network.exchange import Exchange

N_ITERATIONS = 3

# A weak Beta prior on alpha and beta.
_PRIOR_MEAN, _PRIOR_SLOTS = 0.15, 8.0

# For a gamma law of each shape: the log of its mean over the cubed mean of its cube root.
_SHAPES = np.geomspace(1e6, 0.25, 100)
_GAPS = np.log(_SHAPES / special.poch(_SHAPES, 1 / 3) ** 3)


class Fit(NamedTuple):
    """The best description of the memory by two states, whether or not it has two."""

    floor: Floor
    snr: FloatArray  # negative where the sensor is quieter on busy slots
    narrowing: FloatArray  # the busy shape over the idle one
    n_busy: FloatArray
    alpha: FloatArray
    beta: FloatArray


class Memory:
    """The remembered slots, ready for weighted sums: 1, x, its log and its cube root."""

    def __init__(
        self, energies: FloatArray, roots: FloatArray, stray: BoolArray, given: Given
    ) -> None:
        self.given, usable = given, ~(stray | np.isnan(energies))
        self.terms = np.empty((*energies.shape[:-1], 4, energies.shape[-1]))
        self.terms[..., 0, :], self.terms[..., 1, :], self.terms[..., 3, :] = 1, energies, roots
        self.terms[..., 2, :] = np.log(np.maximum(energies, 1e-200))
        self.terms.swapaxes(-1, -2)[~usable] = 0
        totals = self.terms.sum(axis=-1, keepdims=True)
        # Keeps the ratios finite where the floor is exactly zero.
        self.least = 1e-12 * totals[..., 1, :] / energies.shape[-1] + 1e-200
        self.level = self._law(totals)

    def _law(self, sums: FloatArray) -> Floor:
        """Gamma laws from weighted sums of the terms, one for each column.

        The mean of the cube roots gives the shape nearly as well as maximum likelihood does. It
        is moved far less by an outlier than the variance, and allows energies of zero.
        """
        n = sums[..., 0, :]
        mean = np.maximum(sums[..., 1, :] / (n + 1e-300), self.least)
        cubed = np.maximum((sums[..., 3, :] / (n + 1e-300)) ** 3, self.least)
        gap = np.log(mean / cubed) * n / np.maximum(n - 2, 0.5)  # unbiased in its logarithm
        return Floor(mean, 1 / np.interp(gap, _GAPS, 1 / _SHAPES), n)

    def with_given(self, floor: Floor) -> Floor:
        """`floor` with what the user gave in place of the estimates."""
        ones = np.ones_like(floor.mean)
        shape = floor.shape if self.given.shape is None else self.given.shape * ones
        return Floor(ones if self.given.mean else floor.mean, shape, floor.n_slots)

    def maximise(self, states: FloatArray, changes: FloatArray) -> Fit:
        """The M-step, from P(state) as ``(..., rows, 2, n_slots)`` and the counts of changes."""
        mean, shape, n = self._law(self.terms @ states.swapaxes(-1, -2))
        idle, busy = np.s_[..., :1], np.s_[..., 1:]
        # With few idle slots, the spread of the busy ones is the better guide.
        own = n[idle] / (n[idle] + np.minimum(n[busy], 5) + 1e-300)
        floor = self.with_given(
            Floor(mean[idle], shape[idle] ** own * shape[busy] ** (1 - own), n[idle])
        )
        rates = (changes + _PRIOR_MEAN * _PRIOR_SLOTS) / (states.sum(axis=-1) + _PRIOR_SLOTS)
        snr = np.where(n[busy] > 1e-3, mean[busy] / floor.mean - 1, 0)
        capped = usable_snr(floor, snr)
        narrowing = np.clip(
            shape[busy] / floor.shape, 1, np.minimum((1 + capped) ** 2 / (1 + 2 * capped), 2)
        )
        return Fit(floor, snr, narrowing, n[busy], rates[busy], rates[idle])

    def expect(self, fit: Fit, sound: BoolArray, exchange: Exchange) -> Inference:
        """The E-step.

        A steady signal makes the busy law narrower than a gamma law of the idle shape. Ignoring
        that would label the top of the idle law busy, and so raise the false-alarm rate.
        """
        idle, snr = fit.floor, usable_snr(fit.floor, fit.snr)
        busy = _log_density(idle.mean * (1 + snr), idle.shape * fit.narrowing)
        line = (busy - _log_density(idle.mean, idle.shape)) * sound[..., None]
        ratios = (line @ self.terms[..., :3, :])[..., 0, :]
        size = exchange.size(ratios.shape)
        total = exchange.mean(ratios) * size
        if not exchange.mixing.rows_agree:
            # After few rounds a sensor's own evidence counts more than once, and confirms itself.
            total += (1 - exchange.own_weight(ratios.shape) * size) * ratios
        return infer(total, fit.alpha, fit.beta, fit.beta / (fit.alpha + fit.beta))


def _log_density(mean: FloatArray, shape: FloatArray) -> FloatArray:
    """The factors of 1, x and log x in the log of a gamma density."""
    constant = shape * np.log(shape / mean) - special.gammaln(shape)
    return np.stack([constant, -shape / mean, shape - 1], axis=-1)


def usable_snr(floor: Floor, snr: FloatArray) -> FloatArray:
    """`snr`, capped so that whatever is far above the floor counts as busy.

    Uncapped, bursts 60 dB high would leave their half-filled edge slots, and all weaker bursts, in
    the idle state. The cap puts the boundary at about 5 dB, or at four deviations if that is more.
    """
    return np.clip(snr, 0, np.exp(np.maximum(quantile(floor.shape, 4), 3)))


def fit_states(
    memory: Memory, screening: Screening, exchange: Exchange, last: Fit | None, had_two: BoolArray
) -> tuple[Fit, Inference]:
    """A few iterations from the last fit, or from the majority's vote if that fit is astray."""
    sound, vote = screening.fault == SOUND, screening.vote
    busy = _split(vote)
    states = np.stack([1 - busy, busy], axis=-2)
    changes = _PRIOR_MEAN * states.sum(axis=-1)
    if last is not None:
        warm = memory.expect(last, sound, exchange)
        centred = warm.smoothed[..., 1, :] - warm.smoothed[..., 1, :].mean(axis=-1, keepdims=True)
        follows = dot(centred, vote) > 0.2 * np.sqrt(dot(centred, centred) * vote.shape[-1])
        keep = had_two & follows
        states = np.where(keep[..., None], warm.smoothed, states)
        changes = np.where(keep, warm.changes, changes)
    fit = memory.maximise(states, changes)
    for _ in range(N_ITERATIONS - 1):
        found = memory.expect(fit, sound, exchange)
        fit = memory.maximise(found.smoothed, found.changes)
    return fit, found


def _split(vote: FloatArray) -> FloatArray:
    """1 for the upper of the two groups that two-means finds in each row."""
    from cssense.hmm.kernels import two_means

    means = two_means(np.sort(vote.reshape(-1, vote.shape[-1])))[:2]
    return np.where(vote > means.mean(axis=0).reshape(*vote.shape[:-1], 1), 1.0, 0.0)

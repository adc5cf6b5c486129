"""From the network's evidence to a score and a p-value, by way of the primary user's chain."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from cssense._base.types import FloatArray
from cssense.network.exchange import Exchange

_N_BINS = 10
_PRIOR_SLOTS = 5.0


class Inference(NamedTuple):
    """P(busy) given earlier slots, and given the present too; P(state) given all; state changes."""

    predicted: FloatArray
    filtered: FloatArray
    smoothed: FloatArray  # (..., rows, 2, n_slots)
    changes: FloatArray  # (..., rows, 2): idle to busy, busy to idle


def infer(ratio: FloatArray, alpha: FloatArray, beta: FloatArray, before: FloatArray) -> Inference:
    """Run the chain along each row of log-likelihood ratios. `before` is P(busy) a slot earlier."""
    from cssense.hmm import chain

    rows, n_slots = ratio.shape[:-1], ratio.shape[-1]
    inputs = np.empty((3, *rows, 1))
    first = predict(before, alpha, beta) + np.zeros(inputs.shape[1:])
    inputs[0], inputs[1], inputs[2] = alpha, beta, first / (1 - first)
    filtered, smoothed, changes = chain.infer(
        np.ascontiguousarray(ratio).reshape(-1, n_slots), *inputs.reshape(3, -1)
    )
    filtered = filtered.reshape(ratio.shape)
    predicted = np.concatenate([first, predict(filtered[..., :-1], alpha, beta)], axis=-1)
    return Inference(
        predicted, filtered, smoothed.reshape(*rows, 2, n_slots), changes.T.reshape(*rows, 2)
    )


def predict(busy: FloatArray, alpha: FloatArray, beta: FloatArray) -> FloatArray:
    """P(busy) one slot later."""
    return beta + busy * (1 - alpha - beta)


def idle_predictions(
    predicted: FloatArray, idle: FloatArray, alpha: FloatArray, beta: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The log-odds that were predicted for idle slots, as a histogram: values and shares.

    A few slots of prior weight stand for sure knowledge of the previous state, so that the
    histogram exists when no idle slot is remembered.
    """
    column = np.ones((*predicted.shape[:-1], 1))
    odds = special.logit(np.concatenate([beta * column, (1 - alpha) * column, predicted], axis=-1))
    prior = _PRIOR_SLOTS * column
    weights = np.concatenate([(1 - beta) * prior, beta * prior, idle], axis=-1).ravel()
    low, width = odds.min(axis=-1, keepdims=True), np.ptp(odds, axis=-1, keepdims=True)
    bins = ((odds - low) * (_N_BINS / (width + 1e-9))).astype(int)
    bins += _N_BINS * np.arange(column.size).reshape(column.shape)
    shape = (*column.shape[:-1], _N_BINS)
    mass, moment = (
        np.bincount(bins.ravel(), w, math.prod(shape)).reshape(shape)
        for w in (weights, weights * odds.ravel())
    )
    return moment / (mass + 1e-300), mass / mass.sum(axis=-1, keepdims=True)


class IdleLaw(NamedTuple):
    """The law of each sensor's log-likelihood ratio on an idle slot."""

    mean: FloatArray
    variance: FloatArray
    third: FloatArray  # central moment
    doubt: FloatArray  # the squared variance over the number of slots that it was measured on


class Scores(NamedTuple):
    """The verdict on some slots, and P(busy) in each of them."""

    score: FloatArray
    p_value: FloatArray
    filtered: FloatArray


def score_slots(
    ratios: FloatArray,
    law: IdleLaw,
    exchange: Exchange,
    chain: tuple[FloatArray, FloatArray, FloatArray],
    histogram: tuple[FloatArray, FloatArray],
    n_wanted: int,
) -> Scores:
    """Sum the sensors' `ratios` (NaN for none), and test the last `n_wanted` slots.

    `chain` is alpha, beta and P(busy) before the first slot. The score is the summed ratio plus
    the predicted log-odds. On an idle slot the two are independent, so its tail is that of the
    ratio, averaged over the `histogram` of predictions.
    """
    present = ~np.isnan(ratios)
    sent = np.empty((5, *ratios.shape))
    sent[0] = np.where(present, ratios, 0)
    for quantity, moment in enumerate(law, start=1):
        np.multiply(present, moment, out=sent[quantity])
    size = exchange.size(ratios.shape)
    sums = exchange.mean(sent) * size
    found = infer(sums[0], *chain)

    wanted = np.s_[..., ratios.shape[-1] - n_wanted :]
    ratio, mean, plain, third, doubt = sums[wanted]
    # After few rounds the weights are unequal, and the variance is not the plain sum.
    variance = (exchange.variance(sent[2]) * size**2)[wanted]
    heard = variance > 0
    variance, plain = np.where(heard, variance, np.nan), np.maximum(plain, 1e-100)
    score = np.where(heard, ratio + special.logit(found.predicted[wanted]), np.nan)
    spread = np.sqrt(variance)
    skew = np.clip(third / plain * spread / plain, 1e-4, 4)
    freedom = np.clip(plain**2 / np.maximum(doubt, 1e-300), 1, 1e12)
    excess = ((score - mean)[..., None] - histogram[0][..., None, :]) / spread[..., None]
    tails = _tail(excess, skew[..., None], freedom[..., None])
    p_value = np.minimum(np.sum(tails * histogram[1][..., None, :], axis=-1), 1)
    return Scores(score, p_value, found.filtered)


def _tail(excess: FloatArray, skew: FloatArray, freedom: FloatArray) -> FloatArray:
    """P(a gamma law of this skew is `excess` deviations above its mean).

    Wilson and Hilferty's cube root makes the law Gaussian. The deviation is itself an estimate
    with `freedom` degrees of freedom, which turns that into Student's law.
    """
    z = 6 / skew * (np.cbrt(1 + excess * skew / 2) - 1) + skew / 6
    z = np.copysign(np.sqrt((freedom - 0.5) * np.log1p(z * z / freedom)), z)
    return np.asarray(special.ndtr(-z))

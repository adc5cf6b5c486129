"""For the bound: from the network's evidence to a score and a p-value, by way of the chain."""

from typing import NamedTuple

import numpy as np
from scipy import special

from cssense._base.types import FloatArray
from cssense.blind.series.rule import predict
from cssense.hmm.backends import fastest_backend
from cssense.network.average import Average


class Inference(NamedTuple):
    """P(busy) given the earlier slots, and given the present one too."""

    predicted: FloatArray
    filtered: FloatArray


def run_chain(
    ratio: FloatArray, alpha: FloatArray, beta: FloatArray, before: FloatArray
) -> Inference:
    """Run the chain along each row of log-likelihood ratios. `before` is P(busy) a slot earlier."""
    rows = ratio.shape[:-1]
    n_slots = ratio.shape[-1]
    inputs = np.empty((3, *rows, 1))
    first = predict(before, alpha, beta) + np.zeros(inputs.shape[1:])
    inputs[0] = alpha
    inputs[1] = beta
    inputs[2] = first / (1 - first)
    filtered, _, _ = fastest_backend().infer(
        np.ascontiguousarray(ratio).reshape(-1, n_slots), *inputs.reshape(3, -1)
    )
    filtered = filtered.reshape(ratio.shape)
    predicted = np.concatenate([first, predict(filtered[..., :-1], alpha, beta)], axis=-1)
    return Inference(predicted, filtered)


class RatioLaw(NamedTuple):
    """The law of each sensor's log-likelihood ratio on an idle slot."""

    mean: FloatArray
    variance: FloatArray
    third: FloatArray  # central moment


class Scores(NamedTuple):
    """The verdict on some slots, and P(busy) in each of them."""

    score: FloatArray
    p_value: FloatArray
    filtered: FloatArray


def score_slots(
    ratios: FloatArray,
    law: RatioLaw,
    average: Average,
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
    sent = np.empty((4, *ratios.shape))
    sent[0] = np.where(present, ratios, 0)
    for quantity, moment in enumerate(law, start=1):
        np.multiply(present, moment, out=sent[quantity])
    size: FloatArray | int = ratios.shape[-2]
    if not average.is_exact:
        size = average.alongside().effective_count(np.ones(ratios.shape))
    # After few rounds the weights are unequal, and the variance is not the plain sum.
    variance = average.alongside().cumulant(sent[2], 2) * size**2
    sums = average.compact(sent, complete=True) * size
    found = run_chain(sums[0], *chain)

    wanted = np.s_[..., ratios.shape[-1] - n_wanted :]
    ratio, mean, plain, third = sums[wanted]
    variance = variance[wanted]
    heard = variance > 0
    variance = np.where(heard, variance, np.nan)
    plain = np.maximum(plain, 1e-100)
    score = np.where(heard, ratio + special.logit(found.predicted[wanted]), np.nan)
    spread = np.sqrt(variance)
    skew = np.clip(third / plain * spread / plain, 1e-4, 4)
    excess = ((score - mean)[..., None] - histogram[0][..., None, :]) / spread[..., None]
    tails = _rough_tail(excess, skew[..., None])
    p_value = np.minimum(np.sum(tails * histogram[1][..., None, :], axis=-1), 1)
    return Scores(score, p_value, found.filtered)


def _rough_tail(excess: FloatArray, skew: FloatArray) -> FloatArray:
    """`three_moment_tail` by Wilson and Hilferty's cube root, which makes the law Gaussian.

    It is several times as fast, and each slot needs it for every bin of the histogram.
    """
    z = 6 / skew * (np.cbrt(1 + excess * skew / 2) - 1) + skew / 6
    return np.asarray(special.ndtr(-z))

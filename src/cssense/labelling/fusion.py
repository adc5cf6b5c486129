"""Several sensors' levels as one, each weighted by how clearly it hears the channel."""

import numpy as np

from cssense._base.types import BoolArray, FloatArray
from cssense.labelling.floor import find_floor
from cssense.labelling.gaussian import best_cut

_MIN_VARIANCE = 1e-6  # dB squared


def fuse(levels: FloatArray) -> FloatArray:
    """One level per slot from ``(n_sensors, n_slots)``. A constant sensor counts for nothing."""
    varies = np.fmax.reduce(levels, axis=1) > np.fmin.reduce(levels, axis=1)
    if np.count_nonzero(varies) < 2:
        only: FloatArray = levels[np.argmax(varies)]
        return only
    levels = levels[varies]
    present = ~np.isnan(levels)
    # The mean of a floor is not its median, and the difference would show where sensors drop out.
    rows = [row[known] for row, known in zip(levels, present, strict=True)]
    floors = np.array([row[row <= find_floor(row).top].mean() for row in rows])
    levels = np.where(present, levels - floors[:, None], 0.0)
    counts = present.astype(np.float64)

    rough = _average(levels, counts, *_agreement_weights(levels, counts))
    high = rough > best_cut(rough[~np.isnan(rough)])
    return _average(levels, counts, *_contrast_weights(levels, counts, high))


def _agreement_weights(levels: FloatArray, counts: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Weights that trust the sensors that rise together, and the variances in them."""
    n_pairs = np.maximum(counts @ counts.T, 1)
    centred = levels - counts * (levels.sum(axis=1) / n_pairs.diagonal())[:, None]
    covariance = centred @ centred.T / n_pairs
    variances, chance = covariance.diagonal() + _MIN_VARIANCE, 1 / np.sqrt(n_pairs)
    correlation = covariance / np.sqrt(np.outer(variances, variances)) - np.eye(len(levels))
    support = np.maximum(correlation, 0).sum(axis=1) + chance.diagonal() / 4
    if not np.any(correlation > 4 * chance):
        # Perhaps one sensor alone hears the channel. It then agrees with its own past.
        memory = np.einsum("ij,ij->i", centred[:, 1:], centred[:, :-1]) / n_pairs.diagonal()
        support += len(levels) * np.maximum(memory / variances - 3 * chance.diagonal(), 0)
    return support / np.sqrt(variances), variances


def _contrast_weights(
    levels: FloatArray, counts: FloatArray, high: BoolArray
) -> tuple[FloatArray, FloatArray]:
    """Fisher's weights for telling the `high` slots from the others, and the variances in them."""
    classes = np.stack([~high, high], axis=1).astype(np.float64)
    sizes, sums = counts @ classes, levels @ classes
    means = sums / np.maximum(sizes, 1)
    within = np.einsum("ij,ij->i", levels, levels) - (sums * means).sum(axis=1)
    # Two more values with the whole spread keep a sensor with few values from seeming exact.
    total = np.einsum("ij,ij->i", levels, levels) / sizes.sum(axis=1)
    variances = (np.maximum(within, 0) + 2 * total) / sizes.sum(axis=1) + _MIN_VARIANCE
    contrast = np.where(sizes.all(axis=1), means[:, 1] - means[:, 0], 0)
    return np.maximum(contrast, 0) / variances, variances


def _average(
    levels: FloatArray, counts: FloatArray, weights: FloatArray, variances: FloatArray
) -> FloatArray:
    """The weighted mean, scaled so that its noise is the same whichever sensors are missing."""
    # The fewer values a sensor has, the less sure it is that they hold its floor at all.
    weights = weights * counts.mean(axis=1)
    weights = weights / weights.sum() if weights.any() else np.full(len(weights), 1 / len(weights))
    noise = weights**2 * variances
    share = noise @ counts / noise.sum()
    mean: FloatArray = weights @ levels / np.sqrt(np.where(share > 0, share, np.nan))
    return mean

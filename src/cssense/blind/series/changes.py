"""Whether a series has changed, so that its model must be fitted again."""

import numpy as np

from cssense._base.types import BoolArray, FloatArray
from cssense.blind.robust import block_sums, count, dot, filled, mean_of
from cssense.blind.series import settings


def has_changed(
    roots: FloatArray, busy: FloatArray, densities: FloatArray, n_new: int
) -> BoolArray:
    """Whether the last `n_new` slots clearly differ from those before.

    They may differ in how well they were predicted, which is the logarithm of the `densities` that
    their levels had, or in the level of the idle ones.
    """
    if roots.shape[1] <= n_new:
        return np.ones(len(roots), bool)
    measures = np.array([np.log(densities), np.where(busy < 0.5, roots, np.nan)])
    return np.asarray(~_have_same_mean(measures[..., :-n_new], measures[..., -n_new:]).all(axis=0))


def _have_same_mean(old: FloatArray, new: FloatArray) -> BoolArray:
    """Within the error that the `old` values show. False where either has no value."""
    n_old, n_new = (np.maximum(count(~np.isnan(part)), 1) for part in (old, new))
    usual = mean_of(old, np.nan)
    centred = filled(old - usual)
    blocks = block_sums(centred, settings.CHANGE_BLOCKS)
    variance = np.maximum(dot(centred, centred), dot(blocks, blocks)) / n_old
    error = np.sqrt(variance * (1 / n_old + 1 / n_new))
    return np.asarray(np.abs(mean_of(new, np.nan) - usual) < settings.SIGNIFICANT * error)[..., 0]

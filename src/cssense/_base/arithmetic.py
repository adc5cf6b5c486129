"""A share of a whole that may be empty, and an interval for a measured share."""

import numpy as np

from cssense._base.types import AnyArray, FloatArray


def ratio(part: AnyArray | float, whole: AnyArray | float, otherwise: float = 0.0) -> FloatArray:
    """``part / whole`` where the whole is positive, and `otherwise` elsewhere.

    Examples
    --------
    >>> ratio(np.array([1, 1]), np.array([4, 0]), np.nan)
    array([0.25,  nan])
    """
    is_positive = whole > 0
    if isinstance(is_positive, np.ndarray) and np.count_nonzero(is_positive) == is_positive.size:
        return np.asarray(part / whole)
    return np.where(is_positive, part / np.where(is_positive, whole, 1), otherwise)


def wilson_interval(
    share: FloatArray | float, n_trials: AnyArray | float, z: float
) -> tuple[FloatArray, FloatArray]:
    """The probabilities from which a measured `share` lies `z` standard errors away.

    The trials are independent. For dependent ones, `n_trials` is the number that they are worth.

    Examples
    --------
    >>> np.round(wilson_interval(0.5, 100, 1.96), 3)
    array([0.404, 0.596])
    """
    pull = z**2 / n_trials
    middle = (share + pull / 2) / (1 + pull)
    half = np.sqrt(pull * share * (1 - share) + pull**2 / 4) / (1 + pull)
    # Rounding must not put the share itself outside.
    return np.clip(middle - half, 0, share), np.clip(middle + half, share, 1)

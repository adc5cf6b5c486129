"""Whether two overlapping states explain levels better than one floor, which may drift."""

import numpy as np

from cssense._base.types import FloatArray
from cssense.labelling.floor import WANDER_DB

# Two states further apart than this are not put down to a drifting floor.
MAX_DRIFT_DB = 4.0

# Powers of the energy under which one state may be Gaussian; 0 stands for the logarithm.
_POWERS = (-1 / 3, 0, 1 / 3, 1)
# States this many standard deviations apart make two humps, which skewed noise does not.
_APART = 2.8


def has_two_states(levels: FloatArray, params: FloatArray, log_likelihood: float) -> bool:
    """Whether a fit beats one state, by two humps or by a memory that drift does not explain."""
    n_slots, step_db = len(levels), params[1] - params[0]
    apart = step_db / np.sqrt(params[2:4].mean())
    # Noise seldom gains 9. A short series is easier to overfit, and in a long one misfit adds up.
    needed = 9 + 60 / n_slots + 0.002 * n_slots
    gain = log_likelihood - max(_one_law(levels, power) for power in _POWERS)
    if gain < needed or apart < (0.5 if step_db > WANDER_DB else _APART / 2):
        return False
    margin = 0 if step_db > WANDER_DB else needed
    if step_db < MAX_DRIFT_DB and gain < _gain_of_drift(levels) + margin:
        return False
    if apart > _APART and gain > 1.5 * needed and _has_valley(levels, *params[:2]):
        return True
    return bool(log_likelihood - _without_memory(levels, params) > needed)


def _has_valley(levels: FloatArray, low: float, high: float) -> bool:
    """Whether levels are rarer somewhere between two means than at either."""
    margin = (high - low) / 8
    counts = np.histogram(levels, 5, (low - margin, high + margin))[0]
    valley, hump = counts[1:-1].min(), counts[[0, -1]].min()
    return bool(hump - valley > max(0.2 * hump, 1.5 * np.sqrt(hump + valley)))


def _one_law(levels: FloatArray, power: float) -> float:
    """The log-likelihood of levels whose energies, to this `power`, are Gaussian (Box and Cox)."""
    rate = power * np.log(10) / 10
    centred = np.clip(levels - levels.mean(), -300, 300)
    variance = np.var(np.expm1(rate * centred) / rate if power else centred)
    return float(-len(levels) / 2 * np.log(2 * np.pi * np.e * variance))


def _without_memory(levels: FloatArray, params: FloatArray) -> float:
    """The log-likelihood of the two states, if each slot drew its own."""
    means, variances, shares = params.reshape(3, 2, 1)
    heights = np.log(shares / shares.sum() / np.sqrt(2 * np.pi * variances))
    return float(np.logaddexp(*(heights - (levels - means) ** 2 / (2 * variances))).sum())


def _gain_of_drift(levels: FloatArray) -> float:
    """What one state gains by predicting each level from a trend, or from the levels before it."""
    centred = levels - levels.mean()
    sums = np.append(0, np.cumsum(centred)[:-1])
    predictors = [np.linspace(-1, 1, len(levels))]
    predictors += [sums - np.pad(sums, (width, 0))[:-width] for width in (1, 16, 128)]
    explained = max((p @ centred) ** 2 / ((p @ p) * (centred @ centred)) for p in predictors)
    return float(-len(levels) / 2 * np.log1p(-min(explained, 1 - 1e-12)))

"""The two-state model: its parameters, and the bounds that keep a fit finite."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from cssense._base.checks import check_finite, check_positive, check_probability
from cssense._base.results import ShortRepr
from cssense._base.types import FloatArray

# Windows are fitted in units of their own mean, so these bounds are relative to the data.
MIN_RELATIVE_VARIANCE = 1e-9  # of a state's own squared mean
MIN_SQUARED_MEAN = 1e-20  # stands in for a state whose mean is zero
MIN_TRANSITION = 1e-10  # alpha and beta stay this far from 0 and 1
MIN_WEIGHT = 1e-12  # a state with fewer expected slots keeps its parameters
MAX_LOG_RATIO = 200.0  # more evidence than this in one slot changes no probability
TIE = 1e-9  # grid points whose log-likelihoods are this close count as equal

# Single precision has narrower bounds. A window is fitted again in double precision if it ends near
# them, if a state's deviation is so small a part of the larger mean, or if it is so long.
SINGLE_MIN_TRANSITION = 1e-6
SINGLE_MAX_LOG_RATIO = 30.0
SINGLE_MIN_SPREAD = 1e-3
SINGLE_MAX_SLOTS = 2000

# A chain on a known floor works in deviations of the noise. Its busy state lies at least so far
# above the floor, or it would share the noise of an empty channel with the idle state.
MIN_RISE = 1.0

# The paper tries these for alpha and for beta.
RATE_GRID = tuple(step / 10 for step in range(1, 10))


@dataclass(frozen=True, eq=False, repr=False)
class HMMParams(ShortRepr):
    """Gaussian energies in two states, and the chain that switches them (the paper's Θ).

    Each is a number, or an array with one value per window.

    Parameters
    ----------
    mean_idle, mean_busy, var_idle, var_busy
        Mean and variance of the energy in each state.
    alpha
        P(busy -> idle) per slot.
    beta
        P(idle -> busy) per slot.
    """

    mean_idle: float | FloatArray
    mean_busy: float | FloatArray
    var_idle: float | FloatArray
    var_busy: float | FloatArray
    alpha: float | FloatArray
    beta: float | FloatArray

    def to_array(self) -> FloatArray:
        """The six parameters, in the order above, along a new first axis.

        Examples
        --------
        >>> HMMParams(12, [15, 18], 2.4, 4.8, 0.1, 0.1).to_array().shape
        (6, 2)
        """
        values = (np.asarray(getattr(self, field.name), dtype=float) for field in fields(self))
        return np.stack(np.broadcast_arrays(*values))


def check_params(name: str, params: object, shape: tuple[int, ...]) -> FloatArray:
    """Valid parameters for windows of `shape`, as a view of shape ``(6, *shape)``."""
    if not isinstance(params, HMMParams):
        raise TypeError(f"{name} must be an HMMParams, got {params!r}")
    for field in fields(params):
        label = f"{name}.{field.name}"
        value: ArrayLike = getattr(params, field.name)
        if field.name.startswith("mean"):
            value = check_finite(label, value)
        elif field.name.startswith("var"):
            value = check_positive(label, value)
        else:
            value = check_probability(label, value, closed=True)
        check_per_window(label, value, shape)
    return np.moveaxis(np.broadcast_to(np.moveaxis(params.to_array(), 0, -1), (*shape, 6)), -1, 0)


def check_per_window(name: str, value: ArrayLike, shape: tuple[int, ...]) -> FloatArray:
    """One number or one per window, as a view of `shape`."""
    try:
        return np.broadcast_to(np.asarray(value, dtype=float), shape)
    except ValueError:
        raise ValueError(
            f"{name} must be one number or one per window {shape}, got shape {np.shape(value)}"
        ) from None

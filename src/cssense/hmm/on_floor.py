"""The paper's chain with its idle state held at a known floor.

It needs no test for a second state. So it also fits a weak signal, an empty channel, and a signal
that is always on.
"""

import numpy as np

from cssense._base.types import FloatArray
from cssense.hmm.backends import fastest_backend
from cssense.hmm.one_state import count_and_mean
from cssense.hmm.params import MIN_RISE

# EM stops at this gain in log-likelihood. A clear signal takes three iterations, and a weak one
# that fades takes dozens.
_TOL = 0.02
_MAX_ITER = 50
# The start's alpha + beta: a state lasts some slots.
_START_SWITCHES = 0.3
# Noise hardly ever lies so many deviations under its floor. A lower value is as idle as that.
_LOWEST = -4.0


def standardised(energies: FloatArray, dof: FloatArray) -> FloatArray:
    """Energies over their floor, in deviations of the noise.

    The fourth root of a chi-square variable is nearly Gaussian, even with one degree of freedom.
    """
    is_steady = dof.strides[-1] == 0  # one number, broadcast along the slots
    mean, deviation = _moments_of_root(dof[..., :1] if is_steady else dof)
    values = np.maximum(energies, 0, order="C")
    np.sqrt(np.sqrt(values, out=values), out=values)
    values -= mean
    values *= 1 / deviation
    return np.asarray(np.maximum(values, _LOWEST, out=values))


def energies_of(deviations: FloatArray, dof: FloatArray) -> FloatArray:
    """The inverse of `standardised`."""
    mean, deviation = _moments_of_root(dof)
    return np.square(np.square(np.maximum(mean + deviation * deviations, 0)))


def fit_on_floor(deviations: FloatArray) -> FloatArray:
    """The parameters ``(6, n_windows)`` for each row of `standardised` energies.

    A switch that a row does not show counts as half of one, so that the next can be believed.
    """
    no_history = np.empty((7, len(deviations), 0))
    options = _MAX_ITER, _TOL, False, no_history
    fit = fastest_backend().em(deviations, _start(deviations), *options, on_floor=True)
    params: FloatArray = fit[0]
    least = 0.5 / deviations.shape[1]
    params[4:] = params[4:].clip(least, 1 - least)
    return params


def _start(deviations: FloatArray) -> FloatArray:
    """The busy state starts at the values above `MIN_RISE`. Its share explains the row's mean."""
    high = np.fmax(deviations, 0) * (deviations > MIN_RISE)
    n_high = np.maximum(np.count_nonzero(high, axis=1), 1)
    mean = np.maximum(np.einsum("ij->i", high) / n_high, MIN_RISE)
    variance = np.maximum(np.einsum("ij,ij->i", high, high) / n_high - mean**2, 1)
    one_slot = 1 / (deviations.shape[1] + 1)
    duty = np.clip(count_and_mean(deviations)[1] / mean, one_slot, 1 - one_slot)
    zero = np.zeros(len(deviations))
    rates = _START_SWITCHES * (1 - duty), _START_SWITCHES * duty
    return np.array([zero, mean, zero + 1, variance, *rates])


def _moments_of_root(dof: FloatArray) -> tuple[FloatArray, FloatArray]:
    return 1 - 3 / (16 * dof), 1 / np.sqrt(8 * dof)

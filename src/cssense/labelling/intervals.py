"""An interval for a duty cycle, from slots that depend on each other."""

import numpy as np
import scipy
from scipy import special

from cssense._base.arithmetic import wilson_interval
from cssense._base.types import AnyArray, FloatArray

CONFIDENCE = 0.95
# A duty cycle changes through the day, which is not the dependence of one slot on the next. So the
# mean is taken out of stretches of a period, or of so many correlation times if that is longer.
_STRETCH_TIMES = 50
# With fewer, Student's law would widen the interval of a quiet channel without end.
_FEWEST_BURSTS = 4


def correlation_slots(states: FloatArray, period_slots: int) -> float:
    """How many slots tell as much as one independent slot. NaN if the state never changes.

    It is the sum of the autocorrelation over all lags, cut where pairs of lags stop being positive
    (Geyer, "Practical Markov chain Monte Carlo"). `states` are 1, 0, or NaN for unknown.
    """
    known = states[~np.isnan(states)]
    if not (n_changes := np.count_nonzero(np.diff(known))):
        return np.nan
    # What a Markov chain with this many changes would have.
    rough = max(4 * len(known) * known.var() / n_changes - 1, 1)
    n_stretches = max(len(known) // max(period_slots, round(_STRETCH_TIMES * rough)), 1)
    centred = np.concatenate([part - part.mean() for part in np.array_split(known, n_stretches)])
    spectrum = scipy.fft.rfft(centred, size := scipy.fft.next_fast_len(2 * len(centred), real=True))
    covariances = scipy.fft.irfft(np.abs(spectrum) ** 2, size)[: len(centred) // 2 * 2]
    if not covariances[0] > 0:
        return float(rough)
    pairs = covariances.reshape(-1, 2).sum(axis=1) / covariances[0]
    n_pairs = np.append(pairs <= 0, True).argmax()
    summed = 2 * pairs[:n_pairs].sum() - 1
    # Each mean that was taken out has lowered every covariance a little.
    bias = max(1 - 4 * n_pairs * n_stretches / len(known), 0.5)
    return float(max(summed / bias, 1))


def duty_interval(
    duty: FloatArray, n_slots: AnyArray, correlation: float, n_bursts: float
) -> tuple[FloatArray, FloatArray]:
    """Wilson's interval, for as many independent slots as `n_slots` are worth.

    `correlation` is an estimate from so many bursts, which widens it as Student's law does.
    """
    z = special.stdtrit(max(n_bursts, _FEWEST_BURSTS), (1 + CONFIDENCE) / 2)
    # A short period holds only part of the correlation. This is exact for a Markov chain.
    n = np.maximum(n_slots, 1)
    step = (correlation - 1) / (correlation + 1)
    within = correlation - 2 * step * (1 - step**n) / (n * (1 - step) ** 2)
    return wilson_interval(duty, n / within, z)

"""Page's cumulative sum, the quickest detector of a signal's start."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats

from cssense._base.checks import check_finite, scalar
from cssense._base.types import FloatArray
from cssense.detectors import Chunk, Detector, Verdict
from cssense.detectors.filters import Filter

# The sum's law is solved on two nodes per deviation. A smaller shift would need thousands.
_SMALLEST_SHIFT = 0.1
# An idle sum passes the level h with a probability under exp(-shift * h). This one counts as never.
_NEVER = 1e-12
# The tail is interpolated between levels this many deviations apart, to 1e-4 of itself.
_TAIL_STEP = 0.02


class CusumDetector(Detector):
    """CUSUM on the averaged energy: ``S[t] = max(S[t - 1], 0) + z[t] - shift / 2``.

    z is the cube root of the energy, in deviations above its idle mean, which is nearly Gaussian.
    So ``shift * S`` is the log-likelihood ratio of a rise by `shift` at the likeliest earlier slot.

    The threshold is solved from the sum's steady law, for chi-square energies at the given floor
    and a channel that stays idle. A false alarm then comes every ``1 / pfa`` slots on average. What
    is left of the sum after a burst adds some.

    Parameters
    ----------
    shift
        The rise that it is tuned to, in deviations of the averaged energy: about
        ``snr * sqrt(n_sensors * dof / 2)``. At least 0.1.
    restart
        Start again from 0 after each alarm, as Page does. Without that, the sum goes on rising
        through a burst, and the alarm lasts until it has come down again.

    Returns
    -------
    score : ndarray
        The sum S.
    p_value : ndarray
        The probability of a sum as high on a channel that stays idle.

    References
    ----------
    Polunchenko, "A Note on Efficient Performance Evaluation of the Cumulative Sum Chart and the
    Sequential Probability Ratio Test".
    """

    needs_floor = True

    def __init__(self, shift: float = 1.0, *, restart: bool = True) -> None:
        self.shift = shift
        self.restart = restart

    def _filter(self) -> Filter:
        shift = scalar("shift", check_finite("shift", self.shift))
        if shift < _SMALLEST_SHIFT:
            raise ValueError(f"shift must be at least {_SMALLEST_SHIFT}, got {shift:g}")
        return _RunningSum(shift, bool(self.restart))


class _RunningSum(NamedTuple):
    """Its state is the sum that is carried over. A missing slot keeps that."""

    shift: float
    restart: bool

    def init(self, chunk: Chunk) -> FloatArray:
        return np.zeros(())

    def step(self, carried: FloatArray, chunk: Chunk) -> tuple[FloatArray, Verdict]:
        if (dof := chunk.average_dof()) is None or not chunk.floor_given:
            raise ValueError("CusumDetector needs noise=NoiseFloor(mean, dof), got less")
        variance = 2 / (9 * dof)  # of the cube root, by Wilson and Hilferty
        z = (np.cbrt(chunk.average.compact(chunk.energies)) - 1 + variance) / np.sqrt(variance)
        limit = _alarm_level(self.shift, chunk.pfa) if self.restart else np.inf
        sums = z - self.shift / 2
        for total in np.moveaxis(sums, -1, 0):
            total += carried
            carried = np.where(np.isnan(total), carried, total * ((total > 0) & (total < limit)))
        levels, log_tails = _tail_table(self.shift, min(limit, -np.log(_NEVER) / self.shift))
        return carried, Verdict(sums, np.exp(np.interp(sums, levels, log_tails)))


def _idle_tail(levels: FloatArray, shift: float, limit: float) -> FloatArray:
    """P(an idle sum is above each level), if it is carried over only between 0 and `limit`.

    The carried sum is 0, or else has a density f with ``f(y) = E[phi(y - carried + shift / 2)]``.
    Gauss-Legendre nodes turn that into a linear system.
    """
    limit = max(limit, 0.0)
    nodes, weights = special.roots_legendre(20 + int(2 * limit))
    nodes = (nodes + 1) * limit / 2
    weights = weights * limit / 2
    carried = np.r_[0, nodes]
    moves = weights[:, None] * stats.norm.pdf(nodes[:, None] - carried + shift / 2)
    shares = np.r_[1, np.linalg.solve(np.eye(len(nodes)) - moves[:, 1:], moves[:, 0])]
    return np.asarray(special.ndtr(carried - shift / 2 - levels[:, None]) @ shares / shares.sum())


@functools.lru_cache(maxsize=64)
def _alarm_level(shift: float, pfa: float) -> float:
    def excess(level: float) -> float:
        return float(_idle_tail(np.array([level]), shift, level)[0]) - pfa

    # Between these, a single slot passes at least as often as pfa, and any sum less often.
    lowest, highest = stats.norm.isf(pfa) - shift / 2 - 1, 1 - np.log(pfa) / shift
    return float(optimize.brentq(excess, lowest, highest))


@functools.lru_cache(maxsize=64)
def _tail_table(shift: float, limit: float) -> tuple[FloatArray, FloatArray]:
    reach = stats.norm.isf(_NEVER**2)
    levels = np.arange(-reach, max(limit, 0) + reach, _TAIL_STEP) - shift / 2
    return levels, np.log(np.minimum(_idle_tail(levels, shift, limit), 1))

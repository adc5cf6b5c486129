"""The best fusion of the sensors' own decisions."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cssense import theory
from cssense._base.checks import check_per_sensor, check_probability, scalar
from cssense._base.types import FloatArray
from cssense.baselines.idle_laws import Moments
from cssense.baselines.weighted import check_some_signal
from cssense.detectors import Chunk, Detector, Verdict
from cssense.detectors.filters import Filter, WindowFilter
from cssense.detectors.posterior.bound import dof_of_all
from cssense.detectors.protocol import required_dof

# Sums that differ by less than this share of their range count as one. So their law has at most
# 10,000 values, however many sensors there are, and a consensus that is good to 1e-6 finds them.
_RESOLUTION = 1e-4
# No sensor is taken to miss less often than this, or its vote for idle would outweigh all others.
_LEAST_MISS = 1e-9
# The coin is the average energy's digits from the sixth decimal on, which no signal can steer. So
# much of it is added to the score: above rounding, and far below a difference in the votes.
_COIN_DIGITS = 1e5
_COIN_IN_SCORE = 1e-10


class ChairVarshneyDetector(Detector):
    """Each sensor votes by its energy, and the votes' log-likelihood ratios are summed.

    With u = 1 for a vote for busy, and pd that sensor's Pd for a steady signal,

        score = sum(u * log(pd / local_pfa) + (1 - u) * log((1 - pd) / (1 - local_pfa)))

    The sum has few values, so ties are broken by a coin, as in the Neyman-Pearson lemma. That lets
    it meet any `pfa`. The coin is taken from the energies' last digits, so a run can be repeated.

    The threshold is exact for chi-square energies at the given floor, independent between sensors.
    After few rounds, or where a sensor is missing, it only matches three moments: calibrate there.

    Parameters
    ----------
    snr_db
        One for each sensor, such as ``scenario.sensor_snr_db``. With one number for all, the votes
        are just counted.
    local_pfa
        Each sensor's own false-alarm probability.

    Returns
    -------
    score : ndarray
        The log-likelihood ratio of the votes.
    p_value : ndarray
        The probability of a score as high on an idle slot.

    References
    ----------
    Chair and Varshney, "Optimal Data Fusion in Multiple Sensor Detection Systems".
    """

    window = 1
    needs_floor = True

    def __init__(self, snr_db: ArrayLike = 0.0, *, local_pfa: float = 0.1) -> None:
        self.snr_db = snr_db
        self.local_pfa = local_pfa

    def _filter(self) -> Filter:
        check_some_signal(self.snr_db)
        scalar("local_pfa", check_probability("local_pfa", self.local_pfa))
        return WindowFilter(self._window_verdict, self.window)

    def _window_verdict(self, chunk: Chunk) -> Verdict:
        required_dof(chunk, "ChairVarshneyDetector")
        energies = chunk.energies
        average = chunk.average
        pfa = float(self.local_pfa)
        snr_db = check_per_sensor("snr_db", self.snr_db, chunk.n_sensors)
        design = _design(tuple(snr_db.flat), dof_of_all(chunk, "ChairVarshneyDetector"), pfa)
        thresholds, for_idle, weights = map(chunk.own, design[:3])
        missing = np.isnan(energies)
        rows = np.s_[..., : 1 if average.is_exact else None, :]
        count = average.alongside().count(energies)[rows]
        is_whole = np.isclose(average.alongside().effective_count(energies), chunk.n_sensors)
        variance = weights**2 * pfa * (1 - pfa)
        moments = Moments(for_idle + weights * pfa, variance, variance * weights * (1 - 2 * pfa))
        law = moments.averaged(missing, average)

        ratios = for_idle + weights * (energies > thresholds)
        mean, mean_energy = average.compact(np.where(missing, np.nan, [ratios, energies]))
        total = mean * count
        coin = _coin(mean_energy)
        p_value = np.where(is_whole[rows], _exact_tail(design, total, coin), law.tail(mean))
        return Verdict(total + _COIN_IN_SCORE * coin, p_value)


class _Design(NamedTuple):
    """Columns for the sensors, and the idle law of the sum of their ratios."""

    thresholds: FloatArray
    for_idle: FloatArray  # the ratio of a vote for idle
    weights: FloatArray  # what a vote for busy adds to that
    sums: FloatArray  # in rising order
    tails: FloatArray  # P(at least each sum), and then 0


@functools.lru_cache(maxsize=64)
def _design(snrs_db: tuple[float, ...], dofs: tuple[float, ...], pfa: float) -> _Design:
    snr_db = np.array(snrs_db)[:, None]
    dof = np.array(dofs)[:, None]
    thresholds = theory.energy_threshold(pfa, dof)
    pd = np.clip(theory.detection_probability(thresholds, dof, snr_db), pfa, 1 - _LEAST_MISS)
    for_idle = np.log((1 - pd) / (1 - pfa))
    weights = np.log(pd / pfa) - for_idle
    sums = np.zeros(1)
    shares = np.ones(1)
    step = _RESOLUTION * max(weights.sum(), 1e-300)
    for weight in weights.flat:
        sums = np.r_[sums, sums + weight]
        shares = np.r_[shares * (1 - pfa), shares * pfa]
        _, group = np.unique(np.round(sums / step), return_inverse=True)
        merged, moments = np.array([np.bincount(group, a) for a in (shares, shares * sums)], float)
        sums = moments[merged > 0] / merged[merged > 0]
        shares = merged[merged > 0]
    tails = np.r_[np.cumsum(shares[::-1])[::-1], 0]
    return _Design(thresholds, for_idle, weights, sums + for_idle.sum(), tails)


def _coin(mean_energy: FloatArray) -> FloatArray:
    return mean_energy * _COIN_DIGITS % 1


def _exact_tail(design: _Design, total: FloatArray, coin: FloatArray) -> FloatArray:
    """P(a higher sum), plus P(the same sum and a higher coin)."""
    step = _RESOLUTION * design.weights.sum()
    at_least = design.tails[np.searchsorted(design.sums, total - step)]
    above = design.tails[np.searchsorted(design.sums, total + step, "right")]
    return np.asarray(above + (1 - coin) * (at_least - above))

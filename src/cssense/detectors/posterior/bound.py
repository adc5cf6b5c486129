"""The detector that is given every true parameter: the bound for all causal detectors."""

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from cssense._base.checks import check_decibels, check_per_sensor, check_probability, scalar
from cssense._base.types import FloatArray
from cssense.blind.series.rule import idle_predictions, predict
from cssense.detectors.base import Detector
from cssense.detectors.filters import Filter
from cssense.detectors.posterior.bound_scores import RatioLaw, run_chain, score_slots
from cssense.detectors.protocol import Chunk, Verdict, required_dof
from cssense.theory.laws import quadrature

# Slots of the fixed simulation that shows what the filter predicts for idle slots.
_SIMULATED_SLOTS = 20_000


class KnownParameterDetector(Detector):
    """The forward filter with the true SNRs, floor and chain. No causal detector can beat it.

    With q = P(busy) after the last slot, and L the likelihood ratio of a sensor's energy,

        score = logit(beta + q * (1 - alpha - beta)) + the sum of log(L) over the sensors

    It is exact for a signal of constant power and a Markov primary user, with no fading. The
    floor comes from the pipeline. Its p-value matches three moments of the idle score, so compare
    it with other detectors at a measured Pfa.

    Parameters
    ----------
    snr_db
        One number, or one per sensor.
    alpha, beta
        The chain.

    Returns
    -------
    score : ndarray
        The log-odds of busy, given this slot and the earlier ones.
    p_value : ndarray
        About the probability of a score as high on an idle slot.

    References
    ----------
    Rashid and Nanzer, "Expectation Maximization Aided Modified Weighted Sequential Energy Detector
    for Distributed Cooperative Spectrum Sensing", whose appendix has the forward filter that this
    builds on.

    Examples
    --------
    >>> import cssense as cs
    >>> KnownParameterDetector.for_scenario(cs.Scenario(n_sensors=2, snr_db=0))
    KnownParameterDetector(alpha=0.1, beta=0.1, snr_db=array([0., 0.]))
    """

    needs_floor = True

    def __init__(self, snr_db: ArrayLike, alpha: float, beta: float) -> None:
        self.snr_db = snr_db
        self.alpha = alpha
        self.beta = beta

    @classmethod
    def for_scenario(cls, scenario: Any) -> "KnownParameterDetector":
        """The detector for the nominal SNRs and the chain of a `Scenario`."""
        user = scenario.primary_user
        if not (hasattr(user, "alpha") and hasattr(user, "beta")):
            raise TypeError(f"scenario.primary_user must be a MarkovPrimaryUser, got {user!r}")
        return cls(scenario.sensor_snr_db, user.alpha, user.beta)

    def _filter(self) -> Filter:
        alpha, beta = (
            min(max(scalar(name, check_probability(name, value, closed=True)), 1e-10), 1 - 1e-10)
            for name, value in (("alpha", self.alpha), ("beta", self.beta))
        )
        return _ForwardFilter(check_decibels("snr_db", self.snr_db), alpha, beta)


class _ForwardFilter(NamedTuple):
    """Its state is P(busy) in the last slot."""

    snr: FloatArray
    alpha: float
    beta: float

    def init(self, chunk: Chunk) -> FloatArray:
        return np.full((1, 1), self.beta / (self.alpha + self.beta))

    def step(self, was_busy: FloatArray, chunk: Chunk) -> tuple[FloatArray, Verdict]:
        dof = required_dof(chunk, "KnownParameterDetector")
        snr = check_per_sensor("snr_db", self.snr, chunk.n_sensors)
        dofs = dof_of_all(chunk, "KnownParameterDetector")
        law, histogram = _idle_law(tuple(snr.flat), dofs, self.alpha, self.beta)
        law = RatioLaw(*map(chunk.own, law))
        alpha, beta = np.reshape([self.alpha, self.beta], (2, 1, 1))
        ratios = _log_ratio(chunk.energies, chunk.own(snr), dof)
        score, p_value, busy = score_slots(
            ratios, law, chunk.average, (alpha, beta, was_busy), histogram, chunk.n_wanted
        )
        busy = busy[..., -chunk.n_wanted :]
        ahead = predict(busy, alpha, beta)
        verdict = Verdict(score, p_value, probability_busy=busy, probability_busy_next=ahead)
        return busy[..., -1:].copy(), verdict


def dof_of_all(chunk: Chunk, name: str) -> tuple[float, ...]:
    """Each sensor's degrees of freedom. A `Sensor` takes the others' to be its own."""
    by_channel = np.reshape(np.asarray(chunk.dof), (-1, chunk.shape[-2]))
    if np.ptp(by_channel, axis=0).any():
        raise ValueError(f"{name} needs the same noise.dof on all channels, got several")
    return tuple(np.broadcast_to(by_channel[0], chunk.n_sensors).tolist())


def _log_ratio(energies: FloatArray, snr: FloatArray, dof: FloatArray) -> FloatArray:
    """Log of the non-central over the central chi-square density.

    It is ``log 0F1(; dof / 2; u**2 / 4) - dof * snr / 2``, a Bessel function of order
    ``dof / 2 - 1``. From order 4 on, Debye's expansion of that is good to 1e-3, cannot overflow,
    and is ten times as fast.
    """
    order = dof / 2 - 1
    u = np.maximum(dof * np.sqrt(snr * energies), 1e-30)
    n = np.maximum(order, 4)
    root = np.sqrt(1 + (u / n) ** 2)
    series = n * (root - 1 - np.log((1 + root) / 2))
    series += np.log(_debye(1 / root, n) / (_debye(np.ones(()), n) * np.sqrt(root)))
    if (order < 4).any():
        n = np.minimum(order, 4)
        u = np.minimum(u, 1e9)
        exact = np.log(special.ive(n, u)) + u - n * np.log(u / 2) + special.gammaln(n + 1)
        series = np.where(order < 4, exact, series)
    return np.asarray(series - dof * snr / 2)


def _debye(p: FloatArray, order: FloatArray) -> FloatArray:
    square = p * p
    step = p / order
    return 1 + step * ((3 - 5 * square) / 24 + step * (81 + square * (385 * square - 462)) / 1152)


@functools.lru_cache(maxsize=64)
def _idle_law(
    snrs: tuple[float, ...], dofs: tuple[float, ...], alpha: float, beta: float
) -> tuple[RatioLaw, tuple[FloatArray, FloatArray]]:
    """The idle ratios' moments by quadrature, and the idle predictions from a fixed simulation."""
    snr = np.array(snrs)[:, None]
    dof = np.array(dofs)[:, None]
    nodes, weights = quadrature(stats.gamma(dof / 2, scale=2 / dof))
    ratios = _log_ratio(nodes, snr, dof)
    mean = ratios @ weights[:, None]
    variance, third = ((ratios - mean) ** power @ weights[:, None] for power in (2, 3))

    total = _simulated_ratios(snr, dof, alpha, beta)
    rates = np.full((1, 1), alpha), np.full((1, 1), beta)
    predicted = run_chain(total[None], *rates, rates[1] / (alpha + beta)).predicted
    histogram = idle_predictions(special.logit(predicted), 1 - predicted, *rates)
    return RatioLaw(mean, variance, third), histogram


def _simulated_ratios(snrs: FloatArray, dofs: FloatArray, alpha: float, beta: float) -> FloatArray:
    """The sensors' summed log-likelihood ratios along one seeded run of the chain."""
    rng = np.random.default_rng(0)
    first, *draws = rng.random(_SIMULATED_SLOTS).tolist()
    states = itertools.accumulate(
        draws,
        lambda was_busy, draw: draw < (1 - alpha if was_busy else beta),
        initial=first < beta / (alpha + beta),
    )
    busy = np.fromiter(states, float)
    total = np.zeros(_SIMULATED_SLOTS)
    for snr, dof in zip(snrs, dofs, strict=True):
        whole_dof = max(round(dof.item()), 1)
        along_signal = rng.standard_normal(len(busy)) + np.sqrt(whole_dof * snr * busy)
        across = rng.chisquare(whole_dof - 1, len(busy)) if whole_dof > 1 else 0
        total += _log_ratio((along_signal**2 + across) / whole_dof, snr, dof)
    return total

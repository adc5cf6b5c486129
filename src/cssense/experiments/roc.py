"""What a study measured for one detector."""

from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from cssense._base.arithmetic import ratio, wilson_interval
from cssense._base.checks import (
    as_floats,
    check_count,
    check_positive,
    check_probability,
    check_states,
    scalar,
)
from cssense._base.doubts import Doubt, warn
from cssense._base.types import AnyArray, FloatArray, IntArray

# A threshold that fewer idle trials exceed is mostly chance.
MIN_FALSE_ALARMS = 10


class OperatingPoint(NamedTuple):
    """The measured rates of a detector's own decisions."""

    pfa: float
    pd: float


@dataclass(frozen=True, eq=False, repr=False)
class ROC:
    """The receiver operating characteristic of one detector, from `evaluate`.

    Attributes
    ----------
    idle_scores, busy_scores
        The scores of the idle and the busy trials. They are kept sorted, and no decision is minus
        infinity.
    decisions : (2, 3)
        Trials by truth (idle, busy) and by the detector's own decision (idle, busy, none). All
        zero if it cannot decide without a floor or a calibration.
    delays
        With ``delay=True``: how many bursts were missed, found at once, one slot late, and so on.
    ranks
        The idle and the busy trials' places in the order of the detector's own p-values or
        decisions, where that is not the order of the scores. The curve follows them, and so always
        passes through the `operating_point`.
    scope
        Says so if the numbers hold for one graph only.
    trials
        The number of each idle and each busy trial, in the order of the curve. `compare` pairs
        detectors by them.
    n_messages
        The values sent across links in a slot, on average. NaN if that is not known.

    Examples
    --------
    >>> import cssense as cs
    >>> roc = cs.evaluate(cs.Scenario(), {"ED": cs.EnergyDetector()}, n_trials=20_000, rng=0)["ED"]
    >>> low, high = roc.pd_interval(0.01)
    >>> bool(low < 0.833 < high)
    True
    """

    idle_scores: FloatArray
    busy_scores: FloatArray
    decisions: IntArray
    delays: IntArray | None = None
    _: KW_ONLY
    ranks: tuple[IntArray, IntArray] | None = None
    scope: str | None = None
    trials: tuple[AnyArray, AnyArray] | None = None
    n_messages: float = float("nan")

    def __post_init__(self) -> None:
        for name in ("idle_scores", "busy_scores"):
            scores = as_floats(name, getattr(self, name))
            if scores.ndim != 1:
                raise ValueError(f"{name} must be one row of scores, got shape {scores.shape}")
            is_sorted = np.all(scores[:-1] <= scores[1:])
            if not is_sorted or np.isnan(scores[:1]).any():
                scores = np.sort(np.where(np.isnan(scores), -np.inf, scores))
            object.__setattr__(self, name, scores)
        object.__setattr__(self, "decisions", np.asarray(self.decisions))
        if self.decisions.shape != (2, 3):
            raise ValueError(f"decisions must have shape (2, 3), got {self.decisions.shape}")

    @classmethod
    def from_scores(cls, scores: ArrayLike, busy: ArrayLike) -> "ROC":
        """The curve of any scores, larger for busier, and their true states. NaN is no decision.

        The states broadcast to the scores. The intervals take the scores to be independent, which
        the slots of one run are not for a detector with a memory.

        Examples
        --------
        >>> ROC.from_scores([0.3, 0.9, 0.5, 0.4], busy=[0, 1, 0, 1]).auc
        0.75
        """
        values = as_floats("scores", scores)
        states = check_states("busy", busy)
        if not states.ndim or values.shape[-states.ndim :] != states.shape:
            raise ValueError(
                f"busy must have a state for each score, shape {values.shape}, got {states.shape}"
            )
        if states.all() or not states.any():
            raise ValueError("busy must hold both states, got one only")
        values = np.where(np.isnan(values), -np.inf, values)
        idle = values[..., ~states].ravel()
        taken = values[..., states].ravel()
        return cls(idle, taken, np.zeros((2, 3), int), trials=(idle.argsort(), taken.argsort()))

    def __repr__(self) -> str:
        pfa, pd = self.operating_point
        own = f"operating_point=({pfa:.3g}, {pd:.3g})"
        own += f", for {self.scope}" if self.scope else ""
        return f"ROC(n_trials={self.n_trials}, auc={self.auc:.4f}, {own})"

    @property
    def n_trials(self) -> int:
        """The number of trials."""
        return len(self.idle_scores) + len(self.busy_scores)

    @property
    def min_pfa(self) -> float:
        """The lowest Pfa that the idle trials can measure: the one with ten false alarms."""
        return MIN_FALSE_ALARMS / max(len(self.idle_scores), MIN_FALSE_ALARMS)

    def pd_at(self, pfa: ArrayLike) -> FloatArray:
        """Pd at the threshold whose measured Pfa is the largest that does not exceed `pfa`."""
        pfa = check_probability("pfa", pfa)
        warn(*self._too_few_for(pfa))
        return self._pd(self._false_alarms(pfa))

    def pfa_at(self, pd: ArrayLike) -> FloatArray:
        """Pfa at the highest threshold whose measured Pd is at least `pd`."""
        pfa, doubts = self._pfa_at(check_probability("pd", pd))
        warn(*doubts)
        return pfa

    def pd_interval(
        self, pfa: ArrayLike, confidence: float = 0.95
    ) -> tuple[FloatArray, FloatArray]:
        """Lower and upper confidence limits for `pd_at`.

        Pd is uncertain because busy trials are few, and because the threshold comes from few idle
        ones. Each gives a Wilson interval, and their half-widths are added in quadrature.
        """
        z = normal_limit(confidence)
        pfa = check_probability("pfa", pfa)
        warn(*self._too_few_for(pfa))
        _, low, high = self._pd_with_limits(pfa, z)
        return low, high

    def curve(self, n_points: int = 200) -> tuple[FloatArray, FloatArray]:
        """Pfa and Pd at up to `n_points` thresholds, spaced for both linear and log axes."""
        n_idle = max(len(self.idle_scores), 1)
        half = check_count("n_points", n_points, minimum=4) // 2
        # Both spacings end at all idle trials, which leaves room for the detector's own point.
        spaced = np.r_[np.geomspace(1, n_idle, half), np.linspace(0, n_idle, half)]
        n_alarms = np.unique(np.r_[spaced.round(), min(self.decisions[0, 1], n_idle)])
        return n_alarms / n_idle, self._pd(n_alarms)

    @property
    def auc(self) -> float:
        """The area under the curve: P(a busy trial outscores an idle one), ties counting half."""
        idle, busy = self._ordered
        wins = int(idle.searchsorted(busy, "left").sum() + idle.searchsorted(busy, "right").sum())
        return _share(wins, 2 * len(self.idle_scores) * len(self.busy_scores))

    @property
    def operating_point(self) -> OperatingPoint:
        """The measured (Pfa, Pd) of the detector's own decisions. NaN if it makes none."""
        return OperatingPoint(*(_share(row[1], row.sum()) for row in self.decisions))

    @property
    def undecided(self) -> float:
        """The share of trials in which the detector said neither busy nor idle."""
        return _share(self.decisions[:, 2].sum(), self.decisions.sum())

    @property
    def state_error(self) -> float:
        """The share of trials whose last slot it did not get right."""
        return 1 - _share(np.trace(self.decisions), self.decisions.sum())

    def throughput(
        self, *, rate_idle: float = 1.0, rate_busy: float = 0.0, sensing_share: float = 0.0
    ) -> float:
        """The mean rate of a user that sends in slots found idle. See `theory.throughput`."""
        share = check_probability("sensing_share", sensing_share, closed=True)
        rates = [
            scalar(name, check_positive(name, rate, or_zero=True))
            for name, rate in (("rate_idle", rate_idle), ("rate_busy", rate_busy))
        ]
        rate = _share(np.sum(self.decisions[:, 0] * rates), self.decisions.sum())
        return rate * (1 - scalar("sensing_share", share))

    @property
    def mean_delay_slots(self) -> float:
        """The mean time from a burst's start to its detection, over those that were detected."""
        found = self._delay_counts()[1:]
        return _share(np.sum(found * np.arange(len(found))), found.sum())

    @property
    def missed_bursts(self) -> float:
        """The share of bursts that ended before they were detected."""
        return _share(self._delay_counts()[0], self._delay_counts().sum())

    @property
    def _ordered(self) -> tuple[AnyArray, AnyArray]:
        return self.ranks or (self.idle_scores, self.busy_scores)

    def _delay_counts(self) -> IntArray:
        if self.delays is None:
            raise ValueError("delays were not measured: call evaluate(..., delay=True)")
        return self.delays

    def _too_few_for(self, pfa: FloatArray | float) -> list[Doubt]:
        lowest = float(np.min(pfa, initial=1))
        if lowest >= self.min_pfa:
            return []
        text = (
            f"{len(self.idle_scores)} idle trials are too few for pfa={lowest:g}, "
            f"which needs {MIN_FALSE_ALARMS / lowest:.0f}: raise n_trials"
        )
        return [Doubt("few idle trials", text, "n_trials")]

    def _false_alarms(self, pfa: FloatArray | float) -> FloatArray:
        return np.asarray(np.floor(pfa * len(self.idle_scores) + 1e-9))

    def _pfa_at(self, pd: FloatArray) -> tuple[FloatArray, list[Doubt]]:
        idle, busy = self._ordered
        if not (len(idle) and len(busy)):
            return pd * np.nan, []
        n_missed = np.floor((1 - pd) * len(busy) + 1e-9).astype(int)
        n_alarms = len(idle) - np.searchsorted(idle, busy[np.minimum(n_missed, len(busy) - 1)])
        pfa = (n_alarms / len(idle))[()]
        if min(n_missed.min(), n_alarms.min()) >= MIN_FALSE_ALARMS:
            return pfa, []
        text = (
            f"pfa_at rests on {n_missed.min()} misses and {n_alarms.min()} false alarms, and "
            f"needs {MIN_FALSE_ALARMS} of each: raise n_trials"
        )
        return pfa, [Doubt("few errors", text, "n_trials")]

    def _pd_with_limits(
        self, pfa: FloatArray | float, z: float
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        n_alarms = self._false_alarms(pfa)
        n_idle = max(len(self.idle_scores), 1)
        pd = self._pd(n_alarms)
        spread = z * np.sqrt(n_alarms * (1 - n_alarms / n_idle))
        by_threshold = self._pd(np.floor(n_alarms - spread)), self._pd(np.ceil(n_alarms + spread))
        by_trials = wilson_interval(pd, max(len(self.busy_scores), 1), z)
        low = pd - np.hypot(pd - by_threshold[0], pd - by_trials[0])
        high = pd + np.hypot(by_threshold[1] - pd, by_trials[1] - pd)
        return pd, np.maximum(low, 0), np.minimum(high, 1)

    def _pd(self, n_alarms: FloatArray) -> FloatArray:
        """Pd at the lowest threshold that at most `n_alarms` idle trials exceed."""
        idle, busy = self._ordered
        if not (len(idle) and len(busy)):
            return n_alarms * np.nan
        rank = len(idle) - 1 - np.maximum(n_alarms, 0).astype(int)
        missed = np.searchsorted(busy, idle[np.maximum(rank, 0)], "right")
        pd: FloatArray = (len(busy) - missed * (rank >= 0)) / len(busy)
        return pd


def normal_limit(confidence: float) -> float:
    """The standard errors to either side of an estimate that hold the truth so often."""
    confidence = scalar("confidence", check_probability("confidence", confidence))
    return float(special.ndtri((1 + confidence) / 2))


def _share(part: float, whole: float) -> float:
    return float(ratio(part, whole, np.nan))

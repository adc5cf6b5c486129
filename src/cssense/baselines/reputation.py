"""A vote in which a neighbour counts by how often it has agreed with the outcome."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from cssense._base.checks import check_positive, check_probability, scalar
from cssense._base.types import FloatArray
from cssense.detectors import Chunk, Detector, Verdict
from cssense.detectors.filters import Filter
from cssense.detectors.protocol import required_dof
from cssense.network.hearing import with_places


class ReputationDetector(Detector):
    """A likelihood ratio of votes, each weighted by the reputation r of its sender.

    Each sensor votes by its own energy, and is the data collector of its neighbours' votes u:

        score = sum_j w_j log(P(u_j | busy) / P(u_j | idle))
        w_j = max(r_j + grace, 0) / (max r + grace)

    It decides busy if the score is above 0. Then r_j rises by 1 for each vote that agreed with
    that, and falls by 1 for each that did not. The paper's test is sequential, and may stop before
    it has all votes. Here they all arrive in one round, and all count. It does not read `pfa`;
    `DCSSPipeline.calibrate` makes it hold one.

    Parameters
    ----------
    local_pfa, local_pd
        The false-alarm probability of one vote, and the detection probability that it expects.
    grace
        How far below 0 a reputation may fall before its votes count for nothing.

    Returns
    -------
    score : ndarray
        The weighted log-likelihood ratio.
    busy : ndarray
        Whether that is above 0.

    References
    ----------
    Chen, Park and Bian, "Robustness against Byzantine failures in distributed spectrum sensing".
    """

    needs_floor = True

    def __init__(
        self, local_pfa: float = 0.05, local_pd: float = 0.7, *, grace: float = 5.5
    ) -> None:
        self.local_pfa = local_pfa
        self.local_pd = local_pd
        self.grace = grace

    def _filter(self) -> Filter:
        pfa = scalar("local_pfa", check_probability("local_pfa", self.local_pfa))
        pd = scalar("local_pd", check_probability("local_pd", self.local_pd))
        if pd <= pfa:
            raise ValueError(f"local_pd must be above local_pfa={pfa:g}, got {pd:g}")
        return _Reputations(pfa, pd, scalar("grace", check_positive("grace", self.grace)))


class _Reputations(NamedTuple):
    """Its state is the reputation of each place that each sensor hears."""

    pfa: float
    pd: float
    grace: float

    def init(self, chunk: Chunk) -> FloatArray:
        return np.zeros(0)

    def step(self, earned: FloatArray, chunk: Chunk) -> tuple[FloatArray, Verdict]:
        dof = required_dof(chunk, "ReputationDetector")
        is_high = chunk.energies > stats.chi2.isf(self.pfa, dof) / dof
        heard = chunk.average.heard(np.where(np.isnan(chunk.energies), np.nan, is_high))
        heard = with_places(heard, max(len(heard), len(earned)))
        votes = np.where(np.isnan(heard), 0, np.where(heard > 0.5, 1, -1))
        for_busy = np.log(self.pd / self.pfa)
        for_idle = np.log((1 - self.pd) / (1 - self.pfa))
        reputation = np.zeros(votes.shape[:-1])
        reputation[: len(earned)] = earned.reshape(-1, *reputation.shape[1:])
        score = np.empty(chunk.shape)
        for slot, cast in enumerate(np.moveaxis(votes, -1, 0)):
            weights = np.maximum(reputation + self.grace, 0) * (cast != 0)
            best = weights.max(axis=0)
            total = np.sum(weights * np.where(cast > 0, for_busy, for_idle), axis=0)
            score[..., slot] = total / np.where(best > 0, best, np.nan)
            reputation += cast * np.where(total > 0, 1, -1) * (best > 0)
        return reputation, Verdict(score, busy=score > 0)

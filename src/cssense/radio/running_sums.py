"""One radio's side of an average, on links that lose, delay and repeat messages.

It is ratio consensus with running sums (Hadjicostis, Vaidya and Dominguez-Garcia, "Robust
distributed average consensus via exchange of running sums"), on the Metropolis weights. A radio
holds a weight beside its values, and gives each neighbour a share of both in every round. It sends
the sum of all that it has held, so that any message makes up for those lost before it. Without
loss the weight stays 1, and the values are those of the pipeline's rounds.

It keeps account in the same way of whose weight it holds.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cssense._base.types import FloatArray
from cssense.radio.messages import Mass, Message
from cssense.radio.weights import Weights, mix

# A radio that has heard nobody for long has given nearly all of its weight away. Below this, what
# is left would be the rounding of the sums, so it keeps its last estimate.
_LEAST_WEIGHT = 1e-3


class Link(NamedTuple):
    """What has come from one neighbour."""

    share: float
    sums: Mass


class RunningSums:
    """Its estimate is always a weighted mean of the values of the radios that have been heard."""

    def __init__(self, values: FloatArray, own_id: int, n_listed: int) -> None:
        """It lists the weights of at most `n_listed` radios."""
        self.n_listed = n_listed
        self.held = Mass(np.concatenate([[1.0], values]), {own_id: 1.0} if n_listed else {})
        self.sums = self.usable = self.held
        self.links: dict[int, Link] = {}
        # A link's share depends on the neighbour's degree. Until it has been heard, the most that
        # it may be due is set aside. This is what one such neighbour has there.
        self.reserve = Mass(np.zeros(len(values) + 1), {})

    @property
    def estimate(self) -> FloatArray:
        """The averaged values."""
        return np.asarray(self.usable.values[1:] / self.usable.values[0])

    @property
    def weights(self) -> Weights:
        """Those that the radios have in the `estimate`."""
        return mix([(1 / self.usable.values[0], self.usable.weights)], self.n_listed)

    def end_round(self, degree: int, messages: Iterable[Message]) -> None:
        """Take in the newest message of each neighbour that has one."""
        inflow: list[tuple[float, Mass]] = []
        most = 1 / (1 + degree)
        for header, sums, _ in messages:
            if (link := self.links.get(header.sender)) is None:
                share = 1 / (1 + max(degree, header.degree, len(self.links) + 1))
                if len(self.links) < degree:
                    inflow.append((1 - share / most, self.reserve))
            elif sums.values[0] > link.sums.values[0]:
                share = link.share
                inflow.append((-share, link.sums))
            else:
                continue
            inflow.append((share, sums))
            self.links[header.sender] = Link(share, sums)
        n_unheard = max(degree - len(self.links), 0)
        given = sum(link.share for link in self.links.values()) + n_unheard * most
        if n_unheard:
            self.reserve = self._mix([(1, self.reserve), (most, self.held)])
        self.held = self._mix([(max(1 - given, 0), self.held), *inflow])
        self.sums = self._mix([(1, self.sums), (1, self.held)])
        if self.held.values[0] > _LEAST_WEIGHT:
            self.usable = self.held

    def _mix(self, terms: list[tuple[float, Mass]]) -> Mass:
        """The sum of each mass times its factor."""
        values = np.dot([factor for factor, _ in terms], [mass.values for _, mass in terms])
        return Mass(values, mix([(factor, mass.weights) for factor, mass in terms], self.n_listed))

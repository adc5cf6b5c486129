"""One radio's side of an average, on links that lose, delay and repeat messages.

It is ratio consensus with running sums (Hadjicostis, Vaidya and Dominguez-Garcia, "Robust
distributed average consensus via exchange of running sums"), on the Metropolis weights. A radio
holds a weight beside its values, and gives each neighbour a share of both in every round. It sends
the sum of all that it has held, so that any message makes up for those lost before it. Without
loss the weight stays 1, and the values are those of the pipeline's rounds.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cssense._base.types import FloatArray
from cssense.network.messages import Message

# A radio that has heard nobody for long has given nearly all of its weight away. Below this, what
# is left would be the rounding of the sums, so it keeps its last estimate.
_LEAST_WEIGHT = 1e-4


class Link(NamedTuple):
    """What has come from one neighbour."""

    share: float
    sums: FloatArray


class RunningSums:
    """`estimate` is always a weighted mean of the values of the radios that have been heard."""

    def __init__(self, values: FloatArray) -> None:
        self.held = np.concatenate([[1.0], values])
        self.sums, self.estimate = self.held, values
        self.links: dict[int, Link] = {}
        # A link's share depends on the neighbour's degree. Until it has been heard, the most that
        # it may be due is set aside. This is what one such neighbour has there.
        self.reserve = np.zeros(len(self.held))

    def end_round(self, degree: int, messages: Iterable[Message]) -> None:
        """Take in the newest message of each neighbour that has one."""
        inflow, most = np.zeros(len(self.held)), 1 / (1 + degree)
        for header, sums, _ in messages:
            if (link := self.links.get(header.sender)) is None:
                share = 1 / (1 + max(degree, header.degree, len(self.links) + 1))
                inflow += share * sums
                if len(self.links) < degree:
                    inflow += (1 - share / most) * self.reserve
            elif sums[0] > link.sums[0]:
                share = link.share
                inflow += share * (sums - link.sums)
            else:
                continue
            self.links[header.sender] = Link(share, sums)
        given = sum(link.share for link in self.links.values())
        given += max(degree - len(self.links), 0) * most
        if len(self.links) < degree:
            self.reserve = self.reserve + most * self.held
        self.held = max(1 - given, 0) * self.held + inflow
        self.sums = self.sums + self.held
        if self.held[0] > _LEAST_WEIGHT:
            self.estimate = self.held[1:] / self.held[0]

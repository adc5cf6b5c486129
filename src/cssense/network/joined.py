"""Mixings that are made of others: one for each part of a graph, or for each trial."""

from abc import abstractmethod

import numpy as np

from cssense._base.types import FloatArray, IntArray
from cssense.network.links import Links
from cssense.network.mixing import Mixing, Place, check_trials, make_mixing
from cssense.network.topology import Topology


class _Joined(Mixing):
    rows_agree = False

    def __init__(self, mixings: list[Mixing]) -> None:
        n_rounds = max(mixing.n_rounds for mixing in mixings)
        super().__init__(n_rounds, sum(mixing.messages_per_round for mixing in mixings))
        self.mixings, self.can_change = mixings, any(mixing.can_change for mixing in mixings)

    def send(self, values: FloatArray, place: Place) -> FloatArray:
        """What each sensor holds after the rounds."""
        return self._apply(values, place, None)

    def weigh(self, values: FloatArray, place: Place, power: int) -> FloatArray:
        """``sum_j w_ij**power * values_j``."""
        return self._apply(values, place, power)

    @abstractmethod
    def _apply(self, values: FloatArray, place: Place, power: int | None) -> FloatArray: ...

    def _one(self, index: int, values: FloatArray, place: Place, power: int | None) -> FloatArray:
        """Each has random links of its own."""
        mixing, seed = self.mixings[index], hash((place.seed, index)) % 2**63
        place = place._replace(seed=seed)
        return mixing.send(values, place) if power is None else mixing.weigh(values, place, power)


class Parts(_Joined):
    """A graph that has fallen apart. Each part averages by itself."""

    def __init__(self, rows: list[IntArray], mixings: list[Mixing]) -> None:
        super().__init__(mixings)
        self.rows = rows

    def n_sent(self, n_slots: int, place: Place) -> int:
        """The values that cross links for one quantity."""
        return sum(mixing.n_sent(n_slots, place) for mixing in self.mixings)

    def _apply(self, values: FloatArray, place: Place, power: int | None) -> FloatArray:
        mixed = np.empty(values.shape)
        for index, rows in enumerate(self.rows):
            mixed[..., rows, :] = self._one(index, values[..., rows, :], place, power)
        return mixed


class PerTrial(_Joined):
    """Another graph in each trial."""

    def _apply(self, values: FloatArray, place: Place, power: int | None) -> FloatArray:
        n_trials = len(self.mixings)
        check_trials(values, n_trials)
        by_trial = values.reshape(-1, n_trials, *values.shape[-2:])
        mixed, place = np.empty(by_trial.shape), place._replace(n_trials=1)
        for trial in range(n_trials):
            mixed[:, trial] = self._one(trial, by_trial[:, trial], place, power)
        return mixed.reshape(values.shape)


def mixing_of_parts(topology: Topology, links: Links, n_rounds: int | None) -> Mixing:
    """`make_mixing` for a graph that need not be connected."""
    rows, parts = zip(*topology.parts(), strict=True)
    mixings = [make_mixing(part, links, n_rounds) for part in parts]
    return mixings[0] if len(mixings) == 1 else Parts(list(rows), mixings)


def mixing_per_trial(mixings: list[Mixing]) -> Mixing:
    """The mixing of trials that each have one of their own."""
    return mixings[0] if all(mixing.rows_agree for mixing in mixings) else PerTrial(mixings)

"""Mixings that are made of others: one for each part of a graph, or for each trial."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from cssense._base.types import BoolArray, FloatArray, IntArray
from cssense.network.hearing import with_places
from cssense.network.links import Links
from cssense.network.mixing import Mixing, RunPlace, check_trials, make_mixing
from cssense.network.topology import Topology


class Joined(Mixing):
    """Each piece of the values has a mixing of its own."""

    rows_agree = is_steady = False

    def send(self, values: FloatArray, place: RunPlace) -> FloatArray:
        """What each sensor holds after the rounds."""
        return self._by_piece("send", [values], place)

    def weigh(self, values: FloatArray, place: RunPlace, power: int) -> FloatArray:
        """``sum_j w_ij**power * values_j``."""
        return self._by_piece("weigh", [values], place, power)

    def quantile(self, values: FloatArray, needed: FloatArray, place: RunPlace) -> FloatArray:
        """The highest threshold at which ``send(values >= threshold)`` exceeds `needed`."""
        return self._by_piece("quantile", [values, needed], place)

    def n_sent(self, present: BoolArray, place: RunPlace) -> float:
        """The values that cross links."""
        pieces = self._pieces(present.shape[-1], place)
        return sum(mixing.n_sent(present[piece], there) for piece, mixing, there in pieces)

    @abstractmethod
    def _pieces(self, n_slots: int, place: RunPlace) -> Iterator[tuple[Any, Mixing, RunPlace]]:
        """Each piece's index into the values, its mixing and its place."""

    def _by_piece(
        self, method: str, arrays: list[FloatArray], place: RunPlace, *more: int
    ) -> FloatArray:
        mixed = np.empty(arrays[0].shape)
        for piece, mixing, there in self._pieces(arrays[0].shape[-1], place):
            mixed[piece] = getattr(mixing, method)(*(a[piece] for a in arrays), there, *more)
        return mixed


class _SideBySide(Joined):
    def __init__(self, mixings: list[Mixing]) -> None:
        n_rounds = max(mixing.n_rounds for mixing in mixings)
        super().__init__(n_rounds, sum(mixing.messages_per_round for mixing in mixings))
        self.mixings = mixings
        self.can_change = any(mixing.can_change for mixing in mixings)
        self.reaches_mean = all(mixing.reaches_mean for mixing in mixings)


class Parts(_SideBySide):
    """A graph that has fallen apart. Each part averages by itself."""

    def __init__(self, rows: list[IntArray], mixings: list[Mixing]) -> None:
        super().__init__(mixings)
        self.rows = rows

    def _pieces(self, n_slots: int, place: RunPlace) -> Iterator[tuple[Any, Mixing, RunPlace]]:
        for index, (rows, mixing) in enumerate(zip(self.rows, self.mixings, strict=True)):
            yield np.s_[..., rows, :], mixing, _with_own_links(place, index)


class PerTrial(_SideBySide):
    """Another graph in each trial."""

    def n_sent(self, present: BoolArray, place: RunPlace) -> float:
        """The values that cross links."""
        check_trials(present, len(self.mixings))
        return super().n_sent(present.reshape(-1, len(self.mixings), *present.shape[-2:]), place)

    def heard(self, values: FloatArray, place: RunPlace, turn: int) -> FloatArray:
        """With as many places as the trial that has the most neighbours needs."""
        check_trials(values, len(self.mixings))
        by_trial = values.reshape(-1, len(self.mixings), *values.shape[-2:])
        pieces = self._pieces(values.shape[-1], place)
        parts = [mixing.heard(by_trial[piece], there, turn) for piece, mixing, there in pieces]
        n_places = max(map(len, parts))
        padded = [with_places(part, n_places) for part in parts]
        return np.stack(padded, axis=2).reshape(n_places, *values.shape)

    def n_heard(self, present: BoolArray, place: RunPlace) -> float:
        """The values that cross links in `heard`."""
        by_trial = present.reshape(-1, len(self.mixings), *present.shape[-2:])
        pieces = self._pieces(present.shape[-1], place)
        return sum(mixing.n_heard(by_trial[piece], there) for piece, mixing, there in pieces)

    def _pieces(self, n_slots: int, place: RunPlace) -> Iterator[tuple[Any, Mixing, RunPlace]]:
        for trial, mixing in enumerate(self.mixings):
            yield np.s_[:, trial], mixing, _with_own_links(place._replace(n_trials=1), trial)

    def _by_piece(
        self, method: str, arrays: list[FloatArray], place: RunPlace, *more: int
    ) -> FloatArray:
        check_trials(arrays[0], len(self.mixings))
        by_trial = [a.reshape(-1, len(self.mixings), *a.shape[-2:]) for a in arrays]
        return super()._by_piece(method, by_trial, place, *more).reshape(arrays[0].shape)


class _MeanPerTrial(Mixing):
    """Graphs that all reach the mean. They differ only in who hears whom."""

    def __init__(self, mixings: list[Mixing]) -> None:
        super().__init__(1, float(np.mean([m.n_rounds * m.messages_per_round for m in mixings])))
        self.each = PerTrial(mixings)

    def heard(self, values: FloatArray, place: RunPlace, turn: int) -> FloatArray:
        return self.each.heard(values, place, turn)

    def n_heard(self, present: BoolArray, place: RunPlace) -> float:
        return self.each.n_heard(present, place)


def _with_own_links(place: RunPlace, index: int) -> RunPlace:
    return place._replace(seed=hash((place.seed, index)) % 2**63)


def mixing_of_parts(topology: Topology, links: Links, n_rounds: int | None) -> Mixing:
    """`make_mixing` for a graph that need not be connected."""
    rows, parts = zip(*topology.parts(), strict=True)
    if len(parts) == 1:
        return make_mixing(parts[0], links, n_rounds)
    pairs = zip(rows, parts, strict=True)
    mixing = Parts(list(rows), [make_mixing(p, links._among(r), n_rounds) for r, p in pairs])
    mixing.graph = topology
    mixing.links = links
    return mixing


def mixing_per_trial(mixings: list[Mixing]) -> Mixing:
    """The mixing of trials that each have one of their own."""
    if not all(mixing.rows_agree for mixing in mixings):
        return PerTrial(mixings)
    return _MeanPerTrial(mixings)

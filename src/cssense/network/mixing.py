"""A fixed number of consensus rounds as a linear map: ideal, on perfect links, or on random ones.

Values are ``(..., n_sensors, n_slots)`` and hold no NaN. A result has one row where all sensors
would hold the same.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cssense._base.memory import check_memory
from cssense._base.types import AnyArray, FloatArray
from cssense.network.links import Links
from cssense.network.topology import Topology
from cssense.network.weights import (
    check_rounds,
    edge_weights,
    has_settled,
    round_matrix,
    rounds_needed,
)

# Beyond so many rounds, it is worth finding out whether the graph needs them.
_MANY_ROUNDS = 1000


class Place(NamedTuple):
    """Where some values stand in a run. Random links draw by it."""

    seed: int = 0
    n_trials: int = 1  # over all leading axes, that of the channels too
    first_slot: int = 0
    n_channels: int = 1  # so many trials in a row share their messages
    sent_in: int | None = None  # the slot in which all values travel, if not each in its own
    alongside: bool = False  # they may wait for the next values that are sent


class Mixing:
    """The exact mean: a fusion centre, or consensus that has converged."""

    rows_agree = True
    can_change = False  # from slot to slot, in a way that a detector cannot learn
    is_local = False  # it serves one radio, which has no row but its own

    def __init__(self, n_rounds: int = 0, messages_per_round: int = 0) -> None:
        self.n_rounds, self.messages_per_round = n_rounds, messages_per_round

    def send(self, values: FloatArray, place: Place) -> FloatArray:
        """What each sensor holds after the rounds."""
        mean: FloatArray = np.add.reduce(values, axis=-2, keepdims=True) / values.shape[-2]
        return mean

    def weigh(self, values: FloatArray, place: Place, power: int) -> FloatArray:
        """``sum_j w_ij**power * values_j``, with w the weights after the rounds, and 0**0 = 0."""
        total: FloatArray = np.add.reduce(values, axis=-2, keepdims=True)
        return total * float(values.shape[-2]) ** -power

    def with_weight(
        self, values: FloatArray, present: FloatArray, place: Place, power: int | None
    ) -> tuple[FloatArray, FloatArray]:
        """`send`, or `weigh` if there is a `power`; and the weight of the values `present`."""
        total = self.send(values, place) if power is None else self.weigh(values, place, power)
        return total, self.weigh(present, place, 1)

    def with_gain(self, values: FloatArray, place: Place) -> tuple[FloatArray, FloatArray]:
        """`send`, and the sum of the squared weights for each index of the first axis."""
        return self.send(values, place), self.weigh(np.ones(values.shape[1:]), place, 2)

    def n_sent(self, n_slots: int, place: Place) -> int:
        """The values that cross links for one quantity."""
        return n_slots * self.n_rounds * self.messages_per_round

    def n_sensors(self, n_rows: int) -> int:
        """The size of the network that values with so many rows belong to."""
        return n_rows

    def own(self, column: AnyArray) -> AnyArray:
        """Those rows of a ``(..., n_sensors, 1)`` array that the values have."""
        return column


class PerfectLinks(Mixing):
    """Some rounds on perfect links: a power of the weight matrix."""

    rows_agree = False

    def __init__(self, topology: Topology, links: Links, n_rounds: int) -> None:
        super().__init__(n_rounds, _messages_per_round(topology, links))
        self.matrix = round_matrix(topology, links)

    @cached_property
    def power(self) -> Any:
        """W to the number of rounds: sparse while sensors hear few others, then dense."""
        n = self.matrix.shape[0]
        if n <= 200:
            return np.linalg.matrix_power(self.matrix.toarray(), self.n_rounds)
        power = sparse.eye_array(n, format="csr")
        for _ in range(self.n_rounds):
            if sparse.issparse(power) and power.nnz > n * n / 20:
                check_memory(
                    f"the weights of {n} sensors after {self.n_rounds} rounds", 24.0 * n * n
                )
                power = power.toarray()
            power = self.matrix @ power
        return power

    def send(self, values: FloatArray, place: Place) -> FloatArray:
        """What each sensor holds after the rounds."""
        if values.shape[-2] <= 200:
            return _apply([self.power], values)
        return _apply([self.matrix] * self.n_rounds, values)

    def weigh(self, values: FloatArray, place: Place, power: int) -> FloatArray:
        """``sum_j w_ij**power * values_j``."""
        if power == 1:
            return self.send(values, place)
        return _apply([self.power**power if power else 1.0 * (self.power != 0)], values)


class RandomLinks(Mixing):
    """Rounds on links that lose, quantise or disturb messages, or that gossip.

    If `converged`, the rounds are so many that every sensor has the same weight in the result.
    """

    rows_agree = False

    def __init__(self, topology: Topology, links: Links, n_rounds: int, converged: bool) -> None:
        super().__init__(n_rounds, _messages_per_round(topology, links))
        self.edges, self.weights = topology.edges, edge_weights(topology, links)
        self.links, self.converged = links, converged

    def send(self, values: FloatArray, place: Place) -> FloatArray:
        """What each sensor holds after the rounds."""
        return self.run(values, place, range(self.n_rounds), exact=False)

    def weigh(self, values: FloatArray, place: Place, power: int) -> FloatArray:
        """``sum_j w_ij**power * values_j``, with the weights that this slot's losses left."""
        if self.converged:
            return super().weigh(values, place, power)
        if power == 1:
            return self.run(values, place, range(self.n_rounds), exact=True)
        return self._from_weights(values, place, power)

    def run(self, values: FloatArray, place: Place, rounds: range, *, exact: bool) -> FloatArray:
        """Some of the rounds. If `exact`, what arrives is neither quantised nor disturbed."""
        slots = _by_slot(values, place)
        self._run(slots, self._keys(place, values.shape[-1]), rounds, exact)
        return _by_sensor(slots, values.shape, place)

    def _from_weights(self, values: FloatArray, place: Place, power: int) -> FloatArray:
        """Send a unit from each sensor to find each slot's weights [from, to], and use them."""
        slots, keys = _by_slot(values, place), self._keys(place, values.shape[-1])
        n = values.shape[-2]
        check_memory(f"the weights of {n} sensors on random links", 24.0 * n * n)
        for first in range(0, len(keys), size := max(2**18 // n**2, 1)):
            block = slice(first, first + size)
            weights = np.tile(np.eye(n), (len(keys[block]), 1, 1))
            self._run(weights, keys[block], range(self.n_rounds), exact=True)
            slots[block] = slots[block] @ (weights**power if power else 1.0 * (weights != 0))
        return _by_sensor(slots, values.shape, place)

    def _keys(self, place: Place, n_slots: int) -> AnyArray:
        from cssense.network.kernels import slot_keys

        trials = np.arange(place.n_trials) // place.n_channels
        return slot_keys(place.seed, trials, place.first_slot + np.arange(n_slots))

    def _run(self, slots: FloatArray, keys: AnyArray, rounds: range, exact: bool) -> None:
        from cssense.network.kernels import run_rounds

        links, span = self.links, (rounds.start, rounds.stop)
        bits = 0 if exact else int(links.bits or 0)
        noise = 0.0 if exact or links.snr_db is None else 10 ** (-links.snr_db / 20)
        flaws = float(links.loss), bool(links.gossip), bits, noise
        run_rounds(slots, keys, span, self.edges, self.weights, *flaws)


def make_mixing(topology: Topology, links: Links, n_rounds: int | None) -> Mixing:
    """The mixing of `n_rounds` rounds. ``None`` is as many as the graph needs for 1e-6."""
    if n_rounds is None:
        needed = rounds_needed(topology, links)
        if links.is_random:
            return RandomLinks(topology, links, needed, converged=True)
        return Mixing(needed, _messages_per_round(topology, links))
    if n_rounds > _MANY_ROUNDS and has_settled(topology, links, n_rounds):
        return Mixing(n_rounds, _messages_per_round(topology, links))
    check_rounds("n_rounds", n_rounds)
    if links.is_random:
        return RandomLinks(topology, links, n_rounds, converged=False)
    return PerfectLinks(topology, links, n_rounds)


def check_trials(values: FloatArray, n_trials: int) -> None:
    """Refuse values that cannot be told apart by trial."""
    if math.prod(values.shape[:-2]) % n_trials:
        raise ValueError(f"values must keep the leading axes of the energies, got {values.shape}")


def _messages_per_round(topology: Topology, links: Links) -> int:
    return 2 * (min(len(topology.edges), 1) if links.gossip else len(topology.edges))


def _apply(matrices: list[Any], values: FloatArray) -> FloatArray:
    """Multiply the sensor axis by each matrix in turn. A sparse one takes two axes only."""
    if not any(map(sparse.issparse, matrices)) and len(matrices) == 1:
        return np.asarray(matrices[0] @ values)
    columns = np.moveaxis(values, -2, 0)
    flat = columns.reshape(len(columns), -1)
    for matrix in matrices:
        flat = matrix @ flat
    return np.moveaxis(flat.reshape(columns.shape), 0, -2)


def _by_slot(values: FloatArray, place: Place) -> FloatArray:
    """A copy ``(trial and slot, quantity, sensor)``. Axes before the trials' are quantities."""
    check_trials(values, place.n_trials)
    stacked = values.reshape(-1, place.n_trials, *values.shape[-2:])
    return stacked.transpose(1, 3, 0, 2).copy().reshape(-1, len(stacked), values.shape[-2])


def _by_sensor(slots: FloatArray, shape: tuple[int, ...], place: Place) -> FloatArray:
    stacked = slots.reshape(place.n_trials, shape[-1], *slots.shape[1:])
    return np.ascontiguousarray(stacked.transpose(2, 0, 3, 1)).reshape(shape)

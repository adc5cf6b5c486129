"""A fixed number of consensus rounds as a linear map: ideal, on perfect links, or on random ones.

Values are ``(..., n_sensors, n_slots)`` and hold no NaN. A result has one row where all sensors
would hold the same.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cssense._base.memory import check_memory
from cssense._base.types import AnyArray, BoolArray, FloatArray
from cssense.network.hearing import Neighbours, all_linked
from cssense.network.links import Links
from cssense.network.powers import matrix_power, multiply, power_pays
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
# The weights on random links are found in blocks of slots that have up to so many.
_BLOCK_WEIGHTS = 2**18
# On links that alter values, so many thresholds are tried to either side of the likeliest.
_THRESHOLDS = 32


class RunPlace(NamedTuple):
    """Where some values stand in a run. Random links draw by it."""

    seed: int = 0
    n_trials: int = 1  # over all leading axes, that of the channels too
    first_slot: int = 0
    n_channels: int = 1  # so many trials in a row share their messages
    alongside: bool = False  # they may wait for the next values that are sent
    is_vote: bool = False  # each is 0 or 1


class Mixing:
    """The exact mean: a fusion centre, or consensus that has converged."""

    rows_agree = True
    reaches_mean = True  # of all sensors that are linked, to within what the links alter
    is_steady = True  # Every slot and trial has the same weights.
    can_change = False  # from slot to slot, in a way that a detector cannot learn
    may_lose_all = False  # of a slot's values, so that there is no average
    topology: Topology | None = None  # on which a sensor sends nothing until it holds a value
    graph: Topology | None = None  # on which sensors are neighbours, unless all are
    links = Links()
    is_local = False  # it serves one radio, which has no row but its own
    # For `Chunk.average_dof`: what it last worked from, and its results of the orders 2 and 3.
    last_dof: tuple[AnyArray, FloatArray, FloatArray] | None = None
    _kept: tuple[int, Neighbours] | None = None

    def __init__(self, n_rounds: int = 0, messages_per_round: float = 0) -> None:
        self.n_rounds = n_rounds
        self.messages_per_round = messages_per_round

    def send(self, values: FloatArray, place: RunPlace) -> FloatArray:
        """What each sensor holds after the rounds."""
        mean: FloatArray = np.add.reduce(values, axis=-2, keepdims=True) / values.shape[-2]
        return mean

    def weigh(self, values: FloatArray, place: RunPlace, power: int) -> FloatArray:
        """``sum_j w_ij**power * values_j``, with w the weights after the rounds, and 0**0 = 0."""
        total: FloatArray = np.add.reduce(values, axis=-2, keepdims=True)
        return total * float(values.shape[-2]) ** -power

    def with_weight(
        self, values: FloatArray, present: FloatArray, place: RunPlace, power: int | None
    ) -> tuple[FloatArray, FloatArray]:
        """`send`, or `weigh` if there is a `power`; and the weight of the values `present`."""
        total = self.send(values, place) if power is None else self.weigh(values, place, power)
        return total, self.weigh(present, place, 1)

    def with_squares(
        self, values: FloatArray, present: FloatArray, place: RunPlace
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """`with_weight` for the power 2, and between the two `weigh` of the squares for 3."""
        second, weight = self.with_weight(values, present, place, 2)
        return second, self.weigh(values**2, place, 3), weight

    def with_gain(self, values: FloatArray, place: RunPlace) -> tuple[FloatArray, FloatArray]:
        """`send`, and the sum of the squared weights for each index of the first axis."""
        return self.send(values, place), self.weigh(np.ones(values.shape[1:]), place, 2)

    def quantile(self, values: FloatArray, needed: FloatArray, place: RunPlace) -> FloatArray:
        """The highest threshold at which ``send(values >= threshold)`` exceeds `needed`, or -inf.

        A value of -inf is under every threshold. `needed` has the shape of `values`.
        """
        n = values.shape[-2]
        needed = needed[..., : 1 if self.rows_agree else None, :]
        ranks = np.minimum(needed * n, n - 1).astype(int)
        ordered = -np.sort(-values, axis=-2)
        return np.where(needed < 1, np.take_along_axis(ordered, ranks, axis=-2), -np.inf)

    def heard(self, values: FloatArray, place: RunPlace, turn: int) -> FloatArray:
        """Each sensor's own value and its neighbours', along a new first axis. NaN may be sent."""
        if self.graph is not None and not self.n_rounds:
            return values[None].copy()
        graph = self.graph or all_linked(values.shape[-2])
        (neighbours := self._neighbours(graph)).check_size(values.shape)
        return neighbours.gather(values, self._arrivals(graph, values, place, turn))

    def n_heard(self, present: BoolArray, place: RunPlace) -> float:
        """The values that cross links in `heard`."""
        if self.graph is None:
            return self.n_sent(present, place)
        if self.links.gossip:
            return float(present.mean(axis=-2).sum()) * _messages_per_round(self.graph, self.links)
        return self.graph.n_sent(present, 1)

    def _neighbours(self, graph: Topology) -> Neighbours:
        """They are kept, as a stream asks for them in each slot."""
        if self._kept is None or self._kept[0] != len(graph.nodes):
            self._kept = len(graph.nodes), Neighbours.of(graph)
        return self._kept[1]

    def _arrivals(
        self, graph: Topology, values: FloatArray, place: RunPlace, turn: int
    ) -> FloatArray:
        """What crosses each of the `Neighbours`' links, or NaN."""
        links = self.links
        values = values if links.forger is None else links.forger._forge(values)
        if not links.is_random:
            return values[..., graph.edges.ravel(), :]
        from cssense.network.kernels import cross_links

        keys = slot_keys(place, values.shape[-1])
        arrived = cross_links(by_slot(values, place), keys, turn, graph.edges, *_flaws(links))
        return by_sensor(arrived, (*values.shape[:-2], graph.edges.size, values.shape[-1]), place)

    def wait(self) -> None:
        """Return once all that was sent `alongside` has been averaged. Only a radio has to wait."""

    def n_sent(self, present: BoolArray, place: RunPlace) -> float:
        """The values that cross links, for sensors that have one where it is `present`."""
        n_averages: int = present.size // present.shape[-2]
        if self.topology is None or np.count_nonzero(present) == present.size:
            return n_averages * self.n_rounds * self.messages_per_round
        return self.topology.n_sent(present, self.n_rounds)

    def n_sensors(self, n_rows: int) -> int:
        """The size of the network that values with so many rows belong to."""
        return n_rows

    def own(self, column: AnyArray) -> AnyArray:
        """Those rows of a ``(..., n_sensors, 1)`` array that the values have."""
        return column


class PerfectLinks(Mixing):
    """Some rounds on perfect links: a power of the weight matrix."""

    rows_agree = reaches_mean = False

    def __init__(self, topology: Topology, links: Links, n_rounds: int) -> None:
        super().__init__(n_rounds, _messages_per_round(topology, links))
        self.matrix = round_matrix(topology, links)

    @cached_property
    def power(self) -> Any:
        """The weights [to, from] after all rounds."""
        return matrix_power(self.matrix, self.n_rounds)

    @cached_property
    def _uses_power(self) -> bool:
        return power_pays(self.matrix, self.n_rounds)

    def send(self, values: FloatArray, place: RunPlace) -> FloatArray:
        """What each sensor holds after the rounds."""
        if self._uses_power:
            return multiply(self.power, values)
        return self.run(values, place, range(self.n_rounds), exact=True)

    def run(self, values: FloatArray, place: RunPlace, rounds: range, *, exact: bool) -> FloatArray:
        """Some of the rounds. These links alter nothing, `exact` or not."""
        return multiply(self.matrix, values, len(rounds))

    def weigh(self, values: FloatArray, place: RunPlace, power: int) -> FloatArray:
        """``sum_j w_ij**power * values_j``."""
        if power == 1:
            return self.send(values, place)
        return multiply(self.power**power if power else 1.0 * (self.power != 0), values)

    def quantile(self, values: FloatArray, needed: FloatArray, place: RunPlace) -> FloatArray:
        """The highest threshold at which ``send(values >= threshold)`` exceeds `needed`."""
        slots, bars = (a.swapaxes(-1, -2).reshape(-1, a.shape[-2]).copy() for a in (values, needed))
        found = _highest_passing(slots, bars, self._columns)
        return found.reshape(values.swapaxes(-1, -2).shape).swapaxes(-1, -2)

    @cached_property
    def _columns(self) -> Any:
        return sparse.csc_array(self.power)


class RandomLinks(Mixing):
    """Rounds on links that lose, quantise or disturb messages, or that gossip.

    If `converged`, the rounds are so many that every sensor has the same weight in the result.
    """

    rows_agree = is_steady = False

    def __init__(self, topology: Topology, links: Links, n_rounds: int, converged: bool) -> None:
        super().__init__(n_rounds, _messages_per_round(topology, links))
        self.edges = topology.edges
        self.weights = edge_weights(topology, links)
        self.links = links
        self.converged = self.reaches_mean = converged

    def send(self, values: FloatArray, place: RunPlace) -> FloatArray:
        """What each sensor holds after the rounds."""
        return self.run(values, place, range(self.n_rounds), exact=False)

    def weigh(self, values: FloatArray, place: RunPlace, power: int) -> FloatArray:
        """``sum_j w_ij**power * values_j``, with the weights that this slot's losses left."""
        if self.converged:
            return super().weigh(values, place, power)
        if power == 1:
            return self.run(values, place, range(self.n_rounds), exact=True)
        slots = by_slot(values, place)
        for block, weights in self._weights(values, place):
            weights.data **= power
            rows = slots[block].swapaxes(1, 2)
            rows[:] = (weights @ rows.reshape(weights.shape[1], -1)).reshape(rows.shape)
        return by_sensor(slots, values.shape, place)

    def quantile(self, values: FloatArray, needed: FloatArray, place: RunPlace) -> FloatArray:
        """The highest threshold at which ``send(values >= threshold)`` exceeds `needed`.

        Links that alter values have no weights, so thresholds are put to the vote. Among many
        sensors they are ever further apart, to either side of what exact links would give.
        """
        if not self.links._alter_values:
            return self._exact_quantile(values, needed, place)
        n = values.shape[-2]
        ordered = np.sort(values, axis=-2)
        if n > 2 * _THRESHOLDS:
            exact = self._exact_quantile(values, needed, place)
            middle = np.quantile(exact, 0.5, axis=-2, keepdims=True, method="higher")
            steps = np.unique(np.geomspace(1, n, _THRESHOLDS).round()).astype(int)
            ranks = (
                np.sum(values < middle, axis=-2, keepdims=True) + np.r_[-steps, 0, steps][:, None]
            )
            ordered = np.take_along_axis(ordered, ranks.clip(0, n - 1), axis=-2)
        found = np.full(values.shape, -np.inf)
        for threshold in np.split(ordered, ordered.shape[-2], axis=-2):
            passes = self.send((values >= threshold).astype(float), place) > needed
            found = np.where(passes, np.maximum(found, threshold), found)
        return found

    def run(self, values: FloatArray, place: RunPlace, rounds: range, *, exact: bool) -> FloatArray:
        """Some of the rounds. If `exact`, what arrives is not altered."""
        if not exact and (forger := self.links.forger) is not None:
            for index in rounds:
                values = self._mixed(forger._forge(values), place, range(index, index + 1), exact)
            return forger._forge(values) if rounds else values
        return self._mixed(values, place, rounds, exact)

    def _mixed(self, values: FloatArray, place: RunPlace, rounds: range, exact: bool) -> FloatArray:
        from cssense.network.kernels import run_rounds

        slots = by_slot(values, place)
        keys = slot_keys(place, values.shape[-1])
        loss, gossip, bits, noise = _flaws(self.links)
        flaws = loss, gossip, 0 if exact else bits, 0.0 if exact else noise
        run_rounds(slots, keys, (rounds.start, rounds.stop), self.edges, self.weights, *flaws)
        return by_sensor(slots, values.shape, place)

    def _exact_quantile(
        self, values: FloatArray, needed: FloatArray, place: RunPlace
    ) -> FloatArray:
        if self.converged:
            return super().quantile(values, needed, place)
        slots = by_slot(values, place)
        bars = by_slot(needed, place)
        for block, weights in self._weights(values, place):
            for quantity in range(slots.shape[1]):
                part = block, quantity
                slots[part] = _highest_passing(slots[part].copy(), bars[part].copy(), weights)
        return by_sensor(slots, values.shape, place)

    def _weights(self, values: FloatArray, place: RunPlace) -> Iterator[tuple[slice, Any]]:
        """Some rows of `by_slot` at a time, and their weights [to, from] along a diagonal."""
        from cssense.network.kernels import follow_units

        keys = slot_keys(place, values.shape[-1])
        n = values.shape[-2]
        ends = self.edges.ravel()
        first = 0
        capacity = _BLOCK_WEIGHTS
        incident = np.argsort(ends, kind="stable")
        graph = np.searchsorted(ends[incident], np.arange(n + 1)), incident // 2
        links = (
            self.n_rounds,
            self.edges,
            self.weights,
            float(self.links.loss),
            bool(self.links.gossip),
        )
        n_draws = self.n_rounds * (9 if self.links.gossip else len(self.edges))
        while first < len(keys):
            check_memory(f"the weights of {n} sensors on random links", 32.0 * capacity + n_draws)
            some = keys[first : first + capacity // n]
            columns = follow_units(some, *links, *graph, capacity)
            if size := len(columns[2]) - 1:
                yield slice(first, first + size // n), sparse.csc_array(columns, shape=(size, size))
            first = first + size // n
            capacity = capacity if size else 4 * capacity


def make_mixing(topology: Topology, links: Links, n_rounds: int | None) -> Mixing:
    """The mixing of `n_rounds` rounds. ``None`` is as many as the graph needs for 1e-6."""
    mixing = _mixing_of(topology, links, n_rounds)
    mixing.topology = None if links.gossip else topology
    mixing.graph = topology
    mixing.links = links
    return mixing


def _mixing_of(topology: Topology, links: Links, n_rounds: int | None) -> Mixing:
    if n_rounds is None:
        needed = rounds_needed(topology, links)
        if links.is_random:
            return RandomLinks(topology, links, needed, converged=True)
        return Mixing(needed, _messages_per_round(topology, links))
    if n_rounds > _MANY_ROUNDS and links.forger is None and has_settled(topology, links, n_rounds):
        return Mixing(n_rounds, _messages_per_round(topology, links))
    check_rounds("n_rounds", n_rounds)
    return round_by_round(topology, links, n_rounds)


def round_by_round(topology: Topology, links: Links, n_rounds: int) -> PerfectLinks | RandomLinks:
    """A mixing that takes no shortcut to the mean, so that its rounds can be `run` one by one."""
    if links.is_random:
        return RandomLinks(topology, links, n_rounds, converged=False)
    return PerfectLinks(topology, links, n_rounds)


def check_trials(values: AnyArray, n_trials: int) -> None:
    """Refuse values that cannot be told apart by trial."""
    if math.prod(values.shape[:-2]) % n_trials:
        raise ValueError(f"values must keep the leading axes of the energies, got {values.shape}")


def _flaws(links: Links) -> tuple[float, bool, int, float]:
    """As the kernels take them."""
    noise = 0.0 if links.snr_db is None else 10 ** (-links.snr_db / 20)
    return float(links.loss), bool(links.gossip), int(links.bits or 0), noise


def _messages_per_round(topology: Topology, links: Links) -> int:
    return 2 * (min(len(topology.edges), 1) if links.gossip else len(topology.edges))


def _highest_passing(values: FloatArray, needed: FloatArray, weights: Any) -> FloatArray:
    from cssense.network.kernels import highest_passing

    columns = weights.data, weights.indices.astype(int), weights.indptr.astype(int)
    return highest_passing(values, needed, np.argsort(-values), *columns)


def slot_keys(place: RunPlace, n_slots: int) -> AnyArray:
    """What random links draw by, for each row of `by_slot`."""
    from cssense.network import kernels

    trials = np.arange(place.n_trials) // place.n_channels
    return kernels.slot_keys(place.seed, trials, place.first_slot + np.arange(n_slots))


def by_slot(values: FloatArray, place: RunPlace) -> FloatArray:
    """A copy ``(trial and slot, quantity, sensor)``. Axes before the trials' are quantities."""
    check_trials(values, place.n_trials)
    stacked = values.reshape(-1, place.n_trials, *values.shape[-2:])
    return stacked.transpose(1, 3, 0, 2).copy().reshape(-1, len(stacked), values.shape[-2])


def by_sensor(slots: FloatArray, shape: tuple[int, ...], place: RunPlace) -> FloatArray:
    """The inverse of `by_slot`."""
    stacked = slots.reshape(place.n_trials, shape[-1], *slots.shape[1:])
    return np.ascontiguousarray(stacked.transpose(2, 0, 3, 1)).reshape(shape)

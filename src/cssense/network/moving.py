"""Networks whose links come and go."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike

from cssense._base.checks import check_count, check_finite, check_positive, check_type, scalar
from cssense._base.memory import check_memory
from cssense._base.types import AnyArray, BoolArray, FloatArray
from cssense.network.joined import Joined, mixing_of_parts
from cssense.network.links import Links
from cssense.network.mixing import Mixing, RunPlace
from cssense.network.topology import BYTES_PER_EDGE, Topology, check_network, within_range


@dataclass(frozen=True, eq=False)
class MovingNetwork:
    """Graphs on the same nodes, one after another. It goes wherever ``network=`` does in a run.

    A graph may be disconnected. Its parts then average, and decide, by themselves.

    Parameters
    ----------
    graphs
        Undirected networkx graphs. After the last one, the first comes again.
    hold_slots
        Slots for which each graph lasts.

    Examples
    --------
    >>> network = MovingNetwork([nx.path_graph(3), nx.empty_graph(3)], hold_slots=10)
    >>> [network.graph_at(slot).number_of_edges() for slot in (9, 10, 20)]
    [2, 0, 2]
    """

    graphs: Iterable[nx.Graph]
    hold_slots: int = 1

    def __post_init__(self) -> None:
        if isinstance(self.graphs, nx.Graph) or not isinstance(self.graphs, Iterable):
            raise TypeError(f"graphs must be a list of networkx graphs, got {self.graphs!r:.80}")
        graphs = tuple(self.graphs)
        if not graphs:
            raise ValueError("graphs must hold at least one graph, got none")
        for index, graph in enumerate(graphs):
            check_type("each of graphs", graph, nx.Graph, "a networkx graph")
            if odd := set(graph) ^ set(graphs[0]):
                raise ValueError(
                    f"graphs must all have the same nodes, but graphs 0 and {index} differ in "
                    f"{odd!r:.80}; keep a sensor that is away as a node without links"
                )
        object.__setattr__(self, "graphs", graphs)
        object.__setattr__(self, "hold_slots", check_count("hold_slots", self.hold_slots))

    def __repr__(self) -> str:
        return f"MovingNetwork(<{len(self._graphs)} graphs>, hold_slots={self.hold_slots})"

    @classmethod
    def from_positions(
        cls, positions_m: ArrayLike, range_m: float, *, hold_slots: int = 1
    ) -> "MovingNetwork":
        """Link the sensors that are at most `range_m` apart, anew every `hold_slots` slots.

        `positions_m` is ``(n_sensors, n_slots, 2 or 3)``, as in a `Trial` of sensors that move.
        """
        tracks = check_finite("positions_m", positions_m)
        hold = check_count("hold_slots", hold_slots)
        if tracks.ndim != 3 or tracks.size == 0:
            raise ValueError(
                f"positions_m must have shape (n_sensors, n_slots, 2 or 3), got {tracks.shape}"
            )
        reach = scalar("range_m", check_positive("range_m", range_m))
        graphs = list[nx.Graph]()
        last = None
        for positions in tracks[:, ::hold].swapaxes(0, 1):
            edges = within_range(positions, reach).edges
            if last is None:
                n_items = (len(edges) + len(tracks)) * tracks.shape[1] / hold
                check_memory("these graphs (hold_slots makes fewer)", BYTES_PER_EDGE * n_items)
            if last is None or not np.array_equal(edges, last):
                graph = nx.empty_graph(len(tracks))
                graph.add_edges_from(edges.tolist())
            graphs.append(graph)
            last = edges
        return cls(graphs, hold)

    def graph_at(self, slot: int) -> nx.Graph:
        """The graph of a slot, counted from 0."""
        turn = check_count("slot", slot, minimum=0) // self.hold_slots
        return self._graphs[turn % len(self._graphs)]

    @property
    def _graphs(self) -> tuple[nx.Graph, ...]:
        return tuple(self.graphs)


class Timeline(NamedTuple):
    """A checked `MovingNetwork`."""

    topologies: Sequence[Topology]
    hold_slots: int


def check_moving(network: MovingNetwork, nodes: Iterable[Hashable] | None) -> Timeline:
    """Read each graph once. The first one gives the order of the rows."""
    order = check_network(network.graph_at(0), nodes, connected=False).nodes
    distinct = {id(graph): graph for graph in network.graphs}
    read = {key: check_network(graph, order, connected=False) for key, graph in distinct.items()}
    return Timeline([read[id(graph)] for graph in network.graphs], network.hold_slots)


class Moving(Joined):
    """Each slot's values cross that slot's graph."""

    can_change = True

    def __init__(self, timeline: Timeline, links: Links, n_rounds: int | None) -> None:
        super().__init__(n_rounds or 0)
        self.timeline = timeline
        self.links = links
        self.wanted_rounds = n_rounds
        self.mixings: dict[bytes, Mixing] = {}  # by their edges, and made when first needed
        self.reaches_mean = n_rounds is None
        self._mixing_of(0)

    def heard(self, values: FloatArray, place: RunPlace, turn: int) -> FloatArray:
        """A sensor has a place for each that is ever its neighbour, with NaN while it is none."""
        if self.wanted_rounds == 0:
            return values[None].copy()
        graph = self._ever_linked
        (neighbours := self._neighbours(graph)).check_size(values.shape)
        arrived = self._arrivals(graph, values, place, turn)
        return neighbours.gather(values, np.where(self._is_linked(values, place), arrived, np.nan))

    def n_heard(self, present: BoolArray, place: RunPlace) -> float:
        """The values that cross links in `heard`."""
        sent = present[..., self._ever_linked.edges.ravel(), :] & self._is_linked(present, place)
        return float(np.count_nonzero(sent))

    @cached_property
    def _ever_linked(self) -> Topology:
        graphs = self.timeline.topologies
        edges = np.unique(np.vstack([graphs[k].edges for k in range(len(graphs))]), axis=0)
        return Topology(graphs[0].nodes, edges)

    def _is_linked(self, values: AnyArray, place: RunPlace) -> BoolArray:
        """For each of those links, in each direction, and each slot of the values."""
        graphs, hold = self.timeline
        n_sensors, n_slots = values.shape[-2:]
        slots = place.first_slot + np.arange(n_slots)
        turns, turn_of_slot = np.unique(slots // hold % len(graphs), return_inverse=True)
        numbers = self._ever_linked.edges @ [n_sensors, 1]
        by_turn = [np.isin(numbers, graphs[k].edges @ [n_sensors, 1]) for k in turns.tolist()]
        return np.transpose(by_turn)[:, turn_of_slot].repeat(2, axis=0)

    def _pieces(self, n_slots: int, place: RunPlace) -> Iterator[tuple[Any, Mixing, RunPlace]]:
        """The stretches of slots that cross one graph."""
        hold = self.timeline.hold_slots
        first = 0
        if len(self.timeline.topologies) == 1:
            yield np.s_[..., 0:n_slots], self._mixing_of(0), place
            return
        while first < n_slots:
            slot = place.first_slot + first
            stop = min(first + hold - slot % hold, n_slots)
            yield np.s_[..., first:stop], self._mixing_of(slot), place._replace(first_slot=slot)
            first = stop

    def _mixing_of(self, slot: int) -> Mixing:
        topologies, hold = self.timeline
        topology = topologies[slot // hold % len(topologies)]
        if (key := topology.edges.tobytes()) not in self.mixings:
            self.mixings[key] = mixing_of_parts(topology, self.links, self.wanted_rounds)
            self.n_rounds = max(self.n_rounds, self.mixings[key].n_rounds)
        return self.mixings[key]

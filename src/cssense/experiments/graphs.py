"""A new graph for each trial of a study."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np

from cssense._base.checks import check_finite, check_positions
from cssense._base.types import FloatArray
from cssense.network import Links, random_network
from cssense.network.joined import mixing_of_parts
from cssense.network.mixing import Mixing
from cssense.network.moving import Moving, MovingNetwork, Timeline, check_moving
from cssense.network.topology import Topology, check_network, within_range


@dataclass(frozen=True)
class RandomGraphs:
    """`random_network` as a `network` of a study."""

    n_sensors: int
    connectivity: float

    def __call__(self, rng: np.random.Generator) -> nx.Graph:
        """One graph."""
        return random_network(self.n_sensors, self.connectivity, rng=rng)


@dataclass(frozen=True)
class Graphs:
    """The graphs of a `function`, or else those of the sensors' positions and `range_m`."""

    function: Callable[[np.random.Generator], nx.Graph | MovingNetwork] | None
    range_m: float | None

    def draw(
        self, n_sensors: int, positions: FloatArray | None, rng: np.random.Generator
    ) -> Topology | Timeline:
        """The graph of one trial, or those of its slots. They need not be connected."""
        drawn: Topology | Timeline
        if self.function is not None:
            if isinstance(network := self.function(rng), MovingNetwork):
                drawn = check_moving(network, None)
            else:
                drawn = check_network(network, None, connected=False)
        elif positions is None or self.range_m is None:
            raise ValueError("range_m needs a scenario with positions_m, got one without")
        elif positions.ndim == 3:
            drawn = Timeline(_AlongTracks(check_finite("positions_m", positions), self.range_m), 1)
        else:
            drawn = within_range(check_positions("positions_m", positions), self.range_m)
        first = drawn if isinstance(drawn, Topology) else drawn.topologies[0]
        first.check_size("the scenario", n_sensors)
        return drawn


def mixing_of(drawn: Topology | Timeline, links: Links, n_rounds: int | None) -> Mixing:
    """The mixing of one trial."""
    if isinstance(drawn, Timeline):
        return Moving(drawn, links, n_rounds)
    return mixing_of_parts(drawn, links, n_rounds)


@dataclass(frozen=True)
class _AlongTracks(Sequence[Topology]):
    """The graph of each slot, made on demand: most detectors look at the last few only."""

    tracks: FloatArray
    range_m: float

    def __len__(self) -> int:
        return int(self.tracks.shape[1])

    def __getitem__(self, slot: Any) -> Any:
        return within_range(self.tracks[:, slot], self.range_m)

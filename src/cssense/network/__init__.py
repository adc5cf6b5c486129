"""The sensors' graph, its links, and averaging over it."""

from cssense.network.average import Average
from cssense.network.iteration import ConsensusResult, consensus
from cssense.network.links import Links
from cssense.network.moving import MovingNetwork
from cssense.network.topology import geometric_network, random_network
from cssense.network.weights import consensus_weights, convergence_rate

__all__ = [
    "Average",
    "ConsensusResult",
    "Links",
    "MovingNetwork",
    "consensus",
    "consensus_weights",
    "convergence_rate",
    "geometric_network",
    "random_network",
]

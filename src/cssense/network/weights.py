"""Consensus weights, and how fast they converge."""

import math
from collections.abc import Hashable, Iterable

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from cssense._base.types import FloatArray
from cssense.network.links import Links, check_links
from cssense.network.topology import Topology, check_network


def consensus_weights(
    network: nx.Graph, *, links: Links | None = None, nodes: Iterable[Hashable] | None = None
) -> sparse.csr_array:
    """The sparse, symmetric matrix W of a round on perfect links: ``values = W @ values``.

    Examples
    --------
    >>> consensus_weights(nx.path_graph(3)).toarray().round(2)
    array([[0.67, 0.33, 0.  ],
           [0.33, 0.33, 0.33],
           [0.  , 0.33, 0.67]])
    """
    return round_matrix(check_network(network, nodes), check_links(links))


def convergence_rate(network: nx.Graph, *, links: Links | None = None) -> float:
    """The factor by which a round shrinks the sensors' disagreement at worst. 1 is never.

    With link loss or gossip it is the root-mean-square factor.

    Examples
    --------
    >>> round(convergence_rate(nx.path_graph(3)), 3)
    0.667
    """
    return _rate(check_network(network, None), check_links(links))


def rounds_needed(topology: Topology, links: Links, tol: float = 1e-6) -> int:
    """Rounds that shrink any disagreement by `tol`."""
    rate = _rate(topology, links)
    if rate == 1:
        raise ValueError(
            f"consensus never converges on this network with weights={links.weights!r}; "
            "use the default weights, or give n_rounds"
        )
    return math.ceil(math.log(tol) / math.log(max(rate, tol))) if len(topology.edges) else 0


def edge_weights(topology: Topology, links: Links) -> FloatArray:
    """The weight of each edge."""
    ones = np.ones(len(topology.edges))
    if links.gossip or not ones.size:
        return ones / 2
    if (
        links.weights == "constant"
    ):  # Xiao and Boyd, "Fast linear iterations for distributed averaging"
        laplacian = _laplacian(topology, ones)
        return ones * 2 / (_eigenvalue(laplacian, False) + _eigenvalue(laplacian, True))
    larger_degree = np.bincount(topology.edges.ravel())[topology.edges].max(axis=1)
    weights: FloatArray = 1 / (larger_degree + (links.weights == "metropolis"))
    return weights


def round_matrix(topology: Topology, links: Links) -> sparse.csr_array:
    """W for a checked graph."""
    if links.gossip:
        raise ValueError("links must not be gossip: its weights change in every round")
    identity = sparse.eye_array(len(topology.nodes), format="csr")
    return identity - _laplacian(topology, edge_weights(topology, links))


def _rate(topology: Topology, links: Links) -> float:
    if not len(topology.edges):
        return 0.0
    weights, kept = edge_weights(topology, links), 1 - links.loss
    laplacian = _laplacian(topology, weights)
    if links.gossip or links.loss:  # from the identity less the mean of W squared
        if links.gossip:
            shrink = kept / len(weights) * laplacian
        else:
            shrink = 2 * kept * laplacian - kept**2 * laplacian @ laplacian
            shrink -= 2 * kept * links.loss * _laplacian(topology, weights**2)
        rate = math.sqrt(max(1 - _eigenvalue(shrink, False), 0))
    else:
        rate = max(1 - _eigenvalue(laplacian, False), _eigenvalue(laplacian, True) - 1, 0)
    return 1.0 if rate > 1 - 1e-12 else rate


def _laplacian(topology: Topology, weights: FloatArray) -> sparse.csr_array:
    n = len(topology.nodes)
    upper = sparse.csr_array((weights, tuple(topology.edges.T)), shape=(n, n))
    adjacency = upper + upper.T
    return sparse.diags_array(adjacency.sum(axis=1), format="csr") - adjacency


def _eigenvalue(laplacian: sparse.csr_array, largest: bool) -> float:
    """The largest eigenvalue, or the smallest but the zero of the constant vector."""
    n = laplacian.shape[0]
    if n <= 500:
        return float(np.linalg.eigvalsh(laplacian.toarray())[-1 if largest else 1])
    options = {
        "k": 1 if largest else 2,
        "v0": np.random.default_rng(0).random(n),
        "return_eigenvectors": False,
    }
    # Lanczos finds extremes of magnitude most reliably, so turn the spectrum over for the low end.
    top = abs(laplacian).sum(axis=1).max()
    turned = laplacian if largest else top * sparse.eye_array(n) - laplacian
    try:
        found = linalg.eigsh(turned, which="LA", ncv=40, maxiter=60, tol=1e-10, **options)
        return float(found.max() if largest else top - found.min())
    except linalg.ArpackNoConvergence:  # a long, thin graph, which in turn is cheap to factorise
        near = top + 1e-10 if largest else -1e-10
        return float(linalg.eigsh(laplacian.tocsc(), sigma=near, **options).max())

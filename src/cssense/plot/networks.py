"""Figures of a network, and of consensus on it."""

from collections.abc import Collection, Hashable
from typing import TYPE_CHECKING

import networkx as nx
import numpy as np

from cssense._base.checks import check_type
from cssense.network import ConsensusResult
from cssense.plot.style import axes, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def network(
    network: nx.Graph, *, marked: Collection[Hashable] = (), ax: "Axes | None" = None
) -> "Axes":
    """The sensors and their links. `marked` nodes, such as the distrusted ones, are dark.

    A graph from `geometric_network` is drawn to scale.
    """
    check_type("network", network, nx.Graph, "a networkx graph")
    ax = axes(ax)
    places = {node: place[:2] for node, place in nx.get_node_attributes(network, "pos").items()}
    to_scale = len(places) == len(network)
    if not to_scale:
        places = (
            nx.kamada_kawai_layout(network, weight=None)
            if len(network) <= 200
            else nx.spectral_layout(network)
        )
    named = len(network) <= 60
    colours = ["0.55" if node in marked else "white" for node in network]
    nx.draw_networkx_edges(network, places, ax=ax, edge_color="0.5")
    nx.draw_networkx_nodes(
        network,
        places,
        ax=ax,
        node_color=colours,
        edgecolors="black",
        node_size=300 if named else 15,
    )
    if named:
        nx.draw_networkx_labels(network, places, {n: plain(n) for n in network}, ax=ax, font_size=9)
    if to_scale:
        ax.tick_params(left=True, bottom=True, labelleft=True, labelbottom=True)
        ax.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    else:
        ax.set_axis_off()
    return ax


def consensus_trace(result: ConsensusResult, *, ax: "Axes | None" = None) -> "Axes":
    """Each sensor's value against the round, for ``consensus(..., trace=True)``; the first slot."""
    if result.trace is None:
        raise ValueError("result must have a trace: call consensus(..., trace=True)")
    trace = result.trace
    if trace.ndim > 2:
        trace = trace.reshape(len(trace), -1, *trace.shape[-2:])[:, 0, :, 0]
    ax = axes(ax)
    ax.plot(trace, color="#0072B2", alpha=0.7, linewidth=1)
    ax.axhline(float(np.nanmean(trace[0])), color="black", linestyle="--", label="Mean")
    ax.set(xlabel="Consensus round", ylabel="Energy at each sensor (linear)")
    ax.legend()
    return ax

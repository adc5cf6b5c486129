"""`consensus`: the iteration itself, round by round."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike

from cssense._base.checks import (
    as_floats,
    check_count,
    check_positive,
    check_rng,
    require,
    scalar,
)
from cssense._base.doubts import Doubt, warn
from cssense._base.frames import labels_of, slots_last
from cssense._base.memory import check_memory
from cssense._base.results import ShortRepr
from cssense._base.types import FloatArray, Seed
from cssense.network.average import per_weight
from cssense.network.links import Links, check_links
from cssense.network.mixing import RunPlace, round_by_round
from cssense.network.topology import check_network, rows_of
from cssense.network.weights import check_rounds, rounds_needed


@dataclass(frozen=True, eq=False, repr=False)
class ConsensusResult(ShortRepr):
    """What `consensus` reached.

    Attributes
    ----------
    values
        What each sensor holds, in the shape of the input. NaN where no value has arrived.
    n_iterations
        The number of rounds.
    converged
        Whether the sensors agree to `tol` in every slot.
    n_messages
        Values sent: one per slot, round, link and direction, lost ones included.
    trace
        With ``trace=True``: the values before the first round and after each, on a first axis.
    """

    values: FloatArray
    n_iterations: int
    converged: bool
    n_messages: int
    trace: FloatArray | None = None


def consensus(
    network: nx.Graph,
    values: ArrayLike,
    *,
    tol: float = 1e-6,
    max_iter: int | None = None,
    nodes: Iterable[Hashable] | None = None,
    links: Links | None = None,
    trace: bool = False,
    rng: Seed = None,
) -> ConsensusResult:
    """Let each sensor move towards its neighbours, round by round, until all hold the mean.

    Parameters
    ----------
    network
        A connected, undirected graph.
    values : (n_sensors,) or (..., n_sensors, n_slots)
        Finite numbers. A sensor with a NaN only relays, and the others are averaged. Labels
        from pandas that are the network's nodes are matched by name.
    tol, max_iter
        Stop when the sensors differ by at most `tol` times the slot's largest magnitude, in every
        slot. ``tol=0`` runs exactly `max_iter` rounds. The default is 100,000; where `tol` cannot
        end the rounds (0, quantised or noisy links), it is what the graph needs for 1e-6.
    nodes
        The node of each row. By default row i is node i if the nodes are 0 to N-1, and otherwise
        the rows follow ``list(network)``.
    links
        Other weights or imperfect links, which draw from `rng`.

    Examples
    --------
    >>> consensus(nx.path_graph(3), [3.0, 0.0, 0.0]).values.round(3)
    array([1., 1., 1.])
    """
    topology = check_network(network, nodes)
    links = check_links(links)
    tol = scalar("tol", check_positive("tol", tol, or_zero=True))
    if max_iter is None:
        exact = tol > 0 and links.bits is None and links.snr_db is None
        max_iter = 100_000 if exact else rounds_needed(topology, links)
    max_iter = check_count("max_iter", max_iter, minimum=0)
    if not tol:
        check_rounds("max_iter", max_iter)
    values, labels = slots_last("values", values, len(topology.nodes))
    array = as_floats("values", values)
    labels = labels or labels_of(values)
    if (rows := rows_of(labels, topology.nodes)) is not None:
        topology = check_network(network, [topology.nodes[row] for row in rows])
    if array.ndim == 0 or array.size == 0:
        raise ValueError(f"values must be a non-empty array, got shape {array.shape}")
    require("values", array, ~np.isinf(array), "finite or NaN")
    by_sensor = array if array.ndim == 1 else np.moveaxis(array, -2, 0)
    topology.check_size("values", len(by_sensor))

    # A value travels with its weight, 1 or 0, and each sensor divides the two.
    start = by_sensor.reshape(len(by_sensor), -1)
    present = ~np.isnan(start)
    total = np.where(present, start, 0)
    weight = None if present.all() else 1.0 * present
    largest = np.abs(total).max(axis=0)
    wanted = present.any(axis=0)

    mixing = round_by_round(topology, links, max_iter)
    place = RunPlace(int(check_rng(rng).integers(2**63))) if links.is_random else RunPlace()

    def held() -> FloatArray:
        return total if weight is None else per_weight(total, weight)

    def agree() -> bool:
        return bool(np.all(np.ptp(held(), axis=0) <= tol * largest, where=wanted))

    def shaped(flat: FloatArray) -> FloatArray:
        unfolded = flat.reshape(by_sensor.shape)
        return unfolded if array.ndim == 1 else np.moveaxis(unfolded, 0, -2)

    n_rounds = 0
    steps = [shaped(held())]
    while n_rounds < max_iter and not (tol > 0 and agree()):
        this_round = range(n_rounds, n_rounds + 1)
        total = mixing.run(total, place, this_round, exact=False)
        if weight is not None:
            weight = mixing.run(weight, place, this_round, exact=True)
        n_rounds += 1
        if trace:
            check_memory("the trace", 2.0 * array.nbytes * (n_rounds if tol else max_iter))
            steps.append(shaped(held()))
    converged = agree()
    if tol > 0 and not converged:
        text = f"consensus did not converge to tol={tol:g} in max_iter={max_iter} rounds"
        warn(Doubt("no consensus", text, "max_iter"))
    n_messages = n_rounds * int(mixing.messages_per_round) * math.prod(start.shape[1:])
    return ConsensusResult(
        shaped(held()), n_rounds, converged, n_messages, np.array(steps) if trace else None
    )

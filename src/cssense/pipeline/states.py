"""An engine as plain data and public objects, for streams and `Sensor`s to store."""

from cssense._base.storing import Stored
from cssense.network.centre import Reports
from cssense.network.mixing import Mixing, make_mixing
from cssense.network.moving import Moving, Timeline
from cssense.network.topology import Topology
from cssense.pipeline.calibration import Calibration
from cssense.pipeline.engine import Engine


def engine_state(engine: Engine) -> Stored:
    """Its settings."""
    calibration = engine.calibration
    return {
        "detector": engine.detector,
        "noise": engine.noise,
        "pfa": engine.pfa,
        "network": _network_state(engine),
        "calibration": None if calibration is None else calibration.state(),
        "seed": engine.seed,
        "n_channels": engine.n_channels,
    }


def engine_from(state: Stored) -> Engine:
    """The inverse of `engine_state`."""
    calibration = state["calibration"]
    network = state["network"]
    topology, mixing = _network_from(network)
    engine = Engine(
        detector=state["detector"],
        noise=state["noise"],
        pfa=state["pfa"],
        topology=topology,
        links=network["links"],
        n_rounds=network["n_rounds"],
        mixing=mixing,
        calibration=None if calibration is None else Calibration.from_state(calibration),
        n_channels=state["n_channels"],
    )
    return engine.started(state["seed"])


def _network_state(engine: Engine) -> Stored:
    mixing = engine.mixing
    topology = engine.topology
    return engine.network_state() | {
        "centre": mixing.centre if isinstance(mixing, Reports) else None,
        "nodes": None if topology is None else topology.nodes,
        "most_rounds": mixing.n_rounds,
    }


def _network_from(network: Stored) -> tuple[Topology | None, Mixing]:
    if network["nodes"] is None:
        return None, Mixing() if network["centre"] is None else Reports(network["centre"])
    graphs = [Topology(network["nodes"], edges) for edges in network["edges"]]
    links = network["links"]
    n_rounds = network["n_rounds"]
    if network["hold_slots"] is None:
        return graphs[0], make_mixing(graphs[0], links, n_rounds)
    moving = Moving(Timeline(graphs, network["hold_slots"]), links, n_rounds)
    moving.n_rounds = network["most_rounds"]
    return graphs[0], moving

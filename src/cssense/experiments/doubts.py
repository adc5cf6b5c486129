"""What may make a study's numbers mean something else than they seem to, by its settings alone."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cssense._base.doubts import Doubt
from cssense.detectors import Detector, PosteriorDetector
from cssense.experiments.graphs import Graphs, mixing_of
from cssense.experiments.study import Study
from cssense.experiments.trials import Plan, Purpose
from cssense.network.topology import Topology
from cssense.pipeline.link_errors import alters_values, spoiled_by_links
from cssense.simulation import DropoutFault, Scenario

# Memories after which the default detector has silenced faulty sensors, and mostly forgotten them.
_SCREENING_MEMORIES = 1.5


def unfair_comparisons(study: Study) -> Iterator[Doubt]:
    """Flaws that only some detectors meet, and thresholds that the links spoil."""
    scenario = study.plan.scenario
    has_samples = any(engine.detector.needs_samples for engine in study.engines)
    if isinstance(scenario, Scenario) and has_samples:
        flaws = [name for name in ("faults", "impulses", "rounding_db") if getattr(scenario, name)]
        if flaws:
            yield Doubt(
                "unseen flaws",
                f"the scenario's {' and '.join(flaws)} change the reported energies only, so "
                "detectors that work on samples do not see them",
            )
    for row, name in enumerate(study.names):
        if doubt := _of_links(study, row):
            yield Doubt(f"{doubt.code}: {name}", doubt.about(repr(name)), doubt.keyword)


def unfinished_screening(study: Study) -> Iterator[Doubt]:
    """Trials that end before a detector can have found the faulty sensors."""
    scenario = study.plan.scenario
    n_slots = study.plan.n_slots
    faults = scenario.faults if isinstance(scenario, Scenario) else ()
    if all(isinstance(fault, DropoutFault) for fault in faults):
        return
    for name, engine in zip(study.names, study.engines, strict=True):
        if n_slots < _slots_to_screen(engine.detector):
            yield Doubt(
                f"too short to screen: {name}",
                f"n_slots={n_slots} is too few for the screening of {name!r} to find the faulty "
                "sensors: give it about two memories",
                "n_slots",
            )


def _slots_to_screen(detector: Detector) -> float:
    if isinstance(detector, PosteriorDetector) and detector.screening:
        return _SCREENING_MEMORIES * detector.memory
    return 0


def _of_links(study: Study, row: int) -> Doubt | None:
    """Where each trial has a graph of its own, one of them stands for all."""
    engine = study.engines[row]
    if not alters_values(engine):
        return None
    scenario = study.plan.scenario
    if study.graphs is not None and row in study.on_graphs:
        graph = _one_graph(study.graphs, study.plan)
        mixing = mixing_of(graph, engine.links, engine.n_rounds)
        engine = replace(engine, topology=graph, mixing=mixing)
    n_sensors = engine.n_sensors or getattr(scenario, "n_sensors", None)
    n_sensors = n_sensors or study.plan.cut_to(1).draw(0).energies.shape[1]
    n_samples = getattr(scenario, "n_samples", None)
    return spoiled_by_links(engine, n_sensors, n_samples)


def _one_graph(graphs: Graphs, plan: Plan) -> Topology:
    trial = plan.cut_to(1).draw(0)
    positions = None if trial.positions_m is None else trial.positions_m[0]
    rng = np.random.default_rng(plan.sequence(0, Purpose.PILOT))
    drawn = graphs.draw(trial.energies.shape[1], positions, rng)
    return drawn if isinstance(drawn, Topology) else drawn.topologies[0]

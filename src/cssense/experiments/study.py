"""Some pipelines on the trials of a plan, and what they say in one block of those."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from cssense._base.checks import check_choice, check_count, check_positive, check_type, scalar
from cssense._base.doubts import ArgumentError
from cssense._base.types import AnyArray, BoolArray, FloatArray, IntArray
from cssense.detectors import Detector, Verdict
from cssense.detectors.base import uses_builtin_tracker
from cssense.detectors.sliding import SlidingDetector
from cssense.energy import NoiseFloor, check_noise
from cssense.experiments.graphs import Graphs, mixing_of
from cssense.experiments.measuring import draw_inputs
from cssense.experiments.trials import Plan, Purpose
from cssense.network import Links
from cssense.network.centre import Reports
from cssense.network.joined import mixing_per_trial
from cssense.network.links import check_links
from cssense.network.mixing import Mixing
from cssense.network.topology import Topology
from cssense.pipeline import DCSSPipeline
from cssense.pipeline.dcss import check_pipeline
from cssense.pipeline.engine import Engine, Progress
from cssense.pipeline.inputs import Slots
from cssense.simulation import Scenario, Trial
from cssense.simulation.scenario import can_pool

BUSY, UNDECIDED, CANNOT_DECIDE = 1, 2, -1  # and 0 is idle
# Weights of the trials' own graphs that are held at once: 64 MiB. No graph is under 400.
_MOST_WEIGHTS = 2**23
_LEAST_WEIGHTS = 400

Entry = Detector | DCSSPipeline | Callable[[Any], Detector | DCSSPipeline]


class Outcome(NamedTuple):
    """What a pipeline said at the scored sensor. Each array is ``(n_trials, n_wanted)``."""

    score: FloatArray
    p_value: FloatArray  # NaN if there is none
    decision: IntArray
    n_messages: FloatArray  # per slot: one value for each trial, their mean


class Truth(NamedTuple):
    """The states at the scored sensor, ``(n_trials, n_slots)``. A slot may be neither."""

    busy: BoolArray
    idle: BoolArray
    has_one_state: BoolArray  # for each trial: at all of its sensors

    @classmethod
    def of(cls, trial: Trial, sensor: int | IntArray) -> "Truth":
        """From one truth for all sensors, or one for each."""
        busy, idle = trial.busy, ~trial.busy if trial.idle is None else trial.idle
        switches = busy.any(axis=-1) & ~busy.all(axis=-1)
        has_both = switches.reshape(len(busy), -1).any(axis=1)
        scored = np.s_[np.arange(len(busy)), sensor] if busy.ndim == 3 else np.s_[:]
        return cls(busy[scored], idle[scored], np.asarray(~has_both))


@dataclass(frozen=True)
class Study:
    """The engines whose indices are `on_graphs` run on a new graph in each trial."""

    plan: Plan
    names: list[str]
    engines: list[Engine]
    sensor: int | None
    graphs: Graphs | None = None
    on_graphs: tuple[int, ...] = ()

    @classmethod
    def checked(
        cls,
        plan: Plan,
        detectors: Mapping[str, Entry],
        *,
        network: Any = None,
        range_m: float | None = None,
        n_rounds: int | None = None,
        links: Links | None = None,
        noise: NoiseFloor | str | None = "known",
        pfa: float = 0.01,
        sensor: int | None = 0,
    ) -> "Study":
        """The study for the arguments of `evaluate`. A bad one is refused before any work."""
        check_type("detectors", detectors, Mapping, "a mapping of names, such as {'WSED': WSED()}")
        if not detectors:
            raise ValueError("detectors must hold at least one detector, got none")
        made = [made_for(plan.scenario, name, entry) for name, entry in detectors.items()]
        if isinstance(noise, str):
            check_choice("noise", noise, ("known",))
            noise = getattr(plan.scenario, "noise", None)
        pipeline = DCSSPipeline(pfa=pfa, noise=check_noise(noise))
        if (graphs := _check_graphs(network, range_m)) is None:
            pipeline.set_params(network=network, n_rounds=n_rounds, links=links)
        shared = check_pipeline(pipeline)
        if graphs is not None:  # Each block puts in the graphs.
            n_rounds = None if n_rounds is None else check_count("n_rounds", n_rounds, minimum=0)
            shared = replace(shared, links=check_links(links), n_rounds=n_rounds)
        engines = [_engine(entry, shared) for entry in made]
        is_bare = [not isinstance(entry, DCSSPipeline) for entry in made]
        on_graphs = tuple(np.flatnonzero(is_bare).tolist()) if graphs else ()
        sensor = None if sensor is None else check_count("sensor", sensor, minimum=0)
        study = cls(plan, list(detectors), engines, sensor, graphs, on_graphs)
        if hasattr(plan.scenario, "n_sensors"):
            study._check_size(plan.scenario.n_sensors)
        _check_slot_length(plan.scenario, engines)
        return study

    def run_block(self, index: int, n_wanted: int) -> tuple[Truth, list[Outcome]]:
        """A block's true states, and each engine's outcome in the last `n_wanted` slots."""
        plan = self.plan
        engines = self.engines
        seed = self.plan.link_seed(index)
        if (
            not self.on_graphs
            and can_pool(plan.scenario)
            and all(map(_needs_average_only, engines))
        ):
            trial = plan.draw(index, pooled=True)
            engines = [_for_average(engine, plan.scenario.n_sensors) for engine in engines]
            slots = Slots.of(trial.energies)
            return Truth.of(trial, 0), [
                self._outcome(e, seed, slots, trial.busy, 0, n_wanted) for e in engines
            ]

        trial, inputs = draw_inputs(plan, index, engines, n_wanted)
        n_trials, n_sensors, _ = inputs[0].shape
        self._check_size(n_sensors)
        sensor: Any = self.sensor
        if sensor is None:
            rng = np.random.default_rng(plan.sequence(index, Purpose.SENSORS))
            sensor = rng.integers(n_sensors, size=n_trials)
        truth = Truth.of(trial, sensor)
        at_sensor = replace(trial, busy=truth.busy)
        on_graphs = self._outcomes_on_graphs(index, at_sensor, inputs, sensor, n_wanted)
        return truth, [
            on_graphs.get(row)
            or self._outcome(engine, seed, inputs[row], truth.busy, sensor, n_wanted)
            for row, engine in enumerate(engines)
        ]

    def scope(self, row: int) -> str | None:
        """What an engine's numbers describe, if that is less than a reader might think."""
        sensor = "a random sensor" if self.sensor is None else f"sensor {self.sensor}"
        if self.engines[row].mixing.rows_agree:
            return None if getattr(self.plan.scenario, "protection_m", None) is None else sensor
        return f"{sensor} of one graph"

    def _outcomes_on_graphs(
        self, index: int, trial: Trial, inputs: list[Slots], sensor: Any, n_wanted: int
    ) -> dict[int, Outcome]:
        if self.graphs is None or not self.on_graphs:
            return {}
        rng = np.random.default_rng(self.plan.sequence(index, Purpose.GRAPHS))
        n_trials, n_sensors, _ = inputs[0].shape
        shared = self.engines[self.on_graphs[0]]
        positions: Any = [None] * n_trials if trial.positions_m is None else trial.positions_m
        parts: dict[int, list[Outcome]] = {row: [] for row in self.on_graphs}
        n_graphs = self.plan.n_slots if np.ndim(positions[0]) == 3 else 1
        size = max(_MOST_WEIGHTS // (max(n_sensors**2, _LEAST_WEIGHTS) * n_graphs), 1)
        # The engine reads only the number of sensors from this.
        nodes = Topology.unlinked(range(n_sensors))
        for first in range(0, n_trials, size):
            trials = slice(first, first + size)
            seed = self.plan.link_seed(index) + first
            drawn = (self.graphs.draw(n_sensors, at, rng) for at in positions[trials])
            mixing = mixing_per_trial([mixing_of(d, shared.links, shared.n_rounds) for d in drawn])
            scored = sensor if isinstance(sensor, int) else sensor[trials]
            for row, outcomes in parts.items():
                engine = replace(self.engines[row], topology=nodes, mixing=mixing)
                slots = inputs[row].of_trials(trials)
                outcomes.append(
                    self._outcome(engine, seed, slots, trial.busy[trials], scored, n_wanted)
                )
        return {
            row: Outcome(*map(np.concatenate, zip(*outcomes, strict=True)))
            for row, outcomes in parts.items()
        }

    def _outcome(
        self, engine: Engine, seed: int, slots: Slots, busy: BoolArray, sensor: Any, n_wanted: int
    ) -> Outcome:
        true_busy = busy[:, None, -slots.shape[-1] :]
        # Slots that nobody looks at may not have been drawn.
        first_slot = self.plan.n_slots - slots.shape[-1] if engine.mixing.can_change else 0
        progress, verdict = engine.started(seed).step(
            Progress(n_slots=first_slot), slots, true_busy, sensor=sensor, n_wanted=n_wanted
        )
        score = verdict.score[:, 0]
        p_value = (
            np.broadcast_to(np.nan, score.shape)
            if verdict.p_value is None
            else verdict.p_value[:, 0]
        )
        per_slot = np.full(len(score), progress.n_messages / (len(score) * slots.shape[-1]))
        return Outcome(score, p_value, _decisions(verdict), per_slot)

    def _check_size(self, n_sensors: int) -> None:
        if self.sensor is not None and self.sensor >= n_sensors:
            raise ValueError(f"sensor must be a row from 0 to {n_sensors - 1}, got {self.sensor}")
        for engine in self.engines:
            if engine.topology is not None:
                engine.topology.check_size("the scenario", n_sensors)


def made_for(scenario: Any, name: str, entry: Entry) -> Any:
    """What an entry of `detectors` stands for in this scenario."""
    if isinstance(entry, Detector | DCSSPipeline | type) or not callable(entry):
        return entry
    made = entry(scenario)
    if not isinstance(made, Detector | DCSSPipeline):
        raise TypeError(f"the function {name!r} must return a detector or a pipeline, got {made!r}")
    return made


def _check_slot_length(scenario: Any, engines: list[Engine]) -> None:
    """Refuse a calibration that was made on slots of another length."""
    for engine in engines:
        if isinstance(scenario, Scenario) and engine.calibration is not None:
            engine.calibration.check_slot_length(scenario.n_samples)


def _check_graphs(network: Any, range_m: float | None) -> Graphs | None:
    if range_m is None:
        return Graphs(network, None) if callable(network) else None
    if network is not None:
        raise ArgumentError(
            "range_m makes the network, so network must be None, got both", "range_m", "network"
        )
    return Graphs(None, scalar("range_m", check_positive("range_m", range_m)))


def _engine(entry: Detector | DCSSPipeline, shared: Engine) -> Engine:
    engine = replace(shared, detector=entry)
    if isinstance(entry, DCSSPipeline):
        engine = check_pipeline(entry)
        needs_floor = getattr(engine.detector, "needs_floor", False)
        if entry.noise is None and engine.calibration is None and needs_floor:
            engine = replace(engine, noise=shared.noise)
    engine.started(0)  # so that a bad parameter is refused before any work
    return engine


def _decisions(verdict: Verdict) -> AnyArray:
    if verdict.busy is None:
        return np.full(verdict.score[:, 0].shape, CANNOT_DECIDE, np.int8)
    return np.where(np.isnan(verdict.score), np.int8(UNDECIDED), verdict.busy)[:, 0]


def _needs_average_only(engine: Engine) -> bool:
    return (
        isinstance(engine.detector, SlidingDetector)
        and uses_builtin_tracker(engine.detector)
        and not engine.detector.needs_samples
        and engine.mixing.rows_agree
        and engine.mixing.is_steady
        and engine.calibration is None
        and np.ndim(engine.noise.mean) == np.ndim(engine.noise.dof) == 0  # type: ignore[arg-type]
    )


def _for_average(engine: Engine, n_sensors: int) -> Engine:
    """The average of N sensors is one sensor with N times the degrees of freedom."""
    dof = None if engine.noise.dof is None else engine.noise.dof * n_sensors
    mixing = Mixing(1, n_sensors) if isinstance(engine.mixing, Reports) else engine.mixing
    return replace(engine, noise=NoiseFloor(engine.noise.mean, dof), topology=None, mixing=mixing)

"""A pipeline's checked settings, and the one path on which energies become decisions."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cssense._base.doubts import Doubt
from cssense._base.results import changed
from cssense._base.storing import Stored, had_names
from cssense._base.types import BoolArray
from cssense.detectors import Detector
from cssense.detectors.base import filter_of
from cssense.detectors.filters import Filter, State, advance
from cssense.detectors.protocol import Chunk, Verdict
from cssense.energy import NoiseFloor, floor_columns
from cssense.network.average import Average, Traffic, average_over
from cssense.network.centre import Reports
from cssense.network.links import Links
from cssense.network.mixing import Mixing, RunPlace
from cssense.network.moving import Moving
from cssense.network.topology import Topology
from cssense.pipeline.calibration import Calibration
from cssense.pipeline.inputs import Slots
from cssense.pipeline.result import SensingResult

had_names(__name__, "Setup")

_STALE_CALIBRATION = Doubt(
    "contradiction",
    "the calibration is of the scores of another release's detector, so the detector's own "
    "p-values are used; calibrate again",
)


class Progress(NamedTuple):
    """How far a run has come."""

    state: State = None
    n_slots: int = 0
    n_messages: int = 0  # for the last chunk


@dataclass
class Engine:
    """The settings of a run. Once `started`, it takes any `Progress` through the next chunk."""

    detector: Detector
    noise: NoiseFloor
    pfa: float
    topology: Topology | None
    links: Links
    n_rounds: int | None
    mixing: Mixing
    calibration: Calibration | None
    seed: int = 0  # of the random links
    n_channels: int | None = None
    filter: Filter = field(init=False, repr=False)
    # The last chunk's rows and floor, and an empty chunk with the settings checked for them.
    _blank: tuple[object, Chunk] | None = field(init=False, default=None, repr=False)

    @property
    def n_sensors(self) -> int | None:
        """The number of sensors, if the settings tell it."""
        if self.topology is not None:
            return len(self.topology.nodes)
        if self.calibration is not None:
            return self.calibration.n_sensors
        floors = [np.shape(a) for a in (self.noise.mean, self.noise.dof) if a is not None]
        # A floor for each channel may have one column for all sensors.
        per_sensor = [shape for shape in floors if len(shape) == 1 or shape[1:] > (1,)]
        return max((shape[-1] for shape in per_sensor), default=None)

    @cached_property
    def needs_samples(self) -> bool:
        """The detector's, which it would work out anew for each slot."""
        return self.detector.needs_samples

    @property
    def holds_all_rows(self) -> bool:
        """Whether one place has every sensor's values as they are."""
        return self.topology is None and self.mixing.is_steady

    def network_state(self) -> Stored:
        """The network and its links, as plain data and public objects."""
        mixing = self.mixing
        graphs = [self.topology]
        hold_slots = None
        if isinstance(mixing, Moving):
            graphs = list(mixing.timeline.topologies)
            hold_slots = mixing.timeline.hold_slots
        is_impaired = isinstance(mixing, Reports) and not mixing.is_steady
        return {
            "edges": [graph.edges for graph in graphs if graph is not None],
            "hold_slots": hold_slots,
            "links": self.links,
            "n_rounds": self.n_rounds,
            "centre": mixing.centre if isinstance(mixing, Reports) and is_impaired else None,
        }

    def started(self, seed: int) -> "Engine":
        """A new run with these settings. A bad parameter of the detector is refused here."""
        engine = replace(self, seed=seed)
        engine.filter = filter_of(self.detector)
        if self.detector.needs_fusion_centre and not self.holds_all_rows:
            raise ValueError(
                f"{type(self.detector).__name__} needs a fusion centre, since it reads all sensors "
                "at once and without error: run it in a DCSSPipeline with network=None"
            )
        return engine

    def chunk(self, slots: Slots, true_busy: BoolArray | None, average: Average) -> Chunk:
        """Some slots, as the detector gets them."""
        rows = slots.shape[:-1]
        values = slots.values
        if self._blank is None or self._blank[0] != (rows, self.noise):
            self._blank = (rows, self.noise), self._blank_chunk(slots)
        blank = self._blank[1]
        if not self.needs_samples:
            values = values.copy() if blank.noise_mean is None else values / blank.noise_mean
        return changed(
            blank,
            energies=values,
            average=average,
            n_wanted=slots.shape[-1],
            true_busy=true_busy,
            n_samples=slots.n_samples,
            complex_samples=slots.complex_samples,
            n_feature_axes=values.ndim - len(slots.shape),
        )

    def place(self, slots: Slots, first_slot: int = 0) -> RunPlace:
        """Where they stand in the run."""
        return RunPlace(self.seed, math.prod(slots.shape[:-2]), first_slot, self.n_channels or 1)

    def _blank_chunk(self, slots: Slots) -> Chunk:
        *trials, n_sensors, _ = slots.shape
        self._check_size(n_sensors)
        mean, dof = floor_columns(self.noise, slots.shape[:-1])
        if self.needs_samples and not self.detector.needs_floor:
            mean = dof = None  # The floor is not that of whatever it measures.
        if self.n_channels is not None and trials[-1:] != [self.n_channels]:
            raise ValueError(
                f"energies must be (..., {self.n_channels}, n_sensors, n_slots) for that many "
                f"channels, got {slots.shape}"
            )
        return Chunk(
            np.empty(0),
            Average(),
            0,
            pfa=self.pfa,
            noise_mean=mean,
            dof=dof,
            uncertainty_db=self.noise.uncertainty_db or 0.0,
            at_fusion_centre=self.holds_all_rows,
        )

    def decide(self, slots: Slots, true_busy: BoolArray | None = None) -> Verdict:
        """The verdict of a whole run."""
        return self.step(Progress(), slots, true_busy)[1]

    def step(
        self,
        progress: Progress,
        slots: Slots,
        true_busy: BoolArray | None = None,
        *,
        mixing: Mixing | None = None,
        **fields: Any,
    ) -> tuple[Progress, Verdict]:
        """The progress after the next slots, and their verdict. `fields` go into the chunk.

        The verdict's `busy` is ``None`` if the detector has no way to decide. A radio brings its
        own `mixing`.
        """
        traffic = Traffic()
        average = average_over(mixing or self.mixing, self.place(slots, progress.n_slots), traffic)
        chunk = self.chunk(slots, true_busy, average)
        if self.calibration is not None and not progress.n_slots:
            self.calibration.check_data(slots)
        if fields:
            chunk = changed(chunk, **fields)
        state, verdict = advance(self.filter, progress.state, chunk)
        progress = Progress(state, progress.n_slots + slots.shape[-1], traffic.n_messages)
        return progress, self._with_decisions(verdict, chunk)

    def _with_decisions(self, verdict: Verdict, chunk: Chunk) -> Verdict:
        score = chunk.narrow(verdict.score)
        p_value = verdict.p_value
        busy = verdict.busy
        if self.calibration is not None:
            if self.calibration.fits(verdict):
                p_value = self.calibration.p_value(score)
            else:
                verdict = changed(verdict, contradiction=_STALE_CALIBRATION)
        if p_value is not None:
            p_value = chunk.narrow(p_value)
            undecided = np.isnan(score + p_value)
            if np.count_nonzero(undecided) or score.shape != p_value.shape:
                score, p_value = (np.where(undecided, np.nan, a) for a in (score, p_value))
            busy = p_value <= self.pfa
        elif busy is not None:
            busy = chunk.narrow(busy) & ~np.isnan(score)
        return changed(verdict, score=score, p_value=p_value, busy=busy)

    def result(self, verdict: Verdict, slots: Slots, n_messages: int = 0) -> SensingResult:
        """The public form of a verdict, in the shape and order in which the slots were given."""
        if verdict.busy is None:
            raise ValueError(_how_to_decide(self.detector))
        as_given = slots.as_given
        sensors = verdict.sensors
        distrusted = None
        if sensors is not None:
            distrusted = self._distrusted(sensors.trusted, slots)
        if sensors is not None and slots.labels is not None:
            sensors = changed(sensors, **{k: a[..., slots.rows] for k, a in vars(sensors).items()})
        idle = ~(verdict.busy | np.isnan(verdict.score))
        if verdict.not_idle is not None and np.count_nonzero(verdict.not_idle):
            idle = idle & ~verdict.not_idle
        now = verdict.probability_busy
        ahead = verdict.probability_busy_next
        return SensingResult(
            as_given(verdict.busy, bool),
            as_given(idle, bool),
            as_given(verdict.score, float),
            as_given(np.nan if verdict.p_value is None else verdict.p_value, float),
            as_given(True if verdict.two_states is None else verdict.two_states, bool),
            self.mixing.n_rounds,
            n_messages,
            None if now is None else as_given(now, float),
            None if ahead is None else as_given(ahead, float),
            sensors,
            distrusted,
        )

    def _check_size(self, n_sensors: int) -> None:
        if self.topology is not None:
            self.topology.check_size("energies", n_sensors)
        if self.calibration is not None and self.calibration.n_sensors != n_sensors:
            raise ValueError(
                f"energies must have the {self.calibration.n_sensors} sensors that the pipeline "
                f"was calibrated for, got {n_sensors}"
            )

    def _distrusted(self, trusted: BoolArray, slots: Slots) -> tuple[Hashable, ...]:
        if np.count_nonzero(trusted) == trusted.size:
            return ()
        rows = np.flatnonzero(~trusted.reshape(-1, slots.shape[-2]).all(axis=0)).tolist()
        names = slots.names if self.topology is None else self.topology.nodes
        return tuple(rows if names is None else (names[row] for row in rows))


def _how_to_decide(detector: Detector) -> str:
    name = type(detector).__name__
    calibrate = "call pipeline.calibrate(energies, busy) first"
    if not detector.needs_floor:
        return f"{name} has no p_value method of its own, so it needs a threshold: {calibrate}"
    return (
        f"{name} needs the noise floor: pass noise=NoiseFloor(mean, dof) or "
        f"noise=NoiseFloor.fit(idle_energies) to the pipeline, or {calibrate}"
    )

"""A pipeline's checked settings, and the one path on which energies become decisions."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cssense._base.types import BoolArray, IntArray
from cssense.detectors import Detector
from cssense.detectors.base import start
from cssense.detectors.protocol import SLOT_FIELDS, Chunk, Tracker, Verdict, ask
from cssense.energy import NoiseFloor, floor_columns
from cssense.network.average import Traffic, average_over
from cssense.network.links import Links
from cssense.network.mixing import Mixing, Place
from cssense.network.topology import Topology
from cssense.pipeline.calibration import Calibration
from cssense.pipeline.inputs import Slots
from cssense.pipeline.result import SensingResult

_STALE_CALIBRATION = (
    "the calibration is of the scores of another release's detector, so the detector's own "
    "p-values are used; calibrate again"
)


@dataclass
class Engine:
    """The settings of a run. Once `started`, it takes the run's chunks through the detector."""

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
    tracker: Tracker = field(init=False, repr=False)
    n_slots: int = field(init=False, default=0)
    n_messages: int = field(init=False, default=0)  # for the last chunk

    @property
    def n_sensors(self) -> int | None:
        """The number of sensors, if the settings tell it."""
        if self.topology is not None:
            return len(self.topology.nodes)
        if self.calibration is not None:
            return self.calibration.n_sensors
        floors = [np.shape(a) for a in (self.noise.mean, self.noise.dof) if a is not None]
        # A floor for each channel may have one column for all sensors.
        return max((s[-1] for s in floors if len(s) == 1 or s[1:] > (1,)), default=None)

    def started(self, seed: int) -> "Engine":
        """A new run with these settings. A bad parameter of the detector is refused here."""
        engine = replace(self, seed=seed)
        engine.tracker = start(self.detector)
        if self.detector.needs_fusion_centre and self.topology is not None:
            raise ValueError(
                f"{type(self.detector).__name__} needs a fusion centre, since it reads all sensors "
                "at once: run it in a DCSSPipeline with network=None"
            )
        return engine

    def chunk(self, slots: Slots, true_busy: BoolArray | None, traffic: Traffic) -> Chunk:
        """The next slots, as the detector gets them."""
        *trials, n_sensors, n_slots = slots.shape
        self._check_size(n_sensors)
        mean, dof = floor_columns(self.noise, slots.shape[:-1])
        values = slots.values
        if not self.detector.needs_samples:
            values = values.copy() if mean is None else values / mean
        elif not self.detector.needs_floor:  # The floor is not that of whatever it measures.
            mean = dof = None
        if self.n_channels is not None and trials[-1:] != [self.n_channels]:
            raise ValueError(
                f"energies must be (..., {self.n_channels}, n_sensors, n_slots) for that many "
                f"channels, got {slots.shape}"
            )
        place = Place(self.seed, math.prod(trials), self.n_slots, self.n_channels or 1)
        return Chunk(
            values,
            average_over(self.mixing, place, traffic),
            n_slots,
            pfa=self.pfa,
            noise_mean=mean,
            dof=dof,
            uncertainty_db=self.noise.uncertainty_db or 0.0,
            true_busy=true_busy,
            at_fusion_centre=self.topology is None,
            n_samples=slots.n_samples,
            complex_samples=slots.complex_samples,
            n_feature_axes=values.ndim - len(slots.shape),
        )

    def judge(
        self,
        slots: Slots,
        true_busy: BoolArray | None = None,
        *,
        sensor: int | IntArray | None = None,
        n_wanted: int | None = None,
        **fields: Any,
    ) -> Verdict:
        """The verdict on all slots or the last `n_wanted`, at all sensors or one.

        Its `busy` is ``None`` if the detector has no way to decide. `fields` go into the chunk.
        """
        chunk = self.chunk(slots, true_busy, traffic := Traffic())
        if n_wanted or sensor is not None or fields:
            chunk = replace(chunk, n_wanted=n_wanted or chunk.n_wanted, sensor=sensor, **fields)
        verdict = ask(self.tracker.update, chunk)
        self.n_slots, self.n_messages = self.n_slots + slots.shape[-1], traffic.n_messages

        score = chunk.narrow(verdict.score)
        p_value, busy = (
            None if a is None else chunk.narrow(a) for a in (verdict.p_value, verdict.busy)
        )
        if self.calibration is not None:
            if self.calibration.fits(verdict):
                p_value = chunk.narrow(self.calibration.p_value(score))
            else:
                verdict = replace(verdict, contradiction=_STALE_CALIBRATION)
        if p_value is not None:
            p_value = np.where(np.isnan(score), np.nan, p_value)
            busy, score = p_value <= self.pfa, np.where(np.isnan(p_value), np.nan, score)
        busy = None if busy is None else busy & ~np.isnan(score)
        return replace(verdict, score=score, p_value=p_value, busy=busy)

    def result(self, verdict: Verdict, slots: Slots) -> SensingResult:
        """The public form of a verdict, in the shape and order in which the slots were given."""
        if verdict.busy is None:
            raise ValueError(_how_to_decide(self.detector))
        arrays: dict[str, Any] = {"p_value": np.nan, "two_states": True}
        arrays |= {name: a for name in SLOT_FIELDS if (a := getattr(verdict, name)) is not None}
        arrays["idle"] = ~verdict.busy & ~np.isnan(verdict.score)
        sensors, distrusted = verdict.sensors, None
        if sensors is not None:
            left_out = ~sensors.trusted.reshape(-1, slots.shape[-2]).all(axis=0)
            distrusted = self._names(np.flatnonzero(left_out).tolist(), slots)
            sensors = replace(sensors, **{k: a[..., slots.rows] for k, a in vars(sensors).items()})
        return SensingResult(
            **{name: slots.as_given(values) for name, values in arrays.items()},
            n_rounds=self.mixing.n_rounds,
            n_messages=self.n_messages if slots.shape[-1] else 0,
            sensors=sensors,
            distrusted=distrusted,
        )

    def _check_size(self, n_sensors: int) -> None:
        if self.topology is not None:
            self.topology.check_size("energies", n_sensors)
        if self.calibration is not None and self.calibration.n_sensors != n_sensors:
            raise ValueError(
                f"energies must have the {self.calibration.n_sensors} sensors that the pipeline "
                f"was calibrated for, got {n_sensors}"
            )

    def _names(self, rows: list[int], slots: Slots) -> tuple[Hashable, ...]:
        names = slots.labels if self.topology is None else self.topology.nodes
        return tuple(rows if names is None else (names[row] for row in rows))


def _how_to_decide(detector: Detector) -> str:
    name, calibrate = type(detector).__name__, "call pipeline.calibrate(energies, busy) first"
    if not detector.needs_floor:
        return f"{name} has no p_value method, so it needs a threshold: {calibrate}"
    return (
        f"{name} needs the noise floor: pass noise=NoiseFloor(mean, dof) or "
        f"noise=NoiseFloor.fit(idle_energies) to the pipeline, or {calibrate}"
    )

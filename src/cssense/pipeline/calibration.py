"""P-values measured on labelled data."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cssense._base.checks import as_floats
from cssense._base.doubts import Doubt, warn
from cssense._base.storing import Stored, Versioned
from cssense._base.types import BoolArray, FloatArray
from cssense.detectors.protocol import Verdict
from cssense.detectors.tails import sample_tail
from cssense.pipeline.inputs import Slots


class Calibration(Versioned):
    """The scores of idle slots: for each channel, and for each sensor or for all if they agree."""

    def __init__(
        self,
        verdict: Verdict,
        counted: BoolArray,
        n_sensors: int,
        pfa: float,
        n_channels: int | None = None,
    ) -> None:
        """Keep the scores of the `counted` slots, which are idle."""
        self.score_version: int | None = verdict.score_version
        self.origin: Stored | None = None  # the network, labels and n_samples that it was made on
        self.n_sensors = n_sensors
        self.n_channels = n_channels
        scores = np.where(counted, verdict.score, np.nan)
        n_rows = (n_channels or 1) * scores.shape[-2]
        idle = scores.reshape(-1, n_rows, scores.shape[-1]).swapaxes(0, 1).reshape(n_rows, -1)
        self.idle_scores = [np.sort(row[~np.isnan(row)]) for row in idle]
        fewest = min(map(len, self.idle_scores))
        if fewest == 0:
            raise ValueError("busy must leave idle slots that the detector scores, got none")
        if fewest * pfa < 10:
            text = (
                f"calibrated on {fewest} idle slots, too few to hold pfa={pfa:g} on new data; "
                f"give at least {10 / pfa:.0f}"
            )
            warn(Doubt("few idle slots", text, "pfa"))

    @classmethod
    def of_scores(cls, idle_scores: ArrayLike, pfa: float) -> "Calibration":
        """That of one sensor, from scores of today's detector."""
        scores = as_floats("idle_scores", idle_scores).reshape(1, -1)
        if np.isnan(scores).all():
            raise ValueError("idle_scores must hold scores, got none")
        calibration = cls(Verdict(scores), np.array(True), 1, pfa)
        calibration.score_version = None
        return calibration

    def state(self) -> Stored:
        """As plain data."""
        return {
            "idle_scores": self.idle_scores,
            "n_sensors": self.n_sensors,
            "score_version": self.score_version,
            "n_channels": self.n_channels,
            "origin": self.origin,
        }

    @classmethod
    def from_state(cls, state: Stored) -> "Calibration":
        """The inverse of `state`."""
        calibration = object.__new__(cls)
        vars(calibration).update(state)
        return calibration

    def fits(self, verdict: Verdict) -> bool:
        """Whether its scores have the verdict's scale."""
        return self.score_version in (None, verdict.score_version)

    def arranged(self, slots: Slots) -> Slots:
        """Named sensors, in the order in which it was given them."""
        names = None if self.origin is None else self.origin["labels"]
        if names is None or slots.labels is None:
            return slots
        if sorted(map(str, names)) != sorted(map(str, slots.labels)):
            raise ValueError(
                f"the pipeline was calibrated on the sensors {names!r:.200}, got "
                f"{slots.labels!r:.200}; rename them, or pass an array in that order"
            )
        return slots.in_order(names)

    def check_data(self, slots: Slots) -> None:
        """Refuse other channels, or slots of another length."""
        if self.n_channels and slots.shape[-3:-2] != (self.n_channels,):
            raise ValueError(
                f"the pipeline was calibrated on {self.n_channels} channels, got the shape "
                f"{slots.given}"
            )
        if slots.n_samples is not None:
            self.check_slot_length(slots.n_samples)

    def check_network(self, network: Stored) -> None:
        """Refuse a pipeline whose network has been changed since."""
        then = network if self.origin is None else self.origin["network"]
        if changed := [name for name in network if not _is_equal(network[name], then[name])]:
            raise ValueError(
                f"the pipeline was calibrated with other settings ({', '.join(changed)}); "
                "calibrate it again"
            )

    def check_slot_length(self, n_samples: int) -> None:
        """Refuse slots of another length, if its own is known."""
        if self.origin is not None and self.origin["n_samples"] not in (None, n_samples):
            raise ValueError(
                f"the pipeline was calibrated on slots of {self.origin['n_samples']} samples, got "
                f"{n_samples}; calibrate it on those, or in a study pass a function f(scenario) "
                "that does"
            )

    def p_value(self, score: FloatArray) -> FloatArray:
        """The share of each sensor's idle scores that are as high."""
        rows = self.idle_scores
        if len(rows) == 1:
            return sample_tail(rows[0], score)
        n_channels = self.n_channels or 1
        n_slots = score.shape[-1]
        if len(rows) == n_channels:  # One row of a channel stands for all of its sensors.
            rows = [idle for idle in rows for _ in range(score.shape[-2])]
        shape = (*score.shape[:-2], len(rows) // n_channels, n_slots)
        by_row = np.broadcast_to(score, shape).reshape(-1, len(rows), n_slots)
        tails = [sample_tail(idle, by_row[:, row]) for row, idle in enumerate(rows)]
        return np.stack(tails, axis=1).reshape(shape)


def hold_out(busy: BoolArray, n_channels: int | None = None) -> BoolArray:
    """The later half of the idle slots and of the busy ones, trial after trial, in each channel.

    Long stretches keep a detector's windows whole, and each state is halved on its own since
    labelled data is often one idle recording and one busy one.
    """
    if n_channels:
        return np.stack([hold_out(busy[..., c, :, :]) for c in range(n_channels)], axis=-3)
    later = np.zeros(busy.shape, bool)
    for name, state in (("idle", ~busy), ("busy", busy)):
        places = np.flatnonzero(state)
        if len(places) < 2:
            raise ValueError(f"busy must mark slots of both states, got {len(places)} {name} ones")
        later.flat[places[len(places) // 2 :]] = True
    return later


def _is_equal(one: Any, other: Any) -> bool:
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(_is_equal, one, other))
    return np.array_equal(one, other) if isinstance(one, np.ndarray) else bool(one == other)

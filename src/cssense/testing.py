"""Tests for a detector of your own."""

import copy
import warnings
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np

from cssense._base.checks import check_count, check_rng, check_type
from cssense._base.doubts import SensingWarning
from cssense._base.types import AnyArray, BoolArray, FloatArray, Seed
from cssense.detectors import Detector, KOutOfN
from cssense.detectors.base import is_covariance_only
from cssense.detectors.protocol import SLOT_FIELDS
from cssense.energy import NoiseFloor
from cssense.network.average import OnlyInSimulation
from cssense.pipeline import DCSSPipeline
from cssense.pipeline.dcss import check_pipeline
from cssense.pipeline.engine import Progress
from cssense.pipeline.inputs import Slots
from cssense.pipeline.samples import SampleSource, sample_slots
from cssense.radio import Sensor
from cssense.simulation import Scenario, Trial

__all__ = ["check_detector"]

# Slots in a trial, besides two windows: enough for the default detector to refit six times.
_N_SLOTS = 120
# Slots to train a detector that learns.
_TRAINING_SLOTS = 600
# Samples in a slot, for a detector that measures them. That holds a symbol of the default OFDM.
_N_SAMPLES = 96
# Sums in another order may differ by this much, relative to the scores' size.
_TOLERANCE = 1e-7
# Slots to run as radios, which is slow. The detectors that learn have all decided by then.
_SENSOR_SLOTS = 30
# The default detector's messages have single precision.
_LINK_TOLERANCE = 1e-3
# Changed data are another trial, as it is and with these gains. One of them moves any extreme.
_GAINS = (1.0, 30.0, 0.03)


def check_detector(
    detector: Detector,
    *,
    scenario: Scenario | None = None,
    n_slots: int | None = None,
    rng: Seed = 0,
    as_sensors: bool = True,
) -> None:
    """Raise `AssertionError`, naming the rule, if a detector breaks one on simulated trials.

    - The same input gives the same verdict.
    - It does not look ahead, nor past its `window`.
    - It reads another sensor's row only through the average, unless it `needs_fusion_centre`.
    - A batch of trials gives what a loop over them gives, and a stream what one run gives.
    - One `Sensor` for each row gives what a pipeline gives, if radios can run it at all.
    - If it says `covariance_only`, that is true.

    Scores, p-values, decisions and probabilities are compared, with a floor and, unless the
    detector needs one, without. A detector that learns is first trained, as a copy.

    Parameters
    ----------
    scenario
        For a detector that needs certain sizes or kinds of samples. The default has ten sensors, or
        as many as the detector has values of `snr_db`.
    n_slots
        Slots in a trial. The default is 120 more than two windows.
    as_sensors
        False for a detector that is meant for pipelines only.

    Examples
    --------
    >>> class Peeking(Detector):
    ...     def score(self, energies, average):
    ...         return energies.mean(axis=-2, keepdims=True)
    >>> check_detector(Peeking())  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    AssertionError: Peeking reads another sensor's row: ...
    """
    check_type("detector", detector, Detector, "an instance of a Detector, such as WSED()")
    scenario = _suited_scenario(detector) if scenario is None else scenario
    check_type("scenario", scenario, Scenario, "a Scenario")
    window = 0 if detector.window is None else check_count("window", detector.window)
    n_slots = check_count("n_slots", n_slots or _N_SLOTS + 2 * window, minimum=window + 8)
    for noise in (scenario.noise,) if detector.needs_floor else (scenario.noise, None):
        with warnings.catch_warnings(action="ignore", category=SensingWarning):
            checks = _Checks(detector, scenario, noise, n_slots, check_rng(rng))
            checks.check_time(window)
            checks.check_reach()
            checks.check_paths()
            checks.check_covariance()
            if as_sensors:
                checks.check_sensors()


class _Checks:
    """Two trials, and the rules to hold a detector to on them.

    Data are ``(..., n_sensors, n_slots, n)``: n samples of each slot, or its one energy.
    """

    def __init__(
        self,
        detector: Detector,
        scenario: Scenario,
        noise: NoiseFloor | None,
        n_slots: int,
        rng: np.random.Generator,
    ) -> None:
        self.pipeline = DCSSPipeline(None, detector, noise=noise)
        self.rng = rng
        self.name = type(detector).__name__
        self.on_samples = detector.needs_samples
        if detector.needs_training:
            trial = scenario.simulate(_TRAINING_SLOTS, samples=self.on_samples, rng=rng)
            data = self._data(trial)
            n_samples = scenario.n_samples if self.on_samples else None
            self.pipeline.fit(data.reshape(len(data), -1), trial.busy, n_samples=n_samples)
        trials = scenario.simulate(n_slots, n_trials=2, samples=self.on_samples, rng=rng)
        self.engine = check_pipeline(self.pipeline, calibrated=False)
        self.both = self._data(trials)
        self.states = trials.busy[:, None]
        self.data, self.other = self.both
        self.whole = self._run(self.data)
        if np.isnan(self.whole[0]).all():
            raise AssertionError(f"{self.name} gives no score in {n_slots} slots; raise n_slots")
        self._compare(self._run(self.data), self.whole, "is not repeatable: two equal runs differ")

    def check_time(self, window: int) -> None:
        """A verdict depends on no later slot, and on none before its window."""
        n_slots = self.data.shape[1]
        for cut, gain in zip(np.linspace(1, n_slots - 1, 5)[1:4].astype(int), _GAINS, strict=True):
            found = self._run(self._changed(np.s_[:, cut:], gain))
            rule = f"looks ahead: slots from {cut} on change an earlier verdict"
            self._compare(found[..., :cut], self.whole[..., :cut], rule)
        if not window:
            return
        # A learnt threshold looks further back than the score.
        fields = np.s_[:1] if self.engine.detector._threshold_slots else np.s_[:]
        for cut in np.linspace(0, n_slots - window, 6)[1:].astype(int):
            for gain in _GAINS:
                found = self._run(self._changed(np.s_[:, :cut], gain))
                later = fields, ..., slice(cut + window - 1, None)
                rule = f"looks past its window of {window}: older slots change a verdict"
                self._compare(found[later], self.whole[later], rule)

    def check_reach(self) -> None:
        """With no rounds of consensus, a sensor knows nothing of the others."""
        n_sensors = len(self.data)
        if self.engine.detector.needs_fusion_centre or n_sensors == 1:
            return
        alone = check_pipeline(DCSSPipeline(nx.path_graph(n_sensors), n_rounds=0))
        network: dict[str, Any] = {"topology": alone.topology, "mixing": alone.mixing}
        before = self._run(self.data, **network)
        rule = (
            "reads another sensor's row: with no rounds of consensus, other sensors change a "
            "verdict; mix them through average, or set needs_fusion_centre = True"
        )
        for sensor, gain in zip((0, n_sensors - 1, n_sensors // 2), _GAINS, strict=True):
            found = self._run(self._changed(np.arange(n_sensors) != sensor, gain), **network)
            self._compare(found[:, sensor], before[:, sensor], rule)

    def check_paths(self) -> None:
        """Trials in a batch are independent, and the cuts of a stream do not matter."""
        looped = np.stack([self.whole, self._run(self.other, self.states[1])], axis=1)
        rule = "differs between a batch of trials and a loop over them"
        self._compare(self._run(self.both, self.states), looped, rule)
        if not self.engine.detector.needs_true_states:
            cuts = np.cumsum([1, 1, 2, 7, 1, 30, 1, 1, 19])
            found = self._run(self.data, cuts=cuts[cuts < self.data.shape[1]])
            self._compare(found, self.whole, "differs between a stream and one run")

    def check_covariance(self) -> None:
        """Fewer samples with the same covariance measure the same."""
        detector = self.engine.detector
        n_sensors, _, n_samples = self.data.shape
        if is_covariance_only(detector) and n_samples > n_sensors:
            triangles = np.linalg.qr(self.data.transpose(1, 2, 0), mode="r")
            short = np.pad(triangles, ((0, 0), (0, 1), (0, 0))).transpose(2, 0, 1)
            found = detector.measure(short * np.sqrt((n_sensors + 1) / n_samples))
            rule = "says covariance_only, but measures more than the sample covariance"
            self._compare(np.asarray(found), np.asarray(detector.measure(self.data.copy())), rule)

    def check_sensors(self) -> None:
        """Radios that all hear each other give what the pipeline gives after one round."""
        detector = self.engine.detector
        if detector.needs_fusion_centre or detector.needs_true_states:
            return
        data = self.data[:, :_SENSOR_SLOTS]
        linked = check_pipeline(DCSSPipeline(nx.complete_graph(len(data)), n_rounds=1))
        wanted = self._run(data, topology=linked.topology, mixing=linked.mixing)
        try:
            found = self._run_sensors(data)
        except OnlyInSimulation:
            return
        except (ValueError, IndexError) as error:
            raise AssertionError(
                f"{self.name} does not run in a Sensor, which has its own row only: {error}"
            ) from error
        for field, ours in found.items():
            theirs = wanted[list(SLOT_FIELDS).index(field)]
            if not np.allclose(ours, theirs, _LINK_TOLERANCE, _LINK_TOLERANCE, equal_nan=True):
                raise AssertionError(
                    f"{self.name} gives another {field} in Sensors than in a pipeline; a Sensor "
                    "has one row, so use chunk.n_sensors and chunk.own, or pass as_sensors=False"
                )

    def _run_sensors(self, data: AnyArray) -> dict[str, FloatArray]:
        """The fields that a radio has as a pipeline does."""
        engine = self.engine
        n_sensors = len(data)
        options: dict[str, Any] = {"n_rounds": 1, "noise": engine.noise, "n_sensors": n_sensors}
        sensors = [Sensor(engine.detector, name=row, **options) for row in range(n_sensors)]
        results = []
        for readings in data.swapaxes(0, 1):
            for sensor, reading in zip(sensors, readings, strict=True):
                sensor.sense(reading if self.on_samples else reading[0])
            while any(sensor.talking for sensor in sensors):
                sent = [sensor.message(n_sensors - 1) for sensor in sensors]
                for row, sensor in enumerate(sensors):
                    sensor.receive(sent[:row] + sent[row + 1 :])
            results.append([sensor.result for sensor in sensors])
        # In a radio, a vote's score is its count.
        parts = engine.detector, *engine.detector.get_params().values()
        has_vote = any(isinstance(part, KOutOfN) for part in parts)
        fields = ("busy",) if has_vote else ("score", "p_value")
        return {
            field: np.array([[getattr(result, field) for result in slot] for slot in results]).T
            for field in fields
        }

    def _data(self, trial: Trial) -> AnyArray:
        values = trial.energies if trial.samples is None else trial.samples
        return values.reshape(*trial.energies.shape, -1)

    def _changed(self, where: Any, gain: float) -> AnyArray:
        data = self.data.copy()
        data[where] = self.other[where] * gain
        return np.asarray(data)

    def _run(
        self, data: AnyArray, states: BoolArray | None = None, cuts: Any = (), **settings: Any
    ) -> FloatArray:
        """The verdict's arrays, stacked, from a new copy of the detector."""
        detector = copy.deepcopy(self.engine.detector)
        engine = replace(self.engine, detector=detector, **settings).started(0)
        progress = Progress()
        parts = []
        states = self.states[0] if states is None else states
        for piece in np.split(data, cuts, axis=-2):
            flat = piece.reshape(*piece.shape[:-2], -1)
            slots = Slots.of(flat)
            if self.on_samples:
                slots = sample_slots(SampleSource.of(flat), piece.shape[-1], detector, engine.noise)
            true_busy = states if detector.needs_true_states else None
            progress, verdict = engine.step(progress, slots, true_busy)
            arrays = (getattr(verdict, name) for name in SLOT_FIELDS)
            parts.append([np.full(slots.shape, np.nan if a is None else a, float) for a in arrays])
        return np.concatenate(parts, axis=-1)

    def _compare(self, found: AnyArray, wanted: AnyArray, rule: str) -> None:
        if not np.allclose(found, wanted, rtol=_TOLERANCE, atol=_TOLERANCE, equal_nan=True):
            raise AssertionError(f"{self.name} {rule}")


def _suited_scenario(detector: Detector) -> Scenario:
    """A signal that is neither lost in the noise nor certain, at sizes that the parameters fit."""
    given = {name.rpartition("__")[2]: value for name, value in detector.get_params().items()}
    noises = np.atleast_2d(np.asarray(given.get("noise_autocorrelation")))
    n_sensors = max(np.size(given.get("snr_db", 0)), len(noises))
    scenario = Scenario(n_sensors) if n_sensors > 1 else Scenario()
    if not detector.needs_samples:
        return scenario
    n_samples = max(_N_SAMPLES, 2 * int(np.max(given.get("lags", 0))))
    n_samples = n_samples if given.get("template") is None else len(given["template"])
    return replace(scenario, snr_db=-10, n_samples=n_samples, complex_samples=True)

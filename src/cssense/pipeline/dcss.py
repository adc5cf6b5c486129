"""`DCSSPipeline`: a network, a detector and a false-alarm rate."""

import copy
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from cssense._base.checks import (
    check_count,
    check_probability,
    check_rng,
    check_states,
    scalar,
)
from cssense._base.doubts import warn
from cssense._base.memory import check_memory
from cssense._base.mistakes import warn_if_decibels, warn_if_transposed
from cssense._base.storing import Versioned
from cssense._base.types import BoolArray, Seed
from cssense.detectors import Detector, PosteriorDetector, Verdict
from cssense.energy import NoiseFloor, check_noise, floor_channels
from cssense.io import EnergyTable, Recording
from cssense.network.average import Traffic, average_over
from cssense.network.centre import FusionCentre, Reports
from cssense.network.links import Links, check_links
from cssense.network.mixing import Mixing, make_mixing
from cssense.network.moving import Moving, MovingNetwork, check_moving
from cssense.network.topology import check_network
from cssense.pipeline.calibration import Calibration, hold_out
from cssense.pipeline.engine import Engine, Progress
from cssense.pipeline.inputs import Slots, energy_slots
from cssense.pipeline.link_errors import spoiled_by_links
from cssense.pipeline.result import SensingResult
from cssense.pipeline.samples import SampleSource, sample_slots
from cssense.pipeline.stream import Stream


class DCSSPipeline(Versioned, BaseEstimator):  # type: ignore[misc]
    """Distributed cooperative spectrum sensing: average over the network, then decide.

    Parameters
    ----------
    network
        A connected, undirected graph of the sensors, a `MovingNetwork` or a `FusionCentre`.
        ``None`` is an ideal fusion centre, or one sensor for 1-D input.
    detector
        ``None`` is `PosteriorDetector`, which needs nothing to be given.
    pfa
        The false-alarm probability to aim at.
    noise
        What is known of the noise floor. Each sensor divides its energies by its own mean.
    n_rounds
        Consensus rounds per average. With few, sensors can disagree. ``None`` is as many as the
        graph needs for 1e-6, which on perfect links counts as the exact mean.
    nodes
        The node of each row. By default row i is node i if the nodes are 0 to N-1, and otherwise
        the rows follow ``list(network)``.
    links
        Other weights, or imperfect links.
    rng
        For random links, and for an estimator that `fit` trains.
    n_channels
        The axis before the sensors' holds so many channels. Unlike trials, they travel in the same
        messages, and so share the links' losses. A floor with an axis of channels implies it.

    Examples
    --------
    >>> import cssense as cs
    >>> trial = cs.Scenario(n_sensors=10, snr_db=-3).simulate(2000, rng=0)
    >>> network = cs.random_network(10, connectivity=0.2, rng=0)
    >>> DCSSPipeline(network, pfa=0.01).run(trial.energies).busy.shape
    (10, 2000)
    """

    def __init__(
        self,
        network: nx.Graph | MovingNetwork | FusionCentre | None = None,
        detector: Detector | None = None,
        *,
        pfa: float = 0.01,
        noise: NoiseFloor | None = None,
        n_rounds: int | None = None,
        nodes: Sequence[Hashable] | None = None,
        links: Links | None = None,
        rng: Seed = None,
        n_channels: int | None = None,
    ) -> None:
        self.network = network
        self.detector = detector
        self.pfa = pfa
        self.noise = noise
        self.n_rounds = n_rounds
        self.nodes = nodes
        self.links = links
        self.rng = rng
        self.n_channels = n_channels

    def run(
        self, energies: ArrayLike | EnergyTable, *, true_busy: ArrayLike | None = None
    ) -> SensingResult:
        """Decide in every slot, at every sensor, from that slot and the earlier ones only.

        Parameters
        ----------
        energies : (n_slots,) or (..., n_sensors, n_slots)
            Linear energies. NaN is a missing value. A DataFrame may have a column for each sensor.
            If its labels, or those of an `EnergyTable`, are the network's nodes, they are matched
            by name. Each row of a table of bins is a channel of its own. The result has a row for
            each of the input's sensors, in the input's order.
        true_busy : (..., n_slots)
            The true states, for `MWSED`.
        """
        return self._run(energies, None, true_busy)

    def run_samples(
        self, samples: ArrayLike | Recording, n_samples: int, *, true_busy: ArrayLike | None = None
    ) -> SensingResult:
        """`run` on raw samples, with any detector. The result has one value per sensor and slot.

        Parameters
        ----------
        samples : (n_total,) or (..., n_sensors, n_total)
            Real, complex or integer; a NaN makes its slot a missing one. They are read a piece at
            a time, so a `Recording` or a memory map may be larger than the memory.
        n_samples
            Samples per slot. A last partial slot is dropped.
        true_busy
            As for `run`.
        """
        return self._run(samples, check_count("n_samples", n_samples), true_busy)

    def calibrate(
        self,
        energies: ArrayLike | EnergyTable | Recording,
        busy: ArrayLike,
        *,
        n_samples: int | None = None,
        idle: ArrayLike | None = None,
        samples_per_slot: int | None = None,
    ) -> "DCSSPipeline":
        """Set the threshold from labelled data, to the largest Pfa there that is at most `pfa`.

        From then on `p_value` is the measured idle tail, for each sensor and channel. Use data
        with the usual bursts, since detectors with a memory raise most false alarms after one.

        Named columns are matched by name. Other names, channels, slot lengths, networks or links
        are refused. Pickling keeps a calibration; `clone` drops it, and so does `set_params` of
        anything but `pfa` and `rng`.

        Parameters
        ----------
        energies
            As for `run`. With `n_samples`, they are samples as for `run_samples`.
        busy : (..., n_slots) or (..., n_sensors, n_slots)
            The true states, for all sensors or for each.
        idle
            The slots to measure the Pfa on, if those are fewer than all that are not `busy`.
        samples_per_slot
            The slot length of energies. Without it or `n_samples`, no other length is refused.
        """
        length = _slot_length(n_samples, samples_per_slot)
        engine = self._start(check_pipeline(self, calibrated=False))
        slots = _slots(energies, n_samples, engine)
        states = _check_truth("busy", busy, slots)
        verdict = engine.decide(slots, states)
        counted = ~states if idle is None else _check_truth("idle", idle, slots)
        self.calibration_ = _calibration(engine, slots, verdict, counted, length)
        return self

    def fit(
        self,
        energies: ArrayLike | EnergyTable | Recording,
        busy: ArrayLike,
        *,
        n_samples: int | None = None,
        samples_per_slot: int | None = None,
    ) -> "DCSSPipeline":
        """Train a detector that learns, and calibrate it on slots that it was not trained on.

        The first half of the idle slots and of the busy ones train a copy of the detector, which
        then takes its place in this pipeline. For any other detector this is `calibrate`, whose
        arguments it has.
        """
        engine = check_pipeline(self, calibrated=False)
        if not getattr(engine.detector, "needs_training", False):
            return self.calibrate(
                energies, busy, n_samples=n_samples, samples_per_slot=samples_per_slot
            )
        length = _slot_length(n_samples, samples_per_slot)
        engine = replace(engine, detector=copy.deepcopy(engine.detector), seed=self._seed())
        slots = _slots(energies, n_samples, engine)
        states = _check_truth("busy", busy, slots)
        if states.shape[-2] > 1:
            raise ValueError("a detector is trained on one truth for all sensors, got one for each")
        held_out = hold_out(states, _n_channels(engine, slots))
        average = average_over(engine.mixing, engine.place(slots), Traffic())
        chunk = engine.chunk(slots, states, average)
        hidden = held_out.reshape(held_out.shape + (1,) * chunk.n_feature_axes)
        engine.detector.learn(replace(chunk, energies=np.where(hidden, np.nan, chunk.energies)))
        verdict = self._start(engine).decide(slots, states)
        self.calibration_ = _calibration(engine, slots, verdict, held_out & ~states, length)
        self.detector = engine.detector
        return self

    def stream(self, *, n_sensors: int | None = None) -> Stream:
        """Start a live run. Later changes to the pipeline do not reach it.

        `n_sensors` is needed only for a first chunk that is 1-D, where neither the network nor
        the floor tells it.
        """
        engine = check_pipeline(self)
        engine = self._start(replace(engine, detector=copy.deepcopy(engine.detector)))
        if engine.detector.needs_true_states:
            raise ValueError(
                f"{type(engine.detector).__name__} needs the true states, which a stream does not "
                "have; EMMWSED estimates them"
            )
        n_sensors = engine.n_sensors if n_sensors is None else check_count("n_sensors", n_sensors)
        return Stream(engine, n_sensors)

    def set_params(self, **params: Any) -> "DCSSPipeline":
        """Change parameters as in scikit-learn, for example ``detector__window=300``."""
        if self.detector is None and any(name.startswith("detector__") for name in params):
            self.detector = PosteriorDetector()
        super().set_params(**params)
        if params.keys() - {"pfa", "rng"}:
            self.__dict__.pop("calibration_", None)
        return self

    def _run(self, data: Any, n_samples: int | None, true_busy: ArrayLike | None) -> SensingResult:
        engine = self._start(check_pipeline(self))
        slots = _slots(data, n_samples, engine)
        states = None if true_busy is None else _check_truth("true_busy", true_busy, slots)
        progress, verdict = engine.step(Progress(), slots, states)
        result = engine.result(verdict, slots, progress.n_messages)
        of_links = spoiled_by_links(engine, slots.shape[-2], slots.n_samples)
        for doubt in filter(None, (*verdict._doubts(of_a_run=True), of_links)):
            warn(doubt)
        return result

    def _start(self, engine: Engine) -> Engine:
        return engine.started(self._seed())

    def _seed(self) -> int:
        return int(check_rng(self.rng).integers(2**63))


def check_pipeline(pipeline: DCSSPipeline, *, calibrated: bool = True) -> Engine:
    """The checked settings of a pipeline."""
    links = check_links(pipeline.links)
    n_rounds = (
        None if pipeline.n_rounds is None else check_count("n_rounds", pipeline.n_rounds, minimum=0)
    )
    topology = None
    mixing = Mixing()
    if isinstance(pipeline.network, MovingNetwork):
        timeline = check_moving(pipeline.network, pipeline.nodes)
        topology = timeline.topologies[0]
        mixing = Moving(timeline, links, n_rounds)
    elif not isinstance(pipeline.network, FusionCentre | None):
        topology = check_network(pipeline.network, pipeline.nodes)
        mixing = make_mixing(topology, links, n_rounds)
    elif links != Links() or n_rounds is not None or pipeline.nodes is not None:
        raise ValueError(
            f"n_rounds, nodes and links need a network, got network={pipeline.network}"
        )
    elif pipeline.network is not None:
        mixing = Reports(pipeline.network)
    noise = check_noise(pipeline.noise)
    n_channels = floor_channels(noise)
    if pipeline.n_channels is not None:
        n_channels = check_count("n_channels", pipeline.n_channels)
    calibration = getattr(pipeline, "calibration_", None) if calibrated else None
    engine = Engine(
        detector=PosteriorDetector() if pipeline.detector is None else pipeline.detector,
        noise=noise,
        pfa=scalar("pfa", check_probability("pfa", pipeline.pfa)),
        topology=topology,
        links=links,
        n_rounds=n_rounds,
        mixing=mixing,
        calibration=calibration,
        n_channels=n_channels,
    )
    if calibration is not None:
        calibration.check_network(engine.network_state())
    return engine


def _calibration(
    engine: Engine, slots: Slots, verdict: Verdict, idle: BoolArray, n_samples: int | None
) -> Calibration:
    n_channels = _n_channels(engine, slots)
    calibration = Calibration(verdict, idle, slots.shape[-2], engine.pfa, n_channels)
    network = engine.network_state()
    calibration.origin = {"network": network, "labels": slots.names, "n_samples": n_samples}
    return calibration


def _slot_length(n_samples: int | None, samples_per_slot: int | None) -> int | None:
    if samples_per_slot is None:
        return n_samples
    if n_samples is not None:
        raise ValueError("samples_per_slot is for energies, and n_samples for samples; got both")
    return check_count("samples_per_slot", samples_per_slot)


def _n_channels(engine: Engine, slots: Slots) -> int | None:
    return slots.shape[-3] if slots.are_bins else engine.n_channels


def _slots(data: Any, n_samples: int | None, engine: Engine) -> Slots:
    """Energies, or samples if there is an `n_samples`."""
    if n_samples is not None:
        return sample_slots(SampleSource.of(data), n_samples, engine.detector, engine.noise)
    if engine.detector.needs_samples or isinstance(data, Recording):
        raise ValueError(
            f"{type(engine.detector).__name__} needs samples here, and their number per slot: call "
            "run_samples(samples, n_samples), or give n_samples= to calibrate and fit"
        )
    slots = energy_slots(data, engine.topology, engine.noise)
    check_memory("a run on this many energies (a stream needs less)", 64.0 * slots.values.size)
    if not isinstance(data, EnergyTable):  # whose reader has settled both
        if engine.n_sensors is None and not hasattr(data, "columns"):
            warn_if_transposed("energies", slots.given)
        warn_if_decibels("energies", slots.values, engine.noise.mean)
    return slots if engine.calibration is None else engine.calibration.arranged(slots)


def _check_truth(name: str, values: ArrayLike, slots: Slots) -> BoolArray:
    """States ``(..., n_slots)``, returned as ``(..., 1, n_slots)``; or those of each sensor."""
    states = check_states(name, values)
    wanted = *slots.shape[:-2], slots.shape[-1]
    if states.shape == slots.shape and slots.shape[-2] > 1 and states.shape != wanted:
        return states
    if states.shape not in (wanted, wanted[-1:]):
        raise ValueError(f"{name} must have one state per slot, shape {wanted}, got {states.shape}")
    return np.broadcast_to(states, wanted)[..., None, :]

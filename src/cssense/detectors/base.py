"""`Detector`: the one interface of the library's detectors and of users' own."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from cssense._base.checks import check_count, check_energies, check_type
from cssense._base.storing import VERSION, Stored, Versioned, as_plain, current, from_plain
from cssense._base.types import AnyArray, FloatArray
from cssense.detectors.filters import Filter, State, WindowFilter, advance
from cssense.detectors.own import OwnTracker, scored_chunk, takes_dof, verdict_of_score
from cssense.detectors.protocol import Chunk, Tracker, Verdict
from cssense.energy import slot_energy
from cssense.network.average import Average, check_average


class _Derived:
    def __init__(self, method: Callable[[Any], object]) -> None:
        self.method = method

    def __get__(self, detector: object, kind: type) -> object:
        return self if detector is None else self.method(detector)


def derived(method: Callable[[Any], object]) -> Any:
    """Like `property`, but a subclass or an instance may set a plain value in its place."""
    return _Derived(method)


class Detector(Versioned, BaseEstimator):  # type: ignore[misc]
    """Base class of detectors. Set `window` and write `score`, or else write `make_tracker`.

    A pipeline turns scores into decisions after `DCSSPipeline.calibrate`. To decide without that,
    add a method ``p_value(self, score, dof)`` that returns the probability of a score as high on
    an idle channel. `dof` has the shape of `score`: the degrees of freedom of each slot's averaged
    energy. Leave that argument out if the law needs no noise floor.

    A subclass with a new `score` writes its own `p_value`, or is calibrated: its parent's is the
    law of another score.

    Parameters follow scikit-learn: `__init__` only stores its arguments, under their own names.
    `cssense.testing.check_detector` tests a detector against the rules.

    Attributes
    ----------
    window
        A score depends on this many slots, the present one included. Streams and studies keep no
        more than that. ``None`` is all slots so far.
    learning_slots
        The past slots that it learns from as it runs, or 0. A study gives it that many before it
        measures a delay, and warns of trials that do not show it both states.
    ranks_by_score
        A study's curve orders its trials by decision and then score, and not by p-value.
    needs_floor
        It decides only with a noise floor or a calibration. By default, if `p_value` takes `dof`.
    needs_samples, needs_training
        By default, if it has a `measure`, or a `learn`, of its own.
    needs_fusion_centre
        It reads the rows of all sensors, so a pipeline with a network refuses it.
    needs_true_states
        It is an oracle that reads ``chunk.true_busy``.
    covariance_only
        Its `measure` depends only on the sensors' sample covariance. A study may then hand it fewer
        samples with the same covariance. A subclass that rewrites `measure` has to say so again.
    own_parameters
        Names of parameters that describe one receiver, and that only `measure` reads. `Sensor`s may
        differ in them. Where one has two axes, the first is that of the sensors.

    Examples
    --------
    >>> class RiseDetector(Detector):
    ...     window = 2
    ...
    ...     def score(self, energies, average):
    ...         return np.diff(average(energies), prepend=np.nan)
    >>> RiseDetector().score(np.array([[1.0, 2.0, 7.0], [1.0, 4.0, 9.0]]), Average())[0]
    array([nan,  2.,  5.])
    """

    window: int | None = None
    learning_slots: int = 0
    ranks_by_score: bool = False
    needs_floor: bool = derived(lambda self: takes_dof(p_value_of(self)))
    needs_samples: bool = derived(lambda self: _has_own(self, "measure"))
    needs_training: bool = derived(lambda self: _has_own(self, "learn"))
    needs_fusion_centre: bool = False
    needs_true_states: bool = False
    covariance_only: bool = False
    own_parameters: tuple[str, ...] = ()

    # The slots before its window from which it learns its p-values, if it is given the whole floor.
    _threshold_slots: int = 0

    def score(self, energies: FloatArray, average: Average) -> FloatArray:
        """One causal score for each sensor and slot, larger for busier. NaN is no decision.

        A detector with a tracker has this already. Outside a pipeline it is given no floor.

        Parameters
        ----------
        energies : (..., n_sensors, n_slots)
            If the pipeline has a floor, each sensor's energies are divided by its own.
        average
            The only way to learn about other sensors.
        """
        values = np.atleast_2d(energies if self.needs_samples else check_energies(energies))
        chunk = Chunk(values, check_average(average), values.shape[-1])
        if (outer := scored_chunk(self, average)) and outer.shape == values.shape:
            chunk = replace(outer, energies=values, n_wanted=chunk.n_wanted, sensor=None)
        is_tracked = _has_own(self, "make_tracker") and not _has_own(self, "score")
        _, verdict = advance(OwnTracker(self) if is_tracked else self._filter(), None, chunk)
        return np.broadcast_to(verdict.score, values.shape).copy()

    def make_tracker(self) -> Tracker:
        """Check the parameters, and return a new object whose ``update(chunk)`` gives a `Verdict`.

        Write this for a detector that keeps a state, reads `pfa` or reports probabilities. Each run
        and stream has a tracker of its own. By default it calls `score` and `p_value`.
        """
        _untracked_filter(self)  # to refuse a bad parameter now
        return FilterTracker(self)

    def _filter(self) -> Filter:
        """The library's detectors write this. It checks their parameters."""
        raise TypeError(f"{type(self).__name__} must have a method score or make_tracker")

    def measure(self, samples: AnyArray) -> AnyArray:
        """Write this for a detector that works on samples. Here it is each slot's mean power.

        Parameters
        ----------
        samples : (..., n_sensors, n_slots, n_samples)
            Any piece of a run, so treat each slot on its own. If the pipeline has a floor, they
            are scaled so that the noise has the power 1.

        Returns
        -------
        (..., n_sensors, n_slots)
            What the detector gets in place of energies: real or complex, and NaN where missing. One
            row stands for all sensors, and further axes may follow.
        """
        n_samples = np.shape(samples)[-1]
        return np.asarray(slot_energy(samples, n_samples)[..., 0] / n_samples)

    def learn(self, chunk: Chunk) -> None:
        """Write this for a detector that `DCSSPipeline.fit` is to train, on ``chunk.true_busy``.

        Slots that are held out for the calibration are NaN.
        """


class FilterTracker:
    """What `make_tracker` returns: a filter with its state."""

    def __init__(self, detector: Detector, state: State = None) -> None:
        self.detector = detector
        self.state = state

    @cached_property
    def filter(self) -> Filter:
        """It is made on first use, since a pickle may hold the tracker within its own detector."""
        return _untracked_filter(self.detector)

    def update(self, chunk: Chunk) -> Verdict:
        """Decide the slots that follow those of the last call."""
        self.state, verdict = advance(self.filter, self.state, chunk)
        return verdict

    def __getstate__(self) -> Stored:
        return {"version": VERSION, "detector": self.detector, "state": as_plain(self.state)}

    def __setstate__(self, stored: Stored) -> None:
        stored = current(self, stored)
        FilterTracker.__init__(self, stored["detector"], from_plain(stored["state"]))


def filter_of(detector: Detector) -> Filter:
    """How a detector runs: by its `make_tracker`, or else its `score`, or else as the library's."""
    check_type("detector", detector, Detector, "an instance of a Detector, such as WSED()")
    if not _has_own(detector, "make_tracker"):
        return _untracked_filter(detector)
    if _is_rewritten(detector, "score", since="make_tracker"):
        raise TypeError(
            f"{type(detector).__name__} writes score, but inherits a make_tracker that would not "
            "call it: write a make_tracker that wraps super().make_tracker()"
        )
    return OwnTracker(detector)


def _untracked_filter(detector: Detector) -> Filter:
    if not _writes_score(detector):
        return detector._filter()
    p_value = p_value_of(detector)
    window = None if detector.window is None else check_count("window", detector.window)
    return WindowFilter(partial(verdict_of_score, detector, p_value, takes_dof(p_value)), window)


def p_value_of(detector: Detector) -> Callable[..., FloatArray] | None:
    """Its `p_value`, unless that was written for a score that a subclass has replaced."""
    p_value = getattr(detector, "p_value", None)
    if p_value is None or not _is_rewritten(detector, "score", since="p_value"):
        return p_value
    parent = _defining_class(detector, "p_value")
    has_score = getattr(parent, "score", Detector.score) is not Detector.score
    return None if has_score or _is_ours(parent) else p_value


def reach_of(detector: Detector) -> int | None:
    """The slots that a verdict depends on, the present one included. ``None`` is all so far."""
    if detector.window is None:
        return None
    return check_count("window", detector.window) + detector._threshold_slots


def uses_builtin_tracker(detector: Detector) -> bool:
    """Whether no subclass has changed how a detector of the library decides."""
    return not (_has_own(detector, "make_tracker") or _writes_score(detector))


def is_covariance_only(detector: Detector) -> bool:
    """Whether it says `covariance_only`, and no subclass has rewritten `measure` since."""
    is_stale = _is_rewritten(detector, "measure", since="covariance_only")
    return detector.covariance_only and not is_stale


def _writes_score(detector: Detector) -> bool:
    has_p_value = hasattr(detector, "p_value") and not _is_ours(
        _defining_class(detector, "p_value")
    )
    return _has_own(detector, "score") or has_p_value


def _is_rewritten(detector: Detector, name: str, *, since: str) -> bool:
    """Whether a subclass has written `name` after the last class that wrote `since`."""
    order = type(detector).__mro__
    later, earlier = (order.index(_defining_class(detector, each)) for each in (name, since))
    return later < earlier


def _defining_class(detector: Detector, name: str) -> type:
    """What is set on the detector itself counts as its own class's."""
    kind = type(detector)
    return kind if name in vars(detector) else next(b for b in kind.__mro__ if name in vars(b))


def _is_ours(kind: type) -> bool:
    return kind.__module__.startswith("cssense.")


def _has_own(detector: Detector, name: str) -> bool:
    method = getattr(type(detector), name)
    return callable(method) and method is not getattr(Detector, name)

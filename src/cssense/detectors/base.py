"""`Detector`: the one interface of the library's detectors and of users' own."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from cssense._base.checks import check_count, check_energies, check_type
from cssense._base.results import warn
from cssense._base.types import AnyArray, FloatArray
from cssense.detectors.own_score import ScoreCall, takes_dof, verdict_of_score
from cssense.detectors.protocol import Chunk, Tracker, Verdict, WindowTracker, checked_verdict
from cssense.energy import slot_energy
from cssense.network.average import Average, check_average

# A subclass that writes one of these is run through them, and not through its parent's tracker.
_SCORING = {"score", "p_value"}


class _Derived:
    def __init__(self, method: Callable[[Any], object]) -> None:
        self.method = method

    def __get__(self, detector: object, kind: type) -> object:
        return self if detector is None else self.method(detector)


def derived(method: Callable[[Any], object]) -> Any:
    """Like `property`, but a subclass or an instance may set a plain value in its place."""
    return _Derived(method)


class Detector(BaseEstimator):  # type: ignore[misc]
    """Base class of detectors. Set `window` and write `score`, or else write `make_tracker`.

    A pipeline turns scores into decisions after `DCSSPipeline.calibrate`. To decide without that,
    add a method ``p_value(self, score, dof)`` that returns the probability of a score as high on
    an idle channel. `dof` has the shape of `score`: the degrees of freedom of each slot's averaged
    energy. Leave that argument out if the law needs no noise floor.

    A subclass that rewrites the `score` of a detector with a tracker, as the built-in ones are,
    keeps the p-value that goes with ``super().score(...)`` if its score rises strictly with that
    one. Any other score gets its p-value from `p_value`, or else needs a calibration.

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
    needs_floor: bool = derived(lambda self: takes_dof(getattr(self, "p_value", None)))
    needs_samples: bool = derived(lambda self: _has_own(self, "measure"))
    needs_training: bool = derived(lambda self: _has_own(self, "learn"))
    needs_fusion_centre: bool = False
    needs_true_states: bool = False
    covariance_only: bool = False
    own_parameters: tuple[str, ...] = ()

    # The slots before its window from which it learns its p-values, if it is given the whole floor.
    _threshold_slots: int = 0
    # Set on a copy of the detector while a subclass's `score` runs, for ``super().score``.
    _score_call: ScoreCall | None = None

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
        parent = _tracker_class(type(self))
        if parent is Detector:
            raise TypeError(f"{type(self).__name__} inherits no score: write one of your own")
        make_tracker = vars(parent).get("make_tracker", parent._builtin_tracker)
        values = np.atleast_2d(energies if self.needs_samples else check_energies(energies))
        chunk = Chunk(values, check_average(average), values.shape[-1])
        call = self._score_call
        if call is None or values.shape != call.chunk.shape:
            call = ScoreCall(chunk)
        chunk = replace(
            call.chunk, energies=values, average=chunk.average, n_wanted=chunk.n_wanted, sensor=None
        )
        call.inherited = checked_verdict(make_tracker(self).update, chunk)
        return np.broadcast_to(call.inherited.score, values.shape).copy()

    def make_tracker(self) -> Tracker:
        """Check the parameters, and return a new object whose ``update(chunk)`` gives a `Verdict`.

        Write this for a detector that keeps a state, reads `pfa` or reports probabilities. Each run
        and stream has a tracker of its own. By default it calls `score` and `p_value`.
        """
        parent = _tracker_class(type(self))
        if "_builtin_tracker" in vars(parent) and _writes(type(self), _SCORING, since=parent):
            return _score_tracker(self)
        return self._builtin_tracker()

    def _builtin_tracker(self) -> Tracker:
        """The library's detectors write this, so that a subclass's `score` can take its place."""
        if not _has_own(self, "score"):
            raise TypeError(f"{type(self).__name__} must have a method score or make_tracker")
        return _score_tracker(self)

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


def start(detector: Detector) -> Tracker:
    """A new tracker. A `score` or `p_value` takes the place of a `make_tracker` in a base class."""
    check_type("detector", detector, Detector, "an instance of a Detector, such as WSED()")
    kind = type(detector)
    parent = _defining_class(kind, "make_tracker")
    if parent is not Detector and _writes(kind, _SCORING, since=parent):
        return _score_tracker(detector)
    earlier = _tracker_class(kind)
    if earlier not in (parent, Detector) and "make_tracker" in vars(earlier):
        warn(
            f"super().make_tracker() in {parent.__name__} gives {earlier.__name__}'s tracker, "
            "without the score that is written between them; move that score into a tracker"
        )
    return detector.make_tracker()


def reach_of(detector: Detector) -> int | None:
    """The slots that a verdict depends on, the present one included. ``None`` is all so far."""
    if detector.window is None:
        return None
    return check_count("window", detector.window) + detector._threshold_slots


def uses_builtin_tracker(detector: Detector) -> bool:
    """Whether no subclass has changed how a detector of the library decides."""
    kind = type(detector)
    parent = _defining_class(kind, "_builtin_tracker")
    return not (_has_own(detector, "make_tracker") or _writes(kind, _SCORING, since=parent))


def is_covariance_only(detector: Detector) -> bool:
    """Whether it says `covariance_only`, and no subclass has rewritten `measure` since."""
    kind = type(detector)
    is_stale = _writes(kind, {"measure"}, since=_defining_class(kind, "covariance_only"))
    return detector.covariance_only and ("covariance_only" in vars(detector) or not is_stale)


def _score_tracker(detector: Detector) -> Tracker:
    return WindowTracker(partial(_score_verdict, detector), reach_of(detector))


def _score_verdict(detector: Detector, chunk: Chunk) -> Verdict:
    parent = _tracker_class(type(detector))
    return verdict_of_score(detector, chunk, None if parent is Detector else parent)


def _tracker_class(kind: type[Detector]) -> Any:
    """The class whose tracker `Detector.score` runs, or `Detector` if there is none.

    It is the last one that writes a tracker, up to the first subclass that rewrites the score.
    """
    found: type = Detector
    for base in reversed(kind.__mro__[: kind.__mro__.index(Detector)]):
        if vars(base).keys() & {"make_tracker", "_builtin_tracker"}:
            found = base
        elif vars(base).keys() & _SCORING and found is not Detector:
            break
    return found


def _defining_class(kind: type, name: str) -> type:
    return next(base for base in kind.__mro__ if name in vars(base))


def _writes(kind: type, names: set[str], *, since: type) -> bool:
    """Whether one of these is written after the base class `since`."""
    subclasses = kind.__mro__[: kind.__mro__.index(since)]
    return any(vars(subclass).keys() & names for subclass in subclasses)


def _has_own(detector: Detector, name: str) -> bool:
    method = getattr(type(detector), name)
    return callable(method) and method is not getattr(Detector, name)

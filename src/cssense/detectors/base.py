"""`Detector`, the class that users extend, and how a pipeline sets any detector to work."""

import inspect
from abc import ABC, abstractmethod
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from cssense._base.checks import check_count, check_energies, check_type
from cssense._base.types import FloatArray
from cssense.detectors.protocol import Chunk, Tracker, Verdict, WindowTracker
from cssense.network.average import Average, to_average, to_exchange


class Detector(BaseEstimator, ABC):  # type: ignore[misc]
    """Base class of detectors. Set `window` and write `score`.

    A pipeline turns scores into decisions after `DCSSPipeline.calibrate`. To decide without that,
    add a method ``p_value(self, score, dof)`` that returns the probability of a score as high on
    an idle channel. `dof` has the shape of `score`: the degrees of freedom of each slot's averaged
    energy. Leave that argument out if the law needs no noise floor.

    Parameters follow scikit-learn: `__init__` only stores its arguments, under their own names.

    Attributes
    ----------
    window
        A score depends on this many slots, the present one included. Streams and studies keep no
        more than that. ``None`` is all slots so far.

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

    @abstractmethod
    def score(self, energies: FloatArray, average: Average) -> FloatArray:
        """One causal score for each sensor and slot, larger for busier. NaN is no decision.

        Parameters
        ----------
        energies : (..., n_sensors, n_slots)
            If the pipeline has a floor, each sensor's energies are divided by its own.
        average
            The only way to learn about other sensors.
        """


class BuiltInDetector(Detector):
    """A detector that takes more than energies from its pipeline, or returns more than scores."""

    # Whether it decides only once it has the noise floor or a calibration.
    _needs_floor = False

    def score(self, energies: ArrayLike, average: Average) -> FloatArray:
        """The scores for ``(..., n_sensors, n_slots)`` energies, with no floor given."""
        energies = np.atleast_2d(check_energies(energies))
        verdict = self._start().update(Chunk(energies, to_exchange(average), energies.shape[-1]))
        return np.broadcast_to(verdict.score, energies.shape).copy()

    @abstractmethod
    def _start(self) -> Tracker:
        """Check the parameters, and begin with no past."""


def start(detector: Detector) -> Tracker:
    """Set a detector to work."""
    check_type("detector", detector, Detector, "an instance of a Detector, such as WSED()")
    if is_built_in(detector):
        return detector._start()  # type: ignore[no-any-return]
    window = None if detector.window is None else check_count("window", detector.window)
    return WindowTracker(partial(_judge, detector), window)


def is_built_in(detector: Detector) -> bool:
    """False also for a user's subclass of a built-in detector that has a score of its own."""
    return isinstance(detector, BuiltInDetector) and type(detector).score is BuiltInDetector.score


def needs_floor(detector: Detector) -> bool:
    """Whether giving the noise floor is what lets this detector decide."""
    if is_built_in(detector):
        return bool(detector._needs_floor)
    method = getattr(detector, "p_value", None)
    return method is not None and len(inspect.signature(method).parameters) > 1


def _judge(detector: Any, chunk: Chunk) -> Verdict:
    shape = chunk.energies.shape
    score = np.asarray(detector.score(chunk.energies.copy(), to_average(chunk.exchange)), float)
    if score.shape not in (shape, (*shape[:-2], 1, shape[-1])):
        raise ValueError(
            f"{type(detector).__name__}.score must return the energies' shape {shape}, "
            f"got {score.shape}"
        )
    p_value, wanted = None, np.s_[..., -chunk.n_wanted :]
    if not needs_floor(detector) and hasattr(detector, "p_value"):
        p_value = detector.p_value(score)
    elif needs_floor(detector) and chunk.noise_known:
        p_value = detector.p_value(*np.broadcast_arrays(score, np.asarray(chunk.average_dof())))
    return Verdict(score[wanted], None if p_value is None else np.asarray(p_value, float)[wanted])

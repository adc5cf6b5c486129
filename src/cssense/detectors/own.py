"""A user's `score` or `make_tracker`, as a filter."""

import copy
import inspect
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from cssense._base.results import changed
from cssense._base.storing import store_by_name
from cssense._base.types import AnyArray, FloatArray
from cssense.detectors.protocol import Chunk, Tracker, Verdict, checked_verdict
from cssense.network.average import Average


def scored_chunk(detector: object, average: Average) -> Chunk | None:
    """The chunk for which this detector's `score` was handed this average, if it was.

    So ``super().score`` finds the floor and `pfa`, and another detector that it calls does not.
    """
    owner, chunk = vars(average).get("_scored", (None, None))
    return chunk if owner is detector else None


def verdict_of_score(
    detector: Any, p_value: Callable[..., FloatArray] | None, needs_dof: bool, chunk: Chunk
) -> Verdict:
    """From the detector's `score`, and the `p_value` that goes with it if there is one."""
    # Asked for first, so that it travels alongside what `score` sends.
    dof = chunk.average_dof() if needs_dof and chunk.noise_known else None
    average = changed(chunk.average, _scored=(detector, chunk))
    score = np.asarray(detector.score(chunk.energies.copy(), average))
    _check_score(score, chunk.shape, type(detector).__name__)
    score = score.astype(float, copy=False)
    if p_value is None or (needs_dof and dof is None):
        return Verdict(score)
    arguments = [score] if dof is None else np.broadcast_arrays(score, dof)
    return Verdict(score, p_value(*arguments))


def takes_dof(p_value: Any) -> bool:
    """Whether a detector's `p_value` has that argument."""
    return p_value is not None and len(inspect.signature(p_value).parameters) > 1


def _check_score(score: AnyArray, shape: tuple[int, ...], name: str) -> None:
    if score.shape not in (shape, (*shape[:-2], 1, shape[-1])):
        raise ValueError(f"{name}.score must return the energies' shape {shape}, got {score.shape}")
    if score.dtype.kind == "c":
        raise TypeError(f"{name}.score must return real numbers, got complex ones")


class Held:
    """A user's tracker as a state. It changes in place, so each step leaves a copy behind."""

    def __init__(self, tracker: Tracker | None) -> None:
        self.tracker = tracker

    def taken(self, shared: object) -> Tracker:
        """The tracker itself, to be updated. Its copy does not copy the `shared` object."""
        tracker = self.tracker
        if tracker is None:
            raise RuntimeError(
                "an update was interrupted, and the detector's tracker cannot be copied, so it "
                "cannot be put back: start a new stream, or make the tracker copyable"
            )
        try:
            self.tracker = copy.deepcopy(tracker, {} if tracker is shared else {id(shared): shared})
        except Exception:  # It may hold a socket or a file.
            self.tracker = None
        return tracker


class OwnTracker:
    """The filter of a detector that writes `make_tracker`."""

    def __init__(self, detector: Any) -> None:
        self.detector = detector

    @cached_property
    def _first(self) -> Held:
        return Held(self.detector.make_tracker())

    def init(self, chunk: Chunk) -> Held:
        """The same for each attempt at a first slot, also if a new tracker draws random numbers."""
        return self._first

    def step(self, state: Held, chunk: Chunk) -> tuple[Held, Verdict]:
        """The tracker's `update`."""
        tracker = state.taken(self.detector)
        name = f"{type(tracker).__name__}.update"
        return Held(tracker), checked_verdict(tracker.update(chunk), chunk, name)


store_by_name(Held)

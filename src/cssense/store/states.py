"""A detector's state, from what release a9ec202 stored of its tracker.

That is ``{"object": tracker}``, or ``{"plain": fields}`` for one of the library's.
"""

from typing import Any

from cssense._base.doubts import Doubt
from cssense._base.storing import Stored
from cssense.detectors.base import FilterTracker
from cssense.detectors.filters import Filter, Remembered, State, WindowFilter
from cssense.detectors.fusion import VoteFilter, Votes
from cssense.detectors.local import LocalFilter
from cssense.detectors.own import Held, OwnTracker
from cssense.detectors.posterior import report
from cssense.detectors.posterior.filter import Posterior, PosteriorFilter
from cssense.detectors.sliding import SlidingFilter
from cssense.detectors.wrapper import OnFloor
from cssense.store.blind import local_from, sensors_from, series_from

# How the text of each doubt began.
_DOUBTS = {
    "the energies have not been down": report.NEVER_IDLE,
    "the idle slots contradict": report.OTHER_FLOOR,
    "sensors were silenced": report.SILENCED,
    "the sensors clearly hear": report.DIFFERENT_USERS,
}
# The one field of each other tracker.
_ARRAYS = "busy", "carried", "ahead", "reputation"


def state_from(filter: Filter, stored: Stored) -> State:
    """That with which `filter` carries on."""
    if "object" in stored:
        tracker = stored["object"]
        if isinstance(filter, OwnTracker):
            return Held(tracker)
        return tracker.state if isinstance(tracker, FilterTracker) else tracker.past
    plain = stored["plain"]
    match filter:
        case OwnTracker():
            return Held(_own_tracker(filter.detector, stored))
        case WindowFilter():
            return plain["past"]
        case SlidingFilter():
            return _remembered(plain["past"])
        case VoteFilter():
            return Votes(state_from(filter.local, plain["local"]), plain["most"], plain["n_slots"])
        case OnFloor():
            return state_from(filter.inner, plain)
        case PosteriorFilter():
            return _posterior(plain["model"]) if plain["model"] else _remembered(plain["past"])
        case LocalFilter():
            return local_from(plain) if plain else None
    return next(plain[name] for name in _ARRAYS if name in plain)


def doubt_of(text: str) -> Doubt:
    """Doubts were known by their texts."""
    found = (doubt for start, doubt in _DOUBTS.items() if text.startswith(start))
    return next(found, Doubt(text, text))


def _own_tracker(detector: Any, stored: Stored) -> Any:
    """A user's `make_tracker` returned one of the library's. Calling it may reset attributes."""
    attributes = dict(vars(detector))
    tracker = detector.make_tracker()
    vars(detector).update(attributes)
    if isinstance(tracker, FilterTracker):
        tracker.state = state_from(tracker.filter, stored)
    else:
        tracker.past = stored["plain"]["past"]
    return tracker


def _remembered(energies: Any) -> Remembered | None:
    return None if energies is None else Remembered(energies)


def _posterior(model: Stored) -> Posterior:
    series = series_from(model["series"])
    return Posterior(
        sensors=sensors_from(model["sensors"], series),
        series=series,
        rows=model["rows"],
        report=model["report"],
        joined=model["joined"],
        refit_slot=model["refit_slot"],
        contradiction=model["contradiction"] and doubt_of(model["contradiction"]),
        notices=tuple(map(doubt_of, model["notices"])),
    )

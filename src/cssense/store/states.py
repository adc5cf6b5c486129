"""A detector's state, from what release a9ec202 stored of its tracker.

That is ``{"object": tracker}``, or ``{"plain": fields}`` for one of the library's.
"""

from typing import Any

from cssense._base.doubts import Doubt
from cssense._base.storing import Stored, as_plain, from_plain
from cssense.blind.fusion.sensors import Sensors
from cssense.blind.series.refit import Learnt
from cssense.blind.series.tracking import SeriesModel
from cssense.detectors.base import FilterTracker
from cssense.detectors.filters import Filter, Remembered, State, WindowFilter
from cssense.detectors.fusion import VoteFilter, Votes
from cssense.detectors.local import Local, LocalFilter
from cssense.detectors.own import Held, OwnTracker
from cssense.detectors.posterior import report
from cssense.detectors.posterior.filter import Posterior, PosteriorFilter
from cssense.detectors.sliding import SlidingFilter
from cssense.detectors.wrapper import OnFloor

# How the text of each doubt began.
_DOUBTS = {
    "the energies have not been down": report.NEVER_IDLE,
    "the idle slots contradict": report.OTHER_FLOOR,
    "sensors were silenced": report.SILENCED,
    "the sensors clearly hear": report.DIFFERENT_USERS,
    "the level switches by less": report.WITHIN_MARGIN,
}
# The `record` that each dict of a model's fields stood for.
_RECORDS = {
    "agreement": "Agreement",
    "constants": "Constants",
    "fit": "Fit",
    "given": "Given",
    "idle": "Idle",
    "neighbourhood": "Neighbourhood",
    "rule": "Rule",
    "scale": "Scale",
    "survey": "Survey",
    "voting": "Voting",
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
            return _local(plain) if plain else None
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
    return Posterior(
        sensors=Sensors(**_with_records(model["sensors"], options="SensorOptions")),
        series=_series(model["series"]),
        rows=model["rows"],
        report=model["report"],
        joined=model["joined"],
        refit_slot=model["refit_slot"],
        contradiction=model["contradiction"] and doubt_of(model["contradiction"]),
        notices=tuple(map(doubt_of, model["notices"])),
    )


def _local(plain: Stored) -> Local:
    fields = _with_records({name: plain[name] for name in Local._fields if name != "series"})
    return Local(series=_series(plain["series"]), **fields)


def _series(stored: Stored) -> SeriesModel:
    fields = _with_records(stored, options="SeriesOptions")
    learnt = Learnt(*map(fields.pop, Learnt._fields))
    return SeriesModel(learnt=learnt, **fields)


def _with_records(fields: Stored, **records: str) -> Stored:
    """With the named tuple for each dict among the fields."""
    kinds = _RECORDS | records
    return {
        name: from_plain(
            {"record": kinds[name], **value} if type(value) is dict else as_plain(value)
        )
        for name, value in fields.items()
    }

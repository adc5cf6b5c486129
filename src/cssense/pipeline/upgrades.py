"""Opening the streams and `Sensor`s of earlier releases.

Those pickled their inner objects. Importing this module lets pickle find every class, function and
module that they name, and turns what they held into today's plain state.
"""

import sys
import types
from typing import Any

import numpy as np

from cssense._base.storing import UPGRADES, retire
from cssense._base.types import FloatArray
from cssense.blind.series.survey import SeriesOptions
from cssense.detectors import base
from cssense.detectors.posterior import detector
from cssense.detectors.posterior.memory import with_floor
from cssense.detectors.posterior.tracker import PosteriorTracker
from cssense.detectors.protocol import Chunk, Verdict
from cssense.detectors.sliding import SlidingDetector, SlidingTracker
from cssense.detectors.states import State
from cssense.pipeline import engine
from cssense.pipeline.inputs import Slots
from cssense.pipeline.radio.identity import sender_id
from cssense.pipeline.radio.messages import ETHERNET_BYTES
from cssense.pipeline.radio.weights import Membership
from cssense.pipeline.states import engine_state


class _Retired:
    """Stands in for a class that is gone. Its attributes are read, and used or let go."""

    def __new__(cls, *fields: object) -> "_Retired":
        return super().__new__(cls)


# --- Release a9ec202 ----------------------------------------------------------------------------


def _window_verdict(detector: SlidingDetector, chunk: Chunk) -> Verdict:
    """The paper's detectors were `WindowTracker`s of this method."""
    return SlidingTracker(detector).update(chunk)


# --- Release c0dc08a ----------------------------------------------------------------------------


def new_tracker(
    version: int, state: bytes, memory: int, wander_db: float, past: FloatArray | None
) -> PosteriorTracker:
    """The default detector, which learns again from its `past`. Pickles name this function."""
    return PosteriorTracker(memory, SeriesOptions(wander_db), True, past)


def _stream_state(old: dict[str, Any]) -> State:
    fields = {name.removeprefix("_"): value for name, value in old.items()}
    return fields | {"engine": engine_state(old["_engine"])}


def _sensor_state(old: dict[str, Any]) -> State:
    """A slot that was being talked about begins again, and a window's averages are sent again."""
    runner = old["_judge"]
    mailbox = old["_mailbox"]
    name = old["name"]
    talk = None
    if old["_slots"] is not None:
        is_over = old["_exchange"] is None
        talk = {
            "reading": old["_slots"]._asdict(),
            "since_join": old["_since_join"],
            "step": mailbox.step if is_over else 0,
            "rounds": [],
            "is_over": is_over,
            "result": old["_result"],
        }
    return {
        "name": name,
        "engine": engine_state(runner.engine),
        "n_sensors": runner.seat.n_sensors,
        "row": runner.seat.row,
        "sender": mailbox.sender if name is None else sender_id(name),
        "n_rounds": mailbox.n_rounds,
        "max_bytes": ETHERNET_BYTES,
        "past_replies": {},
        "slot": mailbox.slot,
        "age": mailbox.age,
        "has_clock": mailbox.has_clock,
        "last_join": mailbox.last_join,
        "degree": mailbox.degree,
        "waiting": [],
        "heard": {},
        "last_sent": mailbox.last_sent,
        "left_out": mailbox.left_out,
        "warned_of": ["contradiction"] if runner.has_warned else [],
        "talk": talk,
    }


def _admit_second_release() -> None:
    retire(_Retired, "Exchange", "Judge", "Mailbox", "Reply")
    retire(_Retired, "Header", "Link", "Message", "RunningSums")
    retire(Membership, "Seat")
    retire(Slots, "Slots")
    vars(base).update(_judge=base._score_verdict)
    base.Detector._judge = base.derived(lambda detector: detector._window_verdict)
    SlidingDetector._window_verdict = _window_verdict
    UPGRADES.update(Stream=_stream_state, Sensor=_sensor_state)


# --- Release ac89ee3, whose pickles name modules and have no version ----------------------------

_RETIRED = {
    "detectors.posterior.chain": ["IdleLaw"],
    "detectors.posterior.fitting": ["Fit", "Memory"],
    "detectors.posterior.learning": ["Learner"],
    "detectors.posterior.model": ["Evidence", "Floor", "Given", "Model"],
    "detectors.posterior.screening": ["Screening"],
    "network.exchange": ["Exchange", "Traffic"],
}


class _FirstTracker:
    """Turns into a `PosteriorTracker` as it is read."""

    def __setstate__(self, old: dict[str, Any]) -> None:
        past = None
        if old["n_slots"]:
            energies = np.concatenate([both[0] for both in old["remembered"]], axis=-1)
            past = with_floor(energies, old["report"], old["n_slots"])
        vars(self).update(vars(PosteriorTracker(old["memory"], SeriesOptions(), True, past)))
        object.__setattr__(self, "__class__", PosteriorTracker)


def _set_engine_state(self: engine.Engine, state: dict[str, Any]) -> None:
    """The settings were an object of their own."""
    if "setup" in state:
        state = vars(state["setup"]) | {key: state[key] for key in ("seed", "n_slots", "tracker")}
    vars(self).update(state)


def _admit_first_release() -> None:
    vars(engine).update(Setup=_Retired)
    engine.Engine.__setstate__ = _set_engine_state  # type: ignore[attr-defined]
    vars(detector).update(_Tracker=_FirstTracker)
    for name, classes in _RETIRED.items():
        module = types.ModuleType(f"cssense.{name}")
        vars(module).update(dict.fromkeys(classes, _Retired))
        sys.modules[module.__name__] = module


_admit_second_release()
_admit_first_release()

"""What earlier releases stored of detectors, pipelines, streams and radios, in today's form."""

import zlib
from dataclasses import fields
from typing import Any

from cssense._base.storing import Stored, as_plain
from cssense.blind.series.settings import WANDER_DB
from cssense.detectors import EMMWSED, PosteriorDetector, ViterbiDetector
from cssense.detectors.base import filter_of
from cssense.pipeline import DCSSPipeline, Stream
from cssense.pipeline.calibration import Calibration
from cssense.pipeline.engine import Engine
from cssense.pipeline.states import engine_state
from cssense.radio import Sensor
from cssense.radio.identity import sender_id
from cssense.radio.messages import ETHERNET_BYTES, VERSION
from cssense.store.states import doubt_of, state_from

# Attributes that came later, with the values that give the earlier behaviour.
_ADDED: dict[type, Stored] = {
    PosteriorDetector: {"wander_db": WANDER_DB, "margin_db": None, "screening": True},
    ViterbiDetector: {"precision": "double", "threshold": "path"},
    EMMWSED: {"precision": "double"},
    DCSSPipeline: {"n_channels": None},
    Calibration: {"score_version": 0, "n_channels": None, "origin": None},
}


def upgraded(thing: object, stored: Stored, version: int) -> Stored:
    """Streams and radios had their first version, 2, in release a9ec202. The rest had none."""
    if isinstance(thing, Stream):
        return _stream(stored if version else _unversioned_stream(stored))
    if isinstance(thing, Sensor):
        return _sensor(stored if version else _unversioned_sensor(stored))
    added = next((added for kind, added in _ADDED.items() if isinstance(thing, kind)), {})
    return {name: value for name, value in added.items() if not hasattr(thing, name)} | stored


def _stream(old: Stored) -> Stored:
    warned_of = [doubt_of(text).code for text in old.get("notices", ())]
    warned_of += ["contradiction"] * old.get("has_warned", False)
    return old | _engine_and_progress(old["engine"]) | {"warned_of": frozenset(warned_of)}


def _sensor(old: Stored) -> Stored:
    other_settings = "this Sensor hears only radios with other settings"
    no_threshold = "has no p_value method"
    warned_of = [doubt_of(text).code for text in old["warned_of"]]
    warned_of += ["other settings"] * any(other_settings in text for text in warned_of)
    warned_of += ["no threshold"] * any(no_threshold in text for text in warned_of)
    old = old | {
        name: _with_todays_messages(old[name]) for name in ("waiting", "last_sent", "talk")
    }
    return {"places": {}} | old | _engine_and_progress(old["engine"]) | {"warned_of": warned_of}


def _with_todays_messages(part: Any) -> Any:
    """Version 3 has the bytes of version 2. Only the default detector's votes differ."""
    if type(part) is dict:
        return {name: _with_todays_messages(value) for name, value in part.items()}
    if type(part) in (list, tuple):
        return type(part)(map(_with_todays_messages, part))
    if type(part) is bytes and part.startswith(b"CS\2"):
        data = b"CS" + bytes([VERSION]) + part[3:-4]
        return data + zlib.crc32(data).to_bytes(4, "little")
    return part


def _engine_and_progress(old: Stored) -> Stored:
    state = state_from(filter_of(old["detector"]), old["tracker"])
    return {"engine": old, "state": as_plain(state), "n_slots": old["n_slots"]}


# --- Releases ac89ee3 and c0dc08a, which pickled their inner objects ----------------------------


def _unversioned_engine(engine: object) -> Stored:
    old = vars(engine)
    if "setup" in old:  # The settings were an object of their own.
        old = vars(old["setup"]) | old
    names = {field.name for field in fields(Engine) if field.init}
    settings = Engine(**{name: value for name, value in old.items() if name in names})
    return engine_state(settings) | {
        "n_slots": old["n_slots"],
        "tracker": {"object": old["tracker"]},
    }


def _unversioned_stream(old: Stored) -> Stored:
    named = {name.removeprefix("_"): value for name, value in old.items()}
    return named | {"engine": _unversioned_engine(old["_engine"])}


def _unversioned_sensor(old: Stored) -> Stored:
    """A slot that was being talked about begins again, and a window's averages are sent again."""
    runner = old["_judge"]
    mailbox = old["_mailbox"]
    name = old["name"]
    talk = None
    if old["_slots"] is not None:
        is_over = old["_exchange"] is None
        talk = {
            "reading": old["_slots"]._asdict(),
            "step": mailbox.step if is_over else 0,
            "rounds": [],
            "is_over": is_over,
            "result": old["_result"],
        }
    return {
        "name": name,
        "engine": _unversioned_engine(runner.engine),
        "n_sensors": runner.seat.n_sensors,
        "row": runner.seat.row,
        "sender": mailbox.sender if name is None else sender_id(name),
        "n_rounds": mailbox.n_rounds,
        "max_bytes": ETHERNET_BYTES,
        "past_replies": {},
        "slot": mailbox.slot,
        "age": mailbox.age,
        "has_clock": mailbox.has_clock,
        "degree": mailbox.degree,
        "waiting": [],
        "heard": {},
        "last_sent": mailbox.last_sent,
        "left_out": mailbox.left_out,
        "warned_of": ["contradiction"] if runner.has_warned else [],
        "talk": talk,
    }

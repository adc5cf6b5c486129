"""The arguments of `evaluate` at one point of a sweep, in which each swept setting has arrived."""

import copy
import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import networkx as nx
import numpy as np

from cssense._base.doubts import ArgumentError, Doubt
from cssense.baselines import (
    ChairVarshneyDetector,
    CyclostationaryDetector,
    MatchedFilterDetector,
    WeightedDetector,
)
from cssense.detectors import Detector, KnownParameterDetector
from cssense.energy import NoiseFloor
from cssense.experiments.graphs import RandomGraphs
from cssense.experiments.study import made_for
from cssense.network import FusionCentre, Links, MovingNetwork
from cssense.pipeline import DCSSPipeline

# Arguments of `evaluate` that a pipeline has too, and those that only a study has.
_OF_PIPELINES = ("network", "n_rounds", "links", "noise", "pfa")
_OF_STUDIES = ("n_trials", "n_slots", "range_m", "sensor")
_OF_NETWORKS = ("network", "n_rounds", "links")
_OF_GRAPHS = ("n_rounds", "links", "range_m", "connectivity")
# Parameters of a `Scenario` that set the slot length, and those that leave idle slots as they are.
_SLOT_LENGTH = {"n_samples", "complex_samples"}
_OF_THE_SIGNAL = {"snr_db", "signal", "fading", "shadowing", "path_loss", "multipath"}
_OF_THE_SNR = {"snr_db", "path_loss", "positions_m"}
# For each fact: the detectors that are told it, their parameters for it, and the scenario's.
_TOLD: dict[str, tuple[tuple[type, ...], set[str], set[str]]] = {
    "SNR": (
        (KnownParameterDetector, WeightedDetector, ChairVarshneyDetector),
        {"snr_db"},
        _OF_THE_SNR,
    ),
    "chain": ((KnownParameterDetector,), {"alpha", "beta"}, {"primary_user"}),
    "signal": (
        (MatchedFilterDetector, CyclostationaryDetector),
        {"template", "period", "lags", "harmonics"},
        {"signal"},
    ),
}
_NETWORKS = nx.Graph | MovingNetwork | FusionCentre | None
_ADVICE = "pass a function f(scenario) that makes or trains one for each scenario"


def arguments_at(
    point: dict[str, Any], scenario: Any, detectors: Mapping[str, Any], options: dict[str, Any]
) -> tuple[dict[str, Any], list[Doubt]]:
    """Those of one point, and its doubts. One that cannot be made is refused before any trial."""
    of_scenario = dict[str, Any]()
    of_study = dict[str, Any]()
    of_entries: dict[str, dict[str, Any]] = {name: {} for name in detectors}
    for name, value in point.items():
        head, _, rest = name.partition("__")
        if rest and head in detectors:
            of_entries[head][rest] = value
        elif head in (*_OF_PIPELINES, *_OF_STUDIES, "connectivity"):
            of_study[name] = value
        else:
            of_scenario[name] = value
    here = _changed(scenario, of_scenario)
    moved = {name.partition("__")[0] for name in of_scenario}

    entries = {}
    doubts = list[Doubt]()
    floors = {"noise": options.get("noise")}
    for name, entry in detectors.items():
        made = made_for(here, name, entry)
        own = of_entries[name]
        if made is entry:
            doubts += _left_behind(name, entry, moved, own)
            if isinstance(entry, DCSSPipeline) and not _sweeps_floor(own):
                floors[f"the floor of {name!r}"] = entry.noise
        if isinstance(made, DCSSPipeline):
            unreached = _unreached(made, of_study)
            doubts += _all_alike(name, unreached, is_alone=len(detectors) == 1)
            reached = {k: v for k, v in of_study.items() if k not in unreached}
            made = _changed_pipeline(name, made, own, reached, here)
        elif own:
            made = _changed(made, own)
        entries[name] = made
    if all(isinstance(entry, DCSSPipeline) for entry in entries.values()):
        # They have their own networks, so the study need have none.
        of_study = {k: v for k, v in of_study.items() if k.partition("__")[0] not in _OF_NETWORKS}
    options = _study_options(options, of_study, here)
    if not _sweeps_floor(of_study):
        for what, floor in floors.items():
            doubts += _floor_left_behind(what, floor, moved, scenario, here)
    return {"scenario": here, "detectors": entries, **options}, doubts


def parts_of(detector: Detector) -> list[Detector]:
    """A detector, and those within it."""
    inner = [value for value in vars(detector).values() if isinstance(value, Detector)]
    return [detector, *(part for each in inner for part in parts_of(each))]


def _study_options(options: dict[str, Any], swept: dict[str, Any], scenario: Any) -> dict[str, Any]:
    options = dict(options)
    for name, value in swept.items():
        head, _, rest = name.partition("__")
        if name == "connectivity":
            graphs = RandomGraphs(scenario.n_sensors, value)
            graphs(np.random.default_rng(0))  # so that a bad one is refused before any work
            options = {"sensor": None, **options, "network": graphs}
        elif rest:
            current = options.get(head, "known" if head == "noise" else None)
            options[head] = _changed(_as_object(head, current, scenario), {rest: value})
        else:
            options[head] = value
    return options


def _as_object(name: str, value: Any, scenario: Any) -> Any:
    """What a default stands for, so that its fields can be changed."""
    if name == "links" and value is None:
        return Links()
    is_known = name == "noise" and isinstance(value, str) and value == "known"
    return getattr(scenario, "noise", None) if is_known else value


def _is_per_trial(setting: str, value: Any) -> bool:
    """Whether it gives a new graph in each trial."""
    if setting == "network":
        return not isinstance(value, _NETWORKS)
    return setting in ("range_m", "connectivity")


def _unreached(pipeline: DCSSPipeline, of_study: dict[str, Any]) -> list[str]:
    """The swept settings that a pipeline at a fusion centre does not have."""
    if not isinstance(pipeline.network, FusionCentre | None) or "network" in of_study:
        return []
    return [setting for setting in of_study if setting.partition("__")[0] in _OF_GRAPHS]


def _all_alike(name: str, unreached: list[str], *, is_alone: bool) -> Iterator[Doubt]:
    """Such a pipeline is a line to compare others with, and nothing by itself."""
    for setting in unreached:
        text = f"{setting} does not reach {name!r}, a pipeline at a fusion centre"
        if is_alone:
            raise ArgumentError(f"{text}; pass its detector, or give it a network", "detectors")
        yield Doubt(f"{setting} unreached: {name}", f"{text}, so its rows are all alike")


def _changed_pipeline(
    name: str, pipeline: DCSSPipeline, own: dict[str, Any], of_study: dict[str, Any], scenario: Any
) -> DCSSPipeline:
    """A copy with its `own` swept parameters, and those of the study that it has too."""
    changes = dict[str, Any]()
    for setting, value in of_study.items():
        head, _, rest = setting.partition("__")
        if _is_per_trial(setting, value):
            raise ValueError(
                f"{setting} gives a new graph in each trial, but the pipeline {name!r} has one "
                "network; pass its detector"
            )
        if head in _OF_PIPELINES and rest:
            current = changes.get(head, getattr(pipeline, head))
            if head == "noise" and current is None:
                current = "known"
            changes[head] = _changed(_as_object(head, current, scenario), {rest: value})
        elif head == "noise":
            changes[head] = _as_object(head, value, scenario)
        elif head in _OF_PIPELINES:
            changes[head] = value
    changed = copy.deepcopy(pipeline).set_params(**changes)
    for setting, value in own.items():
        head, _, rest = setting.partition("__")
        if rest and head in ("links", "noise", "network"):  # They have no `set_params`.
            current = _as_object(head, getattr(changed, head), scenario)
            setting = head
            value = _changed(current, {rest: value})
        changed.set_params(**{setting: value})
    if hasattr(pipeline, "calibration_") and not hasattr(changed, "calibration_"):
        settings = ", ".join(setting for setting in (*changes, *own) if setting != "pfa")
        raise ValueError(
            f"the pipeline {name!r} is calibrated, which a change of {settings} would undo; "
            "calibrate one for each value, and pass them all to evaluate"
        )
    return changed


def _left_behind(name: str, entry: Any, moved: set[str], own: dict[str, Any]) -> Iterator[Doubt]:
    """What an entry was taught or told of the scenario's `moved` parameters. No function made it.

    It goes by the parameters' names. A fact among the entry's `own` swept ones is not left behind.
    """
    detector = entry.detector if isinstance(entry, DCSSPipeline) else entry
    is_trained = getattr(detector, "needs_training", False)
    is_calibrated = hasattr(entry, "calibration_")
    if (is_trained or is_calibrated) and moved & _SLOT_LENGTH:
        text = f"{name!r} was calibrated on slots of one length; {_ADVICE}"
        raise ArgumentError(text, "detectors")
    if (is_trained and moved) or (is_calibrated and moved - _OF_THE_SIGNAL):
        text = f"{name!r} was taught one scenario, and the sweep changes that; {_ADVICE}"
        yield Doubt(f"taught: {name}", text, "detectors")
    parts = parts_of(detector) if isinstance(detector, Detector) else []
    swept = {setting.rpartition("__")[2] for setting in own}
    for fact, (kinds, of_detector, of_scenario) in _TOLD.items():
        is_told = any(isinstance(part, kinds) for part in parts)
        if is_told and moved & of_scenario and not swept & of_detector:
            text = f"{name!r} was told one {fact}, and the sweep changes that; {_ADVICE}"
            yield Doubt(f"told the {fact}: {name}", text, "detectors")


def _sweeps_floor(settings: dict[str, Any]) -> bool:
    return any(setting.partition("__")[0] == "noise" for setting in settings)


def _floor_left_behind(
    what: str, floor: Any, moved: set[str], base: Any, here: Any
) -> Iterator[Doubt]:
    """A floor that was given for the `base` scenario, and is the same at every point."""
    given = [field for field in ("mean", "dof") if getattr(floor, field, None) is not None]
    if not (isinstance(floor, NoiseFloor) and given):
        return
    if moved & _SLOT_LENGTH:
        raise ArgumentError(
            f"{what} is for slots of one length, which the sweep changes; leave it out, so that "
            f"each point has its scenario's, or {_ADVICE}",
            "noise",
        )
    before, now = (getattr(scenario, "noise", None) for scenario in (base, here))
    if before is None or now is None:
        return
    if not all(np.array_equal(getattr(before, field), getattr(now, field)) for field in given):
        text = f"{what} stays as it was given, while the sweep changes the scenario's"
        yield Doubt(f"left behind: {what}", text, "noise")


def _changed(thing: Any, changes: dict[str, Any]) -> Any:
    """A copy of `thing` with some parameters changed, at any depth."""
    direct: dict[str, Any] = {name: value for name, value in changes.items() if "__" not in name}
    if type(thing) is tuple:  # of primary users, or of faults
        return tuple(_changed(each, changes) for each in thing)
    if hasattr(thing, "set_params"):
        return copy.deepcopy(thing).set_params(**changes)
    for name, value in changes.items():
        head, _, rest = name.partition("__")
        if not hasattr(thing, head):
            raise ValueError(
                f"over must name parameters, but {type(thing).__name__} has no {head!r}"
            )
        if rest:
            direct[head] = _changed(direct.get(head, getattr(thing, head)), {rest: value})
    if dataclasses.is_dataclass(thing) and not isinstance(thing, type):
        return dataclasses.replace(thing, **direct)
    thing = copy.copy(thing)
    for name, value in direct.items():
        setattr(thing, name, value)
    return thing

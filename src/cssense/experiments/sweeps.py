"""`sweep`: `evaluate` over a grid of parameters, as one tidy table."""

import copy
import dataclasses
import itertools
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from cssense._base.checks import check_type
from cssense._base.progress import progress_bar
from cssense._base.results import gathered_warnings, warn
from cssense._base.types import Seed
from cssense.detectors import Detector
from cssense.experiments.checkpoint import first_version_seed, point_folder, sweep_seed
from cssense.experiments.evaluation import evaluate
from cssense.experiments.graphs import RandomGraphs
from cssense.experiments.roc import ROC
from cssense.experiments.table import SweepTable
from cssense.experiments.trials import draw_seed
from cssense.network import Links
from cssense.pipeline import DCSSPipeline

_OPTIONS = (
    "n_trials",
    "n_slots",
    "network",
    "range_m",
    "n_rounds",
    "links",
    "noise",
    "pfa",
    "sensor",
)


def sweep(
    scenario: Any,
    detectors: Mapping[str, Detector | DCSSPipeline],
    over: Mapping[str | tuple[str, ...], Iterable[Any]],
    *,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = True,
    rng: Seed = None,
    **options: Any,
) -> SweepTable:
    """Run `evaluate` at every combination of the values in `over`.

    Every point uses the same seed, so curves are smooth. `options` go to `evaluate`, and each
    point has its own folder under `checkpoint`.

    Parameters
    ----------
    over
        Parameters with their values. A double underscore reaches inside an object, and a tuple of
        names takes one value together. A name is one of:

        - a parameter of the scenario: ``"snr_db"``, ``"fading"``, ``"primary_user__alpha"``;
        - an argument of `evaluate`: ``"n_rounds"``, ``"pfa"``, ``"links__loss"``;
        - ``"connectivity"``, for a new `random_network` in each trial, and unless `sensor` is
          given a random sensor of it;
        - a detector's name and parameter: ``"WSED__window"``.

    Examples
    --------
    >>> import cssense as cs
    >>> table = sweep(
    ...     cs.Scenario(), {"ED": cs.EnergyDetector()}, {"snr_db": [-9, 0]}, n_trials=4000, rng=0
    ... )
    >>> table["snr_db"], [round(pd, 1) for pd in table["pd"]]
    ([-9, 0], [0.1, 1.0])
    """
    check_type("detectors", detectors, Mapping, "a mapping of names, such as {'WSED': WSED()}")
    points, seed = _grid(over), draw_seed(rng)
    calls = [_arguments(scenario, detectors, options, point) for point in points]
    if checkpoint is not None and rng is None:
        seed = sweep_seed(checkpoint, seed)
    rows, doubts = [], {}
    with progress_bar(progress, "Sweep", len(points), "point") as advance:
        for index, (point, call) in enumerate(zip(points, calls, strict=True)):
            folder = None if checkpoint is None else point_folder(checkpoint, index)
            with gathered_warnings() as messages:
                rocs = _evaluate({**call, "checkpoint": folder, "rng": seed}, rng is None)
                rows += [
                    _row(point, name, roc, call.get("pfa", 0.01)) for name, roc in rocs.items()
                ]
            doubts.update(dict.fromkeys(messages))
            advance(1)
    if doubts:
        warn("; ".join(list(doubts)[:3]))
    return SweepTable.of_rows(rows)


def _evaluate(call: dict[str, Any], has_no_seed: bool) -> dict[str, ROC]:
    """A point of checkpoint version 1 has a seed of its own, and one graph for a connectivity."""
    if call["checkpoint"] is not None and first_version_seed(call["checkpoint"]) is not None:
        if isinstance(call.get("network"), RandomGraphs):
            call |= {"network": call["network"](call["rng"]), "sensor": call["sensor"] or 0}
        call["rng"] = None if has_no_seed else call["rng"]
    return evaluate(**call, progress=False)


def _grid(over: Mapping[str | tuple[str, ...], Iterable[Any]]) -> list[dict[str, Any]]:
    check_type("over", over, Mapping, "a mapping such as {'snr_db': [-5, 0]}")
    axes = []
    for names, values in over.items():
        if (
            isinstance(values, str)
            or not isinstance(values, Iterable)
            or not (listed := list(values))
        ):
            raise ValueError(f"over[{names!r}] must be a non-empty list of values, got {values!r}")
        axes.append(
            [dict.fromkeys((names,) if isinstance(names, str) else names, v) for v in listed]
        )
    return [{k: v for part in parts for k, v in part.items()} for parts in itertools.product(*axes)]


def _arguments(
    scenario: Any,
    detectors: Mapping[str, Any],
    options: dict[str, Any],
    point: dict[str, Any],
) -> dict[str, Any]:
    """The arguments of `evaluate` at one point."""
    options, detectors, changes = dict(options), dict(detectors), {}
    for name, value in point.items():
        head, _, rest = name.partition("__")
        if rest and head in detectors:
            detectors[head] = _changed(detectors[head], {rest: value})
        elif head in _OPTIONS:
            current = options.get(head) or (Links() if head == "links" else None)
            options[head] = _changed(current, {rest: value}) if rest else value
        elif name != "connectivity":
            changes[name] = value
    scenario = _changed(scenario, changes)
    if "connectivity" in point:
        graphs = RandomGraphs(scenario.n_sensors, point["connectivity"])
        graphs(np.random.default_rng(0))  # so that a bad one is refused before any work
        options = {"sensor": None, **options, "network": graphs}
    return {"scenario": scenario, "detectors": detectors, **options}


def _changed(thing: Any, changes: dict[str, Any]) -> Any:
    """A copy of `thing` with some parameters changed, at any depth."""
    direct: dict[str, Any] = {name: value for name, value in changes.items() if "__" not in name}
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


def _row(point: dict[str, Any], detector: str, roc: ROC, pfa: float) -> dict[str, Any]:
    low, high = roc.pd_interval(pfa)
    row = {
        **{name: _cell(value) for name, value in point.items()},
        "detector": detector,
        "pfa": float(pfa),
        "pd": float(roc.pd_at(pfa)),
        "pd_low": float(low),
        "pd_high": float(high),
        "auc": roc.auc,
        "own_pfa": roc.operating_point.pfa,
        "own_pd": roc.operating_point.pd,
        "undecided": roc.undecided,
        "state_error": roc.state_error,
        "throughput": roc.throughput(),
        "n_trials": roc.n_trials,
    }
    if roc.delays is not None:
        row |= {"mean_delay_slots": roc.mean_delay_slots, "missed_bursts": roc.missed_bursts}
    return row | ({"scope": roc.scope} if roc.scope else {})


def _cell(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    return value if isinstance(value, int | float | str) else str(value)

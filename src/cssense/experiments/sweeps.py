"""`sweep`: `evaluate` over a grid of parameters, as one tidy table."""

import copy
import csv
import dataclasses
import itertools
import os
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cssense._base.checks import check_type
from cssense._base.progress import progress_bar
from cssense._base.results import SensingWarning, warn
from cssense._base.text import spreadsheet_text
from cssense._base.types import Seed
from cssense.detectors import Detector
from cssense.experiments.evaluation import evaluate
from cssense.experiments.roc import ROC
from cssense.experiments.trials import draw_seed
from cssense.network import Links, random_network
from cssense.pipeline import DCSSPipeline

_OPTIONS = ("n_trials", "n_slots", "network", "n_rounds", "links", "noise", "pfa", "sensor")


class SweepTable(dict[str, list[Any]]):
    """Columns by name, one row per point and detector. ``pandas.DataFrame(table)`` takes it.

    After the swept parameters come ``detector``; ``pfa``; ``pd`` at that measured Pfa, with its
    95 % limits ``pd_low`` and ``pd_high``; ``auc``; ``own_pfa``, ``own_pd``, ``undecided``,
    ``state_error`` and ``throughput`` of the detector's own decisions; and ``n_trials``. With
    ``delay=True`` there are also ``mean_delay_slots`` and ``missed_bursts``. See `ROC`.
    """

    def __repr__(self) -> str:
        cells = [
            [name, *(f"{v:.4g}" if isinstance(v, float) else str(v) for v in column)]
            for name, column in self.items()
        ]
        padded = ([cell.rjust(max(map(len, column))) for cell in column] for column in cells)
        return "\n".join("  ".join(row) for row in zip(*padded, strict=True))

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the table. Text that a spreadsheet would run as a formula gets a leading quote."""
        with Path(path).open("w", newline="", encoding="utf-8") as file:
            for row in [list(self), *zip(*self.values(), strict=True)]:
                csv.writer(file).writerow(
                    spreadsheet_text(v) if isinstance(v, str) else v for v in row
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
        - ``"connectivity"``, for a `random_network` of the scenario's sensors;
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
    seed, points = draw_seed(rng), _grid(over)
    calls = [_arguments(scenario, detectors, options, point, seed) for point in points]
    table, doubts = SweepTable(), {}
    with progress_bar(progress, "Sweep", len(points), "point") as advance:
        for index, (point, call) in enumerate(zip(points, calls, strict=True)):
            folder = None if checkpoint is None else Path(checkpoint) / f"point-{index:05d}"
            # A checkpoint remembers its own seed, which a fresh one would contradict.
            point_rng = None if rng is None and folder is not None else seed
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", SensingWarning)
                rocs = evaluate(**call, checkpoint=folder, progress=False, rng=point_rng)
                rows = [_row(point, name, roc, call.get("pfa", 0.01)) for name, roc in rocs.items()]
            doubts.update(dict.fromkeys(str(warning.message) for warning in caught))
            for name, value in itertools.chain.from_iterable(row.items() for row in rows):
                table.setdefault(name, []).append(value)
            advance(1)
    if doubts:
        warn("; ".join(list(doubts)[:3]))
    return table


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
    seed: int,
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
        options["network"] = random_network(scenario.n_sensors, point["connectivity"], rng=seed)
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
    return row


def _cell(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    return value if isinstance(value, int | float | str) else str(value)

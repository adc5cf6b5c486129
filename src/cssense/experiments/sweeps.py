"""`sweep`: `evaluate` over a grid of parameters, as one tidy table."""

import itertools
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cssense._base.checks import check_count, check_probability, check_type, scalar
from cssense._base.doubts import Doubt, warn
from cssense._base.progress import progress_bar
from cssense._base.storing import earlier
from cssense._base.types import Seed
from cssense.experiments.checkpoint import is_earlier, point_folder, read_manifest, sweep_seed
from cssense.experiments.evaluation import run_study
from cssense.experiments.points import arguments_at
from cssense.experiments.roc import ROC, normal_limit
from cssense.experiments.study import Entry
from cssense.experiments.table import SweepTable
from cssense.experiments.trials import draw_seed


def sweep(
    scenario: Any,
    detectors: Mapping[str, Entry],
    over: Mapping[str | tuple[str, ...], Iterable[Any]],
    *,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = True,
    rng: Seed = None,
    frame_samples: int | None = None,
    protected_pd: float = 0.9,
    **options: Any,
) -> SweepTable:
    """Run `evaluate` at every combination of the values in `over`.

    Every point uses the same seed, so curves are smooth. `options` go to `evaluate`, and each
    point has its own folder under `checkpoint`.

    Parameters
    ----------
    detectors
        As for `evaluate`. A function is called anew for each point. A swept setting reaches a
        pipeline too. What was calibrated, trained or told for one scenario is refused, or gives a
        warning, where the sweep changes that.
    over
        Parameters with their values. A double underscore reaches inside an object, and a tuple of
        names takes one value together. A name is one of:

        - a parameter of the scenario: ``"snr_db"``, ``"fading"``, ``"primary_user__alpha"``;
        - an argument of `evaluate`: ``"n_rounds"``, ``"pfa"``, ``"links__loss"``;
        - ``"connectivity"``, for a new `random_network` in each trial, and unless `sensor` is
          given a random sensor of it;
        - a detector's name and parameter: ``"WSED__window"``.
    frame_samples, protected_pd
        A user senses for `n_samples` of each frame, and sends in the rest. The ``throughput`` is
        then that at the threshold which protects the primary user with this Pd. It is so in any
        sweep over ``"n_samples"``, where the default frame is twice the longest slot.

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
    points = _grid(over)
    seed = draw_seed(rng)
    protected_pd = scalar("protected_pd", check_probability("protected_pd", protected_pd))
    calls = []
    doubts = list[Doubt]()
    for point in points:
        call, of_settings = arguments_at(point, scenario, detectors, options)
        calls.append(call)
        doubts += of_settings
    frame = _frame_of(frame_samples, points[0], calls)
    if checkpoint is not None and rng is None:
        seed = sweep_seed(checkpoint, seed)
    rows = []
    with progress_bar(progress, "Sweep", len(points), "point") as advance:
        for index, (point, call) in enumerate(zip(points, calls, strict=True)):
            folder = None if checkpoint is None else point_folder(checkpoint, index)
            rocs, of_study = _run_point(call | {"rng": seed}, folder, has_seed=rng is not None)
            doubts += of_study
            pfa = float(call.get("pfa", 0.01))
            for name, roc in rocs.items():
                doubts += roc._too_few_for(pfa)
                row = _row(point, name, roc, pfa)
                if frame is not None:
                    row |= _framed(roc, call["scenario"].n_samples / frame, protected_pd)
                rows.append(row)
            advance(1)
    warn(*_first_of_each_kind(doubts))
    return SweepTable.of_rows(rows)


def _run_point(
    call: dict[str, Any], folder: Path | None, *, has_seed: bool
) -> tuple[dict[str, ROC], list[Doubt]]:
    manifest = None if folder is None else read_manifest(folder)
    if manifest is not None and is_earlier(manifest):
        call = earlier("checkpoints").point_arguments(call, manifest, has_seed)
    return run_study(**call, checkpoint=folder, progress=False)


def _first_of_each_kind(doubts: list[Doubt]) -> Iterable[Doubt]:
    """Each point may word the same doubt with other numbers."""
    first = dict[str, Doubt]()
    for doubt in doubts:
        first.setdefault(doubt.code, doubt)
    return first.values()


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


def _frame_of(
    frame_samples: int | None, point: dict[str, Any], calls: list[dict[str, Any]]
) -> int | None:
    """The samples in a frame, if throughput is to allow for the time spent sensing."""
    if frame_samples is None and "n_samples" not in point:
        return None
    if not all(hasattr(call["scenario"], "n_samples") for call in calls):
        raise ValueError("frame_samples needs a scenario with n_samples, got one without")
    longest = max(call["scenario"].n_samples for call in calls)
    if frame_samples is None:
        return int(2 * longest)
    return check_count("frame_samples", frame_samples, minimum=longest)


def _framed(roc: ROC, sensing_share: float, protected_pd: float) -> dict[str, float]:
    """The share of the time in which an idle channel is used, at the threshold for that Pd."""
    # A Pfa too small to measure is as good as 0 here, so there is no doubt.
    pfa = float(roc._pfa_at(np.asarray(protected_pd))[0])
    idle_share = len(roc.idle_scores) / max(roc.n_trials, 1)
    throughput = (1 - sensing_share) * idle_share * (1 - pfa)
    return {"throughput": throughput, "sensing_share": sensing_share}


def _row(point: dict[str, Any], detector: str, roc: ROC, pfa: float) -> dict[str, Any]:
    pd, low, high = roc._pd_with_limits(pfa, normal_limit(0.95))
    row = {
        **{name: _cell(value) for name, value in point.items()},
        "detector": detector,
        "pfa": pfa,
        "pd": float(pd),
        "pd_low": float(low),
        "pd_high": float(high),
        "auc": roc.auc,
        "own_pfa": roc.operating_point.pfa,
        "own_pd": roc.operating_point.pd,
        "undecided": roc.undecided,
        "state_error": roc.state_error,
        "throughput": roc.throughput(),
        "n_trials": roc.n_trials,
        "n_messages": roc.n_messages,
    }
    if roc.delays is not None:
        row |= {"mean_delay_slots": roc.mean_delay_slots, "missed_bursts": roc.missed_bursts}
    return row | ({"scope": roc.scope} if roc.scope else {})


def _cell(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    return value if isinstance(value, int | float | str) else str(value)

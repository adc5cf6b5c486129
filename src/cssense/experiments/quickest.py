"""`quickest_detection`: the delay after one change, against the mean time to a false alarm."""

import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cssense._base.checks import check_count, check_jobs, check_probability, check_type, require
from cssense._base.doubts import Doubt, warn
from cssense._base.progress import progress_bar
from cssense._base.types import FloatArray, Seed
from cssense.detectors import Detector
from cssense.experiments.delays import MOST_OPEN, PILOT_SIZE, find_horizon, memory_slots
from cssense.experiments.doubts import unfair_comparisons
from cssense.experiments.runner import Block, run_blocks
from cssense.experiments.study import BUSY, CANNOT_DECIDE, Study
from cssense.experiments.table import SweepTable
from cssense.experiments.trials import Plan, Purpose
from cssense.pipeline import DCSSPipeline
from cssense.simulation import ReplayPrimaryUser, Scenario

# A trial is about 15 / pfa slots long, so a rarer alarm would take hours to wait for.
_LOWEST_PFA = 1e-4
_LONGEST_WAIT = 2**17
_Z_95 = 1.96


def quickest_detection(
    scenario: Scenario,
    detectors: Mapping[str, Detector | DCSSPipeline],
    *,
    n_trials: int,
    pfa: ArrayLike = (0.1, 0.03, 0.01, 0.003),
    change_slot: int | None = None,
    progress: bool = True,
    rng: Seed = None,
    n_jobs: int | None = None,
    **options: Any,
) -> SweepTable:
    """How soon each detector finds a signal that starts once and stays, and how rarely it errs.

    The channel is idle up to `change_slot`, and alarms before that do not count. In one set of
    trials it then stays idle, and in another it stays busy. Each runs up to its first alarm.

    The table has a row for each `pfa` and detector. ``false_alarm_slots`` is the mean number of
    idle slots up to and with the first alarm, ``1 / pfa`` for independent decisions.
    ``mean_delay_slots`` is 0 for an alarm in the first busy slot. Each has 95 % limits in columns
    that end in ``_low`` and ``_high``. `plot.delay_against_false_alarms` draws it.

    Parameters
    ----------
    scenario
        Its primary users are not used: all start at once. It must have no `protection_m`.
    pfa
        What the detectors are asked for, whole pipelines too. At least 1e-4.
    change_slot
        By default, as soon as each detector has filled its window or its memory.
    options
        `network`, `range_m`, `n_rounds`, `links`, `noise` and `sensor`, as for `evaluate`.

    Examples
    --------
    >>> import cssense as cs
    >>> detectors = {"ED": cs.EnergyDetector(), "CUSUM": cs.baselines.CusumDetector()}
    >>> weak = cs.Scenario(snr_db=-9)
    >>> table = quickest_detection(weak, detectors, n_trials=1000, pfa=0.02, rng=0)
    >>> [round(delay) for delay in table["mean_delay_slots"]]
    [6, 5]
    """
    check_type("scenario", scenario, Scenario, "a Scenario")
    if scenario.protection_m is not None:
        raise ValueError("quickest_detection needs one truth for all sensors, so no protection_m")
    targets = check_probability("pfa", pfa).ravel()
    require("pfa", targets, targets >= _LOWEST_PFA, f"at least {_LOWEST_PFA:g}")
    if change_slot is not None:
        change_slot = check_count("change_slot", change_slot, minimum=0)
    plan = Plan.checked(scenario, check_count("n_trials", n_trials, minimum=2), 1, rng)
    study = Study.checked(plan, detectors, **options)
    n_jobs = check_jobs(n_jobs)
    doubts = list(unfair_comparisons(study))
    rows: list[dict[str, Any]] = []
    with progress_bar(progress, "Points", len(targets) * len(detectors), "point") as advance:
        for target in targets.tolist():
            for row, (name, engine) in enumerate(zip(detectors, study.engines, strict=True)):
                on_graphs = (0,) * (row in study.on_graphs)
                engines = [replace(engine, pfa=target)]
                alone = replace(study, names=[name], engines=engines, on_graphs=on_graphs)
                start = memory_slots(engine.detector) if change_slot is None else change_slot
                idle, busy = (_all_waits(alone, start, state, n_jobs) for state in (False, True))
                cells = _mean("false_alarm_slots", idle + 1) | _mean("mean_delay_slots", busy)
                rows.append({"pfa": target, "detector": name, **cells, "n_trials": plan.n_trials})
                rows[-1] |= {"scope": scope} if (scope := alone.scope(0)) else {}
                advance(1)
    endless = (r for r in rows if np.isnan(r["false_alarm_slots"] + r["mean_delay_slots"]))
    if names := ", ".join(dict.fromkeys(repr(row["detector"]) for row in endless)):
        text = f"some trials of {names} ended without an alarm, so their mean is unknown and is NaN"
        doubts.append(Doubt("no alarm", text))
    warn(*doubts)
    return SweepTable.of_rows(rows)


def _all_waits(study: Study, start: int, is_busy: bool, n_jobs: int) -> FloatArray:
    """The slots from `start` to each trial's first alarm. Infinite if there was none."""

    def waits(key: tuple[int, int], n_trials: int, horizon: int) -> FloatArray:
        states = np.repeat([False, is_busy], [start, horizon])
        user = [ReplayPrimaryUser(states, random_start=False)] * len(study.plan.scenario._users)
        plan = replace(study.plan, scenario=replace(study.plan.scenario, primary_user=user))
        plan = plan.branch(key, n_trials, len(states))
        compute = functools.partial(_first_alarms, replace(study, plan=plan), horizon)
        blocks = run_blocks(compute, range(plan.n_blocks), n_jobs)
        return np.concatenate([block["waits"] for _, block in blocks])

    horizon = find_horizon(
        lambda n: (waits((n, Purpose.PILOT), PILOT_SIZE, n), True), _LONGEST_WAIT
    )
    if horizon is None:
        return np.full(2, np.inf)
    found = waits((is_busy, Purpose.DELAYS), study.plan.n_trials, horizon)
    # So few trials outlast the horizon that it can stand for their wait.
    return np.minimum(found, horizon) if np.isinf(found).mean() <= MOST_OPEN else found


def _first_alarms(study: Study, horizon: int, index: int) -> Block:
    decisions = study.run_block(index, horizon)[1][0].decision
    if decisions[0, 0] == CANNOT_DECIDE:
        raise ValueError(
            f"{type(study.engines[0].detector).__name__} must decide by itself to be timed: give "
            "it a noise floor, or pass a calibrated pipeline"
        )
    alarms = decisions == BUSY
    return {"waits": np.where(alarms.any(axis=1), alarms.argmax(axis=1), np.inf)}


def _mean(name: str, waits: FloatArray) -> dict[str, float]:
    waits = np.where(np.isinf(waits), np.nan, waits)
    mean = float(waits.mean())
    half = _Z_95 * float(np.sqrt(waits.var(ddof=1) / len(waits)))
    return {name: mean, f"{name}_low": mean - half, f"{name}_high": mean + half}

"""`evaluate`: compare detectors on the same simulated trials."""

import math
import os
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias

import networkx as nx
import numpy as np

from cssense._base.checks import check_jobs, check_probability, scalar
from cssense._base.doubts import Doubt, warn
from cssense._base.memory import check_memory
from cssense._base.progress import progress_bar
from cssense._base.types import Seed
from cssense.energy import NoiseFloor
from cssense.experiments.doubts import unfair_comparisons, unfinished_screening
from cssense.experiments.resuming import Blocks, Unfinished, open_blocks
from cssense.experiments.roc import ROC
from cssense.experiments.study import Entry, Study
from cssense.experiments.totals import BYTES_PER_TRIAL, Totals
from cssense.experiments.trials import Plan
from cssense.network import FusionCentre, Links, MovingNetwork

Network: TypeAlias = nx.Graph | MovingNetwork | FusionCentre
_N_SLOTS = 150


def evaluate(
    scenario: Any,
    detectors: Mapping[str, Entry],
    *,
    n_trials: int,
    n_slots: int = _N_SLOTS,
    network: Network | Callable[[np.random.Generator], Any] | None = None,
    range_m: float | None = None,
    n_rounds: int | None = None,
    links: Links | None = None,
    noise: NoiseFloor | str | None = "known",
    pfa: float = 0.01,
    sensor: int | None = 0,
    delay: bool = False,
    precision: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = True,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> dict[str, ROC]:
    """Run each detector on the same independent trials, and score the last slot of each.

    For a given seed the trials are the same whatever the network, links and workers. So they are
    whatever the detectors, except that samples are drawn only for the slots that are looked at.

    Parameters
    ----------
    scenario
        A `Scenario`, or any object whose ``simulate(n_slots, *, n_trials, rng)`` gives
        ``.energies`` and ``.busy``. If a detector needs samples, ``samples=True`` must also give
        ``.samples``.
    detectors
        Names, each with a detector, a whole pipeline, or a function ``f(scenario)`` that makes
        one. Pass a function for whatever is told facts of the scenario, or is trained on it. A
        pipeline keeps its own settings, and takes the study's floor only if it cannot decide
        without one.
    n_trials, n_slots
        The number of trials, and the slots in each: the scored one and its past.
    network
        A function ``f(rng)`` gives a new graph for each trial, whose parts average by themselves
        if it is not connected. With one graph and few rounds, the results hold for that graph only.
        A `MovingNetwork` may stand for either graph, and starts anew in each trial. A
        `FusionCentre` is a centre whose reporting channel is imperfect.
    range_m
        In place of `network`: link the sensors that are at most this far apart, in each trial
        and, if they move, in each slot.
    n_rounds, links, pfa
        As for `DCSSPipeline`.
    noise
        ``"known"`` gives the detectors ``scenario.noise``, and ``None`` withholds the floor.
    sensor
        The row whose decisions are scored. ``None`` is a random one in each trial. If each
        sensor has a truth of its own, that row's is used, and trials that end in the guard zone are
        left out. Give ``None`` then, to cover the whole area.
    delay
        Also measure detection delays, on as many further trials. Those are long enough to follow
        each burst to its detection or its end. Every slot is decided, which for the EM detectors
        costs a hundred times as much.
    precision
        Stop early, once every 95 % interval for Pd at `pfa` is within plus or minus this.
    checkpoint
        A folder for finished blocks. The same call resumes from it, and any other is refused. So
        is a detector that does not repeat its own result, as one that draws without a seed.
    progress
        Show a bar, on a terminal only.
    n_jobs
        Worker processes; -1 for one per core. ``None`` is 1, or that of ``joblib.parallel_config``.
        Under its ``backend="dask"``, the blocks run on the cluster.

    Examples
    --------
    >>> import cssense as cs
    >>> detectors = {"ED": cs.EnergyDetector(), "WSED": cs.WSED()}
    >>> rocs = evaluate(cs.Scenario(), detectors, n_trials=50_000, rng=0)
    >>> {name: round(float(roc.pd_at(0.01)), 1) for name, roc in rocs.items()}
    {'ED': 0.8, 'WSED': 0.9}
    """
    rocs, doubts = run_study(
        scenario,
        detectors,
        n_trials=n_trials,
        n_slots=n_slots,
        network=network,
        range_m=range_m,
        n_rounds=n_rounds,
        links=links,
        noise=noise,
        pfa=pfa,
        sensor=sensor,
        delay=delay,
        precision=precision,
        checkpoint=checkpoint,
        progress=progress,
        rng=rng,
        n_jobs=n_jobs,
    )
    warn(*doubts)
    return rocs


def run_study(
    scenario: Any,
    detectors: Mapping[str, Entry],
    *,
    n_trials: int,
    n_slots: int = _N_SLOTS,
    pfa: float = 0.01,
    delay: bool = False,
    precision: float | None = None,
    checkpoint: str | os.PathLike[str] | None,
    progress: bool,
    rng: Seed,
    n_jobs: int | None = None,
    **of_engines: Any,
) -> tuple[dict[str, ROC], list[Doubt]]:
    """`evaluate`, with its doubts in place of a warning."""
    plan = Plan.checked(scenario, n_trials, n_slots, rng)
    n_jobs = check_jobs(n_jobs)
    study = Study.checked(plan, detectors, pfa=pfa, **of_engines)
    if precision is not None:
        precision = scalar("precision", check_probability("precision", precision))
    n_bytes = BYTES_PER_TRIAL * float(plan.n_trials) * len(detectors)
    check_memory(f"the scores of {plan.n_trials:,} trials", n_bytes)

    blocks = Blocks(study, bool(delay), n_jobs)
    if checkpoint is not None:
        blocks = open_blocks(study, bool(delay), n_jobs, checkpoint, has_seed=rng is not None)
    while True:
        try:
            totals, rocs = _add_up(blocks, precision, pfa, progress)
            break
        except Unfinished as unfinished:
            blocks = unfinished.blocks.reopened()
    doubts = [*blocks.doubts, *totals.doubts()]
    if not blocks.read_only:  # These doubts do not apply to another release's numbers.
        doubts += [*unfair_comparisons(study), *unfinished_screening(study)]
    if precision is not None and not _is_precise(rocs, precision, pfa):
        text = f"n_trials={plan.n_trials} did not reach precision={precision:g} at pfa={pfa:g}"
        doubts.append(Doubt("imprecise", text, "n_trials"))
    return dict(zip(detectors, rocs, strict=True)), doubts


def _add_up(
    blocks: Blocks, precision: float | None, pfa: float, progress: bool
) -> tuple[Totals, list[ROC]]:
    totals = Totals(blocks.study, blocks.ranks_by_score)
    plan = blocks.study.plan
    with progress_bar(progress, "Trials", plan.n_trials, "trial") as advance:
        for stage in _stages(plan.n_blocks, precision is not None):
            for block in blocks.get(stage):
                totals.add(block)
                advance(len(block["busy"]))
            rocs = totals.rocs()
            if precision is not None and _is_precise(rocs, precision, pfa):
                break
    return totals, rocs


def _stages(n_blocks: int, with_checks: bool) -> Iterator[range]:
    """The blocks between two checks of the precision. They do not depend on the workers."""
    first = 0
    while first < n_blocks:
        stop = min(max(math.ceil(first * 1.3), first + 2), n_blocks) if with_checks else n_blocks
        yield range(first, stop)
        first = stop


def _is_precise(rocs: list[ROC], precision: float, pfa: float) -> bool:
    return max(_half_width(roc, pfa) for roc in rocs) <= precision


def _half_width(roc: ROC, pfa: float) -> float:
    if pfa < roc.min_pfa or not len(roc.busy_scores):
        return math.inf
    low, high = roc.pd_interval(pfa)
    return float(high - low) / 2

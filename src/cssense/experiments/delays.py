"""Detection delays that do not depend on the length of a trial.

Counting only the bursts that fit in a trial would favour short ones. So delays have trials of
their own: a warm-up, a stretch in which bursts are counted if they start, and a *horizon* in which
the last of those are followed to their detection or their end. A pilot finds how long that takes.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cssense._base.runs import find_bursts
from cssense._base.types import FloatArray
from cssense.detectors import Detector
from cssense.detectors.base import reach_of
from cssense.experiments.metrics import delays_of
from cssense.experiments.runner import Block
from cssense.experiments.study import BUSY, CANNOT_DECIDE, Study
from cssense.experiments.trials import Purpose
from cssense.simulation import Scenario

# A pilot has so many trials, and wants to see as many waits. The horizon is then a multiple of the
# longest: a geometric wait outlasts that about once in 100,000.
PILOT_SIZE = 100
_MARGIN = 3
# If a larger share of the waits outlasts it all the same, their mean is in doubt.
MOST_OPEN = 0.002
# A pilot's horizon starts at the first of these, and doubles up to the second.
_SHORTEST = 32
_LONGEST = 2**14
# The warm-up of a detector whose memory has no stated length.
_DEFAULT_WARM_UP = 150


class Span(NamedTuple):
    """The three parts of a trial, in slots."""

    warm_up: int
    counted: int
    horizon: int


def memory_slots(detector: Detector) -> int:
    """The past that a detector needs before it works as it will go on to."""
    return max(int(detector.learning_slots), (reach_of(detector) or 1) - 1)


def find_horizon(pilot: Callable[[int], tuple[FloatArray, bool]], longest: int) -> int | None:
    """A horizon that hardly any wait outlasts, or ``None`` if some outlast `longest`.

    The pilot gives the waits that it saw with a horizon, infinite for those that outlasted it, and
    whether they are enough to go by.
    """
    horizon = _SHORTEST
    while True:
        waits, is_enough = pilot(horizon)
        if np.isfinite(waits).all() and (is_enough or horizon >= longest):
            return max(_MARGIN * int(waits.max(initial=0) + 1), _SHORTEST)
        if horizon >= longest:
            return None
        horizon *= 2


def find_span(study: Study) -> Span:
    """The parts of the trials in which this study's delays are measured."""
    plan = study.plan
    detectors = [engine.detector for engine in study.engines]
    half = plan.n_slots - plan.n_slots // 2
    needed = (memory_slots(d) or (_DEFAULT_WARM_UP if d.window is None else 0) for d in detectors)
    warm_up = max(plan.n_slots // 2, 1, *needed)

    def pilot(horizon: int) -> tuple[FloatArray, bool]:
        span = Span(warm_up, horizon, horizon)
        waits = np.abs(_waits(study, (horizon, Purpose.PILOT), PILOT_SIZE, span))
        has_seen_all = PILOT_SIZE * horizon >= plan.n_trials * half
        return waits[~np.isnan(waits)], waits.shape[1] >= PILOT_SIZE or has_seen_all

    try:
        horizon = find_horizon(pilot, _LONGEST) or _LONGEST
    except (ValueError, IndexError):
        if isinstance(plan.scenario, Scenario):
            raise
        # A user's recorded trials have one length. `Totals` warns of the bursts that this cuts.
        return Span(max(plan.n_slots // 2, 1), plan.n_slots - max(plan.n_slots // 2, 1), 0)
    return Span(warm_up, max(half, horizon), horizon)


def count_delays(study: Study, index: int, span: Span) -> Block:
    """For each engine, the counts of `ROC.delays`, and of the bursts that outlasted the horizon."""
    waits = _waits(study, (index, Purpose.DELAYS), study.plan.size(index), span)
    places = np.where(np.isfinite(waits), np.maximum(waits, 0), np.nan)
    length = int(np.fmax.reduce(places, axis=None, initial=study.plan.n_slots)) + 1
    counts = [np.bincount(row[~np.isnan(row)].astype(int), minlength=length) for row in places]
    return {"delays": np.array(counts), "open": np.isinf(waits).sum(axis=1)}


def _waits(study: Study, key: tuple[int, int], n_trials: int, span: Span) -> FloatArray:
    """``(n_engines, n_bursts)``: the slots up to and with the first alarm.

    For a missed burst it is minus its length, and for one that outlasted the trial it is infinite.
    It is NaN for a detector that cannot decide.
    """
    part = replace(study, plan=study.plan.branch(key, n_trials, sum(span)))
    n_wanted = span.counted + span.horizon + 1
    blocks = []
    for index in range(part.plan.n_blocks):
        (busy, *_), outcomes = part.run_block(index, n_wanted)
        bursts = find_bursts(busy[:, -n_wanted:])
        bursts = bursts.select((bursts.starts > 0) & (bursts.starts <= span.counted))
        unfound = np.where(bursts.stops == n_wanted, np.inf, bursts.starts - bursts.stops)
        rows = []
        for outcome in outcomes:
            delays = delays_of(bursts, outcome.decision == BUSY)
            waits = np.where(np.isnan(delays), unfound, delays + 1)
            waits[:] = np.nan if outcome.decision[0, 0] == CANNOT_DECIDE else waits
            rows.append(waits)
        blocks.append(rows)
    return np.concatenate(blocks, axis=1)

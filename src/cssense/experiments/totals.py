"""The blocks of `evaluate`: what each holds, and how they add up."""

from collections.abc import Iterator

import numpy as np

from cssense._base.doubts import Doubt
from cssense._base.types import AnyArray, BoolArray, FloatArray, IntArray
from cssense.experiments.delays import MOST_OPEN, Span, count_delays
from cssense.experiments.roc import ROC
from cssense.experiments.runner import Block
from cssense.experiments.study import BUSY, UNDECIDED, Study

BYTES_PER_TRIAL = 16
# These shares of the trials are enough to bend a result, and so get a warning.
_MOST_ONE_STATE = 0.1
_MOST_UNDECIDED = 0.5


def compute_block(study: Study, span: Span | None, index: int) -> Block:
    """The last slot's truth, and what each pipeline said of it. With a `span`, delays too.

    A trial that ends neither busy nor idle is left out.
    """
    truth, outcomes = study.run_block(index, 1)
    counts = truth.busy[:, -1] | truth.idle[:, -1]
    block = {"busy": truth.busy[counts, -1]}
    for name in ("score", "p_value", "decision"):
        block[name] = np.array([getattr(outcome, name)[counts, 0] for outcome in outcomes])
    block["n_messages"] = np.array([outcome.n_messages[counts].sum() for outcome in outcomes])
    block["one_state"] = np.array(np.sum(truth.has_one_state[counts]))
    return block if span is None else block | count_delays(study, index, span)


class Totals:
    """Blocks, added up. Their order does not matter."""

    def __init__(self, study: Study, ranks_by_score: list[bool]) -> None:
        self.study = study
        self.by_score = np.array(ranks_by_score, bool)[:, None]
        shape = len(study.engines), study.plan.n_trials
        # Idle trials fill a row from the left and busy ones from the right.
        self.scores = np.empty(shape)
        self.sureness = np.zeros(shape, np.float32)
        self.trials = np.empty(shape, np.uint32)  # which trial each is, once they are sorted
        self.n_messages = np.zeros(shape[0])
        self.n_idle = self.n_busy = self.n_one_state = 0
        self.decisions = np.zeros((shape[0], 2, 3), np.int64)
        self.delays: IntArray | None = None
        self.n_open = np.zeros(shape[0], np.int64)

    def add(self, block: Block) -> None:
        """Take in the next block."""
        busy = block["busy"]
        n_trials = self.scores.shape[1]
        idle_places = np.s_[:, self.n_idle : self.n_idle + np.sum(~busy)]
        busy_places = np.s_[:, n_trials - self.n_busy - np.sum(busy) : n_trials - self.n_busy]
        numbers = self.n_idle + self.n_busy + np.arange(len(busy))
        self.n_messages += block["n_messages"]
        self.n_idle = self.n_idle + np.sum(~busy)
        self.n_busy = self.n_busy + np.sum(busy)
        score = np.where(np.isnan(block["score"]), -np.inf, block["score"])
        sureness = self._sureness(block)
        for truth, (places, trials) in enumerate(((idle_places, ~busy), (busy_places, busy))):
            self.scores[places] = score[:, trials]
            self.sureness[places] = sureness[:, trials]
            self.trials[places] = numbers[trials]
            decisions = block["decision"][:, trials, None]
            self.decisions[:, truth] += np.sum(decisions == np.arange(3), axis=1)
        self.n_one_state += int(block["one_state"])
        if "delays" in block:
            self.n_open += block["open"]
            so_far = np.zeros((len(score), 0), int) if self.delays is None else self.delays
            shorter, longer = sorted([so_far, block["delays"].copy()], key=lambda a: a.shape[1])
            longer[:, : shorter.shape[1]] += shorter
            self.delays = longer

    def rocs(self) -> list[ROC]:
        """The results so far. They share this object's memory."""
        rocs = []
        states = np.s_[: self.n_idle], np.s_[self.scores.shape[1] - self.n_busy :]
        for row, (scores, sureness) in enumerate(zip(self.scores, self.sureness, strict=True)):
            for state in states:
                order = np.argsort(scores[state])
                for values in (scores, sureness, self.trials[row]):
                    values[state] = values[state][order]
            ranks = _ranks([scores[s] for s in states], [sureness[s] for s in states])
            delays = None if self.delays is None else self.delays[row]
            fields = scores[states[0]], scores[states[1]], self.decisions[row], delays
            idle, busy = (self.trials[row, state] for state in states)
            if ranks is not None:
                idle, busy = (
                    self.trials[row, state][np.argsort(sureness[state], kind="stable")]
                    for state in states
                )
            n_messages = float(self.n_messages[row]) / max(self.n_idle + self.n_busy, 1)
            scope = self.study.scope(row)
            rocs.append(
                ROC(*fields, ranks=ranks, scope=scope, trials=(idle, busy), n_messages=n_messages)
            )
        return rocs

    def doubts(self) -> Iterator[Doubt]:
        """Why the results may mislead."""
        n_trials = max(self.n_idle + self.n_busy, 1)
        n_slots = self.study.plan.n_slots
        one_state = self.n_one_state / n_trials if self.n_idle and self.n_busy else 0
        for row, name in enumerate(self.study.names):
            engine = self.study.engines[row]
            undecided = self.decisions[row, :, UNDECIDED].sum() / n_trials
            n_bursts = self.n_open[row] + (0 if self.delays is None else self.delays[row].sum())
            if engine.detector.learning_slots and one_state > _MOST_ONE_STATE:
                yield Doubt(
                    f"one state: {name}",
                    f"{name!r} learns from earlier slots, but {one_state:.0%} of the trials show "
                    f"it one state only: n_slots={n_slots} is too short",
                    "n_slots",
                )
            elif undecided > _MOST_UNDECIDED and self.n_idle and self.n_busy:
                yield Doubt(
                    f"undecided: {name}",
                    f"{name!r} made no decision in {undecided:.0%} of the trials: it may need more "
                    "slots, more rounds or a floor",
                )
            if self.n_open[row] > MOST_OPEN * n_bursts:
                yield Doubt(
                    f"open bursts: {name}",
                    f"the delays of {name!r} are too short: they leave out {self.n_open[row]} of "
                    f"{n_bursts} bursts, which were neither found nor over when their trial ended",
                )

    def _sureness(self, block: Block) -> FloatArray:
        """What orders trials before their scores do: ``-log(p_value)``, or else the decision."""
        with np.errstate(divide="ignore", invalid="ignore"):
            surprise = -np.log(block["p_value"])
        by_decision = self.by_score | np.isnan(surprise)
        sureness = np.where(by_decision, block["decision"] == BUSY, surprise)
        return np.where(np.isnan(block["score"]), -np.inf, sureness)


def _ranks(scores: list[FloatArray], sureness: list[AnyArray]) -> tuple[IntArray, IntArray] | None:
    """The idle and the busy trials' sorted ranks, or ``None`` if the scores have the same order."""
    # Each array is let go as soon as it can be, since this is the peak of a study's memory.
    score = np.concatenate(scores)
    order = np.argsort(score, kind="stable")
    is_idle = order < len(scores[0])
    sure = np.concatenate(sureness)[order]
    del order
    score.sort(kind="stable")
    is_higher = _changes(score)
    del score
    reverses = (sure[1:] < sure[:-1]).any()
    breaks_ties = (_changes(sure) & ~is_higher).any()
    if not (reverses or breaks_ties):
        return None
    order = np.argsort(sure, kind="stable")
    is_new = _changes(_counted(is_higher)[order]) | _changes(sure[order])
    is_idle = is_idle[order]
    del order
    ranks = _counted(is_new)
    return ranks[is_idle], ranks[~is_idle]


def _counted(steps: BoolArray) -> AnyArray:
    """0, and then the number of steps so far, in the smallest type that holds them."""
    return np.cumsum(np.r_[False, steps], dtype=np.min_scalar_type(len(steps)))


def _changes(values: AnyArray) -> BoolArray:
    return np.asarray(values[1:] != values[:-1])

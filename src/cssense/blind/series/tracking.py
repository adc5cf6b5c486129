"""`SeriesModel`: filtering new slots, and choosing when to learn again from the remembered ones."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cssense._base.results import changed
from cssense._base.storing import record
from cssense._base.types import BoolArray, FloatArray
from cssense.blind.robust import kept_through, last_slots
from cssense.blind.rows import put_rows, take_rows
from cssense.blind.series import settings
from cssense.blind.series.changes import has_changed
from cssense.blind.series.model import copy_of
from cssense.blind.series.refit import Floor, Given, Learnt, Past, Refit
from cssense.blind.series.survey import SeriesOptions, without_held


class Verdicts(NamedTuple):
    """What the model says of some slots."""

    score: FloatArray
    p_value: FloatArray
    busy: FloatArray  # P(busy | this slot and the earlier ones)
    busy_next: FloatArray  # the same for the next slot
    two_states: FloatArray  # 1 or 0


@record
@dataclass(frozen=True, eq=False)
class SeriesModel:
    """Some series, each with its own model. It is a value: each method returns the next one."""

    memory: int
    options: SeriesOptions
    given: Given
    learnt: Learnt
    last: FloatArray  # the last slot's root, score and p-value
    since_change: FloatArray  # slots since a review found one, or since the start
    since_due: int = 0  # slots since a review refitted all series
    n_new: int = 0  # slots since the last refit or review
    past: tuple[FloatArray, ...] = ()  # the fields of `Past`, in parts
    may_hide_signal: bool = False

    @classmethod
    def at_first(
        cls, n_series: int, memory: int, options: SeriesOptions, given: Given
    ) -> "SeriesModel":
        """Before any slot."""
        learnt = Learnt.at_first(n_series, options, given)
        last = np.full((n_series, 3), np.nan)
        return cls(memory, options, given, learnt, last, np.zeros(n_series))

    def filter(
        self, roots: FloatArray, variances: FloatArray, n_wanted: int | None = None
    ) -> tuple["SeriesModel", FloatArray]:
        """Filter the cube roots of the next energies. Also gives the fields of `Verdicts`, stacked.

        `variances` are those of their noise, in any fixed unit. Only the last `n_wanted` slots need
        a p-value.
        """
        from cssense.blind.series.scoring import filter_slots

        n_slots = roots.shape[1]
        learnt = self.learnt._replace(belief=copy_of(self.learnt.belief))
        last = self.last.copy()
        found, past = filter_slots(
            roots,
            variances,
            n_slots if n_wanted is None else n_wanted,
            last,
            learnt.survey.reference,
            learnt.usual_variance,
            learnt.fit.two_states,
            learnt.fit.model,
            learnt.belief,
            *learnt.rule,
        )
        n_new = self.n_new + n_slots
        return changed(self, learnt=learnt, last=last, n_new=n_new, past=(*self.past, past)), found

    def rescaled(self, factor: FloatArray, forgets: BoolArray) -> "SeriesModel":
        """From now on, roots come divided by this column. Where it `forgets`, the past is lost."""
        learnt = self.learnt
        found = learnt.survey._replace(reference=learnt.survey.reference / factor)
        learnt = learnt._replace(survey=found, given_root=learnt.given_root / factor)
        roots = np.where(forgets, np.nan, self._remembered().roots / factor)
        return changed(self, learnt=learnt)._with_past(roots=roots)

    def with_floor(self, rows: BoolArray | bool, floor: Floor) -> "SeriesModel":
        """With the floor of some series standing elsewhere."""
        floors = np.where(rows, floor, self.learnt.floor)
        return changed(self, learnt=self.learnt._replace(floor=floors))

    def fused_anew(self, roots: FloatArray, variances: FloatArray) -> "SeriesModel":
        """With these in place of the remembered slots."""
        return self._with_past(roots=without_held(roots), variances=variances)

    def refitted(self, least_margin: FloatArray | None = None) -> "SeriesModel":
        """After learning from the remembered slots."""
        return self._refit_rows(np.ones(len(self.last), bool), least_margin)

    def review(self, is_asked: BoolArray) -> tuple["SeriesModel", BoolArray]:
        """Refit the series that need it. Also gives which those are.

        They are those for which it `is_asked`, whose memory holds a change, or whose floor is in
        doubt. The others are refitted now and then, for changes too slow to show.
        """
        roots, _, busy, densities = self._remembered()
        is_new = has_changed(roots, busy, densities, self.n_new)
        since_change = np.where(is_new, 0, self.since_change + self.n_new)
        since_due = self.since_due + self.n_new
        is_due = since_due >= settings.MEMORIES_PER_REFIT * self.memory
        is_in_doubt = (self.learnt.floor == Floor.UNKNOWN) | (self.learnt.floor == Floor.HELD)
        holds_change = since_change < self.memory + self.n_new
        rows = np.asarray(is_asked | holds_change | is_in_doubt | is_due)
        reviewed = changed(self, since_change=since_change, since_due=0 if is_due else since_due)
        return reviewed._refit_rows(rows), rows

    @property
    def busy(self) -> FloatArray:
        """P(busy) of the remembered slots. A burst that hides the floor fills them all."""
        past = self._remembered()
        busy = kept_through(past.busy, np.isnan(past.roots))  # A held reading keeps its label.
        return np.where((self.learnt.floor == Floor.HELD)[:, None], 1, busy)

    def _remembered(self) -> Past:
        return Past(*last_slots(self.past, self.memory))

    def _with_past(self, **fields: FloatArray) -> "SeriesModel":
        return changed(self, past=(np.array(self._remembered()._replace(**fields)),))

    def _refit_rows(self, rows: BoolArray, least_margin: FloatArray | None = None) -> "SeriesModel":
        past = self._remembered()
        learnt = self.learnt
        since_weak = np.where(learnt.fit.is_weak & ~rows, 0, learnt.since_weak + self.n_new)
        learnt = learnt._replace(since_weak=since_weak)
        may_hide_signal = False
        if rows.any():
            chosen = take_rows(learnt, rows), take_rows(past, rows)
            refit = Refit(*chosen, self.n_new, self.memory, self.options, self.given)
            fitted, labels, may_hide_signal = refit.run(least_margin)
            learnt = put_rows(learnt, rows, fitted)
            past = past._replace(busy=put_rows(past.busy, rows, labels))
        return changed(
            self, learnt=learnt, past=(np.array(past),), n_new=0, may_hide_signal=may_hide_signal
        )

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
from cssense.blind.series.limits import Falls, judge
from cssense.blind.series.model import copy_of
from cssense.blind.series.refit import Floor, Given, Hints, Learnt, Past, Refit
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
    last: FloatArray  # the last root, score and p-value, and the floor without its recent steps
    since_change: FloatArray  # slots since a review found one, or since the start
    falls: Falls
    limits: FloatArray  # under which readings are low
    since_due: int = 0  # slots since a review refitted all series
    n_new: int = 0  # slots since the last refit or review
    past: tuple[FloatArray, ...] = ()  # the fields of `Past`, in parts

    @classmethod
    def at_first(
        cls, n_series: int, memory: int, options: SeriesOptions, given: Given
    ) -> "SeriesModel":
        """Before any slot."""
        learnt = Learnt.at_first(n_series, options, given)
        last = np.full((n_series, 4), np.nan)
        return cls(
            memory,
            options,
            given,
            learnt,
            last,
            np.zeros(n_series),
            Falls.none(n_series),
            learnt.limits(options),
        )

    def filter(
        self,
        roots: FloatArray,
        variances: FloatArray,
        plain: FloatArray,
        is_common: BoolArray,
        n_wanted: int | None = None,
    ) -> tuple["SeriesModel", FloatArray]:
        """Filter the cube roots of the next energies. Also gives the fields of `Verdicts`, stacked.

        `variances` are those of their noise, in any fixed unit. Only the last `n_wanted` slots need
        a p-value.
        """
        from cssense.blind.series.scoring import filter_slots

        n_slots = roots.shape[1]
        learnt = self.learnt
        learnt = learnt._replace(
            belief=copy_of(learnt.belief), since_common=learnt.since_common.copy()
        )
        if np.count_nonzero(is_common):  # That ends the floor's steps.
            learnt = learnt._replace(fit=learnt.fit._replace(model=copy_of(learnt.fit.model)))
        _, is_unknown, falls = judge(roots, self.limits, self.falls)
        last = self.last.copy()
        found, past = filter_slots(
            roots,
            variances,
            plain,
            is_common,
            is_unknown,
            learnt.since_common,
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
        return changed(
            self, learnt=learnt, last=last, falls=falls, n_new=n_new, past=(*self.past, past)
        ), found

    def rescaled(self, factor: FloatArray, forgets: BoolArray) -> "SeriesModel":
        """From now on, roots come divided by this column. Where it `forgets`, the past is lost."""
        learnt = self.learnt
        found = learnt.survey._replace(reference=learnt.survey.reference / factor)
        learnt = learnt._replace(survey=found, given_root=learnt.given_root / factor)
        roots = np.where(forgets, np.nan, self._remembered().roots / factor)
        return changed(self, learnt=learnt, limits=self.limits / factor)._with_past(roots=roots)

    def with_floor(self, rows: BoolArray | bool, floor: Floor) -> "SeriesModel":
        """With the floor of some series standing elsewhere."""
        floors = np.where(rows, floor, self.learnt.floor)
        return changed(self, learnt=self.learnt._replace(floor=floors))

    def without_model(self, rows: BoolArray) -> "SeriesModel":
        """With no decisions for these series until their next refit."""
        found = self.learnt.survey
        found = found._replace(reference=np.where(rows[:, None], np.nan, found.reference))
        return changed(self, learnt=self.learnt._replace(survey=found))

    def fused_anew(self, roots: FloatArray, variances: FloatArray) -> "SeriesModel":
        """With these in place of the remembered slots."""
        return self._with_past(roots=without_held(roots), variances=variances)

    def refitted(self, hints: Hints) -> "SeriesModel":
        """After learning from the remembered slots."""
        return self._refit_rows(np.ones(len(self.last), bool), hints)

    def review(self, is_asked: BoolArray, hints: Hints) -> tuple["SeriesModel", BoolArray]:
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
        have_jumped = hints.have_jumped | (self.learnt.since_common <= self.n_new)
        is_in_doubt |= have_jumped & ~self.learnt.fit.two_states
        rows = np.asarray(is_asked | self.falls.has_fallen | holds_change | is_in_doubt | is_due)
        reviewed = changed(self, since_change=since_change, since_due=0 if is_due else since_due)
        return reviewed._refit_rows(rows, hints), rows

    @property
    def switches(self) -> BoolArray:
        """Whether the remembered slots have two states beyond doubt."""
        return np.asarray(self.learnt.fit.is_sure & (self.learnt.floor != Floor.HELD))

    @property
    def busy(self) -> FloatArray:
        """P(busy) of the remembered slots. A burst that hides the floor fills them all."""
        past = self._remembered()
        busy = kept_through(past.busy, np.isnan(past.roots))  # A held reading keeps its label.
        is_hidden = (self.learnt.floor == Floor.HELD) | self.falls.has_fallen
        return np.where(is_hidden[:, None], 1, busy)

    def reviewed_falls(self) -> tuple[Falls, BoolArray, BoolArray]:
        """`Falls.reviewed`, as the next refit will find it."""
        n_slots = min(sum(part.shape[-1] for part in self.past), self.memory)
        return self.falls.reviewed(self.learnt.floor != Floor.UNKNOWN, n_slots)

    def _remembered(self) -> Past:
        return Past(*last_slots(self.past, self.memory))

    def _with_past(self, **fields: FloatArray) -> "SeriesModel":
        return changed(self, past=(np.array(self._remembered()._replace(**fields)),))

    def _refit_rows(self, rows: BoolArray, hints: Hints) -> "SeriesModel":
        past = self._remembered()
        learnt = self.learnt
        falls, waits, is_obsolete = self.reviewed_falls()
        rows = rows & ~waits
        past = past._replace(
            roots=np.where(is_obsolete, np.nan, past.roots),
            busy=np.where(is_obsolete, 1, past.busy),
        )
        floor = np.where(self.falls.has_fallen & ~waits, Floor.UNKNOWN, learnt.floor)
        since_weak = np.where(learnt.fit.is_weak & ~rows, 0, learnt.since_weak + self.n_new)
        learnt = learnt._replace(
            floor=floor,
            since_weak=since_weak,
            since_common=np.where(hints.have_jumped, 0, learnt.since_common),
        )
        if rows.any():
            chosen = take_rows(learnt, rows), take_rows(past, rows)
            refit = Refit(
                *chosen, self.n_new, self.memory, self.options, self.given, take_rows(hints, rows)
            )
            fitted, labels = refit.run()
            learnt = put_rows(learnt, rows, fitted)
            past = past._replace(busy=put_rows(past.busy, rows, labels))
        limits = np.where(waits[:, None], self.limits, learnt.limits(self.options))
        last = np.where(
            rows[:, None] & (np.arange(4) == 3), np.nan, self.last
        )  # Levels have a new zero.
        return changed(
            self,
            learnt=learnt,
            last=last,
            falls=falls,
            limits=limits,
            past=(np.array(past),),
            n_new=0,
        )

"""`SeriesModel`: filtering new slots, and learning again from the remembered ones."""

import copy
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from cssense._base.types import AnyArray, BoolArray, FloatArray
from cssense.blind.robust import count, kept_through, last_slots, mean_of, weighted_mean
from cssense.blind.rows import put_rows, take_rows, where_rows
from cssense.blind.series import settings
from cssense.blind.series.changes import has_changed
from cssense.blind.series.fit import Fit, first_fit, fit
from cssense.blind.series.model import DB_PER_ROOT, Series, copy_of, level_of
from cssense.blind.series.passes import Pass, smooth
from cssense.blind.series.rule import make_rule
from cssense.blind.series.survey import (
    SeriesOptions,
    Survey,
    survey,
    switches_sharply,
    without_held,
)

# What a refit reads or changes, with a row for each series.
_BY_ROW = "floor", "given_root", "usual_variance", "since_weak", "survey", "fit", "belief", "rule"


class Floor(IntEnum):
    """Where the floor of a series stands."""

    UNKNOWN = 0  # It has been seen too briefly to outlast the memory, or not at all.
    LEARNT = 1
    HELD = 2  # A long burst hides it, and the last model stays.
    GIVEN = 3


class Given(NamedTuple):
    """What is known beforehand."""

    floor: bool = False  # The mean cube root of an idle energy is 1,
    uncertainty_db: float = 0.0  # within this,
    noise: bool = False  # and the variances are those of the cube roots.


class Verdicts(NamedTuple):
    """What the model says of some slots."""

    score: FloatArray
    p_value: FloatArray
    busy: FloatArray  # P(busy | this slot and the earlier ones)
    busy_next: FloatArray  # the same for the next slot
    two_states: FloatArray  # 1 or 0


class Past(NamedTuple):
    """The remembered slots."""

    roots: FloatArray  # NaN for a held reading
    variances: FloatArray
    busy: FloatArray
    densities: FloatArray  # of their levels, as they were predicted


class SeriesModel:
    """Some series, each with its own model."""

    def __init__(self, n_series: int, memory: int, options: SeriesOptions, given: Given) -> None:
        self.memory = memory
        self.options = options
        self.given = given
        ones = np.ones((n_series, 1))
        nothing = np.empty((n_series, 0))
        self.floor = np.full(n_series, Floor.GIVEN if given.floor else Floor.UNKNOWN)
        self.given_root = ones
        self.usual_variance = ones / DB_PER_ROOT**2  # that of a noise of 1 dB
        self.since_weak = np.full(n_series, np.inf)  # slots since a fit found a weak signal
        self.may_hide_signal = False  # A margin that it chose covers a level that switches.
        self.past: tuple[FloatArray, ...] = ()  # the fields of `Past`, in parts
        self.n_new = 0  # slots since the last refit or review
        self.since_change = np.zeros(n_series)  # slots since a review found one, or since the start
        self.since_due = 0  # slots since a review refitted all series
        self.last = np.full((n_series, 3), np.nan)  # the last slot's root, score and p-value

        # Without a reference, no slot has a level or a decision.
        reference = ones * (1 if given.floor and given.noise else np.nan)
        self.survey = Survey(
            reference, ones * level_of(options.margin_db or 0), ones * np.inf, ones
        )
        blank = self._on_given_floor(self.survey.blank_models(), self.survey)
        self.fit = first_fit(blank, given.uncertainty_db)
        seen = smooth(Series(nothing, nothing), self.fit.model)
        self.belief = seen.belief
        self.rule = make_rule(self.fit.model, self.fit.is_weak, seen)

    def __copy__(self) -> "SeriesModel":
        twin = object.__new__(SeriesModel)
        vars(twin).update(vars(self), belief=copy_of(self.belief), last=self.last.copy())
        return twin

    def filter(
        self, roots: FloatArray, variances: FloatArray, n_wanted: int | None = None
    ) -> FloatArray:
        """Filter the cube roots of the next energies. Returns the fields of `Verdicts`, stacked.

        `variances` are those of their noise, in any fixed unit. Only the last `n_wanted` slots need
        a p-value.
        """
        from cssense.blind.series.scoring import filter_slots

        n_slots = roots.shape[1]
        found, past = filter_slots(
            roots,
            variances,
            n_slots if n_wanted is None else n_wanted,
            self.last,
            self.survey.reference,
            self.usual_variance,
            self.fit.two_states,
            self.fit.model,
            self.belief,
            *self.rule,
        )
        self.past += (past,)
        self.n_new += n_slots
        return found

    def rescale(self, factor: FloatArray, forgets: BoolArray) -> None:
        """From now on, roots come divided by this column. Where it `forgets`, the past is lost."""
        self.survey = self.survey._replace(reference=self.survey.reference / factor)
        self.given_root = self.given_root / factor
        past = self._remembered()
        roots = np.where(forgets, np.nan, past.roots / factor)
        self.past = (np.array(past._replace(roots=roots)),)

    def unlearn_floor(self, rows: BoolArray) -> None:
        """In these `rows`, the next refit may replace a learnt floor by any other."""
        self.floor = np.where(rows & (self.floor == Floor.LEARNT), Floor.UNKNOWN, self.floor)

    def replace_past(self, roots: FloatArray, variances: FloatArray) -> None:
        """Put these in place of the remembered slots, as when they have been fused anew."""
        fresh = without_held(roots)
        self.past = (np.array(self._remembered()._replace(roots=fresh, variances=variances)),)

    def _remembered(self) -> Past:
        return Past(*last_slots(self.past, self.memory))

    def refit(self, least_margin: FloatArray | None = None) -> None:
        """Learn from the remembered slots."""
        self._refit_rows(np.ones(len(self.floor), bool), least_margin)

    def review(self, is_asked: BoolArray) -> BoolArray:
        """Refit the series that need it, and return which those are.

        They are those for which it `is_asked`, whose memory holds a change, or whose floor is in
        doubt. The others are refitted now and then, for changes too slow to show.
        """
        roots, _, busy, densities = self._remembered()
        is_new = has_changed(roots, busy, densities, self.n_new)
        self.since_change = np.where(is_new, 0, self.since_change + self.n_new)
        self.since_due += self.n_new
        is_due = self.since_due >= settings.MEMORIES_PER_REFIT * self.memory
        self.since_due *= not is_due
        is_in_doubt = (self.floor == Floor.UNKNOWN) | (self.floor == Floor.HELD)
        holds_change = self.since_change < self.memory + self.n_new
        rows = is_asked | holds_change | is_in_doubt | is_due
        self._refit_rows(rows)
        return np.asarray(rows)

    @property
    def busy(self) -> FloatArray:
        """P(busy) of the remembered slots. A burst that hides the floor fills them all."""
        past = self._remembered()
        busy = kept_through(past.busy, np.isnan(past.roots))  # A held reading keeps its label.
        return np.where((self.floor == Floor.HELD)[:, None], 1, busy)

    def _refit_rows(self, rows: BoolArray, least_margin: FloatArray | None = None) -> None:
        past = self._remembered()
        self.since_weak = np.where(self.fit.is_weak & ~rows, 0, self.since_weak + self.n_new)
        self.may_hide_signal = False
        if rows.any():
            part = copy.copy(self)
            vars(part).update({name: take_rows(getattr(self, name), rows) for name in _BY_ROW})
            labels = part._learn(take_rows(past, rows), least_margin)
            for name in _BY_ROW:
                setattr(self, name, put_rows(getattr(self, name), rows, getattr(part, name)))
            self.may_hide_signal = part.may_hide_signal
            past = past._replace(busy=put_rows(past.busy, rows, labels))
        self.past = (np.array(past),)
        self.n_new = 0

    def _learn(self, past: Past, least_margin: FloatArray | None) -> FloatArray:
        """Refit all series, and return the new P(busy) of the `past`."""
        roots, variances, labels, _ = past
        present = ~np.isnan(roots)
        recent = np.s_[:, -self.n_new :]
        usual = np.exp(weighted_mean(np.log(variances[recent]), present[recent], np.nan))
        usual = np.where(np.isnan(usual), self.usual_variance, usual)
        found = survey(roots, self.options)
        if least_margin is not None:
            found = found._replace(margin=np.maximum(found.margin, least_margin))
        series = found.series(roots, variances / usual)
        new, seen, is_given = self._fit(series, found, usual, labels)

        was_firm = (self.floor == Floor.LEARNT) | (self.floor == Floor.HELD)
        is_covered = self._is_covered(found, np.where(present, labels, np.nan))
        is_hidden = was_firm & (is_covered | self._is_long_burst(new, seen, found, labels))
        adopts = ~is_hidden & (count(present)[:, 0] >= settings.MIN_VALUES)
        self._adopt(adopts, new, found, seen, usual)

        is_same = weighted_mean(seen.idle, (1 - labels) * present)[:, 0] > 0.5
        lasted = seen.sums["n_idle"] >= settings.FIRM_SHARE * self.memory
        recurred = new.is_sure & (seen.n_gaps >= settings.MIN_VALUES)
        is_firm = np.where(adopts, lasted | recurred | (was_firm & is_same), was_firm)
        states = Floor.GIVEN, Floor.HELD, Floor.LEARNT
        self.floor = np.select([is_given, is_hidden, is_firm], states, Floor.UNKNOWN)

        if self.options.margin_db is None and found.margin.any():
            is_within = (series.levels < found.margin) & (found.margin > 0)
            within = np.where(is_within, series.levels, np.nan)[recent]
            self.may_hide_signal = bool(switches_sharply(within).any())
        return np.where(adopts[:, None], seen.slots["busy"], labels)

    def _fit(
        self, series: Series, found: Survey, usual: FloatArray, labels: FloatArray
    ) -> tuple[Fit, Pass, BoolArray]:
        """The best fit, its pass over the `series`, and where a given floor still stands."""
        is_given = self.floor == Floor.GIVEN
        last = self.fit.with_weak, labels
        blank = found.blank_models()
        if self.given.noise:  # The reference may be the level of a burst.
            floor = np.where(is_given[:, None], self.given_root / found.reference, 1)
            blank["known_noise"] = np.nan_to_num(DB_PER_ROOT * np.sqrt(usual) * floor, nan=1)[:, 0]
            blank["known_slots"] = settings.KNOWN_SLOTS
        if not is_given.any():
            free = fit(series, found, blank, self.options, last)
            return free, smooth(series, free.model), is_given

        steady = self.options._replace(wander_db=0)
        best = fit(series, found, self._on_given_floor(blank, found), steady, last)
        if not is_given.all() or labels.shape[1] >= settings.KNOWN_SLOTS:
            free = fit(series, found, blank, self.options, last)
            seen = smooth(series, free.model)
            height = seen.last_floor - found.levels(self.given_root)[:, 0]
            noise = np.minimum(best.model["noise"], free.model["noise"])
            tolerance = 2 * self.given.uncertainty_db + (self.options.margin_db or 0)
            is_near = np.abs(height) <= noise + tolerance
            # A higher level that does not switch is a burst, however well it fits as a floor.
            may_be_floor = is_near | (height < 0) | _switches(free, seen)
            stands = is_given & ~(
                may_be_floor
                & (free.penalised_likelihood - best.penalised_likelihood > settings.DECISIVE)
            )
            best = where_rows(stands, best, free)
            is_given = is_given & (stands | is_near)
        return best, smooth(series, best.model), is_given

    def _on_given_floor(self, blank: AnyArray, found: Survey) -> AnyArray:
        models = copy_of(blank)
        uncertainty = 10 ** (self.given.uncertainty_db / 30)
        models["least_floor"] = found.levels(self.given_root / uncertainty)[:, 0]
        models["most_floor"] = found.levels(self.given_root * uncertainty)[:, 0]
        return models

    def _is_covered(self, found: Survey, labels: FloatArray) -> BoolArray:
        """Whether a known signal fills the new slots, and the floor shows only in earlier ones.

        A refit could then only take the burst's lowest slots for a floor that has risen.
        """
        idle_share = mean_of(1 - labels[:, -self.n_new :], 1)[:, 0]
        is_same_floor = self._height(found.reference) < self.fit.model["noise"]
        return np.asarray(
            self.fit.two_states & is_same_floor & (idle_share < settings.MIN_IDLE_SHARE)
        )

    def _height(self, root: FloatArray) -> FloatArray:
        """The level of a column of roots, over the present floor."""
        return np.asarray(
            self.survey.levels(root)[:, 0] - self.belief["floor"] - self.belief["wander"]
        )

    def _is_long_burst(self, new: Fit, seen: Pass, found: Survey, labels: FloatArray) -> BoolArray:
        """Whether a `new` floor was busy until now, and is no step or is like the signal."""
        recent = np.s_[:, -self.n_new :]
        model = self.fit.model
        was_busy = weighted_mean(labels[recent], seen.idle[recent])[:, 0] > settings.BURST_SHARE
        root = found.reference * (1 + seen.last_floor[:, None] / DB_PER_ROOT)
        height = self._height(root)
        is_no_step = height > np.where(model["margin"] > 0, model["margin"], self.options.max_step)
        is_like_signal = np.abs(height - model["strength"]) < model["strength"] / 2
        is_burst = is_no_step | (self.fit.is_weak & is_like_signal)
        return np.asarray(was_busy & is_burst & ~_switches(new, seen))

    def _adopt(
        self, rows: BoolArray, new: Fit, found: Survey, seen: Pass, usual: FloatArray
    ) -> None:
        self.since_weak = np.where(new.is_weak, 0, self.since_weak)
        expects_weak = self.since_weak <= settings.WEAK_SIGNAL_MEMORIES * self.memory
        model = copy_of(new.model)
        model["max_step"][expects_weak & (model["margin"] < 0)] = 0
        self.fit = where_rows(rows, new._replace(model=model), self.fit)
        self.survey = where_rows(rows, found, self.survey)
        self.rule = where_rows(rows, make_rule(model, new.is_weak, seen), self.rule)
        self.belief = where_rows(rows, seen.belief, self.belief)
        self.usual_variance = np.where(rows[:, None], usual, self.usual_variance)


def _switches(fitted: Fit, seen: Pass) -> BoolArray:
    return np.asarray(fitted.is_sure & (seen.n_gaps >= settings.MIN_RECURRENCES))

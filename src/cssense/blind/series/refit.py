"""What is learnt of some series, and how the remembered slots renew that."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from cssense._base.arithmetic import ratio
from cssense._base.storing import record
from cssense._base.types import AnyArray, BoolArray, FloatArray, IntArray
from cssense.blind.robust import count, mean_of, weighted_mean
from cssense.blind.rows import where_rows
from cssense.blind.series import settings
from cssense.blind.series.fit import Fit, first_fit, fit
from cssense.blind.series.limits import limits_of
from cssense.blind.series.model import DB_PER_ROOT, Series, copy_of, level_of
from cssense.blind.series.passes import Pass, smooth
from cssense.blind.series.rule import Rule, make_rule
from cssense.blind.series.starts import Freedom
from cssense.blind.series.survey import SeriesOptions, Survey, survey


class Floor(IntEnum):
    """Where the floor of a series stands."""

    UNKNOWN = 0  # It has been seen too briefly to outlast the memory, or not at all.
    LEARNT = 1
    HELD = 2  # A long burst hides it, and the last model stays.
    GIVEN = 3


@record
class Given(NamedTuple):
    """What is known beforehand."""

    floor: bool = False  # The mean cube root of an idle energy is 1,
    uncertainty_db: float = 0.0  # within this,
    noise: bool = False  # and the variances are those of the cube roots.


class Past(NamedTuple):
    """The remembered slots."""

    roots: FloatArray  # NaN for a held reading
    variances: FloatArray
    busy: FloatArray
    densities: FloatArray  # of their levels, as they were predicted


@record
class Learnt(NamedTuple):
    """All that a refit reads or changes. Each field has a row for each series."""

    floor: IntArray  # a `Floor`
    given_root: FloatArray
    usual_variance: FloatArray
    since_weak: FloatArray  # slots since a fit found a weak signal
    since_common: FloatArray  # slots since two sensors jumped together
    survey: Survey
    fit: Fit
    belief: AnyArray
    rule: Rule

    @classmethod
    def at_first(cls, n_series: int, options: SeriesOptions, given: Given) -> "Learnt":
        """Before any slot."""
        ones = np.ones((n_series, 1))
        nothing = np.empty((n_series, 0))
        # Without a reference, no slot has a level or a decision.
        reference = ones * (1 if given.floor and given.noise else np.nan)
        found = Survey(reference, ones * level_of(options.margin_db or 0), ones * np.inf, ones)
        blank = _on_given_floor(found.blank_models(), found, ones, given)
        first = first_fit(blank, given.uncertainty_db)
        seen = smooth(Series(nothing, nothing), first.model)
        return cls(
            floor=np.full(n_series, Floor.GIVEN if given.floor else Floor.UNKNOWN),
            given_root=ones,
            usual_variance=ones / DB_PER_ROOT**2,  # that of a noise of 1 dB
            since_weak=np.full(n_series, np.inf),
            since_common=np.full(n_series, np.inf),
            survey=found,
            fit=first,
            belief=seen.belief,
            rule=make_rule(first.model, first.is_weak, seen),
        )

    @property
    def is_firm(self) -> BoolArray:
        """Whether the floor outlasts a burst."""
        return np.asarray((self.floor == Floor.LEARNT) | (self.floor == Floor.HELD))

    def limits(self, options: SeriesOptions) -> FloatArray:
        """Those of the plain tests, for the present floor."""
        root = 1 + (self.belief["floor"] + self.belief["wander"])[:, None] / DB_PER_ROOT
        noise = ratio(self.fit.model["noise"][:, None], DB_PER_ROOT * root, np.nan)
        return limits_of(self.survey.reference * root, noise, options.reach_db)

    def height(self, root: FloatArray) -> FloatArray:
        """The level of a column of roots, over the present floor."""
        level = self.survey.levels(root)[:, 0]
        return np.asarray(level - self.belief["floor"] - self.belief["wander"])


class Hints(NamedTuple):
    """What the sensors say of each series."""

    least_margin: FloatArray  # a column
    is_steady: BoolArray  # Its floor does not wander.
    is_rounded: BoolArray
    have_jumped: BoolArray  # Two of them have found a common jump.


class Refitted(NamedTuple):
    """The outcome of a refit."""

    learnt: Learnt
    busy: FloatArray  # the new P(busy) of the remembered slots


class Refit(NamedTuple):
    """What one refit starts from."""

    old: Learnt
    past: Past
    n_new: int  # slots since the last refit or review
    memory: int
    options: SeriesOptions
    given: Given
    hints: Hints

    def run(self) -> Refitted:
        """Fit all series again, and keep the old model of those whose floor is hidden."""
        old = self.old
        roots, variances, labels, _ = self.past
        present = ~np.isnan(roots)
        recent = self._recent
        usual = np.exp(weighted_mean(np.log(variances[recent]), present[recent], np.nan))
        usual = np.where(np.isnan(usual), old.usual_variance, usual)
        found = survey(roots, self.options)
        found = found._replace(margin=np.maximum(found.margin, self.hints.least_margin))
        series = found.series(roots, variances / usual)
        new, seen, is_given = self._fit(series, found, usual)

        was_firm = old.is_firm
        is_covered = self._is_covered(found, np.where(present, labels, np.nan))
        is_hidden = was_firm & (is_covered | self._is_long_burst(new, seen, found))
        adopts = ~is_hidden & (count(present)[:, 0] >= settings.MIN_VALUES)

        is_same = weighted_mean(seen.idle, (1 - labels) * present)[:, 0] > 0.5
        lasted = seen.sums["n_idle"] >= settings.FIRM_SHARE * self.memory
        recurred = new.is_sure & (seen.n_gaps >= settings.MIN_VALUES)
        is_firm = np.where(adopts, lasted | recurred | (was_firm & is_same), was_firm)
        states = Floor.GIVEN, Floor.HELD, Floor.LEARNT
        floor = np.select([is_given, is_hidden, is_firm], states, Floor.UNKNOWN)

        return Refitted(
            self._adopted(adopts, new, found, seen, usual)._replace(floor=floor),
            np.where(adopts[:, None], seen.slots["busy"], labels),
        )

    @property
    def _recent(self) -> tuple[slice, slice]:
        return np.s_[:, -self.n_new :]

    @property
    def _is_common(self) -> BoolArray:
        """Whether two sensors have jumped together of late, so that a rise is their signal."""
        return self.old.since_common <= settings.COMMON_SIGNAL_MEMORIES * self.memory

    def _fit(self, series: Series, found: Survey, usual: FloatArray) -> tuple[Fit, Pass, BoolArray]:
        """The best fit, its pass over the `series`, and where a given floor still stands."""
        old = self.old
        is_given = old.floor == Floor.GIVEN
        freedom = Freedom(~self._is_common, ~self.hints.is_steady, self.hints.is_rounded)
        last = old.fit.with_weak, self.past.busy
        blank = found.blank_models()
        if self.given.noise:  # The reference may be the level of a burst.
            floor = np.where(is_given[:, None], old.given_root / found.reference, 1)
            blank["known_noise"] = np.nan_to_num(DB_PER_ROOT * np.sqrt(usual) * floor, nan=1)[:, 0]
            blank["known_slots"] = settings.KNOWN_SLOTS
        if not is_given.any():
            free = fit(series, found, blank, self.options, freedom, last)
            return free, smooth(series, free.model), is_given

        steady = self.options._replace(wander_db=0)
        on_floor = _on_given_floor(blank, found, old.given_root, self.given)
        best = fit(series, found, on_floor, steady, freedom, last)
        if not is_given.all() or self.past.busy.shape[1] >= settings.KNOWN_SLOTS:
            free = fit(series, found, blank, self.options, freedom, last)
            seen = smooth(series, free.model)
            height = seen.last_floor - found.levels(old.given_root)[:, 0]
            noise = np.minimum(best.model["noise"], free.model["noise"])
            tolerance = 2 * self.given.uncertainty_db + (self.options.margin_db or 0)
            is_near = np.abs(height) <= noise + tolerance
            # A higher level that does not switch is a burst, however well it fits as a floor.
            may_be_floor = is_near | (height < 0) | _switches(free, seen)
            fits_better = free.penalised_likelihood - best.penalised_likelihood > settings.DECISIVE
            stands = is_given & ~(may_be_floor & fits_better)
            best = where_rows(stands, best, free)
            is_given = is_given & (stands | is_near)
        return best, smooth(series, best.model), is_given

    def _is_covered(self, found: Survey, labels: FloatArray) -> BoolArray:
        """Whether a known signal fills the new slots, and the floor shows only in earlier ones.

        A refit could then only take the burst's lowest slots for a floor that has risen.
        """
        old = self.old
        idle_share = mean_of(1 - labels[self._recent], 1)[:, 0]
        is_same_floor = old.height(found.reference) < old.fit.model["noise"]
        is_filled = idle_share < settings.MIN_IDLE_SHARE
        return np.asarray(old.fit.two_states & is_same_floor & is_filled)

    def _is_long_burst(self, new: Fit, seen: Pass, found: Survey) -> BoolArray:
        """Whether a `new` floor was busy until now, and is no step or is like the signal."""
        recent = self._recent
        model = self.old.fit.model
        busy_share = weighted_mean(self.past.busy[recent], seen.idle[recent])[:, 0]
        was_busy = busy_share > settings.BURST_SHARE
        height = self.old.height(found.reference * (1 + seen.last_floor[:, None] / DB_PER_ROOT))
        is_no_step = height > np.where(model["margin"] > 0, model["margin"], self.options.max_step)
        is_like_signal = np.abs(height - model["strength"]) < model["strength"] / 2
        is_common = self._is_common & (model["margin"] < 0)
        is_burst = (
            is_no_step
            | (is_common & (height > model["noise"]))
            | (self.old.fit.is_weak & is_like_signal)
        )
        return np.asarray(was_busy & is_burst & ~_switches(new, seen))

    def _adopted(
        self, rows: BoolArray, new: Fit, found: Survey, seen: Pass, usual: FloatArray
    ) -> Learnt:
        """What is learnt, with the `new` fit in these `rows`."""
        old = self.old._replace(since_weak=np.where(new.is_weak, 0, self.old.since_weak))
        expects_weak = old.since_weak <= settings.WEAK_SIGNAL_MEMORIES * self.memory
        model = copy_of(new.model)
        # If such a floor followed a fall, its return would pass for that signal.
        model["max_step"][expects_weak & ~new.is_weak & (model["margin"] < 0)] = -1
        renewed = old._replace(
            usual_variance=usual,
            survey=found,
            fit=new._replace(model=model),
            belief=seen.belief,
            rule=make_rule(model, new.is_weak, seen),
        )
        return where_rows(rows, renewed, old)


def _on_given_floor(blank: AnyArray, found: Survey, root: FloatArray, given: Given) -> AnyArray:
    models = copy_of(blank)
    uncertainty = 10 ** (given.uncertainty_db / 30)
    models["least_floor"] = found.levels(root / uncertainty)[:, 0]
    models["most_floor"] = found.levels(root * uncertainty)[:, 0]
    return models


def _switches(fitted: Fit, seen: Pass) -> BoolArray:
    return np.asarray(fitted.is_sure & (seen.n_gaps >= settings.MIN_RECURRENCES))

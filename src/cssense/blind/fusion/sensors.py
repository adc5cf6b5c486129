"""`Sensors`: what each one sends, and what it learns from the slots that it remembers."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cssense._base.arithmetic import ratio
from cssense._base.results import changed
from cssense._base.storing import record
from cssense._base.types import AnyArray, BoolArray, FloatArray
from cssense.blind.fusion import settings, users
from cssense.blind.fusion.ears import PLAIN_ROOT, Ears, listen
from cssense.blind.fusion.message import JUMP, MOST_FLOORS, SENDER, Constants, Heard, Votes
from cssense.blind.fusion.noise import (
    Idle,
    lag_behind,
    latest,
    mean_root,
    measure_idle,
    rounding_noise,
    spread_of,
)
from cssense.blind.fusion.profile import Evidence, Profile, relearn
from cssense.blind.fusion.readings import Scale, as_read, clean, dithered, find_scale
from cssense.blind.fusion.screening import SOUND
from cssense.blind.fusion.votes import Others, bounds_of, others_of
from cssense.blind.fusion.weights import by_chance, changes_of, given_spread
from cssense.blind.robust import as_rows, count, filled, last_slots, weighted_mean
from cssense.blind.rows import where_rows
from cssense.blind.series.limits import Falls, judge
from cssense.blind.series.model import copy_of
from cssense.blind.series.refit import Hints
from cssense.blind.series.settings import MIN_IDLE_SHARE, MIN_VALUES
from cssense.network import Average


@record
class SensorOptions(NamedTuple):
    """What the caller says of the sensors. With a mean, the energies are in units of that."""

    mean: bool = False
    dof: FloatArray | None = None
    uncertainty_db: float = 0.0
    screening: bool = True
    least_idle: float = MIN_IDLE_SHARE
    least_zeros: float = settings.MIN_ZERO_SHARE
    reach_db: float = 0.0  # of a step of the floor


class Renewal(NamedTuple):
    """What the sensors' learning means for each fused series so far, as columns."""

    moved: FloatArray  # The new floors divide its roots by this.
    is_obsolete: BoolArray  # Its slots are to be forgotten,
    was_undithered: BoolArray  # and here its floor too, which may be one step of the noise.
    new_dither: FloatArray  # its deviation in the series, over the floor


class Fused(NamedTuple):
    """What some slots gave."""

    heard: Heard
    is_common: BoolArray  # by series: two sensors or more have just jumped together
    is_plain: BoolArray  # by sensor: its own reading
    is_unknown: BoolArray  # and its own floor, if the others cannot do without it


@record
@dataclass(frozen=True, eq=False)
class Sensors:
    """All sensors of a network, or one radio. It is a value: each method returns the next one.

    What is known of each sensor is a column, ``(..., n_sensors, 1)``.
    """

    memory: int
    options: SensorOptions
    scale: Scale
    ears: Ears
    profile: Profile
    leads: BoolArray  # It has most of the weight, so the others cannot decide without it.
    spared: FloatArray  # the share of its variance that is dither which other sensors add
    idle: Idle
    floor: FloatArray  # the root that it divides by
    given_floor: FloatArray  # the root that a given mean stands for
    moved: FloatArray  # what all changes of floors have divided the series by
    weight: FloatArray
    is_settled: BoolArray  # Its profile and its floor are steady.
    # What moves on with each slot.
    falls: Falls
    vote_means: FloatArray
    jumps: AnyArray  # of `JUMP`, for each series
    # What the kernels need of all that.
    senders: AnyArray
    limits: FloatArray
    n_slots: int = 0
    n_new: int = 0  # since it last learnt
    # The remembered slots, in parts.
    own: tuple[FloatArray, ...] = ()  # energies
    votes: tuple[FloatArray, ...] = ()  # the fields of `Votes`
    heard: tuple[FloatArray, ...] = ()  # those of `Heard`

    @classmethod
    def at_first(
        cls, shape: tuple[int, ...], n_series: int, memory: int, options: SensorOptions
    ) -> "Sensors":
        """Before any slot. `shape` is that of a column."""
        zeros = np.zeros(shape)
        unknown = np.full(shape, np.nan)
        noise = zeros + (1 if options.dof is None else spread_of(options.dof))
        given_floor = zeros + 1 if options.dof is None else mean_root(noise)
        is_known = options.mean and options.dof is not None
        return cls(
            memory,
            options,
            scale=Scale.plain(shape),
            ears=Ears.at_first(given_floor, noise) if is_known else Ears.at_first(unknown, unknown),
            profile=Profile.at_first(noise),
            leads=zeros == 0,
            spared=zeros,
            idle=Idle(unknown, unknown, unknown, zeros),
            floor=given_floor if options.mean else unknown,
            given_floor=given_floor,
            moved=np.ones(1),
            weight=(settings.MIN_RISE if options.mean else settings.LEAST_WEIGHT) / noise,
            is_settled=zeros > 0,
            falls=Falls.none(zeros.size),
            vote_means=zeros.ravel(),
            jumps=np.zeros(n_series, JUMP),
            senders=np.empty(0, SENDER),
            limits=np.empty(0),
        ).ready()

    def fuse(self, energies: FloatArray, average: Average) -> tuple["Sensors", Fused]:
        """Send the next slots. Also gives what each sensor hears."""
        from cssense.blind.fusion.kernels import find_common, write

        shape = energies.shape
        read = as_read(energies, self.scale, self.n_slots)
        spread = dithered(read, self.scale, self.n_slots)
        roots = np.cbrt(spread, order="C")
        sensors = self._with_first_floors(roots)
        rows = roots.reshape(-1, shape[-1])
        undithered = rows if spread is read else as_rows(np.cbrt(read))
        p_values, is_unknown, falls = judge(undithered, self.limits, self.falls)
        sent, votes, vote_means = write(
            rows, p_values, is_unknown, sensors.senders, self.vote_means, self.n_slots
        )
        # The series model learns a steady network's noise gain, unless it is told the noise.
        needs_gain = average.can_change or self.options.dof is not None
        heard = _exchange(sent.reshape(-1, *shape), average, needs_gain=needs_gain)
        jumps = copy_of(self.jumps)
        series = heard.reshape(len(heard), len(jumps), -1)
        fused, _, _, levels, signed, _, changes, seams = series
        seams[:, 0] = self.n_new == 0
        changes[:], is_common = find_common(levels, signed, fused > PLAIN_ROOT, seams, jumps)
        sensors = changed(
            sensors,
            jumps=jumps,
            vote_means=vote_means,
            falls=falls,
            n_slots=self.n_slots + shape[-1],
            n_new=self.n_new + shape[-1],
            own=(*self.own, energies.copy()),
            votes=(*self.votes, votes),
            heard=(*self.heard, heard),
        )
        return sensors, Fused(
            Heard(*heard),
            is_common,
            p_values.reshape(shape) < 1,
            is_unknown.reshape(shape) & self.leads,
        )

    def forgetting(self, slots: BoolArray) -> "Sensors":
        """Without the readings of these remembered slots of each series."""
        heard = Heard(*last_slots(self.heard, self.memory))
        heard = heard._replace(roots=np.where(slots, np.nan, heard.roots))
        return changed(
            self, own=(np.where(slots, np.nan, self.energies),), heard=(np.array(heard),)
        )

    def rewound(self) -> "Sensors":
        """Ready to go through the same slots again."""
        falls = Falls.none(self.floor.size)
        return changed(
            self, falls=falls, vote_means=0 * self.vote_means, jumps=np.zeros_like(self.jumps)
        )

    def _with_first_floors(self, roots: FloatArray) -> "Sensors":
        """A sensor that has no floor yet takes its first reading."""
        lacks_floor = np.isnan(self.floor)
        if not (np.count_nonzero(lacks_floor) and np.count_nonzero(lacks_floor & (roots >= 0))):
            return self
        first = np.take_along_axis(roots, np.argmax(roots > 0, axis=-1, keepdims=True), -1)
        return changed(self, floor=np.where(lacks_floor, first, self.floor)).ready()

    @property
    def energies(self) -> FloatArray:
        """Those that are remembered."""
        return last_slots(self.own, self.memory)

    @property
    def usual(self) -> Constants:
        """The network's average of each constant, since the sensors last learnt."""
        n_new = min(self.n_new, self.memory)
        constants = last_slots([Heard(*part).constants for part in self.heard], n_new)
        return Constants.heard(constants, self.n_slots + np.arange(-n_new, 0))

    @property
    def hints(self) -> Hints:
        """What their constants say of each series."""
        usual = self.usual
        one_sensor = usual.gain * usual.takes_part
        # A strong burst's edge is a common jump too, and says nothing of weak signals.
        is_calm = self.jumps["n_calm"] >= min(2 * self.memory, self.n_slots)
        have_jumped = (usual.jumps > settings.TWO_SENSORS * one_sensor).ravel() & is_calm
        hear_nothing = usual.rise < settings.FLICKER_RISE * usual.takes_part
        is_rounded = ((usual.rounds > one_sensor / 2) & hear_nothing).ravel()
        return Hints(np.zeros((len(is_calm), 1)), np.zeros_like(is_calm), is_rounded, have_jumped)

    def hear_different_users(self) -> bool:
        """By the remembered readings, which only a place that has all sensors' rows can compare."""
        *rows, _ = self.floor.shape
        if rows[-1] < 4 or min(self.n_slots, self.memory) < settings.LEAST_COMPARED_SLOTS:
            return False
        roots = np.cbrt(self.energies)
        votes = changes_of(np.clip(roots, *bounds_of(self.ears)))
        is_read = ~np.isnan(roots)
        return users.hear_different_users(votes.reshape(*rows, -1), is_read.reshape(*rows, -1))

    def ready(self) -> "Sensors":
        """With what the kernels need of its other fields."""
        profile = self.profile
        senders = np.empty(self.floor.shape, SENDER)
        senders["floor"] = self.floor
        senders["weight"] = self.weight
        senders["noise"] = profile.noise * np.sqrt(1 - self.spared)
        senders["is_sound"] = profile.fault == SOUND
        senders["seed"] = self.scale.seed
        senders["constants"] = np.stack(profile.constants, axis=-1)
        for name, column in profile.voting._asdict().items():
            senders[name] = column
        return changed(
            self,
            senders=senders.ravel(),
            limits=self.ears.limits(self.options.reach_db, self.floor),
        )

    def learn(
        self, busy: FloatArray, switches: BoolArray, is_given: BoolArray, is_refitted: BoolArray
    ) -> tuple["Sensors", Renewal]:
        """Learn from the remembered slots, which were `busy` with that probability.

        All sensors follow their floors, and those whose series `is_refitted` learn the rest again.
        Where the floor `is_given`, it stays within that. Where the series `switches` beyond doubt,
        a gain may have risen.
        """
        energies = self.energies
        n_remembered = energies.shape[-1]
        falls, waits, are_stale = self.falls.reviewed(self.ears.is_firm.ravel(), n_remembered)
        waits = waits.reshape(self.floor.shape)
        energies = np.where(are_stale.reshape(energies.shape), np.nan, energies)
        votes = last_slots(self.votes, self.memory)
        heard = Heard(*last_slots(self.heard, self.memory))
        slots = self.n_slots + np.arange(-n_remembered, 0)
        usual = self.usual

        new = changed(self, falls=falls)
        if (rows := (is_refitted & ~waits)[..., 0]).any():
            is_all_busy = (busy == 1).all(axis=-1, keepdims=True)
            others = others_of(Votes(*votes.reshape(-1, *energies.shape)), heard)
            new = new._renewed(
                rows, **new._relearnt(energies, others, usual, switches, is_all_busy)
            )
        is_heard = ~np.isnan(heard.roots)
        idle = (1 - busy) * (is_heard & (heard.plain == 1))
        recent = latest(idle) * (count(idle) >= self.options.least_idle * count(is_heard))
        roots = np.cbrt(clean(energies, new.scale, slots[0]))
        new = changed(new, idle=measure_idle(roots, new.ears.far, recent, new.scale, self.idle))
        new, moved = new._move_floors(heard.roots, recent, filled(usual.noise), is_given)

        profile = new.profile
        has_floor = (profile.constants.takes_part > 0) & (new.idle.n_slots > 0)
        counts = has_floor | (is_given & (profile.fault == SOUND))
        weight = np.where(counts, profile.rise, settings.LEAST_WEIGHT) / profile.noise
        # The noise of a sensor that has fallen silent would stand out of all later readings.
        fell_silent = (new.scale.silence > 0) & (self.scale.silence == 0)
        begins_dither = new._begins_dither(self.scale, usual.gain)
        dither = filled(rounding_noise(new.scale, new.ears.floor) * np.sqrt(usual.gain))
        new_dither = _largest_of_sensors(begins_dither * dither, moved.shape)
        was_undithered = new_dither > 0
        is_obsolete = _largest_of_sensors(fell_silent, moved.shape) | was_undithered
        fused = np.where(is_obsolete, np.nan, heard.roots / moved)
        new = changed(
            new,
            weight=weight,
            is_settled=profile.is_settled & has_floor & ~lag_behind(heard.roots, recent),
            n_new=0,
            own=(energies,),
            votes=(votes,),
            heard=(np.array(heard._replace(roots=fused)),),
        )
        return new.ready(), Renewal(moved, is_obsolete, was_undithered, new_dither)

    def _begins_dither(self, last: Scale, noise_gain: FloatArray) -> BoolArray:
        """Whether a sensor has only now found a rounding that shows in the fused series."""

        def share_of_noise(scale: Scale) -> FloatArray:
            own_share = rounding_noise(scale, self.ears.floor) / self.ears.noise
            return np.asarray(own_share * np.sqrt(noise_gain))

        had_none = share_of_noise(last) < settings.NO_ROUNDING
        return np.asarray(had_none & (share_of_noise(self.scale) > settings.COARSE_ROUNDING))

    def _renewed(self, rows: BoolArray, **learnt: Any) -> "Sensors":
        """With these fields, for some sensors."""
        return changed(
            self,
            **{
                name: where_rows(rows, value, getattr(self, name)) for name, value in learnt.items()
            },
        )

    def _relearnt(
        self,
        energies: FloatArray,
        others: Others,
        usual: Constants,
        switches: BoolArray,
        is_all_busy: BoolArray,
    ) -> dict[str, Any]:
        """The fields that a sensor learns without labels."""
        options = self.options
        had_noise = options.mean | ((self.idle.n_slots > 0) & np.isnan(self.scale.zero))
        scale = find_scale(energies, had_noise, self.scale.silence, options.least_zeros)
        # Seen alone, its readings need the whole dither.
        roots = np.cbrt(clean(energies, scale, self.n_slots - energies.shape[-1]))
        is_new_gain = switches & self.profile.agreement.hears
        ears = listen(roots, self.ears, self.memory, is_new_gain, options.least_idle)
        seen = Evidence(
            energies, scale, roots, ears, others, usual, self.n_new / self.memory, is_all_busy
        )
        knows_noise = options.dof is not None
        profile = relearn(self.profile, seen, knows_noise=knows_noise, screens=options.screening)

        spread = np.fmin(ears.noise, self.idle.noise)
        if knows_noise:
            spread = given_spread(profile.noise, spread, count(~np.isnan(roots)))
        # The others' rises are those of the last refit, and so is the one that it is held against.
        usual_square = np.maximum(ratio(usual.rise_square, usual.takes_part), settings.MIN_RISE**2)
        standing = np.maximum(profile.rise, self.profile.rise) ** 2 / usual_square
        share = np.minimum(usual.gain * np.maximum(standing, 1), 1)
        dither = settings.DITHER * np.sqrt(12) * rounding_noise(scale, ears.floor) / ears.noise
        spared = filled((1 - share) * np.minimum(dither, 1) ** 2) * (not knows_noise)
        scale = scale.shared(share)
        given_floor = mean_root(filled(spread))
        return {
            "scale": scale,
            "ears": ears,
            "profile": profile,
            "given_floor": given_floor,
            "leads": share > 0.5,
            "spared": spared,
        }

    def _move_floors(
        self, fused: FloatArray, idle: FloatArray, noise: FloatArray, is_given: BoolArray
    ) -> tuple["Sensors", FloatArray]:
        """Take up the measured floors. Also gives by what that divides the `fused` series.

        Every sensor now divides by its mean over the same `idle` slots. So the series is divided by
        its own mean over those, and nothing need be sent again.
        """
        n_idle = count(idle)
        # After few rounds the sensors' labels differ, and small changes would not add up that way.
        error = ratio(noise, np.sqrt(n_idle)) * (n_idle > settings.FLOOR_SLOTS / 2)
        is_seen = n_idle >= MIN_VALUES - 1
        floor = self.idle.mean * (1 + by_chance(filled(self.floor / self.idle.mean - 1), error))
        floor = np.where(is_seen & (self.idle.n_slots > 0), floor, self.floor)
        mean = np.maximum(weighted_mean(fused, idle), 1 / MOST_FLOORS)
        moved = np.where(is_seen, mean * (1 + by_chance(1 / mean - 1, error)), 1)
        if not self.options.mean:
            return changed(self, floor=floor), moved
        uncertainty = 10 ** (self.options.uncertainty_db / 30)
        within = np.clip(floor, self.given_floor / uncertainty, self.given_floor * uncertainty)
        floor = np.where(is_given, within, floor)
        within = np.clip(moved * self.moved, 1 / uncertainty, uncertainty) / self.moved
        moved = np.where(is_given, within, moved)
        return changed(self, floor=floor, moved=self.moved * moved), moved


def _largest_of_sensors(values: AnyArray, shape: tuple[int, ...]) -> AnyArray:
    """For series in columns of this `shape`: the largest of the sensors that follow each."""
    return np.asarray(values.reshape(*shape[:-1], -1).max(axis=-1, keepdims=True))


def _exchange(sent: FloatArray, average: Average, *, needs_gain: bool) -> FloatArray:
    """The fields of `Heard`, stacked. The variances lack the noise gain unless it is needed."""
    from cssense.blind.fusion.kernels import read

    if needs_gain:
        averaged, gain = average.with_gain(sent)
    else:
        averaged = average.compact(sent, complete=True)
    heard = read(averaged.reshape(len(sent), -1)).reshape(-1, *averaged.shape[1:])
    if needs_gain:
        heard[1] *= np.where(gain > 0, gain, 1)
    return heard

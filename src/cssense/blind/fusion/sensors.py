"""`Sensors`: what each one sends, and what it learns from the slots that it remembers."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cssense._base.arithmetic import ratio
from cssense._base.results import changed
from cssense._base.storing import record
from cssense._base.types import AnyArray, BoolArray, FloatArray, IntArray
from cssense.blind.fusion import screening, settings
from cssense.blind.fusion.message import MOST_FLOORS, SENDER, Constants, Heard, Votes
from cssense.blind.fusion.noise import (
    Idle,
    Loudness,
    find_loudness,
    lag_behind,
    latest,
    mean_root,
    measure_idle,
    rounding_noise,
    spread_of,
)
from cssense.blind.fusion.readings import Scale, clean, find_scale, is_frozen
from cssense.blind.fusion.screening import SOUND
from cssense.blind.fusion.weights import (
    by_chance,
    given_spread,
    is_masked,
    measure_rise,
    relative_noise,
    renew_rise,
)
from cssense.blind.robust import count, filled, last_slots, weighted_mean
from cssense.blind.rows import where_rows
from cssense.blind.series.settings import KNOWN_SLOTS, MIN_IDLE_SHARE, MIN_VALUES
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


class Renewal(NamedTuple):
    """What the sensors' learning means for each fused series so far, as columns."""

    moved: FloatArray  # The new floors divide its roots by this.
    is_obsolete: BoolArray  # Its slots are to be forgotten,
    was_undithered: BoolArray  # and here its floor too, which may be one step of the noise.


class _Seen(NamedTuple):
    """The remembered slots, as a sensor learns from them."""

    energies: FloatArray
    roots: FloatArray
    loudness: Loudness
    votes: Votes
    heard: Heard
    usual: Constants
    busy: FloatArray
    idle: FloatArray


@record
@dataclass(frozen=True, eq=False)
class Sensors:
    """All sensors of a network, or one radio. It is a value: each method returns the next one.

    What is known of each sensor is a column, ``(..., n_sensors, 1)``.
    """

    memory: int
    options: SensorOptions
    scale: Scale
    far: FloatArray  # the root beyond which a reading is far
    idle: Idle
    noise: FloatArray
    floor: FloatArray  # the root that it divides by
    given_floor: FloatArray  # the root that a given mean stands for
    moved: FloatArray  # what all changes of floors have divided the series by
    rise: FloatArray
    weight: FloatArray
    voting: screening.Voting
    vote_means: FloatArray
    agreement: screening.Agreement
    fault: IntArray
    constants: Constants
    is_settled: BoolArray  # It takes part, is not suspect, and has a steady rise and floor.
    senders: AnyArray  # what `write` needs of all that
    n_slots: int = 0
    n_new: int = 0  # since it last learnt
    # The remembered slots, in parts.
    own: tuple[FloatArray, ...] = ()  # energies
    votes: tuple[FloatArray, ...] = ()  # the fields of `Votes`
    heard: tuple[FloatArray, ...] = ()  # those of `Heard`

    @classmethod
    def at_first(cls, shape: tuple[int, ...], memory: int, options: SensorOptions) -> "Sensors":
        """Before any slot. `shape` is that of a column."""
        zeros = np.zeros(shape)
        unknown = np.full(shape, np.nan)
        no = np.zeros(shape, bool)
        noise = zeros + (1 if options.dof is None else spread_of(options.dof))
        given_floor = zeros + 1 if options.dof is None else mean_root(noise)
        return cls(
            memory,
            options,
            scale=Scale.plain(shape),
            far=zeros + np.inf,
            idle=Idle(unknown, unknown, unknown, zeros),
            noise=noise,
            floor=given_floor if options.mean else unknown,
            given_floor=given_floor,
            moved=np.ones(1),
            rise=zeros + 1,
            weight=(1 if options.mean else settings.LEAST_WEIGHT) / noise,
            voting=screening.Voting(zeros, zeros, zeros, zeros),
            vote_means=zeros.ravel(),
            agreement=screening.Agreement(no, no, no, no, no),
            fault=np.full(shape, SOUND),
            constants=Constants(*[zeros] * len(Constants._fields)),
            is_settled=no,
            senders=np.empty(0, SENDER),
        )._with_senders()

    def fuse(self, energies: FloatArray, average: Average) -> tuple["Sensors", Heard]:
        """Send the next slots. Also gives what each sensor hears."""
        from cssense.blind.fusion.kernels import write

        shape = energies.shape
        roots = np.cbrt(clean(energies, self.scale, self.n_slots), order="C")
        sensors = self._with_first_floors(roots)
        rows = roots.reshape(-1, shape[-1])
        sent, votes, vote_means = write(rows, sensors.senders, self.vote_means, self.n_slots)
        # The series model learns a steady network's noise gain, unless it is told the noise.
        needs_gain = average.can_change or self.options.dof is not None
        heard = _exchange(sent.reshape(-1, *shape), average, needs_gain=needs_gain)
        sensors = changed(
            sensors,
            vote_means=vote_means,
            n_slots=self.n_slots + shape[-1],
            n_new=self.n_new + shape[-1],
            own=(*self.own, energies.copy()),
            votes=(*self.votes, votes),
            heard=(*self.heard, heard),
        )
        return sensors, Heard(*heard)

    def _with_first_floors(self, roots: FloatArray) -> "Sensors":
        """A sensor that has no floor yet takes its first reading."""
        lacks_floor = np.isnan(self.floor)
        if not (np.count_nonzero(lacks_floor) and np.count_nonzero(lacks_floor & (roots >= 0))):
            return self
        first = np.take_along_axis(roots, np.argmax(roots > 0, axis=-1, keepdims=True), -1)
        return changed(self, floor=np.where(lacks_floor, first, self.floor))._with_senders()

    @property
    def energies(self) -> FloatArray:
        """Those that are remembered."""
        return last_slots(self.own, self.memory)

    def hear_different_users(self) -> bool:
        """By the remembered votes, which only a place that has all sensors' rows can compare."""
        *rows, _ = self.fault.shape
        if rows[-1] < 4 or min(self.n_slots, self.memory) < settings.LEAST_COMPARED_SLOTS:
            return False
        votes = Votes(*last_slots(self.votes, self.memory)).all
        is_read = ~np.isnan(self.energies)
        return screening.hear_different_users(votes.reshape(*rows, -1), is_read.reshape(*rows, -1))

    def _with_senders(self) -> "Sensors":
        senders = np.empty(self.fault.shape, SENDER)
        senders["floor"] = self.floor
        senders["weight"] = self.weight
        senders["noise"] = self.noise
        senders["is_sound"] = self.fault == SOUND
        senders["seed"] = self.scale.seed
        senders["constants"] = np.stack(self.constants, axis=-1)
        for name, column in self.voting._asdict().items():
            senders[name] = column
        return changed(self, senders=senders.ravel())

    def learn(
        self, busy: FloatArray, two_states: BoolArray, is_given: BoolArray, is_refitted: BoolArray
    ) -> tuple["Sensors", Renewal]:
        """Learn from the remembered slots, which were `busy` with that probability.

        All sensors follow their floors, and those whose series `is_refitted` learn the rest again.
        Where the floor `is_given`, it stays within that.
        """
        energies = self.energies
        votes = last_slots(self.votes, self.memory)
        heard = Heard(*last_slots(self.heard, self.memory))
        slots = self.n_slots + np.arange(-energies.shape[-1], 0)
        usual = Constants.heard(heard.constants[..., -self.n_new :], slots[-self.n_new :])
        idle = (1 - busy) * ~np.isnan(heard.roots)
        learns_all = np.broadcast_to(is_refitted, self.fault.shape)[..., 0]

        new = self
        if learns_all.any():
            new, loudness = new._inspect_readings(learns_all, energies, slots[0], usual)
        roots = np.cbrt(clean(energies, new.scale, slots[0]))
        has_floor = count(idle) >= self.options.least_idle * count(~np.isnan(heard.roots))
        recent = latest(idle) * has_floor
        new = changed(new, idle=measure_idle(roots, new.far, recent, new.scale.step, self.idle))
        new, moved = new._move_floors(heard.roots, recent, filled(usual.noise), is_given)
        if learns_all.any():
            own_votes = Votes(*votes.reshape(-1, *energies.shape))
            seen = _Seen(energies, roots, loudness, own_votes, heard, usual, busy, idle)
            new = new._weighed(learns_all, seen, two_states, is_given)

        # The noise of a sensor that has fallen silent would stand out of all later readings.
        fell_silent = (new.scale.silence > 0) & (self.scale.silence == 0)
        begins_dither = new._begins_dither(self.scale, usual.noise_gain)
        was_undithered = _in_any_sensor(begins_dither, moved.shape)
        is_obsolete = _in_any_sensor(fell_silent, moved.shape) | was_undithered
        fused = np.where(is_obsolete, np.nan, heard.roots / moved)
        new = changed(
            new,
            is_settled=new.is_settled & ~lag_behind(heard.roots, recent),
            n_new=0,
            own=(energies,),
            votes=(votes,),
            heard=(np.array(heard._replace(roots=fused)),),
        )
        return new._with_senders(), Renewal(moved, is_obsolete, was_undithered)

    def _begins_dither(self, last: Scale, noise_gain: FloatArray) -> BoolArray:
        """Whether a sensor has only now found a rounding that shows in the fused series."""

        def share_of_noise(scale: Scale) -> FloatArray:
            own_share = rounding_noise(scale.step, self.idle.mean) / self.idle.noise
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

    def _inspect_readings(
        self, rows: BoolArray, energies: FloatArray, first_slot: int, usual: Constants
    ) -> tuple["Sensors", Loudness]:
        """Learn how to take the readings, and their noise."""
        had_noise = self.options.mean | ((self.idle.n_slots > 0) & np.isnan(self.scale.zero))
        floor = self.idle.mean**3
        scale = find_scale(energies, had_noise, self.scale.silence, self.options.least_zeros, floor)
        # Seen alone, its readings need the whole dither.
        roots = np.cbrt(clean(energies, scale, first_slot))
        loudness = find_loudness(roots)
        spread = np.fmin(loudness.noise, self.idle.noise)
        noise = self.noise
        if self.options.dof is None:
            noise = relative_noise(self.idle.noise, self.idle.n_slots, usual.noise)
        else:
            spread = given_spread(self.noise, spread, count(~np.isnan(roots)))
        scale = scale.shared(usual.noise_gain)
        root = mean_root(spread)
        new = self._renewed(rows, scale=scale, far=loudness.far, noise=noise, given_floor=root)
        return new, loudness

    def _weighed(
        self, rows: BoolArray, seen: _Seen, two_states: BoolArray, is_given: BoolArray
    ) -> "Sensors":
        """Learn whether to take part, and with what weight."""
        energies, roots, loudness, votes, heard, usual, busy, idle = seen
        is_far = roots > self.far
        agreement = self.agreement
        fault = self.fault
        voting, evidence = screening.find_voting(roots, agreement.is_related)
        hears = (evidence > 0) | agreement.is_related | screening.is_loud(loudness.excess)
        is_stuck = is_frozen(energies) & self.options.screening
        if self.options.screening and energies.shape[-1] >= KNOWN_SLOTS:
            halves = screening.without_own(votes.cast, *heard.halves(votes.is_first > 0))
            agreement = screening.compare(votes.all, loudness.excess, hears, halves, agreement)
            fault = screening.name_faults(agreement, usual.agrees, is_far)
            fault = np.where(is_stuck & two_states, screening.STUCK, fault)
        is_sound = (fault == SOUND) & ~is_stuck
        takes_part = is_sound & (self.idle.n_slots > 0)
        screened = self._renewed(rows, voting=voting, agreement=agreement, fault=fault)

        own_rise = measure_rise((roots / self.floor - 1) / self.idle.noise, busy)
        rise, own_rise = renew_rise(own_rise, usual, self.rise, two_states, evidence)
        is_missed = is_masked(is_far, idle) & ~agreement.others_hear
        raised = np.maximum(rise, is_missed * np.where(two_states, 1, settings.MAX_RISE))
        has_weight = takes_part | (is_sound & is_given)
        constants = Constants(
            takes_part=1.0 * takes_part,
            log_noise=takes_part * filled(np.log(self.idle.noise)),
            rise=takes_part * own_rise.height,
            rise_variance=takes_part * own_rise.error**2,
            agrees=np.where(agreement.is_suspect, -1.0, hears),
            noise_gain=np.ones(takes_part.shape),
        )
        weight = np.where(has_weight, raised, settings.LEAST_WEIGHT) / self.noise
        is_settled = takes_part & ~agreement.is_suspect & ~own_rise.changes
        return screened._renewed(
            rows, rise=rise, weight=weight, constants=constants, is_settled=is_settled
        )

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


def _in_any_sensor(holds: BoolArray, shape: tuple[int, ...]) -> BoolArray:
    """For series in columns of this `shape`: whether it `holds` for a sensor that follows them."""
    return np.asarray(holds.reshape(*shape[:-1], -1).any(axis=-1, keepdims=True))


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

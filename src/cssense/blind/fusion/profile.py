"""`Profile`: all that a sensor learns from its readings and the votes. It learns from no label."""

from typing import NamedTuple

import numpy as np

from cssense._base.storing import record
from cssense._base.types import BoolArray, FloatArray, IntArray
from cssense.blind.fusion import screening, settings, weights
from cssense.blind.fusion.ears import Ears
from cssense.blind.fusion.message import Constants
from cssense.blind.fusion.noise import is_shaped_by_rounding, loudness
from cssense.blind.fusion.readings import Scale, is_frozen
from cssense.blind.fusion.screening import SOUND, STUCK, Agreement, Readings
from cssense.blind.fusion.votes import Others, Voting, bounds_of, find_voting, jump_together
from cssense.blind.robust import count, filled
from cssense.blind.series.settings import KNOWN_SLOTS, MIN_NOISE, SIGNIFICANT


@record
class Profile(NamedTuple):
    """Columns."""

    noise: FloatArray  # as it was given, or else over the sensors' usual one
    rise: FloatArray
    voting: Voting
    agreement: Agreement
    fault: IntArray
    constants: Constants
    is_settled: BoolArray  # It takes part, is not suspect, and has a steady rise.

    @classmethod
    def at_first(cls, noise: FloatArray) -> "Profile":
        """Before any slot."""
        zeros = np.zeros(noise.shape)
        return cls(
            noise,
            zeros + settings.MIN_RISE,
            Voting(zeros, zeros, zeros, zeros),
            Agreement.at_first(noise.shape),
            np.full(noise.shape, SOUND),
            Constants(*[zeros] * len(Constants._fields)),
            zeros > 0,
        )


class Evidence(NamedTuple):
    """What a sensor has of the remembered slots."""

    energies: FloatArray
    scale: Scale
    roots: FloatArray
    ears: Ears
    others: Others
    usual: Constants
    n_memories: float  # since it last learnt
    is_all_busy: BoolArray  # A burst fills them, so they can tell nothing new of a weight.


def relearn(last: Profile, seen: Evidence, *, knows_noise: bool, screens: bool) -> Profile:
    """The next profile."""
    energies, scale, roots, ears, others, usual, *_ = seen
    levels = ears.deviations(np.clip(roots, *bounds_of(ears)))
    is_rounded = is_shaped_by_rounding(scale, ears)
    own = weights.find_own_signal(levels, is_rounded)
    jumps = jump_together(levels, others.levels)
    measured = weights.measure_rise(own, others, last.rise)
    rise = np.where(seen.is_all_busy, last.rise, weights.drawn_to_usual(measured, usual))
    # Less proof earns a vote only beside sensors that have one. Else chance would outvote the rest.
    is_related = ~measured.is_own & (np.abs(measured.height) > SIGNIFICANT * measured.error)
    likely = np.maximum(own.lasting * own.may_last, np.abs(measured.height) * is_related)
    signal = np.maximum(own.signal, likely * (np.abs(usual.rise) > settings.MIN_RISE))

    is_stuck = is_frozen(energies) & screens
    agreement, fault = last.agreement, last.fault
    if screens and energies.shape[-1] >= KNOWN_SLOTS:
        agreement, fault = _screened(agreement, seen, own, measured, is_stuck)
    takes_part = (fault == SOUND) & ~is_stuck & (ears.floor > 0)

    # Readings that are free of noise tell nothing of it.
    own_noise = np.where(ears.noise > MIN_NOISE, ears.noise, np.fmax(usual.noise, ears.noise))
    noise = weights.relative_noise(own_noise, count(~np.isnan(roots)), usual.noise)
    told = np.clip(measured.height, -settings.MAX_RISE, settings.MAX_RISE)
    constants = Constants(
        takes_part=1.0 * takes_part,
        log_noise=takes_part * filled(np.log(own_noise)),
        rise=takes_part * told,
        rise_square=takes_part * told**2,
        agrees=np.where(agreement.is_suspect, -1.0, agreement.hears),
        noise_gain=1.0 * takes_part,
        jumps=1.0 * (takes_part & jumps),
        rounds=1.0 * (takes_part & is_rounded),
    )
    allowed = SIGNIFICANT * measured.error + settings.STEADY_RISE * rise
    is_settled = takes_part & ~agreement.is_suspect & (np.abs(rise - last.rise) < allowed)
    voting = find_voting(ears, own.deviation, signal)
    noise = last.noise if knows_noise else noise
    return Profile(noise, rise, voting, agreement, fault, constants, is_settled)


def _screened(
    last: Agreement, seen: Evidence, own: weights.Own, rise: weights.Rise, is_stuck: BoolArray
) -> tuple[Agreement, IntArray]:
    is_far = seen.roots > seen.ears.far
    readings = Readings(
        own.changes,
        loudness(seen.roots, seen.ears),
        is_far,
        own.signal > 0,
        ~rise.is_own & (rise.height - rise.error > settings.EXPLAINED * own.deviation),
    )
    agreement = screening.compare(readings, seen.others, last, seen.n_memories)
    fault = screening.name_faults(agreement, seen.usual.agrees, is_far)
    return agreement, np.where(is_stuck & seen.others.do_share, STUCK, fault)

"""Which sensors contradict a signal that two others or more hear. It uses no labels."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from cssense._base.arithmetic import ratio
from cssense._base.storing import record
from cssense._base.types import AnyArray, BoolArray, FloatArray
from cssense.blind.fusion import settings
from cssense.blind.fusion.votes import Others
from cssense.blind.robust import (
    SAME_READING,
    block_sums,
    count,
    dot,
    standard_errors,
    weighted_mean,
)
from cssense.blind.series.settings import (
    FEW_VALUES,
    MIN_IDLE_SHARE,
    MIN_RECURRENCES,
    SIGNIFICANT,
)
from cssense.blind.series.survey import find_floor

FAULTS = ("", "stuck", "inverted", "unrelated", "outliers")
SOUND, STUCK, INVERTED, UNRELATED, OUTLIERS = range(len(FAULTS))


class Readings(NamedTuple):
    """A sensor's own remembered slots."""

    changes: FloatArray  # of its bounded levels
    excess: FloatArray  # the deviations by which it is loud
    is_far: BoolArray
    has_signal: BoolArray  # a column,
    is_explained: BoolArray  # and whether nearly all of that signal is the others'


@record
class Agreement(NamedTuple):
    """How each sensor agrees with the others."""

    hears: BoolArray  # It has a signal, of its own or with them.
    is_suspect: BoolArray  # It seems to contradict them, with or without proof.
    is_inverted: BoolArray
    is_stranger: BoolArray
    since_proof: FloatArray  # memories since it was last shown to be a stranger

    @classmethod
    def at_first(cls, shape: tuple[int, ...]) -> "Agreement":
        """Before any slot."""
        no = np.zeros(shape, bool)
        return cls(no, no, no, no, np.zeros(shape))


class Finding(NamedTuple):
    """That of one test for a stranger."""

    seems: BoolArray
    is_proven: BoolArray


def compare(own: Readings, others: Others, last: Agreement, n_memories: float) -> Agreement:
    """Hold each sensor against the `others`, so many memories after the `last` time."""
    beside = _beside(others.changes)
    # With its neighbouring slots, a signal that lasts counts for more than lies told in concert.
    around = others.changes + 2 * beside
    correlation = standard_errors(own.changes * around)
    is_loud = count(np.maximum(own.excess, 0)) > settings.MIN_LOUDNESS * own.excess.shape[-1]
    hears = own.has_signal | is_loud | (np.abs(correlation) > SIGNIFICANT)

    n_errors = np.where(last.is_inverted, settings.ERRORS_TO_STAY, settings.ERRORS_TO_SILENCE)
    does_last = standard_errors(others.changes * beside) > n_errors
    is_inverted = hears & (correlation < -n_errors) & does_last

    is_far_often = count(own.is_far) >= MIN_RECURRENCES
    can_tell = is_far_often & others.do_share
    in_pauses, keeps_pauses = _is_far_in_pauses(own.is_far, others.levels, can_tell)
    in_pauses = Finding(*(holds & ~own.is_explained for holds in in_pauses))
    # Bursts that the others follow may be an interferer of several, but rare peaks of them are not.
    keeps_pauses |= own.is_explained & _are_rare(own.is_far)
    is_open = can_tell & ~keeps_pauses
    alone = _rises_alone(own, others, around) if is_open.any() else Finding(is_open, is_open)
    seems = is_open & (in_pauses.seems | (is_loud & alone.seems))
    is_proven = is_open & (in_pauses.is_proven | (is_loud & alone.is_proven))
    # A slow user leaves no proof in some memories, and an interferer may keep a few pauses.
    since_proof = np.where(seems, 0, last.since_proof + n_memories * (1 + keeps_pauses))
    stays = last.is_stranger & is_far_often & (since_proof < settings.PROOF_MEMORIES)

    is_suspect = seems | stays | (hears & (correlation < -settings.ERRORS_TO_STAY))
    # It must have told the network before, so that it is known whether most sensors are suspect.
    proven = is_inverted & last.is_suspect, (is_proven & last.is_suspect) | stays
    return Agreement(hears, is_suspect, *proven, since_proof)


def name_faults(agreement: Agreement, usual: FloatArray, is_far: BoolArray) -> AnyArray:
    """Indices into `FAULTS`. Nobody is at fault if most sensors that hear something are suspect.

    `usual` is the network's average of 1 for a sensor that hears, and -1 for one that is suspect.
    """
    is_outvoted = (agreement.is_inverted | agreement.is_stranger) & (usual > -SAME_READING)
    are_rare = _are_rare(is_far)
    return np.select(
        [~is_outvoted, agreement.is_inverted, are_rare], [SOUND, INVERTED, OUTLIERS], UNRELATED
    )


def _are_rare(is_far: BoolArray) -> BoolArray:
    return np.asarray(count(is_far) < settings.MAX_OUTLIER_SHARE * is_far.shape[-1])


def _is_far_in_pauses(
    is_far: BoolArray, levels: FloatArray, rows: BoolArray
) -> tuple[Finding, BoolArray]:
    """Where the others' `levels` show clear pauses: whether a sensor is far over its floor in them.

    Also gives where it clearly is not. Only these `rows` are looked at.
    """
    found = np.zeros((3, *rows.shape), bool)
    if not (chosen := rows[..., 0]).any():
        return Finding(found[0], found[1]), found[2]
    far = 1.0 * is_far[chosen]
    floor, deviation = find_floor(levels[chosen])
    z = ratio(levels[chosen] - floor, deviation)
    is_pause = (z < 1) & (_beside(z) < settings.PAUSE_BESIDE)
    is_burst = z > SIGNIFICANT
    # Deep fades pass for pauses. Their number shows in the slots just over those.
    pauses = is_pause - settings.FADES_IN_PAUSES * (np.abs(z - SIGNIFICANT) < 1)
    is_clear = (count(is_burst) > MIN_IDLE_SHARE * z.shape[-1]) & (count(pauses) > FEW_VALUES)

    in_bursts = ratio(dot(is_burst, far), count(is_burst))
    n_far = dot(pauses, far)
    seems = (n_far > settings.STRANGE_SHARE * in_bursts * count(pauses)) & (n_far > MIN_RECURRENCES)
    low = 1.0 * ~is_burst
    faint_rise = weighted_mean(z, low * far) - weighted_mean(z, low * (1 - far))
    hears_in_turn = in_bursts * count(pauses) < settings.IN_TURN_SHARE * n_far
    seems &= (faint_rise < settings.FAINT_RISE) & ~hears_in_turn
    is_proven = seems & (n_far > SIGNIFICANT * np.sqrt(dot(pauses**2, far)))
    keeps = dot(is_pause, far) < settings.STRANGE_SHARE / 2 * in_bursts * count(is_pause)
    keeps &= in_bursts > settings.KEPT_BURSTS
    found[:, chosen] = is_clear & np.array([seems, is_proven, keeps])
    return Finding(found[0], found[1]), found[2]


def _rises_alone(own: Readings, others: Others, around: FloatArray) -> Finding:
    """Whether the others rise by too little in a sensor's loud slots.

    It is linear in their votes, and so works where they hear too weakly to show a pause.
    """
    loudness = np.maximum(own.excess, 0)
    loud = ratio(loudness, count(loudness))
    # Where sensors move or are shadowed, what others hear at other times tells against nobody.
    nearby = np.abs(ndimage.uniform_filter1d(loud, settings.NEARBY_SLOTS))
    shared = nearby * others.shared
    power = count(shared)
    others_hear = power > settings.ERRORS_TO_SILENCE * np.sqrt(dot(shared, shared))
    lasting = np.clip(ratio(dot(nearby * others.changes, _beside(others.changes)), power), 0, 1)
    usual = np.sqrt(np.abs(power)) * (1 + 2 * lasting) * _height(own, loud, nearby)

    others_rise = dot(loud, around)
    stretches = block_sums(loud, max(loud.shape[-1] // settings.ALIKE_VOTES, 1))
    error = np.sqrt(dot(nearby, around**2) * dot(stretches, stretches))
    needed = np.minimum(
        settings.MIN_CONFIRMATION * usual, usual - (settings.ERRORS_TO_SILENCE - 1) * error
    )
    seems = others_hear & (others_rise < settings.FULL_CONFIRMATION * usual)
    return Finding(seems, seems & (others_rise < needed))


def _height(own: Readings, loud: FloatArray, nearby: FloatArray) -> FloatArray:
    """How high a sensor's own signal stands in its `loud` slots, over its deviation: up to 1.

    It is low on a channel that is mostly busy, and so is the others' rise.
    It is measured on the slots beside, since noise helped to make the loud ones loud.
    A sudden slot has no signal beside it, and counts in full.
    """
    beside = _beside(own.changes)
    height = ratio(dot(loud, beside), np.sqrt(np.abs(dot(nearby, own.changes * beside))))
    is_sudden = own.excess > _beside(own.excess) + SIGNIFICANT
    return np.minimum(np.maximum(height, 0) + dot(loud, is_sudden), 1)


def _beside(values: FloatArray) -> FloatArray:
    """The mean of the slot before and the slot after."""
    total = np.zeros(values.shape)
    total[..., 1:] = values[..., :-1]
    total[..., :-1] += values[..., 1:]
    return total / 2

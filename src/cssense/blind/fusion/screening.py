"""Which sensors contradict a signal that the others hear.

A few loud sensors can take the fused series over, so this goes by a vote in which each sensor's
signal counts about the same. In each slot a sensor votes in one of two halves, chosen at random.
What the halves have in common is then heard by two sensors or more.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from cssense._base.arithmetic import ratio
from cssense._base.storing import record
from cssense._base.types import AnyArray, BoolArray, FloatArray
from cssense.blind.fusion import settings
from cssense.blind.robust import SAME_READING, block_sums, count, dot, filled, mean_of, quantiles
from cssense.blind.series.settings import SIGNIFICANT

FAULTS = ("", "stuck", "inverted", "unrelated", "outliers")
SOUND, STUCK, INVERTED, UNRELATED, OUTLIERS = range(len(FAULTS))
_QUARTILES_APART = 2 * special.ndtri(0.75)  # of a Gaussian law, in deviations


@record
class Voting(NamedTuple):
    """How a sensor bounds, centres and scales a root. Its vote is that, less its running mean."""

    least: FloatArray
    most: FloatArray
    centre: FloatArray
    scale: FloatArray


def find_voting(roots: FloatArray, is_related: BoolArray) -> tuple[Voting, FloatArray]:
    """Levels whose signal has about the variance 1, and the evidence of that signal.

    The signal is what lasts from one slot to the next, and the evidence is in standard errors
    beyond chance. One that has none, but `is_related` to the vote, may hear a signal alone.
    """
    lower, median, upper = np.moveaxis(quantiles(roots, [0.25, 0.5, 0.75]), -1, 0)[..., None]
    reach = SIGNIFICANT * (upper - lower) / _QUARTILES_APART
    bounded = np.clip(roots, median - reach, median + reach)
    mean = mean_of(bounded)
    centred = filled(bounded - mean) * (reach > SAME_READING * median)
    square = dot(centred, centred)
    n_values = count(~np.isnan(roots))

    lasting = ratio(dot(centred[..., 1:], centred[..., :-1]), square)
    evidence = np.maximum(lasting * np.sqrt(n_values) - SIGNIFICANT, 0)
    signal_share = np.maximum(lasting, 0) + settings.MIN_SIGNAL_SHARE
    # Or a few strong sensors would outvote many weak ones, until those had proof of their own.
    is_likely = is_related & (lasting * np.sqrt(n_values) > settings.ERRORS_TO_STAY)
    has_signal = (evidence > 0) | is_likely
    weight = np.where(has_signal, 1 / np.sqrt(signal_share), settings.DEAF_VOTE * (1 + is_related))
    scale = ratio(weight, np.sqrt(ratio(square, n_values)))
    return Voting(median - reach, median + reach, mean, scale), evidence


@record
class Agreement(NamedTuple):
    """How each sensor agrees with the others."""

    is_related: BoolArray  # Its votes go with the others', or against them.
    others_hear: BoolArray  # Two others or more share a signal at the times when it is loud.
    is_suspect: BoolArray  # It seems to contradict them, with or without proof.
    is_inverted: BoolArray
    is_unconfirmed: BoolArray

    @property
    def contradicts(self) -> BoolArray:
        """Whether it is inverted or unconfirmed."""
        return self.is_inverted | self.is_unconfirmed


def without_own(
    cast: FloatArray, own_half: FloatArray, other_half: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Both halves of the vote, less what a sensor has `cast` itself."""
    own_weight = ratio(dot(own_half - other_half, cast), dot(cast, cast))
    return own_half - own_weight * cast, other_half


def compare(
    votes: FloatArray,
    excess: FloatArray,
    hears: BoolArray,
    halves: tuple[AnyArray, AnyArray],
    last: Agreement,
) -> Agreement:
    """Hold each sensor's `votes` and `excess` against the others' votes in the two `halves`."""
    own_half, other_half = halves
    others = own_half + other_half
    beside = _beside(others)
    # With its neighbouring slots, a signal that lasts counts for more than lies told in concert.
    around = others + 2 * beside

    n_errors = np.where(last.is_inverted, settings.ERRORS_TO_STAY, settings.ERRORS_TO_SILENCE)
    correlation = standard_errors(votes * around)
    is_inverted = hears & (correlation < -n_errors) & (standard_errors(others * beside) > n_errors)

    n_errors = np.where(last.is_unconfirmed, settings.ERRORS_TO_STAY, settings.ERRORS_TO_SILENCE)
    loudness = np.maximum(excess, 0)
    loud = ratio(loudness, count(loudness))
    # Where sensors move or are shadowed, what others hear at other times tells against nobody.
    nearby = np.abs(ndimage.uniform_filter1d(loud, 4 * settings.VOTE_SLOTS))
    shared = 4 * nearby * own_half * other_half
    power = count(shared)
    others_hear = power > n_errors * np.sqrt(dot(shared, shared))
    lasting = np.clip(ratio(dot(nearby * others, beside), power), 0, 1)
    usual = np.sqrt(np.abs(power)) * (1 + 2 * lasting) * _height(votes, excess, loud, nearby)
    others_rise = dot(loud, around)
    stretches = block_sums(loud, max(loud.shape[-1] // settings.ALIKE_VOTES, 1))
    error = np.sqrt(dot(nearby, around**2) * dot(stretches, stretches))
    needed = (
        np.where(last.is_unconfirmed, settings.FULL_CONFIRMATION, settings.MIN_CONFIRMATION) * usual
    )
    seems_unconfirmed = (
        is_loud(excess) & others_hear & (others_rise < settings.FULL_CONFIRMATION * usual)
    )
    is_unconfirmed = seems_unconfirmed & (
        others_rise < np.minimum(needed, usual - (n_errors - 1) * error)
    )
    is_related = np.abs(correlation) > SIGNIFICANT
    is_suspect = seems_unconfirmed | (
        (hears | is_related) & (correlation < -settings.ERRORS_TO_STAY)
    )
    # It must have told the network before, so that it is known whether most sensors are suspect.
    proven = is_inverted & last.is_suspect, is_unconfirmed & last.is_suspect
    return Agreement(is_related, others_hear, is_suspect, *proven)


def name_faults(agreement: Agreement, usual: FloatArray, is_far: BoolArray) -> AnyArray:
    """Indices into `FAULTS`. Nobody is at fault if most sensors that hear something are suspect.

    `usual` is the network's average of 1 for a sensor that hears, and -1 for one that is suspect.
    """
    is_outvoted = agreement.contradicts & (usual > -SAME_READING)
    are_rare = count(is_far) < settings.MAX_OUTLIER_SHARE * is_far.shape[-1]
    return np.select(
        [~is_outvoted, agreement.is_inverted, are_rare], [SOUND, INVERTED, OUTLIERS], UNRELATED
    )


def hear_different_users(votes: FloatArray, is_read: BoolArray) -> bool:
    """Whether, in any trial, two sensors each share a signal with another, and none between them.

    Sensors that hear one user correlate by the product of two factors that are at most 1. So any
    two of them correlate by at least the product of their highest correlations. That is tested
    in parts of the memory, since sensors that move or are shadowed may hear one user in turn.
    """
    lasting = dot(votes[..., 1:], votes[..., :-1])
    clearest = np.argsort(-lasting, axis=-2)[..., : settings.MOST_COMPARED, :]
    votes = np.take_along_axis(votes, clearest, axis=-2)
    parts = np.array_split(votes, settings.COMPARED_PARTS, axis=-1)
    units = [ratio(part, np.sqrt(dot(part, part))) for part in parts]
    correlations = np.array([unit @ unit.swapaxes(-1, -2) for unit in units])
    highest = (np.abs(correlations) * (1 - np.eye(votes.shape[-2]))).max(axis=-1, keepdims=True)
    shares_signal = highest.min(axis=0) > settings.SHARED_CORRELATION
    is_unrelated = np.abs(correlations.mean(axis=0)) < settings.SHARED_CORRELATION**2 / 2
    both_share = shares_signal & shares_signal.swapaxes(-1, -2)
    read = np.take_along_axis(is_read, clearest, axis=-2).astype(float)
    is_comparable = read @ read.swapaxes(-1, -2) >= settings.LEAST_JOINT_READINGS
    return bool(np.any(both_share & is_unrelated & is_comparable))


def _height(
    votes: FloatArray, excess: FloatArray, loud: FloatArray, nearby: FloatArray
) -> FloatArray:
    """How high a sensor's own signal stands in its `loud` slots, over its deviation: up to 1.

    It is low on a channel that is mostly busy, and so is the others' rise.
    It is measured on the slots beside, since noise helped to make the loud ones loud.
    A sudden slot has no signal beside it, and counts in full.
    """
    beside = _beside(votes)
    height = ratio(dot(loud, beside), np.sqrt(np.abs(dot(nearby, votes * beside))))
    is_sudden = excess > _beside(excess) + SIGNIFICANT
    return np.minimum(np.maximum(height, 0) + dot(loud, is_sudden), 1)


def _beside(values: FloatArray) -> FloatArray:
    """The mean of the slot before and the slot after."""
    total = np.zeros(values.shape)
    total[..., 1:] = values[..., :-1]
    total[..., :-1] += values[..., 1:]
    return total / 2


def is_loud(excess: FloatArray) -> BoolArray:
    """Whether a sensor is beyond its noise often and far enough to sway decisions."""
    return np.asarray(count(np.maximum(excess, 0)) > settings.MIN_LOUDNESS * excess.shape[-1])


def standard_errors(terms: FloatArray) -> FloatArray:
    """The sum of each row over its standard error. Neighbouring terms may be alike."""
    total = count(terms)
    blocks = block_sums(terms, 4 * settings.N_BLOCKS)
    scatter = count((blocks - total / blocks.shape[-1]) ** 2)
    return ratio(total, np.sqrt(np.maximum(scatter, dot(terms, terms))))

"""The vote: what the other sensors hear, with each one's signal counting about the same.

A few loud sensors can take the fused series over, so weights and strangers go by this instead.
A sensor sends its bounded level, and that level's change with a random sign. The signs part the
sensors into two halves, anew in each slot. What the halves have in common, two sensors hear.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from cssense._base.arithmetic import ratio
from cssense._base.storing import record
from cssense._base.types import BoolArray, FloatArray
from cssense.blind.fusion import settings
from cssense.blind.fusion.ears import Ears
from cssense.blind.fusion.message import JUMP, Heard, Votes
from cssense.blind.robust import (
    as_rows,
    dot,
    filled,
    kept_through,
    mean_of,
    quantiles,
    standard_errors,
)
from cssense.blind.series.limits import WANDER_REACH
from cssense.blind.series.settings import FAR, MIN_IDLE_SHARE


@record
class Voting(NamedTuple):
    """How a sensor bounds, centres and scales a root, to make it a level."""

    least: FloatArray
    most: FloatArray
    centre: FloatArray
    scale: FloatArray


def bounds_of(ears: Ears) -> tuple[FloatArray, FloatArray]:
    """The least and the most that a root counts as, so that no rare reading decides."""
    most = np.maximum(1 + settings.MOST_VOTED * ears.noise, WANDER_REACH)
    return ears.floor * (1 - FAR * ears.noise), ears.floor * most


def find_voting(ears: Ears, deviation: FloatArray, signal: FloatArray) -> Voting:
    """For changes of this `deviation`, so that the `signal` in them has a variance near 1."""
    share = ratio(signal, deviation) ** 2
    weight = (
        share
        / (share + settings.VOTE_SHARE) ** 1.5
        * (1 - settings.CLEAR_VOTE_CUT * np.minimum(share, 1))
    )
    weight = np.maximum(weight, settings.DEAF_VOTE)
    scale = ratio(weight, np.maximum(deviation, 1) * ears.floor * ears.noise)
    return Voting(*bounds_of(ears), ears.floor, scale)


class Others(NamedTuple):
    """The remembered votes of all sensors but one."""

    levels: FloatArray
    changes: FloatArray
    shared: FloatArray  # Its mean is the variance of the signal that two or more of them hear.
    do_share: BoolArray  # There is such a signal,
    recurs: BoolArray  # and it is more than one jump.


def others_of(own: Votes, heard: Heard) -> Others:
    """Take a sensor's `own` votes out of those that it has `heard`."""
    own_weight = ratio(dot(heard.signed, own.signed), dot(own.signed, own.signed))
    levels = heard.levels - own_weight * own.levels
    changes = heard.changes - own_weight * own.changes
    signed = heard.signed - own_weight * own.signed
    # That is four times the product of the halves. A drift that all have is no signal.
    shared = (changes - mean_of(changes)) ** 2 - signed**2
    recurs = standard_errors(shared) > settings.SHARED_ERRORS
    do_share = recurs if recurs.all() else recurs | _is_one_jump(levels, signed, heard.seams)
    return Others(levels, changes, shared, do_share, recurs)


def _is_one_jump(levels: FloatArray, signed: FloatArray, seams: FloatArray) -> BoolArray:
    """Whether a common jump spans most of the `levels`. A slow user gives no other evidence."""
    from cssense.blind.fusion.kernels import find_common

    rows = as_rows(levels)
    sums = np.zeros(len(rows), JUMP)
    seams = as_rows(np.broadcast_to(seams, levels.shape)).copy()
    changes, is_common = find_common(rows, as_rows(signed), np.zeros(rows.shape, bool), seams, sums)
    highest = np.max(np.abs(changes), axis=1, where=is_common, initial=0)
    span = np.ptp(quantiles(rows, [MIN_IDLE_SHARE, 1 - MIN_IDLE_SHARE]), axis=1)
    return np.asarray(highest > span / 2).reshape(*levels.shape[:-1], 1)


def jump_together(own: FloatArray, others: FloatArray) -> BoolArray:
    """Whether two series of levels jump clearly, the same way and in the same slot."""
    span = settings.JUMP_SLOTS
    if own.shape[-1] < settings.CALM_SLOTS + 2 * span:
        return np.zeros((*own.shape[:-1], 1), bool)
    levels = np.array([own, others])
    sums = np.cumsum(kept_through(filled(levels), np.isnan(levels)), axis=-1)
    jumps = sums[..., 2 * span :] - 2 * sums[..., span:-span] + sums[..., : -2 * span]
    # Held readings and wander make that scatter more than the noise of one slot explains.
    usual = quantiles(np.abs(jumps[..., :: span // 4]), [0.5]) / special.ndtri(0.75)
    squares = ratio(jumps, usual) ** 2
    highest = ndimage.maximum_filter1d(squares, 2 * span)
    is_jump = (squares > settings.JUMP_ERRORS**2) & (squares > highest - settings.JUMP_TIMING)
    return np.asarray((is_jump.all(axis=0) & (jumps[0] * jumps[1] > 0)).any(axis=-1, keepdims=True))

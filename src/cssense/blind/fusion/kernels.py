"""A slot's message, compiled: writing it, and reading its average. Each row is one sensor.

The plain twins are in `tests/twins/fusion.py`.
"""

import math

import numpy as np

from cssense._base.jit import kernel
from cssense._base.types import AnyArray, BoolArray, FloatArray
from cssense.blind.fusion import settings
from cssense.blind.fusion.message import (
    MOST_FLOORS,
    N_CONSTANTS,
    NOISE_GAIN,
    PLAIN_FROM,
    PLAIN_SCALE,
    Heard,
)

_N_HEARD = len(Heard._fields)
_KEPT = 1 - 1 / settings.VOTE_SLOTS


@kernel
def write(
    roots: FloatArray,
    p_values: FloatArray,
    is_unknown: BoolArray,
    senders: AnyArray,
    means: FloatArray,
    first_slot: int,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The six numbers of each slot. `means` are the running means of the sensors' vote levels.

    Also returns the `Votes`, stacked, and the running means after the last slot.
    """
    n_rows, n_slots = roots.shape
    sent = np.zeros((6, n_rows, n_slots))
    votes = np.empty((3, n_rows, n_slots))
    means = means.copy()
    for row in range(n_rows):
        sender = senders[row]
        for t in range(n_slots):
            root = roots[row, t]
            slot = first_slot + t
            level = 0.0
            if not math.isnan(root / sender.floor):
                weight = sender.weight * (settings.LEAST_WEIGHT if is_unknown[row, t] else 1.0)
                # Rises are mostly near zero, so a link's error on them is small.
                sent[0, row, t] = weight * (min(root / sender.floor, MOST_FLOORS) - 1)
                sent[1, row, t] = weight
                sent[2, row, t] = (weight * sender.noise) ** 2
            if p_values[row, t] < 1 and sender.is_sound:
                sent[2, row, t] = -PLAIN_SCALE / p_values[row, t]
            if not math.isnan(root + sender.centre + sender.scale):
                level = (
                    (min(max(root, sender.least), sender.most) - sender.centre)
                    * sender.scale
                    * sender.is_sound
                )
            change = level - means[row]
            means[row] = level - _KEPT * change
            is_first = (sender.seed >> np.uint64(slot % settings.HALF_PERIOD)) & np.uint64(1) > 0
            sign = 1 if is_first else -1
            votes[0, row, t] = sent[3, row, t] = level
            votes[1, row, t] = sent[4, row, t] = sign * change
            votes[2, row, t] = change
            turn = slot % N_CONSTANTS
            sent[5, row, t] = (sign if turn == NOISE_GAIN else 1) * sender.constants[turn]
    return sent, votes, means


@kernel
def read(averaged: FloatArray) -> FloatArray:
    """The fields of `Heard`, stacked, but for the noise gain. Each column is a sensor's slot."""
    heard = np.zeros((_N_HEARD, averaged.shape[1]))
    heard[3:6] = averaged[3:]
    for column in range(averaged.shape[1]):
        total = averaged[0, column]
        weight = averaged[1, column]
        power = averaged[2, column]
        is_plain = abs(power) > PLAIN_FROM
        has_arrived = weight > 0 and (power > 0 or is_plain)  # A noisy link can turn their signs.
        heard[0, column] = 1 + total / weight if has_arrived else np.nan
        heard[1, column] = power / weight**2 if has_arrived and not is_plain else np.nan
        heard[2, column] = min(PLAIN_SCALE / abs(power), 0.5) if is_plain else 1.0
    return heard


@kernel
def find_common(
    levels: FloatArray, signed: FloatArray, is_strong: BoolArray, seams: FloatArray, sums: AnyArray
) -> tuple[FloatArray, BoolArray]:
    """The slots in which the two halves of the vote show one jump. `sums` of `JUMP` move on.

    A sensor is in one half at a time, so their product is zero on average if only one has moved.
    """
    is_common = np.zeros(levels.shape, np.bool_)
    changes = np.empty(levels.shape)
    for row in range(len(levels)):
        own = sums[row]
        for t in range(levels.shape[1]):
            change = changes[row, t] = levels[row, t] - own.level
            own.level = levels[row, t] - _KEPT * change
            a, b = (change + signed[row, t]) / 2, (change - signed[row, t]) / 2
            own.jump = max(_KEPT * own.jump, abs(a + b - own.last) * (1 - seams[row, t]))
            own.last = a + b
            # More than the last jump explains is wander, or two steps in turn.
            own.n_calm = (own.n_calm + 1) * (not is_strong[row, t])
            is_sudden = own.n_calm >= settings.CALM_SLOTS and abs(
                a + b
            ) < own.jump + settings.JUMP_SLACK * math.sqrt(own.noise)
            own.product = _KEPT * own.product + is_sudden * a * b
            own.variance = _KEPT**2 * own.variance + is_sudden * own.noise * (a * a + b * b) / 2
            is_common[row, t] = (
                own.variance > 0 and own.product > settings.COMMON_ERRORS * math.sqrt(own.variance)
            )
            if a != b:
                own.n_slots = min(own.n_slots + 1, settings.VOTE_NOISE_SLOTS)
                most = (
                    settings.MOST_NOISE * own.noise
                    if own.n_slots > settings.VOTE_SLOTS
                    else math.inf
                )
                own.noise += (min((a - b) ** 2, most) - own.noise) / own.n_slots
    return changes, is_common

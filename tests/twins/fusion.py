"""One sensor's messages, and what it makes of their average."""

import numpy as np
from scipy import signal, stats

from cssense.blind.fusion import settings
from cssense.blind.fusion.message import (
    MOST_FLOORS,
    N_CONSTANTS,
    NOISE_GAIN,
    PLAIN_FROM,
    PLAIN_SCALE,
)
from cssense.blind.series import settings as plain
from cssense.blind.series.settings import FAR

KEPT = 1 - 1 / settings.VOTE_SLOTS


def hear(roots, floor, deviation, plain_from, low, cusum=0.0):
    """Each slot's p-value and whether its floor is unknown, and the fields of `Falls`."""
    z = (roots - floor) / deviation
    p_values = np.where(roots > plain_from, np.maximum(stats.norm.sf(z), plain.LEAST_P_VALUE), 1)
    steps = np.clip((low - roots) / deviation, -plain.FALL_RELEASE, plain.FALL_MOST)
    cusums = []
    for step, height in zip(steps, z, strict=True):
        is_hidden = cusum > plain.FALL_LIMIT and height >= FAR
        if not (np.isnan(step) or is_hidden):
            cusum = np.clip(cusum + step, 0, plain.FALL_CEILING)
        cusums.append(cusum)
    cusums = np.array(cusums)
    is_unknown = (cusums > plain.FALL_LIMIT) | ((roots < low) & (z < -FAR))
    return p_values, is_unknown, cusum, np.argmax(np.r_[cusums[::-1], 0] == 0)


def write(roots, p_values, is_unknown, sender, running_mean, first_slot):
    """The six numbers of each slot, the sensor's `Votes`, and the running mean after them."""
    slots = first_slot + np.arange(len(roots))
    relative = np.minimum(roots / sender.floor, MOST_FLOORS)
    weights = sender.weight * ~np.isnan(relative) * np.where(is_unknown, settings.LEAST_WEIGHT, 1)
    is_plain = (p_values < 1) & (sender.is_sound > 0)

    bounded = np.clip(roots, sender.least, sender.most)
    levels = np.nan_to_num((bounded - sender.centre) * sender.scale * sender.is_sound)
    changes, state = signal.lfilter([1, -1], [1, -KEPT], levels, zi=[-running_mean])
    signs = 2 * ((int(sender.seed) >> slots % settings.HALF_PERIOD) % 2) - 1

    turns = slots % N_CONSTANTS
    sent = [
        weights * np.nan_to_num(relative - 1),
        weights,
        np.where(is_plain, -PLAIN_SCALE / p_values, (weights * sender.noise) ** 2),
        levels,
        signs * changes,
        np.where(turns == NOISE_GAIN, signs, 1) * sender.constants[turns],
    ]
    return sent, [levels, signs * changes, changes], -state[0]


def read(averaged):
    """The fields of `Heard`."""
    total, weight, power, *rest = averaged
    is_plain = np.abs(power) > PLAIN_FROM
    weight = np.where((weight > 0) & ((power > 0) | is_plain), weight, np.nan)
    p_values = np.minimum(PLAIN_SCALE / np.maximum(np.abs(power), 1), 0.5)
    variances = np.where(is_plain, np.nan, power / weight**2)
    return (
        1 + total / weight,
        variances,
        np.where(is_plain, p_values, 1),
        *rest,
        0 * total,
        0 * total,
    )


def find_common(levels, signed, is_strong, seams):
    """The changes of one series' levels, and where both halves jump."""
    changes = signal.lfilter([1, -1], [1, -KEPT], levels)
    first, second = (changes + signed) / 2, (changes - signed) / 2
    jumps = np.abs(np.diff(changes, prepend=0)) * (1 - seams)
    jump = product = variance = noise = n_calm = 0.0
    is_common = []
    for t, (a, b) in enumerate(zip(first, second, strict=True)):
        jump = max(KEPT * jump, jumps[t])
        n_calm = 0 if is_strong[t] else n_calm + 1
        product, variance = KEPT * product, KEPT**2 * variance
        if n_calm >= settings.CALM_SLOTS and abs(changes[t]) < jump + settings.JUMP_SLACK * np.sqrt(
            noise
        ):
            product, variance = product + a * b, variance + noise * (a**2 + b**2) / 2
        is_common.append(variance > 0 and product > settings.COMMON_ERRORS * np.sqrt(variance))
        most = settings.MOST_NOISE * noise if t >= settings.VOTE_SLOTS else np.inf
        noise += (min(signed[t] ** 2, most) - noise) / min(t + 1, settings.VOTE_NOISE_SLOTS)
    return changes, is_common

"""The floor among levels, and what stands out from it. A level is an energy in dB."""

import math
from typing import NamedTuple

import numpy as np

from cssense._base.types import BoolArray, FloatArray

# A receiver's gain wanders. A smaller rise than this does not by itself prove a signal.
WANDER_DB = 1.0
# The floor holds at least this share of the slots. Anything rarer below it is a dip.
MIN_SHARE = 0.01

_ONE_SIGMA = 0.8413  # the normal law's distribution function at 1
_MIN_VALUES = 16


class Floor(NamedTuple):
    """The lowest mode of some levels: its median, its spread upwards, and where it ends."""

    level: float
    spread: float
    top: float


def find_floor(levels: FloatArray) -> Floor:
    """Walk up the sorted levels until their density has fallen well below its first peak.

    Noise of any degrees of freedom has one mode in dB. The density is measured by the width of a
    fixed number of neighbours, so it needs no bin size.
    """
    ordered = np.sort(levels)
    n_near = max(int(len(ordered) * MIN_SHARE), _MIN_VALUES // 2)
    stride = max(n_near // 8, 1)
    widths = ordered[n_near::stride] - ordered[:-n_near:stride]
    # Two standard deviations down a Gaussian's flank, or more where few values measure it.
    fall = math.exp(max(2, 8 / math.sqrt(n_near)))
    thin = np.flatnonzero(widths > np.maximum(fall * np.minimum.accumulate(widths), WANDER_DB / 2))
    if thin.size:
        first = thin[0] * stride
        ordered = ordered[: first + np.argmax(np.diff(ordered[first : first + n_near + 1])) + 1]
    return _describe(ordered)


def stands_out(levels: FloatArray, floor: Floor) -> BoolArray:
    """The slots that noise at `floor` cannot explain, alone or as a stretch of 4, 16 or 64."""
    found: BoolArray = levels > _reach(floor, int(np.sum(levels <= floor.top)), len(levels))
    for width in (4, 16, 64):
        rest = np.flatnonzero(~found)
        blocks = rest[: len(rest) // width * width].reshape(-1, width)
        if len(blocks) < _MIN_VALUES:
            break
        # The blocks' own spread is measured, since a real floor is not white.
        means = levels[blocks].mean(axis=1)
        found[blocks[means > _reach(_describe(means), len(means), len(means))]] = True
    return found


def _describe(levels: FloatArray) -> Floor:
    median, upper, top = np.quantile(levels, [0.5, _ONE_SIGMA, 1]).tolist()
    return Floor(median, upper - median, top)


def _reach(floor: Floor, n_floor: int, n_slots: int) -> float:
    """A level that noise does not reach. In dB, its upper tail is lighter than a Gaussian's."""
    sigmas = (math.sqrt(2 * math.log(n_slots)) + 1.5) * (1 + 4 / math.sqrt(n_floor) + 16 / n_floor)
    return floor.level + max(sigmas * floor.spread, WANDER_DB)

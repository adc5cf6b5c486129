"""What a sensor sends in each slot: six numbers, which the network averages once.

With its weight w, its noise s and its root r over its floor, they are ``w (r - 1)``, ``w``,
``(w s)**2``, its vote in one of two halves, and one of its `Constants`.
"""

from typing import NamedTuple

import numpy as np

from cssense._base.arithmetic import ratio
from cssense._base.storing import record
from cssense._base.types import BoolArray, FloatArray, IntArray
from cssense.blind.fusion.screening import Voting

# No cube root counts as more than so many floors, which is 180 dB.
MOST_FLOORS = 1e6


@record
class Constants(NamedTuple):
    """What changes only at a refit, as columns. The slots carry one each, in turn."""

    takes_part: FloatArray  # 1 or 0. The next three are multiplied by it.
    log_noise: FloatArray
    rise: FloatArray
    rise_variance: FloatArray  # the square of its standard error
    agrees: FloatArray  # 1 for a sensor that hears a signal, but -1 if it is suspect
    noise_gain: FloatArray  # A random sign is sent, and its average is squared.

    @property
    def noise(self) -> FloatArray:
        """Of an average: the geometric mean of the sensors' noise, or NaN if none takes part."""
        return np.exp(np.clip(ratio(self.log_noise, self.takes_part, np.nan), -30, 0))

    @classmethod
    def heard(cls, received: FloatArray, slots: IntArray) -> "Constants":
        """The network's average of each, from what was `received` in these slots."""
        turns = slots % N_CONSTANTS
        received = np.where(turns == NOISE_GAIN, received**2, received)
        is_its_turn = turns[:, None] == np.arange(N_CONSTANTS)
        means = received @ ratio(is_its_turn, is_its_turn.sum(axis=0))
        return cls(*np.moveaxis(means[..., None], -2, 0))


N_CONSTANTS = len(Constants._fields)
NOISE_GAIN = Constants._fields.index("noise_gain")

# All that a sensor needs to write its messages, until it learns again.
SENDER = np.dtype(
    (
        np.record,
        [
            *((name, "f8") for name in ("floor", "weight", "noise", "is_sound", *Voting._fields)),
            ("seed", "u8"),
            ("constants", "f8", (N_CONSTANTS,)),
        ],
    )
)


class Votes(NamedTuple):
    """A sensor's own votes."""

    all: FloatArray
    cast: FloatArray  # 0 while it is silenced
    is_first: FloatArray  # 1 where it voted in the first half of the network


class Heard(NamedTuple):
    """What a sensor makes of the averaged messages."""

    roots: FloatArray  # the weighted mean; NaN where no sensor had a reading
    variances: FloatArray  # of its noise
    first_votes: FloatArray
    second_votes: FloatArray
    constants: FloatArray

    def halves(self, is_first: BoolArray) -> tuple[FloatArray, FloatArray]:
        """The votes of each sensor's own half, and of the other."""
        first, second = self.first_votes, self.second_votes
        return np.where(is_first, first, second), np.where(is_first, second, first)

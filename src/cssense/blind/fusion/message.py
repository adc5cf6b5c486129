"""What a sensor sends in each slot: six numbers, which the network averages once.

With its weight w, its noise s and its root r over its floor, they are ``w (r - 1)``, ``w``,
``(w s)**2``, its vote in one of two halves, and one of its `Constants`.
"""

from typing import NamedTuple

import numpy as np

from cssense._base.arithmetic import ratio
from cssense._base.storing import record
from cssense._base.types import FloatArray, IntArray

# No cube root counts as more than so many floors, which is 180 dB.
MOST_FLOORS = 1e6
# A plain reading sends minus this over its p-value as its third number, which dwarfs any other.
# The average is then plain beyond the second figure, even where the sensor has a tiny share of it.
PLAIN_SCALE = 1e12
PLAIN_FROM = 1e5


@record
class Constants(NamedTuple):
    """What changes only at a refit, as columns. The slots carry one each, in turn."""

    takes_part: FloatArray  # 1 or 0. The next three are multiplied by it.
    log_noise: FloatArray
    rise: FloatArray
    rise_square: FloatArray
    agrees: FloatArray  # 1 for a sensor that hears a signal, but -1 if it is suspect
    noise_gain: FloatArray  # A random sign is sent, and its average is squared.
    jumps: FloatArray  # 1 for a sensor that has jumped with the others
    rounds: FloatArray  # 1 for one whose rounding shapes its readings

    @property
    def noise(self) -> FloatArray:
        """Of an average: the geometric mean of the sensors' noise, or NaN if none takes part."""
        return np.exp(np.clip(ratio(self.log_noise, self.takes_part, np.nan), -30, 0))

    @property
    def gain(self) -> FloatArray:
        """Of an average: the share of one sensor's variance that it leaves, or 1 if unknown."""
        gain = ratio(self.noise_gain, self.takes_part**2)
        return np.where(gain > 0, np.minimum(gain, 1), 1)

    @classmethod
    def heard(cls, received: FloatArray, slots: IntArray) -> "Constants":
        """The network's average of each, from what was `received` in these consecutive slots."""
        means = np.zeros((*received.shape[:-1], N_CONSTANTS))
        for first, turn in enumerate(slots[:N_CONSTANTS] % N_CONSTANTS):
            values = received[..., first::N_CONSTANTS]
            total = np.add.reduce(values**2 if turn == NOISE_GAIN else values, axis=-1)
            means[..., turn] = total / values.shape[-1]
        return cls(*np.moveaxis(means[..., None], -2, 0))


N_CONSTANTS = len(Constants._fields)
NOISE_GAIN = Constants._fields.index("noise_gain")

# All that a sensor needs to write its messages, until it learns again.
SENDER = np.dtype(
    (
        np.record,
        [
            *(
                (name, "f8")
                for name in (
                    "floor",
                    "weight",
                    "noise",
                    "is_sound",
                    "least",
                    "most",
                    "centre",
                    "scale",
                )
            ),
            ("seed", "u8"),
            ("constants", "f8", (N_CONSTANTS,)),
        ],
    )
)

# The running sums of `kernels.find_common`.
JUMP = np.dtype(
    (
        np.record,
        [
            (name, "f8")
            for name in (
                "level",
                "last",
                "jump",
                "product",
                "variance",
                "noise",
                "n_slots",
                "n_calm",
            )
        ],
    )
)


class Votes(NamedTuple):
    """A sensor's own votes."""

    levels: FloatArray  # 0 while it is silenced
    signed: FloatArray  # their changes, negated where it voted in the second half
    changes: FloatArray


class Heard(NamedTuple):
    """What a sensor makes of the averaged messages."""

    roots: FloatArray  # the weighted mean; NaN where no sensor had a reading
    variances: FloatArray  # of its noise; NaN in a plain slot
    plain: FloatArray  # the harmonic mean of the plain readings' p-values, or 1
    levels: FloatArray
    signed: FloatArray
    constants: FloatArray
    changes: FloatArray  # of the levels
    seams: FloatArray  # 1 in the first slot after the sensors have learnt, where all levels move

"""How the values of an average are cut into turns, each of which fits one message."""

import functools
import itertools
import math
import zlib
from typing import NamedTuple

from cssense.radio.messages import DOUBLE, FIXED_BYTES, MODULI, SINGLE, Precision

# A message has room for the weights of so many radios, unless that leaves none for two values.
# With the default detector's six values, that makes 99 bytes.
USUAL_LISTED = 10
# More would cost much time for little: folded, these give the noise to an eighth.
MOST_LISTED = 64
# A value, the weight of those that have it, and the weights of two radios.
MIN_BYTES = FIXED_BYTES + 3 * SINGLE.value_bytes + 2 * SINGLE.weight_bytes
# From this limit on there is room for double precision. LoRa's longest frame is shorter.
DOUBLE_FROM_BYTES = 256


class Frame(NamedTuple):
    """What a radio's messages may hold."""

    max_bytes: int
    precision: Precision
    most_listed: int

    @classmethod
    def of(cls, max_bytes: int, *, is_default: bool, has_dof: bool) -> "Frame":
        """The default detector keeps its messages short whatever the limit is.

        Without a given noise, it needs the weights only to tell one slot's noise from another's.
        """
        is_single = is_default or max_bytes < DOUBLE_FROM_BYTES
        most_listed = USUAL_LISTED if is_default and not has_dof else MOST_LISTED
        return cls(max_bytes, SINGLE if is_single else DOUBLE, most_listed)

    def room_for_values(self, n_listed: int) -> int:
        """The values that fit beside so many weights."""
        n_bytes = self.max_bytes - FIXED_BYTES - n_listed * self.precision.weight_bytes
        return min(n_bytes // self.precision.value_bytes - 1, MODULI.n_values - 1)

    def room_for_weights(self, n_values: int) -> int:
        """The radios that can be listed beside so many values."""
        n_bytes = self.max_bytes - FIXED_BYTES - (n_values + 1) * self.precision.value_bytes
        return min(n_bytes // self.precision.weight_bytes, self.most_listed)


class Layout(NamedTuple):
    """The turns of an average."""

    ends: tuple[int, ...]  # of each turn's values
    n_listed: int
    checksum: int


@functools.lru_cache(maxsize=64)
def lay_out(shapes: tuple[tuple[int, ...], ...], needs_weights: bool, frame: Frame) -> Layout:
    """Values that differ only along the first axis stay in one turn, or at least in pairs.

    They then meet the same losses.
    """
    room = max(frame.room_for_values(USUAL_LISTED if needs_weights else 0), 2)
    sizes = [0]
    for n_rows, *others in shapes:
        groups = [n_rows] if n_rows <= room else [2] * (n_rows // 2) + [1] * (n_rows % 2)
        for group in groups * math.prod(others):
            if sizes[-1] + group > room:
                sizes.append(0)
            sizes[-1] += group
    n_listed = frame.room_for_weights(max(sizes)) if needs_weights else 0
    checksum = zlib.crc32(repr((shapes, sizes, n_listed)).encode()) % MODULI.layout
    return Layout(tuple(itertools.accumulate(sizes)), n_listed, checksum)

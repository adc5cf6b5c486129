"""The weights w that the radios have in one radio's average, as far as a message has room.

They are *listed* by each radio's id. A list that grows too long is *folded* into a count sketch:
each weight is added to one of a few buckets, with a random sign. That keeps the sum of the squares
on average. It is linear, so any radio may fold at any time.
"""

import functools
import hashlib
from typing import NamedTuple

import numpy as np

from cssense._base.types import FloatArray

Weights = dict[int, float] | FloatArray  # listed, or folded

# A sum of squares is called rough if its standard error is more than this share of it.
_ROUGH = 0.05
# No average leaves less noise than that of so many radios. It keeps a sum of squares from being 0.
_MOST_RADIOS = 1e6


class Membership(NamedTuple):
    """What a radio has been told of its place in the network."""

    n_sensors: int | None
    row: int | None


def n_buckets(n_listed: int) -> int:
    """They take the room of the ids too. Their number is odd, which tells them from a list."""
    return 2 * n_listed - 1


def mix(terms: list[tuple[float, Weights]], n_listed: int) -> Weights:
    """The sum of each term's weights times its factor.

    Examples
    --------
    >>> mix([(0.5, {7: 1.0}), (0.5, {7: 0.5, 8: 0.5})], n_listed=2)
    {7: 0.75, 8: 0.25}
    """
    listed: dict[int, float] = {}
    folded = []
    for factor, weights in terms:
        if isinstance(weights, dict):
            for radio, weight in weights.items():
                listed[radio] = listed.get(radio, 0.0) + factor * weight
        else:
            folded.append(factor * weights)
    if not folded and len(listed) <= n_listed:
        return listed
    return np.asarray(sum(folded, _fold(listed, n_buckets(n_listed))))


class PowerSums(NamedTuple):
    """What a threshold needs of the weights."""

    exact: FloatArray | None  # all that are not zero, if they are known
    square: float  # the sum of their squares
    n_heard: float
    is_rough: bool = False

    def __call__(self, power: int) -> float:
        """``sum(w**power)``."""
        if not power:
            return self.n_heard
        if self.exact is None:
            return self.square ** (power - 1)
        return max(float(np.sum(self.exact**power)), _MOST_RADIOS ** (1.0 - power))


def power_sums(weights: Weights, membership: Membership) -> PowerSums:
    """Exact for a list, and for buckets that each hold one row. Else it errs on the quiet side."""
    n_sensors = membership.n_sensors
    if isinstance(weights, dict):
        return _exact(np.array(list(weights.values())))
    if n_sensors is None:
        return PowerSums(None, max(float(weights @ weights), 1 / _MOST_RADIOS), np.nan)
    has_row = membership.row is not None and membership.row < n_sensors
    if has_row and n_sensors <= len(weights):
        return _exact(np.abs(weights[weights != 0]))
    # With rows, only the weights' distance from equal ones need be estimated.
    uneven = weights - _of_equal_rows(n_sensors, len(weights)) if has_row else weights
    excess = float(uneven @ uneven)
    error = excess * np.sqrt(2 / len(weights))
    square = min(max(has_row / n_sensors + excess + error, 1 / n_sensors), 1)
    return PowerSums(None, square, n_sensors, is_rough=error > _ROUGH * square)


def _exact(weights: FloatArray) -> PowerSums:
    """They add up to 1, but for their rounding on the link."""
    weights = np.maximum(weights, 0)
    weights = weights / max(weights.sum(), 1 / _MOST_RADIOS)
    return PowerSums(weights, float(weights @ weights), len(weights))


def _fold(listed: dict[int, float], size: int) -> FloatArray:
    buckets = np.zeros(size)
    for radio, weight in listed.items():
        buckets[radio % size] += _sign(radio) * weight
    return buckets


@functools.lru_cache(maxsize=4096)
def _sign(radio: int) -> int:
    return 1 if hashlib.blake2b(str(radio).encode(), digest_size=1).digest()[0] % 2 else -1


@functools.lru_cache(maxsize=16)
def _of_equal_rows(n_sensors: int, size: int) -> FloatArray:
    return _fold(dict.fromkeys(range(n_sensors), 1 / n_sensors), size)

"""Statistics along the last axis of arrays that have missing values."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from cssense._base.arithmetic import ratio
from cssense._base.types import AnyArray, BoolArray, FloatArray

# Readings this close are the same reading. Without it, a last digit would make or break a tie.
SAME_READING = 1e-9
_ERROR_BLOCKS = 32  # each some bursts long, in a usual memory


def quantiles(values: FloatArray, shares: Sequence[float]) -> FloatArray:
    """The values at these shares of each row, on the last axis. NaN for a row that has none.

    Examples
    --------
    >>> quantiles(np.array([3, np.nan, 1, 2]), [0, 0.5])
    array([1., 2.])
    """
    if not values.shape[-1]:
        return np.full((*values.shape[:-1], len(shares)), np.nan)
    ordered = np.sort(values)
    at = np.asarray(shares)
    if not np.count_nonzero(np.isnan(ordered[..., -1])):  # NaN is sorted last
        return ordered[..., ((values.shape[-1] - 1) * at + 0.5).astype(int)]
    last = np.maximum(count(~np.isnan(values)) - 1, 0)
    return np.take_along_axis(ordered, (last * at + 0.5).astype(int), axis=-1)


def count(chosen: AnyArray) -> FloatArray:
    """The sum of each row, as a column."""
    # For short rows, and for booleans, this is several times as fast as `sum`.
    return dot(chosen.astype(float, copy=False), _ones(chosen.shape[-1]))


@functools.lru_cache(maxsize=16)
def _ones(length: int) -> FloatArray:
    return np.ones(length)


def count_stretches(chosen: BoolArray) -> FloatArray:
    """The runs of chosen slots in each row, as a column."""
    return count(chosen[..., 1:] & ~chosen[..., :-1]) + count(chosen[..., :1])


def dot(a: AnyArray, b: AnyArray) -> FloatArray:
    """The sum of products of each row, as a column."""
    return np.asarray(np.vecdot(a, b))[..., None]


def weighted_mean(values: FloatArray, weights: AnyArray, otherwise: float = 0.0) -> FloatArray:
    """The mean of the values that each row has, as a column."""
    if np.count_nonzero(missing := np.isnan(values)):
        values = np.where(missing, 0.0, values)
        weights = weights * ~missing
    return ratio(dot(weights, values), count(weights), otherwise)


def mean_of(values: FloatArray, otherwise: float = 0.0) -> FloatArray:
    """The same, with equal weights."""
    return weighted_mean(values, _ones(values.shape[-1]), otherwise)


def filled(values: FloatArray) -> FloatArray:
    """`values` with zero for NaN."""
    missing = np.isnan(values)
    return np.where(missing, 0.0, values) if np.count_nonzero(missing) else values


def kept_through(values: FloatArray, gaps: BoolArray) -> FloatArray:
    """`values`, where those in the `gaps` are the last one before.

    Examples
    --------
    >>> kept_through(np.array([1.0, 2, 3, 4]), np.array([False, True, True, False]))
    array([1., 1., 1., 4.])
    """
    if not np.count_nonzero(gaps):
        return values
    sources = np.maximum.accumulate(np.arange(gaps.shape[-1]) * ~gaps, axis=-1)
    return np.take_along_axis(values, sources, axis=-1)


def fresh_values(series: FloatArray) -> FloatArray:
    """The values that do not repeat the last one, without the gaps. NaN fills up each row.

    Examples
    --------
    >>> fresh_values(np.array([1, 1, np.nan, 4, 2]))
    array([ 1.,  4.,  2., nan, nan])
    """
    from cssense.blind.kernels import keep_fresh

    return keep_fresh(as_rows(series), SAME_READING).reshape(series.shape)


def fresh_steps(series: FloatArray) -> FloatArray:
    """The steps between those."""
    values = fresh_values(series)
    return values[..., 1:] - values[..., :-1]


def last_slots(parts: Sequence[FloatArray], n_slots: int) -> FloatArray:
    """The last `n_slots` of arrays that follow each other in time. It may be a view of one."""
    whole = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)
    return whole[..., -n_slots:]


def as_rows(values: AnyArray) -> FloatArray:
    """With all leading axes as one, as kernels take them."""
    return np.ascontiguousarray(values, float).reshape(
        math.prod(values.shape[:-1]), values.shape[-1]
    )


def step_deviation(steps: FloatArray, share: float) -> FloatArray:
    """The deviation of Gaussian noise, from that `share` of the steps between its values.

    A change of level makes one large step, and so does not count.
    """
    step = quantiles(np.abs(steps), [share])
    return np.asarray(step / (np.sqrt(2) * special.ndtri((1 + share) / 2)))


def block_sums(values: FloatArray, n_blocks: int) -> FloatArray:
    """The sums of so many stretches of each row, or of fewer if the rows are shorter."""
    n_slots = values.shape[-1]
    firsts = np.arange(0, n_slots, n_slots / min(n_blocks, n_slots))[:n_blocks].astype(int)
    return np.asarray(np.add.reduceat(values, firsts[firsts < n_slots], axis=-1))


def standard_errors(terms: FloatArray) -> FloatArray:
    """The sum of each row over its standard error. Neighbouring terms may be alike."""
    return ratio(count(terms), error_of_sum(terms, _ERROR_BLOCKS))


def error_of_sum(terms: FloatArray, n_blocks: int) -> FloatArray:
    """From the scatter of so many stretches of each row, or else as for independent terms."""
    blocks = block_sums(terms, n_blocks)
    scatter = count((blocks - count(blocks) / blocks.shape[-1]) ** 2)
    return np.sqrt(np.maximum(scatter, dot(terms, terms)))

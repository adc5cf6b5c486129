"""Small helpers for columns: arrays with one number per sensor or row, on a last axis of 1."""

from typing import Any, TypeVar

import numpy as np

from cssense._base.types import AnyArray, BoolArray, FloatArray
from cssense.network.exchange import Exchange

Record = TypeVar("Record", bound=tuple[Any, ...])


def columns(array: FloatArray) -> list[FloatArray]:
    """The columns of an array."""
    return [array[..., index : index + 1] for index in range(array.shape[-1])]


def dot(a: AnyArray, b: FloatArray) -> FloatArray:
    """The sum of products along the slots."""
    return np.asarray(np.vecdot(a, b))[..., None]


def tally(exchange: Exchange, *values: AnyArray) -> list[FloatArray]:
    """The sum of each of some columns over the sensors."""
    joined = np.concatenate(values, axis=-1, dtype=float)
    return columns(exchange.mean(joined) * exchange.size(joined.shape))


def choose(condition: BoolArray, then: Record, otherwise: Record) -> Record:
    """`np.where` on named tuples, field by field."""
    fields = (
        choose(condition, a, b) if isinstance(a, tuple) else np.where(condition, a, b)
        for a, b in zip(then, otherwise, strict=True)
    )
    return type(then)(*fields)

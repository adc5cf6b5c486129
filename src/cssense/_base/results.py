"""What results have in common: a short repr, and a warning when they are in doubt."""

import dataclasses
import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np

from cssense._base.doubts import SensingWarning as SensingWarning

Record = TypeVar("Record")
_gathered = ContextVar[list[str] | None]("gathered", default=None)


def warn(message: str) -> None:
    """Issue a `SensingWarning` that points at the caller's code, not at the library's."""
    if (messages := _gathered.get()) is not None:
        messages.append(message)
        return
    level = 1
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").split(".")[0] == "cssense":
        level = level + 1
        frame = frame.f_back
    warnings.warn(message, SensingWarning, stacklevel=level)


@contextmanager
def gathered_warnings() -> Iterator[list[str]]:
    """A list that takes the messages of `warn`. Other threads and other warnings go on as ever."""
    token = _gathered.set(messages := list[str]())
    try:
        yield messages
    finally:
        _gathered.reset(token)


@contextmanager
def one_warning() -> Iterator[list[str]]:
    """The same list, whose messages are then given as one warning."""
    with gathered_warnings() as messages:
        yield messages
    if messages:
        warn("; ".join(messages))


def changed(record: Record, **fields: Any) -> Record:
    """`dataclasses.replace` without its checks, which would be much of a one-slot update's time."""
    twin = object.__new__(type(record))
    twin.__dict__.update(record.__dict__, **fields)
    return twin


class ShortRepr:
    """Base of dataclasses that hold arrays. Declare them with ``repr=False``."""

    def __repr__(self) -> str:
        shown = (
            f"{field.name}={_describe(getattr(self, field.name))}"
            for field in dataclasses.fields(self)  # type: ignore[arg-type]
            if field.repr and getattr(self, field.name) is not None
        )
        return f"{type(self).__name__}({', '.join(shown)})"


def _describe(value: object) -> str:
    if isinstance(value, np.ndarray | np.generic):
        if value.ndim:
            return f"<{value.dtype.name} {value.shape}>"
        value = value.item()
    if isinstance(value, tuple | list | dict) and len(value) > 4:
        return f"<{len(value)} items>"
    return f"{value:.4g}" if isinstance(value, float) else repr(value)

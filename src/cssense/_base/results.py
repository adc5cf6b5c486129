"""What results have in common: a short repr, and a quick copy with changes."""

import dataclasses
from typing import Any, TypeVar

import numpy as np

Record = TypeVar("Record")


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

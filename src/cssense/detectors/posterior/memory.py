"""What the default detector stores: its model as plain data, and the slots that it learnt from."""

import copy
from typing import Any

import numpy as np

from cssense._base.types import FloatArray
from cssense.detectors.protocol import SensorReport
from cssense.detectors.states import State


def fields_of(part: object) -> State:
    """The attributes of an object, with a dict for each named tuple among them."""
    return {
        name: value._asdict() if hasattr(value, "_asdict") else value
        for name, value in vars(part).items()
    }


def set_fields(part: Any, fields: State) -> None:
    """The inverse of `fields_of`, on a new object, whose attributes show the types.

    The arrays are copied, since kernels write to some, and stored ones may be shared or read-only.
    """
    for name, value in copy.deepcopy(fields).items():
        is_tuple = isinstance(value, dict)
        setattr(part, name, type(getattr(part, name))(**value) if is_tuple else value)


def with_floor(energies: FloatArray, report: SensorReport, n_slots: int) -> FloatArray:
    """Remembered slots, after made-up idle ones. Without those, a long burst would be the floor."""
    n_forgotten = min(n_slots - energies.shape[-1], energies.shape[-1] // 2)
    shape = np.nan_to_num(report.dof, nan=1.0)[..., None] / 2
    idle = np.random.default_rng(0).gamma(shape, 1 / shape, (*energies.shape[:-1], n_forgotten))
    return np.concatenate([report.noise_mean[..., None] * idle, energies], axis=-1)

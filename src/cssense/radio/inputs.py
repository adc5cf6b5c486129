"""What one radio hands its detector: a slot's energy or samples, and its own floor."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from cssense._base.checks import as_floats, check_linear, check_samples
from cssense.detectors import Detector
from cssense.energy import NoiseFloor
from cssense.pipeline.engine import Engine
from cssense.pipeline.inputs import Slots
from cssense.pipeline.samples import SampleSource, sample_slots
from cssense.radio.weights import Membership


def energy_slot(energy: ArrayLike) -> Slots:
    """One energy, or one for each channel."""
    values = as_floats("energy", energy)
    if values.ndim > 1:
        raise ValueError(
            f"energy must be one number, or one for each channel, got shape {values.shape}"
        )
    checked = check_linear("energy", np.atleast_1d(values))
    return Slots.of(checked.reshape(*values.shape, 1, 1).copy(), values.shape)


def sample_slot(samples: ArrayLike, engine: Engine, membership: Membership) -> Slots:
    """A slot's samples, or a row of them for each channel."""
    array = check_samples("samples", samples)
    if array.ndim > 2:
        raise ValueError(
            f"samples must be (n_samples,) or (n_channels, n_samples), got shape {array.shape}"
        )
    channels = array.shape[:-1]
    noise = own_floor(engine.noise, channels, membership)
    slots = sample_slots(
        SampleSource.of(array[..., None, :]), array.shape[-1], engine.detector, noise
    )
    return slots._replace(given=channels)


def missed_slots(like: Slots, n_slots: int) -> Slots:
    """Slots without a value."""
    shape = (*like.shape[:-1], n_slots)
    values = np.full(shape + like.values.shape[len(shape) :], np.nan, like.values.dtype)
    return like._replace(values=values, shape=shape, given=shape)


def own_floor(noise: NoiseFloor, channels: tuple[int, ...], membership: Membership) -> NoiseFloor:
    """One number, or a column of the channels, from a floor that may be the whole network's."""

    def own(name: str, value: ArrayLike | None) -> ArrayLike | None:
        if value is None or np.ndim(value) == 0:
            return value
        table = np.asarray(value)
        if table.shape == channels:
            if len(table) == membership.n_sensors and np.ptp(table):
                raise ValueError(
                    f"noise.{name} may be one for each of {len(table)} channels or sensors: give "
                    "it the shape (n_channels, 1) or (1, n_sensors)"
                )
            return table[:, None]
        if (table == table[..., :1]).all():
            return table[..., :1]
        if membership.row is None or membership.row >= table.shape[-1]:
            raise ValueError(
                f"noise.{name} is one for each of {table.shape[-1]} sensors: give this radio its "
                f"own floor, or its row= among them, got row={membership.row}"
            )
        return table[..., membership.row : membership.row + 1]

    return replace(noise, mean=own("mean", noise.mean), dof=own("dof", noise.dof))  # type: ignore[arg-type]


def keep_own_rows(detector: Detector, row: int | None) -> None:
    """Cut the `own_parameters` of a detector, and of any within it, down to this radio's row."""
    for name, value in detector.get_params(deep=False).items():
        if isinstance(value, Detector):
            keep_own_rows(value, row)
        elif name in detector.own_parameters and np.ndim(value) == 2 and len(value) > 1:
            if row is None or row >= len(value):
                raise ValueError(
                    f"{name} has a row for each of {len(value)} sensors: give this radio its "
                    f"own, or its row= among them, got row={row}"
                )
            setattr(detector, name, np.asarray(value)[row : row + 1])

"""The model of a series, as NumPy records with one for each series.

::

    level = floor + noise + (a signal, while the chain is busy)
    floor = mean + wander (first-order autoregressive)

A *level* is the cube root of an energy, scaled to read as dB near the floor. Its noise is nearly
Gaussian for any number of samples. The signal is of one of `N_KINDS` kinds: a steady one whose
strength is fitted, a rung of a fixed ladder, or a far one of any strength. Records let the kernels
and NumPy share the same named fields.
"""

from typing import NamedTuple

import numpy as np

from cssense._base.types import AnyArray, FloatArray
from cssense.blind.series import settings

N_KINDS = len(settings.RUNGS) + 2
STEADY = 0
FAR_KIND = N_KINDS - 1
IS_FAINT = np.r_[False, settings.RUNGS < settings.FAINT_STRENGTH, False]
DB_PER_ROOT = 30 / np.log(10)


class Series(NamedTuple):
    """Levels, with NaN for none, and infinity for a clear burst that is set aside."""

    levels: FloatArray
    variances: FloatArray  # of each slot's noise, over the usual one


def level_of(decibels: FloatArray | float) -> FloatArray:
    """The level of an energy that is so many dB over the floor."""
    return np.asarray(DB_PER_ROOT * np.expm1(decibels / DB_PER_ROOT))


def _record(*names: str, **arrays: int) -> np.dtype[np.void]:
    fields = [(name, "f8") for name in names]
    vectors = [(name, "f8", (size,)) for name, size in arrays.items()]
    # Fields of this type are attributes also where the kernels run as plain Python.
    return np.dtype((np.record, [*fields, *vectors]))


MODEL = _record(
    "floor",  # its mean,
    "least_floor",  # and the range that was given for it
    "most_floor",
    "wander",  # its variance, over that of the noise
    "wander_kept",  # its correlation from one slot to the next
    "first_wander",  # its value before the first slot,
    "first_variance",  # and the variance of that
    "max_step",  # the largest lasting rise that is a step of the floor; if negative, no fall is
    "noise",  # standard deviation
    "known_noise",  # what is known of it beforehand,
    "known_slots",  # how many slots that is worth,
    "trusted_slots",  # and how many after it has been held against the data
    "smoothing",  # readings from one with fresh noise to the next
    "impulses",  # shares of the idle slots
    "dips",
    "margin",  # a slot is idle unless it is so far above the floor; infinite for no weak signal
    "alpha",
    "beta",
    "hold",  # P(the signal keeps its kind | busy in this slot and the next)
    "strength",  # the mean of the steady signal,
    "width",  # and its standard deviation over that of the noise
    shares=N_KINDS,  # the odds of each kind when one is drawn
)

# What the filter knows after a slot.
BELIEF = _record(
    "floor",  # its mean
    "wander",
    "variance",  # of the wander
    busy=N_KINDS,
    cusum=2,  # for a rise and for a fall of the floor,
    run_slots=2,  # the slots since each was last zero,
    run_levels=2,  # and the sum of their levels
)

# What the filter found in a slot.
SLOT = _record(
    "floor",  # as predicted from the earlier slots
    "z",  # deviations above it; NaN for a missing value
    "odds",  # of busy, from the earlier slots, as they bear on a z near the threshold
    "density",  # of its level, given the earlier slots
    "filtered",  # P(busy | this slot and the earlier ones)
    "busy",  # P(busy | all slots)
    "impulse",  # P(an impulse | idle)
    "dip",
)

# The E-step's sums over the slots. Each slot counts by its probability.
SUMS = _record(
    "log_likelihood",
    "n_idle",  # of the slots that have a value
    "n_busy",
    "n_from_idle",  # steps of the chain
    "n_rises",
    "n_from_busy",
    "n_falls",
    "n_holds",
    "n_impulses",
    "n_dips",
    "plain_offset",  # of the other idle slots: their distances from the floor,
    "plain_square",  # and the squares of z
    "steady_offset",  # of the steady signal's slots: their distances from the floor,
    "steady_square",  # and the squares of their distances from its strength
    slots=N_KINDS,
    draws=N_KINDS,
)


def new_models(n_series: int) -> AnyArray:
    """A steady floor at zero with a noise of 1, and a signal of any strength."""
    models = np.zeros(n_series, MODEL)
    models["noise"] = models["known_noise"] = models["width"] = models["smoothing"] = 1
    models["impulses"] = models["dips"] = settings.FIRST_SHARE
    models["alpha"] = models["beta"] = settings.PRIOR_RATE
    models["margin"] = models["least_floor"] = -np.inf
    models["most_floor"] = np.inf
    models["hold"] = 0.5
    models["shares"] = 1 / N_KINDS
    return models


def side_by_side(models: list[AnyArray]) -> AnyArray:
    """`np.stack` on a second axis, for records."""
    return np.concatenate([_numbers(each) for each in models], axis=1).view(MODEL)


def copy_of(records: AnyArray) -> AnyArray:
    """A copy of records. NumPy would go field by field."""
    return np.frombuffer(bytearray(records.tobytes()), records.dtype)


def _numbers(records: AnyArray) -> FloatArray:
    return records[:, None].view(np.float64)

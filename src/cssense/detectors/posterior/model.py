"""What the detector believes: a gamma law per sensor and state, and the chain."""

from typing import NamedTuple

import numpy as np

from cssense._base.types import BoolArray, FloatArray
from cssense.detectors.posterior.chain import IdleLaw


class Floor(NamedTuple):
    """Each sensor's idle energy, and the number of idle slots that it was measured on."""

    mean: FloatArray
    shape: FloatArray  # half the degrees of freedom
    n_slots: FloatArray


class Model(NamedTuple):
    """All that scores the slots until the next refit."""

    floor: Floor
    snr: FloatArray  # the busy mean over the idle one, less 1; zero for a sensor that is not used
    measured_snr: FloatArray  # the same as fitted, for the report
    alpha: FloatArray
    beta: FloatArray
    predictions: FloatArray  # with `shares`, the result of `idle_predictions`
    shares: FloatArray
    two_states: BoolArray
    firm: BoolArray  # the two states were clear enough to outlast the memory


class Given(NamedTuple):
    """What the user gave of the floor: whether its mean (then 1), and its shape."""

    mean: bool
    shape: FloatArray | None


def quantile(shape: FloatArray, z: float) -> FloatArray:
    """The value of a gamma law of mean 1 that is as rare as `z` Gaussian deviations."""
    root: FloatArray = 1 - 1 / (9 * shape) + z / (3 * np.sqrt(shape))
    return root**3


class Evidence:
    """Turns a sensor's energies into its log-likelihood ratios, under one model."""

    def __init__(self, model: Model, given: Given) -> None:
        floor, snr = model.floor, model.snr
        # The ratio of an energy x is slope * x / floor.mean - offset.
        slope, self.offset = floor.shape * snr / (1 + snr), floor.shape * np.log1p(snr)
        self.slope = np.where(snr > 0, slope / floor.mean, np.nan)
        # No sensor can add more than its own busy law plausibly gives.
        most = np.maximum(quantile(floor.shape, 8), (1 + snr) * quantile(floor.shape, 4))
        self.ceiling = floor.mean * most

        # A floor that is estimated adds its own error to every slot: twice what known states would
        # leave, as the slots that it was measured on were themselves chosen by their energies.
        error = 1 / np.maximum(floor.n_slots, 1)
        variance = slope**2 / floor.shape * (1 + 2 * error * (not given.mean))
        self.law = IdleLaw(
            # On average, the reciprocal of an estimated floor is too large.
            mean=slope * (1 + error / floor.shape * (not given.mean)) - self.offset,
            variance=variance,
            third=2 * variance * slope / floor.shape,
            doubt=variance**2 * error * (given.shape is None),
        )

    def ratios(self, energies: FloatArray) -> FloatArray:
        """NaN where the value is missing or the sensor is not used."""
        bounded: FloatArray = np.minimum(energies, self.ceiling)
        return self.slope * bounded - self.offset

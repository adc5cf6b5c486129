"""Finding how a receiver coarsens its readings: the step of its scale, and a clamp at its foot."""

from typing import NamedTuple

import numpy as np
from scipy import special

from cssense._base.arithmetic import ratio
from cssense._base.storing import record
from cssense._base.types import BoolArray, FloatArray
from cssense.blind.fusion import settings
from cssense.blind.robust import SAME_READING, count, count_stretches, quantiles
from cssense.blind.series.settings import MIN_RECURRENCES

NEARLY = 1 + SAME_READING
_SAME_STEP = 1.05  # Loggers write few digits.


class Step(NamedTuple):
    """That of the scale near the floor."""

    width: FloatArray  # 0 where two levels are a signal and not a step
    is_relative: BoolArray  # It is a step in dB, and so grows with the reading.


def find_step(positive: FloatArray, low: FloatArray, gap: FloatArray) -> Step:
    """For readings that repeat, of which a `low` one is a `gap` from the nearest other."""
    logs = np.log(positive)
    finest = _least_above(np.diff(np.sort(logs)), SAME_READING)
    at_low = _least_above(np.abs(logs - np.log(low)), SAME_READING)
    is_relative = at_low < _SAME_STEP * finest

    moves = np.abs(np.diff(logs))
    is_one_step = (moves > SAME_READING) & (moves < 1.5 * at_low)
    n_in_a_row = count(is_one_step[..., 1:] & is_one_step[..., :-1])
    flickers = n_in_a_row > settings.FLICKER_SHARE * count(is_one_step)
    step_db = at_low * 10 / np.log(10)
    is_step = (step_db <= settings.FINE_STEP_DB) | ((step_db <= settings.COARSE_STEP_DB) & flickers)
    return Step(np.where(is_step, np.where(is_relative, at_low * low, gap), 0.0), is_relative)


@record
class Clamp(NamedTuple):
    """A chip reports all that is under its sensitivity as that. It hides part of Gaussian roots."""

    energy: FloatArray  # NaN for none
    share: FloatArray  # of the idle readings
    deviation: FloatArray  # of the roots

    def draw(self, uniform: FloatArray) -> FloatArray:
        """Energies that may have been under it."""
        depth = special.ndtri(self.share) - special.ndtri(uniform * self.share)
        return np.asarray(np.abs(np.cbrt(self.energy) - depth * self.deviation) ** 3)


def find_clamp(energies: FloatArray) -> Clamp:
    """The least reading is a clamp if it recurs, and noise rises over it by more than one step."""
    least = _least_above(energies, 0)
    is_clamped = (energies <= least * NEARLY) & (energies > 0)
    found = Clamp(*np.full((3, *least.shape), np.nan))
    rows = (count_stretches(is_clamped) >= MIN_RECURRENCES)[..., 0]
    if rows.any():
        for field, values in zip(
            found, _fit(energies[rows], least[rows], is_clamped[rows]), strict=True
        ):
            field[rows] = values
    return found


def _fit(energies: FloatArray, least: FloatArray, is_clamped: BoolArray) -> Clamp:
    """On the slots beside clamped ones, which are idle."""
    before, here, after = is_clamped[..., :-2], is_clamped[..., 1:-1], is_clamped[..., 2:]
    # Where little noise shows, the starts of bursts would outnumber it.
    is_deep = count(before & here) > count(before) / 3
    is_idle = before & (after | ~is_deep) & (energies[..., 1:-1] > 0)
    share = (count(is_idle & here) + 0.5) / (count(is_idle) + 1)
    median = quantiles(np.where(is_idle & ~here, energies[..., 1:-1], np.nan), [0.5])
    height = special.ndtri(share)
    deviation = ratio(np.cbrt(median) - np.cbrt(least), special.ndtri((1 + share) / 2) - height)
    is_noise = deviation < settings.WIDEST_NOISE * (np.cbrt(least) - height * deviation)
    is_clamp = is_noise & (median > _least_above(energies, least * NEARLY) * NEARLY)
    return Clamp(np.where(is_clamp, least, np.nan), share, deviation)


def _least_above(values: FloatArray, limit: FloatArray | float) -> FloatArray:
    above = np.where(values > limit, values, np.nan)
    return np.asarray(np.fmin.reduce(above, axis=-1, keepdims=True, initial=np.nan))

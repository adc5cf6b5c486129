"""`Ears`: the floor and the noise that a sensor finds in its own cube roots, with no labels."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from cssense._base.storing import record
from cssense._base.types import BoolArray, FloatArray
from cssense.blind.fusion import settings
from cssense.blind.robust import count, count_stretches, fresh_values
from cssense.blind.series.limits import WANDER_REACH, limits_of
from cssense.blind.series.model import DB_PER_ROOT
from cssense.blind.series.settings import (
    FAR,
    FEW_VALUES,
    FIRM_SHARE,
    MIN_IDLE_SHARE,
    MIN_NOISE,
    MIN_VALUES,
    SIGNIFICANT,
)
from cssense.blind.series.survey import find_floor

# The least that a plain root is over its floor.
PLAIN_ROOT = 10 ** (settings.PLAIN_DB / 30)


@record
class Ears(NamedTuple):
    """Columns, which are NaN until there have been enough readings."""

    floor: FloatArray
    noise: FloatArray  # the deviation, over the floor
    is_firm: BoolArray  # The floor has lasted or recurred, and so outlasts a burst of any length.

    @classmethod
    def at_first(cls, floor: FloatArray, noise: FloatArray) -> "Ears":
        """With what is given, or NaN."""
        return cls(floor, noise, np.zeros(floor.shape, bool))

    @property
    def far(self) -> FloatArray:
        """The root that neither the noise nor a wandering gain reaches."""
        return np.asarray(self.floor * np.maximum(1 + FAR * self.noise, WANDER_REACH))

    @property
    def plain(self) -> FloatArray:
        """The root beyond which a reading is a signal, whatever else is known."""
        mean = 1 + 3 * self.noise**2  # of the energy, whose deviation is three times the root's
        over_noise = 1 + settings.PLAIN_DEVIATIONS * 3 * self.noise
        return np.asarray(self.floor * np.cbrt(mean * np.maximum(over_noise, PLAIN_ROOT**3)))

    def limits(self, reach_db: float, lower: FloatArray) -> FloatArray:
        """`limits_of` these ears."""
        return limits_of(self.floor, self.noise, reach_db, self.plain, lower)

    def deviations(self, roots: FloatArray) -> FloatArray:
        """How many of them `roots` are over the floor."""
        return np.asarray((roots / self.floor - 1) / self.noise)


def listen(
    roots: FloatArray,
    last: Ears,
    memory: int,
    switches: BoolArray,
    least_idle: float = MIN_IDLE_SHARE,
) -> Ears:
    """Find the floor in the remembered `roots`. Under a long burst, the `last` one stays.

    A higher floor is a new gain only if it has the old noise, and a signal `switches` over it.
    """
    floor, deviation = find_floor(roots, least_idle)
    noise = np.maximum(deviation / floor, MIN_NOISE / DB_PER_ROOT)
    pause = _lowest_pause(roots)
    is_signal = (floor > pause.plain) & (noise > settings.SAME_NOISE * pause.noise)
    floor, noise = np.where(is_signal, [pause.floor, pause.noise], [floor, noise])
    is_at_floor = roots < floor * (1 + SIGNIFICANT * noise)
    n_at_floor = count(is_at_floor)
    recurs = (count_stretches(is_at_floor) >= MIN_VALUES) & (n_at_floor >= 3 * FEW_VALUES)
    is_firm = recurs | (n_at_floor >= FIRM_SHARE * memory)

    has_risen = floor > last.floor * np.maximum(
        1 + settings.RISEN_DEVIATIONS * last.noise, WANDER_REACH
    )
    is_firm |= last.is_firm & ~has_risen & (floor * WANDER_REACH > last.floor)
    has_old_noise = np.abs(np.log(noise / last.noise)) < np.log(settings.SAME_NOISE)
    is_undercut = count(roots < last.floor * (1 - FAR * last.noise)) >= MIN_VALUES
    has_risen |= noise > settings.SAME_NOISE**2 * last.noise
    is_hidden = last.is_firm & has_risen & ~is_undercut & ~(has_old_noise & switches)
    stays = is_hidden | (count(~np.isnan(roots)) < MIN_VALUES)
    return Ears(
        *(np.where(stays, *both) for both in zip(last, (floor, noise, is_firm), strict=True))
    )


def _lowest_pause(roots: FloatArray) -> Ears:
    """The level of the lowest few readings in a row, however rare it is.

    It is the floor if the usual level scatters far more, as only a signal does. A dropout has the
    noise of the floor over it.
    """
    fresh = fresh_values(roots)
    if fresh.shape[-1] < MIN_VALUES:
        return Ears.at_first(*np.full((2, *fresh.shape[:-1], 1), np.nan))
    highest = ndimage.maximum_filter1d(
        np.nan_to_num(fresh, nan=np.inf), MIN_VALUES, mode="constant", cval=np.inf
    )
    slots = np.argmin(highest, axis=-1, keepdims=True) + np.arange(MIN_VALUES) - MIN_VALUES // 2
    values = np.take_along_axis(fresh, slots, axis=-1)
    # Some readings in a row are low by chance, but not among the very lowest.
    n_as_low = count(fresh <= values.max(axis=-1, keepdims=True))
    n_fresh = np.maximum(count(~np.isnan(fresh)), 1)
    chance = n_fresh * (n_as_low / n_fresh) ** MIN_VALUES
    is_pause = (chance < settings.PAUSE_CHANCE) | (n_as_low <= MIN_VALUES)
    floor = np.where(is_pause, values.mean(axis=-1, keepdims=True), np.nan)
    spread = values.std(axis=-1, ddof=1, keepdims=True) / floor
    return Ears.at_first(floor, np.maximum(settings.PAUSE_WIDENING * spread, MIN_NOISE))

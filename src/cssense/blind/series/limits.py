"""The plain tests of a slot: whether it is far over a floor, and whether that floor has fallen."""

from typing import NamedTuple

import numpy as np

from cssense._base.storing import record
from cssense._base.types import BoolArray, FloatArray
from cssense.blind.robust import as_rows
from cssense.blind.series import settings

# The most that a gain moves a root by itself.
WANDER_REACH = 10 ** (max(settings.MARGINS_DB) / 30)


def limits_of(
    floor: FloatArray,
    noise: FloatArray,
    reach_db: float = 0.0,
    plain: FloatArray | float = np.inf,
    lower: FloatArray | float = np.nan,
) -> FloatArray:
    """The rows that `judge` needs, from columns: a root's `floor`, and its `noise` over that.

    The caller may allow a gain a wider `reach_db`, and may know of a `lower` floor.
    """
    reach = max(10 ** (reach_db / 30), WANDER_REACH)
    low = np.fmin(floor, lower) * np.minimum(1 - settings.LOW_DEVIATIONS * noise, 1 / reach)
    columns = floor, floor * noise, np.maximum(plain, reach * floor), low
    return as_rows(np.concatenate(columns, axis=-1))


@record
class Falls(NamedTuple):
    """The CUSUM of each row's low readings."""

    cusum: FloatArray
    n_slots: FloatArray  # since it was last zero

    @classmethod
    def none(cls, n_rows: int) -> "Falls":
        """Before any slot."""
        return cls(np.zeros(n_rows), np.zeros(n_rows))

    @property
    def has_fallen(self) -> BoolArray:
        """Whether the floor is unknown."""
        return self.cusum > settings.FALL_LIMIT

    def are_before(self, n_slots: int) -> BoolArray:
        """Which of so many last slots came before a fall."""
        return self.has_fallen[:, None] & (np.arange(n_slots, 0, -1) > self.n_slots[:, None])

    def reviewed(self, is_firm: BoolArray, n_slots: int) -> tuple["Falls", BoolArray, BoolArray]:
        """Before a refit: what is left of the falls, the rows that must wait, and obsolete slots.

        A floor that `is_firm` gives way only to enough slots, and those before them are obsolete.
        Any other may have been a burst, whose slots are still of use.
        """
        is_lost = self.has_fallen & is_firm
        waits = is_lost & (self.n_slots < settings.SLOTS_AFTER_FALL)
        goes_on = waits | ~self.has_fallen
        left = Falls(self.cusum * goes_on, self.n_slots * goes_on)
        return left, waits, self.are_before(n_slots) & (is_lost & ~waits)[:, None]


def judge(
    roots: FloatArray, limits: FloatArray, falls: Falls
) -> tuple[FloatArray, BoolArray, Falls]:
    """Each plain reading's p-value and else 1, where the floor is unknown, and the next `falls`."""
    from cssense.blind.series.bounding import hear

    p_values, is_unknown, *after = hear(roots, limits, *falls)
    return p_values, is_unknown, Falls(*after)

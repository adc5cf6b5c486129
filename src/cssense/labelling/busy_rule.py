"""The levels that a user may set beside the model, or in its place."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cssense._base import checks
from cssense._base.doubts import ArgumentError
from cssense._base.types import BoolArray, FloatArray


class BusyRule(NamedTuple):
    """At most one is given."""

    margin_db: float | None = None
    above_floor_db: float | None = None
    threshold: FloatArray | None = None  # a column of linear energies

    @classmethod
    def checked(cls, n_rows: int, **options: ArrayLike | None) -> "BusyRule":
        """From `occupancy`'s options of these names, and ``threshold_db``."""
        given = {name: value for name, value in options.items() if value is not None}
        if len(given) > 1:
            raise ArgumentError(f"give {' or '.join(given)}, not both", *given)
        if not given:
            return cls()
        ((name, value),) = given.items()
        if name in ("margin_db", "above_floor_db"):
            rise_db = checks.scalar(name, checks.check_positive(name, value, or_zero=True))
            checks.check_decibels(name, rise_db)
            return cls(margin_db=rise_db) if name == "margin_db" else cls(above_floor_db=rise_db)
        column = checks.check_per_sensor(name, checks.check_finite(name, value), n_rows)
        if name == "threshold_db":
            column = checks.check_decibels(name, column)
        return cls(threshold=checks.check_energies(column, name))

    @property
    def is_unset(self) -> bool:
        """Whether the model alone decides, so that no signal is idle on purpose."""
        return all(value is None for value in self)

    def over_floor(self, ratios: FloatArray, by_model: BoolArray) -> BoolArray:
        """The busy cells, from their energies in floors and from what the model makes of them."""
        if self.above_floor_db is not None:
            return np.asarray(ratios > 10 ** (self.above_floor_db / 10))
        if self.margin_db is not None:
            return by_model & (ratios >= 10 ** (self.margin_db / 10))
        return by_model

"""Large-scale propagation: how distance and obstacles set each sensor's mean SNR."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

import numpy as np
from scipy.spatial import distance

from cssense._base.checks import check_count, check_finite, check_memory, check_positive, scalar
from cssense._base.types import FloatArray


@dataclass(frozen=True)
class PathLoss:
    """Power that falls with distance. The scenario's `snr_db` then holds at `reference_m`.

    Parameters
    ----------
    exponent
        2 in free space, 3 to 4 in a town.
    reference_m
        The distance at which the gain is 1.
    transmitter_m
        The primary user's position, in the coordinates of the scenario's `positions_m`. ``None``
        is the origin.

    Examples
    --------
    >>> PathLoss(exponent=2, reference_m=100).gain(np.array([[100, 0], [0, 200]]))
    array([1.  , 0.25])
    """

    exponent: float
    reference_m: float
    transmitter_m: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        scalar("exponent", check_positive("exponent", self.exponent, or_zero=True))
        scalar("reference_m", check_positive("reference_m", self.reference_m))

    def gain(self, positions_m: FloatArray) -> FloatArray:
        """The power gain at each of `positions_m`, ``(n_sensors, 2 or 3)``."""
        origin = np.zeros(positions_m.shape[1:])
        if self.transmitter_m is not None:
            origin = check_finite("transmitter_m", self.transmitter_m)
        if origin.shape != positions_m.shape[1:]:
            raise ValueError(
                f"transmitter_m must have {positions_m.shape[1]} coordinates, got {origin}"
            )
        distances = np.linalg.norm(positions_m - origin, axis=1)
        check_positive("each sensor's distance from the transmitter", distances)
        gain: FloatArray = (distances / self.reference_m) ** -self.exponent
        return gain


@dataclass(frozen=True)
class Shadowing:
    """Log-normal shadowing: a Gaussian offset in dB. The scenario's `snr_db` is the median.

    Parameters
    ----------
    sigma_db
        Standard deviation of the offset.
    decorrelation_m
        Sensors a distance d apart have the correlation ``exp(-d / decorrelation_m)``. This needs
        the scenario's `positions_m`. 0 makes the sensors independent.
    hold_slots
        Slots between new draws. ``None`` keeps one draw for the whole trial.
    """

    sigma_db: float
    _: KW_ONLY
    decorrelation_m: float = 0.0
    hold_slots: int | None = None

    def __post_init__(self) -> None:
        for name in ("sigma_db", "decorrelation_m"):
            scalar(name, check_positive(name, getattr(self, name), or_zero=True))
        if self.hold_slots is not None:
            check_count("hold_slots", self.hold_slots)


def shadowing_gains(
    shadowing: Shadowing,
    positions_m: FloatArray | None,
    shape: tuple[int, ...],
    rng: np.random.Generator,
) -> FloatArray:
    """Independent draws along the last axis of `shape`, correlated between sensors."""
    offsets = rng.standard_normal(shape)
    if shadowing.decorrelation_m and positions_m is not None:
        check_memory("the correlation of the shadowing", 32.0 * len(positions_m) ** 2)
        correlation = np.exp(-distance.cdist(positions_m, positions_m) / shadowing.decorrelation_m)
        # The added diagonal lets two sensors stand in the same place.
        offsets = np.linalg.cholesky(correlation + 1e-10 * np.eye(len(positions_m))) @ offsets
    return 10 ** (shadowing.sigma_db * offsets / 10)


def held(
    draw: Callable[[tuple[int, ...]], FloatArray],
    hold_slots: int | None,
    shape: tuple[int, int, int],
) -> FloatArray:
    """Gains that broadcast to `shape`, drawn anew every `hold_slots` slots."""
    n_trials, n_sensors, n_slots = shape
    hold = n_slots if hold_slots is None else int(hold_slots)
    gains = draw((n_trials, n_sensors, -(-n_slots // hold)))
    return gains if hold == 1 or hold >= n_slots else gains.repeat(hold, axis=-1)[..., :n_slots]

"""Laws of fading and shadowing, which both the theory and the simulation use.

A fading law is a power gain of mean 1, independent between sensors. In a simulation a gain is held
for `hold_slots` slots: 1 draws a new one in every slot, and ``None`` one for the whole trial. Each
draw also turns the phase of the samples.
"""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
import scipy

from cssense._base.checks import check_count, check_positive, scalar
from cssense._base.doubts import Doubt, warn
from cssense._base.storing import store_by_name
from cssense._base.types import FloatArray

# A mean gain within this share of 1 moves the SNR by under 0.05 dB.
_TOLERANCE = 0.01
# The law of a mean of gains may be an approximation, with a variance that is off by this share.
_VARIANCE_TOLERANCE = 0.1


@dataclass(frozen=True)
class Fading(ABC):
    """Base of the fading laws. A new law writes `gain`."""

    hold_slots: int | None = field(default=1, kw_only=True)

    def __post_init__(self) -> None:
        if self.hold_slots is not None:
            check_count("hold_slots", self.hold_slots)

    @abstractmethod
    def gain(self, n_sensors: int = 1) -> Any:
        """The law of the power gain averaged over `n_sensors`, as a frozen SciPy distribution."""

    def phase(self, gains: FloatArray, rng: np.random.Generator) -> FloatArray:
        """An angle in radians to go with each drawn power gain. By default it is uniform."""
        return rng.uniform(-np.pi, np.pi, gains.shape)


@dataclass(frozen=True)
class Rayleigh(Fading):
    """Fading with no direct path: an exponential power gain.

    Examples
    --------
    >>> round(float(Rayleigh().gain().cdf(0.1)), 3)  # the share of fades deeper than 10 dB
    0.095
    """

    def gain(self, n_sensors: int = 1) -> Any:
        """The law of the power gain averaged over `n_sensors`."""
        return Nakagami(1).gain(n_sensors)


@dataclass(frozen=True)
class Nakagami(Fading):
    """A gamma power gain of shape `m`. 1 is Rayleigh, and a larger `m` fades less."""

    m: float

    def __post_init__(self) -> None:
        super().__post_init__()
        scalar("m", check_positive("m", self.m))

    def gain(self, n_sensors: int = 1) -> Any:
        """The law of the power gain averaged over `n_sensors`."""
        return scipy.stats.gamma(self.m * n_sensors, scale=1 / (self.m * n_sensors))


@dataclass(frozen=True)
class Rician(Fading):
    """Fading with a direct path `k_factor` times as strong (linear) as the rest. 0 is Rayleigh."""

    k_factor: float

    def __post_init__(self) -> None:
        super().__post_init__()
        scalar("k_factor", check_positive("k_factor", self.k_factor, or_zero=True))

    def gain(self, n_sensors: int = 1) -> Any:
        """The law of the power gain averaged over `n_sensors`."""
        if self.k_factor == 0:
            return Rayleigh().gain(n_sensors)
        dof = 2 * n_sensors
        return scipy.stats.ncx2(dof, dof * self.k_factor, scale=1 / (dof * (1 + self.k_factor)))

    def phase(self, gains: FloatArray, rng: np.random.Generator) -> FloatArray:
        """An angle from the direct path's. The stronger a draw is, the closer it keeps to that."""
        return np.asarray(rng.vonmises(0, 2 * np.sqrt(gains * self.k_factor * (1 + self.k_factor))))


def warn_of_other_law(fading: Fading | None, n_sensors: int = 1) -> None:
    """A user's law must be of the power, with the mean 1, and narrow as sensors are averaged."""
    if fading is None or type(fading) in (Rayleigh, Nakagami, Rician):
        return
    name = type(fading).__name__
    one = fading.gain()
    if hasattr(one, "mean") and not abs(np.log(one.mean())) < _TOLERANCE:
        text = (
            f"{name}.gain has the mean {one.mean():.3g}, and not 1, so the mean SNR is "
            f"{10 * np.log10(one.mean()):+.1f} dB from snr_db; it must be the law of the power gain"
        )
        warn(Doubt("mean gain", text, name))
    elif n_sensors > 1 and 0 < one.var() < np.inf:
        narrowing = one.var() / fading.gain(n_sensors).var()
        if abs(narrowing / n_sensors - 1) > _VARIANCE_TOLERANCE:
            text = (
                f"{name}.gain({n_sensors}) is not the law of a mean of {n_sensors} gains, whose "
                "variance is that much smaller, so the closed form is wrong"
            )
            warn(Doubt("mean of gains", text, name))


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


store_by_name(Fading, Nakagami, Rayleigh, Rician, Shadowing)

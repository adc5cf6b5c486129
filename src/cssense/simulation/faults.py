"""Sensors that report false energies but otherwise follow the protocol."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from cssense._base.checks import (
    check_choice,
    check_count,
    check_decibels,
    check_positive,
    check_probability,
    scalar,
)
from cssense._base.types import BoolArray, FloatArray
from cssense.simulation.primary_user import MarkovPrimaryUser, PrimaryUser
from cssense.simulation.receiver import add_signal, draw_energy


@dataclass(frozen=True)
class Fault(ABC):
    """Base of the faults. A new fault writes `report`.

    Parameters
    ----------
    sensors
        The rows that have this fault, each independently.
    start_slot, stop_slot
        The fault lasts from the first up to, not including, the second. ``None`` is the end.
    """

    sensors: Sequence[int]
    start_slot: int = field(default=0, kw_only=True)
    stop_slot: int | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        rows = (check_count("sensors", row, minimum=0) for row in np.ravel(self.sensors).tolist())
        object.__setattr__(self, "sensors", tuple(rows))
        start = check_count("start_slot", self.start_slot, minimum=0)
        object.__setattr__(self, "start_slot", start)
        if self.stop_slot is not None:
            stop = check_count("stop_slot", self.stop_slot, minimum=start)
            object.__setattr__(self, "stop_slot", stop)
        for name, value in vars(self).items():
            if name.endswith("_db"):
                scalar(name, check_decibels(name, value))
            elif name == "rate":
                scalar(name, check_probability(name, value, closed=True))

    @abstractmethod
    def report(
        self, energies: FloatArray, busy: BoolArray, dof: int, rng: np.random.Generator
    ) -> FloatArray:
        """What these sensors report in place of `energies`.

        Both arrays are ``(n_trials, len(sensors), n_slots)``. Energies are in units of each
        sensor's floor, and `dof` is that of one sensor.
        """


@dataclass(frozen=True)
class StuckFault(Fault):
    """Reports one constant energy, `level_db` above its floor."""

    level_db: float = 20.0

    def report(
        self, energies: FloatArray, busy: BoolArray, dof: int, rng: np.random.Generator
    ) -> FloatArray:
        """The constant."""
        return np.full_like(energies, 10 ** (self.level_db / 10))


@dataclass(frozen=True)
class InvertedFault(Fault):
    """Reports a signal of `snr_db` while the channel is idle, and noise while it is busy."""

    snr_db: float = 3.0

    def report(
        self, energies: FloatArray, busy: BoolArray, dof: int, rng: np.random.Generator
    ) -> FloatArray:
        """Energies of the opposite state."""
        return draw_energy(np.where(busy, 0.0, 10 ** (self.snr_db / 10)), dof, rng)


@dataclass(frozen=True)
class InterfererFault(Fault):
    """Also hears a transmitter of its own at `snr_db`, which switches as `activity` says."""

    snr_db: float = 20.0
    activity: PrimaryUser = field(default_factory=MarkovPrimaryUser)

    def report(
        self, energies: FloatArray, busy: BoolArray, dof: int, rng: np.random.Generator
    ) -> FloatArray:
        """The energies with the interferer's bursts added."""
        n_trials, n_sensors, n_slots = busy.shape
        on = self.activity.simulate(n_slots, n_trials=n_trials * n_sensors, rng=rng)
        snr = np.where(on.reshape(busy.shape), 10 ** (self.snr_db / 10), 0.0)
        return add_signal(energies, snr, dof, rng)


@dataclass(frozen=True)
class SpikeFault(Fault):
    """In a share `rate` of the slots, reports an energy `level_db` too high."""

    level_db: float = 30.0
    rate: float = 0.02

    def report(
        self, energies: FloatArray, busy: BoolArray, dof: int, rng: np.random.Generator
    ) -> FloatArray:
        """The energies, a few of them multiplied."""
        return np.asarray(
            energies * np.where(rng.random(busy.shape) < self.rate, 10 ** (self.level_db / 10), 1)
        )


@dataclass(frozen=True)
class LiarFault(Fault):
    """In a share `rate` of the slots, reports an energy that is false by `strength_db`.

    Parameters
    ----------
    claims
        ``"busy"`` raises the energy, and ``"idle"`` lowers it. ``"opposite"`` knows the true state,
        and goes against it.
    in_concert
        All of `sensors` lie in the same slots.
    """

    strength_db: float = 6.0
    rate: float = 0.5
    claims: str = field(default="opposite", kw_only=True)
    in_concert: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("claims", self.claims, ("opposite", "busy", "idle"))
        check_positive("strength_db", self.strength_db, or_zero=True)

    def report(
        self, energies: FloatArray, busy: BoolArray, dof: int, rng: np.random.Generator
    ) -> FloatArray:
        """The energies, some of them multiplied or divided."""
        n_trials, n_sensors, n_slots = busy.shape
        lies = rng.random((n_trials, 1 if self.in_concert else n_sensors, n_slots)) < self.rate
        lowers = busy if self.claims == "opposite" else self.claims == "idle"
        return np.asarray(
            energies * 10 ** (lies * np.where(lowers, -self.strength_db, self.strength_db) / 10)
        )


@dataclass(frozen=True)
class DropoutFault(Fault):
    """Reports nothing (NaN) in a share `rate` of the slots, but still relays for the others."""

    rate: float = 1.0

    def report(
        self, energies: FloatArray, busy: BoolArray, dof: int, rng: np.random.Generator
    ) -> FloatArray:
        """The energies, with gaps."""
        return np.where(rng.random(busy.shape) < self.rate, np.nan, energies)

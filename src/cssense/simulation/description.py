"""What a `Scenario` says, checked. The drawing reads it."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from cssense._base.checks import (
    check_choice,
    check_count,
    check_decibels,
    check_per_sensor,
    check_positive,
    check_type,
    check_waveform,
    scalar,
)
from cssense._base.results import ShortRepr
from cssense._base.types import FloatArray
from cssense.energy import NoiseFloor
from cssense.fading import Fading, Shadowing, warn_of_other_law
from cssense.simulation.faults import Fault
from cssense.simulation.flaws import Impulses, Wander
from cssense.simulation.movement import RandomWaypoint, check_length, check_tracks, draw_positions
from cssense.simulation.primary_user import MarkovPrimaryUser, PrimaryUser
from cssense.simulation.propagation import Multipath, PathLoss
from cssense.simulation.waveforms import Signal, check_signal

_UNCERTAINTIES = "independent", "common", "worst"
Positions: TypeAlias = FloatArray | RandomWaypoint | Callable[[np.random.Generator], ArrayLike]


@dataclass(frozen=True, eq=False, repr=False)
class Description(ShortRepr):
    """The fields of a `Scenario`, which documents them, and what follows from them alone."""

    n_sensors: int = 10
    snr_db: ArrayLike = -3.0
    n_samples: int = 12
    primary_user: PrimaryUser | Sequence[PrimaryUser] = field(default_factory=MarkovPrimaryUser)
    _: KW_ONLY
    complex_samples: bool = False
    signal: Signal = "constant"
    noise_power: ArrayLike = 1.0
    noise_uncertainty_db: float = 0.0
    fading: Fading | None = None
    shadowing: Shadowing | None = None
    path_loss: PathLoss | None = None
    positions_m: Positions | None = None
    faults: Sequence[Fault] = ()
    wander: Wander | None = None
    impulses: Impulses | None = None
    rounding_db: float = 0.0
    noise_uncertainty: str = field(default="independent", repr=False)
    noise_filter: ArrayLike | None = None
    multipath: Multipath | None = None
    protection_m: float | None = None
    guard_m: float = field(default=0.0, repr=False)

    def __post_init__(self) -> None:
        def keep(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        keep("n_sensors", check_count("n_sensors", self.n_sensors))
        keep("n_samples", check_count("n_samples", self.n_samples))
        for name, check in (("snr_db", check_decibels), ("noise_power", check_positive)):
            given = check(name, getattr(self, name))
            is_by_slot = name == "snr_db" and given.ndim == 2 and given.shape[1] > 1
            check_per_sensor(name, given[:, 0] if is_by_slot else given, self.n_sensors)
            values = np.array(getattr(self, name), dtype=float)
            keep(name, values if values.size > 1 else values.item())
        for name in ("noise_uncertainty_db", "rounding_db"):
            scalar(name, check_positive(name, getattr(self, name), or_zero=True))
        check_choice("noise_uncertainty", self.noise_uncertainty, _UNCERTAINTIES)
        keep("signal", check_signal(self.signal, self.complex_samples))
        if (taps := self.noise_filter) is not None:
            taps = check_waveform("noise_filter", taps, allow_complex=self.complex_samples)
            keep("noise_filter", taps)
        if isinstance(self.primary_user, list):
            keep("primary_user", tuple(self.primary_user))
        for user in self._users or [self.primary_user]:
            if not hasattr(user, "simulate"):
                check_type("primary_user", user, PrimaryUser, "a MarkovPrimaryUser or alike")
        for name, kind, example in (
            ("fading", Fading, "Rayleigh()"),
            ("shadowing", Shadowing, "Shadowing(6)"),
            ("path_loss", PathLoss, "PathLoss(3, reference_m=100)"),
            ("multipath", Multipath, "Multipath([0, -3, -6])"),
            ("wander", Wander, "Wander(0.3, correlation_slots=300)"),
            ("impulses", Impulses, "Impulses(rate=0.01)"),
        ):
            if getattr(self, name) is not None:
                check_type(name, getattr(self, name), kind, f"None or like {example}")

        warn_of_other_law(self.fading)

        if self.positions_m is not None:
            if not (callable(self.positions_m) or isinstance(self.positions_m, RandomWaypoint)):
                keep("positions_m", check_tracks(self.positions_m, self.n_sensors))
            self._nominal_snrs(self._first_positions()[0], range(1))
        elif self.path_loss or (self.shadowing and self.shadowing.decorrelation_m):
            raise ValueError("path_loss and correlated shadowing need positions_m, got None")

        self._check_protection()

        faults: object = self.faults or ()
        keep("faults", tuple(faults) if isinstance(faults, list | tuple) else (faults,))
        for fault in self.faults:
            check_type("each of faults", fault, Fault, "a fault such as StuckFault([0])")
            if max(fault.sensors, default=0) >= self.n_sensors:
                raise ValueError(f"faults must name sensors below {self.n_sensors}, got {fault}")

    @property
    def noise(self) -> NoiseFloor:
        """The nominal floor: what a detector is told when it knows the noise.

        Its uncertainty is `noise_uncertainty_db` plus two standard deviations of any wander.
        Coloured noise has fewer degrees of freedom: those that give its energy's variance.
        """
        nominal = NoiseFloor.from_power(
            self.noise_power, self.n_samples, complex_samples=self.complex_samples
        )
        if self.noise_filter is not None:
            nominal = replace(nominal, dof=self._dof / _widening(self.noise_filter, self.n_samples))
        wander_db = 2 * self.wander.sigma_db if self.wander else 0.0
        return replace(nominal, uncertainty_db=self.noise_uncertainty_db + wander_db or None)

    @property
    def sensor_snr_db(self) -> FloatArray:
        """Each sensor's SNR after path loss, before shadowing and fading."""
        positions, moves = (None, False) if self.path_loss is None else self._first_positions()
        if len(self._users) > 1:
            raise ValueError("sensor_snr_db depends on which of the primary users are active")
        if moves or np.ndim(self.snr_db) == 2:
            raise ValueError("sensor_snr_db differs from slot to slot in this scenario")
        if callable(self.positions_m) and self.path_loss is not None:
            raise ValueError("sensor_snr_db differs from trial to trial, as the positions do")
        with np.errstate(divide="ignore"):
            snr_db = 10 * np.log10(self._nominal_snrs(positions, range(1))[0].ravel())
        return np.broadcast_to(snr_db, self.n_sensors).copy()

    @property
    def _dof(self) -> int:
        return self.n_samples * (2 if self.complex_samples else 1)

    @property
    def _users(self) -> tuple[PrimaryUser, ...]:
        users: Any = self.primary_user
        return users if type(users) is tuple else (users,)

    def _check_protection(self) -> None:
        guard_m = scalar("guard_m", check_positive("guard_m", self.guard_m, or_zero=True))
        if self.protection_m is None:
            if guard_m:
                raise ValueError("guard_m needs protection_m, got None")
            return
        scalar("protection_m", check_positive("protection_m", self.protection_m))
        if self.path_loss is None:
            raise ValueError("protection_m needs path_loss, which places the users, got None")

    def _first_positions(self) -> tuple[FloatArray, bool]:
        return draw_positions(self.positions_m, (1, self.n_sensors, 1), np.random.default_rng(0))

    def _nominal_snrs(self, positions_m: FloatArray | None, slots: range) -> list[FloatArray]:
        """Each user's. It broadcasts to ``(n_trials, n_sensors, len(slots))``, as positions do."""
        snr: FloatArray = 10 ** (np.asarray(self.snr_db) / 10)
        if snr.ndim == 2:
            check_length("snr_db", snr.shape[1], slots.stop)
        snr = snr[:, slots.start : slots.stop] if snr.ndim == 2 else snr.reshape(-1, 1)
        if self.path_loss is None or positions_m is None:
            return [snr] * len(self._users)
        gains = self.path_loss._gains(self.path_loss._distances(positions_m))
        if len(gains) != len(self._users):
            raise ValueError(
                f"transmitter_m must have a position for each of the {len(self._users)} primary "
                f"user(s), got {len(gains)}"
            )
        return [snr * gain for gain in gains]


def has_energy_law(scenario: Description) -> bool:
    """Whether energies can be drawn without their samples."""
    is_white = scenario.noise_filter is None and scenario.multipath is None
    return is_white and isinstance(scenario.signal, str)


def _widening(noise_filter: ArrayLike, n_samples: int) -> float:
    """The variance of a slot's energy, over that in white noise."""
    taps = np.asarray(noise_filter)
    correlation = np.abs(np.correlate(taps, taps, "full")) / np.sum(np.abs(taps) ** 2)
    overlap = np.maximum(1 - np.abs(np.arange(1 - len(taps), len(taps))) / n_samples, 0)
    return float(np.sum(overlap * correlation**2))

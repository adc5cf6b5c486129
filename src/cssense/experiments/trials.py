"""Cutting a study into blocks of trials, and drawing a block."""

import enum
import inspect
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cssense._base.checks import check_count, check_energies, check_rng, check_samples, check_states
from cssense._base.types import Seed
from cssense.simulation import Band, Scenario, Trial
from cssense.simulation.drawing import Draw

_BLOCK_VALUES = 1_500_000
_MOST_TRIALS = 2000


class Purpose(enum.IntEnum):
    """Each kind of draw has a seed of its own, so that asking for one changes no other."""

    CHANNEL, LINKS, GRAPHS, SENSORS, DELAYS, PILOT = range(6)


@dataclass(frozen=True)
class Plan:
    """The trials of a study. A block depends on these fields and its index, and on nothing else."""

    scenario: Any
    n_trials: int
    n_slots: int
    block_size: int
    seed: int

    @classmethod
    def checked(cls, scenario: Any, n_trials: int, n_slots: int, rng: Seed) -> "Plan":
        """The plan for a public call's arguments."""
        if not callable(getattr(scenario, "simulate", None)):
            raise TypeError(
                f"scenario must have a simulate method, as a Scenario has, got {scenario!r}"
            )
        if isinstance(scenario, Band):
            raise TypeError("a study takes one channel, got a Band; pass each of its .scenarios")
        n_slots = check_count("n_slots", n_slots)
        size = _BLOCK_VALUES // (n_slots * int(getattr(scenario, "n_sensors", 10)))
        size = min(max(size, 1), _MOST_TRIALS)
        return cls(scenario, check_count("n_trials", n_trials), n_slots, size, draw_seed(rng))

    def branch(self, key: tuple[int, int], n_trials: int, n_slots: int) -> "Plan":
        """Other trials of the same scenario. The key is a block's index and a `Purpose`."""
        return Plan.checked(self.scenario, n_trials, n_slots, self.sequence(*key))

    def cut_to(self, n_trials: int) -> "Plan":
        """The plan with a short first block. A user's trials may come in whole blocks only."""
        return replace(self, n_trials=n_trials) if isinstance(self.scenario, Scenario) else self

    def sequence(self, index: int, purpose: int) -> np.random.SeedSequence:
        """The seed of one kind of draw in a block."""
        return np.random.SeedSequence(self.seed, spawn_key=(index, int(purpose)))

    @property
    def n_blocks(self) -> int:
        """The last one may be short."""
        return -(-self.n_trials // self.block_size)

    def size(self, index: int) -> int:
        """The number of trials in a block."""
        return min(self.block_size, self.n_trials - index * self.block_size)

    def link_seed(self, index: int) -> int:
        """The seed of a block's random links, apart from that of its channel."""
        return draw_seed(self.sequence(index, Purpose.LINKS))

    def rng(self, index: int) -> np.random.Generator:
        """The generator of a block's channel."""
        return np.random.default_rng(self.sequence(index, Purpose.CHANNEL))

    def draw(self, index: int, *, pooled: bool = False) -> Trial:
        """The trials of a block. If `pooled`, only the sensors' average, as one row."""
        if pooled:
            draw = Draw(self.scenario, self.size(index), self.n_slots, self.rng(index))
            return Trial(draw.average(), draw.busy)
        return self.simulate(self.size(index), self.rng(index))

    def simulate(self, size: int, rng: np.random.Generator, *, samples: bool = False) -> Trial:
        """Checked trials from the scenario's own `simulate`, which may be a user's."""
        simulate = self.scenario.simulate
        options = {"samples": True} if samples else {}
        if samples and not _takes(simulate, "samples"):
            raise TypeError("a detector needs samples, so scenario.simulate must take samples=True")
        names = ("energies", "busy", *options)
        found: dict[str, Any]
        if _takes(simulate, "n_trials"):
            trial = simulate(self.n_slots, n_trials=size, rng=rng, **options)
            found = {name: getattr(trial, name) for name in names}
            positions, idle = (getattr(trial, name, None) for name in ("positions_m", "idle"))
        else:
            trials = [simulate(self.n_slots, rng=rng, **options) for _ in range(size)]
            found = {name: [getattr(trial, name) for trial in trials] for name in names}
            extras = ([getattr(t, name, None) for t in trials] for name in ("positions_m", "idle"))
            positions, idle = (None if each[0] is None else np.array(each) for each in extras)
        energies = check_energies(found["energies"], "the scenario's energies")
        busy = check_states("the scenario's busy", found["busy"])
        idle = ~busy if idle is None else check_states("the scenario's idle", idle)
        is_sound = energies.ndim == 3 and energies.shape[::2] == (size, self.n_slots)
        if not (is_sound and idle.shape == busy.shape in (energies.shape, energies.shape[::2])):
            raise ValueError(
                f"scenario.simulate must give energies ({size}, n_sensors, {self.n_slots}) "
                f"and busy ({size}, {self.n_slots}), got {energies.shape} and {busy.shape}"
            )
        if not samples:
            return Trial(energies, busy, None, positions, idle)
        array = check_samples("the scenario's samples", found["samples"])
        if array.shape[:-1] != energies.shape[:2] or array.shape[-1] % self.n_slots:
            raise ValueError(
                f"scenario.simulate must give samples ({size}, {energies.shape[1]}, "
                f"{self.n_slots} * n_samples), got {array.shape}"
            )
        return Trial(energies, busy, array, positions, idle)


def _takes(function: Any, name: str) -> bool:
    parameters = inspect.signature(function).parameters.values()
    return any(p.name == name or p.kind is p.VAR_KEYWORD for p in parameters)


def draw_seed(rng: Seed) -> int:
    """One integer that stands for `rng`."""
    return int(check_rng(rng).integers(2**63))

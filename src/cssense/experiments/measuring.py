"""What each detector of a study gets of a block's trials: their energies, or its own measure.

Samples are drawn a piece at a time, for the last slots only, and all detectors measure the same.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from cssense.detectors.base import is_covariance_only, reach_of
from cssense.energy import PIECE_SAMPLES
from cssense.experiments.trials import Plan
from cssense.pipeline.engine import Engine
from cssense.pipeline.inputs import Slots
from cssense.pipeline.samples import Measurer
from cssense.simulation import Scenario, Trial
from cssense.simulation.description import has_energy_law
from cssense.simulation.drawing import Draw
from cssense.simulation.sampling import Sampler


def draw_inputs(
    plan: Plan, index: int, engines: list[Engine], n_wanted: int
) -> tuple[Trial, list[Slots]]:
    """A block's trials, and each engine's slots. Both may lack those that nobody looks at."""
    on_samples = [engine for engine in engines if engine.detector.needs_samples]
    is_ours = getattr(type(plan.scenario), "simulate", None) is Scenario.simulate
    if not on_samples and (not is_ours or has_energy_law(plan.scenario)):
        trial = plan.draw(index)
        return trial, [Slots.of(trial.energies)] * len(engines)
    if is_ours:
        trial, measured = _from_scenario(plan, index, engines, on_samples, n_wanted)
    else:
        trial, measured = _from_users_scenario(plan, index, on_samples, n_wanted)
    remaining = iter(measured)
    return trial, [
        next(remaining) if engine.detector.needs_samples else Slots.of(trial.energies)
        for engine in engines
    ]


def _from_scenario(
    plan: Plan, index: int, engines: list[Engine], on_samples: list[Engine], n_wanted: int
) -> tuple[Trial, list[Slots]]:
    scenario = plan.scenario
    # Where energies have a law, they are those of a study without samples, and the samples match.
    needs_energies = len(on_samples) < len(engines)
    matched = has_energy_law(scenario) and needs_energies
    n_sampled = _reach(plan, on_samples if matched else engines, n_wanted)
    compressed = (
        has_energy_law(scenario)
        and scenario.n_samples > scenario.n_sensors
        and all(is_covariance_only(engine.detector) for engine in on_samples)
    )
    first_slot = 0 if matched else plan.n_slots - n_sampled
    draw = Draw(scenario, plan.size(index), plan.n_slots, plan.rng(index), first_slot)
    sampler = Sampler(draw, n_sampled, matched=matched, compressed=compressed)
    measurers = [
        Measurer(engine.detector, engine.noise, sampler.shape, scenario.n_samples)
        for engine in on_samples
    ]
    for piece in sampler.pieces(for_energies=needs_energies):
        for measurer in measurers:
            measurer.add(piece.samples, piece.slots, piece.trials)
    energies = sampler.energies() if needs_energies else np.empty(0)
    trial = Trial(energies, draw.busy, None, draw.positions_by_trial, draw.idle)
    return trial, [measurer.slots() for measurer in measurers]


def _from_users_scenario(
    plan: Plan, index: int, on_samples: list[Engine], n_wanted: int
) -> tuple[Trial, list[Slots]]:
    """The scenario draws whole trials. The first shows how many of them fit in a piece."""
    size = plan.size(index)
    rng = plan.rng(index)
    n_sampled = _reach(plan, on_samples, n_wanted)
    parts = list[Trial]()
    measurers = list[Measurer]()
    trials = slice(0, 1)
    while trials.start < size:
        trial = plan.simulate(trials.stop - trials.start, rng, samples=True)
        samples = np.reshape(np.asarray(trial.samples), (*trial.energies.shape, -1))
        shape = size, samples.shape[1], n_sampled
        measurers = measurers or [
            Measurer(engine.detector, engine.noise, shape, samples.shape[-1])
            for engine in on_samples
        ]
        for measurer in measurers:
            measurer.add(samples[:, :, -n_sampled:], slice(None), trials)
        parts.append(replace(trial, samples=None))
        n_next = max(PIECE_SAMPLES // samples[0].size, 1)
        trials = slice(trials.stop, min(trials.stop + n_next, size))
    fields: Any = zip(*(vars(part).values() for part in parts), strict=True)
    whole = Trial(*(None if each[0] is None else np.concatenate(each) for each in fields))  # type: ignore[arg-type]
    return whole, [measurer.slots() for measurer in measurers]


def _reach(plan: Plan, engines: list[Engine], n_wanted: int) -> int:
    """How many of a trial's last slots these engines look at."""
    longest = max(reach_of(engine.detector) or plan.n_slots for engine in engines)
    return min(longest - 1 + n_wanted, plan.n_slots)

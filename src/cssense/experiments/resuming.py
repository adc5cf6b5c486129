"""A study's blocks, from a checkpoint that passes as the same study's, or else computed.

Other settings are refused. Their description cannot see all that a user's code or an upgrade may
change, so in those two cases the first and the last stored block are run again too.
"""

import copy
import functools
import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from cssense._base.types import BoolArray
from cssense.detectors import EMMWSED, Detector
from cssense.energy import NoiseFloor
from cssense.experiments.checkpoint import Checkpoint
from cssense.experiments.delays import Span, find_span
from cssense.experiments.doubts import parts_of
from cssense.experiments.fingerprint import Fingerprint, library
from cssense.experiments.runner import Block, run_blocks
from cssense.experiments.study import Study
from cssense.experiments.totals import compute_block
from cssense.network.moving import Moving
from cssense.pipeline.engine import Engine

# Processors differ in the last digits of a score, and the single-precision phases in the seventh.
_TOLERANCE = 1e-5
# Before this version of the checkpoints, the default threshold was a closed form or the path.
_LEARNT_SINCE = 4


class Unfinished(Exception):
    """A checkpoint of another release lacks a block."""


class Blocks:
    """The source of a study's blocks. If `read_only`, it computes none."""

    def __init__(self, study: Study, delay: bool, n_jobs: int) -> None:
        self.study = study
        self.delay = delay
        self.n_jobs = n_jobs
        self.store: Checkpoint | None = None
        self.read_only = False
        self.doubts = list[str]()

    @functools.cached_property
    def span(self) -> Span | None:
        """That of the trials for delays."""
        return find_span(self.study) if self.delay else None

    @property
    def ranks_by_score(self) -> list[bool]:
        """That of each detector, as it was when its blocks were computed."""
        detectors = [engine.detector for engine in self.study.engines]
        if self.read_only and self.store is not None and self.store.version < _LEARNT_SINCE:
            detectors = [_with_closed_form(detector) for detector in detectors]
        return [detector.ranks_by_score for detector in detectors]

    def get(self, indices: range) -> Iterator[Block]:
        """The stored blocks, then the others."""
        missing = []
        for index in indices:
            if self.store is not None and (block := self.store.load(index)) is not None:
                yield block
            elif self.read_only:
                raise Unfinished
            else:
                missing.append(index)
        if missing:
            compute = functools.partial(compute_block, self.study, self.span)
            for index, block in run_blocks(compute, missing, self.n_jobs):
                if self.store is not None:
                    self.store.save(index, block)
                yield block

    def attach(self, folder: str | os.PathLike[str], has_seed: bool) -> None:
        """Take on a checkpoint, and without a seed of its own, the checkpoint's."""
        fingerprint = Fingerprint()
        settings = _settings(self.study, fingerprint)
        settings |= {"delay": self.delay, "seed": self.study.plan.seed}
        store = self.store = Checkpoint(folder, {"settings": settings, "library": library()})
        stored = store.manifest["settings"]
        if not has_seed:
            settings["seed"] = stored["seed"]
        if store.version < _LEARNT_SINCE:
            settings, stored = _without_thresholds([settings, stored])
        if changed := [name for name, value in settings.items() if stored.get(name) != value]:
            self._refuse(f"different: {', '.join(changed)}")
        self.study = replace(self.study, plan=replace(self.study.plan, seed=stored["seed"]))
        if store.version == 1:
            self.read_only = True
            return
        is_upgraded = store.manifest["library"] != library()
        if (fingerprint.is_complete and not is_upgraded) or self._repeats_blocks(store):
            return
        if not is_upgraded:
            self._refuse("stored trials now give other results")
        self.read_only = True
        self.doubts.append(
            f"checkpoint {str(folder)!r} holds the numbers of other versions of cssense or "
            "NumPy, and its trials now give other results"
            + (
                ""
                if fingerprint.is_complete
                else "; if your own code has changed, use a new folder"
            )
        )

    def reopened(self) -> "Blocks":
        """After `Unfinished`: the same study from its start, in a folder within the checkpoint."""
        assert self.store is not None
        blocks = Blocks(self.study, self.delay, self.n_jobs)
        blocks.attach(self.store.folder / "again", has_seed=True)
        if blocks.store is not None and blocks.store.is_new:
            blocks.doubts.append(
                f"checkpoint {str(self.store.folder)!r} was left unfinished by another release, so "
                "the study was run from its start; the old blocks are kept but not used"
            )
        return blocks

    def _repeats_blocks(self, store: Checkpoint) -> bool:
        """Whether the first and the last stored block come out as they did."""
        indices = store.indices()
        for index in sorted({*indices[:1], *indices[-1:]}):
            if (stored := store.load(index)) is None:
                continue
            compute = functools.partial(compute_block, self.study, self.span, index)
            again = compute()
            differs = _differing_detectors(stored, again)
            # Unseeded draws in a user's code differ from run to run, and prove nothing.
            if differs.any() and (differs & ~_differing_detectors(again, compute())).any():
                return False
        return True

    def _refuse(self, reason: str) -> NoReturn:
        assert self.store is not None
        raise ValueError(
            f"checkpoint {str(self.store.folder)!r} is from other settings ({reason}); "
            "repeat those, or use a new folder"
        )


def open_blocks(
    study: Study, delay: bool, n_jobs: int, folder: str | os.PathLike[str] | None, *, has_seed: bool
) -> Blocks:
    """The blocks of a study, with a checkpoint if there is a `folder`."""
    blocks = Blocks(study, delay, n_jobs)
    if folder is not None:
        blocks.attach(folder, has_seed)
    return blocks


def _without_thresholds(described: Any) -> Any:
    """So that an earlier checkpoint fits today's default, and the earlier default by its name."""
    if isinstance(described, list):
        return [_without_thresholds(item) for item in described]
    if not isinstance(described, dict):
        return described
    return {
        name: _without_thresholds(item)
        for name, item in described.items()
        if not (name == "threshold" and item in ("learnt", "exact", "path"))
    }


def _with_closed_form(detector: Detector) -> Detector:
    earlier = copy.deepcopy(detector)
    for part in parts_of(earlier):
        if isinstance(part, EMMWSED):
            part.threshold = "exact"
    return earlier


def _differing_detectors(one: Block, other: Block) -> BoolArray:
    """For each detector, whether its results differ. All do, if the trials differ."""
    differs = np.full(len(one["score"]), not np.array_equal(one["busy"], other["busy"]))
    for name in one.keys() & {"score", "p_value", "decision", "delays"}:
        if one[name].shape != other[name].shape:
            return np.ones(len(differs), bool)
        is_close = np.isclose(one[name], other[name], _TOLERANCE, 1e-9, equal_nan=True)
        differs |= ~is_close.all(axis=1)
    return differs


def _settings(study: Study, fingerprint: Fingerprint) -> dict[str, Any]:
    """All that decides the numbers. A study of version 1 must keep the description that it had."""
    plan = study.plan
    engines = study.engines
    describe = fingerprint.describe
    graphs = [
        study.graphs if row in study.on_graphs else _edges(engine)
        for row, engine in enumerate(engines)
    ]
    return {
        "scenario": describe(plan.scenario),
        "n_trials": plan.n_trials,
        "n_slots": plan.n_slots,
        "block_size": plan.block_size,
        "sensor": study.sensor,
        "detectors": describe([e.detector for e in engines]),
        "noise": describe([_told(e.noise, plan.scenario) for e in engines]),
        "pfa": describe([e.pfa for e in engines]),
        "network": describe(graphs),
        "links": describe([(e.links, e.n_rounds) for e in engines]),
        "calibration": describe([e.calibration and e.calibration.idle_scores for e in engines]),
    }


def _edges(engine: Engine) -> object:
    if isinstance(engine.mixing, Moving):
        topologies, hold_slots = engine.mixing.timeline
        return [[topology.edges for topology in topologies], hold_slots]
    return engine.topology.edges if engine.topology else engine.network_state()["centre"]


def _told(noise: NoiseFloor, scenario: object) -> tuple[Any, ...]:
    """A floor's settings. An uncertainty that is the scenario's own is described with that."""
    own = getattr(getattr(scenario, "noise", None), "uncertainty_db", None)
    is_implied = noise.uncertainty_db in (None, own)
    return (noise.mean, noise.dof) if is_implied else (noise.mean, noise.dof, noise.uncertainty_db)

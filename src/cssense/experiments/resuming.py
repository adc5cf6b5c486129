"""A study's blocks, from a checkpoint that passes as the same study's, or else computed.

Other settings are refused. Their description cannot see all that a user's code or an upgrade may
change, so in those two cases the first and the last stored block are run again too. That proves
something only of a study that repeats its own result, so no other gets a checkpoint.
"""

import functools
import math
import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from cssense._base.doubts import ArgumentError, Doubt
from cssense._base.storing import earlier
from cssense._base.types import BoolArray
from cssense.energy import NoiseFloor
from cssense.experiments.checkpoint import Checkpoint, is_earlier, read_manifest, write_manifest
from cssense.experiments.delays import Span, find_span
from cssense.experiments.fingerprint import Fingerprint, library
from cssense.experiments.runner import Block, run_blocks
from cssense.experiments.study import Study
from cssense.experiments.totals import compute_block
from cssense.network.moving import Moving
from cssense.pipeline.engine import Engine

# Processors differ in the last digits of a score, and the single-precision phases in the seventh.
_TOLERANCE = 1e-5
# The trials that are run twice before a checkpoint is made: this share of a block, or so many.
_REPEATED_SHARE = 0.02
_FEWEST_REPEATED = 4


class Unfinished(Exception):
    """A checkpoint of another release lacks a block."""

    def __init__(self, blocks: "StoredBlocks") -> None:
        self.blocks = blocks


class Blocks:
    """The source of a study's blocks. If `read_only`, it computes none."""

    def __init__(self, study: Study, delay: bool, n_jobs: int) -> None:
        self.study = study
        self.delay = delay
        self.n_jobs = n_jobs
        self.read_only = False
        self.doubts = list[Doubt]()

    @functools.cached_property
    def span(self) -> Span | None:
        """That of the trials for delays."""
        return find_span(self.study) if self.delay else None

    @property
    def ranks_by_score(self) -> list[bool]:
        """That of each detector, as it was when its blocks were computed."""
        return [engine.detector.ranks_by_score for engine in self.study.engines]

    def get(self, indices: range) -> Iterator[Block]:
        """These blocks, in any order."""
        for _, block in self._computed(list(indices)):
            yield block

    def _computed(self, indices: list[int]) -> Iterator[tuple[int, Block]]:
        compute = functools.partial(compute_block, self.study, self.span)
        return run_blocks(compute, indices, self.n_jobs)


class StoredBlocks(Blocks):
    """Those of a study with a checkpoint."""

    def __init__(self, study: Study, delay: bool, n_jobs: int, store: Checkpoint) -> None:
        super().__init__(study, delay, n_jobs)
        self.store = store

    def get(self, indices: range) -> Iterator[Block]:
        """The stored blocks, then the others."""
        missing = []
        for index in indices:
            if (block := self.store.load(index)) is not None:
                yield block
            elif self.read_only:
                raise Unfinished(self)
            else:
                missing.append(index)
        if missing:
            for index, block in self._computed(missing):
                self.store.save(index, block)
                yield block

    def check_settings(self, settings: dict[str, Any], stored: dict[str, Any]) -> None:
        """Refuse a checkpoint whose description is another."""
        if changed := [name for name, value in settings.items() if stored.get(name) != value]:
            self._refuse(f"different: {', '.join(changed)}")

    def check_results(self, has_users_code: bool) -> None:
        """Refuse stored trials that now give other results. After an upgrade, only read them."""
        is_upgraded = self.store.manifest["library"] != library()
        if not (has_users_code or is_upgraded) or self._repeats_blocks():
            return
        if not is_upgraded:
            self._refuse("stored trials now give other results")
        self.read_only = True
        text = (
            f"checkpoint {str(self.store.folder)!r} holds the numbers of other versions of cssense "
            "or NumPy, and its trials now give other results"
        )
        advice = "; if your own code has changed, use a new folder" if has_users_code else ""
        self.doubts.append(Doubt("other versions", text + advice, "checkpoint"))

    def reopened(self) -> "StoredBlocks":
        """After `Unfinished`: the same study from its start, in a folder within the checkpoint."""
        folder = self.store.folder / "again"
        is_new = read_manifest(folder) is None
        blocks = open_blocks(self.study, self.delay, self.n_jobs, folder, has_seed=True)
        if is_new:
            text = (
                f"checkpoint {str(self.store.folder)!r} was left unfinished by another release, so "
                "the study was run from its start; the old blocks are kept but not used"
            )
            blocks.doubts.append(Doubt("run again", text, "checkpoint"))
        return blocks

    def _repeats_blocks(self) -> bool:
        """Whether the first and the last stored block come out as they did."""
        indices = self.store.indices()
        ends = {index: self.store.load(index) for index in (*indices[:1], *indices[-1:])}
        return all(block is None or self._repeats(index, block) for index, block in ends.items())

    def _repeats(self, index: int, stored: Block) -> bool:
        return not differing_detectors(stored, compute_block(self.study, self.span, index)).any()

    def _refuse(self, reason: str) -> NoReturn:
        raise ArgumentError(
            f"checkpoint {str(self.store.folder)!r} is from other settings ({reason}); "
            "repeat those, or use a new folder",
            "checkpoint",
        )


def open_blocks(
    study: Study, delay: bool, n_jobs: int, folder: str | os.PathLike[str], *, has_seed: bool
) -> StoredBlocks:
    """The blocks of a study in `folder`. A study with no seed of its own takes the stored one."""
    fingerprint = Fingerprint()
    settings = _settings(study, fingerprint) | {"delay": delay, "seed": study.plan.seed}
    has_users_code = not fingerprint.is_complete
    if (manifest := read_manifest(folder)) is None:
        if has_users_code:
            _check_repeatable(study)
        manifest = write_manifest(folder, {"settings": settings, "library": library()})
    stored = manifest["settings"]
    if not has_seed:
        settings["seed"] = stored["seed"]
    study = replace(study, plan=replace(study.plan, seed=settings["seed"]))
    blocks: StoredBlocks
    if is_earlier(manifest):
        blocks = earlier("checkpoints").blocks_of(study, delay, n_jobs, folder, manifest)
    else:
        blocks = StoredBlocks(study, delay, n_jobs, Checkpoint(folder, manifest))
    blocks.check_settings(settings, stored)
    blocks.check_results(has_users_code)
    return blocks


def differing_detectors(one: Block, other: Block) -> BoolArray:
    """For each detector, whether its results differ. All do, if the trials differ."""
    differs = np.full(len(one["score"]), not np.array_equal(one["busy"], other["busy"]))
    for name in one.keys() & {"score", "p_value", "decision", "delays"}:
        if one[name].shape != other[name].shape:
            return np.ones(len(differs), bool)
        is_close = np.isclose(one[name], other[name], _TOLERANCE, 1e-9, equal_nan=True)
        differs |= ~is_close.all(axis=1)
    return differs


def _check_repeatable(study: Study) -> None:
    """Refuse a study whose first trials give other results when they are run a second time."""
    n_trials = max(math.ceil(_REPEATED_SHARE * study.plan.size(0)), _FEWEST_REPEATED)
    study = replace(study, plan=study.plan.cut_to(n_trials))
    differs = differing_detectors(compute_block(study, None, 0), compute_block(study, None, 0))
    if differs.any():
        names = ", ".join(repr(study.names[row]) for row in np.flatnonzero(differs))
        raise ArgumentError(
            f"checkpoint needs a study that repeats its own result, but {names} gave other numbers "
            "on the same trials a second time; in your detector, make each random generator from "
            "a seed where it is used, and in your scenario or network draw from the given rng; or "
            "leave out checkpoint",
            "checkpoint",
        )


def _settings(study: Study, fingerprint: Fingerprint) -> dict[str, Any]:
    """All that decides the numbers. Stored checkpoints hold this, so it must not change."""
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

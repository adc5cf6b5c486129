"""Checkpoints of the versions 1 to 3."""

import copy
import os
from pathlib import Path
from typing import Any

import numpy as np

from cssense._base.doubts import Doubt
from cssense.detectors import EMMWSED, Detector
from cssense.experiments.checkpoint import Checkpoint
from cssense.experiments.graphs import RandomGraphs
from cssense.experiments.points import parts_of
from cssense.experiments.resuming import StoredBlocks, differing_detectors
from cssense.experiments.runner import Block
from cssense.experiments.study import Study
from cssense.experiments.totals import compute_block

# The default threshold is now the first of these, and was one of the others.
_DEFAULT_THRESHOLDS = "learnt", "exact", "path"


def completed(manifest: dict[str, Any]) -> dict[str, Any]:
    """A manifest with all of today's entries. Version 1 has no id, and no digest of the library."""
    return {"id": None, "library": None} | manifest if manifest["version"] == 1 else manifest


def blocks_of(
    study: Study, delay: bool, n_jobs: int, folder: str | os.PathLike[str], manifest: dict[str, Any]
) -> StoredBlocks:
    """The blocks of a study whose checkpoint has this manifest."""
    if manifest["version"] == 1:
        return _FirstBlocks(study, delay, n_jobs, _FirstCheckpoint(folder, manifest))
    return _EarlierBlocks(study, delay, n_jobs, _EarlierCheckpoint(folder, manifest))


def sweep_seed(first_point: dict[str, Any]) -> int | None:
    """A sweep of version 1 has no file for its seed, so that of its first point stands for it."""
    return int(first_point["settings"]["seed"]) if first_point["version"] == 1 else None


def point_arguments(
    arguments: dict[str, Any], manifest: dict[str, Any], has_seed: bool
) -> dict[str, Any]:
    """A point of version 1 has a seed of its own, and one graph for a connectivity."""
    if manifest["version"] != 1:
        return arguments
    changes = {"rng": arguments["rng"] if has_seed else None}
    if isinstance(graphs := arguments.get("network"), RandomGraphs):
        changes["network"] = graphs(arguments["rng"])
        changes["sensor"] = arguments["sensor"] or 0
    return arguments | changes


class _EarlierCheckpoint(Checkpoint):
    """Its blocks may lack the count of messages."""

    def _read(self, path: Path) -> Block:
        arrays = super()._read(path)
        return {"n_messages": np.full(len(arrays["score"]), np.nan)} | arrays


class _FirstCheckpoint(_EarlierCheckpoint):
    """Its blocks have no tag and no p-values, and count no trials of one state or open bursts."""

    def _read(self, path: Path) -> Block:
        arrays = super()._read(path)
        score = arrays["score"]
        arrays["score"] = np.where(np.isnan(score), -np.inf, score)
        arrays["p_value"] = np.ones(score.shape)  # so that the scores alone order the trials
        arrays["one_state"] = np.array(0)
        if "delays" in arrays:
            arrays["open"] = np.zeros(len(score), int)
        return arrays

    def _is_own(self, arrays: Block, index: int) -> bool:
        return True


class _EarlierBlocks(StoredBlocks):
    """From before thresholds were learnt, and before a study had to repeat its own result."""

    @property
    def ranks_by_score(self) -> list[bool]:
        if not self.read_only:
            return super().ranks_by_score
        return [_with_closed_form(e.detector).ranks_by_score for e in self.study.engines]

    def check_settings(self, settings: dict[str, Any], stored: dict[str, Any]) -> None:
        super().check_settings(_without_thresholds(settings), _without_thresholds(stored))

    def _repeats(self, index: int, stored: Block) -> bool:
        """Unseeded draws differ from run to run, and so tell nothing of what has changed."""
        again = compute_block(self.study, self.span, index)
        differs = differing_detectors(stored, again)
        if not differs.any():
            return True
        is_unseeded = differing_detectors(again, compute_block(self.study, self.span, index))
        if (differs & ~is_unseeded).any():
            return False
        text = (
            f"checkpoint {str(self.store.folder)!r} cannot be checked, as the study does not "
            "repeat its own result; if your own code has changed, use a new folder"
        )
        self.doubts = [Doubt("unchecked", text, "checkpoint")]
        return True


class _FirstBlocks(_EarlierBlocks):
    """No later release draws its trials, so they are only read."""

    @property
    def ranks_by_score(self) -> list[bool]:
        """That would put the decisions before the scores."""
        return [False] * len(self.study.engines)

    def check_results(self, has_users_code: bool) -> None:
        self.read_only = True


def _without_thresholds(described: Any) -> Any:
    """So that a checkpoint fits today's default, and the earlier default by its name."""
    if isinstance(described, list):
        return [_without_thresholds(item) for item in described]
    if not isinstance(described, dict):
        return described
    return {
        name: _without_thresholds(item)
        for name, item in described.items()
        if not (name == "threshold" and item in _DEFAULT_THRESHOLDS)
    }


def _with_closed_form(detector: Detector) -> Detector:
    earlier = copy.deepcopy(detector)
    for part in parts_of(earlier):
        if isinstance(part, EMMWSED):
            part.threshold = "exact"
    return earlier

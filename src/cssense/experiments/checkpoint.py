"""Finished blocks on disk. The format is described in the manual, under "Checkpoints"."""

import json
import os
import time
import uuid
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from cssense._base.writing import whole_file
from cssense.experiments.runner import Block

FORMAT = "cssense-checkpoint"
VERSION = 4
_MANIFEST = "manifest.json"
_SEED_FILE = "sweep-seed.json"
# The arrays of a block, and those that `delay=True` adds.
_ARRAYS = {"busy", "score", "decision", "p_value", "one_state", "delays", "open"}
_DELAY_ARRAYS = {"delays", "open"}
_NOT_IN_VERSION_1 = {"p_value", "one_state", "open"}
_OPTIONAL = {"n_messages"}


class Checkpoint:
    """A folder that belongs to one study. A new one gets `description` as its manifest."""

    def __init__(self, folder: str | os.PathLike[str], description: dict[str, Any]) -> None:
        self.folder = _check_folder(folder)
        self.is_new = False
        has_blocks = bool(self.indices())
        path = self.folder / _MANIFEST
        if not path.exists():
            if has_blocks:
                raise ValueError(
                    f"checkpoint {str(folder)!r} has blocks but no {_MANIFEST}; use a new folder"
                )
            manifest = {"format": FORMAT, "version": VERSION, "id": uuid.uuid4().hex, **description}
            self.is_new = _write_once(path, json.dumps(manifest, indent=1))
        self.manifest = _read_manifest(path)
        self.version: int = self.manifest["version"]

    def indices(self) -> list[int]:
        """Those of the stored blocks."""
        return sorted(int(path.stem[6:]) for path in self.folder.glob(f"block-{'[0-9]' * 8}.npz"))

    def load(self, index: int) -> Block | None:
        """A finished block, or ``None`` if it is absent, damaged or another study's."""
        # A damaged archive can raise nearly anything, from NotImplementedError to MemoryError.
        with suppress(Exception), self._path(index).open("rb") as file:
            with zipfile.ZipFile(file) as archive:
                is_intact = archive.testzip() is None
            file.seek(0)
            with np.load(file, allow_pickle=False) as arrays:
                block = dict(arrays) if is_intact else {}
            is_own = self.version == 1 or block.pop("tag").item() == self._tag(index)
            wanted = _ARRAYS if self.manifest["settings"]["delay"] else _ARRAYS - _DELAY_ARRAYS
            if self.version == 1:
                wanted = wanted - _NOT_IN_VERSION_1
            if is_own and block.keys() - _OPTIONAL == wanted:
                return block
        return None

    def save(self, index: int, block: Block) -> None:
        """Store a finished block."""
        arrays: dict[str, Any] = {**block, "tag": self._tag(index)}
        with whole_file(self._path(index), durable=True) as draft, draft.open("wb") as file:
            np.savez(file, **arrays)

    def _tag(self, index: int) -> str:
        return f"{self.manifest['id']}/{index}"

    def _path(self, index: int) -> Path:
        return self.folder / f"block-{index:08d}.npz"


def point_folder(folder: str | os.PathLike[str], index: int) -> Path:
    """The checkpoint of one point of a sweep."""
    return Path(folder) / f"point-{index:05d}"


def sweep_seed(folder: str | os.PathLike[str], fallback: int) -> int:
    """A checkpointed sweep that was given no seed keeps the one that it first drew."""
    path = _check_folder(folder) / _SEED_FILE
    if (old_seed := first_version_seed(point_folder(folder, 0))) is not None:
        return old_seed
    _write_once(path, str(fallback))
    if not isinstance(seed := _read_json(path), int):
        raise ValueError(f"{path} does not hold a seed; use a new folder")
    return seed


def first_version_seed(folder: Path) -> int | None:
    """The seed of the checkpoint in a folder, if there is one of version 1."""
    manifest = _read_manifest(folder / _MANIFEST) if (folder / _MANIFEST).is_file() else {}
    return int(manifest["settings"]["seed"]) if manifest.get("version") == 1 else None


def _check_folder(folder: str | os.PathLike[str]) -> Path:
    path = Path(folder)
    if path.exists() and not path.is_dir():
        raise ValueError(f"checkpoint must be a folder, got the file {str(folder)!r}")
    return path


def _write_once(path: Path, text: str) -> bool:
    """Write a file unless it exists, and say so. Of two processes that try at once, one wins."""
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with whole_file(path, durable=True, once=True) as draft:
            draft.write_bytes(text.encode())
    except FileExistsError:
        return False
    return True


def _read_json(path: Path) -> Any:
    """The content of a file from `_write_once`, or ``None`` if it is not JSON."""
    if not path.stat().st_size:  # Its writer has only just taken the name.
        time.sleep(1)
    try:
        return json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        return None


def _read_manifest(path: Path) -> dict[str, Any]:
    manifest = _read_json(path)
    if isinstance(manifest, dict) and manifest.get("format") == FORMAT:
        version = manifest.get("version")
        settings = manifest.get("settings")
        if isinstance(version, int) and version > VERSION:
            raise ValueError(f"{path} has format version {version}; upgrade cssense to read it")
        is_whole = version == 1 or manifest.keys() >= {"id", "library"}
        has_seed = isinstance(settings, dict) and isinstance(settings.get("seed"), int)
        if version in range(1, VERSION + 1) and is_whole and has_seed:
            return manifest
    raise ValueError(f"{path} is not the manifest of a checkpoint; use a new folder")

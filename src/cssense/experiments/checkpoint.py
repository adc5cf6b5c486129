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

from cssense._base.doubts import ArgumentError
from cssense._base.storing import earlier
from cssense._base.writing import whole_file
from cssense.experiments.runner import Block

FORMAT = "cssense-checkpoint"
VERSION = 4
_MANIFEST = "manifest.json"
_SEED_FILE = "sweep-seed.json"
# The arrays of a block, and those that `delay=True` adds.
_ARRAYS = {"busy", "score", "decision", "p_value", "one_state", "n_messages"}
_DELAY_ARRAYS = {"delays", "open"}
_BLOCK_FILES = f"block-{'[0-9]' * 8}.npz"


class Checkpoint:
    """The blocks in a folder that belongs to the study of this `manifest`."""

    def __init__(self, folder: str | os.PathLike[str], manifest: dict[str, Any]) -> None:
        self.folder = Path(folder)
        self.manifest = manifest

    def indices(self) -> list[int]:
        """Those of the stored blocks."""
        return sorted(int(path.stem[6:]) for path in self.folder.glob(_BLOCK_FILES))

    def load(self, index: int) -> Block | None:
        """A finished block, or ``None`` if it is absent, damaged or another study's."""
        wanted = _ARRAYS | _DELAY_ARRAYS if self.manifest["settings"]["delay"] else _ARRAYS
        # A damaged archive can raise nearly anything, from NotImplementedError to MemoryError.
        with suppress(Exception):
            arrays = self._read(self._path(index))
            if self._is_own(arrays, index) and arrays.keys() - {"tag"} == wanted:
                return {name: arrays[name] for name in wanted}
        return None

    def save(self, index: int, block: Block) -> None:
        """Store a finished block."""
        arrays: dict[str, Any] = {**block, "tag": self._tag(index)}
        with whole_file(self._path(index), durable=True) as draft, draft.open("wb") as file:
            np.savez(file, **arrays)

    def _read(self, path: Path) -> Block:
        with path.open("rb") as file:
            with zipfile.ZipFile(file) as archive:
                if archive.testzip() is not None:
                    raise zipfile.BadZipFile(path)
            file.seek(0)
            with np.load(file, allow_pickle=False) as arrays:
                return dict(arrays)

    def _is_own(self, arrays: Block, index: int) -> bool:
        return bool(arrays["tag"].item() == self._tag(index))

    def _tag(self, index: int) -> str:
        return f"{self.manifest['id']}/{index}"

    def _path(self, index: int) -> Path:
        return self.folder / f"block-{index:08d}.npz"


def read_manifest(folder: str | os.PathLike[str]) -> dict[str, Any] | None:
    """That of the checkpoint in a folder, or ``None`` if the folder is free for a new one."""
    path = _check_folder(folder) / _MANIFEST
    # Blocks come after the manifest, so they are looked for first: a study may be starting.
    has_blocks = any(path.parent.glob(_BLOCK_FILES))
    if path.exists():
        return _checked_manifest(path)
    if has_blocks:
        raise _unusable(f"checkpoint {str(folder)!r} has blocks but no {_MANIFEST}")
    return None


def write_manifest(folder: str | os.PathLike[str], description: dict[str, Any]) -> dict[str, Any]:
    """Start a checkpoint. The result is another study's manifest if that came first."""
    path = Path(folder) / _MANIFEST
    manifest = {"format": FORMAT, "version": VERSION, "id": uuid.uuid4().hex, **description}
    _write_once(path, json.dumps(manifest, indent=1))
    return _checked_manifest(path)


def is_earlier(manifest: dict[str, Any]) -> bool:
    """Whether it has an earlier version of the format, which `cssense.store` opens."""
    return manifest.get("version") in range(1, VERSION)


def point_folder(folder: str | os.PathLike[str], index: int) -> Path:
    """The checkpoint of one point of a sweep."""
    return Path(folder) / f"point-{index:05d}"


def sweep_seed(folder: str | os.PathLike[str], fallback: int) -> int:
    """A checkpointed sweep that was given no seed keeps the one that it first drew."""
    path = _check_folder(folder) / _SEED_FILE
    first_point = read_manifest(point_folder(folder, 0))
    if first_point is not None and is_earlier(first_point):
        earlier_seed: int | None = earlier("checkpoints").sweep_seed(first_point)
        if earlier_seed is not None:
            return earlier_seed
    _write_once(path, str(fallback))
    if not isinstance(seed := _read_json(path), int):
        raise _unusable(f"{path} does not hold a seed")
    return seed


def _unusable(reason: str) -> ArgumentError:
    return ArgumentError(f"{reason}; use a new folder", "checkpoint")


def _check_folder(folder: str | os.PathLike[str]) -> Path:
    path = Path(folder)
    if path.exists() and not path.is_dir():
        raise ValueError(f"checkpoint must be a folder, got the file {str(folder)!r}")
    return path


def _write_once(path: Path, text: str) -> None:
    """Write a file unless it exists. Of two processes that try at once, one wins."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with suppress(FileExistsError), whole_file(path, durable=True, once=True) as draft:
        draft.write_bytes(text.encode())


def _read_json(path: Path) -> Any:
    """The content of a file from `_write_once`, or ``None`` if it is not JSON."""
    if not path.stat().st_size:  # Its writer has only just taken the name.
        time.sleep(1)
    try:
        return json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        return None


def _checked_manifest(path: Path) -> dict[str, Any]:
    manifest = _read_json(path)
    if isinstance(manifest, dict) and manifest.get("format") == FORMAT:
        version = manifest.get("version")
        settings = manifest.get("settings")
        if isinstance(version, int) and version > VERSION:
            raise ValueError(f"{path} has format version {version}; upgrade cssense to read it")
        if is_earlier(manifest):
            manifest = earlier("checkpoints").completed(manifest)
        is_whole = manifest.keys() >= {"id", "library"}
        has_seed = isinstance(settings, dict) and isinstance(settings.get("seed"), int)
        if version in range(1, VERSION + 1) and is_whole and has_seed:
            return dict(manifest)
    raise _unusable(f"{path} is not the manifest of a checkpoint")

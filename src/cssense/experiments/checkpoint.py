"""Finished blocks on disk. The format is described in the manual, under "Checkpoints"."""

import json
import os
import uuid
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np

from cssense.experiments.runner import Block

FORMAT, VERSION = "cssense-checkpoint", 1
_MANIFEST = "manifest.json"


class Checkpoint:
    """A folder that belongs to one study.

    It takes `settings` if it is new, and otherwise refuses any that differ. A seed of ``None`` in
    them takes the stored one; `fallback_seed` is for a new folder.
    """

    def __init__(
        self, folder: str | os.PathLike[str], settings: dict[str, Any], fallback_seed: int
    ) -> None:
        self.folder = Path(folder)
        if self.folder.exists() and not self.folder.is_dir():
            raise ValueError(f"checkpoint must be a folder, got the file {str(folder)!r}")
        if not (self.folder / _MANIFEST).exists():
            if any(self.folder.glob("block-*.npz")):
                raise ValueError(
                    f"checkpoint {str(folder)!r} has blocks but no {_MANIFEST}; use a new folder"
                )
            self.folder.mkdir(parents=True, exist_ok=True)
            seed = fallback_seed if settings["seed"] is None else settings["seed"]
            manifest = {
                "format": FORMAT,
                "version": VERSION,
                "settings": {**settings, "seed": seed},
            }
            self._write(_MANIFEST, lambda file: file.write(json.dumps(manifest, indent=1).encode()))
        stored = self._stored_settings()
        self.seed: int = stored["seed"]
        if changed := [k for k, v in settings.items() if v is not None and stored.get(k) != v]:
            raise ValueError(
                f"checkpoint {str(folder)!r} is from other settings "
                f"(different: {', '.join(changed)}); repeat those, or use a new folder"
            )

    def load(self, index: int) -> Block | None:
        """A finished block, or ``None`` if it is absent or damaged and has to be run again."""
        try:
            with self._path(index).open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                return dict(arrays)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None

    def save(self, index: int, block: Block) -> None:
        """Store a finished block."""
        self._write(self._path(index).name, lambda file: np.savez(file, **block))  # type: ignore[arg-type]

    def _path(self, index: int) -> Path:
        return self.folder / f"block-{index:08d}.npz"

    def _stored_settings(self) -> dict[str, Any]:
        path = self.folder / _MANIFEST
        try:
            manifest = json.loads(path.read_bytes())
            kind, version = manifest["format"], manifest["version"]
        except (ValueError, KeyError, TypeError):
            kind = None
        if kind == FORMAT and version != VERSION:
            raise ValueError(f"{path} has format version {version}; upgrade cssense to read it")
        if kind != FORMAT or "seed" not in manifest.get("settings", ()):
            raise ValueError(f"{path} is not the manifest of a checkpoint; use a new folder")
        return dict(manifest["settings"])

    def _write(self, name: str, write: Callable[[IO[bytes]], object]) -> None:
        """The file appears whole or not at all, whenever the process is killed."""
        temporary = self.folder / f".{uuid.uuid4().hex}.part"
        try:
            with temporary.open("wb") as file:
                write(file)
                file.flush()
                os.fsync(file.fileno())
            temporary.replace(self.folder / name)
        finally:
            temporary.unlink(missing_ok=True)

"""Bursts as SigMF annotations, in a new metadata file that refers to the recording's data."""

import json
import os
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cssense._base.checks import check_finite
from cssense._base.doubts import Doubt, warn
from cssense._base.writing import whole_file
from cssense.io.files import PathLike, as_path
from cssense.io.samples.blocks import block_length
from cssense.io.samples.datatype import Datatype
from cssense.io.samples.recording import Recording
from cssense.io.samples.sigmf import DATA, META
from cssense.io.samples.store import ArrayStore, SampleStore

SIGMF_VERSION = "1.2.0"


def write_annotations(
    recording: Recording,
    bursts: ArrayLike,
    path: PathLike,
    *,
    label: str = "busy",
    overwrite: bool = False,
) -> Path:
    """Write SigMF metadata that describes `recording`, with one annotation for each burst.

    The samples are not copied: ``core:dataset`` names their file, whatever its format. SigMF
    allows no other folder, so if they are in one, a link to them is made beside the new file.
    Only samples of 24 bits are copied, as floats.

    Parameters
    ----------
    bursts
        ``(n_bursts, 2)``: the first sample of each burst, and the one after its last.
    path
        The new file, whose name ends in ``.sigmf-meta``.
    overwrite
        Replace an existing file. The recording's own files are never replaced.
    """
    target = as_path(path)
    store = recording._store
    if target.suffix != META:
        raise ValueError(f"path must end in {META}, got {target.name}")
    if target.exists() and any(target.samefile(file) for file in recording.files):
        raise ValueError(f"path must not be one of the recording's own files, got {target}")
    if isinstance(store, ArrayStore):
        raise ValueError(f"SigMF cannot describe how the samples lie in {recording.path.name}")
    if target.exists() and not overwrite:
        raise FileExistsError(f"{target} exists; give another path, or overwrite=True")
    edges = _check_bursts(bursts, store.n_samples)
    offset, first, _ = recording._numbering
    if 24 in (store.datatype.n_bits, store.datatype.n_used_bits):
        store = _as_floats(store, target.with_suffix(DATA), overwrite)
        recording = replace(recording, _store=store)
    data_path = store.path.parent.resolve() / store.path.name
    captures = _captures(recording)
    end = store.offsets[-1] + (store.bounds[-1] - store.bounds[-2]) * store.stride
    beside = _name_beside(target, data_path)
    fields = {
        "core:datatype": store.datatype.name,
        "core:version": SIGMF_VERSION,
        "core:dataset": beside != target.with_suffix(DATA) and beside.name,
        "core:offset": offset,
        "core:num_channels": store.n_channels,
        "core:sample_rate": recording.sample_rate_hz,
        "core:trailing_bytes": int(data_path.stat().st_size - end),
    }
    document = {
        "global": {key: value for key, value in fields.items() if value},
        "captures": captures,
        "annotations": [
            annotation(first + start, first + stop, label, "model-labelled")
            for start, stop in edges
        ],
    }
    with whole_file(target) as draft:
        draft.write_text(json.dumps(document, indent=2) + "\n", encoding="utf-8")
        if not beside.exists():
            _link(beside, data_path)
    if (n_headers := sum("core:header_bytes" in capture for capture in captures)) > 1:
        text = (
            f"{target.name} has core:header_bytes in {n_headers} captures. That is valid, but "
            "sigmf-python reads the samples of such a file wrongly"
        )
        warn(Doubt("header bytes", text))
    return target


def _as_floats(store: SampleStore, path: Path, overwrite: bool) -> SampleStore:
    """A copy of samples of 24 bits, for which SigMF has no type. Floats hold them exactly."""
    if path.exists() and (not overwrite or path.samefile(store.path)):
        raise FileExistsError(f"{path} exists, and is needed for a copy of the 24-bit samples")
    datatype = Datatype(store.datatype.is_complex, "f", 32)
    step = block_length(store)
    with whole_file(path) as draft, draft.open("wb") as file:
        for start in range(0, store.n_samples, step):
            samples = store.samples(start, min(start + step, store.n_samples)).T
            file.write(samples.astype("<c8" if datatype.is_complex else "<f4").tobytes())
    return SampleStore.from_spans(path, datatype, store.n_channels, [(0, path.stat().st_size)], [])


def _name_beside(target: Path, data_path: Path) -> Path:
    """A name in the folder of `target` that is free, or is the data's already."""
    for name in (data_path.name, f"{target.stem}.{data_path.name}"):
        path = target.with_name(name)
        if not os.path.lexists(path) or (path.exists() and path.samefile(data_path)):
            return path
    raise FileExistsError(f"{path} is another file; write {target.name} beside {data_path}")


def _link(link: Path, data_path: Path) -> None:
    try:
        link.symlink_to(os.path.relpath(data_path, link.parent.resolve()))
    except (OSError, ValueError):  # Windows allows these to few users.
        link.hardlink_to(data_path)


def annotation(start: int, stop: int, label: str, comment: str) -> dict[str, Any]:
    """One stretch of samples. The `comment` says where its label comes from."""
    return {
        "core:sample_start": start,
        "core:sample_count": stop - start,
        "core:label": label,
        "core:generator": "cssense",
        "core:comment": comment,
    }


def _check_bursts(bursts: ArrayLike, n_samples: int) -> list[list[int]]:
    edges = check_finite("bursts", bursts)
    if edges.size == 0:
        return []
    if edges.ndim != 2 or edges.shape[1] != 2:
        raise ValueError(f"bursts must have the shape (n_bursts, 2), got {edges.shape}")
    starts, stops = edges.T
    wrong = (starts < 0) | (stops <= starts) | (stops > n_samples) | np.any(edges % 1, axis=1)
    if wrong.any():
        raise ValueError(
            f"bursts must be whole samples with 0 <= start < stop <= {n_samples}, "
            f"got {edges[wrong][0].tolist()}"
        )
    return sorted(edges.astype(np.int64).tolist())


def _captures(recording: Recording) -> list[dict[str, Any]]:
    """One capture wherever the recording has one, or the file has bytes to skip."""
    store = recording._store
    ends = store.offsets + np.diff(store.bounds) * store.stride
    gaps = store.offsets - np.append(0, ends[:-1])
    headers = dict(zip(store.bounds.tolist(), gaps.tolist(), strict=False))
    stated = {capture.first_sample: capture for capture in recording.captures}
    global_indices = dict(recording._numbering.global_indices)
    captures = []
    capture = recording.captures[0]
    for start in sorted((headers.keys() | stated.keys()) - {store.n_samples}):
        capture = stated.get(start, capture)
        fields: dict[str, Any] = {"core:sample_start": recording._numbering.first + start}
        if start in global_indices:
            fields["core:global_index"] = global_indices[start]
        if headers.get(start):
            fields["core:header_bytes"] = headers[start]
        if capture.center_frequency_hz is not None:
            fields["core:frequency"] = capture.center_frequency_hz
        if start in stated and recording.clock == "UTC":
            date = datetime.fromtimestamp(capture.start_seconds or 0.0, UTC)
            fields["core:datetime"] = date.strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        captures.append(fields)
    return captures

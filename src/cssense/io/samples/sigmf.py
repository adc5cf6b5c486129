"""SigMF recordings: a pair of files, or such a pair inside an archive."""

import os
import re
import tarfile
from pathlib import Path, PurePosixPath

from cssense._base.doubts import ArgumentError, Doubt
from cssense.io.files import first_bytes
from cssense.io.samples.recording import Recording
from cssense.io.samples.sigmf_meta import MAX_METADATA_BYTES, Metadata
from cssense.io.samples.store import SampleStore

META = ".sigmf-meta"
DATA = ".sigmf-data"
ARCHIVE = ".sigmf"
COLLECTION = ".sigmf-collection"


class NoMetadataError(ArgumentError, FileNotFoundError):
    """Half of a pair is missing, and the other can still be read as raw samples."""


def read_pair(path: Path) -> Recording:
    """Open a recording from the path of its metadata or of its data."""
    meta_path = _sibling(path, META)
    if not meta_path.is_file():
        raise NoMetadataError(
            f"{path.name} has no metadata: there is no file {meta_path}; "
            "give datatype to read it as raw samples",
            "datatype",
        )
    _check_size(meta_path.stat().st_size)
    metadata = Metadata.parse(meta_path.read_bytes())
    dataset = metadata.fields.get("core:dataset")
    data_path = path.parent / str(dataset) if dataset else _sibling(path, DATA)
    if not os.path.isfile(data_path):  # noqa: PTH113 - Path.is_file raises for a name too long.
        if metadata.fields.get("core:metadata_only"):
            raise ValueError("there are no samples, since core:metadata_only is set")
        raise FileNotFoundError(f"{meta_path.name} has no data: there is no file {data_path}")
    return _recording(meta_path, metadata, data_path, 0, data_path.stat().st_size, [])


def read_archive(path: Path, name: str | None) -> Recording:
    """Open one recording of a tar archive in place, without unpacking anything."""
    size = path.stat().st_size
    members = _members(path)
    meta_name = _choose([member for member in members if member.suffix.lower() == META], name)
    meta = members[meta_name]
    _check_size(meta.size)
    with path.open("rb") as file:
        file.seek(meta.offset_data)
        metadata = Metadata.parse(file.read(meta.size))
    dataset = metadata.fields.get("core:dataset") or meta_name.with_suffix(DATA).name
    if (data := members.get(meta_name.parent / str(dataset))) is None:
        raise ValueError(f"the archive is cut off or lacks the data file {dataset}")
    if data.issparse():
        raise ValueError(f"{dataset} is stored as a sparse file; unpack the archive first")
    n_bytes = min(data.size, size - data.offset_data)
    doubts = list[Doubt]()
    if n_bytes < data.size:
        doubts.append(Doubt("cut off", f"the archive is cut off within {dataset}"))
    return _recording(path, metadata, path, data.offset_data, n_bytes, doubts)


def describe_collection(path: Path) -> str:
    """Why a collection is no recording, and what to open in its place."""
    names = re.findall(r'"name"\s*:\s*"([^"]*)"', first_bytes(path, 2**20).decode(errors="replace"))
    listed = f" ({', '.join(map(repr, names[:20]))})" if names else ""
    return (
        f"a SigMF collection holds no samples, and only lists recordings{listed}; open each one's "
        f"{META} file, and join them with aligned_energies"
    )


def _recording(
    path: Path, metadata: Metadata, data_path: Path, offset: int, n_bytes: int, doubts: list[Doubt]
) -> Recording:
    spans = [(offset + first, size) for first, size in metadata.spans(n_bytes, doubts)]
    store = SampleStore.from_spans(data_path, metadata.datatype, metadata.n_channels, spans, doubts)
    if not doubts and metadata.n_annotated_samples > store.n_samples:
        text = f"the data is cut off at sample {store.n_samples:,}, but annotations go on"
        doubts.append(Doubt("cut off", text))
    captures, dated = metadata.captures(doubts)
    return Recording(
        path,
        store,
        metadata.sample_rate_hz,
        tuple(capture for capture in captures if capture.first_sample < store.n_samples),
        clock="UTC" if dated else None,
        doubts=tuple(doubts),
        _numbering=metadata.numbering,
    )


def _sibling(path: Path, suffix: str) -> Path:
    """The file of the pair that has `suffix`, in small or capital letters."""
    if path.suffix.lower() == suffix:
        return path
    capitals = path.with_suffix(suffix.upper())
    usual = path.with_suffix(suffix)
    return capitals if capitals.is_file() and not usual.is_file() else usual


def _check_size(n_bytes: int) -> None:
    if not 0 <= n_bytes <= MAX_METADATA_BYTES:
        raise ValueError(f"the metadata claims {n_bytes:,} bytes, and the limit is 1 GiB")


def _members(path: Path) -> dict[PurePosixPath, tarfile.TarInfo]:
    """The files of an archive, up to the place where it is cut off or damaged."""
    members = {}
    position = -1
    try:
        with tarfile.open(path, "r:") as archive:
            for member in archive:
                if member.offset <= position:  # A negative size would lead round in a circle.
                    break
                position = member.offset
                name = PurePosixPath(member.name)
                if member.isfile() and not name.name.startswith("._"):  # Added by macOS.
                    members[name] = member
    except (tarfile.TarError, ValueError, OverflowError, MemoryError) as error:
        if not members:
            raise ValueError(f"this is not a whole, uncompressed tar archive: {error}") from None
    return members


def _choose(metas: list[PurePosixPath], name: str | None) -> PurePosixPath:
    if not metas:
        raise ValueError(f"the archive is cut off or holds no {META} file")
    matches = [m for m in metas if name in (None, m.stem, m.name, str(m), str(m.with_suffix("")))]
    if len(matches) != 1:
        choices = ", ".join(repr(str(meta.with_suffix(""))) for meta in metas[:20])
        raise ValueError(f"name must choose one of the archive's {choices}, got {name!r}")
    return matches[0]

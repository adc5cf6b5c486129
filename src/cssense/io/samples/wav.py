"""WAV files of samples, as SDR programs write them."""

import struct
from pathlib import Path
from typing import BinaryIO

from cssense._base.doubts import ArgumentError, Doubt
from cssense.io.samples import kiwi
from cssense.io.samples.datatype import Datatype
from cssense.io.samples.filenames import tuning_from_name
from cssense.io.samples.recording import Capture, Recording
from cssense.io.samples.store import SampleStore

_PCM = 1
_FLOAT = 3
_EXTENSIBLE = 0xFFFE
_MAX_CHUNKS = 1000
_LONGEST_TAG = 2**24


def is_wav(head: bytes) -> bool:
    """Whether a file that starts with these bytes is a WAV file."""
    return head[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def read_wav(path: Path) -> Recording:
    """Open a WAV file. Each pair of its channels is I and Q; an odd number of them are real."""
    file_size = path.stat().st_size
    doubts: list[Doubt] = []
    with path.open("rb") as file:
        if not is_wav(head := file.read(12)):
            raise ArgumentError(
                "there is no WAV header; give datatype to read it as raw samples", "datatype"
            )
        order = ">" if head[:4] == b"RIFX" else "<"
        chunks, stated_size = _chunks_before_data(file, order)
        datatype, n_channels, rate_hz = _format(chunks.get(b"fmt ", b""), order)
        frequency_hz = _auxi_frequency(chunks.get(b"auxi", b""))
        frequency_hz = frequency_hz or tuning_from_name(path.stem, doubts, rate=False)[0]
        start = file.tell()
        if b"kiwi" in chunks:
            spans, stamps = kiwi.walk(file, file_size, doubts)
            store = SampleStore.from_spans(path, datatype, n_channels, spans, doubts)
            return kiwi.timed_recording(store, stamps, rate_hz, frequency_hz, doubts)
        if len(chunks.get(b"ds64", b"")) >= 16 and stated_size == 2**32 - 1:
            (stated_size,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
        size = _data_size(file, order, stated_size, file_size, doubts)
    store = SampleStore.from_spans(path, datatype, n_channels, [(start, size)], doubts)
    return Recording(path, store, rate_hz, (Capture(0, frequency_hz),), doubts=tuple(doubts))


def _chunks_before_data(file: BinaryIO, order: str) -> tuple[dict[bytes, bytes], int]:
    """The first bytes of each chunk, and the size that ``data`` states. Stops at the samples."""
    chunks: dict[bytes, bytes] = {}
    for _ in range(_MAX_CHUNKS):
        if len(header := file.read(8)) < 8:
            break
        name, size = struct.unpack(f"{order}4sI", header)
        if name == b"data":
            return chunks, size
        end = file.tell() + size
        chunks[name] = file.read(min(size, 64))
        file.seek(end)
        if size % 2 and file.read(1).isalpha():  # Some writers leave out the pad byte.
            file.seek(end)
    raise ValueError("there is no data chunk: the header is cut off or claims a wrong size")


def _format(chunk: bytes, order: str) -> tuple[Datatype, int, float]:
    """The sample type, the number of channels and the rate."""
    if len(chunk) < 16:
        raise ValueError("there is no whole fmt chunk before the data")
    tag, n_parts, rate_hz, _, stride, n_bits = struct.unpack_from(f"{order}HHIIHH", chunk)
    if tag == _EXTENSIBLE and len(chunk) >= 28:
        (tag,) = struct.unpack_from(f"{order}I", chunk, 24)
    if n_parts == 0 or rate_hz == 0:
        raise ValueError(f"the header states {n_parts} channels at {rate_hz} samples a second")
    # Samples of 12 or 20 bits fill the top of a wider container.
    n_bits = 8 * max(stride // n_parts, -(-n_bits // 8))
    if n_bits not in {_PCM: (8, 16, 24, 32), _FLOAT: (32, 64)}.get(tag, ()):
        raise ValueError(
            "the samples must be integers of 8 to 32 bits or floats of 32 or 64, "
            f"got format {tag:#x} with {n_bits} bits"
        )
    kind = "f" if tag == _FLOAT else "u" if n_bits == 8 else "i"
    is_complex = n_parts % 2 == 0
    n_channels = n_parts // 2 if is_complex else n_parts
    return Datatype(is_complex, kind, n_bits, order == ">"), n_channels, float(rate_hz)


def _auxi_frequency(chunk: bytes) -> float | None:
    """The tuning, which follows two 16-byte dates. SDR Console writes XML here instead."""
    if len(chunk) < 36 or not 1970 <= int.from_bytes(chunk[:2], "little") <= 2200:
        return None
    return float(int.from_bytes(chunk[32:36], "little"))


def _data_size(file: BinaryIO, order: str, stated: int, file_size: int, doubts: list[Doubt]) -> int:
    """The true size of the samples that start here, which the size field often is not."""
    start = file.tell()
    present = file_size - start
    if stated > present:
        text = f"the file is cut off: it holds {present:,} of {stated:,} bytes of samples"
        doubts.append(Doubt("cut off", text))
        return present
    size = stated + (present - stated) // 2**32 * 2**32  # The field wraps at 4 GiB.
    if _ends_data(file, order, start + size + size % 2, file_size):
        return size
    text = f"the header states {stated:,} bytes of samples, but {present:,} follow and are read"
    doubts.append(Doubt("wrong size", text))
    return present


def _ends_data(file: BinaryIO, order: str, position: int, file_size: int) -> bool:
    """Whether chunks or a tag, and not samples, lead from `position` to the end of the file."""
    for _ in range(_MAX_CHUNKS):
        file.seek(position)
        header = file.read(8)
        is_tag = header.startswith((b"LIST", b"id3 ", b"ID3", b"TAG"))
        if not header or (is_tag and file_size - position < _LONGEST_TAG):
            return position <= file_size + 1
        if len(header) < 8 or not header[:4].replace(b"_", b"").strip().isalnum():
            break
        (size,) = struct.unpack(f"{order}I", header[4:])
        position += 8 + size + size % 2
    return False

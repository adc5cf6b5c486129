"""SDRangel's recordings: a header of 32 bytes, and then I and Q."""

import struct
import zlib
from pathlib import Path

from cssense._base.doubts import Doubt
from cssense.io.files import first_bytes
from cssense.io.samples.datatype import Datatype
from cssense.io.samples.recording import Capture, Recording
from cssense.io.samples.store import SampleStore

SUFFIX = ".sdriq"
# The rate, the frequency, the start and the bits of a sample. Later releases add a filler and a
# checksum, and later ones still count the start in milliseconds.
_FIELDS = struct.Struct("<IQQI")
_END = struct.Struct("<II")
_SIZE = _FIELDS.size + _END.size
_YEAR_5000_SECONDS = 1e11


def is_sdriq(head: bytes) -> bool:
    """Whether a file starts with such a header and its checksum."""
    return len(head) >= _SIZE and _END.unpack_from(head, _FIELDS.size)[1] == zlib.crc32(head[:28])


def read_sdriq(path: Path) -> Recording:
    """Open a recording of 16 bits, or of 24 in words of 32."""
    head = first_bytes(path, _SIZE).ljust(_SIZE, b"\0")
    doubts = []
    start = _SIZE
    rate_hz, frequency_hz, stamp, n_bits = _FIELDS.unpack_from(head)
    if n_bits not in (16, 24) or not rate_hz or stamp > 1e3 * _YEAR_5000_SECONDS:
        raise ValueError("its SDRangel header is cut off or damaged, or states no sample size")
    if not is_sdriq(head):
        if _END.unpack_from(head, _FIELDS.size)[0]:
            start = _FIELDS.size
        text = "its header has no right checksum, so its rate and frequency may be wrong"
        doubts.append(Doubt("wrong checksum", text))
    datatype = Datatype(True, "i", 16) if n_bits == 16 else Datatype(True, "i", 32, n_used_bits=24)
    store = SampleStore.from_spans(
        path, datatype, 1, [(start, path.stat().st_size - start)], doubts
    )
    seconds = stamp / 1e3 if stamp > _YEAR_5000_SECONDS else float(stamp)
    captures = (Capture(0, float(frequency_hz), seconds),)
    return Recording(
        path, store, float(rate_hz), captures, "UTC" if stamp else None, doubts=tuple(doubts)
    )

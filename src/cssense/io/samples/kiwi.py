"""KiwiSDR WAV files, in which a GPS stamp comes before each short chunk of samples."""

import struct
from typing import BinaryIO

import numpy as np

from cssense._base.doubts import Doubt
from cssense._base.types import FloatArray, IntArray
from cssense.io.samples.recording import Capture, Recording
from cssense.io.samples.store import SampleStore

WEEK_SECONDS = 7 * 86400
_NO_FIX = 254
_STAMP = struct.Struct("<BBII")
# Stamps of one run agree to a microsecond, and the smallest loss is a chunk of about 25 ms.
_TOLERANCE_SECONDS = 1e-3
# A receiver begins by sending what an earlier connection left in its buffers.
_STALE_CHUNKS = 16


def walk(
    file: BinaryIO, file_size: int, doubts: list[Doubt]
) -> tuple[list[tuple[int, int]], FloatArray]:
    """The (first byte, size) of each data chunk, and its GPS second of the week or NaN."""
    spans = []
    stamps = []
    stamp = np.nan
    position = 12
    while position < file_size:
        file.seek(position)
        header = file.read(8 + _STAMP.size)
        name = header[:4]
        size = int.from_bytes(header[4:8], "little")
        if len(header) < 8 or not name.strip().isalnum():
            break
        if name == b"kiwi" and len(header) == 8 + _STAMP.size:
            age, _, seconds, nanoseconds = _STAMP.unpack_from(header, 8)
            usable = age < _NO_FIX and (seconds or nanoseconds) and seconds <= WEEK_SECONDS
            stamp = seconds + nanoseconds * 1e-9 if usable else np.nan
        elif name == b"data" and (present := min(size, file_size - position - 8)):
            spans.append((position + 8, present))
            stamps.append(stamp)
            stamp = np.nan
        position += 8 + size
    if position != file_size or name == b"kiwi":
        doubts.append(Doubt("cut off", f"the file is cut off or damaged after {len(spans)} chunks"))
    return spans, np.array(stamps)


def timed_recording(
    store: SampleStore,
    stamps: FloatArray,
    rate_hz: float,
    frequency_hz: float | None,
    doubts: list[Doubt],
) -> Recording:
    """The recording with its start, its true rate and its gaps, from the stamps that agree."""
    stamped = np.flatnonzero(np.isfinite(stamps))
    samples = store.bounds[stamped]
    seconds = np.unwrap(stamps[stamped], period=WEEK_SECONDS)
    runs = _agreeing_runs(samples / rate_hz, seconds)
    longest = max(runs, key=len)
    if len(longest) < 2:
        text = "it has no usable GPS stamps, so its start is unknown"
        doubts.append(Doubt("no start time", text))
        untimed = (Capture(0, frequency_hz),)
        return Recording(store.path, store, rate_hz, untimed, doubts=tuple(doubts))

    period = float(np.polyfit(samples[longest], seconds[longest] - seconds[longest[0]], 1)[0])
    origins = seconds - samples * period  # When sample 0 was taken, by each stamp.
    weeks = origins[longest[0]] // WEEK_SECONDS * WEEK_SECONDS
    captures: list[Capture] = []
    last_origin = -np.inf
    for run in runs:
        if run is not longest and (len(run) < 3 or stamped[run[-1]] < _STALE_CHUNKS):
            continue
        origin = float(np.median(origins[run]) - weeks)
        if origin > last_origin + _TOLERANCE_SECONDS:
            first = int(samples[run[0]]) if captures else 0
            captures.append(Capture(first, frequency_hz, origin + first * period))
            last_origin = origin
    if len(captures) > 1:
        text = f"its GPS stamps show {len(captures) - 1} gap(s) of lost samples"
        doubts.append(Doubt("lost samples", text))
    return Recording(store.path, store, rate_hz, tuple(captures), "GPS", 1 / period, tuple(doubts))


def _agreeing_runs(nominal: FloatArray, seconds: FloatArray) -> list[IntArray]:
    """Indices of the stamps, split wherever one does not follow from the one before."""
    steps = np.diff(nominal)
    allowed = np.minimum(_TOLERANCE_SECONDS + 2e-4 * steps, steps / 2)
    jumps = np.abs(np.diff(seconds) - steps) >= allowed
    return np.split(np.arange(len(seconds)), np.flatnonzero(jumps) + 1)

"""What SigMF metadata says about the samples: their type, places, tunings and times."""

import json
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise
from typing import Any

from cssense._base.doubts import Doubt
from cssense.io.samples.datatype import Datatype
from cssense.io.samples.recording import Capture, Numbering
from cssense.io.text.source import find_encoding

MAX_METADATA_BYTES = 2**30
_LARGEST = 2**63 - 1
# Stamps are often rounded to this.
_STAMP_SECONDS = 1e-3


@dataclass(frozen=True)
class Metadata:
    """The three parts of a metadata file. Each field is checked on use."""

    fields: dict[str, Any]
    segments: list[dict[str, Any]]
    annotations: Any

    @classmethod
    def parse(cls, data: bytes) -> "Metadata":
        """Read the JSON, in any encoding."""
        try:
            document = json.loads(data.decode(find_encoding(data)).lstrip("\ufeff"))
        except (ValueError, RecursionError) as error:
            raise ValueError(f"the metadata is cut off or is not valid JSON: {error}") from None
        if not isinstance(document, dict) or not isinstance(document.get("global"), dict):
            raise ValueError("the metadata has no 'global' object")
        segments = document.get("captures") or [{}]
        if not isinstance(segments, list) or not all(isinstance(s, dict) for s in segments):
            raise ValueError("'captures' must be a list of objects")
        segments.sort(key=lambda segment: _count(segment, "core:sample_start"))
        return cls(document["global"], segments, document.get("annotations", []))

    @property
    def datatype(self) -> Datatype:
        """The type of a sample."""
        if "core:datatype" not in self.fields:
            raise ValueError("the metadata has no core:datatype")
        return Datatype.parse(self.fields["core:datatype"])

    @property
    def n_channels(self) -> int:
        """The number of channels."""
        return _count(self.fields, "core:num_channels") or 1

    @property
    def sample_rate_hz(self) -> float | None:
        """The rate, if it is stated. Some recorders write zero for an unknown one."""
        rate_hz = _number(self.fields, "core:sample_rate")
        if rate_hz is not None and rate_hz < 0:
            raise ValueError(f"core:sample_rate must be positive, got {rate_hz:g}")
        return rate_hz or None

    @property
    def first_samples(self) -> list[int]:
        """Where each capture starts among the stored samples."""
        starts = [_count(segment, "core:sample_start") for segment in self.segments]
        # Writers differ on whether core:sample_start includes core:offset.
        offset = _count(self.fields, "core:offset")
        return [start - offset for start in starts] if starts[0] >= offset else starts

    @property
    def numbering(self) -> Numbering:
        """The indices that new annotations have to keep."""
        starts = self.first_samples
        indices = tuple(
            (start, _count(segment, "core:global_index"))
            for segment, start in zip(self.segments, starts, strict=True)
            if "core:global_index" in segment
        )
        first = _count(self.segments[0], "core:sample_start") - starts[0]
        return Numbering(_count(self.fields, "core:offset"), first, indices)

    @property
    def n_annotated_samples(self) -> int:
        """How far the annotations reach. They are not needed, so faulty ones count as none."""
        try:
            ends = [
                a["core:sample_start"] + a.get("core:sample_count", 0) for a in self.annotations
            ]
            return int(max(ends)) - _count(self.fields, "core:offset")
        except (TypeError, KeyError, ValueError, OverflowError):
            return 0

    def spans(self, n_bytes: int, doubts: list[Doubt]) -> list[tuple[int, int]]:
        """The (first byte, number of bytes) of each run of samples in `n_bytes` of data."""
        end = n_bytes - _count(self.fields, "core:trailing_bytes")
        stride = self.datatype.n_bytes * self.n_channels
        starts = self.first_samples
        spans = []
        position = 0
        for segment, (start, stop) in zip(
            self.segments, pairwise([0, *starts[1:], _LARGEST]), strict=True
        ):
            position += _count(segment, "core:header_bytes")
            spans.append((position, min((stop - start) * stride, end - position)))
            position += (stop - start) * stride
        if spans[-1][1] < 0 or starts[-1] * stride > end:
            doubts.append(Doubt("cut off", "the data is cut off before its last capture"))
        return spans

    def captures(self, doubts: list[Doubt]) -> tuple[tuple[Capture, ...], bool]:
        """The captures, and whether their times are dates and not just seconds from the start."""
        rate_hz = self.sample_rate_hz
        starts = self.first_samples
        lost = []
        n_lost = 0
        for segment, start in zip(self.segments, starts, strict=True):
            if "core:global_index" in segment:
                n_lost = _count(segment, "core:global_index") - start
            lost.append(n_lost)
        if lost[-1] > lost[0]:
            text = f"{lost[-1] - lost[0]} samples were lost between captures"
            doubts.append(Doubt("lost samples", text))

        dates = [_date(segment, doubts) for segment in self.segments]
        frequency_hz = None
        origin = 0.0
        captures = []
        jumps = []
        # Stamps in whole seconds may be off by one.
        slack = _STAMP_SECONDS if any(date and date % 1 for date in dates) else 1.0
        for index, segment in enumerate(self.segments):
            stated_hz = _number(segment, "core:frequency")
            frequency_hz = frequency_hz if stated_hz is None else stated_hz
            elapsed = (starts[index] + lost[index] - lost[0]) / rate_hz if rate_hz else 0.0
            if dates[0] is not None and (date := dates[index]) is not None:
                if index and rate_hz and abs(date - elapsed - origin) >= slack + 1 / rate_hz:
                    jumps.append(date - elapsed - origin)
                origin = date - elapsed
            first = starts[index] if index else 0
            captures.append(Capture(first, frequency_hz, origin + elapsed if first else origin))
        if jumps:
            text = (
                f"core:datetime jumps between its captures {len(jumps)} time(s), by up to "
                f"{max(jumps, key=abs):.6g} s; their samples are joined end to end"
            )
            doubts.append(Doubt("time jumps", text))
        if len(tunings := {c.center_frequency_hz for c in captures} - {None}) > 1:
            text = f"its captures are tuned to {len(tunings)} different frequencies"
            doubts.append(Doubt("retuned", text))
        return tuple(captures), dates[0] is not None


def _number(fields: dict[str, Any], key: str) -> float | None:
    if (value := fields.get(key)) is None:
        return None
    try:
        if not isinstance(value, bool) and abs(float(value)) <= _LARGEST:
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{key} must be a number below 2**63, got {value!r:.40}")


def _count(fields: dict[str, Any], key: str) -> int:
    number = _number(fields, key) or 0.0
    if number < 0 or not number.is_integer():
        raise ValueError(f"{key} must be a whole number of at least 0, got {number:g}")
    return fields[key] if isinstance(fields.get(key), int) else int(number)


def _date(segment: dict[str, Any], doubts: list[Doubt]) -> float | None:
    if not (text := segment.get("core:datetime")):
        return None
    try:
        date = datetime.fromisoformat(str(text).strip().upper())
    except ValueError:
        if not any(doubt.code == "unreadable time" for doubt in doubts):
            text = f"core:datetime {text!r:.40} is not an ISO 8601 time, and is ignored"
            doubts.append(Doubt("unreadable time", text))
        return None
    return date.replace(tzinfo=date.tzinfo or UTC).timestamp()

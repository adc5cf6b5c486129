"""Where a recording's samples lie in a file."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cssense._base.doubts import Doubt
from cssense._base.types import AnyArray, IntArray
from cssense.io.samples.datatype import Datatype


@dataclass(frozen=True, eq=False)
class SampleStore:
    """Runs of samples in one file, between which a container may keep headers.

    Run k starts at byte ``offsets[k]``, and holds samples ``bounds[k]`` to ``bounds[k + 1]``.
    Channels alternate sample by sample.
    """

    path: Path
    datatype: Datatype
    n_channels: int
    offsets: IntArray
    bounds: IntArray

    @classmethod
    def from_spans(
        cls,
        path: Path,
        datatype: Datatype,
        n_channels: int,
        spans: Sequence[tuple[int, int]],
        doubts: list[Doubt],
    ) -> "SampleStore":
        """The whole samples in spans of (first byte, number of bytes)."""
        stride = datatype.n_bytes * n_channels
        spans = [(offset, size) for offset, size in spans if size > 0]
        if not any(size >= stride for _, size in spans):
            raise ValueError(
                f"there is no whole sample of {n_channels} channel(s) of {datatype.name}"
            )
        offsets, sizes = np.array(spans, dtype=np.int64).T
        if spare := int(np.sum(sizes % stride)):
            text = f"the data is cut off within a sample, so {spare} byte(s) are left out"
            doubts.append(Doubt("cut within a sample", text))
        return cls(path, datatype, n_channels, offsets, np.append(0, np.cumsum(sizes // stride)))

    @property
    def stride(self) -> int:
        """Bytes from one sample to the next."""
        return self.datatype.n_bytes * self.n_channels

    @property
    def n_samples(self) -> int:
        """Samples in each channel."""
        return int(self.bounds[-1])

    def stored(self, start: int, stop: int) -> AnyArray:
        """Samples `start` to `stop` as the file's own numbers, one row per sample."""
        data = np.empty((stop - start, self.stride), np.uint8)
        run = int(np.searchsorted(self.bounds, start, side="right")) - 1
        with self.path.open("rb") as file:
            while self.bounds[run] < stop:
                first, last = max(start, self.bounds[run]), min(stop, self.bounds[run + 1])
                file.seek(self.offsets[run] + (first - self.bounds[run]) * self.stride)
                part = data[first - start : last - start]
                if file.readinto(part.data) < part.size:
                    raise ValueError(f"{self.path.name} has become shorter since it was opened")
                run += 1
        return self.datatype.unpack(data.ravel()).reshape(stop - start, -1)

    def samples(self, start: int, stop: int) -> AnyArray:
        """Samples `start` to `stop` at full scale 1, as ``(n_channels, stop - start)``."""
        return self.datatype.scale(self.stored(start, stop)).T


@dataclass(frozen=True, eq=False)
class ArrayStore(SampleStore):
    """Samples that do not lie one after another in their file: loaded, or mapped."""

    array: AnyArray  # (n_samples, n_channels)

    @classmethod
    def of(cls, path: Path, datatype: Datatype, by_sample: AnyArray) -> "ArrayStore":
        """The store of an array whose first axis counts the samples."""
        array = by_sample.reshape(len(by_sample), -1)
        bounds = np.array([0, len(by_sample)])
        return cls(path, datatype, array.shape[1], bounds[:1], bounds, array)

    def stored(self, start: int, stop: int) -> AnyArray:
        """Samples `start` to `stop` as the file's own numbers, one row per sample."""
        part = np.array(self.array[start:stop], self.array.dtype.newbyteorder("="), order="C")
        return part.view(part.real.dtype)

"""How one sample is stored, and how it is scaled to a full scale of 1."""

import re
from dataclasses import dataclass

import numpy as np

from cssense._base.types import AnyArray, FloatArray

_NAME = re.compile(r"([cr])(f32|f64|[ius](?:8|16|32))(?:_([lb])e)?")


@dataclass(frozen=True)
class Datatype:
    """The type of a sample. `kind` and `n_bits` are those of one component, I or Q."""

    is_complex: bool
    kind: str
    n_bits: int
    big_endian: bool = False
    n_used_bits: int | None = None  # the low ones, if not all

    @classmethod
    def parse(cls, name: object) -> "Datatype":
        """The type that a SigMF name gives. ``s`` may stand for ``i``, and ``_le`` be left out."""
        match = _NAME.fullmatch(name.lower()) if isinstance(name, str) else None
        if match is None:
            raise ValueError(
                "datatype must be a SigMF type such as 'cu8', 'ci8', 'ci16_le', 'cf32_le' "
                f"or 'rf32_le', got {name!r}"
            )
        shape, number, order = match.groups()
        return cls(shape == "c", number[0].replace("s", "i"), int(number[1:]), order == "b")

    @property
    def name(self) -> str:
        """The name in the manner of SigMF."""
        order = "" if self.n_bits == 8 else "_be" if self.big_endian else "_le"
        return f"{'c' if self.is_complex else 'r'}{self.kind}{self.n_bits}{order}"

    @property
    def n_bytes(self) -> int:
        """The size of one sample of one channel."""
        return self.n_bits // 8 * (2 if self.is_complex else 1)

    @property
    def full_scale(self) -> float:
        """The distance from `zero` that is read as 1."""
        if self.kind == "f":
            return 1.0
        # An RTL-SDR has no code for zero, which lies between 127 and 128.
        if (self.kind, self.n_bits) == ("u", 8):
            return 127.5
        return 2.0 ** ((self.n_used_bits or self.n_bits) - 1)

    @property
    def zero(self) -> float:
        """The stored value that is read as 0."""
        return self.full_scale if self.kind == "u" else 0.0

    def unpack(self, data: AnyArray) -> AnyArray:
        """Bytes as the stored numbers, in this machine's byte order."""
        if self.n_bits == 24:
            triples = data.reshape(-1, 3)
            padded = np.zeros((len(triples), 4), np.uint8)
            padded[:, 1:] = triples[:, ::-1] if self.big_endian else triples
            return np.asarray(padded.view("<i4").ravel() >> 8)
        native = np.dtype(f"{self.kind}{self.n_bits // 8}")
        stored = native.newbyteorder(">" if self.big_endian else "<")
        return data.view(stored).astype(native, copy=False)

    def scale(self, stored: AnyArray) -> AnyArray:
        """Stored numbers as samples. I and Q alternate along the last axis, and are joined."""
        with np.errstate(invalid="ignore"):  # Converting a signalling NaN sets this flag.
            values: FloatArray = stored.astype(np.float64, order="C")
        if self.kind != "f":
            values -= self.zero
            values /= self.full_scale
        return values.view(np.complex128) if self.is_complex else values

"""The bytes that radios send. `docs/reference/stored.md` describes the format."""

import functools
import itertools
import math
import struct
import zlib
from typing import NamedTuple, TypeVar

import numpy as np

from cssense._base.types import FloatArray
from cssense.radio.weights import Weights

Number = TypeVar("Number", int, float)

VERSION = 3
# A message of this size fits one Ethernet or Wi-Fi frame with its IP and UDP headers. Losing any
# fragment of a longer one would lose it all.
ETHERNET_BYTES = 1400
# No sum of rounds is more than so many times the largest value.
_SUM_OVER_VALUE = 1e8


class Header(NamedTuple):
    """Who speaks, when, and of what."""

    settings: int  # a checksum of them
    sender: int
    slot: int
    age: int  # the slots that the network has gone through before this one
    step: int  # the rounds so far in this slot, over all of its turns
    degree: int
    spare: int  # `SPARE`, and not read
    layout: int  # a checksum of the shapes that are being averaged
    n_values: int


_FIELD_BYTES = Header(2, 3, 6, 5, 3, 2, 1, 1, 1)
# Each field is sent modulo this.
MODULI = Header(*(256**n_bytes for n_bytes in _FIELD_BYTES))
# Where each field begins in the header, read as one number, and its mask.
_BITS = [
    (8 * start, modulus - 1)
    for start, modulus in zip(itertools.accumulate(_FIELD_BYTES, initial=0), MODULI, strict=False)
]
MAX_DEGREE = MODULI.degree - 1
SPARE = MODULI.spare - 1

_MAGIC = b"CS"
_START = _MAGIC + bytes([VERSION])
_CHECKSUM = struct.Struct("<I")
_SEALED = 0x2144DF1C  # the CRC-32 of any bytes that end with their own
_BYTES = bytes, bytearray, memoryview
_BODY_START = len(_START) + sum(_FIELD_BYTES)
FIXED_BYTES = _BODY_START + _CHECKSUM.size


class Precision(NamedTuple):
    """How numbers are written."""

    value_code: str  # as `struct` has it
    weight_code: str  # of a radio's id, and of its weight in fixed point
    largest: float  # A radio takes a larger value of its own for a missing one.
    value_bytes: int
    weight_bytes: int  # of one radio's id and weight
    n_ids: int  # A weight of 1 is written as one less.


SINGLE = Precision("f", "h", 1e30, value_bytes=4, weight_bytes=4, n_ids=2**15)
DOUBLE = Precision("d", "i", 1e250, value_bytes=8, weight_bytes=8, n_ids=2**31)


class Mass(NamedTuple):
    """What radios hold, sum up and pass on."""

    values: FloatArray  # a weight, and then the values times that weight
    weights: Weights  # how much of that weight came from each radio


class Message(NamedTuple):
    """A message that has arrived."""

    header: Header
    sums: Mass
    data: bytes


def encode(header: Header, sums: Mass, precision: Precision) -> bytes:
    """The bytes of a message."""
    fields = sum(
        [(field & mask) << shift for field, (shift, mask) in zip(header, _BITS, strict=True)]
    )
    values = sums.values.tolist()
    most = _SUM_OVER_VALUE * precision.largest
    ids = []
    weights = sums.weights
    if isinstance(weights, dict):
        ids = list(weights)
        listed = list(weights.values())
    else:
        listed = weights.tolist()
    one = precision.n_ids - 1
    shares = _within(one, [round(weight / values[0] * one) for weight in listed])
    body_format = _body_format(len(values), len(ids) + len(shares), *precision[:2])
    body = body_format.pack(*_within(most, values), *ids, *shares)
    data = _START + fields.to_bytes(sum(_FIELD_BYTES), "little") + body
    return data + _CHECKSUM.pack(zlib.crc32(data))


class OtherVersion(NamedTuple):
    """A whole message that this release cannot read."""

    version: int


def decode(
    data: object, settings: int, precision: Precision, max_bytes: int
) -> Message | OtherVersion | str:
    """The message in some bytes, or else the reason why a radio with these settings has none."""
    if not isinstance(data, _BYTES):
        return "malformed"
    if (data.nbytes if isinstance(data, memoryview) else len(data)) > max_bytes:
        return "too large"
    data = bytes(data)
    if zlib.crc32(data) != _SEALED:
        return "malformed"
    if not data.startswith(_START):
        is_ours = data.startswith(_MAGIC) and len(data) >= len(_START) + _CHECKSUM.size
        return OtherVersion(data[len(_MAGIC)]) if is_ours else "malformed"
    if len(data) < FIXED_BYTES:
        return "malformed"
    fields = int.from_bytes(data[len(_START) : _BODY_START], "little")
    header = Header(*[fields >> shift & mask for shift, mask in _BITS])
    if header.settings != settings:
        return "other settings"
    sums = _read_sums(data[_BODY_START : -_CHECKSUM.size], header.n_values + 1, precision)
    return sums if isinstance(sums, str) else Message(header, sums, data)


def _read_sums(body: bytes, n_sums: int, precision: Precision) -> Mass | str:
    n_left = len(body) - n_sums * precision.value_bytes
    n_integers, n_over = divmod(n_left, precision.weight_bytes // 2)
    if n_integers < 0 or n_over:
        return "malformed"
    numbers = _body_format(n_sums, n_integers, *precision[:2]).unpack(body)
    values = numbers[:n_sums]
    if not math.hypot(*values) < _SUM_OVER_VALUE * precision.largest:
        return "not finite"
    if not 1 <= values[0] < _SUM_OVER_VALUE:
        return "malformed"
    unit = values[0] / (precision.n_ids - 1)
    if n_integers % 2:
        return Mass(np.array(values), unit * np.array(numbers[n_sums:]))
    middle = n_sums + n_integers // 2
    listed = zip(numbers[n_sums:middle], numbers[middle:], strict=True)
    return Mass(np.array(values), {radio: unit * weight for radio, weight in listed})


@functools.lru_cache(maxsize=256)
def _body_format(n_sums: int, n_integers: int, value_code: str, weight_code: str) -> struct.Struct:
    return struct.Struct(f"<{n_sums}{value_code}{n_integers}{weight_code}")


def _within(limit: Number, numbers: list[Number]) -> list[Number]:
    return [limit if x > limit else -limit if x < -limit else x for x in numbers]

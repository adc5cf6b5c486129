"""The bytes that radios send. `docs/reference/stored.md` describes the format."""

import struct
import zlib
from typing import NamedTuple

import numpy as np

from cssense._base.types import FloatArray

VERSION = 1
# A message fits one Ethernet or Wi-Fi frame with its IP and UDP headers. Losing any fragment of a
# longer one would lose it all.
MAX_BYTES = 1400
# Sums of values up to this stay finite. A radio takes a larger value of its own for a missing one.
LARGEST = 1e250
# Signs in a signature. They measure the noise gain exactly for so many numbered radios, and else
# to a quarter of itself.
N_SIGNS = 32
MAX_DEGREE, NO_JOIN = 2**16 - 1, 255

_MAGIC = b"CS"
_HEADER, _CHECKSUM = struct.Struct("<2sBBIQQQIIHH"), struct.Struct("<I")
_SIGNATURE_BYTES = 4 * N_SIGNS
_FIXED_BYTES = _HEADER.size + _SIGNATURE_BYTES + _CHECKSUM.size
# The values that a message holds besides its weight. It is even, so that pairs stay together.
MAX_VALUES = ((MAX_BYTES - _FIXED_BYTES) // 8 - 1) // 2 * 2
# Slots are counted up to this, which leaves room to count on in 64 bits.
MAX_SLOT = 2**62
# No sum of a billion rounds is larger, for signs or for values.
_LARGEST_SIGN_SUM, _LARGEST_SUM = 1e20, 1e20 * LARGEST


class Header(NamedTuple):
    """Who speaks, when, and of what."""

    since_join: int  # slots since a radio last joined, or `NO_JOIN`
    settings: int  # a checksum of them
    sender: int
    slot: int
    age: int  # the slots that the network has gone through before this one
    step: int  # the rounds so far in this slot, over all of its averages
    layout: int  # a checksum of the shapes that are being averaged
    degree: int


class Message(NamedTuple):
    """Running sums: of the weight, then of the values, then of the signature if there is one."""

    header: Header
    sums: FloatArray
    n_signs: int


def encode(message: Message) -> bytes:
    """The bytes of a message."""
    n_doubles = len(message.sums) - message.n_signs
    doubles, signs = message.sums[:n_doubles], message.sums[n_doubles:]
    body = _HEADER.pack(_MAGIC, VERSION, *message.header, n_doubles)
    body += doubles.astype("<f8", copy=False).tobytes() + signs.astype("<f4").tobytes()
    return body + _CHECKSUM.pack(zlib.crc32(body))


def decode(data: object) -> Message | str:
    """The message in some bytes, or else the reason why there is none."""
    if not isinstance(data, bytes | bytearray | memoryview):
        return "malformed"
    if (data.nbytes if isinstance(data, memoryview) else len(data)) > MAX_BYTES:
        return "too large"
    data = bytes(data)
    end = len(data) - _CHECKSUM.size
    if end < 0 or data[:2] != _MAGIC or data[end:] != _CHECKSUM.pack(zlib.crc32(data[:end])):
        return "malformed"
    if data[2] != VERSION:
        return "other version"
    if end < _HEADER.size:
        return "malformed"
    _, _, *fields, n_doubles = _HEADER.unpack_from(data)
    header, start_of_signs = Header(*fields), _HEADER.size + 8 * n_doubles
    is_whole = n_doubles > 0 and end - start_of_signs in (0, _SIGNATURE_BYTES)
    if not is_whole or max(header.slot, header.age) > MAX_SLOT:
        return "malformed"
    sums = np.frombuffer(data, "<f8", n_doubles, _HEADER.size)
    signs = np.frombuffer(data, "<f4", (end - start_of_signs) // 4, start_of_signs)
    if not (_is_within(sums, _LARGEST_SUM) and _is_within(signs, _LARGEST_SIGN_SUM)):
        return "not finite"
    if not 0 < sums[0] < _LARGEST_SIGN_SUM:
        return "malformed"
    return Message(header, np.concatenate([sums, signs]), len(signs))


def _is_within(values: FloatArray, largest: float) -> bool:
    """False for NaN too."""
    return not len(values) or float(np.maximum.reduce(np.abs(values))) <= largest

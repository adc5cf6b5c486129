"""What tells one radio from another, and what radios must have in common."""

import hashlib
import numbers
import zlib
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from cssense.detectors import PosteriorDetector, ViterbiDetector
from cssense.pipeline.engine import Engine
from cssense.radio.layout import Frame
from cssense.radio.messages import ETHERNET_BYTES, MODULI, Message, OtherVersion, decode


class Identity(NamedTuple):
    """How a radio writes and reads messages."""

    sender: int
    settings: int  # a checksum of all that decides what is sent
    n_rounds: int
    frame: Frame

    @classmethod
    def of(cls, sender: int, engine: Engine, n_rounds: int, max_bytes: int) -> "Identity":
        """Each radio has a floor of its own, or none has."""
        detector = engine.detector
        noise = engine.noise
        is_default = isinstance(detector, PosteriorDetector)
        frame = Frame.of(max_bytes, is_default=is_default, has_dof=noise.dof is not None)
        given = noise.mean is not None, noise.dof is not None
        shared = repr(_plain([detector, n_rounds, engine.pfa, given, frame.precision[:3]]))
        settings = zlib.crc32(shared.encode()) % MODULI.settings
        return cls(sender % MODULI.sender, settings, n_rounds, frame)

    def decode(self, data: object) -> Message | OtherVersion | str:
        """The message in some bytes, or else the reason why there is none for this radio."""
        longest = max(self.frame.max_bytes, ETHERNET_BYTES)
        return decode(data, self.settings, self.frame.precision, longest)


def sender_id(name: Hashable) -> int:
    """The same in any process."""
    plain = _plain(name) if isinstance(name, str | numbers.Real | tuple) else name
    if isinstance(plain, int) and 0 <= plain < MODULI.sender:
        return plain
    digest = hashlib.blake2b(repr(plain).encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little") % MODULI.sender


def _plain(value: Any) -> Any:
    """Equal for equal settings on any machine. Of an object that has no parameters, its name."""
    if value is None or isinstance(value, str):
        return value and str(value)
    if isinstance(value, numbers.Real):
        return int(value) if float(value).is_integer() else float(value)  # type: ignore[call-overload]
    if isinstance(value, np.ndarray | np.generic | complex):
        return repr(value) if isinstance(value, complex) else _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Mapping):
        return sorted((str(key), repr(_plain(item))) for key, item in value.items())
    if hasattr(value, "get_params") and not isinstance(value, type):
        own = getattr(value, "own_parameters", ())
        shared = {key: item for key, item in value.get_params(deep=False).items() if key not in own}
        if isinstance(value, ViterbiDetector) and value.threshold == "path":
            shared.pop("threshold", None)  # The messages in stored radios were written without it.
        return [type(value).__name__, _plain(shared)]
    return getattr(value, "__name__", type(value).__name__)

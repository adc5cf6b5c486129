"""Samples with no header, whose type is in the file's suffix."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cssense._base.doubts import ArgumentError, Doubt
from cssense._base.types import AnyArray
from cssense.io.samples.datatype import Datatype
from cssense.io.samples.filenames import tuning_from_name
from cssense.io.samples.recording import Capture, Recording
from cssense.io.samples.store import SampleStore
from cssense.io.text.source import peek_lines

_DATATYPES = {
    **{f".{name}": name for name in ("cu8", "cs8", "ci8", "cu16", "cs16", "ci16")},
    **{f".{name}": name for name in ("cs32", "ci32", "cf32", "cf64")},
    # GNU Radio and UHD.
    ".cfile": "cf32",
    ".fc32": "cf32",
    ".sc16": "ci16",
    ".sc8": "ci8",
    # PortaPack.
    ".c8": "ci8",
    ".c16": "ci16",
    # Universal Radio Hacker counts the bits of I and Q together.
    ".complex": "cf32",
    ".complex16s": "ci8",
    ".complex16u": "cu8",
    ".complex32s": "ci16",
    ".complex32u": "cu16",
}
# The sign is told by the quietest of some stretches. Even a carrier at full scale has only twice
# the power under the right sign that it has under the wrong one.
_N_GLANCES = 16
_GLANCE = 1024
_FEWEST_VALUES = 200
_WRONG_SIGN_POWER = 3.0
_PORTAPACK = (".c16", ".c8")
_SETTING = re.compile(
    r"\s*(sample_rate|center_frequency)\s*=\s*(\d{1,15}(?:\.\d*)?)\s*", re.IGNORECASE
)


def datatype_from_name(path: Path) -> str | None:
    """The sample type that a file's name states, if any."""
    if path.name.startswith("gqrx_") and path.name.endswith("_fc.raw"):
        return "cf32"
    return _DATATYPES.get(path.suffix.lower())


def read_raw(path: Path, datatype: str | None) -> Recording:
    """Open a file that holds nothing but samples."""
    if datatype is None and (datatype := datatype_from_name(path)) is None:
        raise ArgumentError(
            "its format is unknown, and its suffix names no sample type. If it holds samples and "
            "no header, give datatype, such as 'cu8' (rtl_sdr), 'ci8' (hackrf_transfer), 'ci16_le' "
            "or 'cf32_le' (GNU Radio)",
            "datatype",
        )
    doubts: list[Doubt] = []
    spans = [(0, path.stat().st_size)]
    store = SampleStore.from_spans(path, Datatype.parse(datatype), 1, spans, doubts)
    firsts = np.linspace(0, max(store.n_samples - _GLANCE, 0), _N_GLANCES).astype(int)
    glances = [store.stored(first, min(first + _GLANCE, store.n_samples)) for first in firsts]
    doubts += doubt_sign(store.datatype, glances)
    stated = _portapack_settings(path)
    frequency_hz = stated.get("center_frequency")
    rate_hz = stated.get("sample_rate")
    named = tuning_from_name(path.stem, doubts, frequency=not frequency_hz, rate=not rate_hz)
    captures = (Capture(0, frequency_hz or named[0]),)
    return Recording(path, store, rate_hz or named[1], captures, doubts=tuple(doubts))


def doubt_sign(datatype: Datatype, stretches: Sequence[AnyArray]) -> list[Doubt]:
    """Integers that are read with the wrong sign lie at full scale where they should be small."""
    if datatype.kind == "f" or stretches[0].size < _FEWEST_VALUES:
        return []
    sizes = np.abs(datatype.scale(np.array(stretches)).view(float)).reshape(len(stretches), -1)
    as_read, as_other = (np.mean(x**2, axis=1).min() for x in (sizes, 1 - sizes))
    if not as_read > _WRONG_SIGN_POWER * as_other > 0:
        return []
    other = replace(datatype, kind="u" if datatype.kind == "i" else "i").name
    text = (
        f"as {datatype.name}, it is near full scale throughout; unless it is clipped, give "
        f"datatype={other!r}"
    )
    return [Doubt("wrong sign", text, "datatype")]


def sidecar(path: Path) -> Path | None:
    """The text file in which a PortaPack notes a capture's settings."""
    if path.suffix.lower() not in _PORTAPACK:
        return None
    return next(
        (notes for notes in map(path.with_suffix, (".TXT", ".txt")) if notes.is_file()), None
    )


def portapack_samples(path: Path) -> Path | None:
    """The capture that a text file is the `sidecar` of."""
    suffixes = [*_PORTAPACK, *map(str.upper, _PORTAPACK)] * (path.suffix.lower() == ".txt")
    captures = filter(Path.is_file, map(path.with_suffix, suffixes))
    return next((capture for capture in captures if _portapack_settings(capture)), None)


def _portapack_settings(path: Path) -> dict[str, float]:
    if (notes := sidecar(path)) is None or not notes.stat().st_size:
        return {}
    matches = filter(None, map(_SETTING.fullmatch, peek_lines(notes)))
    return {match[1].lower(): float(match[2]) for match in matches}

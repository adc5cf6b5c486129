"""Samples with no header, whose type is in the file's suffix."""

from pathlib import Path

from cssense.io.datatype import Datatype
from cssense.io.filenames import tuning_from_name
from cssense.io.recording import Capture, Recording
from cssense.io.store import SampleStore

_DATATYPES = {
    **{f".{name}": name for name in ("cu8", "cs8", "ci8", "cu16", "cs16", "ci16")},
    **{f".{name}": name for name in ("cs32", "ci32", "cf32", "cf64")},
    # GNU Radio and UHD.
    ".cfile": "cf32",
    ".fc32": "cf32",
    ".sc16": "ci16",
    ".sc8": "ci8",
    # Universal Radio Hacker counts the bits of I and Q together.
    ".complex": "cf32",
    ".complex16s": "ci8",
    ".complex16u": "cu8",
    ".complex32s": "ci16",
    ".complex32u": "cu16",
}


def datatype_from_name(path: Path) -> str | None:
    """The sample type that a file's name states, if any."""
    if path.name.startswith("gqrx_") and path.name.endswith("_fc.raw"):
        return "cf32"
    return _DATATYPES.get(path.suffix.lower())


def read_raw(path: Path, datatype: str | None) -> Recording:
    """Open a file that holds nothing but samples."""
    if datatype is None and (datatype := datatype_from_name(path)) is None:
        raise ValueError(
            "this is neither SigMF nor WAV, and its suffix names no sample type; give datatype, "
            "such as 'cu8' (rtl_sdr), 'ci8' (hackrf_transfer), 'ci16_le' or 'cf32_le' (GNU Radio)"
        )
    doubts: list[str] = []
    spans = [(0, path.stat().st_size)]
    store = SampleStore.from_spans(path, Datatype.parse(datatype), 1, spans, doubts)
    frequency_hz, rate_hz = tuning_from_name(path.stem)
    return Recording(path, store, rate_hz, (Capture(0, frequency_hz),), doubts=tuple(doubts))

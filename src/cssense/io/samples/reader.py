"""The one door to every format of samples."""

import re
from dataclasses import replace
from pathlib import Path

from cssense._base.checks import check_finite, check_positive, scalar
from cssense._base.doubts import ArgumentError
from cssense.io.arrays import is_array_file, is_npy
from cssense.io.files import PathLike, as_path, existing_file, first_bytes, naming, report
from cssense.io.foreign import refuse_other_formats
from cssense.io.samples import arrays, raw, sdriq, sigmf, wav
from cssense.io.samples.recording import Recording

_COMPRESSED = (".gz", ".xz", ".bz2", ".zip", ".zst")


def read_iq(
    path: PathLike,
    *,
    sample_rate_hz: float | None = None,
    center_frequency_hz: float | None = None,
    datatype: str | None = None,
    name: str | None = None,
) -> Recording:
    """Open a recording: SigMF, WAV, SDRangel, PortaPack, ``.npy``, ``.mat`` or raw samples.

    Only its headers are read, but a MATLAB file is loaded whole. Integers are scaled to a full
    scale of 1; unsigned 8-bit ones are ``(v - 127.5) / 127.5``.

    Parameters
    ----------
    path
        For SigMF: either file of the pair, their common stem, or an archive.
    sample_rate_hz, center_frequency_hz
        These replace what the file or its name states.
    datatype
        Read the file as raw samples of this SigMF type, such as ``"cu8"`` or ``"ci16_le"``.
    name
        Which recording to open, if a SigMF archive or a MATLAB file holds several.

    Examples
    --------
    >>> path = getfixture("tmp_path") / "g001_433.92M_250k.cu8"
    >>> _ = path.write_bytes(bytes([0, 255] * 8))
    >>> recording = read_iq(path)
    >>> recording.sample_rate_hz, recording.energies(n_samples=4)
    (250000.0, array([8., 8.]))
    """
    file = existing_file(with_sigmf_suffix(path))
    with naming(file):
        recording = _open(file, datatype, name)
    if sample_rate_hz is not None:
        rate_hz = scalar("sample_rate_hz", check_positive("sample_rate_hz", sample_rate_hz))
        recording = replace(recording, sample_rate_hz=rate_hz, measured_rate_hz=None)
    if center_frequency_hz is not None:
        hz = scalar("center_frequency_hz", check_finite("center_frequency_hz", center_frequency_hz))
        captures = tuple(c._replace(center_frequency_hz=hz) for c in recording.captures)
        recording = replace(recording, captures=captures)
    given = {"sample_rate_hz": sample_rate_hz, "center_frequency_hz": center_frequency_hz}
    settled = [keyword for keyword, value in given.items() if value is not None]
    doubts = tuple(doubt for doubt in recording.doubts if doubt.keyword not in settled)
    recording = replace(recording, doubts=doubts)
    report(file.name, recording.doubts)
    return recording


def with_sigmf_suffix(path: PathLike) -> PathLike:
    """The metadata file if `path` is only the stem of a SigMF pair, else `path`."""
    file = as_path(path)
    meta = Path(f"{file}{sigmf.META}")
    return meta if not file.is_file() and meta.is_file() else path


def names_samples(path: Path) -> bool:
    """Whether the name of a file, compressed or not, says that it holds samples."""
    if path.suffix.lower() in _COMPRESSED:
        path = path.with_suffix("")
    suffixes = (sigmf.META, sigmf.DATA, sigmf.ARCHIVE, sigmf.COLLECTION, sdriq.SUFFIX, ".wav")
    is_raw = raw.datatype_from_name(path) is not None or raw.portapack_samples(path) is not None
    return path.suffix.lower() in suffixes or is_raw


def has_sample_header(path: Path) -> bool:
    """Whether a file starts as a WAV file or one of SDRangel's does."""
    return wav.is_wav(head := first_bytes(path, 32)) or sdriq.is_sdriq(head)


def _open(path: Path, datatype: str | None, name: str | None) -> Recording:
    path = raw.portapack_samples(path) or path
    suffix = path.suffix.lower()
    head = first_bytes(path, 32)
    is_archive = suffix in (sigmf.ARCHIVE, ".tar")
    is_sdriq = sdriq.is_sdriq(head)
    is_array = is_array_file(path)
    if suffix in _COMPRESSED:
        raise ValueError("samples are read in place, so unpack this compressed file first")
    if suffix == sigmf.COLLECTION:
        raise ValueError(sigmf.describe_collection(path))
    if name is not None and not (is_archive or (is_array and not is_npy(path))):
        raise ValueError(f"name is only for SigMF archives and MATLAB files, got {name!r}")
    is_described = suffix in (sigmf.META, sigmf.ARCHIVE, sdriq.SUFFIX)
    if datatype is not None and (is_described or is_array or has_sample_header(path)):
        raise ArgumentError(
            f"it states its own sample type, so leave out datatype={datatype!r}", "datatype"
        )
    if is_array:
        return arrays.read_npy(path) if is_npy(path) else arrays.read_mat(path, name)
    if is_sdriq or suffix == sdriq.SUFFIX:
        return sdriq.read_sdriq(path)
    if datatype is None and suffix in (sigmf.META, sigmf.DATA):
        return sigmf.read_pair(path)
    if datatype is None and is_archive:
        return sigmf.read_archive(path, name)
    refuse_other_formats(head)
    is_typed = datatype or raw.datatype_from_name(path)
    if not is_typed and re.fullmatch(rb"(\xef\xbb\xbf)?[ -~\t\r\n]{8,}", first_bytes(path, 256)):
        raise ValueError("it is text, which read_energies or read_sweeps may open")
    if datatype is None and (wav.is_wav(head) or suffix == ".wav"):
        return wav.read_wav(path)
    return raw.read_raw(path, datatype)

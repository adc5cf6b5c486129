"""The one door to every format of samples."""

from dataclasses import replace
from pathlib import Path

from cssense._base.checks import check_finite, check_positive, scalar
from cssense.io import raw, sigmf, wav
from cssense.io.files import PathLike, as_path, existing_file, first_bytes, naming, report
from cssense.io.recording import Recording

_COMPRESSED = (".gz", ".xz", ".bz2", ".zip", ".zst")


def read_iq(
    path: PathLike,
    *,
    sample_rate_hz: float | None = None,
    center_frequency_hz: float | None = None,
    datatype: str | None = None,
    name: str | None = None,
) -> Recording:
    """Open a recording: SigMF, WAV, KiwiSDR WAV or raw samples. Only its headers are read.

    Integers are scaled to a full scale of 1; unsigned 8-bit ones are ``(v - 127.5) / 127.5``.

    Parameters
    ----------
    path
        For SigMF: either file of the pair, their common stem, or an archive.
    sample_rate_hz, center_frequency_hz
        These replace what the file or its name states.
    datatype
        Read the file as raw samples of this SigMF type, such as ``"cu8"`` or ``"ci16_le"``.
    name
        Which recording to open, if a SigMF archive holds several.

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
    suffixes = (sigmf.META, sigmf.DATA, sigmf.ARCHIVE, ".wav")
    return path.suffix.lower() in suffixes or raw.datatype_from_name(path) is not None


def _open(path: Path, datatype: str | None, name: str | None) -> Recording:
    suffix = path.suffix.lower()
    has_wav_header = wav.is_wav(first_bytes(path))
    if suffix in _COMPRESSED:
        raise ValueError("samples are read in place, so unpack this compressed file first")
    if name is not None and suffix not in (sigmf.ARCHIVE, ".tar"):
        raise ValueError(f"name is only for SigMF archives, got {name!r}")
    if datatype is not None:
        if has_wav_header or suffix in (sigmf.META, sigmf.ARCHIVE):
            raise ValueError(f"it states its own sample type, so leave out datatype={datatype!r}")
        return raw.read_raw(path, datatype)
    if suffix in (sigmf.META, sigmf.DATA):
        return sigmf.read_pair(path)
    if suffix in (sigmf.ARCHIVE, ".tar"):
        return sigmf.read_archive(path, name)
    if has_wav_header or suffix == ".wav":
        return wav.read_wav(path)
    return raw.read_raw(path, None)

"""The text of a file, however it is encoded or compressed."""

import gzip
import re
import zlib
from pathlib import Path

from cssense._base.doubts import Doubt
from cssense._base.memory import check_memory
from cssense.io.files import FREE_EXPANSION_BYTES, MAX_EXPANSION, first_bytes
from cssense.io.foreign import refuse_other_formats

MAX_TEXT_BYTES = 2**33
_HEAD = 2**16
# A table has too few words to tell a language by, so the first of these that fits is taken.
# Latin-1 fits any bytes: a name in another code page is then garbled, but no number is.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1", "utf_16_le", "utf_16_be"]
# Digits and signs count as "mess" to charset-normalizer. Only UTF-16 read bytewise has more.
_MOST_MESS = 2.0
_CONTROL = re.compile("[\x00-\x08\x0e-\x1a\x7f\ufffd]")
_ASCII = re.compile("[\t-~]")


class NotTextError(ValueError):
    """A file holds binary data."""


def read_text(path: Path, doubts: list[Doubt]) -> bytes:
    """A whole text file, gzipped or not, in UTF-8."""
    _check_size(path.stat().st_size)
    peek_lines(path)  # Refuses gigabytes of samples before they are read.
    data, is_whole = _gunzip(path, MAX_TEXT_BYTES) if is_gzip(path) else (path.read_bytes(), True)
    if (encoding := find_encoding(data[:_HEAD] if data.isascii() else data)) != "utf_8":
        data = data.decode(encoding, "replace").encode()
    if not is_whole:
        doubts.append(Doubt("cut off", "the gzip data is cut off, and is read up to that place"))
    return data if is_whole else data[: data.rfind(b"\n") + 1]


def is_gzip(path: Path) -> bool:
    """By its first bytes."""
    return first_bytes(path, 2) == b"\x1f\x8b"


def peek_lines(path: Path) -> list[str]:
    """The lines in the first 64 KiB of a text file."""
    data = _gunzip(path, _HEAD)[0] if is_gzip(path) else first_bytes(path, _HEAD)
    return data.decode(find_encoding(data)).lstrip("\ufeff").splitlines()


def find_encoding(data: bytes) -> str:
    """The name of the encoding of a text. Other data is refused."""
    from charset_normalizer import from_bytes

    refuse_other_formats(data)
    matches = from_bytes(data, cp_isolation=_ENCODINGS, threshold=_MOST_MESS)
    encoding = min((match.encoding for match in matches), key=_ENCODINGS.index, default="")
    head = data[:4096].decode(encoding, "ignore").rstrip("\0\x1a") if encoding else ""
    has_control_codes = len(_CONTROL.findall(head)) > len(head) / 50
    lacks_ascii = len(_ASCII.findall(head)) <= len(head) / 10
    if has_control_codes or lacks_ascii:
        raise NotTextError("this file is not text; samples are opened with read_iq")
    return encoding


def _check_size(n_bytes: int) -> None:
    if n_bytes >= MAX_TEXT_BYTES:
        raise ValueError(f"the text is past the limit of {MAX_TEXT_BYTES / 2**30:g} GiB; split it")
    check_memory(f"reading {n_bytes:,} bytes of text", 4 * n_bytes)


def _gunzip(path: Path, enough: int) -> tuple[bytes, bool]:
    """About the first `enough` bytes that a file expands to, and whether the file is whole."""
    data = bytearray()
    with path.open("rb") as packed, gzip.GzipFile(fileobj=packed) as file:
        try:
            while len(data) < enough and (block := file.read1(2**18)):
                data += block
                _check_size(len(data))
                if len(data) > max(FREE_EXPANSION_BYTES, MAX_EXPANSION * packed.tell()):
                    raise ValueError(
                        f"the gzip data expands past the limit of {MAX_EXPANSION} times its size; "
                        "unpack it first if it is sound"
                    )
        except EOFError:
            return bytes(data), False
        except (gzip.BadGzipFile, zlib.error) as error:
            # What came before a failed checksum may be wrong anywhere, unlike before a cut.
            raise ValueError(f"the gzip data is damaged: {error}") from None
    return bytes(data), True

"""The lines of a text file, however it is encoded or compressed."""

import codecs
import gzip
import re
import zlib
from dataclasses import dataclass
from pathlib import Path

from cssense._base.memory import check_memory
from cssense.io.files import FREE_EXPANSION_BYTES, MAX_EXPANSION, first_bytes

MAX_TEXT_BYTES = 2**33
_LONG_BYTES, _END_BYTES = 2**20, 2**16
_GZIP = b"\x1f\x8b"
_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "a workbook; save it as CSV",
    b"BZh9": "compressed with bzip2; unpack it, or use gzip",
    b"\xfd7zXZ": "compressed with xz; unpack it, or use gzip",
    b"SDRFF": "in soapy_power's binary format; record with -F rtl_power",
    b"version https://git-lfs": "a Git LFS pointer, and not the data itself",
}
_NOT_TEXT = re.compile("[\x00-\x08\x0e-\x1a\x7f\ufffd]")
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
# A first cell of "#N/A" or "#DIV/0!", or a column named "#", is no comment.
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/?A\b|\s*[,;\t])|%|//)")
_DECORATION = re.compile(
    r"[\s,;|]*$"  # An empty row,
    r'|(?=.*[,;|\t])[\s,;|"]*$'  # the same in quotes,
    r'|"?sep='  # a hint for Excel,
    r"|\s*```|[\s|:=-]{4,}$"  # a code fence or a rule.
)
# A quoted cell that may hold line breaks. They become this, so that a row stays one line.
_QUOTED_CELL = re.compile(r'(?<![^\n,;|\t]) *"(?:[^"]|""){0,2000}"(?= *(?:[\n,;|\t]|$))')
_BREAK = "\u2028"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class NotTextError(ValueError):
    """A file holds binary data."""


@dataclass(frozen=True)
class Text:
    """A file's lines, and whether a line end shows that the last one is whole."""

    lines: list[str]
    ends_cleanly: bool

    def rows(self) -> list[str]:
        """The lines that have content."""
        # Most lines start with a number, and then need no closer look.
        return [
            line
            for line in self.lines
            if "0" <= line < ":" or (line[:1] in '-" ' and line[1:2].isdigit()) or is_row(line)
        ]

    def where(self, line: str) -> str:
        """The place of a line, for a message."""
        above = self.lines[: self.lines.index(line)]
        return f"line {len(above) + ''.join(above).count(_BREAK) + 1}"


def is_comment(line: str) -> bool:
    """Whether a line starts with ``#``, ``%`` or ``//``."""
    return _COMMENT.match(line) is not None


def is_row(line: str) -> bool:
    """Whether a line has content, and is neither a comment nor decoration."""
    return not (_DECORATION.match(line) or is_comment(line))


def read_text(path: Path, doubts: list[str]) -> Text:
    """Read a whole text file, gzipped or not."""
    _check_size(path.stat().st_size)
    is_whole = True
    if first_bytes(path, 2) == _GZIP:
        data, is_whole = _gunzip(path, MAX_TEXT_BYTES)
    else:
        peek_lines(path)  # Refuses gigabytes of samples before they are read.
        data = path.read_bytes()
    lines = split_lines(data)
    if not is_whole:
        doubts.append("the gzip data is cut off, and is read up to that place")
        lines[-1] = ""
    return Text(lines, ends_cleanly=not lines[-1].strip())


def read_ends(path: Path) -> Text | None:
    """The lines at both ends of a long file, if it is plain enough for pandas to open by itself."""
    size = path.stat().st_size
    _check_size(size)
    if size < _LONG_BYTES or (head := first_bytes(path, _END_BYTES)).startswith(_GZIP):
        return None
    with path.open("rb", buffering=0) as file:
        if any(b"\0" in block for block in iter(lambda: file.read(_END_BYTES), b"")):
            return None
        file.seek(size - _END_BYTES)
        head, tail = head.rpartition(b"\n")[0], file.read().partition(b"\n")[2]
    lines = split_lines(head + b"\n" + tail)
    is_plain = len(lines) == head.count(b"\n") + tail.count(b"\n") + 2
    return Text(lines, not lines[-1].strip()) if is_plain and head and tail else None


def split_lines(data: bytes) -> list[str]:
    """The lines of a file's content. A line break within a quoted cell ends none."""
    text = _decode(data)
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    lines = text.split("\n")
    if '"' in text and any(line.count('"') % 2 for line in lines):
        lines = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", _BREAK), text).split("\n")
    return lines


def peek_lines(path: Path) -> list[str]:
    """The lines in the first 64 KiB of a text file."""
    data = first_bytes(path, 2**16)
    if data.startswith(_GZIP):
        data, _ = _gunzip(path, 2**16)
    return _decode(data).splitlines()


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


def _decode(data: bytes) -> str:
    for magic, what in _OTHER_FORMATS.items():
        if data.startswith(magic):
            raise ValueError(f"this file is {what}")
    if encoding := _wide_encoding(data[:256]):
        text = data.decode(encoding, errors="replace")
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            text = data.decode("cp1252", errors="replace")
    # A power cut leaves NULs at the end, DOS a Ctrl-Z, and joined files a mark in the middle.
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    head = text[:4096]
    if len(_NOT_TEXT.findall(head)) > len(head) / 50 or data.startswith(bytes(4)):
        raise NotTextError("this file is not text; samples are opened with read_iq")
    text = text.replace("\0", "\ufffd")  # pandas would end a number there
    return _COLOUR.sub("", text) if "\x1b" in text else text


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, from a byte-order mark or from the zero half of each ASCII character."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.4 * len(head) and min(even, odd) == 0:
        return "utf-16-be" if even else "utf-16-le"
    return None

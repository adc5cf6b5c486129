"""The text of rtl_power_fftw, which soapy_power writes too.

A block is one tuning: a few comments, then ``frequency value`` on each line, then an empty line.
"""

import re
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from cssense._base.doubts import Doubt
from cssense._base.progress import Advance
from cssense._base.types import FloatArray, IntArray
from cssense.io.sweeps.tunings import StampOf, Tuning
from cssense.io.text.cells import is_cut_short
from cssense.io.text.dialect import Dialect
from cssense.io.text.lines import Lines
from cssense.io.text.tokens import tokenise

_TITLE = re.compile(
    r'[\s"]*#\s*(rtl-power-fftw output|soapy_power output|frequency \[Hz\]\s+power)', re.IGNORECASE
)
_START = re.compile(r"Acquisition start:\s*([^\t;,\"]*)")


def has_block_title(lines: Iterable[str]) -> bool:
    """Whether one of these lines is a comment that opens a block."""
    return any(map(_TITLE.match, lines))


def read_blocks(text: Lines, doubts: list[Doubt], advance: Advance) -> tuple[list[Tuning], StampOf]:
    """The tunings with their values as printed, and the stamp of each block."""
    lines, starts, stamps = _split(text)
    dialect = Dialect.sniff(lines)
    if lines and lines.may_be_cut and _is_cut(lines, dialect):
        reason = f"the last line, {lines[-1]!r:.40}, is cut off and is left out"
        doubts.append(Doubt("cut off", reason))
        lines = lines[:-1]
    alike: dict[bytes, dict[int, FloatArray]] = defaultdict(dict)
    for visit, block in enumerate(np.split(_pairs(lines, dialect, advance), starts[1:])):
        if len(block):
            alike[block[:, 0].tobytes()][visit] = block[:, 1]
    tunings = [
        Tuning(np.frombuffer(bins_hz), np.array(list(blocks)), np.array(list(blocks.values())))
        for bins_hz, blocks in alike.items()
    ]
    if len({tuning.bins_hz[0] for tuning in tunings}) < len(tunings):
        reason = "some blocks are cut off or have other bins, and what they lack is missing"
        doubts.append(Doubt("partial blocks", reason))
    return tunings, stamps.__getitem__


def _split(text: Lines) -> tuple[Lines, IntArray, list[str]]:
    """The lines of values, and the first of them and the stamp for each block."""
    lines = text.rows()
    others = text[~text.starts_with_number()]
    comments = others[np.array([line.lstrip('" \t').startswith("#") for line in others], bool)]
    lines = lines[~np.isin(lines.starts, comments.starts)]
    firsts = set[int]()
    stamps = dict[int, str]()
    for comment, first in zip(
        comments, np.searchsorted(lines.starts, comments.starts), strict=True
    ):
        if _TITLE.match(comment) and first < len(lines):
            firsts.add(first)
        if match := _START.search(comment):
            stamps[first] = match[1].strip()
    starts = np.array(sorted(firsts) or [len(lines)])
    return lines[starts[0] :], starts - starts[0], [stamps.get(first, "") for first in starts]


def _is_cut(lines: Lines, dialect: Dialect) -> bool:
    cells = dialect.split(lines[-1])
    earlier = [dialect.split(line)[-1] for line in lines[-21:-1]]
    # The values have no fixed form, but a lost exponent would make a huge false signal.
    lacks_exponent = any("e" in cell for cell in earlier) and not re.search(r"e.\d\d", cells[-1])
    return len(cells) < 2 or not cells[-1] or lacks_exponent or is_cut_short(cells[-1], earlier)


def _pairs(lines: Lines, dialect: Dialect, advance: Advance) -> FloatArray:
    width = max([2, *map(dialect.width, lines[:1])])
    pairs, is_wrong, _ = tokenise(lines, dialect, width, (0, 1), (), advance)
    if len(wrong := lines[is_wrong[1] | ~(np.abs(pairs[0]) < 1e15)]):
        raise ValueError(
            f"{wrong.where(0)} must hold a frequency and a value, got {wrong[0]!r:.60}"
        )
    return pairs.T

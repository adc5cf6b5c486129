"""The text of rtl_power_fftw, which soapy_power writes too.

A block is one tuning: a few comments, then ``frequency value`` on each line, then an empty line.
"""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from cssense._base.progress import Advance
from cssense._base.types import FloatArray, IntArray
from cssense.io.sweeps.tunings import Stamps, Tuning
from cssense.io.text.cells import is_cut_short
from cssense.io.text.dialect import Dialect
from cssense.io.text.lines import Text, is_row
from cssense.io.text.tokens import UnevenRowError, tokenise

_TITLE = re.compile(
    r'[\s"]*#\s*(rtl-power-fftw output|soapy_power output|frequency \[Hz\]\s+power)', re.IGNORECASE
)
_START = re.compile(r"Acquisition start:\s*([^\t;,\"]*)")


def has_block_title(lines: Sequence[str]) -> bool:
    """Whether one of these lines is a comment that opens a block."""
    return any(map(_TITLE.match, lines))


def read_blocks(text: Text, doubts: list[str], advance: Advance) -> tuple[list[Tuning], Stamps]:
    """The tunings with their values as printed, and the stamp of each block."""
    lines, starts, stamps = _split(text)
    if not lines:
        return [], Stamps(0, stamps.__getitem__)
    dialect = Dialect.sniff(lines)
    if not text.ends_cleanly and lines[-1] == text.lines[-1] and _is_cut(lines, dialect):
        doubts.append(f"the last line, {lines.pop()!r:.40}, is cut off and is left out")
    pairs = _pairs(text, lines, dialect, advance)

    blocks: dict[float, dict[int, FloatArray]] = defaultdict(dict)
    for visit, block in enumerate(np.split(pairs, starts[1:])):
        if len(block):
            blocks[block[0, 0]][visit] = block
    tunings, n_short = [], 0
    for visits in blocks.values():
        bins_hz = max(visits.values(), key=len)[:, 0]
        values = np.full((len(visits), len(bins_hz)), np.nan)
        for row, block in zip(values, visits.values(), strict=True):
            row[_places(bins_hz, block[:, 0])] = block[:, 1]
            n_short += len(block) < len(bins_hz)
        tunings.append(Tuning(bins_hz, np.array(list(visits)), values))
    if n_short:
        doubts.append(f"{n_short} block(s) are cut off, and their other bins are missing")
    return tunings, Stamps(len(stamps), stamps.__getitem__)


def _split(text: Text) -> tuple[list[str], list[int], list[str]]:
    """The lines of values, and the first of them and the stamp for each block."""
    lines: list[str] = []
    starts, stamps = [], []
    stamp, opens = "", False
    for line in text.lines:
        if not line[:1].isdigit():
            if line.lstrip('" \t').startswith("#"):
                opens = opens or bool(_TITLE.match(line))
                stamp = match[1].strip() if (match := _START.search(line)) else stamp
                continue
            if not is_row(line):
                continue
        if opens:
            starts.append(len(lines))
            stamps.append(stamp)
            stamp, opens = "", False
        if starts:
            lines.append(line)
    return lines, starts, stamps


def _is_cut(lines: list[str], dialect: Dialect) -> bool:
    cells = dialect.split(lines[-1])
    earlier = [dialect.split(line)[-1] for line in lines[-21:-1]]
    # The values have no fixed form, but a lost exponent would make a huge false signal.
    lacks_exponent = any("e" in cell for cell in earlier) and not re.search(r"e.\d\d", cells[-1])
    return len(cells) < 2 or not cells[-1] or lacks_exponent or is_cut_short(cells[-1], earlier)


def _pairs(text: Text, lines: list[str], dialect: Dialect, advance: Advance) -> FloatArray:
    try:
        width = max(dialect.width(lines[0]), 2)
        pairs, faults, _ = tokenise(lines, dialect, width, (0, 1), (), advance)
        rows = np.concatenate([np.flatnonzero(~(np.abs(pairs[:, 0]) < 1e15)), *faults.values()])
        if not len(rows):
            return pairs
        wrong = lines[rows.min()]
    except UnevenRowError as error:
        wrong = error.row
    raise ValueError(f"{text.where(wrong)} must hold a frequency and a value, got {wrong!r:.60}")


def _places(bins_hz: FloatArray, block_hz: FloatArray) -> slice | IntArray:
    """Where a block's values go among the bins of its tuning."""
    if np.array_equal(bins_hz[: len(block_hz)], block_hz):
        return slice(len(block_hz))
    if not np.isin(block_hz, bins_hz).all() or np.any(np.diff(bins_hz) < 0):
        raise ValueError(
            f"the blocks that start at {bins_hz[0]:.0f} Hz have different bins: "
            "the file is damaged, or joins runs with different settings"
        )
    return np.searchsorted(bins_hz, block_hz)

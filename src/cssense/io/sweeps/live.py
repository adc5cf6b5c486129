"""Sweeps from a log that is still being written."""

import codecs
from collections.abc import Iterable, Iterator

import numpy as np

from cssense._base.doubts import ArgumentError, Doubt, warn
from cssense.io.clock import NO_TIME, check_clock, with_steady_clock
from cssense.io.sweeps.reader import FIRST_LINES, holds_sweeps, parse_sweeps
from cssense.io.sweeps.rtl_power import band_of
from cssense.io.sweeps.rtl_power_fftw import has_block_title
from cssense.io.sweeps.tunings import number_sweeps
from cssense.io.table import EnergyTable
from cssense.io.text.lines import Lines
from cssense.io.text.source import NotTextError, find_encoding

_LONGEST_SWEEP = 2**28
_NOT_SWEEPS = (
    "there are no rows like 'date, time, Hz low, Hz high, Hz step, samples, dB, ...'; samples with "
    "no header need a datatype=, such as cu8 for rtl_sdr"
)


def follow_sweeps(
    blocks: Iterable[bytes],
    unit: str | None,
    *,
    time_zone: str | None = None,
    day_first: bool | None = None,
) -> Iterator[EnergyTable]:
    """Tables of the sweeps that each block completes. An empty block starts the log anew."""
    check_clock(time_zone, day_first)
    table = None
    last_time = NO_TIME
    for text in _whole_sweeps(blocks):
        try:
            table, unit = parse_sweeps(Lines.of(text.encode()), unit, day_first, [])
        except ValueError:
            if table is None:
                raise
            warn(Doubt("damaged sweep", "a sweep is cut off or damaged, and is left out"))
            continue
        table = with_steady_clock(table, time_zone, last_time)
        if table.times is not None and table.times.dtype.kind == "M":
            last_time = table.times[-1]
        yield table


def _whole_sweeps(blocks: Iterable[bytes]) -> Iterator[str]:
    held = ""
    decoder = None
    has_begun = False
    in_blocks = False
    n_tunings = 0
    for block in blocks:
        try:
            decoder = decoder or codecs.getincrementaldecoder(find_encoding(block))("replace")
        except NotTextError:
            raise ArgumentError(_NOT_SWEEPS, "datatype") from None
        *lines, spare = (held := held + (decoder.decode(block) if block else "\n")).split("\n")
        if not has_begun:
            has_begun = holds_sweeps(lines)
            in_blocks = has_block_title(lines[:FIRST_LINES])
        if len(held) > _LONGEST_SWEEP or (not has_begun and len(lines) > FIRST_LINES):
            raise ArgumentError(_NOT_SWEEPS, "datatype")
        if in_blocks:  # rtl_power_fftw ends a sweep with two empty lines.
            blanks = {k for k, line in enumerate(lines) if not line.strip()}
            n_whole = max((k + 1 for k in blanks if k - 1 in blanks), default=0)
        else:
            n_whole, n_tunings = _whole_rows(lines, n_tunings)
        if n_whole:
            yield "\n".join([*lines[:n_whole], ""])
            held = "\n".join([*lines[n_whole:], spare])
    if holds_sweeps(held.split("\n")):
        yield held
    elif held.strip() and not has_begun:
        raise ArgumentError(_NOT_SWEEPS, "datatype")


def _whole_rows(lines: list[str], n_tunings: int) -> tuple[int, int]:
    """How many lines are whole sweeps; and a sweep's tunings, once the first has come round."""
    bands = list(map(band_of, lines))
    tunings = sorted(set(filter(None, bands)))
    places = {band: k for k, band in enumerate(tunings)}
    if not places:
        return 0, n_tunings
    tuning_of = np.array([places[band] if band else -1 for band in bands])
    _, firsts = number_sweeps(tuning_of, lambda k: lines[k].split(",")[:2])
    n_tunings = max(n_tunings, len(places)) if len(firsts) > 1 else n_tunings
    if np.sum(tuning_of[firsts[-1] :] >= 0) == n_tunings:
        return len(lines), n_tunings
    return firsts[-1] * (len(firsts) > 1), n_tunings

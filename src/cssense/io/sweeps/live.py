"""Sweeps from a log of rtl_power's kind that is still being written."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from cssense._base.results import warn
from cssense.io.sweeps.reader import parse_sweeps
from cssense.io.sweeps.rtl_power import Band, band_of
from cssense.io.table import EnergyTable
from cssense.io.text.lines import NotTextError, Text, split_lines
from cssense.io.units import check_unit

# No row is this long, and no program prints so many lines before its first row.
_LONGEST_LINE, _MOST_OTHER_LINES = 2**26, 200
_NOT_SWEEPS = (
    "there are no rows like 'date, time, Hz low, Hz high, Hz step, samples, dB, ...'; samples with "
    "no header need a datatype=, such as cu8 for rtl_sdr"
)


def follow_sweeps(blocks: Iterable[bytes], unit: str | None) -> Iterator[EnergyTable]:
    """Tables of the sweeps that each block completes. They all have the bins of the first."""
    unit, bins_hz, has_warned = unit and check_unit(unit), None, False
    for lines in _whole_sweeps(_lines(blocks)):
        try:
            table, unit = parse_sweeps(
                Text(lines, ends_cleanly=not lines[-1]), unit, doubts := list[str]()
            )
        except ValueError:
            if bins_hz is None:
                raise
            table, doubts = None, ["a sweep is cut off or damaged, and is left out"]
        if table is not None:
            own_hz = np.asarray(table.labels)
            bins_hz = own_hz if bins_hz is None else bins_hz
            if not np.array_equal(own_hz, bins_hz):
                energies = np.full((len(bins_hz), table.energies.shape[1]), np.nan)
                is_known = np.isin(own_hz, bins_hz)
                energies[np.searchsorted(bins_hz, own_hz[is_known])] = table.energies[is_known]
                table = replace(table, energies=energies, labels=bins_hz)
                doubts.append(
                    "some sweeps have other bins than the first; what they lack is missing"
                )
        if doubts and not has_warned:
            has_warned = True
            warn(doubts[0])
        if table is not None:
            yield table


def _lines(blocks: Iterable[bytes]) -> Iterator[list[str]]:
    """The whole lines of each block. A list ends with "" unless its last line is unfinished."""
    spare, is_first = b"", True
    for block in blocks:
        if is_first and len(spare + block) > 64:
            is_first = False
            try:
                split_lines((spare + block)[:4096])
            except NotTextError:
                raise ValueError(_NOT_SWEEPS) from None
        whole, _, spare = (spare + block).rpartition(b"\n")
        if len(spare) > _LONGEST_LINE:
            raise ValueError(_NOT_SWEEPS)
        if whole:
            yield [*whole.decode(errors="replace").replace("\ufeff", "").splitlines(), ""]
    if spare.strip():
        yield [spare.decode(errors="replace")]


def _whole_sweeps(batches: Iterable[list[str]]) -> Iterator[list[str]]:
    """The lines of whole sweeps. The tunings are known once the first of them comes round again."""
    rows: list[str] = []
    seen, tunings = dict[Band, None](), list[Band]()  # in their order
    last, n_other, end = None, 0, [""]
    for lines in batches:
        n_whole, end = 0, [""] * (not lines[-1])
        for line in lines:
            if (band := band_of(line)) is None:
                n_other += bool(line)
                if n_other > _MOST_OTHER_LINES and not (seen or tunings):
                    raise ValueError(_NOT_SWEEPS)
                continue
            if band in seen and not tunings:
                tunings = list(seen)
                # If the highest comes before the lowest, it ends a sweep even after a lost row.
                before_lowest = tunings[tunings.index(min(tunings)) - 1]
                last = before_lowest if before_lowest == max(tunings) else None
            if band in seen:
                seen, n_whole = {}, len(rows) if last in (None, tunings[-1]) else n_whole
            rows.append(line)
            seen[band] = None
            if band == last or (last is None and len(seen) == len(tunings)):
                seen, n_whole = {}, len(rows)
        if n_whole and end:
            yield [*rows[:n_whole], ""]
            rows = rows[n_whole:]
    if rows:
        yield rows + end
    elif n_other and not tunings:
        raise ValueError(_NOT_SWEEPS)

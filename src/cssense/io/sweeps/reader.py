"""The one door to every format of power sweeps."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cssense._base.doubts import ArgumentError, Doubt
from cssense._base.progress import Advance, progress_bar
from cssense.io.clock import check_clock, join_in_time, with_steady_clock
from cssense.io.files import PathLike, existing_file, naming, report
from cssense.io.sweeps.rtl_power import is_sweep_row, read_rows
from cssense.io.sweeps.rtl_power_fftw import has_block_title, read_blocks
from cssense.io.sweeps.tunings import Tuning, assemble
from cssense.io.table import EnergyTable
from cssense.io.text.lines import Lines
from cssense.io.text.source import read_text
from cssense.io.units import check_unit, to_linear

# A log may start with the messages that the program printed.
FIRST_LINES = 200


def read_sweeps(
    path: PathLike | Sequence[PathLike],
    *,
    unit: str | None = None,
    progress: bool = False,
    time_zone: str | None = None,
    day_first: bool | None = None,
) -> EnergyTable:
    r"""Read a log of rtl_power, rx_power, soapy_power, hackrf_sweep or rtl_power_fftw.

    Each frequency bin is a row, labelled in Hz and in rising order. Each sweep is a slot, timed by
    its first stamp. A value that is not finite, or that a cut-off sweep lacks, is NaN.

    Parameters
    ----------
    path
        A text file, gzipped or not. A list of logs of one band is joined in time.
    unit
        ``"dB"`` or ``"linear"``. Needed only where the values leave it open.
    progress
        Show a progress bar on a terminal.
    time_zone
        The zone of dates that state none, such as ``"Europe/Berlin"``. They become UTC, and so run
        on evenly across a change of summer time. Without it they stay as written.
    day_first
        Whether ``01/02/2024`` is in February. Needed only where the dates leave it open.

    Examples
    --------
    >>> path = getfixture("tmp_path") / "scan.csv"
    >>> _ = path.write_text("2024-01-31, 12:00:00, 88000000, 90000000, 1e6, 8, -10, -20, -20\n")
    >>> table = read_sweeps(path)
    >>> table.labels / 1e6, table.energies[:, 0]
    (array([88., 89.]), array([0.1 , 0.01]))
    """
    unit = None if unit is None else check_unit(unit)
    check_clock(time_zone, day_first)
    paths = path if isinstance(path, Sequence) and not isinstance(path, str) else [path]
    if not (files := list(map(existing_file, paths))):
        raise ValueError("path must name at least one log, got none")
    tables = [_read(file, unit, day_first, progress) for file in files]
    names = [file.name for file in files]
    if len(files) > 1:
        table = join_in_time(tables, names, time_zone)
    else:
        with naming(files[0]):
            table = with_steady_clock(tables[0], time_zone)
    report(f"{len(files)} logs" if len(files) > 1 else names[0], table.doubts)
    return table


def _read(file: Path, unit: str | None, day_first: bool | None, progress: bool) -> EnergyTable:
    with naming(file):
        text = Lines.of(read_text(file, doubts := list[Doubt]()))
        with progress_bar(progress, file.name, len(text), "line") as advance:
            return parse_sweeps(text, unit, day_first, doubts, advance)[0]


def parse_sweeps(
    text: Lines,
    unit: str | None,
    day_first: bool | None,
    doubts: list[Doubt],
    advance: Advance = lambda _: None,
) -> tuple[EnergyTable, str]:
    """The table in a log's lines, and the unit that they were read in."""
    if not holds_sweeps(head := list(text[:FIRST_LINES])):
        raise ValueError(
            "there is no row like 'date, time, Hz low, Hz high, Hz step, samples, dB, ...' and "
            "no rtl_power_fftw block; other tables, also of time by frequency, are opened with "
            "read_energies"
        )
    in_blocks = has_block_title(head)
    tunings, stamp_of = (read_blocks if in_blocks else read_rows)(text, doubts, advance)
    if not tunings:
        raise ValueError("it is cut off or damaged: no tuning has as many values as it has bins")
    for tuning in tunings:
        tuning.values[np.isinf(tuning.values)] = np.nan
    unit = check_unit(unit) if unit else _find_unit(tunings, in_blocks)
    for index, tuning in enumerate(tunings):
        subject = f"the tuning at {tuning.bins_hz[0]:.0f} Hz"
        tunings[index] = replace(tuning, values=to_linear(tuning.values, unit, subject))
    return assemble(tunings, stamp_of, day_first, doubts), unit


def holds_sweeps(lines: Sequence[str]) -> bool:
    """Whether a file that starts with these lines is a log of sweeps."""
    return has_block_title(lines[:FIRST_LINES]) or any(map(is_sweep_row, lines[:FIRST_LINES]))


def _find_unit(tunings: Sequence[Tuning], in_blocks: bool) -> str:
    """The unit by the values, since the programs' ``--linear`` leaves no other trace."""
    if any(np.any(tuning.values < 0) for tuning in tunings):
        return "dB"
    highest = np.fmax.reduce([np.fmax.reduce(tuning.values, axis=None) for tuning in tunings])
    if not in_blocks:
        return "linear" if 0 < highest < 0.01 else "dB"
    if any(np.any(tuning.values < 1) for tuning in tunings) or not highest <= 200:
        return "linear"
    raise ArgumentError(
        f"its values, from 1 to {highest:g}, may be dB or linear, whatever the header says; "
        "give unit='dB' or unit='linear'",
        "unit",
    )

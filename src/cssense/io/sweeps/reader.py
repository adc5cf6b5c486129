"""The one door to every format of power sweeps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cssense._base.progress import Advance, progress_bar
from cssense.io.files import PathLike, existing_file, naming, report
from cssense.io.sweeps.rtl_power import is_sweep_row, read_rows, read_sound_rows
from cssense.io.sweeps.rtl_power_fftw import has_block_title, read_blocks
from cssense.io.sweeps.tunings import Stamps, Tuning, assemble
from cssense.io.table import EnergyTable
from cssense.io.text.lines import Text, read_ends, read_text
from cssense.io.units import check_unit, to_linear

# A log may start with the messages that the program printed.
_FIRST_LINES = 200


def read_sweeps(path: PathLike, *, unit: str | None = None, progress: bool = False) -> EnergyTable:
    r"""Read a log of rtl_power, rx_power, soapy_power, hackrf_sweep or rtl_power_fftw.

    Each frequency bin is a row, labelled in Hz and in rising order. Each sweep is a slot, timed by
    its first stamp. A value that is not finite, or that a cut-off sweep lacks, is NaN.

    Parameters
    ----------
    path
        A text file, gzipped or not.
    unit
        ``"dB"`` or ``"linear"``. Needed only where the values leave it open.
    progress
        Show a progress bar on a terminal.

    Examples
    --------
    >>> path = getfixture("tmp_path") / "scan.csv"
    >>> _ = path.write_text("2024-01-31, 12:00:00, 88000000, 90000000, 1e6, 8, -10, -20, -20\n")
    >>> table = read_sweeps(path)
    >>> table.labels / 1e6, table.energies[:, 0]
    (array([88., 89.]), array([0.1 , 0.01]))
    """
    unit = None if unit is None else check_unit(unit)
    file = existing_file(path)
    doubts: list[str] = []
    with naming(file):
        if (ends := read_ends(file)) and (sound := read_sound_rows(file, ends)):
            table, _ = _to_table(*sound, unit, doubts, in_blocks=False)
        else:
            text = read_text(file, doubts)
            with progress_bar(progress, file.name, len(text.lines), "line") as advance:
                table, _ = parse_sweeps(text, unit, doubts, advance)
    report(file.name, table.doubts)
    return table


def parse_sweeps(
    text: Text, unit: str | None, doubts: list[str], advance: Advance = lambda _: None
) -> tuple[EnergyTable, str]:
    """The table in a log's lines, and the unit that they were read in."""
    if not holds_sweeps(text.lines):
        raise ValueError(
            "there is no row like 'date, time, Hz low, Hz high, Hz step, samples, dB, ...' and "
            "no rtl_power_fftw block; other tables, also of time by frequency, are opened with "
            "read_energies"
        )
    in_blocks = has_block_title(text.lines[:_FIRST_LINES])
    tunings, stamps = (read_blocks if in_blocks else read_rows)(text, doubts, advance)
    if not tunings:
        raise ValueError("it is cut off or damaged: no tuning has as many values as it has bins")
    return _to_table(tunings, stamps, unit, doubts, in_blocks=in_blocks)


def _to_table(
    tunings: list[Tuning], stamps: Stamps, unit: str | None, doubts: list[str], *, in_blocks: bool
) -> tuple[EnergyTable, str]:
    for tuning in tunings:
        tuning.values[np.isinf(tuning.values)] = np.nan
    unit = unit or _find_unit(tunings, in_blocks)
    for index, tuning in enumerate(tunings):
        subject = f"the tuning at {tuning.bins_hz[0]:.0f} Hz"
        tunings[index] = replace(tuning, values=to_linear(tuning.values, unit, subject))
    return assemble(tunings, stamps, doubts), unit


def holds_sweeps(lines: Sequence[str]) -> bool:
    """Whether a file that starts with these lines is a log of sweeps."""
    return has_block_title(lines[:_FIRST_LINES]) or any(map(is_sweep_row, lines[:_FIRST_LINES]))


def _find_unit(tunings: Sequence[Tuning], in_blocks: bool) -> str:
    """The unit by the values, since the programs' ``--linear`` leaves no other trace."""
    if any(np.any(tuning.values < 0) for tuning in tunings):
        return "dB"
    highest = np.fmax.reduce([np.fmax.reduce(tuning.values, axis=None) for tuning in tunings])
    if not in_blocks:
        return "linear" if 0 < highest < 0.01 else "dB"
    if any(np.any(tuning.values < 1) for tuning in tunings) or not highest <= 200:
        return "linear"
    raise ValueError(
        f"its values, from 1 to {highest:g}, may be dB or linear, whatever the header says; "
        "give unit='dB' or unit='linear'"
    )

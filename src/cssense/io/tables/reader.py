"""Lists and tables of energies."""

import numbers
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from cssense._base.checks import check_choice
from cssense._base.doubts import ArgumentError, Doubt
from cssense._base.types import FloatArray
from cssense.io.arrays import is_array_file
from cssense.io.clock import check_clock, with_steady_clock
from cssense.io.files import PathLike, existing_file, naming, report
from cssense.io.table import EnergyTable
from cssense.io.tables import arrays, delimited
from cssense.io.tables.columns import Column
from cssense.io.tables.frequencies import HERTZ, find_frequencies, frequency_in, unit_in
from cssense.io.tables.roles import Role, check_one_column_per_sensor, find_roles
from cssense.io.tables.spectra import as_sweeps, find_frequency_column
from cssense.io.tables.times import find_times
from cssense.io.units import check_unit, to_linear

# More unnamed columns than this, and than rows, may be slots and not sensors.
_MANY_COLUMNS = 16
# A table is of bins if it has more than so many frequencies for each other column of numbers.
_BINS_PER_OTHER = 3


def read_energies(
    path: PathLike,
    *,
    unit: str = "linear",
    columns: Iterable[str | int] | str | int | None = None,
    decimal: str | None = None,
    slot_axis: int | None = None,
    progress: bool = False,
    row_kind: str | None = None,
    frequency_unit: str | None = None,
    name: str | None = None,
    time_zone: str | None = None,
    day_first: bool | None = None,
) -> EnergyTable:
    r"""Read a list or a table of energies from CSV, text (gzipped or not), ``.npy`` or ``.mat``.

    Each column is a sensor, except times, running indices, text, settings such as ``gain``, and
    truth such as ``busy`` or ``n_tx``. Those are listed in the result's `ignored_columns`.
    Columns that are named by frequencies are bins, and a column of frequencies makes the rows
    sweeps. An empty cell is a missing value, and so is minus infinity in dB.

    Parameters
    ----------
    unit
        ``"linear"`` or ``"dB"``. The result is always linear.
    columns
        The columns to read, by name or by position from 0, whatever they hold.
    decimal
        The decimal mark, ``"."`` or ``","``. Needed only where the file leaves it open.
    slot_axis
        For a table without a header: 0 if each row is a slot, 1 if each row is a sensor.
        By default a row of text is a slot, and the longer axis of an array counts the slots.
    progress
        Show a progress bar on a terminal.
    row_kind
        ``"sensor"`` or ``"bin"``, in place of what the columns' names suggest.
    frequency_unit
        ``"Hz"``, ``"kHz"``, ``"MHz"`` or ``"GHz"``, for frequencies without a unit.
    name
        Which variable of a MATLAB file.
    time_zone
        The zone of dates that state none, such as ``"Europe/Berlin"``. They become UTC, and so run
        on evenly across a change of summer time. Without it they stay as written.
    day_first
        Whether ``01/02/2024`` is in February. Needed only where the dates leave it open.

    Examples
    --------
    >>> path = getfixture("tmp_path") / "levels.csv"
    >>> _ = path.write_text("time;roof;yard;busy\n0,0;-10;-20;0\n0,5;0;;1\n")
    >>> table = read_energies(path, unit="dB")
    >>> table.labels, table.ignored_columns
    (('roof', 'yard'), ('time', 'busy'))
    >>> table.energies
    array([[0.1 , 1.  ],
           [0.01,  nan]])
    """
    unit = check_unit(unit)
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    if slot_axis not in (None, 0, 1):
        raise ArgumentError(f"slot_axis must be 0, 1 or None, got {slot_axis!r}", "slot_axis")
    if row_kind is not None:
        check_choice("row_kind", row_kind, ("sensor", "bin"))
    if frequency_unit is not None:
        check_choice("frequency_unit", str(frequency_unit).lower(), HERTZ)
        row_kind = row_kind or "bin"
    check_clock(time_zone, day_first)
    file = existing_file(path)
    doubts: list[Doubt] = []
    with naming(file):
        if is_array_file(file):
            found = arrays.read_columns(file, name, slot_axis)
        elif name is not None:
            raise ValueError(f"name is only for MATLAB files, got {name!r}")
        else:
            options = {"of_bins": row_kind == "bin", "progress": progress}
            found = _orient(delimited.read_columns(file, decimal, doubts, **options), slot_axis)
        labels = [column.name or str(index) for index, column in enumerate(found)]
        roles = find_roles(found)
        chosen = [i for i, role in enumerate(roles) if role.kind == "sensor"]
        if columns is not None:
            chosen = _select(labels, columns)
        unit_hz = HERTZ[frequency_unit.lower()] if frequency_unit else None
        timed = [column for column, role in zip(found, roles, strict=True) if role.kind == "time"]
        times = find_times(timed, day_first, doubts)
        swept = bins = None
        if row_kind != "sensor":
            swept = find_frequency_column(found, times.values, doubts)
            swept = None if columns is not None and swept in chosen else swept
            bins = _bins(found, chosen, row_kind, unit_hz, doubts) if swept is None else None
        if swept is not None:
            chosen = [i for i in chosen if i != swept]
            roles[swept] = Role("other")
        if bins is not None:
            chosen = list(bins)
        elif columns is None:
            _check_sensors(found, roles, labels, chosen, doubts)
        energies = np.array([_linear(found[i], labels[i], unit, doubts) for i in chosen])
        if np.isnan(energies).all():
            raise ValueError("every value is missing")
        ignored = sorted(set(range(len(found))) - set(chosen))
        table = EnergyTable(
            energies,
            times.values,
            tuple(labels[i] for i in chosen) if bins is None else np.array(list(bins.values())),
            row_kind="sensor" if bins is None else "bin",
            ignored_columns=tuple(labels[i] for i in ignored if not _is_padding(found[i])),
            clock=times.clock,
            time_zone=times.zone,
        )
        if swept is not None:
            table = as_sweeps(table, found[swept], unit_hz, day_first, doubts)
        table = with_steady_clock(replace(table, doubts=tuple(doubts)), time_zone)
    report(file.name, table.doubts)
    return table


def _bins(
    found: list[Column],
    chosen: list[int],
    row_kind: str | None,
    unit_hz: float | None,
    doubts: list[Doubt],
) -> dict[int, float] | None:
    """The columns that are bins, each with its frequency, from the lowest up."""
    named = [i for i in chosen if frequency_in(found[i].name)]
    others = sorted(set(chosen) - set(named))
    if not chosen or (row_kind is None and len(named) <= _BINS_PER_OTHER * len(others)):
        return None
    beside = " ".join(column.name for column in found if not frequency_in(column.name))
    places, others = (named, others) if named else (chosen, [])
    names = [found[i].name for i in places]
    hertz = find_frequencies(names, unit_hz or unit_in(beside), row_kind == "bin", doubts)
    if hertz is None:
        return None
    if others:
        left = _listing([found[i].name or str(i) for i in others])
        text = f"column(s) {left} are left out, since they name no frequency"
        doubts.append(Doubt("columns without frequency", text))
    return {places[k]: float(hertz[k]) for k in np.argsort(hertz)}


def _is_padding(column: Column) -> bool:
    """Whether a column comes only from a separator at the end of each line."""
    return column.is_blank and not column.name


def _orient(found: list[Column], slot_axis: int | None) -> list[Column]:
    """The columns of a text file, or its rows if those are the sensors."""
    filled = [column for column in found if not _is_padding(column)]
    values = [c.numbers for c in filled if c.numbers is not None and not c.name and not c.fault]
    is_bare = bool(values) and len(values) == len(filled)
    if slot_axis == 1 and not is_bare:
        raise ArgumentError(
            "slot_axis=1 needs a table of numbers alone, without a header or names", "slot_axis"
        )
    if slot_axis == 0 or not is_bare:
        return found
    n_rows = len(values[0])
    if slot_axis == 1 or n_rows == 1:
        return [Column("", row) for row in np.transpose(values)]
    if len(values) > max(n_rows, _MANY_COLUMNS):
        raise ArgumentError(
            f"its {n_rows} rows of {len(values)} values may be slots or sensors; "
            "give slot_axis=0 if each row is a slot, or slot_axis=1 if each is a sensor",
            "slot_axis",
        )
    return found


def _check_sensors(
    found: list[Column],
    roles: list[Role],
    labels: list[str],
    chosen: list[int],
    doubts: list[Doubt],
) -> None:
    """Refuse a table without sensors, and name the columns that are left out on a guess."""
    check_one_column_per_sensor(found)
    if not chosen and any(column.is_blank and column.name for column in found):
        raise ValueError("every value is missing")
    if not chosen:
        raise ArgumentError(
            f"none of the columns {_listing(labels)} looks like a sensor; "
            "choose with columns=[...]",
            "columns",
        )
    pairs = zip(labels, roles, strict=True)
    if guesses := [f"{label!r} ({role.guess})" for label, role in pairs if role.guess]:
        text = f"left out as no sensor: column {', '.join(guesses[:30])}; choose with columns=[...]"
        doubts.append(Doubt("guessed columns", text, "columns"))


def _select(labels: Sequence[str], columns: Iterable[str | int] | str | int) -> list[int]:
    wanted = [columns] if isinstance(columns, str) or not isinstance(columns, Iterable) else columns
    if not (chosen := [_position(labels, column) for column in wanted]):
        raise ValueError("columns must name at least one column, got none")
    return chosen


def _position(labels: Sequence[str], column: object) -> int:
    if isinstance(column, str):
        folded = column.strip().casefold()
        exact = [i for i, label in enumerate(labels) if label == column]
        matches = exact or [i for i, label in enumerate(labels) if label.casefold() == folded]
    elif isinstance(column, numbers.Integral) and not isinstance(column, bool):
        matches = [int(column) % len(labels)] if -len(labels) <= int(column) < len(labels) else []
    else:
        raise TypeError(f"columns must be names or positions, got {column!r}")
    if len(matches) != 1:
        raise ValueError(f"columns must each name one of {_listing(labels)}, got {column!r}")
    return matches[0]


def _listing(labels: Sequence[str]) -> str:
    return ", ".join(map(repr, labels[:30])) + (", ..." if len(labels) > 30 else "")


def _linear(column: Column, label: str, unit: str, doubts: list[Doubt]) -> FloatArray:
    if column.fault or column.numbers is None:
        raise ArgumentError(
            f"{column.fault}; mend it, or choose other columns with columns=[...]", "columns"
        )
    energies = to_linear(column.numbers, unit, f"column {label!r}")
    is_told = any(doubt.code == "named dB" for doubt in doubts)
    if unit == "linear" and column.says_decibels and not is_told:
        text = f"column {label!r} is read as linear; if it is in dB, give unit='dB'"
        doubts.append(Doubt("named dB", text, "unit"))
    return energies

"""The options that ``sense`` and ``watch`` share. Each has the name of the keyword that it is."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

from cssense._base.checks import check_probability
from cssense.io.tables.band_plan import BandPlan, read_band_plan

FOR_READ_IQ = ("sample_rate_hz", "center_frequency_hz", "datatype", "name")
FOR_CLOCK = ("time_zone", "day_first")
_FOR_CELLS = ("unit", "columns", "decimal", "slot_axis", "row_kind", "frequency_unit", "name")
FOR_TABLES = (*_FOR_CELLS, *FOR_CLOCK)
LEVEL_OPTIONS = ("margin_db", "threshold", "threshold_db", "above_floor_db")


def add_sample_options(parser: argparse.ArgumentParser, default_slot: str) -> Any:
    """Add the options that say how samples are read and cut into slots, and return their group."""
    group = parser.add_argument_group("I/Q samples")
    slot = group.add_mutually_exclusive_group().add_argument
    add = group.add_argument
    slot(
        "-n",
        "--n-samples",
        type=int,
        metavar="N",
        help=f"samples per slot (default: {default_slot})",
    )
    slot("--slot-seconds", type=float, metavar="S", help="the length of a slot")
    add("--n-bands", type=int, metavar="N", help="sense N equal parts of the band")
    add("--remove-dc", action="store_const", const=True, help="subtract the mean sample first")
    add("--sample-rate-hz", type=float, metavar="HZ", help="where the file does not state it")
    add("--center-frequency-hz", type=float, metavar="HZ", help="likewise")
    add("--datatype", metavar="TYPE", help="read raw samples of this type, such as cu8 or ci16_le")
    add("--name", help="which recording of a SigMF archive, or variable of a MATLAB file")
    return group


def add_table_options(parser: argparse.ArgumentParser) -> None:
    """Add those that say how tables and sweeps are read."""
    group = parser.add_argument_group("tables and sweeps")
    add = group.add_argument
    add("--unit", metavar="UNIT", help="linear or dB (default for tables: linear)")
    add("--columns", nargs="+", metavar="NAME", help="the columns that are sensors")
    add("--decimal", metavar="MARK", help="the decimal mark, where the file leaves it open")
    add("--slot-axis", type=int, choices=(0, 1), help="0 if a row is a slot, 1 if it is a sensor")
    add("--row-kind", choices=("sensor", "bin"), help="what the columns are, whatever their names")
    add("--frequency-unit", metavar="UNIT", help="of the columns' names: Hz, kHz, MHz or GHz")
    add("--time-zone", metavar="ZONE", help="of dates that state none, such as Europe/Berlin")
    order = partial(
        group.add_mutually_exclusive_group().add_argument, dest="day_first", action="store_const"
    )
    order("--day-first", const=True, help="01/02/2024 is the first of February")
    order("--month-first", const=False, help="01/02/2024 is the second of January")


def add_channel_options(parser: argparse.ArgumentParser) -> Any:
    """Add those of a band plan, and return their group."""
    group = parser.add_argument_group("a report by channel")
    add = group.add_argument
    add("--channels", "--band-plan", type=Path, metavar="FILE", help="a CSV: name, low_hz, high_hz")
    add("--min-bin-share", type=float, metavar="P", help="busy needs more than this share of bins")
    return group


def add_level_options(parser: argparse.ArgumentParser) -> Any:
    """Add the margin and the thresholds, and return their group."""
    group = parser.add_argument_group("labels")
    add = group.add_mutually_exclusive_group().add_argument
    add("--margin-db", type=float, metavar="DB", help="busy is at least this far over the floor")
    add("--above-floor-db", type=float, metavar="DB", help="busy is all that is so far over it")
    add("--threshold-db", type=float, metavar="DB", help="busy is all that is over this level")
    add("--threshold", type=float, metavar="E", help="likewise, as the linear energy of a slot")
    return group


def given(args: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    """Those of these options that are on the command line."""
    values = {name: getattr(args, name, None) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def flag(keyword: str) -> str:
    """The option for a keyword of the library."""
    if keyword == "day_first":
        return "--day-first or --month-first"
    return f"--{keyword.replace('_', '-')}"


def read_plan(args: argparse.Namespace) -> BandPlan | None:
    """The band plan, if there is one."""
    if (names := given(args, ("period_seconds", "min_bin_share"))) and not args.channels:
        raise ValueError(f"{flag(next(iter(names)))} needs --channels")
    check_probability("--min-bin-share", args.min_bin_share or 0, closed=True)
    return read_band_plan(args.channels) if args.channels else None

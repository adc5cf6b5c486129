"""``cssense sense``: from files to an occupancy report."""

import argparse
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cssense.cli import channels, outputs
from cssense.cli.report import Report, build_report
from cssense.cli.sources import given, load
from cssense.cli.summary import summarise
from cssense.cli.terminal import show
from cssense.io.tables.band_plan import read_band_plan
from cssense.labelling import occupancy


def add_parser(subparsers: Any) -> None:
    """Add the subcommand. An option for a reader has the name of that reader's keyword."""
    parser = subparsers.add_parser(
        "sense",
        help="find the bursts and the duty cycle in recordings",
        description="Label a recording busy or idle, with no threshold to set.",
    )
    parser.set_defaults(run=run)
    parser.add_argument(
        "files",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="I/Q samples, a table of energies or a log of sweeps; several are sensed together",
    )

    add = add_sample_options(parser, default_slot="48 or more").add_argument
    add("--start-seconds", type=float, nargs="+", metavar="S", help="when each recording starts")

    add = parser.add_argument_group("tables and sweeps").add_argument
    add("--unit", metavar="UNIT", help="linear or dB (default for tables: linear)")
    add("--columns", nargs="+", metavar="NAME", help="the columns that are sensors")
    add("--decimal", metavar="MARK", help="the decimal mark, where the file leaves it open")
    add("--slot-axis", type=int, choices=(0, 1), help="0 if a row is a slot, 1 if it is a sensor")
    add("--row-kind", choices=("sensor", "bin"), help="what the columns are, whatever their names")
    add("--frequency-unit", metavar="UNIT", help="of the columns' names: Hz, kHz, MHz or GHz")

    add = parser.add_argument_group("a report by channel").add_argument
    add(
        "--channels",
        "--band-plan",
        type=Path,
        metavar="FILE",
        help="a CSV of name, low_hz, high_hz",
    )
    add("--period-seconds", type=float, metavar="S", help="the length of a period (default: 3600)")
    add(
        "--min-bin-share",
        type=float,
        metavar="P",
        help="busy needs more than this share of the bins",
    )

    group = parser.add_argument_group("labels")
    level, add = group.add_mutually_exclusive_group().add_argument, group.add_argument
    level("--margin-db", type=float, metavar="DB", help="busy is at least this far over the floor")
    level("--threshold", type=float, metavar="E", help="busy is over this linear energy of a slot")
    add("--min-off-slots", type=int, default=1, metavar="N", help="join bursts across shorter gaps")
    add("--min-on-slots", type=int, default=1, metavar="N", help="then drop shorter bursts")

    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the whole report as JSON")
    add("--plot", type=Path, metavar="FILE", help="draw the energies and labels (.png, .pdf, .svg)")
    add("--csv", type=Path, metavar="FILE", help="write the bursts, or the channels, as a table")
    add("--sigmf", type=Path, metavar="FILE", help="write the bursts as a new .sigmf-meta")
    add("--overwrite", action="store_true", help="replace those two if they exist; never an input")


def add_sample_options(parser: argparse.ArgumentParser, default_slot: str) -> Any:
    """Add the options that say how samples are read and cut into slots, and return their group."""
    group = parser.add_argument_group("I/Q samples")
    slot, add = group.add_mutually_exclusive_group().add_argument, group.add_argument
    slot(
        "-n",
        "--n-samples",
        type=int,
        metavar="N",
        help=f"samples per slot (default: {default_slot})",
    )
    slot("--slot-seconds", type=float, metavar="S", help="the length of a slot")
    add("--n-bands", type=int, metavar="N", help="sense N equal parts of the band")
    add("--remove-dc", action="store_true", help="subtract the mean sample first")
    add("--sample-rate-hz", type=float, metavar="HZ", help="where the file does not state it")
    add("--center-frequency-hz", type=float, metavar="HZ", help="likewise")
    add("--datatype", metavar="TYPE", help="read raw samples of this type, such as cu8 or ci16_le")
    add("--name", help="which recording of a SigMF archive, or variable of a MATLAB file")
    return group


def run(args: argparse.Namespace) -> None:
    """Read, label, write the files that were asked for, and print the report."""
    outputs.check_paths(args, [*args.files, *filter(None, [args.channels])])
    if (names := given(args, ("period_seconds", "min_bin_share"))) and not args.channels:
        raise ValueError(f"--{next(iter(names)).replace('_', '-')} needs --channels")
    plan = read_band_plan(args.channels) if args.channels else None
    source = load(args)
    outputs.check_source(args, source)
    if plan is not None:
        by_period, report = channels.measure(args, source, plan)
        outputs.write_channels(args, by_period, report)
        _print(report, channels.summarise, args.json)
        return
    found = occupancy(
        source.table,
        margin_db=args.margin_db,
        threshold=args.threshold,
        min_on_slots=args.min_on_slots,
        min_off_slots=args.min_off_slots,
    )
    report = build_report(source, found)
    outputs.write_all(args, source, found, report)
    _print(report, summarise, args.json)


def _print(report: Report, summarise: Callable[[Report], list[str]], as_json: bool) -> None:
    if as_json:
        print(json.dumps(report, allow_nan=False))
    else:
        show(summarise(report))

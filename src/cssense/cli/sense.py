"""``cssense sense``: from files to an occupancy report."""

import argparse
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cssense._base.doubts import warn
from cssense.cli import channels, options, outputs
from cssense.cli.complaints import held_doubts
from cssense.cli.report import Report, build_report, summarise
from cssense.cli.sources import read_blocks
from cssense.cli.terminal import show
from cssense.labelling import occupancy


def add_parser(subparsers: Any) -> None:
    """Add the subcommand."""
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
        help="I/Q samples, a table of energies or a log of sweeps; several are joined",
    )

    add = options.add_sample_options(parser, default_slot="48 or more").add_argument
    add("--start-seconds", type=float, nargs="+", metavar="S", help="when each recording starts")

    options.add_table_options(parser)
    add = options.add_channel_options(parser).add_argument
    add("--period-seconds", type=float, metavar="S", help="the length of a period (default: 3600)")

    add = options.add_level_options(parser).add_argument
    add("--min-off-slots", type=int, default=1, metavar="N", help="join bursts across shorter gaps")
    add("--min-on-slots", type=int, default=1, metavar="N", help="then drop shorter bursts")

    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the whole report as JSON")
    add("--plot", type=Path, metavar="FILE", help="draw the energies and labels (.png, .pdf, .svg)")
    add("--csv", type=Path, metavar="FILE", help="write the bursts, or the channels, as a table")
    add("--sigmf", type=Path, metavar="FILE", help="write the bursts as a new .sigmf-meta")
    add("--overwrite", action="store_true", help="replace those two if they exist; never an input")


def run(args: argparse.Namespace) -> None:
    """Read, label, write the files that were asked for, and print the report."""
    outputs.check_paths(args, [*args.files, *filter(None, [args.channels])])
    plan = options.read_plan(args)
    (block,) = read_blocks(args)
    outputs.check_block(args, block)
    if plan is not None:
        by_period, report = channels.measure(args, block, plan)
        outputs.write_channels(args, by_period, report)
        _print(report, channels.summarise, args.json)
        return
    labelling = options.given(args, (*options.LEVEL_OPTIONS, "min_on_slots", "min_off_slots"))
    with held_doubts() as doubts:
        found = occupancy(block.dated_table(), **labelling, dof=block.dof)
    warn(*doubts)
    report = build_report(args.files, block, found)
    report["doubts"] += doubts
    outputs.write_all(args, block, found, report)
    _print(report, summarise, args.json)


def _print(report: Report, summarise: Callable[[Report], list[str]], as_json: bool) -> None:
    if as_json:
        print(json.dumps(report, allow_nan=False))
    else:
        show(summarise(report))

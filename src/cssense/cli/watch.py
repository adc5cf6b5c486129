"""``cssense watch``: causal decisions on an input that is still being written."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

from cssense._base.checks import check_probability
from cssense.cli import options
from cssense.cli.bursts import BurstLog
from cssense.cli.deciding import Decisions
from cssense.cli.feeds import SAMPLE_PATIENCE, SWEEP_PATIENCE, Feed, stop_on_signals
from cssense.cli.report import Report
from cssense.cli.sources import read_blocks
from cssense.cli.terminal import show

_MOST_NAMED = 40


def add_parser(subparsers: Any) -> None:
    """Add the subcommand."""
    parser = subparsers.add_parser(
        "watch",
        help="print bursts as they start and end, from a pipe or a growing file",
        description="Decide slot by slot, with no threshold to set.",
    )
    parser.set_defaults(run=run)
    add = parser.add_argument
    add("files", nargs=1, type=Path, metavar="FILE", help="what sense takes; - is standard input")
    add(
        "--pfa",
        type=float,
        metavar="P",
        help="false alarms per slot (default: 0.01 for one channel, and next to none for bins)",
    )
    add("--json", action="store_true", help="print each burst as a line of JSON when it ends")
    add("--starts", action="store_true", help="with --json, print such a line when it starts too")
    add(
        "--idle-seconds",
        type=float,
        metavar="S",
        help=f"stop when a file has not grown for so long (default: {SAMPLE_PATIENCE:g} for "
        f"samples, {SWEEP_PATIENCE:g} for sweeps; inf waits for ever)",
    )
    options.add_sample_options(parser, default_slot="1 ms")
    options.add_table_options(parser)
    options.add_channel_options(parser)
    options.add_level_options(parser)


def run(args: argparse.Namespace) -> None:
    """Print each burst when it starts and when it has ended, and a summary to stderr."""
    if args.pfa is not None:
        check_probability("--pfa", args.pfa)
    if args.idle_seconds is not None and not args.idle_seconds >= 0:
        raise ValueError(f"--idle-seconds must be at least 0, got {args.idle_seconds}")
    plan = options.read_plan(args)
    decisions = None
    bursts = None
    with stop_on_signals() as stop:
        feed = Feed(args.files[0].expanduser(), stop, args.idle_seconds)
        try:
            for block in read_blocks(args, feed):
                decisions = decisions or Decisions(args, block, plan)
                bursts = bursts or BurstLog(decisions.names, block.slot_seconds)
                busy, known = decisions.update(block.table.energies)
                _print(bursts.add(busy, known, block.dated_table().times), args)
        finally:  # Also an error in the input loses no burst.
            _print(bursts.close() if bursts else [], args)
    if decisions is not None:
        decisions.finish()
    elif not stop.is_set():
        raise ValueError(f"{feed.ending} before its first whole slot")
    first, *more = _summary(bursts) if bursts else ["0 slots"]
    ending = "stopped" if stop.is_set() else feed.ending
    show([f"cssense: {line}" for line in (f"{ending}: {first}", *more)], sys.stderr)


def _print(events: list[Report], args: argparse.Namespace) -> None:
    """Readers of the JSON take each line for a whole burst, unless they ask for the starts."""
    for event in events:
        if args.json and (args.starts or "stop_slot" in event):
            print(json.dumps(event))
        else:
            show([_line(event)], sys.stderr if args.json else sys.stdout)
    sys.stdout.flush()


def _line(event: Report) -> str:
    where = f" at {name}" if (name := _name(event)) else ""
    start, stop = event["start_seconds"], event.get("stop_seconds")
    since = "" if start is None else f", from {start:.10g} s"
    if "start_time" in event:
        since = f", from {event['start_time']} {event.get('time_zone', '')}".rstrip()
    if "stop_slot" not in event:
        return f"start{where}: slot {event['start_slot']}{since}"
    line = f"burst{where}: slots {event['start_slot']} to {event['stop_slot']}"
    return line if None in (start, stop) else f"{line}{since} for {stop - start:.6g} s"


def _name(channel: Report) -> str:
    if "frequency_hz" in channel:
        return f"{channel['frequency_hz'] / 1e6:.4f} MHz"
    return str(channel.get("channel", ""))


def _summary(bursts: BurstLog) -> list[str]:
    known_time = bursts.known_time.sum()
    first = bursts.channels[0]
    duty = f"{np.sum(bursts.busy_time) / known_time:.3f}" if known_time else "unknown"
    kind = "bins" if "frequency_hz" in first else "channels" if "channel" in first else None
    rows = f" of {len(bursts.channels):,} {kind}" if kind else ""
    lines = [f"{bursts.n_slots:,} slots{rows}, {bursts.n_bursts:,} bursts, duty cycle {duty}"]
    duties = list(zip(map(_name, bursts.channels), bursts.duty_cycles(), strict=True))
    if kind and (always := [name for name, duty in duties if duty == 1]):
        more = f" and {len(always) - _MOST_NAMED:,} more" * (len(always) > _MOST_NAMED)
        lines.append(f"always busy: {', '.join(always[:_MOST_NAMED])}{more}")
    if kind == "channels":
        lines += [f"{n}: duty cycle {'unknown' if d is None else f'{d:.3f}'}" for n, d in duties]
    return lines

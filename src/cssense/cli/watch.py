"""``cssense watch``: causal decisions on an input that is still being written."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

import cssense as cs
from cssense._base.checks import check_probability
from cssense.cli.bursts import OpenBursts
from cssense.cli.feeds import Feed, stop_on_signals
from cssense.cli.live import SAMPLE_PATIENCE, SWEEP_PATIENCE, follow
from cssense.cli.report import Report
from cssense.cli.sense import add_sample_options
from cssense.cli.terminal import show


def add_parser(subparsers: Any) -> None:
    """Add the subcommand."""
    parser = subparsers.add_parser(
        "watch",
        help="print bursts as they end, from a pipe or a growing file",
        description="Decide slot by slot, with the default detector and no threshold to set.",
    )
    parser.set_defaults(run=run)
    add = parser.add_argument
    add(
        "file",
        type=Path,
        metavar="FILE",
        help="I/Q samples or lines of rtl_power; - is standard input",
    )
    add(
        "--pfa", type=float, default=0.01, metavar="P", help="false alarms per slot (default: 0.01)"
    )
    add("--json", action="store_true", help="print each burst as a line of JSON")
    add("--unit", metavar="UNIT", help="linear or dB, where a sweep log leaves it open")
    add(
        "--idle-seconds",
        type=float,
        metavar="S",
        help=f"stop when a file has not grown for so long (default: {SAMPLE_PATIENCE:g} for "
        f"samples, {SWEEP_PATIENCE:g} for sweeps; inf waits for ever)",
    )
    add_sample_options(parser, default_slot="1 ms")


def run(args: argparse.Namespace) -> None:
    """Print each burst when it has ended, and a summary to stderr."""
    check_probability("--pfa", args.pfa)
    if args.idle_seconds is not None and not args.idle_seconds >= 0:
        raise ValueError(f"--idle-seconds must be at least 0, got {args.idle_seconds}")
    stream, bursts = cs.DCSSPipeline(pfa=args.pfa).stream(), None
    with stop_on_signals() as stop:
        feed = Feed(args.file.expanduser(), stop, args.idle_seconds)
        try:
            for slots in follow(args, feed):
                bursts, table = bursts or OpenBursts(slots), slots.table
                result = stream.update(table)
                rows = np.s_[: None if table.row_kind == "bin" else 1]
                _print(bursts.add(result.busy[rows], result.idle[rows], table.times), args.json)
        finally:  # Also an error in the input loses no burst.
            _print(bursts.close() if bursts else [], args.json)
    if bursts is None and not stop.is_set():
        raise ValueError(f"{feed.ending} before its first whole slot")
    show(
        [f"cssense: {'stopped' if stop.is_set() else feed.ending}: {_summary(bursts)}"], sys.stderr
    )


def _print(bursts: list[Report], as_json: bool) -> None:
    for burst in bursts:
        print(json.dumps(burst) if as_json else _line(burst))
    sys.stdout.flush()


def _line(burst: Report) -> str:
    where = f" at {burst['frequency_hz'] / 1e6:.4f} MHz" if "frequency_hz" in burst else ""
    line = f"burst{where}: slots {burst['start_slot']} to {burst['stop_slot']}"
    if None in (start := burst["start_seconds"], stop := burst["stop_seconds"]):
        return line
    return f"{line}, from {burst.get('start_time', f'{start:.10g} s')} for {stop - start:.6g} s"


def _summary(bursts: OpenBursts | None) -> str:
    if bursts is None:
        return "0 slots"
    duty = f"{bursts.n_busy / bursts.n_decided:.3f}" if bursts.n_decided else "unknown"
    bins = f" of {len(bursts.frequencies):,} bins" if bursts.frequencies else ""
    return f"{bursts.n_slots:,} slots{bins}, {bursts.n_bursts:,} bursts, duty cycle {duty}"

"""The report of ``cssense sense --channels``: as plain data, as lines, and as CSV."""

import argparse
import csv
from collections import defaultdict
from pathlib import Path
from typing import Any

from cssense._base.text import spreadsheet_text
from cssense.cli.block import Block
from cssense.cli.options import LEVEL_OPTIONS, given
from cssense.cli.report import Report, plain
from cssense.cli.terminal import columns, number
from cssense.io.tables.band_plan import BandPlan
from cssense.labelling import channel_occupancy

_DUTY = ["n_slots", "duty_cycle", "duty_low", "duty_high"]
_LEVELS = ["floor_db", "mean_db", "peak_db"]


def measure(args: argparse.Namespace, block: Block, plan: BandPlan) -> tuple[Any, Report]:
    """The table by period, and the report with the channels from the quietest on."""
    options = given(args, (*LEVEL_OPTIONS, "min_bin_share", "min_on_slots", "min_off_slots"))
    is_timed = block.table.times is not None or args.period_seconds is not None
    period = (3600 if args.period_seconds is None else args.period_seconds) if is_timed else None
    by_period = channel_occupancy(block.dated_table(), plan, period_seconds=period, **options)
    periods = defaultdict(list)
    for row in by_period.to_dict("records"):
        figures = {name: plain(row[name]) for name in (*_DUTY, "is_busiest", *_LEVELS)}
        periods[row["channel"]].append({"period_start": _time(row["period_start"]), **figures})
    channels = []
    for total in by_period.attrs["overall"]:
        edges = plan[name := total["channel"]]
        low, high = edges if isinstance(edges, tuple) else (edges, edges)
        channels.append(
            {"channel": name, "low_hz": low, "high_hz": high}
            | {key: plain(total[key]) for key in (*_DUTY, *_LEVELS, "coverage", "barely_measured")}
            | {
                "rank": None if total["barely_measured"] else int(total["rank"]),
                "busiest": _time(total.get("busiest_start")),
                "busiest_duty": plain(total.get("busiest_duty")),
                "periods": periods[name],
            }
        )
    return by_period, {
        "files": [str(path) for path in args.files],
        "n_slots": block.table.energies.shape[1],
        "period_seconds": period,
        "time_zone": by_period.attrs["time_zone"],
        "threshold": by_period.attrs["threshold"],
        "doubts": [*block.table.doubts, *by_period.attrs["doubts"]],
        "channels": channels,
    }


def summarise(report: Report) -> list[str]:
    """What was read and what counted as busy, then a line for each channel."""
    facts = [["file", path] for path in report["files"]]
    facts += [["slots", f"{report['n_slots']:,}"], ["threshold", report["threshold"]]]
    facts += [["times", report["time_zone"]]] * bool(report["time_zone"])
    busiest = "busy hour" if report["period_seconds"] == 3600 else "busiest period"
    header = ["channel", "from (MHz)", "to (MHz)", "duty cycle", "95 % interval", busiest]
    header += ["its duty", "floor (dB)", "mean (dB)", "peak (dB)"]
    lines = columns(facts, n_left=2)
    for title, is_barely in [
        ("From the quietest channel on:", False),
        ("Barely measured, and not ranked:", True),
    ]:
        if rows := [_row(c) for c in report["channels"] if c["barely_measured"] == is_barely]:
            lines += ["", title, *columns([header, *rows], n_left=1)]
    return lines


def _row(channel: Report) -> list[str]:
    edges = [f"{channel[edge] / 1e6:.4f}" for edge in ("low_hz", "high_hz")]
    duty, low, high = (number(channel[name], ".3f") for name in _DUTY[1:])
    interval = "-" if channel["duty_cycle"] is None else f"{low} to {high}"
    start = "-" if channel["busiest"] is None else str(channel["busiest"])
    levels = [number(channel[name]) for name in _LEVELS]
    busiest = [start, number(channel["busiest_duty"], ".3f")]
    return [channel["channel"], *edges, duty, interval, *busiest, *levels]


def write_csv(path: Path, report: Report) -> None:
    """One row for each channel and period."""
    names = ["channel", "period_start", *_DUTY, "is_busiest", "rank", "threshold", *_LEVELS]
    names += ["barely_measured", "busiest", "busiest_duty", "time_zone"]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, names, extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        for channel in report["channels"]:
            shared = report | channel | {"channel": spreadsheet_text(channel["channel"])}
            writer.writerows(shared | row for row in channel["periods"])


def _time(time: Any) -> str | float | None:
    """A date as text, or seconds. NaN and NaT differ from themselves."""
    if time is None or time != time:
        return None
    return str(time.isoformat()) if hasattr(time, "isoformat") else float(time)

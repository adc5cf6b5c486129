"""The report of ``cssense sense --channels``: as plain data, as lines, and as CSV."""

import argparse
import csv
import math
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

from cssense._base.text import spreadsheet_text
from cssense.cli.report import Report
from cssense.cli.sources import Source
from cssense.cli.terminal import columns
from cssense.labelling import channel_occupancy

_FIGURES = ["n_slots", "duty_cycle", "duty_low", "duty_high"]


def measure(
    args: argparse.Namespace, source: Source, plan: dict[str, tuple[float, float]]
) -> tuple[Any, Report]:
    """The table by period, and the report with the channels from the quietest on."""
    names = ("margin_db", "threshold", "min_on_slots", "min_off_slots")
    options = {name: getattr(args, name) for name in names}
    options["min_bin_share"] = args.min_bin_share or 0.0
    is_timed = source.table.times is not None or args.period_seconds is not None
    period = (3600 if args.period_seconds is None else args.period_seconds) if is_timed else None
    table = (
        source.table if (dates := source.dates()) is None else replace(source.table, times=dates)
    )
    by_period = channel_occupancy(table, plan, period_seconds=period, **options)
    periods = defaultdict(list)
    for row in by_period.to_dict("records"):
        periods[row["channel"]].append(row)
    channels = []
    for total in by_period.attrs["overall"]:
        rows, (low, high) = periods[total["channel"]], plan[total["channel"]]
        busiest = next((_start(row) for row in rows if row["is_busiest"]), None)
        channels.append(
            {"channel": total["channel"], "low_hz": low, "high_hz": high, **_figures(total)}
            | {
                "busiest": busiest,
                "periods": [{"period_start": _start(r), **_figures(r)} for r in rows],
            }
        )
    return by_period, {
        "files": [str(path) for path in source.paths],
        "n_slots": source.table.energies.shape[1],
        "period_seconds": period,
        "threshold": by_period.attrs["threshold"],
        "doubts": list(source.table.doubts),
        "channels": channels,
    }


def summarise(report: Report) -> list[str]:
    """What was read and what counted as busy, then a line for each channel."""
    facts = [["file", path] for path in report["files"]]
    facts += [["slots", f"{report['n_slots']:,}"], ["threshold", report["threshold"]]]
    busiest = "busy hour" if report["period_seconds"] == 3600 else "busiest period"
    rows = [
        ["channel", "from (MHz)", "to (MHz)", "duty cycle", "95 % interval", busiest, "its duty"]
    ]
    for channel in report["channels"]:
        edges = [f"{channel[edge] / 1e6:.4f}" for edge in ("low_hz", "high_hz")]
        duty, low, high = (channel[name] for name in _FIGURES[1:])
        overall = ["-", "-"] if duty is None else [f"{duty:.3f}", f"{low:.3f} to {high:.3f}"]
        peaks = (row for row in channel["periods"] if row["period_start"] == channel["busiest"])
        peak = next(
            ([str(row["period_start"]), f"{row['duty_cycle']:.3f}"] for row in peaks), ["-", "-"]
        )
        rows.append([channel["channel"], *edges, *overall, *peak])
    return [
        *columns(facts, n_left=2),
        "",
        "From the quietest channel on:",
        *columns(rows, n_left=1),
    ]


def write_csv(path: Path, report: Report) -> None:
    """One row for each channel and period."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["channel", "period_start", *_FIGURES, "is_busiest", "rank", "threshold"])
        for rank, channel in enumerate(report["channels"], start=1):
            for row in channel["periods"]:
                is_busiest = row["period_start"] == channel["busiest"]
                name = spreadsheet_text(channel["channel"])
                writer.writerow([name, *row.values(), is_busiest, rank, report["threshold"]])


def _figures(row: Report) -> Report:
    return {name: None if math.isnan(row[name]) else row[name] for name in _FIGURES}


def _start(row: Report) -> str | float:
    start = row["period_start"]
    return start if isinstance(start, float) else str(start.isoformat())

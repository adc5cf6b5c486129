"""The report of ``cssense sense``: as plain data, as lines, and as CSV."""

import csv
import itertools
import math
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from cssense._base.types import IntArray
from cssense.cli.block import Block
from cssense.cli.terminal import columns, number
from cssense.labelling import Occupancy
from cssense.labelling.timeline import SlotTimes

Report: TypeAlias = dict[str, Any]

_FIGURES = ("two_states", "duty_cycle", "mean_on_slots", "mean_off_slots", "alpha", "beta")
_BURST_COLUMNS = ("start_slot", "stop_slot", "start_seconds", "stop_seconds")
_MAX_ROWS = 40
# A bin that is busy less often than this is left out of the list of ranges.
_MIN_DUTY_CYCLE = 0.01


def build_report(paths: list[Path], block: Block, found: Occupancy) -> Report:
    """Numbers, lists and text. What is unknown or infinite is ``None``."""
    table = block.table
    timeline = block.timeline()
    report: Report = {
        "files": [str(path) for path in paths],
        "row_kind": table.row_kind,
        "n_slots": table.energies.shape[1],
        "n_samples": block.n_samples,
        "slot_seconds": block.step_seconds(),
        "first_time": _first_time(block),
        "time_zone": block.dated_table().time_zone,
        "ignored_columns": list(table.ignored_columns),
        "doubts": list(table.doubts),
    }
    figures = {name: getattr(found, name) for name in _FIGURES}
    per_row = {"floor": found.floor, "snr_db": found.snr_db}
    if isinstance(found.bursts, tuple):
        bins = _records(frequency_hz=table.labels, **figures, **per_row)
        for record, bursts in zip(bins, found.bursts, strict=True):
            record["bursts"] = _bursts(bursts, timeline)
        busy, idle = (state.sum(axis=0) @ timeline.weights for state in (found.busy, found.idle))
        duty_cycle = busy / (busy + idle) if busy + idle else None
        return report | {"duty_cycle": duty_cycle, "bins": bins}
    return report | {
        **{name: plain(value) for name, value in figures.items()},
        "n_bursts": len(found.bursts),
        "n_gaps": max(len(found.bursts) - 1, 0),
        "sensors": _records(name=np.array(table.labels, dtype=object), **per_row),
        "bursts": _bursts(found.bursts, timeline),
    }


def _first_time(block: Block) -> Any:
    times = block.table.times
    if times is None:
        return None
    return str(times[0]) if times.dtype.kind == "M" else plain(times[0])


def _bursts(bursts: IntArray, timeline: SlotTimes) -> list[Report]:
    if not len(bursts):
        return []
    ends = bursts - np.array([0, 1])  # Where the newest slot comes first, the last is the earliest.
    return _records(
        start_slot=bursts[:, 0],
        stop_slot=bursts[:, 1],
        start_seconds=timeline.starts[ends].min(axis=1).round(9),
        stop_seconds=timeline.stops[ends].max(axis=1).round(9),
    )


def later(date: np.datetime64, seconds: float | None) -> np.datetime64:
    """The date so many seconds on."""
    return date + np.timedelta64("NaT" if seconds is None else round(seconds * 1e6), "us")


def _records(**fields: ArrayLike) -> list[Report]:
    rows = zip(*map(plain, fields.values()), strict=True)
    return [dict(zip(fields, row, strict=True)) for row in rows]


def plain(values: ArrayLike) -> Any:
    """Numbers as Python's, with ``None`` for one that is not finite."""
    array = np.asarray(values)
    if array.dtype.kind == "f":
        array = np.where(np.isfinite(array), array.astype(object), np.array(None))
    return array.tolist()


def summarise(report: Report) -> list[str]:
    """What was read, then what was found."""
    slots = f"{report['n_slots']:,}"
    if report["n_samples"]:
        slots += f" of {report['n_samples']:,} samples"
    if report["slot_seconds"]:
        slots += f", {_duration(report['slot_seconds'])} each"
    facts = [["file", path] for path in report["files"]] + [["slots", slots]]
    if report["time_zone"]:
        facts.append(["times", report["time_zone"]])
    if report["ignored_columns"]:
        facts.append(["not sensors", ", ".join(report["ignored_columns"])])
    more, tables = _of_bins(report) if report["row_kind"] == "bin" else _of_channel(report)
    lines = columns(facts + more, n_left=2)
    for table in tables:
        lines += ["", *columns(table[: _MAX_ROWS + 1], n_left=table[0][0] == "sensor")]
        if (n_more := len(table) - 1 - _MAX_ROWS) > 0:
            lines.append(f"and {n_more:,} more; --json gives them all")
    return lines


def _of_channel(report: Report) -> tuple[list[list[str]], list[list[list[str]]]]:
    if report["duty_cycle"] is None:
        return [["duty cycle", "unknown: one state only, always idle or always busy"]], []
    facts = [
        ["duty cycle", f"{report['duty_cycle']:.3f}"],
        ["bursts", f"{report['n_bursts']:,} (gaps between them: {report['n_gaps']:,})"],
        ["mean on", _slots(report["mean_on_slots"], report["slot_seconds"])],
        ["mean off", _slots(report["mean_off_slots"], report["slot_seconds"])],
        ["alpha", f"{number(report['alpha'], '.4g')} (busy to idle, per slot)"],
        ["beta", f"{number(report['beta'], '.4g')} (idle to busy, per slot)"],
    ]
    sensors = [["sensor", "floor (dB)", "SNR (dB)"]]
    sensors += [[s["name"], _decibels(s["floor"]), number(s["snr_db"])] for s in report["sensors"]]
    bursts = [["burst", "start slot", "stop slot", "start (s)", "length"]]
    for count, burst in enumerate(report["bursts"], start=1):
        first, last, start, stop = burst.values()
        length = "-" if None in (start, stop) else _duration(stop - start)
        bursts.append([str(count), str(first), str(last), number(start, ".7g"), length])
    is_timed = report["first_time"] is not None
    return facts, [sensors, [row if is_timed else row[:3] for row in bursts]]


def _of_bins(report: Report) -> tuple[list[list[str]], list[list[list[str]]]]:
    bins = report["bins"]
    duties = [item["duty_cycle"] for item in bins]
    busy = duties.count(1)
    idle = duties.count(0)
    unknown = duties.count(None)
    facts = [
        ["bins", f"{len(bins):,}, from {_megahertz(bins[0])} to {_megahertz(bins[-1])} MHz"],
        ["duty cycle", f"{number(report['duty_cycle'], '.3f')} over all bins"],
        ["always busy", f"{busy:,} bins"],
        ["at times busy", f"{len(bins) - busy - idle - unknown:,} bins"],
        ["always idle", f"{idle:,} bins"],
        ["unknown", f"{unknown:,} bins"],
    ]
    ranges = [["from (MHz)", "to (MHz)", "strongest (MHz)", "its duty cycle", "its SNR (dB)"]]
    groups = itertools.groupby(bins, lambda item: (item["duty_cycle"] or 0) >= _MIN_DUTY_CYCLE)
    used = [list(group) for is_used, group in groups if is_used]
    peaks = [(max(group, key=_mean_signal), group) for group in used]
    for peak, group in sorted(peaks, key=lambda pair: -_mean_signal(pair[0])):
        edges = [_megahertz(item) for item in (group[0], group[-1], peak)]
        ranges.append([*edges, f"{peak['duty_cycle']:.3f}", number(peak["snr_db"])])
    return facts, [ranges] if used else []


def _mean_signal(item: Report) -> float:
    """A bin's signal over all slots, in dB above its floor."""
    return float((item["snr_db"] or 0) + 10 * math.log10(item["duty_cycle"]))


def _megahertz(item: Report) -> str:
    return f"{item['frequency_hz'] / 1e6:.4f}"


def _decibels(energy: float | None) -> str:
    return "zero" if energy == 0 else number(energy and 10 * math.log10(energy))


def _slots(n_slots: float | None, slot_seconds: float | None) -> str:
    if n_slots is None:
        return "-"
    return f"{n_slots:,.1f} slots" + (
        f", {_duration(n_slots * slot_seconds)}" if slot_seconds else ""
    )


def _duration(seconds: float) -> str:
    for unit, size in (("s", 1), ("ms", 1e-3)):
        if abs(seconds) >= 0.9995 * size:
            return f"{seconds / size:.4g} {unit}"
    return f"{seconds / 1e-6:.4g} us"


def write_csv(path: Path, report: Report, block: Block) -> None:
    """One burst a row. It holds numbers and times only, so a spreadsheet finds no formula in it."""
    of_bins = report["row_kind"] == "bin"
    dates = block.dates
    zone = {"time_zone": report["time_zone"]} if report["time_zone"] else {}
    origin = np.datetime64("NaT") if dates is None else dates[np.isnat(dates).argmin()]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        clock = ["start_time", "stop_time"] * (dates is not None)
        writer.writerow(["frequency_hz"] * of_bins + [*_BURST_COLUMNS, *clock, *zone])
        for item in report["bins"] if of_bins else [report]:
            for burst in item["bursts"]:
                cells = [item["frequency_hz"], *burst.values()] if of_bins else [*burst.values()]
                if dates is not None:
                    cells += [later(origin, burst[f"{edge}_seconds"]) for edge in ("start", "stop")]
                writer.writerow([*cells, *zone.values()])

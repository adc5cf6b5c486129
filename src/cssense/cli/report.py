"""The report as plain data, from which the summary, the JSON and the CSV are all written."""

from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from cssense._base.types import IntArray
from cssense.cli.block import Block
from cssense.labelling import Occupancy
from cssense.labelling.timeline import SlotTimes

Report: TypeAlias = dict[str, Any]

_FIGURES = ("two_states", "duty_cycle", "mean_on_slots", "mean_off_slots", "alpha", "beta")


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


def _records(**columns: ArrayLike) -> list[Report]:
    rows = zip(*map(plain, columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def plain(values: ArrayLike) -> Any:
    """Numbers as Python's, with ``None`` for one that is not finite."""
    array = np.asarray(values)
    if array.dtype.kind == "f":
        array = np.where(np.isfinite(array), array.astype(object), np.array(None))
    return array.tolist()

"""The report as plain data, from which the summary, the JSON and the CSV are all written."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from cssense._base.types import FloatArray, IntArray
from cssense.cli.sources import Source
from cssense.io.table import seconds_since_first
from cssense.labelling import Occupancy

Report: TypeAlias = dict[str, Any]

_FIGURES = ("two_states", "duty_cycle", "mean_on_slots", "mean_off_slots", "alpha", "beta")


def build_report(source: Source, found: Occupancy) -> Report:
    """Numbers, lists and text. What is unknown or infinite is ``None``."""
    table, edges = source.table, _edge_seconds(source)
    report: Report = {
        "files": [str(path) for path in source.paths],
        "row_kind": table.row_kind,
        "n_slots": table.energies.shape[1],
        "n_samples": source.n_samples,
        "slot_seconds": source.slot_seconds,
        "first_time": _first_time(source),
        "ignored_columns": list(table.ignored_columns),
        "doubts": list(table.doubts),
    }
    figures = {name: getattr(found, name) for name in _FIGURES}
    per_row = {"floor": found.floor, "snr_db": found.snr_db}
    if isinstance(found.bursts, tuple):
        bins = _records(frequency_hz=table.labels, **figures, **per_row)
        for record, bursts in zip(bins, found.bursts, strict=True):
            record["bursts"] = _bursts(bursts, edges)
        n_known = np.count_nonzero(found.busy | found.idle)
        duty_cycle = np.count_nonzero(found.busy) / n_known if n_known else None
        return report | {"duty_cycle": duty_cycle, "bins": bins}
    return report | {
        **{name: _plain(value) for name, value in figures.items()},
        "n_bursts": len(found.bursts),
        "n_gaps": max(len(found.bursts) - 1, 0),
        "sensors": _records(name=np.array(table.labels, dtype=object), **per_row),
        "bursts": _bursts(found.bursts, edges),
    }


def _edge_seconds(source: Source) -> FloatArray | None:
    """When each slot starts and the last one ends, counted from the first."""
    times, n_slots = source.table.times, source.table.energies.shape[1]
    if times is None:
        return None
    since = seconds_since_first(times)
    last = source.slot_seconds or (np.median(np.diff(since)) if n_slots > 1 else np.nan)
    return np.append(since, since[-1] + last).round(9)


def _first_time(source: Source) -> Any:
    times = source.table.times
    if times is None:
        return None
    return str(times[0]) if times.dtype.kind == "M" else _plain(times[0])


def _bursts(bursts: IntArray, edges: FloatArray | None) -> list[Report]:
    if not len(bursts):
        return []
    seconds = np.full(bursts.shape, np.nan) if edges is None else edges[bursts]
    return _records(
        start_slot=bursts[:, 0],
        stop_slot=bursts[:, 1],
        start_seconds=seconds[:, 0],
        stop_seconds=seconds[:, 1],
    )


def _records(**columns: ArrayLike) -> list[Report]:
    rows = zip(*map(_plain, columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def _plain(values: ArrayLike) -> Any:
    array = np.asarray(values)
    if array.dtype.kind == "f":
        array = np.where(np.isfinite(array), array.astype(object), np.array(None))
    return array.tolist()

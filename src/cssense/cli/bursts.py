"""The bursts in decisions that arrive a few slots at a time."""

from typing import Any

import numpy as np

from cssense._base.types import AnyArray, BoolArray
from cssense.cli.live import NewSlots
from cssense.cli.report import Report


class OpenBursts:
    """For each channel, the burst that is open. It keeps no slots."""

    def __init__(self, first: NewSlots) -> None:
        table = first.table
        self.frequencies = np.asarray(table.labels).tolist() if table.row_kind == "bin" else None
        n_channels = len(self.frequencies or [0])
        self.busy = np.zeros((n_channels, 1), bool)  # in the last slot
        self.open: dict[int, tuple[int, AnyArray | None]] = {}
        self.origin = None if table.times is None else table.times[:1]
        self.last_times: AnyArray | None = None
        self.slot_seconds = first.slot_seconds
        self.n_slots = self.n_bursts = self.n_busy = self.n_decided = 0

    def add(self, busy: BoolArray, idle: BoolArray, times: AnyArray | None) -> list[Report]:
        """Those that end within these slots, ``(n_channels, n_slots)``, in the order of time."""
        changes = np.diff(busy, prepend=self.busy, axis=1)
        ended = []
        for slot, channel in np.argwhere(changes.T).tolist():
            edge = self.n_slots + slot, None if times is None else times[slot : slot + 1].copy()
            if busy[channel, slot]:
                self.open[channel] = edge
            else:
                ended.append(self._record(channel, *self.open.pop(channel), *edge))
        if times is not None:
            self.last_times = np.append(
                times[:1] if self.last_times is None else self.last_times, times[-2:]
            )[-2:]
        self.busy, self.n_slots = busy[:, -1:], self.n_slots + busy.shape[1]
        self.n_busy += int(busy.sum())
        self.n_decided += int(busy.sum() + idle.sum())
        return ended

    def close(self) -> list[Report]:
        """Those that are still open. They end with the last slot."""
        end = None
        if (times := self.last_times) is not None:
            step: Any = np.diff(times)
            if self.slot_seconds is not None:
                is_dated = times.dtype.kind == "M"
                step = (
                    np.timedelta64(round(self.slot_seconds * 1e6), "us")
                    if is_dated
                    else self.slot_seconds
                )
            end = times[-1:] + step
        return [self._record(k, *self.open.pop(k), self.n_slots, end) for k in sorted(self.open)]

    def _record(
        self, channel: int, start: int, began: AnyArray | None, stop: int, ended: AnyArray | None
    ) -> Report:
        self.n_bursts += 1
        record: Report = (
            {} if self.frequencies is None else {"frequency_hz": self.frequencies[channel]}
        )
        record |= {"start_slot": start, "stop_slot": stop}
        record |= {"start_seconds": self._seconds(began), "stop_seconds": self._seconds(ended)}
        if began is not None and ended is not None and began.dtype.kind == "M":
            record |= {"start_time": str(began[0]), "stop_time": str(ended[0])}
        return record

    def _seconds(self, time: AnyArray | None) -> float | None:
        if time is None or self.origin is None:
            return None
        since = (time - self.origin)[0]
        seconds = float(since / np.timedelta64(1, "s") if time.dtype.kind == "M" else since)
        return round(seconds, 9) if np.isfinite(seconds) else None

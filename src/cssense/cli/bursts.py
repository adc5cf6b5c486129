"""The starts and ends that ``cssense watch`` prints, with their times, and its duty cycles."""

import numpy as np

from cssense._base.arithmetic import ratio
from cssense._base.runs import NO_BURSTS, find_bursts
from cssense._base.types import AnyArray, BoolArray
from cssense.cli.report import Report, later, plain
from cssense.labelling.settings import MAX_HOLE
from cssense.labelling.timeline import SlotTimes, find_slot_times

# The last slot of a burst that ends lies at most so far back, and so many times give the pace.
_KEPT_SLOTS = MAX_HOLE + 1
_KEPT_TIMES = 64


class BurstLog:
    """Each channel's bursts, as `occupancy` would find them, and the time that it has been busy."""

    def __init__(self, channels: list[Report], slot_seconds: float | None) -> None:
        self.channels = channels
        self.slot_seconds = slot_seconds
        self.last_busy = self.last_known = np.zeros(len(channels), bool)
        self.busy_time, self.known_time = np.zeros((2, len(channels)))
        self.origin: AnyArray | None = None
        self.times: AnyArray | None = None
        self.still_open = NO_BURSTS
        self.began: dict[int, float] = {}  # when each channel's latest burst did
        self.n_slots = self.n_bursts = 0

    def add(self, busy: BoolArray, known: BoolArray, times: AnyArray | None) -> list[Report]:
        """The starts and the ends within these slots, ``(n_channels, n_slots)``, in time order."""
        first = self.n_slots
        self.n_slots += busy.shape[1]
        timeline = self._timeline(times, _KEPT_SLOTS + busy.shape[1])
        self._add_time(busy, known, timeline, is_timed=times is not None)
        gaps = timeline.is_after_gap[_KEPT_SLOTS:]
        bursts = find_bursts(
            busy, known, gaps, max_hole=MAX_HOLE, first=first, still_open=self.still_open
        )
        self.still_open = bursts.select(bursts.deadlines >= self.n_slots)

        first_kept = first - _KEPT_SLOTS
        events = []
        for row, start, stop, deadline in np.transpose(bursts).tolist():
            if start >= first:
                self.began[row] = timeline.starts[start - first_kept]
                events.append((start, self._edge(row, "start", start, self.began[row])))
            if deadline < self.n_slots:
                ended = timeline.stops[stop - 1 - first_kept]
                events.append((deadline, self._burst(row, start, self.began[row], stop, ended)))
        return [event for _, event in sorted(events, key=lambda pair: pair[0])]

    def close(self) -> list[Report]:
        """The bursts that are still open. They end with their last slot."""
        nothing = np.zeros((len(self.channels), MAX_HOLE + 1), bool)
        times = None if self.times is None else self.times[:0]
        ends = self.add(nothing, nothing, times)
        self.n_slots -= nothing.shape[1]
        return ends

    def duty_cycles(self) -> list[float | None]:
        """Each channel's, once it is closed."""
        return list(plain(ratio(self.busy_time, self.known_time, np.nan)))

    def _add_time(
        self, busy: BoolArray, known: BoolArray, timeline: SlotTimes, *, is_timed: bool
    ) -> None:
        """A slot's length is known once the next has come, so the last slot waits for it."""
        lengths = (timeline.stops - timeline.starts)[_KEPT_SLOTS - 1 : -1]
        lengths = np.nan_to_num(lengths, nan=0.0 if is_timed else 1.0)
        self.busy_time += np.column_stack([self.last_busy, busy[:, :-1]]) @ lengths
        self.known_time += np.column_stack([self.last_known, known[:, :-1]]) @ lengths
        self.last_busy = busy[:, -1]
        self.last_known = known[:, -1]

    def _timeline(self, times: AnyArray | None, n_slots: int) -> SlotTimes:
        """Of the kept and the new slots. Those that `close` adds have no time."""
        if times is None:
            return find_slot_times(None, n_slots)
        self.origin = times[:1] if self.origin is None else self.origin
        recent = times if self.times is None else np.append(self.times, times)
        self.times = recent[-_KEPT_TIMES:]
        starts, stops, is_after_gap = find_slot_times(recent, len(recent))
        since = (recent[0] - self.origin)[0]
        offset = since / np.timedelta64(1, "s") if recent.dtype.kind == "M" else since
        stops = stops if self.slot_seconds is None else starts + self.slot_seconds
        ends = _KEPT_SLOTS, n_slots - _KEPT_SLOTS - len(times)
        starts, stops = (
            np.pad(x + offset, ends, constant_values=np.nan)[-n_slots:] for x in (starts, stops)
        )
        return SlotTimes(starts, stops, np.pad(is_after_gap, ends)[-n_slots:])

    def _burst(self, channel: int, start: int, began: float, stop: int, ended: float) -> Report:
        self.n_bursts += 1
        edges = self._edge(channel, "start", start, began)
        return edges | self._edge(channel, "stop", stop, np.maximum(ended, began))

    def _edge(self, channel: int, name: str, slot: int, seconds: float) -> Report:
        edge = {f"{name}_slot": slot, f"{name}_seconds": plain(np.round(seconds, 9))}
        if self.origin is not None and self.origin.dtype.kind == "M" and np.isfinite(seconds):
            edge[f"{name}_time"] = str(later(self.origin[0], seconds))
        return self.channels[channel] | edge

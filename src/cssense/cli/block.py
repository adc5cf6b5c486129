"""Slots as the commands get them: energies, with their times and what is known of their samples."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cssense._base.types import AnyArray, FloatArray
from cssense.io import EnergyTable, Recording
from cssense.io.samples.recording import seconds_at
from cssense.io.table import clock_times, to_dates
from cssense.labelling.timeline import SlotTimes, find_slot_times


@dataclass(frozen=True)
class Block:
    """Consecutive slots: all those of finished files, or the newest of a growing input."""

    table: EnergyTable
    slot_seconds: float | None = None  # as the user or the sample rate states it
    n_samples: int | None = None  # in a slot, if they are cut from one recording or a pipe
    dof: FloatArray | None = None  # of each sensor's slots, if they are cut from samples
    recordings: tuple[Recording, ...] = ()
    first_sample: int = 0  # where the block starts in its recording

    @cached_property
    def dates(self) -> AnyArray | None:
        """When each slot starts, if the files tell the date."""
        is_stamped = bool(self.recordings) and self.recordings[0].clock == "UTC"
        if self.n_samples is None or not is_stamped:
            return clock_times(self.table)
        starts = self.first_sample + np.arange(self.table.energies.shape[1]) * self.n_samples
        seconds = seconds_at(self.recordings[0], starts)
        return None if seconds is None else to_dates(seconds)

    def dated_table(self) -> EnergyTable:
        """The table with those dates, which also show the gaps between a recording's captures."""
        if (dates := self.dates) is None:
            return self.table
        zone = "UTC" if self.recordings else self.table.time_zone
        return replace(self.table, times=dates, clock=None, time_zone=zone)

    def timeline(self) -> SlotTimes:
        """When each slot starts and stops."""
        found = find_slot_times(self.dated_table().times, self.table.energies.shape[1])
        if self.slot_seconds and (self.recordings or np.isnan(found.stops).all()):
            return found._replace(stops=found.starts + self.slot_seconds)
        return found

    def step_seconds(self) -> float | None:
        """The time from one slot to the next, if it is stated or always about the same."""
        times = self.table.times
        if self.slot_seconds or times is None or len(times) < 2:
            return self.slot_seconds
        steps = np.diff(times)
        steps = steps / np.timedelta64(1, "s") if steps.dtype.kind == "m" else steps
        # Seconds since 1970 are exact only to a fifth of a microsecond.
        step = float(f"{np.mean(steps.round(6) if self.table.clock else steps):.9g}")
        is_even = np.all(abs(steps - step) < 0.25 * step)
        return step if step > 0 and is_even else None

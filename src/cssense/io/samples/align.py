"""Several recordings on one grid of slots."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cssense._base.checks import check_finite, check_positive, scalar
from cssense._base.doubts import ArgumentError, Doubt
from cssense._base.memory import check_memory
from cssense._base.types import FloatArray, IntArray
from cssense.io.files import report
from cssense.io.samples.blocks import mark_missing, slot_energies
from cssense.io.samples.kiwi import WEEK_SECONDS
from cssense.io.samples.recording import Recording
from cssense.io.table import EnergyTable

# 6 January 1980 in seconds since 1970, less the 18 s by which GPS has led UTC since 2017.
_GPS_ZERO_UTC = 315_964_800 - 18


def aligned_energies(
    recordings: Iterable[Recording] | Mapping[str, Recording],
    slot_seconds: float,
    *,
    start_seconds: ArrayLike | None = None,
    remove_dc: bool = False,
    progress: bool = False,
) -> EnergyTable:
    """Energies of several receivers in common slots, over the time that they all cover.

    Each channel of each recording is one row. Its slots all hold the same number of samples: as
    many as fit in `slot_seconds`. A slot in which samples were lost is NaN.

    Parameters
    ----------
    recordings
        From `read_iq`. Rows are named after the files, or after the keys of a mapping.
    slot_seconds
        The length of a slot.
    start_seconds
        When each recording starts, on any one clock, or one number for all. By default the files'
        own times are used. If none has one, they are taken to start together, with a warning.
    remove_dc, progress
        As in `Recording.energies`.

    Returns
    -------
    EnergyTable
        Its `times` are seconds on the recordings' clock; the GPS week's, if any of them uses it.
    """
    slot_seconds = scalar("slot_seconds", check_positive("slot_seconds", slot_seconds))
    names, listed = _named(recordings)
    doubts: list[Doubt] = []
    starts = _start_times(listed, start_seconds, doubts)
    # Seconds since 1970 are exact only to 0.2 us, which would shift the grid of fast recordings.
    leads = np.round(starts.max() - starts, 6)
    lines = [
        _SampleTimes.of(recording, lead) for recording, lead in zip(listed, leads, strict=True)
    ]
    n_slots = _count_slots(lines, names, slot_seconds)
    check_memory(f"{n_slots:,} slots", 8.0 * n_slots * (8 + 2 * sum(r.n_channels for r in listed)))
    times = np.arange(n_slots, dtype=np.float64) * slot_seconds

    rows = []
    labels = []
    for name, recording, line in zip(names, listed, lines, strict=True):
        n_samples = int(line.rate_hz * slot_seconds + 1e-6)
        slots, first_samples = line.locate(times, n_samples)
        found = slot_energies(
            recording._store, first_samples, n_samples, remove_dc=remove_dc, progress=progress
        )
        doubts += [Doubt(doubt.code, f"in {name}, {doubt}") for doubt in mark_missing(found)]
        rows.append(np.full((recording.n_channels, n_slots), np.nan))
        rows[-1][:, slots] = found
        labels += [name] if len(found) == 1 else [f"{name}[{k}]" for k in range(len(found))]
    report("aligned_energies", doubts)
    for name, recording in zip(names, listed, strict=True):
        doubts += [Doubt("of a recording", f"in {name}, {doubt}") for doubt in recording.doubts]
    return EnergyTable(np.vstack(rows), starts.max() + times, tuple(labels), doubts=tuple(doubts))


@dataclass(frozen=True)
class _SampleTimes:
    """Unbroken runs of samples. Run k is ``bounds[k:k + 2]``, and starts at ``starts[k]``."""

    rate_hz: float
    starts: FloatArray
    bounds: IntArray

    @classmethod
    def of(cls, recording: Recording, lead_seconds: float) -> "_SampleTimes":
        """The runs of a recording that starts `lead_seconds` before time zero."""
        rate_hz = recording.measured_rate_hz or recording.sample_rate_hz
        if rate_hz is None:
            raise ArgumentError(
                f"{recording.path.name} states no rate; give sample_rate_hz to read_iq",
                "sample_rate_hz",
            )
        firsts = np.array([capture.first_sample for capture in recording.captures])
        stated = np.array([capture.start_seconds or 0.0 for capture in recording.captures])
        # Samples cannot overlap, so a capture starts no earlier than the one before it ends.
        delays = np.maximum.accumulate(np.round(stated - stated[0] - firsts / rate_hz, 6))
        breaks = np.diff(delays, prepend=-np.inf) > max(0.5 / rate_hz, 1.5e-6)
        starts = (firsts / rate_hz + delays - lead_seconds)[breaks]
        return cls(rate_hz, starts, np.append(firsts[breaks], recording.n_total_samples))

    @property
    def end(self) -> float:
        """When the last sample ends."""
        return float(self.starts[-1] + (self.bounds[-1] - self.bounds[-2]) / self.rate_hz)

    def locate(self, times: FloatArray, n_samples: int) -> tuple[IntArray, IntArray]:
        """The slots that lie wholly within a run, and the first sample of each."""
        run = np.searchsorted(self.starts, times + 0.5 / self.rate_hz, side="right") - 1
        # Just under a half, so that rounding errors do not send a tie both ways in turn.
        first = self.bounds[run] + np.floor((times - self.starts[run]) * self.rate_hz + 0.4999)
        first = np.maximum(first, self.bounds[run])
        slots = np.flatnonzero(first + n_samples <= self.bounds[run + 1])
        return slots, first[slots].astype(np.int64)


def _named(
    recordings: Iterable[Recording] | Mapping[str, Recording],
) -> tuple[list[str], list[Recording]]:
    if isinstance(recordings, str | os.PathLike) or not isinstance(recordings, Iterable):
        raise TypeError(f"recordings must be a list, got one {type(recordings).__name__}")
    listed = list(recordings.values() if isinstance(recordings, Mapping) else recordings)
    if not listed:
        raise ValueError("recordings must hold at least one recording, got none")
    for recording in listed:
        if not isinstance(recording, Recording):
            raise TypeError(f"recordings must come from read_iq, got {recording!r:.80}")
    if isinstance(recordings, Mapping):
        return [str(name) for name in recordings], listed
    names = [recording.path.stem for recording in listed]
    if len(set(names)) < len(names):
        names = [f"{index}:{name}" for index, name in enumerate(names)]
    return names, listed


def _start_times(
    recordings: list[Recording], given: ArrayLike | None, doubts: list[Doubt]
) -> FloatArray:
    if given is not None:
        starts = check_finite("start_seconds", given)
        if starts.shape not in ((), (len(recordings),)):
            raise ArgumentError(
                f"start_seconds must be one number or one for each of the {len(recordings)} "
                f"recordings, got shape {starts.shape}",
                "start_seconds",
            )
        return np.broadcast_to(starts, len(recordings))
    untimed = [recording.path.name for recording in recordings if recording.clock is None]
    if 0 < len(untimed) < len(recordings):
        raise ArgumentError(
            f"{untimed[0]} states no start time, but others do; give start_seconds", "start_seconds"
        )
    if len(untimed) > 1:
        text = "the recordings state no start time, and are taken to start together"
        doubts.append(Doubt("no start time", text))
    starts = np.array([recording.start_seconds or 0.0 for recording in recordings])
    on_gps = np.array([recording.clock == "GPS" for recording in recordings])
    if on_gps.any():
        starts[~on_gps] -= _GPS_ZERO_UTC
        starts -= np.round((starts - starts[on_gps][0]) / WEEK_SECONDS) * WEEK_SECONDS
    return starts


def _count_slots(lines: list[_SampleTimes], names: list[str], slot_seconds: float) -> int:
    for name, line in zip(names, lines, strict=True):
        if line.rate_hz * slot_seconds + 1e-6 < 1:
            raise ArgumentError(
                f"slot_seconds must be at least one sample of {name}, {1 / line.rate_hz:g} s, "
                f"got {slot_seconds:g}",
                "slot_seconds",
            )
        if line.end <= 0:
            raise ValueError(
                f"the recordings do not overlap: {name} ends {-line.end:g} s before one starts"
            )
    # Slots start at the nearest sample, so the last one may reach just under half a sample further.
    n_slots = int(min(line.end + 0.49 / line.rate_hz for line in lines) / slot_seconds)
    if n_slots == 0:
        raise ArgumentError(
            f"slot_seconds must be at most the {min(line.end for line in lines):.4g} s that the "
            f"recordings share, got {slot_seconds:g}",
            "slot_seconds",
        )
    return n_slots

"""What the paper's detectors share: average the energies, then judge each slot by its window."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cssense._base.checks import check_choice, check_count
from cssense._base.types import AnyArray, BoolArray, FloatArray
from cssense.detectors.base import BuiltInDetector
from cssense.detectors.protocol import Chunk, Tracker, Verdict, WindowTracker
from cssense.hmm.windows import BLOCK_VALUES
from cssense.theory.detection import LAWS


class Windows(NamedTuple):
    """Windows ``(n_windows, length)`` of averaged energies. The last slot is the present one."""

    energies: FloatArray
    dof: FloatArray | None
    true_busy: BoolArray | None
    floor_given: bool


class Answer(NamedTuple):
    """One value per window, for those fields of a `Verdict` that the detector has."""

    score: FloatArray
    p_value: FloatArray | None = None
    busy: BoolArray | None = None
    two_states: BoolArray | None = None


class SlidingDetector(BuiltInDetector):
    """Base of the detectors that see the sensors only through their average energy."""

    window: int

    @abstractmethod
    def _answer(self, windows: Windows) -> Answer:
        """Judge the last slot of each window. Until a run has filled one, windows are shorter."""

    def _start(self) -> Tracker:
        check_choice("threshold", getattr(self, "threshold", "exact"), LAWS)
        return WindowTracker(self._judge, check_count("window", self.window))

    def _judge(self, chunk: Chunk) -> Verdict:
        energies = chunk.narrow(chunk.exchange.mean(chunk.energies))
        shape, n_slots = energies.shape[:-1], energies.shape[-1]
        series = [
            None if a is None else np.broadcast_to(chunk.narrow(a), energies.shape)
            for a in (energies, chunk.average_dof(), chunk.true_busy)
        ]
        series = [None if a is None else a.reshape(-1, n_slots) for a in series]
        first, found = n_slots - chunk.n_wanted, {}
        for rows, slots, length in _blocks(math.prod(shape), first, n_slots, int(self.window)):
            x, dof, true_busy = (
                None if a is None else _cut(a[rows], slots, length) for a in series
            )
            assert x is not None
            answer = self._answer(Windows(x, dof, true_busy, chunk.floor_given))
            for name, values in answer._asdict().items():
                if values is not None:
                    if name not in found:
                        found[name] = np.empty((math.prod(shape), chunk.n_wanted), values.dtype)
                    where = rows, slice(slots.start - first, slots.stop - first)
                    found[name][where] = values.reshape(-1, len(slots))
        fields = {name: values.reshape(*shape, -1) for name, values in found.items()}
        fields["score"][np.isnan(energies[..., first:])] = np.nan
        return Verdict(**fields)  # type: ignore[arg-type]


def _blocks(n_rows: int, first: int, stop: int, window: int) -> Iterator[tuple[slice, range, int]]:
    """Rows, slots and window length of blocks that cover the slots from `first` on."""
    n_windows = max(BLOCK_VALUES // window, 1)
    full = min(max(first, window - 1), stop)
    spans = [range(slot, slot + 1) for slot in range(first, full)]
    spans += [range(slot, min(slot + n_windows, stop)) for slot in range(full, stop, n_windows)]
    for slots in spans:
        step = max(n_windows // len(slots), 1)
        for row in range(0, n_rows, step):
            yield slice(row, row + step), slots, min(window, slots.start + 1)


def _cut(rows: AnyArray, slots: range, length: int) -> AnyArray:
    span = rows[:, slots.start - length + 1 : slots.stop]
    return sliding_window_view(span, length, axis=1).reshape(-1, length)

"""How every detector runs: as `init` and `step`, on a state that is a value.

A run is one step. A stream keeps the state that the last whole step gave, and a radio that has to
wait for an average steps again from the state before.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from cssense._base.checks import check_count
from cssense._base.results import changed
from cssense._base.storing import earlier, record
from cssense._base.types import AnyArray, FloatArray
from cssense.detectors.protocol import Chunk, Verdict, checked_verdict

# Arrays, numbers, and tuples or `record`s of those. No array is ever written to. ``None`` is the
# state before the first slot.
State = Any


class Filter(Protocol):
    """A detector's checked parameters. It holds nothing that a run changes."""

    def init(self, chunk: Chunk) -> State:
        """The state before the first chunk."""

    def step(self, state: State, chunk: Chunk) -> tuple[State, Verdict]:
        """The state after a chunk, and the verdict on at least its last `n_wanted` slots."""


@record
class Remembered(NamedTuple):
    """The state of a detector that another release stored: the slots to learn from again."""

    energies: FloatArray


def advance(filter: Filter, state: State, chunk: Chunk) -> tuple[State, Verdict]:
    """One step from any state, with the verdict on the wanted slots only."""
    if state is None:
        state = filter.init(chunk)
    if type(state) is Remembered:
        state, verdict = earlier("relearning").step(filter, state.energies, chunk)
    else:
        state, verdict = filter.step(state, chunk)
    return state, checked_verdict(verdict, chunk, "the detector")


class WindowFilter(NamedTuple):
    """For a function of the last `window` slots. Its state is those that the next chunk reaches."""

    judge: Callable[[Chunk], Verdict]
    window: int | None

    def init(self, chunk: Chunk) -> None:
        """There are no slots yet."""

    def step(self, past: AnyArray | None, chunk: Chunk) -> tuple[AnyArray | None, Verdict]:
        """`judge` gets the chunk behind the earlier slots that it reaches."""
        if self.window == 1 and chunk.n_wanted == chunk.shape[-1]:
            return None, self.judge(chunk)
        chunk = chunk if past is None else after(past, chunk)
        reach = chunk.shape[-1] if self.window is None else self.window - 1
        past = _last(chunk, reach).copy()
        chunk = last_slots(chunk, chunk.n_wanted + reach)
        name = getattr(self.judge, "__qualname__", "the detector")
        return past, checked_verdict(self.judge(chunk), chunk, name)


class WindowTracker:
    """The tracker for a function that needs no state but the last `window` slots.

    `judge` gets each chunk behind the earlier slots that it reaches. ``None`` is all so far.
    """

    def __init__(self, judge: Callable[[Chunk], Verdict], window: int | None) -> None:
        self.judge = judge
        self.window = None if window is None else check_count("window", window)
        self.past: AnyArray | None = None

    def update(self, chunk: Chunk) -> Verdict:
        """Decide the slots that follow those of the last call."""
        self.past, verdict = advance(WindowFilter(self.judge, self.window), self.past, chunk)
        return verdict


def after(past: AnyArray, chunk: Chunk) -> Chunk:
    """The chunk behind earlier slots. Real sensors would not send those again."""
    axis = len(chunk.shape) - 1
    energies = np.concatenate([past, chunk.energies], axis=axis)
    share = chunk.shape[-1] / energies.shape[axis]
    average = chunk.average.shifted(-past.shape[axis], counted=share)
    return changed(chunk, energies=energies, average=average)


def last_slots(chunk: Chunk, n_slots: int) -> Chunk:
    """The end of a chunk. Its messages count for those of the whole."""
    n_all = chunk.shape[-1]
    if n_slots >= n_all:
        return chunk
    average = chunk.average.shifted(n_all - n_slots, counted=n_all / n_slots)
    true_busy = None if chunk.true_busy is None else chunk.true_busy[..., -n_slots:]
    return changed(chunk, energies=_last(chunk, n_slots), average=average, true_busy=true_busy)


def _last(chunk: Chunk, n_slots: int) -> AnyArray:
    *rows, n_all = chunk.shape
    return chunk.energies[(slice(None),) * len(rows) + (slice(max(n_all - n_slots, 0), None),)]

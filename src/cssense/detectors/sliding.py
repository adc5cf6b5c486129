"""What the paper's detectors share: average the energies, then decide each slot by its window."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cssense._base.storing import record
from cssense._base.types import AnyArray, BoolArray, FloatArray
from cssense.detectors.base import Detector
from cssense.detectors.filters import last_slots
from cssense.detectors.learnt.memory import REACH_SLOTS, Chain, Needed, remembered_tails
from cssense.detectors.protocol import Chunk, Verdict
from cssense.detectors.tails import Dof
from cssense.detectors.windows import Windows, blocks
from cssense.hmm.windows import BLOCK_VALUES


class Answer(NamedTuple):
    """One value per window, for those fields of a `Verdict` that the detector has."""

    score: FloatArray
    p_value: FloatArray | None = None
    busy: BoolArray | None = None
    two_states: BoolArray | None = None

    def reshaped(self, *shape: int) -> "Answer":
        """With each field that it has in this shape."""
        fields: list[Any] = [a if a is None else a.reshape(shape) for a in self]
        return Answer(*fields)


class SlidingDetector(Detector):
    """Base of the detectors that see the sensors only through their average energy."""

    window: int


@record
class Averages(NamedTuple):
    """The state of such a detector. It keeps what it reaches, and so sends each slot once."""

    n_slots: int
    series: Windows | None = None
    chain: Chain | None = None  # of a learnt threshold


class SlidingFilter(NamedTuple):
    """It averages the new slots, and has the window of each one answered."""

    window: int
    # Decides the last slot of each window. Until a run has filled one, windows are shorter.
    answer: Callable[[Windows], Answer]
    # For a threshold that is learnt from a longer memory: which energy would have reached a score.
    needed: Callable[[FloatArray], Needed] | None = None
    find_doubt: Callable[[Chunk, Answer], str | None] | None = None

    def init(self, chunk: Chunk) -> Averages:
        """No slot has been averaged yet."""
        return Averages(chunk.average._place.first_slot)

    def step(self, state: Averages, chunk: Chunk) -> tuple[Averages, Verdict]:
        """Decide the next slots."""
        n_wanted = chunk.n_wanted
        learns = self.needed is not None and chunk.noise_known
        reach = self.window - 1 + (REACH_SLOTS if learns else 0)
        used = last_slots(chunk, n_wanted + reach)
        is_complete = used._is_complete()
        series, rows = _averaged(used, is_complete)
        if state.series is not None and used is chunk:
            series = state.series.followed_by(series)
        n_slots = state.n_slots + chunk.shape[-1]
        chain = state.chain
        if learns:
            answer, chain = self._learnt_answer(series, n_wanted, n_slots, chain)
        else:
            answer = self._answer_rows(series, n_wanted)
        kept = series.last(reach).map(np.copy) if reach else None

        score, p_value, busy, two_states = answer = answer.reshaped(*rows, n_wanted)
        if not is_complete:
            is_missing = np.isnan(series.energies[:, -n_wanted:]).reshape(score.shape)
            score = np.where(is_missing, np.nan, score)
        doubt = self.find_doubt and self.find_doubt(chunk, answer)
        verdict = Verdict(score, p_value, busy=busy, two_states=two_states, doubt=doubt)
        return Averages(n_slots, kept, chain), verdict

    def _learnt_answer(
        self, series: Windows, n_wanted: int, n_slots: int, chain: Chain | None
    ) -> tuple[Answer, Chain | None]:
        """The closed form serves where nothing has been learnt."""
        assert self.needed is not None
        assert series.dof is not None
        score = self._answer_rows(series._replace(dof=None), n_wanted).score.reshape(-1, n_wanted)
        energies = series.energies
        first_slot = n_slots - energies.shape[1]
        p_value, chain = remembered_tails(
            energies, series.dof, first_slot, self.needed(energies), score, chain
        )
        if (unlearnt := np.isnan(p_value)).any():
            closed_form: Any = self._answer_rows(series, n_wanted).p_value
            p_value[unlearnt] = closed_form.reshape(score.shape)[unlearnt]
        return Answer(score, p_value), chain

    def _answer_rows(self, series: Windows, n_wanted: int) -> Answer:
        """`series` are whole rows, whose last `n_wanted` slots each end a window.

        The answers come row after row, in any shape.
        """
        n_rows, n_slots = series.energies.shape
        if n_wanted == 1 and n_rows * self.window <= BLOCK_VALUES:
            return self.answer(series.last(self.window) if n_slots > self.window else series)
        first = n_slots - n_wanted
        found = dict[str, Any]()
        for rows, slots, length in blocks(n_rows, first, n_slots, self.window):
            answer = self.answer(series.cut(rows, slots, length))
            where = rows, slice(slots.start - first, slots.stop - first)
            for name, values in answer._asdict().items():
                if values is not None:
                    if name not in found:
                        found[name] = np.empty((n_rows, n_wanted), values.dtype)
                    found[name][where] = values.reshape(-1, len(slots))
        return Answer(**found)


def _averaged(chunk: Chunk, is_complete: bool) -> tuple[Windows, tuple[int, ...]]:
    """The rows that will be looked at, as ``(n_rows, n_slots)``, and the shape that they have."""
    dofs = _dofs(chunk, is_complete)  # first, so that they travel alongside
    average = chunk.narrow(chunk.average.compact(chunk.energies, complete=is_complete))
    series = Windows(average, dofs, chunk.true_busy, chunk.floor_given)
    return series.map(partial(_by_row, chunk, average.shape)), average.shape[:-1]


def _dofs(chunk: Chunk, is_complete: bool) -> Dof | None:
    if chunk.dof is None:
        return None
    if is_complete:
        return Dof(*chunk._steady_dofs())
    return Dof(np.asarray(chunk.average_dof(2)), np.asarray(chunk.average_dof(3)))


def _by_row(chunk: Chunk, shape: tuple[int, ...], values: AnyArray) -> AnyArray:
    if values.shape != shape:
        values = np.broadcast_to(chunk.narrow(values), shape)
    return values.reshape(-1, shape[-1])

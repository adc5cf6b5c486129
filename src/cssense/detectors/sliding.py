"""What the paper's detectors share: average the energies, then decide each slot by its window."""

from abc import abstractmethod
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cssense._base.checks import check_count
from cssense._base.results import changed
from cssense._base.types import AnyArray, BoolArray, FloatArray
from cssense.detectors.base import Detector
from cssense.detectors.learnt.memory import Chains
from cssense.detectors.protocol import Chunk, Tracker, Verdict
from cssense.detectors.states import PlainTracker, State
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

    @abstractmethod
    def _answer(self, windows: Windows) -> Answer:
        """Decide the last slot of each window. Until a run has filled one, windows are shorter."""

    def _builtin_tracker(self) -> Tracker:
        check_count("window", self.window)
        return SlidingTracker(self)

    def _answer_and_learn(
        self, series: Windows, n_wanted: int, first_slot: int, chains: Chains
    ) -> tuple[Answer, Chains]:
        """`_answer_rows` for a run's slots from `first_slot` on, and what the next call may use."""
        return self._answer_rows(series, n_wanted), chains

    def _doubt(self, chunk: Chunk, answer: Answer) -> str | None:
        return None

    def _answer_rows(self, series: Windows, n_wanted: int) -> Answer:
        """`series` are whole rows, whose last `n_wanted` slots each end a window."""
        if n_wanted > 1 or len(series.energies) * self.window > BLOCK_VALUES:
            return self._answer_in_blocks(series, n_wanted)
        return self._answer(series.last(int(self.window))).reshaped(-1, 1)

    def _answer_in_blocks(self, series: Windows, n_wanted: int) -> Answer:
        n_rows, n_slots = series.energies.shape
        first = n_slots - n_wanted
        found = dict[str, Any]()
        for rows, slots, length in blocks(n_rows, first, n_slots, int(self.window)):
            answer = self._answer(series.cut(rows, slots, length))
            where = rows, slice(slots.start - first, slots.stop - first)
            for name, values in answer._asdict().items():
                if values is not None:
                    if name not in found:
                        found[name] = np.empty((n_rows, n_wanted), values.dtype)
                    found[name][where] = values.reshape(-1, len(slots))
        return Answer(**found)


class SlidingTracker(PlainTracker):
    """It keeps the averages of the slots that its detector reaches, and so sends each slot once."""

    def __init__(self, detector: SlidingDetector) -> None:
        self.detector = detector
        self.series: Windows | None = None
        self.n_slots: int | None = None
        self.chains: Chains = {}
        # Release a9ec202 kept each sensor's own energies. The next update averages those.
        self.unaveraged: FloatArray | None = None

    def update(self, chunk: Chunk) -> Verdict:
        """Decide the slots that follow those of the last call."""
        detector = self.detector
        reach = int(detector.window) - 1 + (detector._threshold_slots if chunk.noise_known else 0)
        first_new = chunk.average._place.first_slot if self.n_slots is None else self.n_slots
        n_slots = first_new + chunk.shape[-1]
        series, rows = _averaged(self._within(reach, chunk))
        if self.series is not None and chunk.shape[-1] < chunk.n_wanted + reach:
            series = self.series.followed_by(series)

        first_slot = n_slots - series.energies.shape[1]
        answer, self.chains = detector._answer_and_learn(
            series, chunk.n_wanted, first_slot, self.chains
        )
        self.series = series.last(reach).map(np.copy) if reach else None
        self.n_slots = n_slots
        self.unaveraged = None

        is_missing = np.isnan(series.energies[:, -chunk.n_wanted :])
        answer = answer._replace(score=np.where(is_missing, np.nan, answer.score))
        score, p_value, busy, two_states = answer.reshaped(*rows, chunk.n_wanted)
        doubt = detector._doubt(chunk, answer)
        return Verdict(score, p_value, busy=busy, two_states=two_states, doubt=doubt)

    def _within(self, reach: int, chunk: Chunk) -> Chunk:
        """The slots that have to be averaged. Messages are counted for the chunk's own."""
        energies = chunk.energies
        if self.unaveraged is not None:
            energies = np.concatenate([self.unaveraged, energies], axis=-1)
        n_new = chunk.shape[-1]
        n_used = min(chunk.n_wanted + reach, energies.shape[-1])
        if n_used == n_new:
            return chunk
        average = chunk.average.shifted(n_new - n_used, counted=n_new / n_used)
        true_busy = None if chunk.true_busy is None else chunk.true_busy[..., -n_used:]
        used = energies[..., -n_used:]
        return changed(chunk, energies=used, average=average, true_busy=true_busy)

    def _get_state(self) -> State:
        series = None
        if self.series is not None:
            energies, dof, *others = self.series
            series = energies, dof and tuple(dof), *others
        kept = {"series": series, "n_slots": self.n_slots, "chains": self.chains}
        return kept | {"past": self.unaveraged}

    def _set_state(self, state: State) -> None:
        if state.get("series") is not None:
            energies, dof, *others = state["series"]
            self.series = Windows(energies, dof and Dof(*dof), *others)
        self.n_slots = state.get("n_slots")
        self.chains = state.get("chains", {})
        self.unaveraged = state["past"]


def _averaged(chunk: Chunk) -> tuple[Windows, tuple[int, ...]]:
    """The rows that will be looked at, as ``(n_rows, n_slots)``, and the shape that they have."""
    is_complete = chunk._is_complete()
    dofs = _dofs(chunk, is_complete)  # first, so that they travel alongside
    average = chunk.narrow(chunk.average.compact(chunk.energies, complete=is_complete))
    chunk.average._mixing.wait()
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

"""Decisions on slots as they arrive."""

import threading
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cssense._base.checks import as_floats, check_count, check_linear, check_samples
from cssense._base.doubts import warn
from cssense._base.frames import labels_of, slots_last
from cssense._base.mistakes import warn_if_decibels, warn_if_transposed
from cssense._base.storing import VERSION, Stored, as_plain, current, from_plain
from cssense._base.types import AnyArray
from cssense.detectors import Verdict
from cssense.io import EnergyTable
from cssense.pipeline.engine import Engine, Progress
from cssense.pipeline.inputs import Slots, by_name, energy_slots
from cssense.pipeline.link_errors import spoiled_by_links
from cssense.pipeline.result import SensingResult
from cssense.pipeline.samples import SampleSource, sample_slots
from cssense.pipeline.states import engine_from, engine_state

_STORED = "n_sensors", "rows", "n_samples", "spare", "names", "warned_of"


class _State(NamedTuple):
    """All that an update changes. One assignment makes the update count."""

    progress: Progress
    n_sensors: int | None
    rows: tuple[int, ...] | None = None
    n_samples: int | None = None
    spare: AnyArray | None = None  # samples that do not yet fill a slot
    names: tuple[Hashable, ...] | None = None  # of the sensors in the first chunk that had any
    warned_of: frozenset[str] = frozenset()  # the codes of doubts


class Stream:
    """A running pipeline, from `DCSSPipeline.stream`. It can be pickled and carried on.

    Its decisions are those of `run` on all slots so far, however they are cut into chunks, and
    its memory is bounded. It warns, once, of a floor or a calibration that does not fit, and of
    what the detector leaves out. It does not warn of a channel with one level: look at
    `two_states`.

    An update happens whole or not at all, also under Ctrl-C: `n_slots` says which. Updates from
    several threads take turns.

    Examples
    --------
    >>> import cssense as cs
    >>> pipeline = cs.DCSSPipeline(None, cs.EnergyDetector(), noise=cs.NoiseFloor(12, 12))
    >>> stream = pipeline.stream(n_sensors=3)
    >>> stream.update([11.0, 14.0, 9.0]).busy
    array([False, False, False])
    >>> stream.update([25.0, 31.0, 19.0]).busy
    array([ True,  True,  True])
    """

    def __init__(self, engine: Engine, n_sensors: int | None) -> None:
        self._engine = engine
        self._state = _State(Progress(), n_sensors)
        self._lock = threading.RLock()

    def __getstate__(self) -> Stored:
        with self._lock:
            state = self._state
            return {
                "version": VERSION,
                "engine": engine_state(self._engine),
                "state": as_plain(state.progress.state),
                "n_slots": state.progress.n_slots,
                **{name: getattr(state, name) for name in _STORED},
            }

    def __setstate__(self, stored: Stored) -> None:
        stored = current(self, stored)
        Stream.__init__(self, engine_from(stored["engine"]), None)
        progress = Progress(from_plain(stored["state"]), stored["n_slots"])
        self._state = _State(progress, **{key: stored[key] for key in _STORED if key in stored})

    @property
    def n_slots(self) -> int:
        """The number of slots so far."""
        return self._state.progress.n_slots

    def update(self, chunk: ArrayLike | EnergyTable) -> SensingResult:
        """Decide on the next slots. The result has the shape of `chunk`.

        A chunk is ``(..., n_sensors, n_slots)``. A 1-D chunk is one slot of a stream with several
        sensors, and several slots of a stream with one. With channels, one slot is
        ``(n_channels, n_sensors)``. Named columns may come in any order. A chunk that is refused
        changes nothing.
        """
        with self._lock:
            engine = self._engine
            state = self._state
            if engine.needs_samples or state.spare is not None:
                raise ValueError(
                    "this stream needs samples, for its detector or to fill a slot that is begun: "
                    "call update_samples(samples, n_samples)"
                )
            if isinstance(chunk, EnergyTable):
                return self._update(energy_slots(chunk, engine.topology, engine.noise), state)
            slots = self._slots(chunk, engine)
            if state.rows is None:
                if state.n_sensors is None and slots.shape[-1] > 1:
                    warn_if_transposed("the energies", slots.given)
                warn_if_decibels("the energies", slots.values, engine.noise.mean)
            return self._update(slots, state)

    def update_samples(self, samples: ArrayLike, n_samples: int) -> SensingResult:
        """Decide on the slots that these samples complete, as `DCSSPipeline.run_samples` does.

        The samples are ``(n_total,)`` or ``(..., n_sensors, n_total)``, of any length. Those that
        do not fill a slot wait for the next call, so a result may have no slots.
        """
        array = check_samples("samples", samples)
        n_samples = check_count("n_samples", n_samples)
        with self._lock:
            engine = self._engine
            state = self._state
            leading = array.shape[:-1]
            if state.n_samples not in (None, n_samples):
                raise ValueError(
                    f"n_samples must stay {state.n_samples} in a stream, got {n_samples}"
                )
            rows = self._check_rows(leading or (1,), array.shape)
            if state.spare is not None:
                array = np.concatenate([state.spare.reshape(*leading, -1), array], axis=-1)
            n_spare = array.shape[-1] % n_samples
            spare = array[..., -n_spare:].copy() if n_spare else None
            state = state._replace(rows=rows, n_sensors=rows[-1], n_samples=n_samples, spare=spare)
            if array.shape[-1] >= n_samples:
                slots = sample_slots(
                    SampleSource.of(array), n_samples, engine.detector, engine.noise
                )
                return self._update(slots, state)
            nothing = np.empty((*rows, 0))
            verdict = Verdict(
                nothing, busy=nothing > 0, probability_busy=nothing, probability_busy_next=nothing
            )
            result = engine.result(verdict, Slots.of(nothing, (*leading, 0)))
            self._state = state
            return result

    def _slots(self, chunk: ArrayLike, engine: Engine) -> Slots:
        chunk, labels = slots_last("chunk", chunk, self._state.n_sensors)
        values = as_floats("chunk", chunk)
        n_sensors = self._state.n_sensors
        energies = check_linear("chunk", values if values.ndim else values[None])
        if energies.ndim == 2 and engine.n_channels is not None:
            energies = energies[..., None]
        elif energies.ndim == 1 and n_sensors == 1:
            energies = energies[None]
        elif energies.ndim == 1:
            if n_sensors is None and energies.size > 1:
                raise ValueError(
                    f"a chunk of shape {values.shape} may be one slot or one sensor: call "
                    "stream(n_sensors=...), or pass the shape (n_sensors, n_slots)"
                )
            energies = energies[:, None]
            labels = labels_of(chunk)
        return by_name(Slots.of(energies, values.shape), labels, engine.topology, engine.noise)

    def _update(self, slots: Slots, state: _State) -> SensingResult:
        rows = self._check_rows(slots.shape[:-1], slots.given)
        engine = self._engine
        if slots.labels is not None:
            calibration = engine.calibration
            slots = slots if calibration is None else calibration.arranged(slots)
            slots = slots.in_order(state.names)
        progress, verdict = engine.step(state.progress, slots)
        result = engine.result(verdict, slots, progress.n_messages)
        doubts = verdict._doubts(of_a_run=False)
        if not state.progress.n_slots:
            doubts += filter(None, [spoiled_by_links(engine, rows[-1], slots.n_samples)])
        warned_of = state.warned_of
        if doubts:
            doubts = [doubt for doubt in doubts if doubt.code not in warned_of]
            warned_of |= {doubt.code for doubt in doubts}
        names = state.names or slots.names
        self._state = _State(
            progress, rows[-1], rows, state.n_samples, state.spare, names, warned_of
        )
        for doubt in doubts:
            warn(doubt)
        return result

    def _check_rows(self, rows: tuple[int, ...], given: tuple[int, ...]) -> tuple[int, ...]:
        wanted = self._state.rows or (*rows[:-1], self._state.n_sensors or rows[-1])
        if rows != wanted:
            raise ValueError(
                f"chunk must have shape ({', '.join(map(str, wanted))}, any length), as this "
                f"stream has {wanted[-1]} sensors, got {given}"
            )
        return rows

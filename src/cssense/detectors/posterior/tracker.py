"""`PosteriorDetector` at work: fusing and filtering slots, and learning on a fixed schedule."""

import copy
import math
from typing import Any

import numpy as np

from cssense._base.results import changed
from cssense._base.types import AnyArray, FloatArray
from cssense.blind.fusion.sensors import SensorOptions, Sensors
from cssense.blind.robust import as_rows
from cssense.blind.series.online import Floor, Given, SeriesModel, Verdicts
from cssense.blind.series.settings import KNOWN_SLOTS
from cssense.blind.series.survey import SeriesOptions
from cssense.detectors.posterior import report
from cssense.detectors.posterior.memory import fields_of, set_fields, with_floor
from cssense.detectors.protocol import Chunk, Verdict
from cssense.detectors.states import PlainTracker, State
from cssense.network import Average

# The first refit comes after so many slots, and later ones at most so often in a memory.
FIRST_REFIT = 10
REFITS_PER_MEMORY = 3
# A whole noise floor gives a fair model from the start, so it needs a third of the early refits.
# Without one, an early model may be far off, and each refit shortens its time.
_SPARED_BY_A_FLOOR = 15, 22, 49, 73
# Raised with any change to what a tracker holds. A pickled one of another version learns again.
MODEL_VERSION = 5
# Raised whenever the scale of the scores changes, since a calibration then no longer fits them.
_SCORE_VERSION = 2
_STORED = ("n_slots", "joined", "refit_slot", "rows", "report", "contradiction", "notices")


class PosteriorTracker(PlainTracker):
    """It learns in slots that are fixed in advance, so no result depends on how the slots arrive.

    `past` are slots to learn from before the first ones that are decided.
    """

    sensors: Sensors
    series: SeriesModel

    def __init__(
        self, memory: int, options: SeriesOptions, screening: bool, past: FloatArray | None = None
    ) -> None:
        self.memory = memory
        self.options = options
        self.screening = screening
        self.past = past
        self.n_slots = 0  # that the network has gone through
        self.joined = 0  # the first of them that this radio took part in
        self.refit_slot = FIRST_REFIT
        self.contradiction: str | None = None
        self.notices: tuple[str, ...] = ()

    def __deepcopy__(self, memo: object) -> "PosteriorTracker":
        """No array is ever written to, so they may be shared."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        if self.n_slots:
            twin.sensors = copy.copy(self.sensors)
            twin.series = copy.copy(self.series)
        return twin

    def __getstate__(self) -> State:
        """For a user's tracker that holds this one."""
        wander_db, margin_db, *_ = self.options
        settings = {"memory": self.memory, "wander_db": wander_db, "margin_db": margin_db}
        return {**settings, "screening": self.screening, **self._get_state()}

    def __setstate__(self, state: State) -> None:
        options = SeriesOptions(state["wander_db"], state["margin_db"])
        PosteriorTracker.__init__(self, state["memory"], options, state["screening"])
        self._set_state(state)

    def update(self, chunk: Chunk) -> Verdict:
        """Decide the slots that follow those of the last call."""
        if not self.n_slots:
            self._begin(chunk)
        if self.past is not None:
            self._learn_again(chunk)
        if chunk.n_missed:
            return self._miss(chunk)
        found = Verdicts(*self._filter(chunk.energies, chunk.average, chunk.n_wanted))
        sensors = self.report
        doubt = None
        if chunk.noise_mean is not None:
            sensors = changed(sensors, noise_mean=sensors.noise_mean * chunk.noise_mean[..., 0])
        elif not _have_two_states(found.two_states):
            doubt = report.ONE_LEVEL
        return verdict_of(
            found,
            sensors=sensors,
            doubt=doubt,
            contradiction=self.contradiction,
            notices=self.notices,
            score_version=_SCORE_VERSION,
        )

    def _get_state(self) -> State:
        if not self.n_slots:
            return {"model_version": MODEL_VERSION, "past": self.past, "model": None}
        model = {name: getattr(self, name) for name in _STORED}
        model |= {"sensors": fields_of(self.sensors), "series": fields_of(self.series)}
        past = with_floor(self.sensors.energies, self.report, self.n_slots)
        return {"model_version": MODEL_VERSION, "past": past, "model": model}

    def _set_state(self, state: State) -> None:
        model = state["model"]
        if model is None or state["model_version"] != MODEL_VERSION:
            self.past = state["past"]
            return
        sensors = model["sensors"]
        self._make_parts(sensors["fault"].shape, model["rows"], SensorOptions(**sensors["options"]))
        set_fields(self.sensors, sensors)
        set_fields(self.series, model["series"])
        set_fields(self, {name: model[name] for name in _STORED})

    def _begin(self, chunk: Chunk) -> None:
        *trials, n_sensors, _ = chunk.shape
        options = SensorOptions(chunk.floor_given, chunk.dof, chunk.uncertainty_db, self.screening)
        # Sensors that hold the same averages share one series.
        rows = (*trials, 1 if chunk.average.is_exact else n_sensors)
        self._make_parts((*trials, n_sensors, 1), rows, options)

    def _make_parts(
        self, column: tuple[int, ...], rows: tuple[int, ...], options: SensorOptions
    ) -> None:
        self.rows = rows
        self.sensors = Sensors(column, self.memory, options)
        given = Given(options.mean, options.uncertainty_db, options.dof is not None)
        self.series = SeriesModel(math.prod(self.rows), self.memory, self.options, given)
        self.report = report.first_report(self.sensors)

    def _filter(self, energies: FloatArray, average: Average, n_wanted: int) -> FloatArray:
        """The fields of the series model's verdicts on the last `n_wanted` slots, stacked."""
        first = 0
        parts = []
        n_slots = energies.shape[-1]
        while first < n_slots:
            if self.n_slots == self.refit_slot:
                self._refit(average)
                self.refit_slot = self._next_refit(self.n_slots + 1)
            size = min(self.refit_slot - self.n_slots, n_slots - first)
            heard = self.sensors.fuse(energies[..., first : first + size], average.shifted(first))
            first += size
            roots = heard.roots.reshape(-1, size)
            variances = heard.variances.reshape(-1, size)
            parts.append(self.series.filter(roots, variances, n_wanted - (n_slots - first)))
            self.n_slots += size
        found = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)
        return found.reshape(-1, *self.rows, n_slots)[..., -n_wanted:]

    def _refit(self, average: Average) -> None:
        series = self.series
        column = self._column
        is_settled = self.sensors.is_settled.reshape(len(series.floor), -1).all(axis=1)
        is_refitted = column(series.review(is_asked=np.asarray(~is_settled)))
        busy = series.busy.reshape(*self.rows, -1)
        if self.n_slots - self.joined < min(KNOWN_SLOTS, self.joined):
            return  # Its labels may be wrong yet, and a wrong floor would disturb the others.
        if self.joined and not self.sensors.options.mean:
            series.floor = np.where(series.floor == Floor.GIVEN, Floor.UNKNOWN, series.floor)
        if self.n_slots != self._next_of_network(self.n_slots):
            return  # Floors change in the same slots at all radios.
        two_states = column(series.fit.two_states)
        is_given = column(series.floor == Floor.GIVEN)
        renewal = self.sensors.learn(busy, two_states, is_given, is_refitted)
        series.rescale(renewal.moved.reshape(-1, 1), renewal.is_obsolete.reshape(-1, 1))
        series.unlearn_floor(renewal.was_undithered.ravel())
        chain = (column(series.fit.model[name]) for name in ("alpha", "beta"))
        self.report = report.report_sensors(self.sensors, busy, two_states, *chain)
        if self.n_slots >= KNOWN_SLOTS:
            self.contradiction = report.find_contradiction(self.sensors, series)
        compares = average._mixing.reaches_mean and bool(is_refitted.any())
        self.notices = report.find_notices(self.sensors, series, self.notices, compares=compares)

    def _next_refit(self, earliest: int) -> int:
        """A radio that has just joined refits as often as a new network does."""
        of_network = self._next_of_network(earliest)
        own = self._next_of_network(earliest - self.joined)
        is_new = own < self.memory / REFITS_PER_MEMORY
        return min(of_network, self.joined + own) if is_new else of_network

    def _next_of_network(self, earliest: int) -> int:
        slot = next_refit(earliest, self.memory)
        options = self.sensors.options
        while slot in _SPARED_BY_A_FLOOR and options.mean and options.dof is not None:
            slot = next_refit(slot + 1, self.memory)
        return slot

    def _column(self, values: AnyArray) -> AnyArray:
        return values.reshape(*self.rows, 1)

    def _learn_again(self, chunk: Chunk) -> None:
        """Go through `past`. A radio does so alone, as it can send nothing again."""
        past = self.past
        self.past = None
        average = chunk.average
        assert past is not None
        silent = average.shifted(-past.shape[-1], counted=0)
        self._filter(past, Average() if average.is_local else silent, 1)
        self.n_slots = self.sensors.n_slots = average._place.first_slot
        self.refit_slot = self._next_refit(self.n_slots)

    def _miss(self, chunk: Chunk) -> Verdict:
        """Fall in with the network's schedule, with a gap in the memory."""
        nothing = np.full((*chunk.shape[:-1], min(chunk.n_missed, KNOWN_SLOTS)), np.nan)
        if self.n_slots < FIRST_REFIT:
            self.joined = self.n_slots + chunk.n_missed
            # The others have put their floors at 1, which serves until it has seen for itself.
            self.series.floor = np.full_like(self.series.floor, Floor.GIVEN)
        self.sensors.n_slots += chunk.n_missed - nothing.shape[-1]
        heard = self.sensors.fuse(nothing, Average())
        self.series.filter(as_rows(heard.roots), as_rows(heard.variances))
        self.n_slots += chunk.n_missed
        self.refit_slot = self._next_refit(self.n_slots)
        return Verdict(chunk.energies)


def verdict_of(found: Verdicts, **more: Any) -> Verdict:
    """From those of the series model."""
    score, p_value, busy, busy_next, two_states = found
    return Verdict(
        score,
        p_value,
        two_states=two_states > 0,
        probability_busy=busy,
        probability_busy_next=busy_next,
        **more,
    )


def _have_two_states(two_states: FloatArray) -> bool:
    """Whether all series have them in some slot."""
    return np.count_nonzero(two_states) == two_states.size or bool(two_states.any(axis=-1).all())


def next_refit(earliest: int, memory: int) -> int:
    """Each wait is half of the time so far, until that is a share of the memory.

    Examples
    --------
    >>> [next_refit(slot, 1000) for slot in (0, 11, 823, 824)]
    [10, 15, 823, 1157]
    """
    longest = -(-memory // REFITS_PER_MEMORY)
    slot = FIRST_REFIT
    while slot < min(earliest, 2 * longest):
        slot += slot // 2
    return slot + max(-((slot - earliest) // longest), 0) * longest

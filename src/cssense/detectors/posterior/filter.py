"""`PosteriorDetector` at work: fusing and filtering slots, and learning on a fixed schedule."""

import math
from typing import Any, NamedTuple

import numpy as np

from cssense._base.doubts import Doubt
from cssense._base.results import changed
from cssense._base.storing import record
from cssense._base.types import AnyArray, BoolArray, FloatArray
from cssense.blind.fusion.sensors import SensorOptions, Sensors
from cssense.blind.robust import as_rows
from cssense.blind.series.model import DB_PER_ROOT
from cssense.blind.series.refit import Floor, Given
from cssense.blind.series.settings import KNOWN_SLOTS
from cssense.blind.series.survey import SeriesOptions
from cssense.blind.series.tracking import SeriesModel, Verdicts
from cssense.detectors.posterior import report
from cssense.detectors.protocol import Chunk, SensorReport, Verdict
from cssense.network import Average

# The first refit comes after so many slots, and later ones at most so often in a memory.
FIRST_REFIT = 10
REFITS_PER_MEMORY = 3
# A whole noise floor gives a fair model from the start, so it needs a third of the early refits.
# Without one, an early model may be far off, and each refit shortens its time.
_SPARED_BY_A_FLOOR = 15, 22, 49, 73
# Raised whenever the scale of the scores changes, since a calibration then no longer fits them.
_SCORE_VERSION = 2


@record
class Posterior(NamedTuple):
    """The default detector's state."""

    sensors: Sensors
    series: SeriesModel
    rows: tuple[int, ...]  # of the series: sensors that hold the same averages share one
    report: SensorReport
    joined: int = 0  # the first of the network's slots that this radio took part in
    refit_slot: int = FIRST_REFIT
    contradiction: Doubt | None = None
    notices: tuple[Doubt, ...] = ()

    @property
    def n_slots(self) -> int:
        """Those that the network has gone through."""
        return self.sensors.n_slots

    def scheduled(self, earliest: int) -> "Posterior":
        """With its next refit. A radio that has just joined refits as often as a new network."""
        of_network = self.next_of_network(earliest)
        own = self.next_of_network(earliest - self.joined)
        is_new = own < self.series.memory / REFITS_PER_MEMORY
        return self._replace(
            refit_slot=min(of_network, self.joined + own) if is_new else of_network
        )

    def next_of_network(self, earliest: int) -> int:
        """The next slot in which all sensors learn."""
        memory = self.series.memory
        options = self.sensors.options
        slot = next_refit(earliest, memory)
        while slot in _SPARED_BY_A_FLOOR and options.mean and options.dof is not None:
            slot = next_refit(slot + 1, memory)
        return slot


class PosteriorFilter(NamedTuple):
    """It learns in slots that are fixed in advance, so no result depends on how slots arrive."""

    memory: int
    options: SeriesOptions
    screening: bool

    def init(self, chunk: Chunk) -> Posterior:
        """What is known before any slot."""
        *trials, n_sensors, _ = chunk.shape
        rows = (*trials, 1 if chunk.average.is_exact else n_sensors)
        told = SensorOptions(
            chunk.floor_given,
            chunk.dof,
            chunk.uncertainty_db,
            self.screening,
            reach_db=self.options.reach_db,
        )
        given = Given(chunk.floor_given, chunk.uncertainty_db, chunk.dof is not None)
        sensors = Sensors.at_first((*trials, n_sensors, 1), math.prod(rows), self.memory, told)
        series = SeriesModel.at_first(math.prod(rows), self.memory, self.options, given)
        return Posterior(sensors, series, rows, report.first_report(sensors))

    def step(self, state: Posterior, chunk: Chunk) -> tuple[Posterior, Verdict]:
        """Decide the next slots."""
        if chunk.n_missed:
            return _after_missing(state, chunk), Verdict(chunk.energies)
        state, found, not_idle = _filter(state, chunk.energies, chunk.average, chunk.n_wanted)
        sensors = state.report
        doubt = None
        if chunk.noise_mean is not None:
            sensors = changed(sensors, noise_mean=sensors.noise_mean * chunk.noise_mean[..., 0])
        elif not _have_two_states(found.two_states):
            doubt = report.ONE_LEVEL
        return state, verdict_of(
            found,
            not_idle=not_idle,
            sensors=sensors,
            doubt=doubt,
            contradiction=state.contradiction,
            notices=state.notices,
            score_version=_SCORE_VERSION,
        )


def _filter(
    state: Posterior, energies: FloatArray, average: Average, n_wanted: int
) -> tuple[Posterior, Verdicts, BoolArray]:
    """The series model's verdicts on the last `n_wanted` slots."""
    first = 0
    parts = []
    barred = []
    n_slots = energies.shape[-1]
    while first < n_slots:
        slot = state.sensors.n_slots
        if slot == state.refit_slot:
            state = _refitted(state, average).scheduled(slot + 1)
        size = min(state.refit_slot - slot, n_slots - first)
        part = energies[..., first : first + size]
        sensors, (heard, is_common, is_plain, is_unknown) = state.sensors.fuse(
            part, average.shifted(first)
        )
        first += size
        roots = heard.roots.reshape(-1, size)
        variances = heard.variances.reshape(-1, size)
        series, found = state.series.filter(
            roots, variances, heard.plain.reshape(-1, size), is_common, n_wanted - (n_slots - first)
        )
        state = Posterior(sensors, series, *state[2:])
        parts.append(found)
        barred.append(is_plain | is_unknown)
    found = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)
    is_barred = barred[0] if len(parts) == 1 else np.concatenate(barred, axis=-1)
    return (
        state,
        Verdicts(*found.reshape(-1, *state.rows, n_slots)[..., -n_wanted:]),
        is_barred[..., -n_wanted:],
    )


def _refitted(state: Posterior, average: Average) -> Posterior:
    """The series learn, and then the sensors if it is the network's time for that."""
    is_settled = state.sensors.is_settled.reshape(math.prod(state.rows), -1).all(axis=1)
    series = state.series
    if (are_stale := series.reviewed_falls()[2]).any():
        state = state._replace(sensors=state.sensors.forgetting(are_stale.reshape(*state.rows, -1)))
    series, is_refitted = series.review(np.asarray(~is_settled), state.sensors.hints)
    if state.n_slots - state.joined < min(KNOWN_SLOTS, state.joined):
        # Its labels may be wrong yet, and a wrong floor would disturb the others.
        return state._replace(series=series)
    if state.joined and not state.sensors.options.mean:
        series = series.with_floor(series.learnt.floor == Floor.GIVEN, Floor.UNKNOWN)
    state = state._replace(series=series)
    if state.n_slots != state.next_of_network(state.n_slots):
        return state  # Floors change in the same slots at all radios.
    compares = average._mixing.reaches_mean and bool(is_refitted.any())
    return _with_doubts(_sensors_refitted(state, is_refitted), compares=compares)


def _sensors_refitted(state: Posterior, is_refitted: AnyArray) -> Posterior:
    def column(values: AnyArray) -> AnyArray:
        return values.reshape(*state.rows, 1)

    learnt = state.series.learnt
    busy = state.series.busy.reshape(*state.rows, -1)
    two_states = column(learnt.fit.two_states)
    is_given = column(learnt.floor == Floor.GIVEN)
    sensors, renewal = state.sensors.learn(
        busy, column(state.series.switches), is_given, column(is_refitted)
    )
    series = state.series.rescaled(renewal.moved.reshape(-1, 1), renewal.is_obsolete.reshape(-1, 1))
    may_be_a_step = renewal.was_undithered.ravel() & (learnt.floor == Floor.LEARNT)
    series = series.with_floor(may_be_a_step, Floor.UNKNOWN)
    # A model whose noise is one step of the scale would take the dither for a signal.
    new_noise = DB_PER_ROOT * renewal.new_dither.ravel()
    series = series.without_model(learnt.fit.model["noise"] < new_noise)
    chain = (column(learnt.fit.model[name]) for name in ("alpha", "beta"))
    found = report.report_sensors(sensors, busy, two_states, *chain)
    return state._replace(sensors=sensors, series=series, report=found)


def _with_doubts(state: Posterior, *, compares: bool) -> Posterior:
    sensors, series, *_ = state
    if state.n_slots >= KNOWN_SLOTS:
        state = state._replace(contradiction=report.find_contradiction(sensors, series))
    notices = report.find_notices(sensors, series, state.notices, compares=compares)
    return state._replace(notices=notices)


def _after_missing(state: Posterior, chunk: Chunk) -> Posterior:
    """Fall in with the network's schedule, with a gap in the memory."""
    n_slots = state.n_slots + chunk.n_missed
    if state.n_slots < FIRST_REFIT:
        # The others have put their floors at 1, which serves until it has seen for itself.
        state = state._replace(joined=n_slots, series=state.series.with_floor(True, Floor.GIVEN))
    gap = np.full((*chunk.shape[:-1], min(chunk.n_missed, KNOWN_SLOTS)), np.nan)
    sensors = changed(state.sensors, n_slots=n_slots - gap.shape[-1])
    sensors, (heard, is_common, *_) = sensors.fuse(gap, Average())
    series, _ = state.series.filter(
        as_rows(heard.roots), as_rows(heard.variances), as_rows(heard.plain), is_common
    )
    return state._replace(sensors=sensors, series=series).scheduled(n_slots)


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

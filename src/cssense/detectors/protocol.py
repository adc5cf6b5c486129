"""What passes between a pipeline and a detector. A run is a stream with a single chunk."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Protocol

import numpy as np

from cssense._base.doubts import Doubt
from cssense._base.results import ShortRepr, changed
from cssense._base.types import AnyArray, BoolArray, FloatArray, IntArray
from cssense.detectors.tails import SAME_DOF
from cssense.network.average import Average


@dataclass(frozen=True, eq=False, repr=False)
class Chunk(ShortRepr):
    """Consecutive slots, with all that a detector may know about them.

    Attributes
    ----------
    energies : (..., n_sensors, n_slots)
        Divided by `noise_mean`, if that is given. For a detector that measures samples, they are
        what its `measure` returned.
    average
        The only way to learn about other sensors.
    n_wanted
        Only this many slots at the end will be looked at. The others may be left out of a verdict.
    pfa
        The false-alarm probability to aim at.
    noise_mean, dof : (n_sensors, 1)
        What the pipeline's `NoiseFloor` gives, and else ``None``. A floor for each of several
        channels has that axis in front.
    uncertainty_db
        Of `noise_mean`.
    true_busy : (..., 1, n_slots)
        The true states, if the caller has them.
    sensor
        If not ``None``, only this row will be looked at, or one for each trial. See `narrow`.
    at_fusion_centre
        Whether the pipeline has no network, so that one place holds all rows.
    n_samples, complex_samples
        What a slot held, if the pipeline was given samples.
    n_feature_axes
        Axes that `measure` put after that of the slots.
    n_missed
        Not 0 where a `Sensor` finds that the network has gone through so many slots without it.
        This chunk then stands for those: it holds NaN, and `average` reaches nobody.
    """

    energies: AnyArray
    average: Average = field(repr=False)
    n_wanted: int
    _: KW_ONLY
    pfa: float = 0.01
    noise_mean: FloatArray | None = None
    dof: FloatArray | None = None
    uncertainty_db: float = 0.0
    true_busy: BoolArray | None = None
    sensor: int | IntArray | None = None
    at_fusion_centre: bool = False
    n_samples: int | None = None
    complex_samples: bool = False
    n_feature_axes: int = 0
    n_missed: int = 0

    @property
    def shape(self) -> tuple[int, ...]:
        """``(..., n_sensors, n_slots)``."""
        return self.energies.shape[: -self.n_feature_axes or None]

    @property
    def n_sensors(self) -> int:
        """The size of the network. A `Sensor` has one row only, and must have been told it."""
        return self.average._mixing.n_sensors(self.shape[-2])

    def own(self, column: AnyArray) -> AnyArray:
        """The chunk's rows of a parameter ``(..., n_sensors, 1)``: all, but one in a `Sensor`."""
        return self.average._mixing.own(column)

    @property
    def floor_given(self) -> bool:
        """Whether an idle energy has the mean 1."""
        return self.noise_mean is not None

    @property
    def noise_known(self) -> bool:
        """Whether the whole law of an idle energy is given."""
        return self.floor_given and self.dof is not None

    def narrow(self, rows: AnyArray) -> AnyArray:
        """Only the row that will be looked at, which is all that a verdict needs."""
        if self.sensor is None or rows.shape[-2] == 1:
            return rows
        if isinstance(self.sensor, int):
            return rows[..., self.sensor : self.sensor + 1, :]
        by_trial = np.broadcast_to(rows, (len(self.sensor), *rows.shape[-2:]))
        return np.take_along_axis(by_trial, self.sensor[:, None, None], axis=1)

    def average_dof(self, order: int = 2) -> FloatArray | None:
        """The degrees of freedom that match a moment of each averaged idle energy.

        With unequal weights the average is not quite chi-square, and the orders differ.
        """
        if self.dof is None:
            return None
        mixing = self.average._mixing
        if mixing.is_local and order in (2, 3):
            return self._dof_of_a_radio(order)
        if not self._is_complete():
            return self._matching_dof(self._dof_where_present(), order)
        if order in (2, 3):
            return self._steady_dofs()[order - 2].copy()
        return self._matching_dof(self.dof, order)

    def _is_complete(self) -> bool:
        """Whether every sensor has a value in every slot, and the same weights in each."""
        return self.average._mixing.is_steady and not np.count_nonzero(np.isnan(self.energies))

    def _steady_dofs(self) -> tuple[FloatArray, FloatArray]:
        """`average_dof` of the orders 2 and 3 for a complete chunk, found once for a stream.

        If the average is chi-square, both are the same array.
        """
        assert self.dof is not None
        mixing = self.average._mixing
        last = mixing.last_dof
        if last is None or not (last[0] is self.dof or np.array_equal(last[0], self.dof)):
            second, third = (self._matching_dof(self.dof, order) for order in (2, 3))
            is_chi_square = np.allclose(second, third, rtol=SAME_DOF, atol=0)
            last = mixing.last_dof = self.dof, second, second if is_chi_square else third
        return last[1:]

    def _dof_where_present(self) -> FloatArray:
        missing = np.isnan(self.energies).reshape(*self.shape, -1).any(axis=-1)
        return np.where(missing, np.nan, np.asarray(self.dof))

    def _dof_of_a_radio(self, order: int) -> FloatArray:
        """The orders 2 and 3 share their values, which keeps a message short."""
        mixing = self.average._mixing
        if mixing.last_dof is None or mixing.last_dof[0] is not self.energies:
            inverse = 1 / self._dof_where_present()
            second, third = self.average.alongside()._cumulants_with_squares(inverse)
            mixing.last_dof = self.energies, 1 / second, third**-0.5
        return mixing.last_dof[1:][order - 2].copy()

    def _matching_dof(self, dof: FloatArray, order: int) -> FloatArray:
        cumulant: FloatArray = np.abs(
            self.average.alongside().cumulant(dof ** (1.0 - order), order)
        )
        return cumulant ** (1 / (1 - order))


@dataclass(frozen=True, eq=False, repr=False)
class SensorReport(ShortRepr):
    """What `PosteriorDetector` has learnt by the last slot. Each array is ``(..., n_sensors)``.

    Attributes
    ----------
    noise_mean, dof
        Each sensor's floor, as in `NoiseFloor`. NaN before it has enough values.
    snr_db
        Its busy level over that floor, per sample. NaN while there is one state only.
    alpha, beta
        The chain as this sensor sees it. NaN while there is one state only.
    trusted
        False for a sensor that is left out.
    fault
        Why: ``"stuck"``, ``"inverted"``, ``"unrelated"`` (it hears something that the others do
        not) or ``"outliers"`` (spikes or rare bursts of its own). Empty for a trusted sensor.
    """

    noise_mean: FloatArray
    dof: FloatArray
    snr_db: FloatArray
    alpha: FloatArray
    beta: FloatArray
    trusted: BoolArray
    fault: AnyArray


@dataclass(frozen=True, eq=False, repr=False)
class Verdict(ShortRepr):
    """A detector's answer to a `Chunk`. The pipeline makes a `SensingResult` of it.

    Each array is ``(..., n_sensors, n_slots)``. One row stands for all sensors, and the chunk's
    last `n_wanted` slots are enough.

    Attributes
    ----------
    score
        Larger for busier. NaN is no decision.
    p_value
        The probability of a score as high on an idle slot.
    busy
        From a detector that decides without a p-value. With neither, it needs a calibration.
    not_idle
        Where a slot that is not busy gets no decision, whatever the threshold is.
    two_states, probability_busy, probability_busy_next, sensors
        As in `SensingResult`.
    doubt
        A warning for the caller of `run`.
    contradiction
        A warning that data and settings do not fit. A stream gives it too, once.
    notices
        Warnings of what the detector has left out, such as a sensor. A stream gives each once.
    score_version
        Raise it when the scale of the scores changes: a calibration fits one version only.
    """

    score: FloatArray
    p_value: FloatArray | None = None
    _: KW_ONLY
    busy: BoolArray | None = None
    not_idle: BoolArray | None = None
    two_states: BoolArray | None = None
    probability_busy: FloatArray | None = None
    probability_busy_next: FloatArray | None = None
    sensors: SensorReport | None = None
    doubt: str | None = None
    contradiction: str | None = None
    notices: tuple[str, ...] = ()
    score_version: int = 0

    def _doubts(self, *, of_a_run: bool) -> list[Doubt]:
        """Those for the caller of `run`, or else for a stream or a radio, which gives each once."""
        first = self.contradiction or (self.doubt if of_a_run else None)
        doubts = [_as_doubt(first, "contradiction")] if first else []
        return [*doubts, *map(_as_doubt, self.notices, self.notices)]


def _as_doubt(text: str, code: str) -> Doubt:
    return text if isinstance(text, Doubt) else Doubt(code, text)


# The fields of a verdict that have a value for each slot, with their types.
SLOT_FIELDS = {
    "score": np.float64,
    "p_value": np.float64,
    "busy": np.bool_,
    "two_states": np.bool_,
    "probability_busy": np.float64,
    "probability_busy_next": np.float64,
    "not_idle": np.bool_,
}


class Tracker(Protocol):
    """A detector at work: any object that keeps what it needs from one chunk for the next."""

    def update(self, chunk: Chunk) -> Verdict:
        """Decide the slots that follow those of the last call."""


def checked_verdict(verdict: object, chunk: Chunk, name: str) -> Verdict:
    """The verdict that something of this `name` returned, on the wanted slots only."""
    if not isinstance(verdict, Verdict):
        raise TypeError(f"{name} must return a Verdict, got {verdict!r:.80}")
    shape = chunk.shape
    wanted_shapes = (*shape[:-2], 1, chunk.n_wanted), (*shape[:-1], chunk.n_wanted)
    converted: dict[str, AnyArray] = {}
    for key, kind in SLOT_FIELDS.items():
        if (values := getattr(verdict, key)) is None:
            continue
        if (
            type(values) is np.ndarray
            and values.shape in wanted_shapes
            and values.dtype.type is kind
        ):
            continue
        if np.iscomplexobj(values):
            raise TypeError(f"{name} must return a real {key}, got complex numbers")
        if np.shape(values) not in (*wanted_shapes, shape, (*shape[:-2], 1, shape[-1])):
            raise ValueError(f"{name} must return a {key} of shape {shape}, got {np.shape(values)}")
        converted[key] = np.asarray(values, kind)[..., -chunk.n_wanted :]
    return changed(verdict, **converted) if converted else verdict


def required_dof(chunk: Chunk, detector_name: str) -> FloatArray:
    """The degrees of freedom, for a detector that must be given the whole noise floor."""
    if chunk.dof is None or not chunk.floor_given:
        raise ValueError(f"{detector_name} needs noise=NoiseFloor(mean, dof), got less")
    return chunk.dof

"""What `PosteriorDetector` tells of its sensors, and what it warns of."""

import numpy as np

from cssense._base.doubts import Doubt
from cssense._base.types import BoolArray, FloatArray
from cssense.blind.fusion.noise import dof_of, mean_root, spread_of
from cssense.blind.fusion.screening import FAULTS, SOUND
from cssense.blind.fusion.sensors import Sensors
from cssense.blind.robust import weighted_mean
from cssense.blind.series.refit import Floor
from cssense.blind.series.settings import FAR, FEW_VALUES, KNOWN_SLOTS
from cssense.blind.series.tracking import SeriesModel
from cssense.detectors.protocol import SensorReport

ONE_LEVEL = Doubt(
    "one level",
    "only one level was seen, and it was taken for the floor, as was any small rise that stayed",
    see="two_states",
)
NEVER_IDLE = Doubt(
    "contradiction",
    "the energies have not been down at the given noise floor: either the channel is always busy, "
    "or the floor is too low",
)
OTHER_FLOOR = Doubt(
    "contradiction",
    "the idle slots contradict the given noise floor, so another is in use; correct it, give it an "
    "uncertainty_db, or leave it out",
    see="sensors",
)
SILENCED = Doubt(
    "silenced",
    "sensors were silenced, as they contradict a signal that others hear; in Python, "
    "screening=False keeps them",
    "screening",
    see="distrusted",
)
DIFFERENT_USERS = Doubt(
    "different users",
    "the sensors clearly hear different users, but full consensus gives them all one answer; "
    "LocalDetector decides for each sensor's own place",
)
# What was given is called wrong only beyond these: the mean in deviations, the spread as a share.
_MEAN_TOLERANCE = 0.5
_SPREAD_TOLERANCE = 0.15


def first_report(sensors: Sensors) -> SensorReport:
    """What is known before any slot."""
    unknown = np.full(sensors.floor.shape, np.nan)
    return _report(sensors, unknown, unknown, unknown)


def report_sensors(
    sensors: Sensors, busy: FloatArray, two_states: BoolArray, alpha: FloatArray, beta: FloatArray
) -> SensorReport:
    """What is known after a refit that found the remembered slots `busy`."""
    known = np.where(two_states, 1, np.full(sensors.floor.shape, np.nan))
    return _report(
        sensors, known * weighted_mean(sensors.energies, busy), known * alpha, known * beta
    )


def _report(
    sensors: Sensors, level: FloatArray, alpha: FloatArray, beta: FloatArray
) -> SensorReport:
    options = sensors.options
    idle = sensors.idle
    is_measured = idle.n_slots > 0
    spread = np.maximum(idle.spread, 1e-9)
    dof = dof_of(spread)
    if options.dof is not None:
        is_other = _has_other_spread(sensors, options.dof)
        dof = np.where(is_other, dof, options.dof)
        spread = np.where(is_other, spread, spread_of(options.dof))
    mean = np.where(
        is_measured, (idle.mean / mean_root(spread)) ** 3, 1 if options.mean else np.nan
    )
    snr_db = 10 * np.log10(np.maximum(level / mean - 1, 1e-6))
    fault = sensors.profile.fault[..., 0]
    return SensorReport(
        noise_mean=mean[..., 0],
        dof=dof[..., 0],
        snr_db=snr_db[..., 0],
        alpha=alpha[..., 0],
        beta=beta[..., 0],
        trusted=fault == SOUND,
        fault=np.array(FAULTS)[fault],
    )


def find_contradiction(sensors: Sensors, series: SeriesModel) -> Doubt | None:
    """How the remembered slots go against the given floor, if they do."""
    options = sensors.options
    idle = sensors.idle
    is_off = np.zeros(sensors.floor.shape, bool)
    if (
        options.dof is not None and not series.options.margin_db
    ):  # Idle slots may then hold signals.
        is_off |= _has_other_spread(sensors, options.dof)
    if options.mean:
        has_values = np.count_nonzero(~np.isnan(sensors.energies), axis=-1) >= KNOWN_SLOTS
        if (has_values.any(axis=-1) & (idle.n_slots == 0).all(axis=(-2, -1))).any():
            return NEVER_IDLE
        allowed = (_MEAN_TOLERANCE + _chance(sensors)) * idle.spread * idle.mean
        allowed += sensors.floor * (10 ** ((series.options.margin_db or 0) / 30) - 1)
        is_off |= np.abs(idle.mean - sensors.floor) > allowed
        is_off |= (series.learnt.floor != Floor.GIVEN).any()
    return OTHER_FLOOR if (is_off & (sensors.profile.fault == SOUND)).any() else None


def find_notices(
    sensors: Sensors, series: SeriesModel, earlier: tuple[Doubt, ...], *, compares: bool
) -> tuple[Doubt, ...]:
    """What has been left out so far: sensors, a signal within the margin, or the places.

    The places are looked at if it `compares` the sensors, which all get one answer.
    """
    found = {SILENCED: (sensors.profile.fault != SOUND).any()}
    is_open = compares and DIFFERENT_USERS not in earlier
    found[DIFFERENT_USERS] = is_open and sensors.hear_different_users()
    return tuple(notice for notice, holds in found.items() if holds or notice in earlier)


def _has_other_spread(sensors: Sensors, dof: FloatArray) -> BoolArray:
    """Clearly more than `dof` gives even without a signal or a wander, or less even with them."""
    idle = sensors.idle
    given = spread_of(dof)
    tolerance = np.exp(-_SPREAD_TOLERANCE - _chance(sensors))
    return np.asarray((idle.noise * tolerance > given) | (idle.spread < tolerance * given))


def _chance(sensors: Sensors) -> FloatArray:
    """More than chance ever moves a measured mean or deviation, in deviations."""
    n_slots = sensors.idle.n_slots - 2 * FEW_VALUES  # so few say next to nothing
    return np.asarray(FAR / np.sqrt(np.maximum(n_slots, 1e-9)))

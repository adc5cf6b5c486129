"""The two parts with hindsight: learning from a whole recording, and smoothing over it."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from cssense._base.types import BoolArray, FloatArray, IntArray
from cssense.blind.fusion.message import MOST_FLOORS
from cssense.blind.fusion.sensors import SensorOptions, Sensors
from cssense.blind.fusion.settings import CALM_SLOTS
from cssense.blind.robust import filled, kept_through, quantiles
from cssense.blind.series.fit import Fit, fit
from cssense.blind.series.model import DB_PER_ROOT
from cssense.blind.series.passes import smooth
from cssense.blind.series.settings import MIN_CLEAR_SHARE
from cssense.blind.series.starts import Freedom
from cssense.blind.series.survey import SeriesOptions, Survey, survey, without_held
from cssense.network import Average

# A whole recording can tell a rarer floor than a memory can, also one of zeros.
IDLE_SHARE = 0.01
ZERO_SHARE = 0.1
# At least so many of the quietest slots are tried as the floor. Fewer give no deviation.
LOWEST_SLOTS = 20
# The weights and the model are fitted in turn so often, or until no sensor's share moves this far.
MAX_ROUNDS = 4
SETTLED = 0.01
# A plain slot is busy if noise gives as much in under this share of the slots.
PLAIN_CHANCE = 1e-6
# A longer recording is learnt from so many stretches of so many slots, which bounds the time.
EXCERPT_STRETCHES = 24
STRETCH_SLOTS = 1000


class Hindsight(NamedTuple):
    """What the model makes of a recording."""

    busy: FloatArray  # P(busy | all slots); NaN for a slot that has no value
    is_plain: BoolArray  # beyond chance, at a sensor that takes part
    not_idle: BoolArray  # Some sensor's reading is plain, be it a stranger's.
    heights: FloatArray  # in dB over the floor
    noise_db: float
    rates: tuple[float, float] | None  # alpha and beta, if the signal is too weak to count them


def look_back(energies: FloatArray, wander_db: float, margin_db: float | None) -> Hindsight:
    """Learn from ``(n_sensors, n_slots)`` energies, and smooth over them."""
    options = SeriesOptions(wander_db, margin_db, IDLE_SHARE, is_hindsight=True)
    sensors, found, best, usual_variance = _learn(energies, _excerpt(energies), options)
    _, (heard, _, is_plain, _) = sensors.fuse(energies, Average())
    model = best.model
    if not best.is_weak[0]:  # No burst is still to come.
        model["margin"] = np.inf
    fresh = without_held(heard.roots)
    seen = smooth(found.series(fresh, heard.variances / usual_variance), model)

    roots = heard.roots[0]
    slots = seen.slots[0]
    sums = seen.sums[0]
    busy = kept_through(slots["busy"], np.isnan(fresh[0]))  # A held reading keeps its label.
    is_sure = heard.plain[0] < PLAIN_CHANCE
    # Without a second state, rare ones are the tail of a skewed noise.
    is_sure &= best.two_states[0] | (is_sure.mean() > MIN_CLEAR_SHARE)
    floor = found.reference[0] * (1 + slots["floor"] / DB_PER_ROOT)
    alpha = sums["n_falls"] / max(sums["n_from_busy"], 1)
    beta = sums["n_rises"] / max(sums["n_from_idle"], 1)
    return Hindsight(
        busy=np.where(np.isnan(roots), np.nan, busy),
        is_plain=is_sure,
        not_idle=np.asarray(is_plain.any(axis=0)),
        heights=DB_PER_ROOT * np.log(np.maximum(roots / floor, 1 / MOST_FLOORS)),
        noise_db=float(model["noise"][0]),
        rates=(alpha, beta) if best.is_weak[0] else None,
    )


def _learn(
    energies: FloatArray, slots: IntArray, options: SeriesOptions
) -> tuple[Sensors, Survey, Fit, float]:
    """The sensors and the model learn from these `slots` in turn. Also gives the usual variance."""
    no = np.array(False)
    rare_floor = SensorOptions(least_idle=IDLE_SHARE, least_zeros=ZERO_SHARE)
    sensors = Sensors.at_first((len(energies), 1), 1, len(slots), rare_floor)
    is_whole = len(slots) == energies.shape[1]
    excerpt = energies if is_whole else energies[:, slots]
    # A rare floor shows only from below: after all slots, the quietest alone are taken for idle.
    for share in (1, max(2 * IDLE_SHARE, min(LOWEST_SLOTS / len(slots), 0.5))):
        sensors, (heard, *_) = sensors.rewound().fuse(excerpt, Average())
        busy = heard.roots > quantiles(heard.roots, [share])
        sensors, _ = sensors.learn(busy.astype(float), switches=no, is_given=no, is_refitted=~no)

    # Where stretches are joined, all sensors jump.
    is_seam = ndimage.maximum_filter1d(np.diff(slots, prepend=0) > 1, 2 * CALM_SLOTS + 1)
    last = None
    for n_rounds in range(1, MAX_ROUNDS + 1):
        sensors, (heard, is_common, *_) = sensors.rewound().fuse(excerpt, Average())
        hints = sensors.hints
        have_jumped = (is_common & ~is_seam).any(axis=1) | (hints.have_jumped & is_whole)
        roots = without_held(heard.roots)
        usual_variance = np.nan_to_num(quantiles(heard.variances, [0.5]).item(), nan=1)
        found = survey(roots, options)
        series = found.series(roots, heard.variances / usual_variance)
        best = fit(
            series,
            found,
            found.blank_models(),
            options,
            Freedom(~have_jumped, ~no, hints.is_rounded),
            last,
        )
        if n_rounds == MAX_ROUNDS:
            break
        last = best.with_weak, smooth(series, best.with_weak).slots["busy"]
        smoothed = smooth(series, best.model).slots["busy"]
        renewed, _ = sensors.learn(smoothed, switches=no, is_given=no, is_refitted=~no)
        if n_rounds > 1 and _is_settled(sensors, renewed):
            break
        sensors = renewed
    return sensors.rewound(), found, best, usual_variance


def _is_settled(old: Sensors, new: Sensors) -> bool:
    is_suspect = old.profile.agreement.is_suspect, new.profile.agreement.is_suspect
    return bool(np.abs(_shares(new) - _shares(old)).max() < SETTLED and np.array_equal(*is_suspect))


def _shares(sensors: Sensors) -> FloatArray:
    return np.asarray(sensors.weight / sensors.weight.sum())


def _excerpt(energies: FloatArray) -> IntArray:
    """The slots to learn from: of a long recording, stretches from its quietest to its loudest."""
    size = STRETCH_SLOTS
    n_stretches = energies.shape[1] // STRETCH_SLOTS
    if n_stretches <= EXCERPT_STRETCHES:
        return np.arange(energies.shape[1])
    starts = size * np.arange(n_stretches)
    ranks = np.linspace(0, n_stretches - 1, EXCERPT_STRETCHES // 2).astype(int)
    chosen = [np.zeros(1, int)]
    for extreme in (np.fmin, np.fmax):
        values = np.log(np.maximum(extreme.reduceat(energies, starts, axis=1), 1e-300))
        values = filled(values - np.fmin.reduce(values, axis=1, keepdims=True))
        chosen.append(np.argsort(values.sum(axis=0))[ranks])
    is_chosen = np.isin(np.arange(n_stretches), np.concatenate(chosen))
    return np.flatnonzero(is_chosen.repeat(np.diff(starts, append=energies.shape[1])))

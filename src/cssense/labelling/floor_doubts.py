"""Signs that what was taken for the floor is no noise, so that the channel may be always busy."""

import numpy as np

from cssense._base.doubts import Doubt
from cssense._base.runs import find_runs
from cssense._base.types import BoolArray, FloatArray
from cssense.blind.robust import quantiles
from cssense.blind.series.settings import STEP_PER_WANDER, WANDER_DB
from cssense.labelling import settings
from cssense.labelling.band_floor import BandFloor

_TOO_STEADY = Doubt(
    "too steady",
    "the floor is too steady to be noise, so the channel may be always busy: it holds a carrier, "
    "or the receiver has a DC offset, which remove_dc takes out",
    "remove_dc",
)
_WANDERS = Doubt(
    "floor wanders",
    "the floor wanders further than a receiver's does, so the channel may be always busy, with "
    "signals that overlap; if you know the floor, give threshold_db",
    "threshold_db",
)
_FILLED = Doubt(
    "band filled",
    "a wide part of the band is taken for a signal that is always on; if the rest is the "
    "receiver's stop band, give threshold_db",
    "threshold_db",
)


def doubt_floor(energies: FloatArray, idle: BoolArray, dof: FloatArray | None) -> list[Doubt]:
    """The doubts about ``(n_sensors, n_slots)``. Half of the sensors must show each."""
    dofs = np.full(len(energies), np.nan) if dof is None else dof.ravel()
    signs = {
        _TOO_STEADY: [_is_too_steady(*pair, idle) for pair in zip(energies, dofs, strict=True)],
        _WANDERS: [_wanders(row, idle, STEP_PER_WANDER * WANDER_DB) for row in energies],
    }
    return [doubt for doubt, is_shown in signs.items() if np.mean(is_shown) >= 0.5]


def doubt_band_floor(floor: BandFloor, busy: BoolArray) -> list[Doubt]:
    """The same for a band, whose gain may wander further."""
    gain = floor.gains.mean(axis=0)
    wanders = _wanders(gain, np.ones(len(gain), bool), 2 * settings.BAND_WANDER_DB)
    return floor.doubts + [_WANDERS] * wanders + [_FILLED] * _may_be_passband(floor.ratios, busy)


def _may_be_passband(ratios: FloatArray, busy: BoolArray) -> bool:
    """Whether a few wide pieces are always busy, and are most of the band or very high."""
    if len(busy) < settings.MIN_PASSBAND_BINS:
        return False
    is_taken = busy.sum(axis=1) > (1 - settings.QUIET) * np.sum(~np.isnan(ratios), axis=1)
    is_high = quantiles(ratios, [settings.QUIET])[:, 0] > 10 ** (settings.DEEP_STOP_DB / 10)
    is_most = is_taken.mean() > 0.5 and len(find_runs(is_taken)) <= 3  # as two notches leave
    least_width = max(settings.QUIET * len(busy), settings.MIN_PASSBAND_BINS) / 2
    return bool(is_most or np.any(np.diff(find_runs(is_high)) >= least_width))


def _is_too_steady(energies: FloatArray, dof: float, idle: BoolArray) -> bool:
    """Noise has a deviation of at least ``sqrt(2 / dof)`` of its mean. A carrier adds little."""
    values = energies[idle & (energies > 0)]
    if len(values) < settings.FLOOR_BLOCK:
        return False
    deviation = np.sqrt(np.mean(np.diff(values / values.mean()) ** 2) / 2)
    by_chance = 1 - settings.STEADY_ERRORS / np.sqrt(len(values))
    return bool(deviation < settings.STEADY * by_chance * np.sqrt(2 / dof))


def _wanders(energies: FloatArray, idle: BoolArray, allowed_db: float) -> bool:
    """Whether most idle slots stand well above the level that the quietest of them come down to."""
    present = energies > 0
    decibels = 10 * np.log10(energies[present])
    floor_db = decibels[idle[present]]
    size = max(len(floor_db) // settings.FLOOR_BLOCKS, settings.FLOOR_BLOCK)
    if len(floor_db) < 4 * size:
        return False
    levels = np.median(floor_db[: len(floor_db) // size * size].reshape(-1, size), axis=1)
    lowest, usual = np.quantile(levels, [0.05, 0.5])
    by_chance = 4 * np.median(np.abs(np.diff(floor_db))) / np.sqrt(size)
    extent_db = np.ptp(np.quantile(decibels, [0.05, 0.95]))
    return bool(usual - lowest > max(allowed_db, by_chance, settings.WANDER_SHARE * extent_db))

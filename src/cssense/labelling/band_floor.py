"""The floor of a band of frequency bins: a level for each bin, times a gain that follows time."""

from typing import NamedTuple

import numpy as np
from scipy import special

from cssense._base.doubts import Doubt
from cssense._base.types import BoolArray, FloatArray, IntArray
from cssense.blind.fusion.settings import ZERO_DB
from cssense.blind.robust import quantiles, step_deviation
from cssense.labelling import settings
from cssense.labelling.receiver_filter import find_passband, find_stop_band
from cssense.labelling.sensors import label_channel

BLOCK_VALUES = 2**20  # worked on at a time
_N_WINDOWS = 129  # at which a running quantile is taken


class BandFloor(NamedTuple):
    """The noise of a band."""

    level: FloatArray  # each bin's mean idle energy
    unit: FloatArray  # what a bin is compared with: its level, or more in a stop band
    ratios: FloatArray  # each cell's energy over that unit at that time
    shape: float  # of its gamma law: half the degrees of freedom
    gains: FloatArray  # the floor of each window of bins in each sweep, over its mean
    doubts: list[Doubt]


def find_band_floor(bins: IntArray, energies: FloatArray) -> BandFloor:
    """The floor of ``(len(bins), n_slots)``. `bins` are the places of those that have data."""
    scale = np.fmax.reduce(energies, axis=None) or 1.0
    energies = energies / scale
    weakest = float(np.min(energies, where=energies > 0, initial=1.0))
    energies = np.maximum(energies, max(weakest / 10 ** (ZERO_DB / 10), 1e-100))
    shape = _noise_shape(energies)
    gains = np.ones((1, 1))
    if energies.shape[1] >= settings.MIN_GAIN_SWEEPS:
        quiet = quiet_levels(energies / _levels(bins, energies, shape, [])[0][:, None])
        gains = np.array(list(map(_gain, quiet)))
    energies /= spread_over_bins(gains, len(energies))
    level, filter_db = _levels(bins, energies, shape, doubts := list[Doubt]())
    raised_db = np.clip(filter_db + settings.SKIRT_DB, -settings.MAX_DIP_DB, 0) - filter_db
    unit = level * 10 ** (raised_db / 10)
    return BandFloor(level * scale, unit * scale, energies / unit[:, None], shape, gains, doubts)


def _noise_shape(energies: FloatArray) -> float:
    """The gamma shape, from the ratios of neighbouring cells."""
    if energies.shape[1] > 1:
        steps = np.diff(np.log(energies[:: energies.size // BLOCK_VALUES + 1]))
    else:  # Adjacent bins share the FFT's window, so the next but one is taken.
        steps = np.log(energies[2:] / energies[:-2])
    steps = np.abs(steps[~np.isnan(steps)])
    shapes = np.geomspace(1e4, 0.5, 100)
    medians = special.logit(special.betaincinv(shapes, shapes, 0.75))
    return float(np.interp(np.median(steps), medians, shapes)) if steps.size else 1.0


def _levels(
    bins: IntArray, energies: FloatArray, shape: float, doubts: list[Doubt]
) -> tuple[FloatArray, FloatArray]:
    """Each bin's mean idle energy, from the quiet bins around it; and the stop band's gain."""
    n_present = np.count_nonzero(~np.isnan(energies), axis=1)
    rank = (n_present * settings.QUIET).astype(np.int64)
    low = np.sort(energies)[np.arange(len(energies)), rank]

    def of_noise(share: float) -> FloatArray:
        """That quantile of `low`, for noise of mean 1."""
        quantile = special.betaincinv(rank + 1, n_present - rank, share)
        energy: FloatArray = special.gammaincinv(shape, quantile) / shape
        return energy

    median = of_noise(0.5)
    decibels = 10 * np.log10(low / median)
    filter_db = find_stop_band(decibels, doubts)
    passband = 10 ** ((filter_db + find_passband(bins, decibels - filter_db)) / 10)
    low = low / passband
    quietest = settings.QUIET / 2
    ceiling = settings.WIDE_SIGNAL_RATIO * np.quantile(
        low / of_noise(quietest), quietest, method="lower"
    )
    rough = np.minimum(_running(low / of_noise(settings.QUIET), settings.QUIET), ceiling)
    is_quiet = low <= rough * np.maximum(of_noise(0.999), settings.MIN_BUSY * median)
    level = _running(np.where(is_quiet, low / median, np.nan), 0.5)
    return level.clip(max=ceiling) * passband, filter_db


def _window(n_bins: int) -> int:
    return min(max(int(n_bins * settings.WINDOW), settings.MIN_WINDOW), n_bins)


def _running(values: FloatArray, share: float) -> FloatArray:
    """A quantile of the values that are not NaN, in a window that moves along them."""
    width = _window(len(values))
    starts = np.unique(np.linspace(0, len(values) - width, _N_WINDOWS).astype(np.int64))
    windows = np.sort(values[starts[:, None] + np.arange(width)])
    counts = np.count_nonzero(~np.isnan(windows), axis=1)
    found = windows[np.arange(len(starts)), ((counts - 1) * share).astype(np.int64)]
    centres = starts + (width - 1) / 2
    line: FloatArray = np.interp(np.arange(len(values)), centres[counts > 0], found[counts > 0])
    return line


def quiet_levels(ratios: FloatArray) -> FloatArray:
    """In each window of bins and each sweep, the level that its quietest bins stay under."""
    parts = np.array_split(ratios, len(ratios) // _window(len(ratios)))
    return np.array([quantiles(part.T, [settings.QUIET])[:, 0] for part in parts])


def spread_over_bins(gains: FloatArray, n_bins: int) -> FloatArray:
    """Each cell's gain, on a line between those of the windows."""
    n_windows = len(gains)
    place = np.clip((np.arange(n_bins) + 0.5) / n_bins * n_windows - 0.5, 0, None)
    shares = [np.interp(place, np.arange(n_windows), alone) for alone in np.eye(n_windows)]
    return np.asarray(np.transpose(shares) @ gains)


def _gain(quiet: FloatArray) -> FloatArray:
    """The floor of a window's `quiet` level, with mean 1. Its bursts are signals across it."""
    decibels = np.asarray(10 * np.log10(quiet))
    noise_db = step_deviation(np.diff(decibels), 0.5).item()
    if np.isnan(noise_db):
        return np.ones(len(quiet))
    busy = label_channel(quiet[None], settings.LEAST_RISE_DB, settings.BAND_WANDER_DB).busy
    floor_db = running_floor(decibels, ~busy, 1 + int((noise_db / settings.GAIN_ERROR_DB) ** 2))
    gain = 10 ** (floor_db / 10)
    gain = np.minimum(gain, settings.WIDE_SIGNAL_RATIO * np.quantile(gain, settings.QUIET))
    return np.asarray(gain / gain.mean())


def running_floor(decibels: FloatArray, idle: BoolArray, n_at_a_time: int) -> FloatArray:
    """A line through the medians of blocks of idle slots. NaN if none of those has a value.

    Examples
    --------
    >>> running_floor(np.array([0.0, 9, 9, 3]), np.array([True, False, False, True]), 1)
    array([0., 1., 2., 3.])
    """
    slots = np.flatnonzero(idle & ~np.isnan(decibels))
    if not len(slots):
        return np.full(len(decibels), np.nan)
    n_blocks = max(len(slots) // n_at_a_time, 1)
    size = len(slots) // n_blocks
    firsts = np.linspace(0, len(slots) - size, n_blocks).astype(int)
    blocks = slots[firsts[:, None] + np.arange(size)]
    medians = quantiles(decibels[blocks], [0.5])[:, 0]
    return np.asarray(np.interp(np.arange(len(decibels)), blocks[:, size // 2], medians))

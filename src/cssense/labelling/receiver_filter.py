"""What a receiver's filter does to the floor of a band.

It takes out the band's ends, which are then lower than the noise. A sweeper's filter also gives
every tuning the same shape, which is found from its repeats.
"""

import numpy as np

from cssense._base.doubts import Doubt
from cssense._base.types import FloatArray, IntArray
from cssense.blind.robust import step_deviation
from cssense.labelling import settings

# The middle of a plateau that is all of the band, a half, a quarter or an eighth has these ranks.
_PLATEAUS = 0.5, 0.75, 0.875, 0.94
_FEWEST_BINS = 3
_TAKEN_OUT = (
    "the {} lowest and {} highest bins are taken for the receiver's stop band; if the rest is one "
    "wide signal, give threshold_db"
)
_POWERS = np.array([2, 4, 8, 16])  # of the distance from a tuning's middle, from round to square


def find_stop_band(decibels: FloatArray, doubts: list[Doubt]) -> FloatArray:
    """The filter's gain in dB, from each bin's idle level. It is zero in the passband."""
    from scipy import ndimage

    n_bins = len(decibels)
    if n_bins < settings.MIN_PASSBAND_BINS:
        return np.zeros(n_bins)
    smooth = ndimage.median_filter(decibels, n_bins // 32 | 3, mode="nearest")
    for top in np.quantile(smooth, _PLATEAUS, method="nearest"):
        first, last = np.flatnonzero(smooth >= top - settings.LEVEL_TOP_DB)[[0, -1]]
        below, plateau, above = np.split(smooth - top, [first, last + 1])
        if _is_passband(below, plateau, above[::-1]):
            if 2 * len(plateau) <= n_bins or top - smooth.min() <= settings.DEEP_STOP_DB:
                text = _TAKEN_OUT.format(len(below), len(above))
                doubts.append(Doubt("stop band", text, "threshold_db"))
            gain_db = np.minimum(decibels - top, 0)
            gain_db[first : last + 1] = 0
            return np.asarray(gain_db)
    return np.zeros(n_bins)


def _is_passband(low_end: FloatArray, plateau: FloatArray, high_end: FloatArray) -> bool:
    """A wide signal is a plateau too, but it stands on a level floor and need not be centred.

    The levels are in dB over the plateau's, and the ends are given from the edge inwards.
    """
    outside = np.append(low_end, high_end)
    level_db = settings.LEVEL_TOP_DB
    n_bins = len(outside) + len(plateau)
    would_be_floor = np.sum(outside < -2 * level_db) >= settings.QUIET / 2 * n_bins
    is_level = np.mean(abs(plateau) < level_db) >= 0.6 and len(plateau) >= _FEWEST_BINS
    if not (would_be_floor and is_level and np.mean(plateau < -level_db) < settings.QUIET / 2):
        return False
    outer_half = np.concatenate([end[: len(end) // 2 + 1] for end in (low_end, high_end)])
    falls_away = np.ptp(np.quantile(outer_half, [0.1, 0.9])) > 2 * level_db
    is_deep = outside.min() < -settings.DEEP_STOP_DB
    is_most = 2 * len(plateau) > n_bins
    is_centred = abs(len(low_end) - len(high_end)) <= max(settings.OFF_CENTRE * n_bins, 1)
    is_usual = len(plateau) >= settings.USUAL_PASSBAND * n_bins
    if is_deep:
        return bool(is_most or falls_away)
    return bool(is_centred and (is_usual or (is_most and falls_away)))


def find_passband(bins: IntArray, decibels: FloatArray) -> FloatArray:
    """The gain of these `bins` in dB, from their idle levels. Zero unless an arch repeats."""
    from scipy import optimize  # slow to import, like scipy.signal below

    decibels = np.interp(np.arange(bins[-1] + 1), bins, decibels)
    flat = np.zeros(len(bins))
    period = _period(decibels)
    if period < settings.MIN_PASSBAND_BINS:
        return flat
    tunings = decibels[: len(decibels) // period * period].reshape(-1, period)
    # The quietest tunings show the shape. Signals on a raster leave some of their places empty.
    quiet = np.quantile(tunings, settings.QUIET, axis=0, method="lower")
    places = np.arange(period)
    middle = -np.angle(np.fft.rfft(quiet)[1]) / (2 * np.pi) * period
    distances = 2 * ((places - middle) / period + 0.5) % 2 - 1
    arches = -(distances[:, None] ** _POWERS)
    depths, misfit = optimize.nnls(arches - arches.mean(axis=0), quiet - quiet.mean())
    shape = arches @ depths

    noise = step_deviation(np.diff(quiet - shape), 0.5).item() ** 2
    fits = misfit**2 / period - noise < settings.PASSBAND_MISFIT * shape.var()
    is_clear = period * shape.var() > settings.PASSBAND_EVIDENCE * noise
    is_passband = fits and is_clear and depths.sum() < settings.MAX_DIP_DB
    return shape[bins % period] if is_passband else flat


def _period(decibels: FloatArray) -> int:
    """The shift at which the levels repeat, or 0."""
    from scipy import signal

    centred = signal.detrend(np.minimum(decibels, np.median(decibels)))  # below most signals
    correlation = signal.correlate(centred, centred)[len(centred) - 1 :]
    lags, peaks = signal.find_peaks(correlation[: len(centred) // 2 + 2], prominence=0)
    if not len(lags):
        return 0
    # The overlap shrinks with the lag. That favours the first repeat, but also pulls its peak in.
    rough = lags[np.argmax(peaks["prominences"])]
    near = np.arange(rough, min(rough + rough // 8 + 1, len(centred) // 2) + 1)
    if not len(near):
        return 0
    squares = np.cumsum(centred**2)
    differences = squares[-1 - near] + squares[-1] - squares[near - 1] - 2 * correlation[near]
    return int(near[np.argmin(differences / (len(centred) - near))])

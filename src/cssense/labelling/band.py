"""The states of many frequency bins, each judged by the floor of the band around it."""

import numpy as np
from scipy import special

from cssense._base.types import BoolArray, FloatArray

_WINDOW = 1 / 8  # of the band: how far the floor is taken to be level
_MIN_WINDOW = 33  # bins
_QUIET = 0.2  # the share of a bin's slots, and of a window's bins, that must be idle
_MAX_RISE = 10.0  # a floor this many times that of the whole band is a wide signal
_MIN_BUSY = 4.0  # times the floor: with a high shape, the decision then falls at 2.7 dB
_MAX_SHAPE = 30.0  # no floor is known better than to 0.8 dB
_RARE = 0.01  # before its slots are seen, the chance that a bin is busy
_PRIOR_SLOTS = 10  # how many slots that belief is worth
_N_ITERATIONS = 5
_BLOCK_VALUES = 2**20


def label_band(energies: FloatArray) -> tuple[BoolArray, FloatArray]:
    """Which cells of ``(n_bins, n_slots)`` are busy, and each bin's floor. All bins have data."""
    scale = np.fmax.reduce(energies, axis=None) or 1.0
    energies = energies / scale
    # A floor of exactly zero is put 20 dB below the weakest other energy.
    zero = max(np.min(energies, where=energies > 0, initial=1.0) / 100, 1e-100)
    energies = np.maximum(energies, zero)
    shape = _noise_shape(energies)
    floor = _band_floor(energies, shape)
    n_blocks = min(energies.size // _BLOCK_VALUES + 1, len(energies))
    blocks = np.array_split(energies / floor[:, None], n_blocks)
    return np.vstack([_decide(block, min(shape, _MAX_SHAPE)) for block in blocks]), floor * scale


def _noise_shape(energies: FloatArray) -> float:
    """The gamma shape (half the degrees of freedom), from the ratios of neighbouring cells."""
    if energies.shape[1] > 1:
        steps = np.diff(np.log(energies[:: energies.size // _BLOCK_VALUES + 1]))
    else:  # Adjacent bins share the FFT's window, so the next but one is taken.
        steps = np.log(energies[2:] / energies[:-2])
    steps = np.abs(steps[~np.isnan(steps)])
    shapes = np.geomspace(1e4, 0.5, 100)
    medians = special.logit(special.betaincinv(shapes, shapes, 0.75))
    return float(np.interp(np.median(steps), medians, shapes)) if steps.size else 1.0


def _band_floor(energies: FloatArray, shape: float) -> FloatArray:
    """The mean idle energy near each bin: the median of the bins around it that are quiet."""
    n_present = np.count_nonzero(~np.isnan(energies), axis=1)
    rank = (n_present * _QUIET).astype(np.int64)
    low = np.sort(energies)[np.arange(len(energies)), rank]

    def of_noise(share: float) -> FloatArray:
        """That quantile of `low`, for noise of mean 1."""
        quantile = special.betaincinv(rank + 1, n_present - rank, share)
        energy: FloatArray = special.gammaincinv(shape, quantile) / shape
        return energy

    rough = low / of_noise(_QUIET)
    ceiling = _MAX_RISE * np.quantile(low / of_noise(_QUIET / 2), _QUIET / 2, method="lower")
    rough = np.minimum(_running(rough, _QUIET), ceiling)
    is_quiet = low <= rough * np.maximum(of_noise(0.999), _MIN_BUSY * of_noise(0.5))
    floor = _running(np.where(is_quiet, low / of_noise(0.5), np.nan), 0.5)
    return floor.clip(max=ceiling)


def _running(values: FloatArray, share: float) -> FloatArray:
    """A quantile of the values that are not NaN, in a window that moves along them."""
    width = min(max(int(len(values) * _WINDOW), _MIN_WINDOW), len(values))
    starts = np.unique(np.linspace(0, len(values) - width, 129).astype(np.int64))
    windows = np.sort(values[starts[:, None] + np.arange(width)])
    counts = np.count_nonzero(~np.isnan(windows), axis=1)
    found = windows[np.arange(len(starts)), ((counts - 1) * share).astype(np.int64)]
    centres = starts + (width - 1) / 2
    line: FloatArray = np.interp(np.arange(len(values)), centres[counts > 0], found[counts > 0])
    return line


def _decide(energies: FloatArray, shape: float) -> BoolArray:
    """EM on each bin's busy level and chain, for energies in units of the floor."""
    from cssense.hmm.chain import infer

    present, energies = ~np.isnan(energies), np.nan_to_num(energies)
    level = np.full((len(energies), 1), _MIN_BUSY)
    alpha, beta, prior = (np.full(len(energies), p) for p in (0.5, _RARE, _RARE))
    n_slots = energies.shape[1]
    for iteration in range(_N_ITERATIONS + 1):
        ratios = shape * (energies * (1 - 1 / level) - np.log(level)) * present
        filtered, smoothed, (rises, falls) = infer(ratios, alpha, beta, prior / (1 - prior))
        weights = smoothed[:, 1] * present
        if iteration == _N_ITERATIONS:
            break
        n_idle, n_busy = smoothed.sum(axis=2).T
        mean = np.einsum("ij,ij->i", weights, energies) / (weights.sum(axis=1) + 1e-300)
        level = np.maximum(mean, _MIN_BUSY)[:, None]
        alpha = (falls + 0.5) / (n_busy + 1)
        beta = (rises + _RARE * _PRIOR_SLOTS) / (n_idle + _PRIOR_SLOTS)
        prior = (n_busy + _RARE * _PRIOR_SLOTS) / (n_slots + _PRIOR_SLOTS)
    # EM finds a few bursts in noise too, so a bin's fit must beat "always idle".
    ahead = np.c_[prior, beta[:, None] + filtered[:, :-1] * (1 - alpha - beta)[:, None]]
    gain = np.log1p(ahead * np.expm1(np.minimum(ratios, 100))).sum(axis=1)
    is_used = gain > min(2 * np.log(1 + n_slots), 9)
    # One level per bin would hide a weak burst beside a strong one, were it not for this.
    beyond_noise = energies > special.gammainccinv(shape, 1e-7) / shape
    busy: BoolArray = (weights > 0.5) & is_used[:, None] | beyond_noise
    return busy

"""Energies of equal parts of a recording's band."""

import numpy as np

from cssense._base.doubts import ArgumentError
from cssense._base.memory import check_memory
from cssense._base.progress import progress_bar
from cssense._base.types import AnyArray, FloatArray
from cssense.io.samples.blocks import block_length, mean_sample
from cssense.io.samples.store import SampleStore


def band_centres(is_complex: bool, n_samples: int, n_bands: int) -> FloatArray:
    """The mean frequency of each band's FFT bins, in cycles per sample."""
    multiple = n_bands if is_complex else 2 * n_bands
    if n_samples % multiple:
        raise ArgumentError(
            f"n_samples must be a multiple of {multiple} for n_bands={n_bands}, got {n_samples}",
            "n_samples",
            "n_bands",
        )
    bins = np.fft.fftshift(np.fft.fftfreq(n_samples))
    if not is_complex:
        bins = bins[n_samples // 2 :]
    centres: FloatArray = bins.reshape(n_bands, -1).mean(axis=1)
    return centres


def band_energies(
    store: SampleStore,
    channel: int,
    taper: FloatArray,
    n_bands: int,
    *,
    remove_dc: bool,
    progress: bool,
) -> FloatArray:
    """Energies ``(n_bands, n_slots)``, lowest band first, of slots as long as `taper`."""
    n_samples = len(taper)
    n_slots = store.n_samples // n_samples
    check_memory(f"{n_bands:,} bands of {n_slots:,} slots", 8 * n_bands * n_slots + 64 * n_samples)
    dc = mean_sample(store, progress=progress)[channel] if remove_dc else 0.0
    energies = np.empty((n_bands, n_slots))
    n_at_once = max(1, block_length(store) // n_samples)
    bar = progress_bar(progress, store.path.name, n_slots * n_samples, "S")
    with bar as advance, np.errstate(all="ignore"):
        for first in range(0, n_slots, n_at_once):
            last = min(first + n_at_once, n_slots)
            samples = store.samples(first * n_samples, last * n_samples)[channel] - dc
            slots = samples.reshape(-1, n_samples) * taper
            energies[:, first:last] = split_energies(slots, n_bands)
            advance(len(samples))
    return energies


def split_energies(slots: AnyArray, n_bands: int) -> FloatArray:
    """Energies ``(n_bands, n_slots)`` of slots ``(n_slots, n_samples)``."""
    return np.asarray(_bin_energies(slots).reshape(len(slots), n_bands, -1).sum(axis=2).T)


def unit_taper(window: str | None, n_samples: int) -> FloatArray:
    """A window that leaves the mean energy of noise as it is."""
    if window is None:
        return np.ones(n_samples)
    from scipy.signal import get_window

    taper: FloatArray = get_window(window, n_samples)
    return taper / float(np.sqrt(np.mean(taper**2)))


def _bin_energies(slots: AnyArray) -> FloatArray:
    """Each slot's energy split over its FFT bins, lowest frequency first."""
    if np.iscomplexobj(slots):
        spectrum = np.fft.fftshift(np.fft.fft(slots, norm="ortho"), axes=1)
        return np.asarray(spectrum.real**2 + spectrum.imag**2)
    bins = np.abs(np.fft.rfft(slots, norm="ortho")) ** 2
    bins[:, 1:-1] *= 2  # Each of these stands for its mirror image too.
    bins[:, -2] += bins[:, -1]
    return np.asarray(bins[:, :-1])

"""Energies of a store's samples, read in blocks so that a file of any length fits in memory."""

import numpy as np

from cssense._base.doubts import Doubt
from cssense._base.memory import check_memory
from cssense._base.progress import progress_bar
from cssense._base.types import AnyArray, FloatArray, IntArray
from cssense.energy import slot_energy
from cssense.io.samples.store import SampleStore

BLOCK_BYTES = 2**19
# For a shorter file, loading the compiler takes longer than NumPy does.
KERNEL_FROM_BYTES = 2**27


def block_length(store: SampleStore) -> int:
    """Samples that are read at once."""
    return max(1, BLOCK_BYTES // store.stride)


def mean_sample(store: SampleStore, *, progress: bool) -> AnyArray:
    """Each channel's DC offset: the mean of its finite samples, as a column."""
    total = np.zeros((store.n_channels, 1))
    count = 0
    step = block_length(store)
    bar = progress_bar(progress, f"DC of {store.path.name}", store.n_samples, "S")
    with bar as advance, np.errstate(all="ignore"):
        for start in range(0, store.n_samples, step):
            samples = store.samples(start, min(start + step, store.n_samples))
            finite = np.isfinite(samples)
            total = total + np.where(finite, samples, 0).sum(axis=1, keepdims=True)
            count += finite.sum(axis=1, keepdims=True)
            advance(samples.shape[1])
        mean: AnyArray = total / count
    return mean


def slot_energies(
    store: SampleStore, starts: range | IntArray, n_samples: int, *, remove_dc: bool, progress: bool
) -> FloatArray:
    """Energies ``(n_channels, len(starts))`` of the slots that begin at the rising `starts`."""
    check_memory(f"{len(starts):,} slots", 8 * store.n_channels * len(starts))
    dc = mean_sample(store, progress=progress) if remove_dc else None
    energies = np.zeros((store.n_channels, len(starts)))
    step = block_length(store)
    n_at_once = max(1, step // n_samples)
    with progress_bar(progress, store.path.name, len(starts) * n_samples, "S") as advance:
        for first in range(0, len(starts), n_at_once):
            batch = starts[first : first + n_at_once]
            for done in range(0, n_samples, step):  # A slot may be longer than a block.
                length = min(step, n_samples - done)
                stored = _gather(store, batch, done, length)
                with np.errstate(all="ignore"):
                    energies[:, first : first + n_at_once] += _sum_squares(
                        store, stored, length, dc
                    )
                advance(len(stored))
    return energies


def mark_missing(energies: FloatArray) -> list[Doubt]:
    """Set the energies that are not finite to NaN in place, and say that there were some."""
    missing = ~np.isfinite(energies)
    if not missing.any():
        return []
    energies[missing] = np.nan
    text = f"{missing.any(axis=0).sum()} slot(s) hold samples that are not finite, and are missing"
    return [Doubt("samples not finite", text)]


def _gather(store: SampleStore, starts: range | IntArray, skip: int, length: int) -> AnyArray:
    """The stored numbers of `length` samples from `skip` after each start, end to end."""
    stored = store.stored(int(starts[0]) + skip, int(starts[-1]) + skip + length)
    if len(stored) == len(starts) * length:
        return stored
    rows = np.subtract(starts, starts[0])[:, None] + np.arange(length)
    return np.asarray(stored.take(rows.ravel(), axis=0))


def _sum_squares(
    store: SampleStore, stored: AnyArray, n_samples: int, dc: AnyArray | None
) -> FloatArray:
    datatype = store.datatype
    is_long = store.n_samples * store.stride >= KERNEL_FROM_BYTES
    if is_long and datatype.n_bits <= 16 and store.n_channels == 1 and dc is None:
        from cssense.io.samples.kernel import sum_squares

        slots = stored.reshape(len(stored) // n_samples, -1)
        return sum_squares(slots, round(2 * datatype.zero)) / datatype.full_scale**2
    samples = datatype.scale(stored).T
    return slot_energy(samples if dc is None else samples - dc, n_samples)

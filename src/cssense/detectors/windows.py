"""Windows of averaged energies: how they are cut from a series, and their weighted means."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cssense._base.storing import record
from cssense._base.types import AnyArray, BoolArray, FloatArray
from cssense.detectors.tails import Dof
from cssense.hmm.windows import BLOCK_VALUES

WEIGHTS = "exponential", "equal"
# With exponential weights, older slots are below rounding.
_EXPONENTIAL_SLOTS = 40


@record
class Windows(NamedTuple):
    """Rows ``(n_rows, n_slots)`` of averaged energies. The last slot is the present one."""

    energies: FloatArray
    dof: Dof | None
    true_busy: BoolArray | None
    floor_given: bool

    def map(self, function: Callable[[AnyArray], AnyArray]) -> "Windows":
        """With each array changed in the same way."""
        dof = self.dof
        if dof is not None:
            second = function(dof.second)
            dof = Dof(second, second if dof.third is dof.second else function(dof.third))
        true_busy = None if self.true_busy is None else function(self.true_busy)
        return Windows(function(self.energies), dof, true_busy, self.floor_given)

    def last(self, n_slots: int) -> "Windows":
        """The last slots of each row."""
        return self.map(lambda values: values[:, -n_slots:])

    def followed_by(self, later: "Windows") -> "Windows":
        """The same rows, with further slots."""

        def joined(old: Any, new: Any) -> Any:
            return None if new is None else np.concatenate([old, new], axis=1)

        dof = None
        if self.dof is not None and later.dof is not None:
            second = joined(self.dof.second, later.dof.second)
            is_chi_square = all(each.third is each.second for each in (self.dof, later.dof))
            dof = Dof(second, second if is_chi_square else joined(self.dof.third, later.dof.third))
        energies = joined(self.energies, later.energies)
        return Windows(energies, dof, joined(self.true_busy, later.true_busy), later.floor_given)

    def cut(self, rows: slice, slots: range, length: int) -> "Windows":
        """The windows that end in these slots, one to a row."""
        span = rows, slice(slots.start - length + 1, slots.stop)
        return self.map(lambda a: sliding_window_view(a[span], length, axis=1).reshape(-1, length))


def blocks(n_rows: int, first: int, stop: int, window: int) -> Iterator[tuple[slice, range, int]]:
    """Rows, slots and window length of blocks that cover the slots from `first` on."""
    n_windows = max(BLOCK_VALUES // window, 1)
    full = min(max(first, window - 1), stop)
    spans = [range(slot, slot + 1) for slot in range(first, full)]
    spans += [range(slot, min(slot + n_windows, stop)) for slot in range(full, stop, n_windows)]
    for slots in spans:
        step = max(n_windows // len(slots), 1)
        for row in range(0, n_rows, step):
            yield slice(row, row + step), slots, min(window, slots.start + 1)


def slot_weights(length: int, weights: str) -> FloatArray:
    """Those of a window's last slots, the present one last."""
    if weights == "equal":
        return np.ones(length, float)
    return np.asarray(np.exp(np.arange(-min(length, _EXPONENTIAL_SLOTS), 0.0)))


def slot_shares(energies: FloatArray, keep: BoolArray | bool, weights: str) -> FloatArray:
    """The weights of each window's last slots: 0 where one is missing or not kept.

    They sum to 1, or are NaN if the present slot is not among them.
    """
    share = slot_weights(energies.shape[1], weights)
    recent = np.s_[:, -len(share) :]
    kept = np.broadcast_to(keep, energies.shape)[recent] & ~np.isnan(energies[recent])
    shares = kept * share
    return np.asarray(shares / np.where(kept[:, -1:], shares.sum(axis=1, keepdims=True), np.nan))


def weighted_mean(energies: FloatArray, shares: FloatArray) -> FloatArray:
    """The mean of each window under its `slot_shares`."""
    recent = np.where(shares == 0, 0, energies[:, -shares.shape[1] :])
    return np.asarray(np.einsum("ij,ij->i", shares, recent))

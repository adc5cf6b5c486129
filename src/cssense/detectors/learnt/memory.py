"""The learnt threshold of a detector that fits no chain of its own."""

from collections.abc import Callable, Iterator
from itertools import groupby

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cssense._base.types import FloatArray
from cssense.detectors.learnt.settings import MEMORY_SLOTS, REFIT_SLOTS
from cssense.detectors.learnt.tail import IdleLaw, Pasts, learnt_tail
from cssense.detectors.tails import Dof
from cssense.hmm.on_floor import fit_on_floor, standardised
from cssense.hmm.windows import BLOCK_VALUES, MIN_SLOTS

# A p-value depends on so many earlier slots, and on their windows.
REACH_SLOTS = MEMORY_SLOTS + REFIT_SLOTS - 1

# The slot from which a chain serves, and its parameters ``(6, n_rows)``.
Chain = tuple[int, FloatArray]
# From scores ``(n_rows, n_scored, 1)`` and some rows and slots, the energies that would reach them.
Needed = Callable[[FloatArray, tuple[slice, None, slice]], FloatArray]


def remembered_tails(
    energies: FloatArray,
    dof: Dof,
    first_slot: int,
    needed: Needed,
    score: FloatArray,
    last: Chain | None,
) -> tuple[FloatArray, Chain | None]:
    """The p-values of the last slots, and the chain that served last.

    A p-value is NaN until the first refit, and while no slot has been idle.

    Parameters
    ----------
    energies, dof : (n_rows, n_slots)
        The slots of a run from `first_slot` on.
    score : (n_rows, n_wanted)
        That of the last slots.
    last
        A chain that need not be fitted again.
    """
    n_rows, n_slots = energies.shape
    first_wanted = n_slots - score.shape[1]
    last_refit = first_wanted - (first_slot + first_wanted) % REFIT_SLOTS
    refits = [slot for slot in range(last_refit, n_slots, REFIT_SLOTS) if slot >= MIN_SLOTS]
    deviations = standardised(energies, dof.second)
    law = IdleLaw.of(dof.at(np.s_[:, first_wanted:]))
    p_value = np.full(score.shape, np.nan)
    known = {} if last is None else {last[0] - first_slot: last[1]}
    for refit, chain in _chains(deviations, refits, known):
        span = slice(max(refit - MEMORY_SLOTS, 0), min(refit + REFIT_SLOTS, n_slots))
        scored = slice(max(refit, first_wanted), span.stop)
        n_scored = scored.stop - scored.start
        size = max(BLOCK_VALUES // (n_scored * (span.stop - span.start)), 1)
        for first in range(0, n_rows, size):
            rows = slice(first, first + size)
            wanted = rows, slice(scored.start - first_wanted, scored.stop - first_wanted)
            pasts = Pasts(deviations[:, span], chain).of_rows(rows)
            least = needed(score[wanted][..., None], (rows, None, span))
            p_value[wanted] = learnt_tail(least, pasts, law.at(wanted))
        last = first_slot + refit, chain
    return p_value, last


def _chains(
    deviations: FloatArray, refits: list[int], known: dict[int, FloatArray]
) -> Iterator[Chain]:
    """The chain of the slots before each refit. Memories of one length are fitted together."""
    yield from ((refit, known[refit]) for refit in refits if refit in known)
    unknown = [refit for refit in refits if refit not in known]
    n_rows = len(deviations)
    for length, group in groupby(unknown, lambda refit: min(refit, MEMORY_SLOTS)):
        ends = np.array(list(group))
        memories = sliding_window_view(deviations, length, axis=1)
        size = max(BLOCK_VALUES // (length * n_rows), 1)
        for some in np.split(ends, range(size, len(ends), size)):
            params = fit_on_floor(memories[:, some - length].reshape(-1, length))
            by_refit = np.moveaxis(params.reshape(-1, n_rows, len(some)), -1, 0)
            yield from zip(some.tolist(), by_refit, strict=True)

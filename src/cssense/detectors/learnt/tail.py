"""The tail of a score on idle slots, whatever came before them.

An idle slot's energy is independent of the earlier ones. So the tail of a score is the tail of one
energy, averaged over the pasts that idle slots have. Each remembered slot stands for one such past,
and a detector only says which energy would have reached the score after it. A fitted chain gives
the pasts their weights.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from cssense._base.types import BoolArray, FloatArray, IntArray
from cssense.detectors.learnt.settings import TABLE_BEND, TABLE_CELLS, TABLE_STEP
from cssense.detectors.tails import Dof


class Pasts(NamedTuple):
    """Remembered slots, of which the last ones are to be decided."""

    deviations: FloatArray  # (n_rows, n_slots): their standardised energies
    chain: FloatArray  # (6, n_rows): on the floor

    def of_rows(self, rows: BoolArray | slice) -> "Pasts":
        """Those of some rows."""
        return Pasts(self.deviations[rows].copy(), self.chain[:, rows].copy())


class IdleLaw(NamedTuple):
    """The law of `energy_tail` for each of some slots, as tables that a kernel can read."""

    per_deviation: FloatArray
    table_of: IntArray
    tables: FloatArray

    @classmethod
    def of(cls, dof: Dof) -> "IdleLaw":
        """A slot that no value has reached gets a table too, which is of no account."""
        shape = np.fmax(dof.second * np.square(np.square(dof.third / dof.second)), 1e-3)
        steps = np.rint(np.log(shape) / TABLE_STEP)
        distinct = np.unique(steps)
        tables = np.array([_table(step) for step in distinct.tolist()])
        return cls(np.sqrt(dof.second / 2), distinct.searchsorted(steps), tables)

    def at(self, where: Any) -> "IdleLaw":
        """That of some slots."""
        return IdleLaw(self.per_deviation[where].copy(), self.table_of[where].copy(), self.tables)


def learnt_tail(needed: FloatArray, pasts: Pasts, law: IdleLaw) -> FloatArray:
    """The p-values ``(n_rows, n_scored)`` of the last slots, or NaN if no slot has been idle.

    Parameters
    ----------
    needed : (n_rows, n_scored, n_slots)
        For each score, the least energy that would have reached it in each remembered slot.
    law : (n_rows, n_scored)
        Of the scored slots' own energies.
    """
    from cssense.detectors.learnt.kernels import mean_tails

    return mean_tails(needed, *pasts, law.per_deviation, law.table_of, law.tables)


@functools.lru_cache(maxsize=2048)
def _table(step: float) -> FloatArray:
    """The tail of a chi-square law at the cells' edges, and once more at the end."""
    shape = np.exp(step * TABLE_STEP)
    bent = np.linspace(-1, 1, TABLE_CELLS + 1)[1:-1]
    deviations = TABLE_BEND * bent / (1 - np.abs(bent))
    tails = special.chdtrc(shape, np.maximum(shape + deviations * np.sqrt(2 * shape), 0))
    return np.concatenate([[1.0], tails, [0.0, 0.0]])

"""Tails on an idle channel: from three moments, from a sample, and of the paper's statistics.

The floor is 1.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from scipy import interpolate, special

from cssense._base.storing import record
from cssense._base.types import FloatArray
from cssense.theory import laws
from cssense.theory.detection import LAWS

THRESHOLDS = "learnt", *LAWS

# Degrees of freedom that differ by less than this share are equal but for rounding.
SAME_DOF = 1e-9
# A law with less skew is Gaussian. The gamma function's argument would lose its digits.
_LEAST_SKEW = 1.6e-5
# A table spans these Gaussian quantiles of one slot. Beyond them, a weighted mean's tail is within
# 1e-6 of 1, or below 1e-88.
_TABLE_Z = -5.0, 20.0
# IED's table is by the Gaussian quantile of the level, and by the relative deviation of an energy.
_IED_Z = -3.0, 8.0
_IED_MOST_SPREAD = 1.5
_IED_SPREAD_STEP = 0.1
_IED_NODES = special.roots_legendre(32)


@record
class Dof(NamedTuple):
    """The degrees of freedom of chi-square laws with an energy's second and third moment.

    They are one array where the energy is known to be chi-square.
    """

    second: FloatArray
    third: FloatArray

    def at(self, where: Any) -> "Dof":
        """Those of some slots."""
        second = self.second[where]
        return Dof(second, second if self.third is self.second else self.third[where])


def three_moment_tail(excess: FloatArray, skew: FloatArray) -> FloatArray:
    """P(a shifted gamma law of this `skew` is over `excess` deviations above its mean)."""
    is_gaussian = np.abs(skew) < _LEAST_SKEW
    if np.count_nonzero(is_gaussian):
        skewed = three_moment_tail(excess, np.where(is_gaussian, 1, skew))
        return np.where(is_gaussian, special.ndtr(-excess), skewed)
    shape = 4 / np.square(skew)
    level = np.maximum(shape + 2 * excess / skew, 0)
    tail = np.asarray(special.gammaincc(shape, level))
    if np.count_nonzero(is_mirrored := skew < 0):
        return np.where(is_mirrored, special.gammainc(shape, level), tail)
    return tail


def sample_tail(ordered: FloatArray, level: FloatArray) -> FloatArray:
    """The share of a sorted sample that is at least `level`."""
    return np.asarray((len(ordered) - np.searchsorted(ordered, level)) / len(ordered))


def energy_tail(level: FloatArray, dof: Dof, law: str) -> FloatArray:
    """P(an energy is above `level`).

    The exact tail is that of a shifted chi-square law with the same three moments. For a mean with
    equal weights, that is the true law.
    """
    if law == "gaussian":
        return np.asarray(special.ndtr((1 - level) * np.sqrt(dof.second / 2)))
    if dof.third is dof.second:
        return np.asarray(special.chdtrc(dof.second, np.maximum(level, 0) * dof.second))
    spread = np.sqrt(2 / dof.second)
    skew = 2 * spread * np.square(dof.second / dof.third)
    return three_moment_tail((level - 1) / spread, skew)


def weighted_mean_tail(level: FloatArray, shares: FloatArray, dof: Dof, law: str) -> FloatArray:
    """P(a weighted mean of each window's last energies is above `level`). `shares` sum to 1."""
    recent = dof.at(np.s_[:, -shares.shape[1] :])
    second, third = (np.where(shares == 0, 0, shares / each) for each in recent)
    second = np.einsum("ij,ij->i", shares, second)
    third = np.einsum("ij,ij,ij->i", shares, third, third)
    return energy_tail(level, Dof(1 / second, 1 / np.sqrt(third)), law)


def unequal_tail(level: FloatArray, shares: FloatArray, dof: Dof) -> FloatArray:
    """`weighted_mean_tail` for unequal shares, with the true law wherever there is a table for it.

    That is where no slot of the window is left out, and all have the same chi-square law.
    """
    dofs = np.hstack(dof.at(np.s_[:, -shares.shape[1] :]))
    is_whole = (shares > 0).all(axis=1) & (np.ptp(dofs, axis=1) < SAME_DOF * dofs[:, 0])
    if shares.shape[1] == 1 or not is_whole.any():
        return weighted_mean_tail(level, shares, dof, "exact")
    tail = np.empty(len(level))
    rest = ~is_whole
    if rest.any():
        tail[rest] = weighted_mean_tail(level[rest], shares[rest], dof.at(rest), "exact")
    weights = tuple(shares[is_whole.argmax()].round(15))
    rounded = np.where(is_whole, dofs[:, 0], 0).astype(np.float32)
    for each in np.unique(rounded[is_whole]).tolist():
        rows = rounded == each
        z = -special.ndtri(special.chdtrc(each, each * level[rows].clip(0)))
        log_tail = _log_tail_table(weights, each)(np.clip(z, *_TABLE_Z))
        tail[rows] = np.exp(np.minimum(log_tail, 0))
    return tail


@functools.lru_cache(maxsize=1024)
def _log_tail_table(weights: tuple[float, ...], dof: float) -> interpolate.CubicSpline:
    """The log tail of the weighted mean, by the Gaussian quantile of its level in one slot."""
    z = np.linspace(*_TABLE_Z, 200)
    levels = special.chdtri(dof, special.ndtr(-z)) / dof
    tails = laws.weighted_tail(levels, np.array(dof), np.zeros(()), np.array(weights))
    return interpolate.CubicSpline(z, np.log(tails))


def ied_tail(level: FloatArray, dof: Dof, n_slots: FloatArray, law: str) -> FloatArray:
    """The tail of IED's statistic over `n_slots` slots.

    It is above the level if the present energy is, or else if both the previous energy and the
    mean are. The share of cases in which the mean follows the previous energy comes from a table.
    """
    single = energy_tail(level, dof, law)
    share = np.zeros_like(single)
    has_past = n_slots > 1
    z = -special.ndtri(single)
    spread = np.sqrt(2 / dof.second) * (law == "exact")
    share[has_past] = np.exp(_log_share(n_slots[has_past], z[has_past], spread[has_past]))
    return single + single * (1 - single) * share


def _log_share(n_slots: FloatArray, z: FloatArray, spread: FloatArray) -> FloatArray:
    """Interpolate in the table. Only the entries that are needed are worked out."""
    row = (np.clip(np.nan_to_num(z), *_IED_Z) - _IED_Z[0]) * _rows_per_unit(n_slots)
    column = np.clip(np.nan_to_num(spread), 0, _IED_MOST_SPREAD) / _IED_SPREAD_STEP
    cell = np.array([n_slots, row, column]).astype(int)
    shape = cell.max(axis=1, initial=0) + 1
    cells, cell_of = np.unique(np.ravel_multi_index(tuple(cell), shape), return_inverse=True)
    corners = [
        [[_log_share_at(n, top + i, left + j) for j in (0, 1)] for i in (0, 1)]
        for n, top, left in np.transpose(np.unravel_index(cells, shape)).tolist()
    ]
    down, right = ([1 - part, part] for part in (row % 1, column % 1))
    at_slots = np.reshape(corners, (-1, 2, 2))[cell_of]
    return np.asarray(np.einsum("nij,in,jn->n", at_slots, down, right))


def _rows_per_unit(n_slots: FloatArray | int) -> FloatArray:
    """The mean of a longer window turns from above the level to below it more abruptly."""
    return np.asarray(3 * np.ceil(np.sqrt(n_slots / 4)))


@functools.cache
def _log_share_at(n_slots: int, row: int, column: int) -> float:
    """Log P(mean > level | previous > level >= present), at a Gaussian quantile and a spread."""
    z = _IED_Z[0] + row / float(_rows_per_unit(n_slots))
    dof, level, previous_and_present, weights = _ied_quadrature(z, column * _IED_SPREAD_STEP)
    needed = np.maximum(n_slots * level - previous_and_present, 0)
    rest = special.chdtrc(dof * (n_slots - 2), needed) if n_slots > 2 else needed == 0
    return float(np.log(max(rest @ weights @ weights, 1e-12)))


@functools.lru_cache(maxsize=1024)
def _ied_quadrature(z: float, spread: float) -> tuple[float, float, FloatArray, FloatArray]:
    """Degrees of freedom, the level, the two energies' sum at each pair of nodes, and weights."""
    tail = special.ndtr(-z)
    dof = 2 / max(spread, 0.005) ** 2
    nodes, weights = _IED_NODES
    # Nodes crowd towards the high energies, where the mean's excess comes from.
    upper = ((nodes + 1) / 2) ** 3
    weights = 1.5 * weights * ((nodes + 1) / 2) ** 2
    previous, present = special.chdtri(dof, [tail * upper, tail + (1 - tail) * upper])
    return dof, special.chdtri(dof, tail), previous[:, None] + present, weights

"""Detectors on the sensors' covariance matrix: one signal correlates them, and noise does not."""

import functools
from collections.abc import Callable

import numpy as np

from cssense._base.checks import as_samples, check_choice
from cssense._base.types import AnyArray, FloatArray
from cssense.baselines.idle_laws import TABLE_SLOTS, NoiseTable, seeded_draws
from cssense.detectors import Chunk, Detector, Verdict
from cssense.detectors.filters import Filter, WindowFilter
from cssense.simulation.receiver import short_noise

# A table's time grows with the square of the sensors or faster. So beyond this many it has fewer
# slots, down to a quarter, where a Pfa of 0.01 is good to 6 % of itself.
_FULL_TABLE_SENSORS = 10
# With more sensors than this a table takes minutes. Gini's index has n**4 terms.
_MOST_SENSORS = 64
_MOST_FOR_GINI = 24
# Of the largest eigenvalue. A smaller one is rounding, as when two rows are copies.
_SMALLEST = 1e-14


def _eigenvalues(covariance: AnyArray) -> FloatArray:
    values = np.linalg.eigvalsh(covariance)
    return np.maximum(values, _SMALLEST * values[:, -1:])


def _mme(covariance: AnyArray) -> FloatArray:
    values = _eigenvalues(covariance)
    return values[:, -1] / values[:, 0]


def _eme(covariance: AnyArray) -> FloatArray:
    values = _eigenvalues(covariance)
    return np.asarray(values.mean(axis=1) / values[:, 0])


def _glrt(covariance: AnyArray) -> FloatArray:
    values = _eigenvalues(covariance)
    return np.asarray(values[:, -1] / values.mean(axis=1))


def _hadamard(covariance: AnyArray) -> FloatArray:
    roots = np.sqrt(np.einsum("nii->ni", covariance).real)
    _, log_ratio = np.linalg.slogdet(covariance / roots[:, None] / roots[..., None])
    return np.asarray(-np.maximum(log_ratio, roots.shape[1] * np.log(_SMALLEST)))


def _gini(covariance: AnyArray) -> FloatArray:
    entries = covariance.reshape(len(covariance), -1).T.copy()
    pairs = sum(np.abs(entries[i + 1 :] - entry).sum(axis=0) for i, entry in enumerate(entries))
    return _size_over(entries, 2 * pairs)


def _pietra_ricci(covariance: AnyArray) -> FloatArray:
    entries = covariance.reshape(len(covariance), -1).T
    return _size_over(entries, np.abs(entries - entries.mean(axis=0)).sum(axis=0))


def _size_over(entries: AnyArray, scatter: FloatArray | int) -> FloatArray:
    size = np.abs(entries).sum(axis=0)
    return np.asarray(size / np.maximum(scatter, _SMALLEST * size))


_KINDS: dict[str, Callable[[AnyArray], FloatArray]] = {
    "mme": _mme,
    "eme": _eme,
    "glrt": _glrt,
    "hadamard": _hadamard,
    "gini": _gini,
    "pietra_ricci": _pietra_ricci,
}


class EigenvalueDetector(Detector):
    """A function of the sensors' sample covariance R in each slot. It needs a fusion centre.

    The sensors must sample together, and a slot must have more samples than there are sensors. A
    sensor whose slot is missing or all zeros is left out of it. There may be 2 to 64 sensors, or
    up to 24 for ``"gini"``.

    The threshold comes from a seeded table of noise that is white, Gaussian, independent between
    sensors and **equally strong** at all, at any power. A floor per sensor evens out the powers.
    Only ``"hadamard"`` needs no equal powers.

    Parameters
    ----------
    kind
        - ``"mme"``: the largest eigenvalue over the smallest.
        - ``"eme"``: the mean eigenvalue over the smallest.
        - ``"glrt"``: the largest over the mean.
        - ``"hadamard"``: ``-log(det(R) / prod(diag(R)))``.
        - ``"gini"``: ``sum|r_i| / sum|r_i - r_j|``, over R's entries r and all ordered pairs.
        - ``"pietra_ricci"``: ``sum|r_i| / sum|r_i - mean(r)|``.

        The last two are made for a signal that reaches all sensors in the same phase.

    Returns
    -------
    score : ndarray
        The function that `kind` names.
    p_value : ndarray
        The probability of a score as high in white noise.

    References
    ----------
    Axell, Leus and Larsson, "Overview of Spectrum Sensing for Cognitive Radio".

    Examples
    --------
    >>> slot = np.array([[[2.0, 2.0, 0.0]], [[1.0, -1.0, 0.0]]])
    >>> EigenvalueDetector("mme").measure(slot)
    array([[4.],
           [4.]])
    """

    window = 1
    needs_fusion_centre = covariance_only = True

    def __init__(self, kind: str = "mme") -> None:
        self.kind = kind

    def measure(self, samples: AnyArray) -> FloatArray:
        """Each slot's statistic, in the row of each sensor that has a part in it."""
        statistic = _KINDS[check_choice("kind", self.kind, _KINDS)]
        slots = as_samples("samples", samples)
        self._check_size(slots.shape)
        by_slot = slots.swapaxes(-2, -3)
        covariance = _gram(by_slot).reshape(-1, slots.shape[-3], slots.shape[-3])
        present = np.einsum("nii->ni", covariance).real > 0
        values = np.full(present.shape, np.nan)
        for rows in present[:1] if present.all() else np.unique(present, axis=0):
            if rows.sum() > 1:
                alike = (present == rows).all(axis=1)
                found = statistic(covariance[np.ix_(alike, rows, rows)])
                values[np.ix_(alike, rows)] = found[:, None]
        return values.reshape(by_slot.shape[:-1]).swapaxes(-1, -2)

    def _filter(self) -> Filter:
        check_choice("kind", self.kind, _KINDS)
        return WindowFilter(self._window_verdict, self.window)

    def _window_verdict(self, chunk: Chunk) -> Verdict:
        score = np.fmax.reduce(chunk.energies, axis=-2, keepdims=True)
        if chunk.n_samples is None:
            return Verdict(score)
        counts = np.sum(~np.isnan(chunk.energies), axis=-2, keepdims=True)
        p_value = np.full(score.shape, np.nan)
        for count in np.unique(counts[counts > 1]).tolist():
            table = _table(self.kind, count, chunk.n_samples, chunk.complex_samples)
            p_value[counts == count] = table.tail(score[counts == count])
        return Verdict(score, p_value)

    def _check_size(self, shape: tuple[int, ...]) -> None:
        n_sensors = shape[-3] if len(shape) > 2 else 1
        most = _MOST_FOR_GINI if self.kind == "gini" else _MOST_SENSORS
        if not 2 <= n_sensors <= most:
            raise ValueError(
                f"EigenvalueDetector({self.kind!r}) needs 2 to {most} sensors, got {n_sensors}; "
                "CovarianceDetector works with any number"
            )
        if shape[-1] <= n_sensors:
            raise ValueError(
                f"n_samples must be above the number of sensors, {n_sensors}, got {shape[-1]}"
            )


def _gram(rows: AnyArray) -> AnyArray:
    """``X X^H``. No statistic depends on its scale."""
    return np.asarray(rows @ rows.conj().swapaxes(-1, -2))


@functools.lru_cache(maxsize=64)
def _table(kind: str, n_sensors: int, n_samples: int, is_complex: bool) -> NoiseTable:
    """The slots' length does not change the cost."""

    def draw(n_slots: int, rng: np.random.Generator) -> FloatArray:
        return _KINDS[kind](_gram(short_noise((n_slots,), n_sensors, n_samples, is_complex, rng)))

    share = np.clip((_FULL_TABLE_SENSORS / n_sensors) ** 2, 0.25, 1)
    return NoiseTable(seeded_draws(draw, int(share * TABLE_SLOTS), n_sensors**2))

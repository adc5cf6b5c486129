"""Linear fusion of the sensors' energies."""

import numpy as np
from numpy.typing import ArrayLike

from cssense._base.checks import check_decibels, check_per_sensor
from cssense.baselines.idle_laws import Moments
from cssense.detectors import Chunk, Detector, Verdict
from cssense.detectors.filters import Filter, WindowFilter


class WeightedDetector(Detector):
    """The weighted mean of the energies that has the largest deflection.

    The deflection is the squared rise of the mean over the idle variance. With x a sensor's energy
    over its floor, it is largest for

        score = sum(w * x) / sum(w),   w = dof * snr

    The threshold matches three moments of independent chi-square energies at the given floor.

    Parameters
    ----------
    snr_db
        One for each sensor, such as ``scenario.sensor_snr_db``. With one number for all, this is
        the energy detector.
    modified
        Divide by the busy variance instead, as Quan, Cui and Sayed do. The weights are then
        ``dof * snr / (1 + 2 snr)``, which detects better where some sensors are strong.

    Returns
    -------
    score : ndarray
        In units of the floor.
    p_value : ndarray
        The probability of a score as high on an idle slot.

    References
    ----------
    Axell, Leus and Larsson, "Overview of Spectrum Sensing for Cognitive Radio".

    Examples
    --------
    >>> import cssense as cs
    >>> WeightedDetector([0, -np.inf]).score([[3.0, 1.0], [9.0, 9.0]], cs.Average())[0]
    array([3., 1.])
    """

    window = 1
    needs_floor = True

    def __init__(self, snr_db: ArrayLike = 0.0, *, modified: bool = False) -> None:
        self.snr_db = snr_db
        self.modified = modified

    def _filter(self) -> Filter:
        check_some_signal(self.snr_db)
        return WindowFilter(self._window_verdict, self.window)

    def _window_verdict(self, chunk: Chunk) -> Verdict:
        snr = check_decibels("snr_db", self.snr_db)
        snr = check_per_sensor("snr_db", snr, chunk.n_sensors if snr.size > 1 else chunk.shape[-2])
        weights = snr / (1 + 2 * snr) if self.modified else snr
        weights = chunk.own(weights / weights.max()) * (1.0 if chunk.dof is None else chunk.dof)
        missing = np.isnan(chunk.energies)
        weight = chunk.average.alongside().cumulant(np.where(missing, np.nan, weights), 1)
        law = None
        if chunk.dof is not None and chunk.floor_given:
            law = Moments.of_energy(chunk.dof, weights).averaged(missing, chunk.average)
        total = chunk.average.compact(weights * chunk.energies)
        score = total / np.where(weight > 0, weight, np.nan)
        return Verdict(score, None if law is None else law.tail(total))


def check_some_signal(snr_db: ArrayLike) -> None:
    """Refuse SNRs by which no sensor hears anything."""
    if not check_decibels("snr_db", snr_db).any():
        raise ValueError(f"snr_db must be above -inf for some sensor, got {snr_db!r}")

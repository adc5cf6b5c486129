"""The learnt threshold of a detector that fits each slot's window by EM."""

from typing import NamedTuple

import numpy as np
from scipy import special

from cssense._base.types import BoolArray, FloatArray
from cssense.detectors.learnt.settings import UNFITTED_SHARE
from cssense.detectors.learnt.tail import IdleLaw, Pasts, learnt_tail
from cssense.detectors.tails import Dof, energy_tail
from cssense.detectors.windows import Windows
from cssense.hmm.on_floor import fit_on_floor, standardised
from cssense.hmm.one_state import count_and_mean
from cssense.hmm.windows import BlockFit, in_units

_PRESENT = np.s_[:, -1:]


class FittedWindows(NamedTuple):
    """Windows and the paper's fit. What is not given of the floor is the fitted idle state's."""

    given: Windows
    fit: BlockFit
    energies: FloatArray  # over the floor
    params: FloatArray  # (6, n_windows), in the same unit
    dof: Dof

    @classmethod
    def of(cls, windows: Windows, fit: BlockFit) -> "FittedWindows":
        """Fill in the floor."""
        x = windows.energies
        params = fit.params.T.copy()
        dof = windows.dof
        if dof is not None and windows.floor_given:
            return cls(windows, fit, np.ascontiguousarray(x), params, dof)
        floor, variance = _idle_moments(x, fit)
        if dof is None:
            fitted = np.broadcast_to(np.clip(2 * floor**2 / variance, 0.1, 1e9)[:, None], x.shape)
            dof = Dof(fitted, fitted)
        if not windows.floor_given:
            x = x / floor[:, None]
            params = in_units(params, floor)
        return cls(windows, fit, np.ascontiguousarray(x), params, dof)

    @property
    def decided(self) -> BoolArray:
        """False where there is neither a floor nor a second state."""
        return self.fit.two_states | self.given.floor_given

    def pasts(self, rows: BoolArray | slice = np.s_[:]) -> Pasts:
        """The slots of some windows, with their chain on the floor."""
        deviations = standardised(self.energies[rows], self.dof.second[rows])
        n_fitted = max(int(deviations.shape[1] * (1 - UNFITTED_SHARE)), 1)
        return Pasts(deviations, fit_on_floor(deviations[:, :n_fitted].copy()))

    def p_value(self, needed: FloatArray, pasts: Pasts) -> FloatArray:
        """That of each window's last slot, from the energies that would reach its score.

        A window may well lie within one burst. The one past that is then known to come before an
        idle slot is the present one's, after which the score is reached by the present energy.
        """
        dof = self.dof.at(_PRESENT)
        p_value = learnt_tail(needed[:, None], pasts, IdleLaw.of(dof))
        if (unseen := np.isnan(p_value)).any():
            p_value[unseen] = energy_tail(self.energies[_PRESENT][unseen], dof.at(unseen), "exact")
        is_told = self.given.floor_given and self.given.dof is not None
        return p_value[:, 0] if is_told else self._widened(p_value[:, 0])

    def _widened(self, p_value: FloatArray) -> FloatArray:
        """Allow for the error of a fitted floor, as Student's law does.

        Idle slots tell less of it where the two states overlap, by Bhattacharyya's coefficient.
        """
        mean_idle, mean_busy, var_idle, var_busy = self.params[:4]
        overlap = np.exp(-np.square(mean_busy - mean_idle) / (4 * (var_idle + var_busy)))
        n_idle = np.count_nonzero(~(self.fit.busy | np.isnan(self.energies)), axis=1)
        n_useful = np.maximum(n_idle * np.where(self.fit.two_states, 1 - overlap, 1), 2)
        quantile = special.ndtri(p_value)
        if not self.given.floor_given:
            quantile = quantile / np.sqrt(1 + 1 / n_useful)
        if self.given.dof is not None:
            return np.asarray(special.ndtr(quantile))
        return np.asarray(special.stdtr(n_useful - 1, quantile))


def _idle_moments(x: FloatArray, fit: BlockFit) -> tuple[FloatArray, FloatArray]:
    """Those of the idle state, or of the whole window if it has one state. Never zero."""
    mean = fit.params[:, 0].copy()
    variance = fit.params[:, 2].copy()
    single = ~fit.two_states
    mean[single] = count_and_mean(x[single])[1]
    variance[single] = count_and_mean(np.square(x[single] - mean[single, None]))[1]
    mean = np.maximum(mean, 1e-10 * fit.params[:, 1]).clip(1e-140)
    return mean, np.maximum(variance, 1e-12 * mean**2)

"""Detectors that compare a function of the last few averaged energies with the noise floor.

Their p-values hold while the channel stays idle. Those with a memory give more false alarms just
after a burst; `DCSSPipeline.calibrate` meets the target overall.
"""

import numpy as np

from cssense.detectors.sliding import Answer, SlidingDetector, Windows
from cssense.detectors.tails import energy_tail, ied_tail, weighted_mean

_PRESENT = np.s_[:, -1]


class EnergyDetector(SlidingDetector):
    """The energy detector (ED): the present slot's energy alone.

    Parameters
    ----------
    threshold
        ``"exact"`` for the chi-square law, or ``"gaussian"`` for the paper's approximation.
    """

    window = 1
    _needs_floor = True

    def __init__(self, *, threshold: str = "exact") -> None:
        self.threshold = threshold

    def _answer(self, windows: Windows) -> Answer:
        score = windows.energies[:, -1]
        if windows.dof is None or not windows.floor_given:
            return Answer(score)
        return Answer(score, energy_tail(score, windows.dof.at(_PRESENT), self.threshold))


class WSED(SlidingDetector):
    """The weighted sequential energy detector: a weighted mean of the last `window` energies.

    Its original form, with a fusion centre's OR rule, is ``KOutOfN(1, local=WSED())``.

    Parameters
    ----------
    weights
        ``"exponential"``, falling by a factor of e per slot, or ``"equal"``.
    threshold
        As for `EnergyDetector`.
    """

    _needs_floor = True

    def __init__(
        self, window: int = 3, *, weights: str = "exponential", threshold: str = "exact"
    ) -> None:
        self.window, self.weights, self.threshold = window, weights, threshold

    def _answer(self, windows: Windows) -> Answer:
        dof = windows.dof if windows.floor_given else None
        return Answer(*weighted_mean(windows.energies, True, dof, self.weights, self.threshold))


class MWSED(SlidingDetector):
    """Modified WSED: the weighted mean of those slots that share the present slot's true state.

    This is an oracle, not a usable detector: `true_busy` tells it the answer. `EMMWSED` estimates
    the states instead. The parameters are those of `WSED`.
    """

    _needs_floor = True

    def __init__(
        self, window: int = 150, *, weights: str = "equal", threshold: str = "exact"
    ) -> None:
        self.window, self.weights, self.threshold = window, weights, threshold

    def _answer(self, windows: Windows) -> Answer:
        if windows.true_busy is None:
            raise ValueError(
                "MWSED needs the true states: call run(energies, true_busy=...), "
                "or use EMMWSED, which estimates them"
            )
        keep = windows.true_busy == windows.true_busy[:, -1:]
        dof = windows.dof if windows.floor_given else None
        return Answer(*weighted_mean(windows.energies, keep, dof, self.weights, self.threshold))


class IED(SlidingDetector):
    """The improved energy detector: ``max(x[t], min(mean of the last window, x[t-1]))``.

    A slot below the threshold still counts as busy if the previous slot and the recent mean are
    above it. The paper only cites IED; this rule is from secondary sources. `threshold` is as for
    `EnergyDetector`.
    """

    _needs_floor = True

    def __init__(self, window: int = 3, *, threshold: str = "exact") -> None:
        self.window, self.threshold = window, threshold

    def _answer(self, windows: Windows) -> Answer:
        x = windows.energies
        previous = x[:, -2] if x.shape[1] > 1 else np.full(len(x), np.nan)
        mean, _ = weighted_mean(x, True, None, "equal", self.threshold)
        score = np.fmax(x[:, -1], np.minimum(mean, previous))
        if windows.dof is None or not windows.floor_given:
            return Answer(score)
        n_slots = np.where(np.isnan(previous), 1, np.sum(~np.isnan(x), axis=1))
        return Answer(score, ied_tail(score, windows.dof.at(_PRESENT), n_slots, self.threshold))


class MultiSlotED(SlidingDetector):
    """The multi-slot energy detector (msED): the largest of the last `window` energies.

    The paper only cites msED; this rule is from secondary sources. `threshold` is as for
    `EnergyDetector`.
    """

    _needs_floor = True

    def __init__(self, window: int = 2, *, threshold: str = "exact") -> None:
        self.window, self.threshold = window, threshold

    def _answer(self, windows: Windows) -> Answer:
        score = np.fmax.reduce(windows.energies, axis=1)
        if windows.dof is None or not windows.floor_given:
            return Answer(score)
        each = np.minimum(energy_tail(score[:, None], windows.dof, self.threshold), 1 - 1e-16)
        return Answer(score, -np.expm1(np.nansum(np.log1p(-each), axis=1)))

"""What the detectors share whose sensors each compute a statistic of their own samples."""

from abc import abstractmethod

import numpy as np

from cssense._base.types import AnyArray, FloatArray
from cssense.baselines.idle_laws import Moments, NoiseTable
from cssense.detectors import Chunk, Detector, Verdict
from cssense.detectors.filters import Filter, WindowFilter


class OwnStatistic(Detector):
    """The score is the network's average of what each sensor measures."""

    window = 1

    def _filter(self) -> Filter:
        self._check()
        return WindowFilter(self._window_verdict, self.window)

    def _window_verdict(self, chunk: Chunk) -> Verdict:
        values = chunk.energies
        average = chunk.average
        if chunk.n_samples is None or (self.needs_floor and not chunk.floor_given):
            return Verdict(average.compact(values))
        law = self._idle_law(chunk.n_samples, chunk.complex_samples)
        moments = law if isinstance(law, Moments) else law.moments
        together = moments.averaged(np.isnan(values), average)
        if isinstance(law, Moments):
            score = average.compact(values)
            return Verdict(score, together.tail(score))
        count = average.alongside().count(values)
        score = average.compact(values)
        is_alone = count[..., : score.shape[-2], :] == 1
        return Verdict(score, np.where(is_alone, law.tail(score), together.tail(score)))

    @abstractmethod
    def _check(self) -> object:
        """Refuse a bad parameter."""

    @abstractmethod
    def _idle_law(self, n_samples: int, is_complex: bool) -> Moments | NoiseTable:
        """That of one sensor's statistic."""


def mean_power(samples: AnyArray, longest_lag: int) -> FloatArray:
    """Each slot's, to scale a statistic by. A slot of zeros has none, and so is missing."""
    n_samples = samples.shape[-1]
    if n_samples <= longest_lag:
        raise ValueError(f"n_samples must be above the longest lag, {longest_lag}, got {n_samples}")
    power = np.vecdot(samples, samples).real / n_samples
    return np.where(power > 0, power, np.nan)

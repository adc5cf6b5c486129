"""Detectors that are built round another one."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cssense._base.checks import check_energies, check_type
from cssense._base.types import AnyArray, FloatArray
from cssense.detectors.base import Detector, derived, filter_of
from cssense.detectors.filters import Filter, State, advance
from cssense.detectors.posterior import PosteriorDetector
from cssense.detectors.protocol import Chunk, Verdict
from cssense.energy import NoiseFloor, check_noise, floor_columns


def inner_attribute(name: str) -> Any:
    """An attribute of a `Wrapper` that is that of the detector within."""
    return derived(lambda wrapper: getattr(wrapper._inner, name))


class Wrapper(Detector):
    """Base of the detectors that leave the decisions to another, and so need what it needs."""

    window = inner_attribute("window")
    learning_slots = inner_attribute("learning_slots")
    _threshold_slots = inner_attribute("_threshold_slots")
    needs_training = inner_attribute("needs_training")
    needs_true_states = inner_attribute("needs_true_states")

    @property
    @abstractmethod
    def _inner(self) -> Detector: ...


class OnStatistic(Wrapper):
    """Any energy detector, on a statistic of each sensor's samples in place of their energy.

        score = detector.score(statistic(samples) / noise.mean, average)

    Parameters
    ----------
    statistic
        A detector with a `measure`, such as `baselines.CovarianceDetector`, or a function like that
        method. Its values must be at least 0, and larger for busier.
    detector
        ``None`` is `PosteriorDetector`, which learns the statistic's idle law by itself.
    noise
        The floor of the statistic, for a `detector` that needs one: ``NoiseFloor.fit`` of its idle
        values. The pipeline's floor is that of the energies, and only scales the samples.

    Returns
    -------
    score, p_value : ndarray
        Those of `detector`.

    Examples
    --------
    >>> import cssense as cs
    >>> scenario = cs.Scenario(4, -2, 64, complex_samples=True, signal=cs.PSK())
    >>> trial = scenario.simulate(600, samples=True, rng=0)
    >>> blind = cs.DCSSPipeline(None, OnStatistic(cs.baselines.CovarianceDetector()))
    >>> bool((blind.run_samples(trial.samples, 64).busy[0] == trial.busy).mean() > 0.9)
    True
    """

    ranks_by_score = inner_attribute("ranks_by_score")
    needs_fusion_centre = inner_attribute("needs_fusion_centre")

    def __init__(
        self,
        statistic: Detector | Callable[[AnyArray], AnyArray],
        detector: Detector | None = None,
        *,
        noise: NoiseFloor | None = None,
    ) -> None:
        self.statistic = statistic
        self.detector = detector
        self.noise = noise

    def measure(self, samples: AnyArray) -> FloatArray:
        """The statistic."""
        function: Any = getattr(self.statistic, "measure", self.statistic)
        return check_energies(function(samples), "the statistic")

    def _filter(self) -> Filter:
        if not callable(self.statistic):
            check_type("statistic", self.statistic, Detector, "a detector or a function of samples")
        if getattr(self.statistic, "needs_fusion_centre", False):
            raise ValueError(
                f"statistic must be each sensor's own, but {type(self.statistic).__name__} joins "
                "them at a fusion centre; give its measure(samples) to run, as one row"
            )
        inner = filter_of(self._inner)
        if self._inner.needs_samples:
            raise ValueError(f"detector must work on energies, got {self.detector!r}")
        return OnFloor(inner, check_noise(self.noise))

    def learn(self, chunk: Chunk) -> None:
        """Train `detector` on the statistic."""
        self._inner.learn(_on_floor(chunk, check_noise(self.noise)))

    @property
    def _inner(self) -> Detector:
        return PosteriorDetector() if self.detector is None else self.detector


class OnFloor(NamedTuple):
    """Its state is that of the filter within."""

    inner: Filter
    noise: NoiseFloor

    def init(self, chunk: Chunk) -> None:
        """The filter within begins at its first step."""

    def step(self, state: State, chunk: Chunk) -> tuple[State, Verdict]:
        """That of the filter within, on the floor of the statistic."""
        return advance(self.inner, state, _on_floor(chunk, self.noise))


def _on_floor(chunk: Chunk, noise: NoiseFloor) -> Chunk:
    mean, dof = floor_columns(noise, chunk.shape[:-1])
    return replace(
        chunk,
        energies=chunk.energies if mean is None else np.divide(chunk.energies, mean),
        noise_mean=mean,
        dof=dof,
        uncertainty_db=noise.uncertainty_db or 0.0,
    )

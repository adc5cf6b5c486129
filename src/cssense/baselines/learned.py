"""Any scikit-learn model as a detector."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cssense._base.checks import check_choice, check_count
from cssense._base.types import AnyArray, BoolArray, FloatArray
from cssense.baselines.estimators import check_estimator, predict, train
from cssense.detectors import Chunk, Detector, Verdict
from cssense.detectors.base import derived
from cssense.detectors.filters import Filter, WindowFilter

# So much of the energy is added to the score: above rounding, and below any model's own steps.
_TIE_BREAK = 1e-10


class LearnedDetector(Detector):
    """A scikit-learn classifier, mixture, clusterer or density on the last `window` slots.

    `DCSSPipeline.fit` trains a clone of the estimator, and sets the threshold on other slots. The
    estimator sees energies in deviations above their idle mean in training. It sees the same
    units later, whether a floor is given then or not. Trained with a floor and used with another,
    it follows the new one. There is no decision where the window lacks a value.

    The score of a classifier is its `decision_function`, or else the log-odds of `predict_proba`.
    A mixture or clusterer is fitted without the labels, which then only say what its groups mean.
    A mixture's score is the log-odds of busy. A clusterer's is the squared distance to the nearest
    idle cluster's centre, less that to the nearest busy one's. A density is fitted to each state,
    and its score is the log-likelihood ratio. The energy breaks ties, of which a tree has many.

    An estimator knows nothing of energies beyond those of its training: ``SVC()`` takes a loud
    signal for idle. So a slot that is louder than any in training is scored as the example that
    looked busiest there, and a quieter one as the one that looked idlest.

    Parameters
    ----------
    estimator
        For example ``SVC()``, ``GaussianMixture(2)``, ``KMeans(2)``, ``KernelDensity()``, or a
        pipeline or search of them. One without a `random_state` gets it from the pipeline's `rng`.
    window
        Slots that it sees, the present one last.
    features
        ``"average"`` is the network's average energy, so it runs at every sensor of any network.
        ``"sensors"`` is each sensor's own energy, which needs a fusion centre. ``None`` is the
        first if it is trained in a pipeline with a network, and else the second.

        ``"samples"`` is all sensors' raw samples. A function is like `Detector.measure`: it gives
        one or more features of each sensor's samples in each slot. Those are averaged on a network.
        Each feature is scaled by its idle mean and deviation in training.

    Attributes
    ----------
    estimator_, features_
        The trained clone, and what it sees.

    Returns
    -------
    score : ndarray
        The estimator's, as above.
    p_value : ndarray
        The share of the held-out idle slots that scored as high.

    References
    ----------
    Thilina, Choi, Saquib and Hossain, "Pattern Classification Techniques for Cooperative Spectrum
    Sensing in Cognitive Radio Networks: SVM and W-KNN Approaches".

    Examples
    --------
    >>> import cssense as cs
    >>> from sklearn.svm import SVC
    >>> trial = cs.Scenario().simulate(5000, rng=0)
    >>> svm = cs.DCSSPipeline(None, LearnedDetector(SVC())).fit(trial.energies, trial.busy)
    >>> cs.evaluate(cs.Scenario(), {"SVM": svm}, n_trials=2000, rng=1)["SVM"].auc > 0.96
    True
    """

    window: int
    needs_fusion_centre = derived(
        lambda self: getattr(self, "features_", self.features) in ("sensors", "samples")
    )

    needs_samples = derived(lambda self: self.features == "samples" or callable(self.features))

    def __init__(
        self,
        estimator: Any,
        window: int = 1,
        *,
        features: str | Callable[[AnyArray], AnyArray] | None = None,
    ) -> None:
        self.estimator = estimator
        self.window = window
        self.features = features

    def learn(self, chunk: Chunk) -> None:
        """Train a clone of the estimator. Held-out slots are NaN."""
        self._check()
        if chunk.true_busy is None:
            raise ValueError("LearnedDetector needs chunk.true_busy to learn from, got None")
        n_sensors = chunk.shape[-2]
        busy = chunk.true_busy
        by_place = "sensors" if chunk.at_fusion_centre else "average"
        self.features_ = self.features if isinstance(self.features, str) else by_place
        self.floor_ = chunk.noise_mean
        self.idle_mean_ = np.ones((n_sensors, 1))
        if self.floor_ is None and not self.needs_samples:  # Or the loudest would mask the others.
            self.idle_mean_ = _idle_mean(chunk.energies, busy, chunk.average._place.n_channels)
        windows = self._windows(chunk)
        # Where sensors disagree, they take turns to give a slot's example.
        slots = np.arange(windows.shape[-2])
        examples = windows[..., slots % windows.shape[-3], slots, :]
        labels = np.broadcast_to(busy[..., 0, :], examples.shape[:-1])
        is_whole = ~np.isnan(examples).any(axis=-1)
        examples = examples[is_whole]
        labels = labels[is_whole]
        if labels.all() or not labels.any():
            raise ValueError(f"busy must leave whole windows of {self.window} slots in both states")
        idle = examples[~labels]
        axis = 0 if self.needs_samples else None
        self.centre_ = idle.mean(axis)
        self.spread_ = np.where(idle.std(axis) > 0, idle.std(axis), 1.0)
        examples = (examples - self.centre_) / self.spread_
        trained = train(self.estimator, examples, labels, chunk.average._place.seed)
        self.estimator_, self.busy_shares_, self.centres_ = trained
        levels = self._level(examples)
        scores = self._predict(examples)[0]
        self.range_ = levels.min(), levels.max()
        self.extremes_ = examples[scores.argmin()], examples[scores.argmax()]

    def _filter(self) -> Filter:
        self._check()
        if not hasattr(self, "estimator_"):
            raise ValueError(
                "LearnedDetector has not been trained, and cannot know the units of an estimator "
                "that has: call pipeline.fit(energies, busy), and use that pipeline"
            )
        return WindowFilter(self._window_verdict, int(self.window))

    def set_params(self, **params: Any) -> "LearnedDetector":
        """Change parameters as in scikit-learn. That drops the training."""
        super().set_params(**params)
        for name in ("estimator_", "features_"):
            self.__dict__.pop(name, None)
        return self

    def measure(self, samples: AnyArray) -> FloatArray:
        """Each sensor's features in each slot, along a last axis."""
        if not self.needs_samples:
            return super().measure(samples)
        values = np.asarray(self.features(samples) if callable(self.features) else samples)
        if values.shape[: samples.ndim - 1] != samples.shape[:-1]:
            raise ValueError(
                f"features must return values for each sensor and slot, shape {samples.shape[:-1]} "
                f"and any further axis, got {values.shape}"
            )
        values = values.reshape(*samples.shape[:-1], -1)
        is_complex = np.iscomplexobj(values)
        return np.concatenate([values.real, values.imag], axis=-1) if is_complex else 1.0 * values

    def _check(self) -> None:
        check_estimator(self.estimator)
        check_count("window", self.window)
        if self.features is not None and not callable(self.features):
            check_choice("features", self.features, ("average", "sensors", "samples"))

    def _measured_windows(self, chunk: Chunk) -> FloatArray:
        """`_windows` of what `measure` gave."""
        features = np.moveaxis(chunk.energies, -1, 0)
        if self.features_ == "average":
            rows = np.stack([chunk.narrow(rows) for rows in chunk.average.compact(features)])
        else:  # Each sensor's features are features of the one row.
            rows = np.moveaxis(features, -2, 0).reshape(-1, *chunk.shape[:-2], 1, chunk.shape[-1])
        windows = np.moveaxis(_last_slots(rows, int(self.window)), 0, -2)
        return windows.reshape(*windows.shape[:-2], -1)

    def _windows(self, chunk: Chunk) -> FloatArray:
        """``(..., rows, n_slots, n_features)``, over the floor as it was in training."""
        if not chunk.average.is_local and self.idle_mean_.shape[-2] != chunk.shape[-2]:
            raise ValueError(
                f"energies must have the {self.idle_mean_.shape[-2]} sensors that LearnedDetector "
                f"was trained on, got {chunk.shape[-2]}"
            )
        if self.needs_samples:
            return self._measured_windows(chunk)
        energies = chunk.energies / chunk.own(self.idle_mean_)
        if self.floor_ is None and chunk.noise_mean is not None:
            energies = energies * chunk.noise_mean
        elif self.floor_ is not None and chunk.noise_mean is None:
            energies = energies / chunk.own(self.floor_)
        rows = chunk.narrow(chunk.average.compact(energies))
        if self.features_ == "sensors":  # A missing sensor is taken to agree with the others.
            rows = np.where(np.isnan(energies), rows, energies)
        windows = _last_slots(rows, int(self.window))
        if self.features_ == "sensors":
            return windows.swapaxes(-2, -3).reshape(*rows.shape[:-2], 1, rows.shape[-1], -1)
        return windows

    def _window_verdict(self, chunk: Chunk) -> Verdict:
        windows = self._windows(chunk)[..., -chunk.n_wanted :, :]
        if windows.shape[-1] != len(self.extremes_[0]):
            raise ValueError(
                f"LearnedDetector was trained on {len(self.extremes_[0])} features, got "
                f"{windows.shape[-1]}; train it on slots like these"
            )
        is_whole = ~np.isnan(windows).any(axis=-1)
        examples = (windows[is_whole] - self.centre_) / self.spread_
        levels = self._level(examples)
        examples[levels < self.range_[0]], examples[levels > self.range_[1]] = self.extremes_
        score, probability = np.full((2, *is_whole.shape), np.nan)
        if len(examples):
            score[is_whole], probability[is_whole] = self._predict(examples)
            score[is_whole] += _TIE_BREAK * levels
        has_probability = hasattr(self.estimator_, "predict_proba")
        return Verdict(score, probability_busy=probability if has_probability else None)

    def _level(self, examples: FloatArray) -> FloatArray:
        """The mean energy in each example's present slot. Other features have no such order."""
        if self.needs_samples:
            return np.zeros(len(examples))
        window = int(self.window)
        return np.asarray(examples[:, window - 1 :: window].mean(axis=1))

    def _predict(self, examples: FloatArray) -> tuple[FloatArray, FloatArray | float]:
        return predict(self.estimator_, self.busy_shares_, self.centres_, examples)


def _last_slots(rows: FloatArray, window: int) -> FloatArray:
    """Each slot's window, along a new last axis. NaN stands before the first slot."""
    before = np.full((*rows.shape[:-1], window - 1), np.nan)
    return np.asarray(sliding_window_view(np.concatenate([before, rows], -1), window, -1))


def _idle_mean(energies: FloatArray, busy: BoolArray, n_channels: int) -> FloatArray:
    """A column for each channel. 1 for a sensor that has no idle energy above 0."""
    counted = ~busy & ~np.isnan(energies)
    axes = (*range(energies.ndim - 2 - (n_channels > 1)), -1)
    total = np.sum(energies, axis=axes, where=counted)
    return np.where(total > 0, total / np.maximum(counted.sum(axis=axes), 1), 1)[..., None]

"""Any scikit-learn model as a detector."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special
from scipy.spatial import distance
from sklearn.base import BaseEstimator, clone, is_outlier_detector, is_regressor

from cssense._base.checks import check_choice, check_count, check_type
from cssense._base.types import BoolArray, FloatArray
from cssense.detectors import Chunk, Detector, Tracker, Verdict, WindowTracker
from cssense.detectors.base import derived

# A model's probability of exactly 0 or 1 counts as this far from it, so that its log-odds exist.
_SUREST = 1e-15
# So much of the energy is added to the score: above rounding, and below any model's own steps.
_TIE_BREAK = 1e-10


class LearnedDetector(Detector):
    """A scikit-learn classifier, mixture or clusterer on the last `window` energies.

    `DCSSPipeline.fit` trains a clone of the estimator, and sets the threshold on other slots. The
    estimator sees energies in deviations above their idle mean in training. It sees the same
    units later, whether a floor is given then or not. Trained with a floor and used with another,
    it follows the new one. There is no decision where the window lacks a value.

    The score of a classifier is its `decision_function`, or else the log-odds of `predict_proba`.
    A mixture or clusterer is fitted without the labels, which then only say what its groups mean.
    A mixture's score is the log-odds of busy. A clusterer's is the squared distance to the nearest
    idle cluster's centre, less that to the nearest busy one's. The energy breaks ties,
    of which a tree has many.

    An estimator knows nothing of energies beyond those of its training: ``SVC()`` takes a loud
    signal for idle. So a slot that is louder than any in training is scored as the example that
    looked busiest there, and a quieter one as the one that looked idlest.

    Parameters
    ----------
    estimator
        For example ``SVC()``, ``GaussianMixture(2)``, ``KMeans(2)``, or a pipeline of them.
    window
        Slots that it sees, the present one last.
    features
        ``"average"`` is the network's average energy, so it runs at every sensor of any network.
        ``"sensors"`` is each sensor's own energy, which needs a fusion centre. ``None`` is the
        first if it is trained in a pipeline with a network, and else the second.

    Attributes
    ----------
    estimator_, features_
        The trained clone, and what it sees.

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
        lambda self: getattr(self, "features_", self.features) == "sensors"
    )

    def __init__(self, estimator: Any, window: int = 1, *, features: str | None = None) -> None:
        self.estimator, self.window, self.features = estimator, window, features

    def learn(self, chunk: Chunk) -> None:
        """Train a clone of the estimator. Held-out slots are NaN."""
        self._check()
        if chunk.true_busy is None:
            raise ValueError("LearnedDetector needs chunk.true_busy to learn from, got None")
        n_sensors, busy = chunk.shape[-2], chunk.true_busy
        self.features_ = self.features or ("sensors" if chunk.at_fusion_centre else "average")
        self.floor_, self.idle_mean_ = chunk.noise_mean, np.ones((n_sensors, 1))
        if self.floor_ is None:  # so that the loudest receiver does not drown the others
            self.idle_mean_ = _idle_mean(chunk.energies, busy)
        windows = self._windows(chunk)
        # Where sensors disagree, they take turns to give a slot's example.
        slots = np.arange(windows.shape[-2])
        examples = windows[..., slots % windows.shape[-3], slots, :]
        labels = np.broadcast_to(busy[..., 0, :], examples.shape[:-1])
        is_whole = ~np.isnan(examples).any(axis=-1)
        examples, labels = examples[is_whole], labels[is_whole]
        if labels.all() or not labels.any():
            raise ValueError(f"busy must leave whole windows of {self.window} slots in both states")
        self.centre_, self.spread_ = examples[~labels].mean(), examples[~labels].std() or 1.0
        examples = (examples - self.centre_) / self.spread_
        self._train(examples, labels)
        levels, scores = self._level(examples), self._predict(examples)[0]
        self.range_ = levels.min(), levels.max()
        self.extremes_ = examples[scores.argmin()], examples[scores.argmax()]

    def make_tracker(self) -> Tracker:
        """Check that it has been trained."""
        self._check()
        if not hasattr(self, "estimator_"):
            raise ValueError(
                "LearnedDetector has not been trained, and cannot know the units of an estimator "
                "that has: call pipeline.fit(energies, busy), and use that pipeline"
            )
        return WindowTracker(self._judge, self.window)

    def set_params(self, **params: Any) -> "LearnedDetector":
        """Change parameters as in scikit-learn. That drops the training."""
        super().set_params(**params)
        for name in ("estimator_", "features_"):
            self.__dict__.pop(name, None)
        return self

    def _check(self) -> None:
        example = "a scikit-learn classifier, mixture or clusterer, such as SVC()"
        check_type("estimator", self.estimator, BaseEstimator, example)
        if is_regressor(self.estimator) or is_outlier_detector(self.estimator):
            raise TypeError(f"estimator must be {example}, got {self.estimator!r}")
        check_count("window", self.window)
        if self.features is not None:
            check_choice("features", self.features, ("average", "sensors"))

    def _windows(self, chunk: Chunk) -> FloatArray:
        """``(..., rows, n_slots, n_features)``, over the floor as it was in training."""
        if not chunk.average.is_local and len(self.idle_mean_) != chunk.shape[-2]:
            raise ValueError(
                f"energies must have the {len(self.idle_mean_)} sensors that LearnedDetector was "
                f"trained on, got {chunk.shape[-2]}"
            )
        energies = chunk.energies / chunk.own(self.idle_mean_)
        if self.floor_ is None and chunk.noise_mean is not None:
            energies = energies * chunk.noise_mean
        elif self.floor_ is not None and chunk.noise_mean is None:
            energies = energies / chunk.own(self.floor_)
        rows = chunk.narrow(chunk.average.compact(energies))
        if self.features_ == "sensors":  # A missing sensor is taken to agree with the others.
            rows = np.where(np.isnan(energies), rows, energies)
        before = np.full((*rows.shape[:-1], int(self.window) - 1), np.nan)
        windows = sliding_window_view(np.concatenate([before, rows], -1), int(self.window), -1)
        if self.features_ == "sensors":
            return windows.swapaxes(-2, -3).reshape(*rows.shape[:-2], 1, rows.shape[-1], -1)
        return windows

    def _train(self, examples: FloatArray, busy: BoolArray) -> None:
        model = clone(self.estimator).fit(examples, busy.astype(int))
        self.busy_shares_ = self.centres_ = None
        if not (hasattr(model, "classes_") or hasattr(model, "decision_function")):
            members = _memberships(model, examples)
            sizes = np.maximum(members.sum(axis=0), _SUREST)
            self.busy_shares_ = busy @ members / sizes
            if np.ptp(self.busy_shares_) == 0:
                raise ValueError(
                    f"{self.estimator!r} must find groups that differ in their share of busy "
                    f"slots, got {len(sizes)} that do not"
                )
            if not hasattr(model, "predict_proba"):
                centres, is_busy = members.T @ examples / sizes[:, None], self.busy_shares_
                self.centres_ = centres[is_busy <= busy.mean()], centres[is_busy > busy.mean()]
        self.estimator_ = model

    def _judge(self, chunk: Chunk) -> Verdict:
        windows = self._windows(chunk)[..., -chunk.n_wanted :, :]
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
        """The mean energy in each example's present slot."""
        window = int(self.window)
        return np.asarray(examples[:, window - 1 :: window].mean(axis=1))

    def _predict(self, examples: FloatArray) -> tuple[FloatArray, FloatArray | float]:
        """The scores, and the probabilities of busy or else NaN."""
        model, probability = self.estimator_, np.nan
        if hasattr(model, "predict_proba"):
            shares = (0, 1) if self.busy_shares_ is None else self.busy_shares_
            probability = model.predict_proba(examples) @ shares
        if self.centres_ is not None:
            to_idle, to_busy = (distance.cdist(examples, c, "sqeuclidean") for c in self.centres_)
            score = to_idle.min(axis=1) - to_busy.min(axis=1)
        elif hasattr(model, "decision_function"):
            score = model.decision_function(examples)
        elif hasattr(model, "predict_proba"):
            score = special.logit(np.clip(probability, _SUREST, 1 - _SUREST))
        else:
            score = model.predict(examples)
        return np.asarray(score, float), probability


def _idle_mean(energies: FloatArray, busy: BoolArray) -> FloatArray:
    """A column. 1 for a sensor that has no idle energy above 0."""
    counted = ~busy & ~np.isnan(energies)
    axes = (*range(energies.ndim - 2), -1)
    total = np.sum(energies, axis=axes, where=counted)
    return np.where(total > 0, total / np.maximum(counted.sum(axis=axes), 1), 1)[:, None]


def _memberships(model: Any, examples: FloatArray) -> FloatArray:
    """How far each example belongs to each group of a fitted mixture or clusterer."""
    if hasattr(model, "predict_proba"):
        return np.asarray(model.predict_proba(examples))
    groups = model.predict(examples) if hasattr(model, "predict") else model.fit_predict(examples)
    return np.asarray(1.0 * (groups[:, None] == np.unique(groups)))

"""The library's trackers as earlier releases pickled them: as objects.

Each stand-in turns into today's tracker as it is read. So it also serves within a user's own.
"""

from functools import partial
from types import MethodType
from typing import Any

import numpy as np

from cssense import baselines
from cssense._base.storing import Stored
from cssense._base.types import FloatArray
from cssense.blind.series.refit import Given
from cssense.detectors import (
    Detector,
    KnownParameterDetector,
    KOutOfN,
    LocalDetector,
    OnStatistic,
    PosteriorDetector,
    SensorReport,
    Tracker,
    WindowTracker,
)
from cssense.detectors.base import FilterTracker
from cssense.store.states import state_from


def window_verdict(*_: object) -> None:
    """Marks the function of a `WindowTracker` that is the library's own, and is gone."""


def _tracker(detector: Detector, plain: Stored) -> FilterTracker:
    tracker = FilterTracker(detector)
    tracker.state = state_from(tracker.filter, {"plain": plain})
    return tracker


class _Holding(Detector):
    """A detector of which only the tracker is left."""

    def __init__(self, tracker: Tracker) -> None:
        self.tracker = tracker

    def make_tracker(self) -> Tracker:
        return self.tracker


def _detector_of(tracker: Tracker) -> Detector:
    return tracker.detector if isinstance(tracker, FilterTracker) else _Holding(tracker)


def _window(old: Stored) -> Tracker:
    judge = old["judge"]
    if isinstance(judge, partial) and judge.func is window_verdict:
        return _tracker(judge.args[0], old)
    if isinstance(judge, MethodType) and judge.__func__ is window_verdict:
        return _tracker(judge.__self__, old)  # type: ignore[arg-type]
    tracker = WindowTracker(judge, old["window"])
    tracker.past = old["past"]
    return tracker


def _vote(old: Stored) -> Tracker:
    detector = KOutOfN(old["k"], local=_detector_of(old["local"]))
    return _tracker(
        detector, {"most": 0.0, "n_slots": 0} | old | {"local": {"object": old["local"]}}
    )


def _on_floor(old: Stored) -> Tracker:
    detector = OnStatistic(np.abs, _detector_of(old["tracker"]), noise=old["noise"])
    return _tracker(detector, {"object": old["tracker"]})


def _bound(old: Stored) -> Tracker:
    return _tracker(KnownParameterDetector(_decibels(old["snr"]), *old["rates"]), old)


def _cusum(old: Stored) -> Tracker:
    return _tracker(baselines.CusumDetector(old["shift"], restart=old["restart"]), old)


def _diffusion(old: Stored) -> Tracker:
    settings = _decibels(old["snr"]).ravel(), old["alpha"], old["beta"]
    return _tracker(baselines.DiffusionHMMDetector(*settings, gain=old["gain"]), old)


def _reputations(old: Stored) -> Tracker:
    return _tracker(baselines.ReputationDetector(old["pfa"], old["pd"], grace=old["grace"]), old)


def _decibels(snr: FloatArray) -> FloatArray:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(snr)


def _posterior(old: Stored) -> Tracker:
    options = {name: old[name] for name in ("wander_db", "margin_db", "screening")}
    return _tracker(PosteriorDetector(old["memory"], **options), old)


def _local(old: Stored) -> Tracker:
    wander_db, margin_db, *_ = old["options"]
    detector = LocalDetector(old["memory"], wander_db=wander_db, margin_db=margin_db)
    if not old["n_slots"]:
        return FilterTracker(detector)
    series = {name: value for name, value in vars(old["series"]).items() if name != "fields"}
    return _tracker(detector, old | {"series": series | {"given": Given(*series["given"].fields)}})


def _second_posterior(
    version: int, state: bytes, memory: int, wander_db: float, past: FloatArray | None
) -> Tracker:
    """Release c0dc08a stored a call of this function."""
    return _tracker(PosteriorDetector(memory, wander_db=wander_db), {"model": None, "past": past})


def _first_posterior(old: Stored) -> Tracker:
    """That of release ac89ee3."""
    past = None
    if old["n_slots"]:
        energies = np.concatenate([both[0] for both in old["remembered"]], axis=-1)
        past = _with_floor(energies, old["report"], old["n_slots"])
    return _tracker(PosteriorDetector(old["memory"]), {"model": None, "past": past})


def _with_floor(energies: FloatArray, report: SensorReport, n_slots: int) -> FloatArray:
    """Remembered slots, after made-up idle ones. Without those, a long burst would be the floor."""
    n_forgotten = min(n_slots - energies.shape[-1], energies.shape[-1] // 2)
    shape = np.nan_to_num(report.dof, nan=1.0)[..., None] / 2
    idle = np.random.default_rng(0).gamma(shape, 1 / shape, (*energies.shape[:-1], n_forgotten))
    return np.concatenate([report.noise_mean[..., None] * idle, energies], axis=-1)


def _stand_in(convert: Any) -> type:
    class StandIn:
        def __setstate__(self, old: Stored) -> None:
            tracker = convert(old)
            vars(self).update(vars(tracker))
            self.__class__ = type(tracker)

    return StandIn


BY_NAME: dict[str, Any] = {
    "Diffusion": _stand_in(_diffusion),
    "LocalTracker": _stand_in(_local),
    "PosteriorTracker": _stand_in(_posterior),
    "Reputations": _stand_in(_reputations),
    "RunningSum": _stand_in(_cusum),
    "WindowTracker": _stand_in(_window),
    "_Filter": _stand_in(_bound),
    "_OnFloor": _stand_in(_on_floor),
    "_Tracker": _stand_in(_first_posterior),
    "_Vote": _stand_in(_vote),
    "_judge": window_verdict,
    "_score_verdict": window_verdict,
    "new_tracker": _second_posterior,
}

"""Detectors: from energies and the network's average to a score per slot."""

from cssense._base.storing import store_by_name
from cssense.detectors.base import Detector, FilterTracker
from cssense.detectors.classic import IED, MWSED, WSED, EnergyDetector, MultiSlotED
from cssense.detectors.em import EMMWSED, ViterbiDetector
from cssense.detectors.filters import WindowTracker
from cssense.detectors.fusion import KOutOfN
from cssense.detectors.local import LocalDetector
from cssense.detectors.posterior import KnownParameterDetector, PosteriorDetector
from cssense.detectors.protocol import Chunk, SensorReport, Tracker, Verdict
from cssense.detectors.wrapper import OnStatistic

__all__ = [
    "EMMWSED",
    "IED",
    "MWSED",
    "WSED",
    "Chunk",
    "Detector",
    "EnergyDetector",
    "KOutOfN",
    "KnownParameterDetector",
    "LocalDetector",
    "MultiSlotED",
    "OnStatistic",
    "PosteriorDetector",
    "SensorReport",
    "Tracker",
    "Verdict",
    "ViterbiDetector",
    "WindowTracker",
]

store_by_name(*map(globals().get, __all__), FilterTracker)

"""Detectors: from energies and the network's average to a score per slot."""

from cssense.detectors.base import Detector
from cssense.detectors.classic import IED, MWSED, WSED, EnergyDetector, MultiSlotED
from cssense.detectors.em import EMMWSED, ViterbiDetector
from cssense.detectors.fusion import KOutOfN
from cssense.detectors.posterior import KnownParameterDetector, PosteriorDetector, SensorReport

__all__ = [
    "EMMWSED",
    "IED",
    "MWSED",
    "WSED",
    "Detector",
    "EnergyDetector",
    "KOutOfN",
    "KnownParameterDetector",
    "MultiSlotED",
    "PosteriorDetector",
    "SensorReport",
    "ViterbiDetector",
]

"""The Neyman-Pearson test for the present state, with learnt or with known parameters.

Per-sensor arrays are ``(..., n_sensors, 1)``. What sensors have in common is ``(..., rows, 1)``,
with one row where they all hold the same.
"""

from cssense.detectors.posterior.bound import KnownParameterDetector
from cssense.detectors.posterior.detector import PosteriorDetector, SensorReport

__all__ = ["KnownParameterDetector", "PosteriorDetector", "SensorReport"]

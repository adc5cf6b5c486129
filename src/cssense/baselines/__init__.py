"""The detectors that sensing papers compare themselves with.

Most decide at a given `pfa` with no calibration, and say what that assumes of the noise.
`LearnedDetector` and the three that are built on `Average.heard` need a calibration for that.
Those that work on samples run in `DCSSPipeline.run_samples` and in studies.
"""

from cssense._base.storing import store_by_name
from cssense.baselines.chair_varshney import ChairVarshneyDetector
from cssense.baselines.covariance import CovarianceDetector
from cssense.baselines.cusum import CusumDetector
from cssense.baselines.cyclostationary import CyclostationaryDetector
from cssense.baselines.diffusion import DiffusionHMMDetector
from cssense.baselines.eigenvalue import EigenvalueDetector
from cssense.baselines.learned import LearnedDetector
from cssense.baselines.matched_filter import MatchedFilterDetector
from cssense.baselines.reputation import ReputationDetector
from cssense.baselines.trimmed import WMSRDetector
from cssense.baselines.weighted import WeightedDetector

__all__ = [
    "ChairVarshneyDetector",
    "CovarianceDetector",
    "CusumDetector",
    "CyclostationaryDetector",
    "DiffusionHMMDetector",
    "EigenvalueDetector",
    "LearnedDetector",
    "MatchedFilterDetector",
    "ReputationDetector",
    "WMSRDetector",
    "WeightedDetector",
]

store_by_name(*map(globals().get, __all__))

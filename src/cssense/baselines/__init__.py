"""The detectors that sensing papers compare themselves with.

All but `LearnedDetector` decide at a given `pfa` with no calibration. Each says what that assumes
of the noise. Those that work on samples run in `DCSSPipeline.run_samples` and in studies.
"""

from cssense._base.storing import store_by_name
from cssense.baselines import cusum
from cssense.baselines.chair_varshney import ChairVarshneyDetector
from cssense.baselines.covariance import CovarianceDetector
from cssense.baselines.cusum import CusumDetector
from cssense.baselines.cyclostationary import CyclostationaryDetector
from cssense.baselines.eigenvalue import EigenvalueDetector
from cssense.baselines.learned import LearnedDetector
from cssense.baselines.matched_filter import MatchedFilterDetector
from cssense.baselines.weighted import WeightedDetector

__all__ = [
    "ChairVarshneyDetector",
    "CovarianceDetector",
    "CusumDetector",
    "CyclostationaryDetector",
    "EigenvalueDetector",
    "LearnedDetector",
    "MatchedFilterDetector",
    "WeightedDetector",
]

store_by_name(*map(globals().get, __all__), cusum.RunningSum)

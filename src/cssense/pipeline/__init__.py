"""From energies to decisions at every sensor."""

from cssense._base.storing import store_by_name
from cssense.pipeline.calibration import Calibration
from cssense.pipeline.dcss import DCSSPipeline
from cssense.pipeline.result import SensingResult
from cssense.pipeline.stream import Stream

__all__ = ["DCSSPipeline", "SensingResult", "Stream"]

store_by_name(*map(globals().get, __all__), Calibration)

"""From energies to decisions at every sensor."""

from cssense.pipeline.dcss import DCSSPipeline
from cssense.pipeline.radio import Sensor
from cssense.pipeline.result import SensingResult
from cssense.pipeline.stream import Stream

__all__ = ["DCSSPipeline", "SensingResult", "Sensor", "Stream"]

"""One object per radio."""

from cssense.pipeline.radio.sensor import Sensor

__all__ = ["Sensor"]

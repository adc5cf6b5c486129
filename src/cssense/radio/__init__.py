"""One object for each radio, which only sends and receives bytes."""

from cssense._base.storing import store_by_name
from cssense.radio.sensor import Sensor

__all__ = ["Sensor"]

store_by_name(Sensor)

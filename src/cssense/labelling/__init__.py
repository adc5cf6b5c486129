"""Blind labelling of a whole recording, with hindsight and no given floor."""

from cssense._base.storing import store_by_name
from cssense.labelling.channel_report import channel_occupancy
from cssense.labelling.recording import occupancy
from cssense.labelling.result import Occupancy

__all__ = ["Occupancy", "channel_occupancy", "occupancy"]

store_by_name(*map(globals().get, __all__))

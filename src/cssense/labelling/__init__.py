"""Blind labelling of a whole recording, with hindsight and no given floor."""

from cssense.labelling.blind import occupancy
from cssense.labelling.result import Occupancy

__all__ = ["Occupancy", "occupancy"]

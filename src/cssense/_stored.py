"""The function that pickles name. Importing it makes every stored class known by its name."""

from cssense import baselines, experiments, labelling, radio
from cssense._base.storing import had_names, new

__all__ = ["baselines", "experiments", "labelling", "new", "radio"]

had_names(__name__, "new_tracker")

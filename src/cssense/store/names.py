"""The classes, functions and modules that earlier pickles name.

Release ac89ee3 names each class by its module. Later ones name a class alone, and only what was
within a user's own tracker by its module.
"""

import importlib
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from cssense._base.storing import CLASSES, had_names
from cssense.detectors import Detector
from cssense.detectors.base import derived
from cssense.detectors.sliding import SlidingDetector
from cssense.pipeline.inputs import Slots
from cssense.radio.weights import Membership
from cssense.store import trackers

importlib.import_module("cssense._stored")  # so that `CLASSES` is whole


class Retired:
    """Stands in for a class that is gone. Its attributes are read, and used or let go."""

    fields: tuple[object, ...]

    def __new__(cls, *fields: object) -> "Retired":
        """A named tuple's fields come as arguments."""
        retired = super().__new__(cls)
        retired.fields = fields
        return retired


_NAMES: dict[str, Any] = {**trackers.BY_NAME, "Seat": Membership, "Slots": Slots}
# Modules of release ac89ee3 and a9ec202 that are gone.
_MODULES = (
    "blind.series.online",
    "detectors.posterior.chain",
    "detectors.posterior.fitting",
    "detectors.posterior.learning",
    "detectors.posterior.model",
    "detectors.posterior.screening",
    "io.annotations",
    "io.datatype",
    "io.recording",
    "io.store",
    "network.exchange",
    "pipeline.radio",
    "pipeline.radio.attempt",
    "pipeline.radio.exchange",
    "pipeline.radio.weights",
)


def class_of(name: str) -> Any:
    """What stands for the class or function of this name today."""
    return _NAMES.get(name) or CLASSES.get(name, Retired)


class _StandIn(Loader):
    def exec_module(self, module: ModuleType) -> None:
        def find(name: str) -> Any:
            if name.startswith("__"):
                raise AttributeError(name)
            return class_of(name)

        vars(module)["__getattr__"] = find


def spec_of(name: str) -> ModuleSpec | None:
    """That of a module that is gone, or ``None`` if no release had it."""
    if name.removeprefix("cssense.") not in _MODULES:
        return None
    return ModuleSpec(name, _StandIn(), is_package=True)


# Each of these is named only within something that has loaded this module already.
had_names("cssense.detectors.base", "_judge", "_score_verdict")
had_names("cssense.detectors.fusion", "_Vote")
had_names("cssense.detectors.posterior.bound", "_Filter")
had_names("cssense.detectors.protocol", "WindowTracker")
had_names("cssense.network.mixing", "Place")
SlidingDetector._window_verdict = trackers.window_verdict
Detector._judge = derived(lambda detector: detector._window_verdict)

"""Distributed cooperative spectrum sensing.

Radios each measure energy per slot, average it with their neighbours, and decide whether the
channel's owner is transmitting. Closed forms are in `cssense.theory`, the field's other detectors
in `cssense.baselines`, figures in `cssense.plot`, and environments for learning in `cssense.envs`.
"""

import sys

import lazy_loader

from cssense._base.storing import EarlierModules

__version__ = "0.2.0"

# The names are in `__init__.pyi`. These packages are too, but `dir` and `import *` leave them out:
# the first needs an extra, and the others are inner ones.
_UNLISTED = [
    "envs",
    "cli",
    "detectors",
    "energy",
    "experiments",
    "fading",
    "hmm",
    "io",
    "labelling",
    "network",
    "pipeline",
    "radio",
    "simulation",
]

__getattr__, _, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name not in _UNLISTED]

sys.meta_path.append(EarlierModules)
del EarlierModules, sys


def __dir__() -> list[str]:
    return [*globals(), *__all__]

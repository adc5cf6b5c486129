"""The compiled kernels, or their twins in plain NumPy where those cannot run."""

import functools
import importlib
from typing import Any

from cssense._base.doubts import Doubt, warn
from cssense.hmm import reference


@functools.cache
def fastest_backend() -> Any:
    """`kernels`, or else `reference`. The first leans on numba's insides, which may change."""
    from cssense._base.jit import IS_OFF

    if IS_OFF:
        return reference
    try:
        return importlib.import_module("cssense.hmm.kernels")
    except (ImportError, AttributeError, TypeError) as error:
        text = f"the kernels do not load with this numba, so EM runs slowly in NumPy: {error}"
        warn(Doubt("no kernels", text))
        return reference

"""The arrays of NumPy and MATLAB, which may hold samples or energies."""

import re
from pathlib import Path

import numpy as np

from cssense._base.types import AnyArray
from cssense.io.arrays import mat, npy
from cssense.io.files import first_bytes


def is_array_file(path: Path) -> bool:
    """Whether it is a ``.npy`` or a ``.mat`` file."""
    return npy.is_npy(path) or mat.is_mat(path)


def holds_complex(path: Path, name: str | None) -> bool:
    """Whether the array of that name, or else the largest, is complex."""
    if npy.is_npy(path):
        return re.search(rb"'descr': '.c\d", first_bytes(path, 128)) is not None
    variables = mat.read_variables(path)
    array: AnyArray = mat.choose(variables, name) if name else max(variables.values(), key=np.size)
    return array.dtype.kind == "c"

"""The arrays of NumPy and MATLAB, which may hold samples or energies."""

import re
import tokenize
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from cssense._base.types import AnyArray
from cssense.io.arrays import mat
from cssense.io.files import first_bytes


def is_npy(path: Path) -> bool:
    """Whether a file starts as NumPy's do."""
    return first_bytes(path, 6) == b"\x93NUMPY"


def map_npy(path: Path) -> "np.memmap[Any, Any]":
    """The array in place, so that a wrong header claims no memory. Nothing is ever unpickled."""
    try:
        with warnings.catch_warnings(action="ignore"):  # About the header's Python syntax.
            array: np.memmap[Any, Any] = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, TypeError, OverflowError, SyntaxError, tokenize.TokenError) as error:
        raise ValueError(
            f"the .npy file is cut off or damaged, or holds no plain numbers: {error}"
        ) from None
    if array.ndim not in (1, 2) or not array.nbytes:
        raise ValueError(f"the array must have one or two axes and not be empty, got {array.shape}")
    return array


def is_array_file(path: Path) -> bool:
    """Whether it is a ``.npy`` or a ``.mat`` file."""
    return is_npy(path) or mat.is_mat(path)


def holds_complex(path: Path, name: str | None) -> bool:
    """Whether the array of that name, or else the largest, is complex."""
    if is_npy(path):
        return re.search(rb"'descr': '.c\d", first_bytes(path, 128)) is not None
    variables = mat.read_variables(path)
    array: AnyArray = mat.choose(variables, name) if name else max(variables.values(), key=np.size)
    return array.dtype.kind == "c"

"""The columns of a ``.npy`` or a ``.mat`` file."""

from pathlib import Path

import numpy as np

from cssense._base.memory import check_memory
from cssense._base.types import AnyArray
from cssense.io.arrays import is_npy, map_npy, mat
from cssense.io.tables.columns import Column


def read_columns(path: Path, name: str | None, slot_axis: int | None) -> list[Column]:
    """The lines of one array along its slot axis, or else MATLAB's vectors side by side."""
    if is_npy(path):
        mapped = map_npy(path)
        check_memory(f"an array of shape {mapped.shape}", mapped.nbytes + 16 * mapped.size)
        # Reading the map itself would crash if a logger wrote the file anew meanwhile.
        return _lines(np.load(path, allow_pickle=False), slot_axis)
    variables = mat.read_variables(path)
    arrays = {key: array for key, array in variables.items() if array.size > 1} or variables
    vectors = {key: array for key, array in arrays.items() if array.ndim == 1}
    matrices = {key: array for key, array in arrays.items() if array.ndim > 1}
    if name is not None:
        return _lines(mat.choose(variables, name), slot_axis)
    lengths = {len(vector) for vector in vectors.values()}
    if len(matrices) > 1 or (not matrices and len(lengths) > 1):
        mat.choose(arrays, None)  # It raises, and lists the names to choose from.
    columns = [column for matrix in matrices.values() for column in _lines(matrix, slot_axis)]
    n_slots = len(np.asarray(columns[0].numbers)) if columns else None
    for key, vector in vectors.items():
        if n_slots in (None, len(vector)):
            columns.append(Column.of_array(key, _real(vector)))
    return columns


def _lines(array: AnyArray, slot_axis: int | None) -> list[Column]:
    if array.dtype.names and array.ndim == 1:
        return [Column.of_array(name, array[name]) for name in array.dtype.names]
    if _real(array).ndim > 2:
        raise ValueError(f"the array must have one or two axes, got {array.shape}")
    if array.ndim == 1:
        return [Column.of_array("", array)]
    if slot_axis is None:
        slot_axis = 0 if array.shape[0] > array.shape[1] else 1
    return [Column.of_array("", values) for values in np.moveaxis(array, slot_axis, 1)]


def _real(array: AnyArray) -> AnyArray:
    if array.dtype.kind not in "biuf":
        hint = (
            "; read_iq opens samples, and slot_energy sums them" if array.dtype.kind == "c" else ""
        )
        raise ValueError(f"the array must hold real numbers, got {array.dtype}{hint}")
    return array

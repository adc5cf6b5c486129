"""The numeric variables of a MATLAB file, through SciPy."""

import io
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cssense._base.doubts import ArgumentError
from cssense._base.memory import check_memory
from cssense._base.types import AnyArray
from cssense.io.files import FREE_EXPANSION_BYTES, MAX_EXPANSION, first_bytes

_HEADER_BYTES = 128
_MATRIX = 14
_COMPRESSED = 15
_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
_STRUCT = 2
_NUMERIC_CLASSES = range(6, 16)
_COMPLEX_FLAG = 0x800
_DEEPEST = 32
_DAMAGED = "the MATLAB file is cut off or damaged"


def is_mat(path: Path) -> bool:
    """Whether a file starts as MATLAB's do, or else has that suffix and is no text."""
    head = first_bytes(path, 64)
    return head.startswith(b"MATLAB ") or (path.suffix.lower() == ".mat" and b"\0" in head)


def read_variables(path: Path) -> dict[str, AnyArray]:
    """Each numeric array by its name, without axes of one. A struct's are named ``rx.iq``."""
    head = first_bytes(path, _HEADER_BYTES)
    if head.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise ValueError("this is HDF5, as MATLAB's -v7.3 is; save it again with -v7")
    check_memory("this MATLAB file", 4 * path.stat().st_size)
    data = path.read_bytes()
    if head.startswith(b"MATLAB "):
        order = ">" if head.endswith(b"MI") else "<"
        found = (item for matrix in _matrices(data, order) for item in _numeric(matrix, order))
        # MATLAB stores whole numbers in the smallest type that holds them, whatever their class.
        # SciPy's way back to the class would drop an imaginary part.
        loaded = {name: _load(head + x, mat_dtype=is_real)["x"] for name, x, is_real in found}
    else:  # Version 4 has no tags, and no class but double.
        loaded = {name: x * 1.0 for name, x in _load(data).items() if x.dtype.kind in "iufc"}
    variables = {
        name: np.atleast_1d(array.squeeze())
        for name, array in loaded.items()
        if name and isinstance(array, np.ndarray) and array.dtype.kind in "biufc" and array.size
    }
    if not variables:
        raise ValueError("the MATLAB file holds no array of numbers; cells and tables are not read")
    return variables


def choose(variables: dict[str, AnyArray], name: str | None) -> AnyArray:
    """The variable of that name, or else the only one."""
    if name in variables or (name is None and len(variables) == 1):
        return variables[name or next(iter(variables))]
    listed = ", ".join(f"{key!r} {array.shape}" for key, array in list(variables.items())[:20])
    raise ArgumentError(f"name= must choose one of the variables {listed}, got {name!r}", "name")


def _load(data: bytes, **options: bool) -> dict[str, Any]:
    from scipy.io import loadmat

    try:
        with warnings.catch_warnings(action="ignore"):
            return dict(loadmat(io.BytesIO(data), **options))
    except Exception as error:  # SciPy raises many kinds for a bad file.
        raise ValueError(f"{_DAMAGED}: {error}") from None


def _matrices(data: bytes, order: str) -> Iterator[memoryview]:
    """The content of each variable. SciPy would expand a compressed one without limit."""
    limit = max(FREE_EXPANSION_BYTES, MAX_EXPANSION * len(data))
    for kind, content in _elements(memoryview(data)[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            expanded = _expanded(content, order, limit)
            limit -= len(expanded)
            kind, content = next(_elements(memoryview(expanded), order))
        if kind != _MATRIX:
            raise ValueError(_DAMAGED)
        yield content


def _numeric(matrix: memoryview, order: str, name: str = "") -> Iterator[tuple[str, bytes, bool]]:
    """The arrays of numbers in a variable: a name, a checked element ``x``, and if it is real.

    SciPy crashes on a wrong tag, so it is given nothing else. A matrix has flags, dimensions and a
    name; and then its numbers, or a struct's field names and fields.
    """
    parts = list(_elements(matrix, order))
    if len(parts) < 4 or len(parts[0][1]) != 8:
        return
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    name = name or bytes(parts[2][1]).decode(errors="replace")
    if flags & 0xFF in _NUMERIC_CLASSES:
        kinds = {kind for kind, _ in (*parts[:2], *parts[3:])}
        if len(parts) != 4 + bool(flags & _COMPLEX_FLAG) or not kinds <= _NUMBER_TYPES:
            raise ValueError(_DAMAGED)
        renamed = [*parts[:2], (1, memoryview(b"x")), *parts[3:]]
        content = b"".join(_element(*part, order) for part in renamed)
        yield name, _element(_MATRIX, content, order), not flags & _COMPLEX_FLAG
    elif flags & 0xFF == _STRUCT and len(parts) > 5 and name.count(".") < _DEEPEST:
        length = int.from_bytes(parts[3][1], "big" if order == ">" else "little")
        if len(names := bytes(parts[4][1])) == length * len(parts[5:]):  # and no array of structs
            for index, (_, field) in enumerate(parts[5:]):
                key = names[index * length :][:length].partition(b"\0")[0].decode(errors="replace")
                yield from _numeric(field, order, f"{name}.{key}")


def _element(kind: int, content: bytes | memoryview, order: str) -> bytes:
    return b"".join(
        [struct.pack(f"{order}II", kind, len(content)), content, bytes(-len(content) % 8)]
    )


def _expanded(packed: memoryview, order: str, limit: int) -> bytes:
    try:
        _, size = struct.unpack(f"{order}II", zlib.decompressobj().decompress(packed, 8))
        if size > limit:
            raise ValueError(
                f"it expands past the limit of {MAX_EXPANSION} times its size; save it with -v6"
            )
        check_memory("this MATLAB file", 4 * size)
        stream = zlib.decompressobj()
        data = stream.decompress(packed, size + 16)
    except (zlib.error, struct.error):
        raise ValueError(_DAMAGED) from None
    if not stream.eof:
        raise ValueError(_DAMAGED)
    return data


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the content of each. One of up to four bytes is packed into its tag."""
    position = 0
    while position < len(data):
        if position + 8 > len(data):
            raise ValueError(_DAMAGED)
        kind, size = struct.unpack_from(f"{order}II", data, position)
        start, stop = position + 8, position + 8 + size + (kind != _COMPRESSED) * (-size % 8)
        if kind >> 16:
            kind, size, start, stop = kind & 0xFFFF, kind >> 16, position + 4, position + 8
        if start + size > min(stop, len(data)):
            raise ValueError(_DAMAGED)
        yield kind, data[start : start + size]
        position = stop

"""Many rounds on perfect links, by whichever is cheaper: round by round, or the matrix's power."""

from typing import Any

import numpy as np
from scipy import sparse

from cssense._base.memory import check_memory
from cssense._base.types import FloatArray

# Rough costs, in multiply-adds of a dense product: one of a sparse product, and a call to SciPy.
_SPARSE_COST = 20
_CALL_COST = 300_000
# The choice is made for a run of so many slots. It changes results by rounding only.
_USUAL_SLOTS = 1000


def matrix_power(matrix: sparse.csr_array, n_rounds: int) -> Any:
    """`matrix` to that power: sparse while sensors hear few others, and then dense."""
    n = matrix.shape[0]
    power: Any = (
        sparse.eye_array(n, format="csr") if n * n > _CALL_COST / _SPARSE_COST else np.eye(n)
    )
    for n_left in range(n_rounds, 0, -1):
        if sparse.issparse(power) and power.nnz * _SPARSE_COST > n * n:
            check_memory(f"the weights of {n} sensors after {n_rounds} rounds", 32.0 * n * n)
            power = power.toarray()
        is_dense = not sparse.issparse(power)
        if is_dense and _squaring_cost(n, n_left) < _rounds_cost(matrix, n_left, n):
            return np.linalg.matrix_power(matrix.toarray(), n_left) @ power
        power = matrix @ power
    return power


def power_pays(matrix: sparse.csr_array, n_rounds: int) -> bool:
    """Whether finding the dense power and using it is cheaper than running the rounds."""
    n = int(matrix.shape[0])
    with_power = _squaring_cost(n, n_rounds) + n * n * _USUAL_SLOTS
    return with_power < _rounds_cost(matrix, n_rounds, _USUAL_SLOTS)


def multiply(matrix: Any, values: FloatArray, n_times: int = 1) -> FloatArray:
    """Multiply the sensor axis by `matrix`, so many times. A sparse one takes two axes only."""
    if n_times == 1 and (values.ndim == 2 or type(matrix) is np.ndarray):
        product: FloatArray = matrix @ values
        return product
    columns = values.swapaxes(-2, 0)
    flat = columns.reshape(len(columns), -1)
    for _ in range(n_times):
        flat = matrix @ flat
    return flat.reshape(columns.shape).swapaxes(0, -2)


def _squaring_cost(n: int, n_rounds: int) -> int:
    return (n_rounds.bit_length() + n_rounds.bit_count()) * n**3


def _rounds_cost(matrix: sparse.csr_array, n_rounds: int, n_columns: int) -> int:
    return n_rounds * (_CALL_COST + _SPARSE_COST * int(matrix.nnz) * n_columns)

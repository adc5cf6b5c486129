"""Input checks. Each error names the argument, the rule and the value."""

import numbers
from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike

from cssense._base.doubts import ArgumentError
from cssense._base.frames import slots_last, to_array
from cssense._base.types import AnyArray, BoolArray, FloatArray, Seed


def as_floats(name: str, values: ArrayLike) -> FloatArray:
    """Real numbers as float64, not copied if they already are. Masked values become NaN."""
    array = (
        values
        if type(values) is np.ndarray and values.dtype.kind == "f"
        else to_array(name, values)
    )
    if array.dtype.kind not in "biuf":
        hint = "; slot_energy turns samples into energies" if array.dtype.kind == "c" else ""
        got = f"an array of {array.dtype}" if array.ndim else repr(values)[:80]
        raise TypeError(f"{name} must be real numbers, got {got}{hint}")
    return array.astype(np.float64, copy=False)


def require(name: str, values: FloatArray, valid: BoolArray, rule: str) -> FloatArray:
    """Return `values`, or raise with the first one that is not `valid`."""
    if not np.all(valid):
        raise ArgumentError(f"{name} must be {rule}, got {values[~valid].flat[0]:g}", name)
    return values


def check_finite(name: str, values: ArrayLike) -> FloatArray:
    """Finite numbers."""
    array = as_floats(name, values)
    return require(name, array, np.isfinite(array), "finite")


def check_positive(name: str, values: ArrayLike, *, or_zero: bool = False) -> FloatArray:
    """Finite numbers above zero."""
    array = check_finite(name, values)
    if or_zero:
        return require(name, array, array >= 0, "zero or positive")
    return require(name, array, array > 0, "positive")


def check_probability(name: str, values: ArrayLike, *, closed: bool = False) -> FloatArray:
    """Numbers in (0, 1), or in [0, 1] if `closed`."""
    array = as_floats(name, values)
    if closed:
        return require(name, array, (array >= 0) & (array <= 1), "in [0, 1]")
    return require(name, array, (array > 0) & (array < 1), "in (0, 1)")


def check_decibels(name: str, values: ArrayLike) -> FloatArray:
    """Levels in dB, returned as power ratios. Minus infinity is a ratio of zero."""
    array = as_floats(name, values)
    return 10 ** (require(name, array, array <= 150, "a level of at most 150 dB") / 10)


def scalar(name: str, array: FloatArray) -> float:
    """The one number in an array that another check returned."""
    if array.ndim:
        raise ArgumentError(f"{name} must be one number, got shape {array.shape}", name)
    return float(array)


def check_count(name: str, value: object, *, minimum: int = 1) -> int:
    """A whole number. A float such as ``1e6`` counts."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a whole number, got {value!r}")
    if not float(value).is_integer() or float(value) < minimum:
        raise ArgumentError(
            f"{name} must be a whole number of at least {minimum}, got {value}", name
        )
    return int(value)  # type: ignore[call-overload, no-any-return]


def check_counts(name: str, values: ArrayLike) -> FloatArray:
    """Whole numbers of at least 1, for an argument that broadcasts."""
    array = check_finite(name, values)
    return require(name, array, (array >= 1) & (array % 1 == 0), "a whole number of at least 1")


def check_rng(rng: Seed) -> np.random.Generator:
    """A generator from a seed. A given generator is used as it is, and so advances."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise TypeError(
            f"rng must be a seed (an integer of at least 0), a Generator or None, got {rng!r}"
        ) from None


def check_type(name: str, value: object, kind: type, example: str) -> None:
    """An instance of `kind`, which the error describes by an `example`."""
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be {example}, got {value!r}")


def check_positions(name: str, values: ArrayLike) -> FloatArray:
    """One row of coordinates per sensor."""
    array = check_finite(name, values)
    if array.ndim != 2 or array.size == 0:
        raise ArgumentError(f"{name} must have shape (n_sensors, 2 or 3), got {array.shape}", name)
    return array


def check_jobs(n_jobs: object) -> int:
    """A number of workers. As in joblib, -1 is one per core and -2 leaves one core free.

    ``None`` is that of a surrounding ``joblib.parallel_config``, or else 1.
    """
    import joblib

    if n_jobs is None:
        n_jobs = joblib.parallel.get_active_backend()[1] or 1
    count = check_count("n_jobs", n_jobs, minimum=-(2**16))
    if count == 0:
        raise ArgumentError("n_jobs must be positive, or -1 for one per core, got 0", "n_jobs")
    return count if count > 0 else max(int(joblib.cpu_count()) + 1 + count, 1)


def check_choice(name: str, value: str, choices: Collection[str]) -> str:
    """One of a few words."""
    if not isinstance(value, str) or value not in choices:
        raise ArgumentError(
            f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}", name
        )
    return value


def check_energies(values: ArrayLike, name: str = "energies") -> FloatArray:
    """Linear energies with slots on the last axis. NaN is a missing value."""
    return check_linear(name, as_floats(name, slots_last(name, values)[0]))


def check_linear(name: str, array: FloatArray) -> FloatArray:
    """`check_energies`, for what is an array of floats already."""
    if array.ndim == 0 or array.size == 0:
        raise ArgumentError(
            f"{name} must be a non-empty array of slots, got shape {array.shape}", name
        )
    # These reductions skip NaN, and need no temporary array of the input's size.
    for extreme in (np.fmin.reduce(array, None), np.fmax.reduce(array, None)):
        if extreme < 0 or extreme == np.inf:
            raise ArgumentError(
                f"{name} must be linear: finite and not negative, got {extreme:g}; is this in dB?",
                name,
            )
    return array


def check_samples(name: str, values: ArrayLike) -> AnyArray:
    """Real, complex or integer samples on the last axis, not copied. Masked ones become NaN."""
    array = to_array(name, slots_last(name, values)[0])
    if array.dtype.kind not in "iufc":
        got = f"an array of {array.dtype}" if array.ndim else repr(values)[:80]
        raise TypeError(f"{name} must be numbers, got {got}")
    if array.ndim == 0:
        raise ArgumentError(f"{name} must fill slots along their last axis, got one number", name)
    return array


def as_samples(name: str, values: ArrayLike) -> AnyArray:
    """Samples in double precision, not copied if they already are."""
    array = check_samples(name, values)
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


def check_waveform(name: str, values: ArrayLike, *, allow_complex: bool = True) -> AnyArray:
    """A copy of one row of finite samples that are not all zero."""
    array = as_samples(name, values)
    if array.ndim != 1 or not np.isfinite(array).all() or not array.any():
        raise ArgumentError(
            f"{name} must be one row of finite samples, not all zero, got shape {array.shape}", name
        )
    if array.dtype.kind == "c" and not allow_complex:
        raise ArgumentError(
            f"{name} is complex, so it needs complex_samples=True", name, "complex_samples"
        )
    return array.copy()


def check_states(name: str, values: ArrayLike) -> BoolArray:
    """States given as booleans, or as 0 for idle and 1 for busy."""
    if type(values) is np.ndarray and values.dtype == np.bool_:
        return values
    if hasattr(values, "iloc") and np.shape(values)[1:] == (1,):  # a frame of one column
        values = values.iloc[:, 0]
    array = as_floats(name, slots_last(name, values)[0])
    return require(name, array, (array == 0) | (array == 1), "booleans, or 0 and 1").astype(bool)


def check_per_sensor(name: str, values: ArrayLike, n_sensors: int) -> FloatArray:
    """One number or one per sensor, returned as a column of shape ``(n_sensors, 1)``."""
    array = as_floats(name, values)
    if array.shape not in ((), (1,), (n_sensors,)):
        raise ArgumentError(
            f"{name} must be one number or one for each of the {n_sensors} sensors, "
            f"got shape {array.shape}",
            name,
        )
    return np.broadcast_to(array, (n_sensors,))[:, None]

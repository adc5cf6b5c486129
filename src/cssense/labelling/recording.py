"""`occupancy`: the one door to blind labelling."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cssense._base import checks
from cssense._base.memory import check_memory
from cssense._base.mistakes import warn_if_decibels, warn_if_transposed
from cssense._base.results import warn
from cssense._base.types import BoolArray, FloatArray
from cssense.io import EnergyTable
from cssense.labelling.band import label_band
from cssense.labelling.band_floor import find_band_floor
from cssense.labelling.result import Occupancy, describe_states, mean_energy, snr_db
from cssense.labelling.sensors import Labels, label_channel
from cssense.labelling.stretches import keep_lasting

_BYTES_PER_VALUE, _BYTES_PER_SLOT = 64.0, 200.0


class _Options(NamedTuple):
    margin_db: float | None
    threshold: FloatArray | None  # a column
    min_on_slots: int
    min_off_slots: int


def occupancy(
    energies: ArrayLike | EnergyTable,
    *,
    row_kind: str | None = None,
    margin_db: float | None = None,
    threshold: ArrayLike | None = None,
    min_on_slots: int = 1,
    min_off_slots: int = 1,
) -> Occupancy:
    """Label every slot of a recording busy or idle, with hindsight and no threshold to set.

    The floor is the lowest level at which the energies gather. A recording with one level only
    may be always idle or always busy, so its slots are neither, and there is a warning.

    Parameters
    ----------
    energies : (n_slots,) or (n_rows, n_slots)
        Linear energies with NaN for a missing value, or a table from one of the readers.
    row_kind
        ``"sensor"`` if the rows watch one channel together. ``"bin"`` if they are neighbouring
        frequencies, each of which is then judged by the floor of the band around it; a 1-D array
        is then one sweep. By default a table says which, and the rows of an array are sensors.
    margin_db
        A slot is busy only if it is also at least this far above the floor.
    threshold
        A linear energy, or one for each row, in place of the model: busy is above it. For several
        sensors, busy is a mean of energy over threshold that is above 1.
    min_on_slots, min_off_slots
        Gaps shorter than `min_off_slots` are joined. Then bursts shorter than `min_on_slots` are
        dropped.

    Examples
    --------
    >>> found = occupancy([1.0, 1.1, 0.9, 1.0, 52, 48, 50, 1.1, 0.9, 1.0, 49, 51])
    >>> found.bursts.tolist(), round(found.duty_cycle, 2), round(found.snr_db)
    ([[4, 7], [10, 12]], 0.42, 17)
    >>> occupancy([1, 9, 1, 9, 1, 1, 9], threshold=5, min_off_slots=2).bursts.tolist()
    [[1, 4], [6, 7]]
    >>> sweeps = [[1.0, 1.1], [0.9, 1.0], [80, 90], [1.1, 60], [1.0, 0.9]]
    >>> occupancy(sweeps, row_kind="bin").duty_cycle
    array([0. , 0. , 1. , 0.5, 0. ])
    """
    is_read = isinstance(energies, EnergyTable)
    if isinstance(energies, EnergyTable):
        row_kind = energies.row_kind if row_kind is None else row_kind
        energies = energies.energies
    kind = checks.check_choice(
        "row_kind", "sensor" if row_kind is None else row_kind, ("sensor", "bin")
    )
    array = checks.check_energies(energies)
    if array.ndim > 2:
        raise ValueError(
            f"energies must have shape (n_slots,) or (n_rows, n_slots), got {array.shape}"
        )
    rows = array.reshape(len(array), -1) if kind == "bin" else np.atleast_2d(array)
    n_bytes = _BYTES_PER_VALUE * rows.size + _BYTES_PER_SLOT * rows.shape[1]
    check_memory(f"labelling {rows.size:,} energies", n_bytes)
    if kind == "sensor" and len(rows) > max(rows.shape[1], 1000):
        raise ValueError(
            f"energies must have slots on the last axis, got shape {array.shape}; "
            "transpose it, or give row_kind='bin' if its rows are frequencies"
        )
    if not is_read:
        warn_if_transposed("energies", rows.shape if kind == "sensor" else ())
        warn_if_decibels("energies", rows)
    options = _Options(
        *_check_level(margin_db, threshold, len(rows)),
        checks.check_count("min_on_slots", min_on_slots),
        checks.check_count("min_off_slots", min_off_slots),
    )
    return _of_bins(rows, options) if kind == "bin" else _of_sensors(array, options)


def _check_level(
    margin_db: float | None, threshold: ArrayLike | None, n_rows: int
) -> tuple[float | None, FloatArray | None]:
    if margin_db is not None and threshold is not None:
        raise ValueError("give margin_db (over the floor) or threshold (a fixed energy), not both")
    if margin_db is not None:
        margin = checks.check_positive("margin_db", margin_db, or_zero=True)
        checks.check_decibels("margin_db", margin)
        return checks.scalar("margin_db", margin), None
    if threshold is not None:
        column = checks.check_per_sensor(
            "threshold", checks.check_finite("threshold", threshold), n_rows
        )
        return None, checks.check_energies(column, "threshold")
    return None, None


def _of_sensors(energies: FloatArray, options: _Options) -> Occupancy:
    rows = np.atleast_2d(energies)
    if options.threshold is None:
        labels = label_channel(rows, options.margin_db)
    else:
        labels = _above_threshold(rows, options.threshold)
    if not (labels.busy | labels.idle).any():
        warn(
            "the energies hold no more than one state, which may be always idle or always busy, "
            "so no slot is labelled (see .two_states)"
        )
    busy, idle = _lasting(labels.busy[None], labels.idle[None], options)
    described = describe_states(busy, idle, options.min_off_slots)
    fields = {name: items[0] for name, items in described.items()}
    if labels.rates is not None and np.array_equal(busy[0], labels.busy):
        fields["alpha"], fields["beta"] = np.array(labels.rates)
    floor = mean_energy(rows, idle & labels.idle)
    for name, values in {"floor": floor, "snr_db": snr_db(rows, busy & labels.busy, floor)}.items():
        fields[name] = values.reshape(energies.shape[:-1])
    return Occupancy(**{name: v if v.ndim else v.item() for name, v in fields.items()})


def _above_threshold(energies: FloatArray, threshold: FloatArray) -> Labels:
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        excess = np.nansum(energies / threshold - 1, axis=0)
    return Labels(excess > 0, (excess <= 0) & ~np.isnan(energies).all(axis=0))


def _of_bins(energies: FloatArray, options: _Options) -> Occupancy:
    present = ~np.isnan(energies)
    has_data = present.any(axis=1)
    above, floor = np.zeros_like(present), np.full(len(energies), np.nan)
    if is_band := np.count_nonzero(has_data) > 1:
        band = find_band_floor(np.flatnonzero(has_data), energies[has_data])
        floor[has_data] = band.level
    if options.threshold is not None:
        above = energies > options.threshold
    elif is_band:
        above[has_data] = label_band(band, options.margin_db)
    else:  # With no band around it, a bin can only be judged by its own two states.
        labels = label_channel(energies, options.margin_db)
        above, present = labels.busy & present, (labels.busy | labels.idle) & present
    if not is_band:
        floor = mean_energy(energies, present & ~above)
    if n_unknown := np.count_nonzero(~present.any(axis=1)):
        warn(
            f"{n_unknown} of {len(energies)} bins have no data or no floor to be judged by, "
            "and are neither busy nor idle (their duty_cycle is NaN)"
        )
    busy, idle = _lasting(above, present & ~above, options)
    fields = describe_states(busy, idle, options.min_off_slots)
    return Occupancy(**fields, floor=floor, snr_db=snr_db(energies, busy & above, floor))


def _lasting(busy: BoolArray, idle: BoolArray, options: _Options) -> tuple[BoolArray, BoolArray]:
    """The labels without their short gaps and bursts. Unknown slots stay unknown."""
    if options.min_on_slots == options.min_off_slots == 1:
        return busy, idle
    known = busy | idle
    lasting = keep_lasting(busy, known, options.min_on_slots, options.min_off_slots)
    return lasting & known, ~lasting & known

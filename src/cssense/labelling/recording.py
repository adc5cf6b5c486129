"""`occupancy`: the one door to blind labelling."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cssense._base import checks
from cssense._base.doubts import ArgumentError, Doubt, warn
from cssense._base.memory import check_memory
from cssense._base.mistakes import warn_if_decibels, warn_if_transposed
from cssense._base.types import BoolArray, FloatArray
from cssense.io import EnergyTable
from cssense.labelling.band import label_band
from cssense.labelling.band_floor import find_band_floor
from cssense.labelling.busy_rule import BusyRule
from cssense.labelling.floor_doubts import doubt_band_floor, doubt_floor
from cssense.labelling.result import Occupancy, describe_states, keep_lasting, mean_energy, snr_db
from cssense.labelling.sensors import Labels, above_threshold, label_channel
from cssense.labelling.timeline import SlotTimes, find_slot_times

_BYTES_PER_VALUE = 64.0
_BYTES_PER_SLOT = 200.0
_ONE_STATE = Doubt(
    "one state",
    "the energies hold no more than one state, which may be always idle or always busy, so no slot "
    "is labelled",
    see="two_states",
)


class Options(NamedTuple):
    """What counts as busy, and as one burst."""

    level: BusyRule
    timeline: SlotTimes
    min_on_slots: int = 1
    min_off_slots: int = 1


def occupancy(
    energies: ArrayLike | EnergyTable,
    *,
    row_kind: str | None = None,
    margin_db: float | None = None,
    threshold: ArrayLike | None = None,
    threshold_db: ArrayLike | None = None,
    above_floor_db: float | None = None,
    min_on_slots: int = 1,
    min_off_slots: int = 1,
    dof: ArrayLike | None = None,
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
        frequencies, each of which is compared with the floor of the band around it; a 1-D array
        is then one sweep. By default a table says which, and the rows of an array are sensors.
    margin_db
        A slot is busy only if it is also at least this far above the floor.
    threshold
        A linear energy, or one for each row, in place of the model: busy is above it. For several
        sensors, busy is a mean of energy over threshold that is above 1.
    threshold_db, above_floor_db
        The same in dB: absolute, or counted from the floor that the model finds.
    min_on_slots, min_off_slots
        Gaps shorter than `min_off_slots` are joined. Then bursts shorter than `min_on_slots` are
        dropped.
    dof
        The degrees of freedom of each sensor's slots, where they are known. A floor that is
        steadier than such noise then gives a warning: it may be a carrier.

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
    times = None
    if isinstance(energies, EnergyTable):
        row_kind = energies.row_kind if row_kind is None else row_kind
        times = energies.times
        energies = energies.energies
    kind = checks.check_choice(
        "row_kind", "sensor" if row_kind is None else row_kind, ("sensor", "bin")
    )
    array = checks.check_energies(energies)
    rows = checked_rows(array, kind)
    if not is_read:
        warn_if_transposed("energies", rows.shape if kind == "sensor" else ())
        warn_if_decibels("energies", rows)
    level = BusyRule.checked(
        len(rows),
        margin_db=margin_db,
        threshold=threshold,
        threshold_db=threshold_db,
        above_floor_db=above_floor_db,
    )
    if dof is not None:
        dof = checks.check_per_sensor("dof", checks.check_positive("dof", dof), len(rows))
    options = Options(
        level,
        find_slot_times(times, rows.shape[1]),
        checks.check_count("min_on_slots", min_on_slots),
        checks.check_count("min_off_slots", min_off_slots),
    )
    found, doubts = label_bins(rows, options) if kind == "bin" else _of_sensors(array, dof, options)
    warn(*doubts)
    return found


def checked_rows(array: FloatArray, kind: str) -> FloatArray:
    """Linear energies as ``(n_rows, n_slots)``, if they have such a shape and fit in memory."""
    if array.ndim > 2:
        raise ValueError(
            f"energies must have shape (n_slots,) or (n_rows, n_slots), got {array.shape}"
        )
    rows = array.reshape(len(array), -1) if kind == "bin" else np.atleast_2d(array)
    n_bytes = _BYTES_PER_VALUE * rows.size + _BYTES_PER_SLOT * rows.shape[1]
    check_memory(f"labelling {rows.size:,} energies", n_bytes)
    if kind == "sensor" and len(rows) > max(rows.shape[1], 1000):
        raise ArgumentError(
            f"energies must have slots on the last axis, got shape {array.shape}; "
            "transpose it, or give row_kind='bin' if its rows are frequencies",
            "row_kind",
        )
    return rows


def _of_sensors(
    energies: FloatArray, dof: FloatArray | None, options: Options
) -> tuple[Occupancy, list[Doubt]]:
    rows = np.atleast_2d(energies)
    level = options.level
    doubts = []
    if level.threshold is not None:
        labels = above_threshold(rows, level.threshold)
    else:
        labels = _label_by_floor(rows, level)
        if not (is_labelled := (labels.busy | labels.idle).any()):
            doubts.append(_ONE_STATE)
        if level.is_unset:
            doubts += doubt_floor(rows, labels.idle if is_labelled else ~labels.busy, dof)
    busy, idle = _lasting(labels.busy[None], labels.idle[None], options)
    described = describe_states(busy, idle, options.timeline, options.min_off_slots)
    fields = {name: items[0] for name, items in described.items()}
    if labels.rates is not None and np.array_equal(busy[0], labels.busy):
        fields["alpha"], fields["beta"] = np.array(labels.rates)
    fields["idle"] = fields["idle"] & ~np.asarray(labels.not_idle)
    floor = mean_energy(rows, idle & labels.idle)
    for name, values in {"floor": floor, "snr_db": snr_db(rows, busy & labels.busy, floor)}.items():
        fields[name] = values.reshape(energies.shape[:-1])
    return Occupancy(**{name: v if v.ndim else v.item() for name, v in fields.items()}), doubts


def _label_by_floor(energies: FloatArray, level: BusyRule) -> Labels:
    labels = label_channel(energies, level.margin_db)
    if level.above_floor_db is None or not labels.idle.any():
        return labels
    floor = mean_energy(energies, labels.idle)[:, None]
    return above_threshold(energies, floor * 10 ** (level.above_floor_db / 10))


def label_bins(energies: FloatArray, options: Options) -> tuple[Occupancy, list[Doubt]]:
    """`occupancy` for checked rows of frequency bins, and its doubts."""
    present = ~np.isnan(energies)
    level = options.level
    doubts = []
    has_data = present.any(axis=1)
    above = np.zeros_like(present)
    floor = np.full(len(energies), np.nan)
    if is_band := np.count_nonzero(has_data) > 1:
        band = find_band_floor(np.flatnonzero(has_data), energies[has_data])
        floor[has_data] = band.level
    if level.threshold is not None:
        above = energies > level.threshold
    elif is_band:
        by_model, _ = label_band(band)
        above[has_data] = level.over_floor(band.ratios, by_model)
        doubts += doubt_band_floor(band, by_model)
    else:  # With no band around it, a bin can only be labelled by its own two states.
        labels = _label_by_floor(energies, level)
        above = labels.busy & present
        present = (labels.busy | labels.idle) & present
    if not is_band:
        floor = mean_energy(energies, present & ~above)
    if n_unknown := np.count_nonzero(~present.any(axis=1)):
        text = (
            f"{n_unknown} of {len(energies)} bins have no data or no floor to be judged by, "
            "and are neither busy nor idle (their duty_cycle is NaN)"
        )
        doubts.append(Doubt("unknown bins", text))
    busy, idle = _lasting(above, present & ~above, options)
    fields = describe_states(busy, idle, options.timeline, options.min_off_slots)
    return Occupancy(**fields, floor=floor, snr_db=snr_db(energies, busy & above, floor)), doubts


def _lasting(busy: BoolArray, idle: BoolArray, options: Options) -> tuple[BoolArray, BoolArray]:
    """The labels without their short pauses and bursts. Unknown slots stay unknown."""
    known = busy | idle
    gaps = options.timeline.is_after_gap
    lasting = keep_lasting(busy, known, gaps, options.min_on_slots, options.min_off_slots)
    return lasting, ~lasting & known

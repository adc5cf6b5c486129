"""`occupancy`: the one door to blind labelling."""

import numpy as np
from numpy.typing import ArrayLike

from cssense._base.checks import check_choice, check_energies, check_memory
from cssense._base.results import warn
from cssense._base.types import FloatArray
from cssense.io import EnergyTable
from cssense.labelling.band import label_band
from cssense.labelling.channel import label_channel
from cssense.labelling.result import Occupancy, describe_states, mean_energy, snr_db


def occupancy(energies: ArrayLike | EnergyTable, *, row_kind: str | None = None) -> Occupancy:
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

    Examples
    --------
    >>> found = occupancy([1.0, 1.1, 0.9, 1.0, 52, 48, 50, 1.1, 0.9, 1.0, 49, 51])
    >>> found.bursts.tolist(), round(found.duty_cycle, 2), round(found.snr_db)
    ([[4, 7], [10, 12]], 0.42, 17)
    >>> sweeps = [[1.0, 1.1], [0.9, 1.0], [80, 90], [1.1, 60], [1.0, 0.9]]
    >>> occupancy(sweeps, row_kind="bin").duty_cycle
    array([0. , 0. , 1. , 0.5, 0. ])
    """
    if isinstance(energies, EnergyTable):
        row_kind = energies.row_kind if row_kind is None else row_kind
        energies = energies.energies
    kind = check_choice("row_kind", "sensor" if row_kind is None else row_kind, ("sensor", "bin"))
    array = check_energies(energies)
    if array.ndim > 2:
        raise ValueError(
            f"energies must have shape (n_slots,) or (n_rows, n_slots), got {array.shape}"
        )
    check_memory(f"labelling {array.size:,} energies", 48.0 * array.size)
    if kind == "bin":
        return _of_bins(array.reshape(len(array), -1))
    if len(array) > max(array.shape[-1], 1000):
        raise ValueError(
            f"energies must have slots on the last axis, got shape {array.shape}; "
            "transpose it, or give row_kind='bin' if its rows are frequencies"
        )
    return _of_sensors(array)


def _of_sensors(energies: FloatArray) -> Occupancy:
    rows = np.atleast_2d(energies)
    busy, idle, rates = label_channel(rows)
    fields = {name: items[0] for name, items in describe_states(busy[None], idle[None]).items()}
    if not fields["two_states"]:
        warn(
            "the energies hold no more than one state, which may be always idle or always busy, "
            "so no slot is labelled (see .two_states)"
        )
    elif rates is not None:
        fields["alpha"], fields["beta"] = rates
    floor = mean_energy(rows, idle)
    for name, values in {"floor": floor, "snr_db": snr_db(rows, busy, floor)}.items():
        fields[name] = values.reshape(energies.shape[:-1])
    return Occupancy(**{name: v if v.ndim else v.item() for name, v in fields.items()})


def _of_bins(energies: FloatArray) -> Occupancy:
    present = ~np.isnan(energies)
    filled = present.any(axis=1)
    busy, floor = np.zeros_like(present), np.full(len(energies), np.nan)
    if np.count_nonzero(filled) > 1:
        busy[filled], floor[filled] = label_band(energies[filled])
        idle = present & ~busy
    else:  # With no band around it, a bin can only be judged by its own two states.
        labels = label_channel(energies)
        busy, idle = labels.busy & present, labels.idle & present
        floor = mean_energy(energies, idle)
    if n_unknown := np.count_nonzero(~(busy | idle).any(axis=1)):
        warn(
            f"{n_unknown} of {len(energies)} bins have no data or no floor to be judged by, "
            "and are neither busy nor idle (their duty_cycle is NaN)"
        )
    return Occupancy(
        **describe_states(busy, idle), floor=floor, snr_db=snr_db(energies, busy, floor)
    )

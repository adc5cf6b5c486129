"""`compare`: the table of a study that goes into a paper."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cssense._base.checks import check_probability, check_type, scalar
from cssense._base.doubts import warn
from cssense._base.types import FloatArray
from cssense.experiments.roc import ROC, normal_limit

if TYPE_CHECKING:
    import pandas as pd


def compare(
    rocs: Mapping[str, ROC], pfa: float = 0.01, *, confidence: float = 0.95
) -> "pd.DataFrame":
    """Each detector's Pd at a measured `pfa`, and how far that is from the best one's.

    The detectors of a study see the same trials, so their errors go together, and the interval of
    a difference is paired. It allows for both thresholds being measured too. Curves with other
    numbers of trials are taken to be independent.

    Parameters
    ----------
    rocs
        The result of `evaluate`.

    Returns
    -------
    pandas.DataFrame
        A row for each detector, in the given order. ``pd``, ``pd_low`` and ``pd_high`` are as in
        `ROC.pd_interval`. ``difference`` is that Pd less the highest, with the limits
        ``difference_low`` and ``difference_high``. Each interval holds by itself, and not all at
        once. ``own_pfa`` is of the detector's own decisions, and ``n_messages`` is per slot.

    Examples
    --------
    >>> import cssense as cs
    >>> detectors = {"ED": cs.EnergyDetector(), "WSED": cs.WSED()}
    >>> table = compare(cs.evaluate(cs.Scenario(), detectors, n_trials=50_000, rng=0))
    >>> bool(table.loc["ED", "difference_high"] < 0)
    True
    """
    import pandas as pd

    check_type("rocs", rocs, Mapping, "the result of evaluate")
    if not rocs:
        raise ValueError("rocs must hold at least one ROC, got none")
    for roc in rocs.values():
        check_type("each of rocs", roc, ROC, "a ROC")
    pfa = scalar("pfa", check_probability("pfa", pfa))
    z = normal_limit(confidence)

    pds, lows, highs = np.transpose([roc._pd_with_limits(pfa, z) for roc in rocs.values()])
    shifts = [_shifts(roc, pfa, z) for roc in rocs.values()]
    best = int(np.argmax(np.nan_to_num(pds, nan=-1)))
    errors = np.array([_error_of_difference(own, shifts[best]) for own in shifts])
    with_fewest = min(rocs.values(), key=lambda roc: len(roc.idle_scores))
    warn(*with_fewest._too_few_for(pfa))
    differences = pds - pds[best]
    columns = {
        "pd": pds,
        "pd_low": lows,
        "pd_high": highs,
        "difference": differences,
        "difference_low": differences - z * errors,
        "difference_high": differences + z * errors,
        "own_pfa": [roc.operating_point.pfa for roc in rocs.values()],
        "n_messages": [roc.n_messages for roc in rocs.values()],
    }
    return pd.DataFrame(columns, index=pd.Index(list(rocs), name="detector"))


class _Shifts(NamedTuple):
    """How much each trial moves a measured Pd, to first order."""

    idle: FloatArray  # A false alarm raises the threshold, and so lowers the Pd.
    busy: FloatArray
    has_order: bool  # They are in the order of the trials.


def _shifts(roc: ROC, pfa: float, z: float) -> _Shifts:
    idle, busy = roc._ordered
    if not (len(idle) and len(busy)):
        return _Shifts(np.full(1, np.nan), np.full(1, np.nan), False)
    n_alarms = roc._false_alarms(pfa)
    reach = np.maximum(z * np.sqrt(n_alarms * (1 - pfa)), 1)
    fewer = np.maximum(np.floor(n_alarms - reach), 0)
    more = np.ceil(n_alarms + reach)
    pd_per_alarm = (roc._pd(more) - roc._pd(fewer)) / (more - fewer)
    threshold = idle[max(len(idle) - 1 - int(n_alarms), 0)]
    shifts = [-pd_per_alarm * (idle > threshold), (busy > threshold) / len(busy)]
    if roc.trials is not None:
        shifts = [each[np.argsort(trials)] for each, trials in zip(shifts, roc.trials, strict=True)]
    return _Shifts(shifts[0], shifts[1], roc.trials is not None)


def _error_of_difference(one: _Shifts, other: _Shifts) -> float:
    states = (one.idle, other.idle), (one.busy, other.busy)
    is_paired = one.has_order and other.has_order and all(len(a) == len(b) for a, b in states)
    if is_paired or one is other:
        independent = [a - b for a, b in states]
    else:
        independent = [one.idle, other.idle, one.busy, other.busy]
    return float(np.sqrt(sum(len(shifts) * np.var(shifts) for shifts in independent)))

"""`channel_occupancy`: how much each channel of a band plan is used, and when."""

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from cssense._base import checks
from cssense._base.results import warn
from cssense._base.types import AnyArray, BoolArray, FloatArray, IntArray
from cssense.io import EnergyTable
from cssense.io.table import clock_times
from cssense.labelling.intervals import correlation_slots, duty_interval
from cssense.labelling.recording import occupancy
from cssense.labelling.result import Occupancy
from cssense.labelling.stretches import keep_lasting

if TYPE_CHECKING:
    import pandas as pd

# A period with less than this share of the usual slots cannot be the busiest.
_WHOLE_ENOUGH = 0.5
# A longer period would not fit in NumPy's microseconds.
_LONGEST_PERIOD_SECONDS = 1e12


def channel_occupancy(
    table: EnergyTable,
    channels: Mapping[Any, tuple[float, float]],
    *,
    period_seconds: float | None = 3600,
    margin_db: float | None = None,
    threshold: ArrayLike | None = None,
    min_bin_share: float = 0.0,
    min_on_slots: int = 1,
    min_off_slots: int = 1,
) -> "pd.DataFrame":
    """The duty cycle of each channel in each period, with a 95 % interval.

    The bins are labelled by `occupancy`, and a channel is busy in a sweep if any of its bins is.

    Parameters
    ----------
    table
        Of frequency bins, as from `read_sweeps`.
    channels
        Each name with its ``(low, high)`` in Hz. It has the bins from `low` up to, not including,
        `high`; or the nearest bin, if it is narrower than one.
    period_seconds
        Periods start at multiples of this on the table's clock. ``None`` is the whole recording.
    margin_db, threshold, min_on_slots, min_off_slots
        As for `occupancy`. The last two apply to each channel's states.
    min_bin_share
        A channel is busy only if more than this share of its bins is.

    Returns
    -------
    pandas.DataFrame
        A row for each ``channel`` and ``period_start``, with ``n_slots`` (those of known state),
        ``duty_cycle``, ``duty_low`` and ``duty_high``. The interval is for the long-run share, and
        allows for bursts that last several slots. ``is_busiest`` marks a channel's busy hour, and
        ``rank`` is 1 for the quietest channel over all periods. ``attrs["threshold"]`` says in
        words what counted as busy, and ``attrs["overall"]`` lists the channels from the quietest
        on, with their figures for the whole recording.

    Examples
    --------
    >>> energies = np.ones((8, 6))
    >>> energies[5, :3] = 100
    >>> table = EnergyTable(energies, 1200.0 * np.arange(6), 1e6 * np.arange(860, 868), "bin")
    >>> report = channel_occupancy(table, {"A": (860e6, 864e6), "B": (864e6, 868e6)}, threshold=10)
    >>> report[["channel", "period_start", "duty_cycle", "rank"]]
      channel  period_start  duty_cycle  rank
    0       A           0.0         0.0     1
    1       A        3600.0         0.0     1
    2       B           0.0         1.0     2
    3       B        3600.0         0.0     2
    """
    checks.check_type("table", table, EnergyTable, "an EnergyTable, as from read_sweeps")
    if table.row_kind != "bin":
        raise ValueError(
            "table must be of frequency bins, got one of sensors; occupancy takes that"
        )
    bins = _bins_of(channels, checks.check_finite("table.labels", table.labels))
    starts, periods = _periods(table, period_seconds)
    least = checks.check_probability("min_bin_share", min_bin_share, closed=True)
    share = min(checks.scalar("min_bin_share", least), 1 - 1e-12)
    shortest = (
        checks.check_count("min_on_slots", min_on_slots),
        checks.check_count("min_off_slots", min_off_slots),
    )
    found = occupancy(table, margin_db=margin_db, threshold=threshold)
    states = np.array([_states(found, rows, share, *shortest) for rows in bins.values()])
    report = _summarise(list(bins), states, starts, periods)
    whole = _summarise(list(bins), states, starts[:1], np.zeros_like(periods)).sort_values("rank")
    report.attrs["overall"] = whole[
        ["channel", "n_slots", "duty_cycle", "duty_low", "duty_high"]
    ].to_dict("records")
    report.attrs["threshold"] = _describe_threshold(table, found, margin_db, threshold, share)
    return report


def _bins_of(channels: Mapping[Any, Any], hertz: FloatArray) -> dict[Hashable, IntArray]:
    checks.check_type("channels", channels, Mapping, "a mapping such as {'A': (868e6, 868.6e6)}")
    step = np.median(np.diff(np.sort(hertz))) if len(hertz) > 1 else 0.0
    bins = {}
    for name, given in channels.items():
        edges = checks.check_finite(f"the edges of channel {name!r}", given)
        if edges.shape != (2,) or edges[0] >= edges[1]:
            raise ValueError(f"channel {name!r} must be (low, high) in Hz, got {given!r}")
        rows = np.flatnonzero((edges[0] <= hertz) & (hertz < edges[1]))
        distances = abs(hertz - edges.mean())
        is_within_a_bin = not len(rows) and distances.min() <= step / 2
        bins[name] = distances.argmin(keepdims=True) if is_within_a_bin else rows
    outside = [name for name, rows in bins.items() if not len(rows)]
    covered = f"the table covers {hertz.min():,.0f} to {hertz.max():,.0f} Hz"
    if len(outside) == len(bins):
        raise ValueError(
            f"channels must hold a channel with bins, in Hz, got {channels!r:.100}; {covered}"
        )
    if outside:
        warn(
            f"{len(outside)} channel(s) have no bins, and no duty cycle: {outside!r:.200}; "
            f"{covered}"
        )
    return bins


def _periods(table: EnergyTable, period_seconds: float | None) -> tuple[AnyArray, IntArray]:
    """When each period starts, and each slot's period, which is -1 where it has no time."""
    dates, n_slots = clock_times(table), table.energies.shape[-1]
    times = table.times if dates is None else dates
    if period_seconds is None:
        return np.zeros(1) if times is None else times[:1], np.zeros(n_slots, np.int64)
    period = checks.scalar(
        "period_seconds", checks.check_positive("period_seconds", period_seconds)
    )
    if times is None or not (is_timed := ~np.isnan(times)).any():
        raise ValueError("the table has no times, so it has no periods; give period_seconds=None")
    floors: AnyArray
    if dates is None:
        floors = np.floor(times[is_timed] / period + 1e-9) * period
    else:
        origin = np.datetime64(0, "us")
        length = np.timedelta64(max(round(min(period, _LONGEST_PERIOD_SECONDS) * 1e6), 1), "us")
        floors = origin + (dates[is_timed] - origin) // length * length
    periods = np.full(n_slots, -1)
    starts, periods[is_timed] = np.unique(floors, return_inverse=True)
    return starts, periods


def _states(
    found: Occupancy, rows: IntArray, share: float, min_on: int, min_off: int
) -> FloatArray:
    """A channel's: 1 for busy, 0 for idle, and NaN where none of its bins has a value."""
    n_busy, n_idle = found.busy[rows].sum(axis=0), found.idle[rows].sum(axis=0)
    known: BoolArray = n_busy + n_idle > 0
    busy = keep_lasting((n_busy > share * (n_busy + n_idle))[None], known[None], min_on, min_off)
    return np.where(known, busy[0], np.nan)


def _summarise(
    names: list[Hashable], states: FloatArray, starts: AnyArray, periods: IntArray
) -> "pd.DataFrame":
    import pandas as pd

    states, periods = states[:, periods >= 0], periods[periods >= 0]
    usual = float(np.median(np.bincount(periods)))
    correlations = np.array([correlation_slots(row, round(usual)) for row in states])
    # A channel that never changes may have bursts as long as the others'.
    measured = correlations[~np.isnan(correlations)]
    correlations[np.isnan(correlations)] = np.median(measured) if len(measured) else 1
    parts, overall = [], []
    for name, row, correlation in zip(names, states, correlations, strict=True):
        n_slots, n_busy = (np.bincount(periods, weights) for weights in (~np.isnan(row), row == 1))
        duty = n_busy / np.where(n_slots > 0, n_slots, np.nan)
        n_bursts = np.count_nonzero(np.diff(row[~np.isnan(row)])) / 2
        low, high = duty_interval(duty, n_slots, correlation, n_bursts)
        contenders = np.where(n_slots >= max(_WHOLE_ENOUGH * usual, 1), duty, 0)
        is_busiest = (np.arange(len(duty)) == contenders.argmax()) & (contenders > 0)
        columns = {
            "n_slots": n_slots.astype(int),
            "duty_cycle": duty,
            "duty_low": low,
            "duty_high": high,
        }
        channel = {"channel": [name] * len(starts), "period_start": starts}
        parts.append(pd.DataFrame(channel | columns | {"is_busiest": is_busiest}))
        overall.append(n_busy.sum() / n_slots.sum() if n_slots.any() else np.inf)
    report = pd.concat(parts, ignore_index=True)
    report["rank"] = np.repeat(np.argsort(np.argsort(overall, kind="stable")) + 1, len(starts))
    return report


def _describe_threshold(
    table: EnergyTable, found: Occupancy, margin_db: float | None, threshold: Any, share: float
) -> str:
    def decibels(energy: Any) -> str:
        return f"{10 * np.log10(max(float(energy), 1e-300)):.1f} dB"

    bins = f"more than {share:.0%} of its bins are" if share else "any of its bins is"
    if threshold is not None:
        level = decibels(np.median(threshold)) + " in the median" * (np.size(threshold) > 1)
        return f"a channel is busy when {bins} above the fixed threshold of {level}"
    floors = np.asarray(found.floor)
    floor = decibels(np.nanmedian(floors)) if np.isfinite(floors).any() else "unknown"
    rule = f"a channel is busy when {bins} clearly above the band's noise floor (median {floor})"
    if margin_db is not None:
        rule += f", by at least {margin_db:g} dB"
    if len(rises := (table.energies / np.maximum(floors, 1e-300)[:, None])[found.busy]):
        rule += (
            f"; 99 % of the busy values are {decibels(np.quantile(rises, 0.01))} or more above it"
        )
    return rule

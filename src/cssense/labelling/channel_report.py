"""`channel_occupancy`: how much each channel of a band plan is used, and when."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from cssense._base import checks
from cssense._base.arithmetic import ratio
from cssense._base.doubts import ArgumentError, warn
from cssense._base.types import AnyArray, FloatArray, IntArray
from cssense.blind.robust import mean_of
from cssense.io import EnergyTable
from cssense.io.table import clock_times
from cssense.labelling import settings
from cssense.labelling.busy_rule import BusyRule
from cssense.labelling.channel_bins import Channel, doubt_channels, find_channels
from cssense.labelling.intervals import correlation_slots, duty_interval
from cssense.labelling.recording import Options, checked_rows, label_bins
from cssense.labelling.result import Occupancy, keep_lasting
from cssense.labelling.timeline import busiest_window, find_slot_times

if TYPE_CHECKING:
    import pandas as pd

# A period that is measured for less than this share of the usual time cannot be the busiest.
_WHOLE_ENOUGH = 0.5
# A longer period would not fit in NumPy's microseconds.
_LONGEST_PERIOD_SECONDS = 1e12


def channel_occupancy(
    table: EnergyTable,
    channels: Mapping[Any, tuple[float, float] | float],
    *,
    period_seconds: float | None = 3600,
    margin_db: float | None = None,
    threshold: ArrayLike | None = None,
    threshold_db: ArrayLike | None = None,
    above_floor_db: float | None = None,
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
        Each name with its ``(low, high)`` in Hz, which has the bins that overlap it; or with its
        centre alone, which has one bin.
    period_seconds
        Periods start at multiples of this on the table's clock. ``None`` is the whole recording.
    margin_db, threshold, threshold_db, above_floor_db, min_on_slots, min_off_slots
        As for `occupancy`. The last two apply to each channel's states.
    min_bin_share
        A channel is busy only if more than this share of its bins is.

    Returns
    -------
    pandas.DataFrame
        A row for each ``channel`` and ``period_start``, with these columns:

        - ``n_slots``: the sweeps in which its state is known.
        - ``duty_cycle``: the busy share of their time. ``duty_low`` and ``duty_high`` are an
          interval for the long-run share, which allows for bursts that last several slots.
        - ``is_busiest``: whether this is the channel's busiest row.
        - ``floor_db``, ``mean_db``, ``peak_db``: levels of one bin. The floor is the whole log's.
        - ``rank``: 1 for the quietest channel, and NaN for one that is ``barely_measured``.

        ``attrs["overall"]`` lists the channels by rank, with their figures for the whole log. Among
        those, ``busiest_start`` and ``busiest_duty`` are of the busy hour: the busiest
        `period_seconds`, wherever they start. ``attrs["threshold"]`` says in words what counted as
        busy. ``attrs["time_zone"]`` is ``"UTC"``, or ``None`` for the log's own clock.
        ``attrs["doubts"]`` lists what the warning says.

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
    import pandas as pd

    checks.check_type("table", table, EnergyTable, "an EnergyTable, as from read_sweeps")
    if table.row_kind != "bin":
        raise ValueError(
            "table must be of frequency bins, got one of sensors; occupancy takes that"
        )
    starts, periods = _periods(table, period_seconds)
    least = checks.check_probability("min_bin_share", min_bin_share, closed=True)
    share = checks.scalar("min_bin_share", least)
    min_on = checks.check_count("min_on_slots", min_on_slots)
    min_off = checks.check_count("min_off_slots", min_off_slots)
    named, doubts = find_channels(table, channels)
    energies = checked_rows(checks.check_energies(table.energies), "bin")
    level = BusyRule.checked(
        len(energies),
        margin_db=margin_db,
        threshold=threshold,
        threshold_db=threshold_db,
        above_floor_db=above_floor_db,
    )
    timeline = find_slot_times(table.times, len(periods))
    found, of_bins = label_bins(energies, Options(level, timeline))
    doubts += of_bins
    busy, known = np.swapaxes([c.states(found.busy, found.idle, share) for c in named], 0, 1)
    busy = keep_lasting(busy, known, timeline.is_after_gap, min_on, min_off)

    def summarise(starts: AnyArray, periods: IntArray) -> "pd.DataFrame":
        duties = _duties(np.where(known, busy, np.nan), timeline.weights, periods)
        parts = [
            {"channel": [channel.name] * len(starts), "period_start": starts}
            | columns
            | _levels(table.energies, found, channel, timeline.weights, periods)
            for channel, columns in zip(named, duties, strict=True)
        ]
        return pd.concat(map(pd.DataFrame, parts), ignore_index=True)

    report = summarise(starts, periods)
    whole = summarise(starts[:1], np.zeros_like(periods))
    whole["coverage"] = _coverage(found, named, timeline.weights)
    whole["barely_measured"] = whole["coverage"] < settings.LEAST_COVERAGE
    pairs = zip(named, whole["barely_measured"], strict=True)
    barely = [channel.name for channel, is_barely in pairs if is_barely and len(channel.rows)]
    doubts += doubt_channels("barely measured", barely, "are barely measured, and are not ranked")
    ranks = whole["duty_cycle"].mask(whole["barely_measured"]).rank(method="first")
    whole["rank"] = ranks if ranks.hasnans else ranks.astype(int)
    if period_seconds is not None:
        rows = zip(busy, known, strict=True)
        firsts, duties = np.transpose([busiest_window(*s, timeline, period_seconds) for s in rows])
        whole["busiest_start"] = pd.Series(_times(table)[firsts.astype(int)]).where(duties > 0)
        whole["busiest_duty"] = np.where(duties > 0, duties, np.nan)
    for name in ("rank", "barely_measured"):
        report[name] = np.repeat(whole[name].to_numpy(), len(starts))
    overall = whole.drop(columns=["period_start", "is_busiest"]).sort_values("rank", kind="stable")
    report.attrs["overall"] = overall.to_dict("records")
    report.attrs["threshold"] = _describe_threshold(table, found, share, level)
    report.attrs["time_zone"] = table.time_zone or table.clock
    report.attrs["doubts"] = doubts
    warn(*doubts)
    return report


def _times(table: EnergyTable) -> AnyArray:
    """Dates where the table tells them, else its seconds, else NaN."""
    times = table.times if (dates := clock_times(table)) is None else dates
    return np.full(table.energies.shape[-1], np.nan) if times is None else times


def _periods(table: EnergyTable, period_seconds: float | None) -> tuple[AnyArray, IntArray]:
    """When each period starts, and each slot's period, which is -1 where it has no time."""
    times = _times(table)
    if period_seconds is None:
        return np.zeros(1) if table.times is None else times[:1], np.zeros(len(times), np.int64)
    period = checks.scalar(
        "period_seconds", checks.check_positive("period_seconds", period_seconds)
    )
    if not (is_timed := ~np.isnan(times)).any():
        raise ArgumentError(
            "the table has no times, so it has no periods; give period_seconds=None",
            "period_seconds",
        )
    floors: AnyArray
    if times.dtype.kind != "M":
        floors = np.floor(times[is_timed] / period + 1e-9) * period
    else:
        origin = np.datetime64(0, "us")
        length = np.timedelta64(max(round(min(period, _LONGEST_PERIOD_SECONDS) * 1e6), 1), "us")
        floors = origin + (times[is_timed] - origin) // length * length
    periods = np.full(len(times), -1)
    starts, periods[is_timed] = np.unique(floors, return_inverse=True)
    return starts, periods


def _duties(
    states: FloatArray, weights: FloatArray, periods: IntArray
) -> Iterator[dict[str, AnyArray]]:
    """Each channel's columns. Its `states` are 1 for busy, 0 for idle and NaN for unknown."""
    timed = periods >= 0
    states = states[:, timed]
    weights = weights[timed]
    periods = periods[timed]
    usual_slots, usual_time = (np.median(np.bincount(periods, w)) for w in (None, weights))
    correlations = np.array([correlation_slots(row, round(usual_slots)) for row in states])
    # A channel that never changes may have bursts as long as the others'.
    measured = correlations[~np.isnan(correlations)]
    correlations[np.isnan(correlations)] = np.median(measured) if len(measured) else 1
    for row, correlation in zip(states, correlations, strict=True):
        known = ~np.isnan(row)
        time = np.bincount(periods, weights * known)
        duty = ratio(np.bincount(periods, weights * (row == 1)), time, np.nan)
        # Slots of unequal lengths tell as much as so many equal ones.
        n_equal = ratio(time**2, np.bincount(periods, weights**2 * known))
        n_bursts = np.count_nonzero(np.diff(row[known])) / 2
        low, high = duty_interval(duty, n_equal, correlation, n_bursts)
        contenders = np.where(time >= _WHOLE_ENOUGH * usual_time, duty, 0)
        yield {
            "n_slots": np.bincount(periods, known).astype(int),
            "duty_cycle": duty,
            "duty_low": low,
            "duty_high": high,
            "is_busiest": (np.arange(len(duty)) == contenders.argmax()) & (contenders > 0),
        }


def _levels(
    energies: FloatArray, found: Occupancy, channel: Channel, weights: FloatArray, periods: IntArray
) -> dict[str, AnyArray]:
    """A channel's floor, mean and peak in each period, as levels of one bin."""
    timed = periods >= 0
    cells = energies[channel.rows][:, timed]
    weights = weights[timed]
    periods = periods[timed]
    sums = np.nansum(cells, axis=0)
    counts = np.sum(~np.isnan(cells), axis=0)
    mean = ratio(
        np.bincount(periods, weights * sums), np.bincount(periods, weights * counts), np.nan
    )
    peak = np.full(len(mean), np.nan)
    np.fmax.at(peak, periods, np.fmax.reduce(cells, axis=0, initial=np.nan))
    floors = np.asarray(found.floor)[channel.rows]
    floor = np.full(len(mean), mean_of(floors, np.nan)[0])
    with np.errstate(divide="ignore"):
        levels = 10 * np.log10([floor, mean, peak])
    return dict(zip(("floor_db", "mean_db", "peak_db"), levels, strict=True))


def _coverage(found: Occupancy, channels: list[Channel], weights: FloatArray) -> list[float]:
    """The share of each channel's width and of the log's time that is measured."""
    floors = np.asarray(found.floor)
    known = found.busy | found.idle
    in_stop_band = floors < np.fmax.reduce(floors) / 10 ** (settings.DEAF_DB / 10)
    of_bins = np.einsum("ij,j->i", known, weights) / weights.sum() * ~in_stop_band
    return [min(round(float(of_bins[c.rows] @ c.shares), 9), 1.0) for c in channels]


def _describe_threshold(table: EnergyTable, found: Occupancy, share: float, level: BusyRule) -> str:
    def decibels(energy: Any) -> str:
        return f"{10 * np.log10(max(float(energy), 1e-300)):z.1f} dB"

    bins = f"more than {share:.0%} of its bins are" if share else "any of its bins is"
    margin_db, above_floor_db, threshold = level
    if threshold is not None:
        fixed = decibels(np.median(threshold)) + " in the median" * bool(np.ptp(threshold))
        return f"a channel is busy when {bins} above the fixed threshold of {fixed}"
    floors = np.asarray(found.floor)
    floor = decibels(np.nanmedian(floors)) if np.isfinite(floors).any() else "unknown"
    how_far = "clearly" if above_floor_db is None else f"more than {above_floor_db:g} dB"
    rule = f"a channel is busy when {bins} {how_far} above the band's noise floor (median {floor})"
    if margin_db is not None:
        rule += f", by at least {margin_db:g} dB"
    if len(rises := (table.energies / np.maximum(floors, 1e-300)[:, None])[found.busy]):
        rule += (
            f"; 99 % of the busy values are {decibels(np.quantile(rises, 0.01))} or more above it"
        )
    return rule

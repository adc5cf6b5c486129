import re

import numpy as np
import pytest

import cssense as cs

HERTZ = 868e6 + 1e5 * np.arange(40)
PLAN = {"wide": (868.5e6, 868.8e6), "quiet": (869e6, 870e6), "narrow": (870.95e6, 871.05e6)}


@pytest.fixture(scope="module")
def log():
    """Sweeps every 30 s from 11:30 to 14:00, and the states of two channels."""
    slots, rng = np.arange(300), np.random.default_rng(0)
    wide, narrow = slots % 20 < np.where(slots < 180, 4, 10), slots % 60 < 6
    energies = rng.gamma(30, 1 / 30, (40, 300))
    energies[5:8] += 30 * wide
    energies[30] += 30 * narrow
    times = np.datetime64("2024-01-31T11:30") + slots * np.timedelta64(30, "s")
    return cs.EnergyTable(energies, times, HERTZ, "bin")


def test_each_channel_has_its_duty_by_the_clocks_hours(log):
    report = cs.channel_occupancy(log, PLAN)
    assert report["period_start"].dt.hour.tolist() == [11, 12, 13] * 3
    assert report["n_slots"].tolist() == [60, 120, 120] * 3
    np.testing.assert_allclose(
        report["duty_cycle"], [0.2, 0.2, 0.5, 0, 0, 0, 0.1, 0.1, 0.1], atol=0.01
    )
    assert np.flatnonzero(report["is_busiest"][:3]).tolist() == [2]
    assert report["rank"][::3].tolist() == [3, 1, 2]
    assert [row["channel"] for row in report.attrs["overall"]] == ["quiet", "narrow", "wide"]
    assert re.search(r"noise floor \(median (0\.0|-?0\.1) dB\)", report.attrs["threshold"])


def test_a_threshold_and_a_share_of_bins_are_used_and_stated(log):
    plan = {"three of five": (868.4e6, 868.9e6), "three of eight": (868.4e6, 869.2e6)}
    report = cs.channel_occupancy(log, plan, period_seconds=None, threshold=10, min_bin_share=0.5)
    assert report["duty_cycle"].tolist() == [0.32, 0]
    assert (
        "more than 50% of its bins are above the fixed threshold of 10.0 dB"
        in report.attrs["threshold"]
    )


def test_a_channel_outside_the_table_has_no_duty_and_is_not_ranked(log):
    with pytest.warns(cs.SensingWarning, match="'far'"):
        report = cs.channel_occupancy(log, {"far": (1e9, 2e9)} | PLAN, period_seconds=None)
    assert np.isnan(report["duty_cycle"][0])
    assert report["rank"].isna().tolist() == [True, False, False, False]
    with pytest.raises(ValueError, match="in Hz"):
        cs.channel_occupancy(log, {"in MHz": (868, 869)})


@pytest.mark.slow
@pytest.mark.parametrize("period_seconds", [3600, None])
@pytest.mark.parametrize(
    ("user", "duty"),
    [
        (cs.MarkovPrimaryUser(0.15, 0.05), 0.25),
        (cs.MarkovPrimaryUser(0.2, 0.01), 1 / 21),
        (cs.RenewalPrimaryUser(8, [2, 10, 60]), 0.25),
    ],
    ids=["Markov", "rare", "fixed bursts"],
)
def test_the_interval_covers_the_true_duty_on_1000_days(user, duty, period_seconds):
    """Each day is a channel of one bin, swept once a minute."""
    busy = user.simulate(1440, n_trials=1000, rng=1)
    table = cs.EnergyTable(1.0 + 9 * busy, 60.0 * np.arange(1440), np.arange(1000.0), "bin")
    plan = {day: (day - 0.5, day + 0.5) for day in range(1000)}
    report = cs.channel_occupancy(table, plan, period_seconds=period_seconds, threshold=5)
    covers = (report["duty_low"] <= duty) & (duty <= report["duty_high"])
    assert covers.mean() > 0.95 - 4 * np.sqrt(0.95 * 0.05 / 1000)
    assert covers.mean() < 0.98 + 4 * np.sqrt(0.98 * 0.02 / 1000)  # Fixed bursts have 0.98.

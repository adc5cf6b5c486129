"""A monitoring report gives the right channel and the right time."""

import csv
from pathlib import Path

import numpy as np
import pytest

MINUTES = np.arange(240)


@pytest.fixture
def channels(report):
    def run(*arguments, plan="plan.csv"):
        return {c["channel"]: c for c in report(*arguments, "--channels", plan)["channels"]}

    return run


@pytest.fixture
def bursts(sense):
    """The rows that --csv writes for the bin at 868.3 MHz, and the warnings."""

    def run(*arguments):
        status, _, warnings = sense(*arguments, "--csv", "bursts.csv")
        assert status == 0
        rows = csv.DictReader(Path("bursts.csv").read_text().splitlines())
        return [row for row in rows if float(row["frequency_hz"]) == 868.3e6], warnings

    return run


def lengths(rows):
    return [float(row["stop_seconds"]) - float(row["start_seconds"]) for row in rows]


def test_duty_is_weighed_by_time(log, channels, report):
    seconds = np.r_[0:1800:10, 1800:3600:60]
    name = log(seconds, seconds >= 1800)
    assert channels(name)["alarms"]["duty_cycle"] == 0.5
    assert report(name)["bins"][3]["duty_cycle"] == 0.5
    assert report(name)["duty_cycle"] == pytest.approx(0.5 * 3 / 20)


@pytest.mark.parametrize("options", [[], ["--min-off-slots", 5]])
def test_an_outage_ends_a_burst_and_counts_for_nothing(log, bursts, channels, options):
    name = log(60 * MINUTES + 18_000 * (MINUTES >= 120), abs(MINUTES - 119.5) < 10)
    rows, _ = bursts(name, *options)
    assert lengths(rows) == [600, 600]
    assert [row["stop_time"][11:16] for row in rows] == ["11:00", "16:10"]
    assert channels(name)["alarms"]["duty_cycle"] == pytest.approx(20 / 240)


@pytest.mark.parametrize(
    ("zone", "start", "jump"),
    [
        ("Europe/Berlin", "2026-10-25T01:00", -3600),
        ("America/New_York", "2026-11-01T00:00", -3600),
        ("Europe/Berlin", "2026-03-29T00:00", 3600),
    ],
    ids=["autumn in Europe", "autumn in America", "spring"],
)
def test_a_change_of_summer_time_is_put_right_in_a_zone(log, bursts, watch, zone, start, jump):
    name = log(60 * MINUTES + jump * (MINUTES >= 120), abs(MINUTES - 119.5) < 20, start=start)
    rows, warnings = bursts(name, "--time-zone", zone)
    assert (lengths(rows), warnings) == ([2400], [])
    _, found, err = watch(name, "--time-zone", zone, "--channels", "plan.csv", "--idle-seconds", 0)
    assert (lengths(found), "warning" in err) == ([2400], False)


def test_no_burst_ends_before_it_starts_if_a_clock_is_set_back_by_day(log, bursts):
    rows, _ = bursts(log(60 * MINUTES - 5000 * (MINUTES >= 120), abs(MINUTES - 119.5) < 20))
    assert lengths(rows) == [1200, 1200]


def test_the_busy_hour_slides(log, channels, sense):
    name = log(60 * MINUTES, (abs(MINUTES - 119.5) < 30) | (abs(MINUTES - 199.5) < 20))
    alarms = channels(name)["alarms"]
    assert (alarms["busiest"], alarms["busiest_duty"]) == ("2026-03-02T10:30:00", 1)
    assert [period["duty_cycle"] for period in alarms["periods"]] == [0, 0.5, 0.5, 2 / 3]
    assert "10:30:00 1.000" in " ".join(sense(name, "--channels", "plan.csv")[1].split())


def test_a_report_says_that_it_shows_utc(log, bursts, sense):
    name = log(60 * MINUTES, MINUTES < 10, zone="+02:00")
    [row], _ = bursts(name)
    assert (row["start_time"][11:16], row["time_zone"]) == ("07:00", "UTC")
    assert "times UTC" in " ".join(sense(name, "--channels", "plan.csv")[1].split())
    assert "UTC" not in sense(log(60 * MINUTES, MINUTES < 10), "--channels", "plan.csv")[1]


def test_logs_are_joined_in_time_whatever_their_order(log, channels, sense):
    first = log(60 * MINUTES[:60], MINUTES[:60] < 12, "b.csv", "2026-03-01T23:00")
    second = log(60 * MINUTES[:60], MINUTES[:60] < 24, "a.csv", "2026-03-02T23:00")
    alarms = channels(second, first)["alarms"]
    assert [period["duty_cycle"] for period in alarms["periods"]] == [0.2, 0.4]
    assert alarms["duty_cycle"] == 0.3
    other = log(MINUTES, MINUTES < 0, "c.csv", "2026-03-09", step_hz=30_000)
    assert "must have the same bins" in sense(first, other)[2][0]


def test_hourly_logs_are_joined_across_the_repeated_hour(log, bursts):
    hour, busy = 60 * MINUTES[:60], [MINUTES[:60] >= 50, MINUTES[:60] < 10]
    names = [log(hour, busy[k], f"{k}.csv", "2026-10-25T02:00") for k in range(2)]
    assert lengths(bursts(*names, "--time-zone", "Europe/Berlin")[0]) == [1200]


def test_a_channel_gets_the_wide_bins_that_overlap_it(log, channels, sense):
    name = log(60 * MINUTES, MINUTES % 10 < 3, bins=1, step_hz=10**6, per_row=1)
    plan = "name,low_mhz,high_mhz\nin,869.4,869.65\nbelow,868.6,868.7\nacross,868.4,869.2\n"
    Path("plan.csv").write_text(plan)
    found = {name: channel["duty_cycle"] for name, channel in channels(name).items()}
    assert found == {"in": 0.3, "below": 0, "across": 0.3}
    assert "bins of 1000 kHz are wider" in sense(name, "--channels", "plan.csv")[2][0]


def test_a_channel_that_is_barely_measured_is_marked_and_not_ranked(log, channels, sense):
    name = log(30 * MINUTES, MINUTES % 10 == 0, missing=np.s_[2:, 10:])
    with Path("plan.csv").open("a") as plan:
        plan.write("mostly outside,860,868.2\n")
    found = {k: (c["barely_measured"], c["rank"]) for k, c in channels(name).items()}
    assert found == {"alarms": (False, 1), "meters": (True, None), "mostly outside": (True, None)}
    ranked, unranked = sense(name, "--channels", "plan.csv")[1].split("Barely measured")
    assert ("meters" in ranked, "meters" in unranked) == (False, True)


def test_a_plan_may_be_gqrxs_or_a_list_of_centres(log, channels, sense):
    name = log(60 * MINUTES, MINUTES % 4 == 0, bins=4)
    header = "# minFrequency, maxFrequency, mode, step, color, name\n"
    Path("gqrx.csv").write_text(f"{header}868300000, 868600000, AM, 25000, #FF0000, alarms\n")
    assert (
        channels(name, plan="gqrx.csv")["alarms"]["periods"] == channels(name)["alarms"]["periods"]
    )
    Path("list.csv").write_text("name,frequency_mhz\nin,868.48\nnext,868.52\n")
    assert [c["duty_cycle"] for c in channels(name, plan="list.csv").values()] == [0, 0.25]
    assert "only a centre" in sense(name, "--channels", "list.csv")[2][0]


def test_each_channel_has_its_floor_mean_and_peak(log, channels):
    name = log(60 * MINUTES, MINUTES % 4 == 0)
    levels = np.loadtxt(name, delimiter=",", usecols=(9, 10, 11))
    alarms = channels(name)["alarms"]
    assert alarms["floor_db"] == pytest.approx(-90, abs=0.2)
    assert alarms["mean_db"] == pytest.approx(10 * np.log10(np.mean(10 ** (levels / 10))))
    assert alarms["peak_db"] == pytest.approx(levels.max())


@pytest.mark.parametrize(
    ("option", "decibels", "duty"),
    [
        ("--threshold-db", -80, 0.25),
        ("--threshold-db", -70, 0),
        ("--threshold-db", -95, 1),
        ("--above-floor-db", 10, 0.25),
        ("--above-floor-db", 20, 0),
    ],
)
def test_a_threshold_is_absolute_or_over_the_floor(log, channels, watch, option, decibels, duty):
    name = log(60 * MINUTES, MINUTES % 4 == 0)
    assert channels(name, option, decibels)["alarms"]["duty_cycle"] == duty
    err = watch(name, option, decibels, "--channels", "plan.csv", "--idle-seconds", 0)[2]
    assert f"alarms: duty cycle {duty:.3f}" in err


def test_control_characters_in_a_name_stay_out_of_terminals_and_files(log, sense, watch):
    name = log(60 * MINUTES, MINUTES % 4 == 0)
    Path("plan.csv").write_text(Path("plan.csv").read_text().replace("alarms", "a\x1b[2J\x9bb"))
    outputs = [
        sense(name, "--channels", "plan.csv", "--csv", "c.csv")[1],
        Path("c.csv").read_text(),
    ]
    outputs.append(watch(name, "--channels", "plan.csv", "--idle-seconds", 0)[2])
    assert all(r"a\x1b[2J\x9bb" in text and "\x1b" not in text for text in outputs)

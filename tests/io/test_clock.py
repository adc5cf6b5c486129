"""Local times, whose right values come from the standard library's zones."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cssense._base.doubts import ArgumentError
from cssense.io import read_energies, read_sweeps
from cssense.io.sweeps.live import follow_sweeps

BERLIN = "Europe/Berlin"
AUTUMN = "2026-10-24T23:00"
CHANGES = [
    (BERLIN, AUTUMN),
    (BERLIN, "2026-03-28T23:00"),
    ("America/New_York", "2026-11-01T04:00"),
    ("Europe/Dublin", AUTUMN),
    ("Australia/Lord_Howe", "2026-04-04T13:00"),
]
MINUTES = np.arange(0, 240, 10)


def in_utc(start, minutes=MINUTES):
    return np.datetime64(start) + minutes.astype("m8[m]")


def stamps(zone, start, minutes=MINUTES):
    first = datetime.fromisoformat(start).replace(tzinfo=UTC)
    times = (first + timedelta(minutes=int(minute)) for minute in minutes)
    return [f"{time.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M:%S}" for time in times]


def table_of(stamps):
    return "time,power\n" + "".join(f"{stamp},{k}.5\n" for k, stamp in enumerate(stamps))


def sweep_rows(stamps):
    return [
        f"{stamp.replace(' ', ', ')}, 88000000, 90000000, 1e6, 8, -{k}.5, -20.5\n"
        for k, stamp in enumerate(stamps)
    ]


@pytest.mark.parametrize(("zone", "start"), CHANGES)
@pytest.mark.parametrize(
    "minutes",
    [MINUTES, MINUTES.repeat(3), MINUTES[:9], MINUTES[:15], MINUTES[::-1]],
    ids=["even", "stamps repeat", "ends before the change", "ends after it", "newest first"],
)
def test_local_times_of_a_named_zone_become_utc(save, zone, start, minutes):
    table = read_energies(save("x.csv", table_of(stamps(zone, start, minutes))), time_zone=zone)
    assert_array_equal(table.times, in_utc(start, minutes))
    assert_array_equal(table.energies, [np.arange(len(minutes)) + 0.5])
    assert table.time_zone == "UTC"


@pytest.mark.parametrize(("zone", "start"), CHANGES)
def test_a_log_has_the_same_times_whole_in_parts_and_live(save, zone, start):
    rows = sweep_rows(stamps(zone, start))
    whole = read_sweeps(save("x.csv", "".join(rows)), time_zone=zone)
    parts = [save("late.csv", "".join(rows[13:])), save("early.csv", "".join(rows[:13]))]
    live = follow_sweeps(map(str.encode, rows), None, time_zone=zone)
    assert_array_equal(whole.times, in_utc(start))
    assert_array_equal(read_sweeps(parts, time_zone=zone).times, in_utc(start))
    assert_array_equal(np.concatenate([table.times for table in live]), in_utc(start))


def test_two_slots_about_the_change_are_not_taken_for_newest_first(save):
    path = save("x.csv", table_of(stamps(BERLIN, AUTUMN)[11:13]))
    assert_array_equal(read_energies(path, time_zone=BERLIN).times, in_utc(AUTUMN)[11:13])


def test_without_a_zone_a_clock_that_goes_back_is_named_and_nothing_moves(save, one_warning):
    written = stamps(BERLIN, AUTUMN)
    with one_warning("goes back from 2026-10-25 02:50:00 to 2026-10-25 02:00:00"):
        table = read_sweeps(save("x.csv", "".join(sweep_rows(written))))
    assert_array_equal(table.times, np.array(written, "M8[s]"))
    assert_allclose(10 * np.log10(table.energies[0]), -0.5 - np.arange(len(written)))
    assert [doubt.keyword for doubt in table.doubts] == ["time_zone"]


def test_a_live_log_whose_clock_goes_back_between_two_blocks_says_so():
    rows = sweep_rows(stamps(BERLIN, AUTUMN))
    tables = follow_sweeps(map(str.encode, rows), None)
    assert [doubt.keyword for table in tables for doubt in table.doubts] == ["time_zone"]


def test_logs_that_overlap_by_the_repeated_hour_ask_for_the_zone(save):
    rows = sweep_rows(stamps(BERLIN, AUTUMN))
    parts = [save("a.csv", "".join(rows[:12])), save("b.csv", "".join(rows[12:]))]
    with pytest.raises(ArgumentError, match="must not overlap") as refusal:
        read_sweeps(parts)
    assert refusal.value.keywords == ("time_zone",)
    assert_array_equal(read_sweeps(parts, time_zone=BERLIN).times, in_utc(AUTUMN))


def test_a_clock_that_is_set_back_in_june_is_not_taken_for_summer_time(save, one_warning):
    minutes = np.array([0, 10, 20, 15, 25])
    path = save("x.csv", table_of(stamps(BERLIN, "2026-06-12T00:10", minutes)))
    with one_warning("no change of time in Europe/Berlin"):
        table = read_energies(path, time_zone=BERLIN)
    assert_array_equal(table.times, in_utc("2026-06-12T00:10", minutes))


def test_a_repeated_hour_that_the_log_shows_once_is_in_doubt(save, one_warning):
    path = save("x.csv", table_of(stamps(BERLIN, AUTUMN)[12:]))
    with one_warning("does not tell which is meant"):
        read_energies(path, time_zone=BERLIN)


def test_a_time_that_the_zone_skips_is_refused(save):
    with pytest.raises(ArgumentError, match=r"x\.csv: .* skip 2026-03-29 02:30:00"):
        read_energies(save("x.csv", table_of(["2026-03-29 02:30"] * 2)), time_zone=BERLIN)


def test_the_zone_that_a_file_states_comes_first(save):
    path = save("x.csv", table_of(["2026-06-01T12:00+05:00"] * 2))
    assert read_energies(path, time_zone=BERLIN).times[0] == np.datetime64("2026-06-01T07:00")


@pytest.mark.parametrize("read", [read_energies, read_sweeps])
@pytest.mark.parametrize(
    ("keyword", "value"),
    [("time_zone", "Berlin"), ("time_zone", "Europe"), ("time_zone", 1), ("day_first", "no")],
)
def test_a_wrong_option_of_the_clock_is_refused(read, keyword, value):
    with pytest.raises(ArgumentError, match=f"{keyword} must be"):
        read("x.csv", **{keyword: value})


@pytest.mark.parametrize(
    ("day", "day_first", "wanted"),
    [
        ("01/02/2024", True, "2024-02-01"),
        ("01/02/2024", False, "2024-01-02"),
        ("1/2/24", True, "2024-02-01"),
        ("01.02.2024", None, "2024-02-01"),
        ("01.02.2024", False, "2024-01-02"),
        ("2024/01/02", True, "2024-01-02"),
        ("2024-01-02", True, "2024-01-02"),
        ("02-Jan-24", False, "2024-01-02"),
    ],
)
def test_day_first_settles_only_what_is_open(save, day, day_first, wanted):
    written = [f"{day} 12:00:00", f"{day} 12:00:10"]
    table = read_energies(save("x.csv", table_of(written)), day_first=day_first)
    sweeps = read_sweeps(save("y.csv", "".join(sweep_rows(written))), day_first=day_first)
    assert table.times[0] == sweeps.times[0] == np.datetime64(f"{wanted}T12:00")


def test_open_dates_name_the_keyword_that_settles_them(save, one_warning):
    with one_warning("give day_first="):
        table = read_energies(save("x.csv", table_of(["01/02/2024 12:00"] * 2)))
    assert [doubt.keyword for doubt in table.doubts] == ["day_first"]


def test_dates_against_the_given_order_are_not_read_the_other_way(save, one_warning):
    path = save("x.csv", table_of(["12/01/2024 12:00", "13/01/2024 12:00"]))
    with one_warning("'13/01/2024' is not a date with day_first=False"):
        assert read_energies(path, day_first=False).times is None

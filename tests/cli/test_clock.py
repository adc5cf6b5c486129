from pathlib import Path

import numpy as np
import pytest

from cssense.cli import feeds

SWEEPS = np.arange(18)
# Berlin's clocks went back from 03:00 to 02:00 on this night, at 01:00 UTC.
NIGHT = {"start": "2024-10-27T01:30", "seconds": 600 * SWEEPS - 3600 * (SWEEPS >= 9)}
ACROSS_THE_CHANGE = (SWEEPS >= 7) & (SWEEPS < 12)
BERLIN = "--time-zone", "Europe/Berlin"
LIVE = "--channels", "plan.csv", "--threshold-db", -80, "--idle-seconds", 0


@pytest.fixture
def table(tmp_path):
    rows = (f"01/02/2024 10:00:{k:02},{9 if 3 <= k < 6 else 1}\n" for k in range(10))
    (path := tmp_path / "roof.csv").write_text("time,roof\n" + "".join(rows))
    return path


def test_a_zone_carries_a_burst_across_the_end_of_summer_time(log, report):
    found = report(log(busy=ACROSS_THE_CHANGE, **NIGHT), *BERLIN, "--threshold-db", -80)
    assert np.datetime64(found["first_time"]) == np.datetime64("2024-10-26T23:30")
    assert (found["time_zone"], found["slot_seconds"], found["doubts"]) == ("UTC", 600, [])
    assert [list(burst.values()) for burst in found["bins"][3]["bursts"]] == [[7, 12, 4200, 7200]]


@pytest.mark.parametrize("block_bytes", [97, 2**20])
def test_so_it_does_as_the_sweeps_arrive(log, watch, monkeypatch, block_bytes):
    monkeypatch.setattr(feeds, "BLOCK_BYTES", block_bytes)
    _, [burst], err = watch(log(busy=ACROSS_THE_CHANGE, **NIGHT), *BERLIN, *LIVE)
    assert burst["start_time"] == "2024-10-27T00:40:00.000000"
    assert burst["stop_time"] == "2024-10-27T01:30:00.000000"
    assert burst["time_zone"] == "UTC"
    assert "warning" not in err


def test_without_a_zone_the_step_back_ends_the_burst_and_is_told_once(log, sense, watch):
    name = log(busy=ACROSS_THE_CHANGE, **NIGHT)
    _, _, [warning] = sense(name, "--threshold-db", -80)
    assert warning.endswith("(option --time-zone)")
    _, bursts, err = watch(name, *LIVE)
    assert [(burst["start_slot"], burst["stop_slot"]) for burst in bursts] == [(7, 9), (9, 12)]
    assert err.count("(option --time-zone)") == 1


def write_night(path, header, sweeps):
    clocks = np.datetime64(NIGHT["start"], "s") + NIGHT["seconds"]
    rows = (f"{clocks[k]},1,{1 + 8 * ACROSS_THE_CHANGE[k]}\n" for k in sweeps)
    path.write_text(f"time,{header}\n" + "".join(rows))
    return path


@pytest.mark.parametrize("cut", [2, 6, 9, 12])
def test_tables_of_bins_are_joined_wherever_that_night_is_cut(tmp_path, sense, report, cut):
    early = write_night(tmp_path / "a.csv", "868 MHz,869 MHz", SWEEPS[:cut])
    late = write_night(tmp_path / "b.csv", "868 MHz,869 MHz", SWEEPS[cut:])
    options = early, late, *BERLIN, "--threshold", 5
    assert sense(*options)[2] == []
    [burst] = report(*options)["bins"][1]["bursts"]
    assert list(burst.values()) == [7, 12, 4200, 7200]


def test_tables_of_sensors_each_get_the_zone(tmp_path, sense, report):
    paths = [write_night(tmp_path / name, "roof,mast", SWEEPS) for name in ("a.csv", "b.csv")]
    options = *paths, "--threshold", 2
    assert sense(*options, *BERLIN)[2] == []
    [burst] = report(*options, *BERLIN)["bursts"]
    assert list(burst.values()) == [7, 12, 4200, 7200]
    assert [line.endswith("(option --time-zone)") for line in sense(*options)[2]] == [True, True]


@pytest.mark.parametrize(("order", "day"), [("--day-first", "02-01"), ("--month-first", "01-02")])
def test_either_order_of_day_and_month_can_be_given(table, log, report, watch, order, day):
    found = report(table, order, *BERLIN, "--threshold", 5)
    assert np.datetime64(found["first_time"]) == np.datetime64(f"2024-{day}T09:00")
    _, [burst], _ = watch(table, order, "--threshold", 5, "--idle-seconds", 0)
    assert burst["start_time"] == f"2024-{day}T10:00:03.000000"

    sweeps = Path(log(SWEEPS, ACROSS_THE_CHANGE))
    sweeps.write_text(sweeps.read_text().replace("2026-03-02", "01/02/2024"))
    assert report(sweeps, order)["first_time"].startswith(f"2024-{day}")
    _, [burst], _ = watch(sweeps, order, *LIVE)
    assert burst["start_time"] == f"2024-{day}T09:00:07.000000"


def test_dates_that_leave_the_order_open_name_both_options(table, sense):
    status, _, [warning] = sense(table, "--threshold", 5)
    assert status == 0
    assert warning.endswith("(option --day-first or --month-first)")


@pytest.mark.parametrize(
    ("options", "status", "cause"),
    [
        ("--time-zone Berlin", 1, "got 'Berlin' (option --time-zone)"),
        ("--day-first --month-first", 2, "not allowed with"),
        ("--datatype cu8 --month-first", 1, "--month-first does not apply to I/Q samples"),
        ("--datatype cu8 --time-zone UTC", 1, "--time-zone does not apply to I/Q samples"),
    ],
)
def test_a_clock_that_cannot_be_meant_is_refused(table, sense, options, status, cause):
    code, _, [error] = sense(table, *options.split())
    assert code == status
    assert cause in error

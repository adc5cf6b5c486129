from contextlib import nullcontext

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from cssense.io import read_energies

RNG = np.random.default_rng(0)
A, B = RNG.random((2, 12))
STEPS = np.arange(12)
UNEVEN = np.cumsum(RNG.random(12)) + 100


@pytest.fixture
def table_with(save):
    """The table of sensors A and B, with one more column at the given place."""

    def table_with(name, values, place=0):
        names, columns = ["a", "b"], [A, B]
        names.insert(place, name)
        columns.insert(place, values)
        rows = [names] * (name is not None) + list(zip(*columns, strict=True))
        return read_energies(save("x.csv", "".join(",".join(map(str, r)) + "\n" for r in rows)))

    return table_with


@pytest.mark.parametrize("place", [0, 2])
@pytest.mark.parametrize(
    ("name", "values", "times"),
    [
        ("Timestamp", UNEVEN[::-1], UNEVEN[::-1]),
        ("time (ms)", 250 * STEPS, STEPS / 4),
        ("t", STEPS // 6, STEPS // 6),
        ("Laufzeit", UNEVEN, UNEVEN),
        (None, UNEVEN, UNEVEN),
        (None, STEPS + 1, None),
        ("", STEPS, None),
        ("slot", STEPS % 5, None),
        ("busy", np.ones(12, int), None),
        ("n_tx", 1 + STEPS % 3, None),
        ("pu_on", STEPS % 2, None),
        ("on air", STEPS % 2 == 0, None),
        (None, STEPS % 2 * 1.0, None),
        ("gain_db", np.full(12, 40.2), None),
        ("receiver", ["roof"] * 12, None),
        ("node_id", np.full(12, 17), None),
        ("latitude", 47 + A, None),
        ("roof_gain", np.full(12, 40.2), None),
        ("state_street", 90 + STEPS % 5, None),
        ("time_square", A, None),
        ("timestamp", 1.7e9 + STEPS / 4, 1.7e9 + STEPS / 4),
        ("timestamp", 17 * 10**11 + 250 * STEPS, 1.7e9 + STEPS / 4),
        ("when", 17 * 10**17 + 250_000_000 * STEPS, 1.7e9 + STEPS / 4),
        ("time", 45_000 + STEPS / 4, 45_000 + STEPS / 4),
        ("note", [""] * 12, None),
        ("Bemerkung", ["", "21 \u2103 und trocken", "42", *[""] * 9], None),
        ("\u5907\u6ce8", ["3\u53f7\u5929\u7ebf \u6362\u4e86", *[""] * 11], None),
        ("\u5907\u6ce8", [""] * 12, None),
    ],
)
def test_times_indices_truth_and_settings_are_not_sensors(table_with, name, values, times, place):
    is_by_value = name in (
        "Laufzeit",
        "pu_on",
        "roof_gain",
        "state_street",
        "time_square",
        None,
        "",
    )
    is_guess = is_by_value and (name or place or values.max() == 1)
    with pytest.warns(match=f"left out .* '{name or place}'") if is_guess else nullcontext():
        table = table_with(name, values, place)
    assert_array_equal(table.energies, [A, B])
    assert table.ignored_columns == (name or str(place),)
    assert table.times is None if times is None else np.allclose(table.times, times, 0, 1e-6)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("s", B),
        ("gps_roof", B),
        ("state_street", B),
        ("times_square", B),
        ("n_tower", B),
        ("dead", 0 * STEPS),
        ("yard_high_gain", 2.5 + STEPS % 2),
        ("rssi", STEPS % 2),
        ("coarse", 20 + STEPS % 3),
        ("rising_power", UNEVEN),
    ],
)
def test_sensor_with_an_odd_name_or_odd_values_is_kept(table_with, name, values):
    assert_array_equal(table_with(name, values).energies, [values, A, B])


def test_sensors_that_all_rise_are_kept(save):
    rows = "".join(f"{k},{k + 0.5}\n" for k in range(1, 12))
    assert read_energies(save("x.csv", f"a,b\n{rows}")).labels == ("a", "b")


@pytest.mark.parametrize(
    "stamp",
    [
        "2024-01-31T13:00:05.5",
        "2024-01-31 14:00:05.500+01:00",
        "2024-01-31T13:00:05.5Z",
        "2024-01-31 13:00:05.5 UTC",
        "2024-01-31;13:00:05.5",
        "2024/01/31 13:00:05.5",
        "31.01.2024 13:00:05,5",
        "1/31/2024 1:00:05.5 PM",
        "31 Jan 2024 13:00:05.5",
    ],
)
def test_dates_are_read_in_their_common_forms(save, stamp):
    table = read_energies(save("x.csv", f"{stamp};1.5\n" * 2))
    assert table.energies.tolist() == [[1.5, 1.5]]
    assert table.times[1] == np.datetime64("2024-01-31T13:00:05.5")


def test_times_of_day_run_on_past_midnight(save):
    assert read_energies(save("x.csv", "23:59:59,4\n00:00:01,3\n")).times.tolist() == [86399, 86401]


def test_ambiguous_dates_are_left_out_with_a_warning(save, one_warning):
    with one_warning("'01/02/2024' may have its day or its month first"):
        table = read_energies(save("x.csv", "01/02/2024 12:00,4\n01/02/2024 12:01,3\n"))
    assert (table.times, table.energies.tolist()) == (None, [[4, 3]])


def test_a_blank_column_that_is_named_like_the_sensors_is_one_that_is_down(save):
    assert read_energies(save("x.csv", "rx1,rx2,why\n1.5,,\n0.5,,\n")).labels == ("rx1", "rx2")


@pytest.mark.parametrize(("name", "step_seconds"), [("Date", 21_600), ("time", 10), ("", 1)])
def test_a_spreadsheets_serial_dates_are_dates(table_with, name, step_seconds):
    table = table_with(name, (45_322.5 + STEPS * step_seconds / 86_400).round(10))
    assert_array_equal(table.times, np.datetime64("2024-01-31T12:00:00") + step_seconds * STEPS)


@pytest.mark.parametrize("part", [".613", "613"])
def test_a_column_of_milliseconds_is_part_of_the_time(save, part):
    rows = f"Date,Time,Milliseconds,a\n1/23/2024,12:00:01,{part},2.5\n1/23/2024,12:00:02,0,1.5\n"
    table = read_energies(save("x.csv", rows))
    assert table.labels == ("a",)
    assert_array_equal(
        table.times, np.array(["2024-01-23T12:00:01.613", "2024-01-23T12:00:02"], "M8")
    )

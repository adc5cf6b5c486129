import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cssense.io import read_energies

CLEAN = "time,roof,yard\n0.0,1.5,20.25\n0.5,2.5,\n1.0,0.5,1000.0\n1.5,0,3e-2\n"
ENERGIES = [[1.5, 2.5, 0.5, 0], [20.25, np.nan, 1000, 0.03]]
HEADER, BODY = CLEAN.split("\n", 1)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED_AS = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "grouped thousands": GERMAN.replace("1000,0", "1.000,0"),
    "quoted decimal commas": "\n".join(
        ",".join(f'"{cell}"' for cell in line.split(";")) for line in GERMAN.splitlines()
    ),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "spaces": CLEAN.replace(",\n", ",nan\n").replace(",", "   "),
    "spaces and decimal commas": GERMAN.replace(";\n", ";NA\n").replace(";", " "),
    "padded": CLEAN.replace(",", " , "),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows-1252": f"Zürich\n{CLEAN}".encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "title": f"Run 7, on the roof\n\n{CLEAN}",
    "padded title": f"Run 7,,\nGain,40,\n,,\n{CLEAN}",
    "separator line": f"sep=;\n{GERMAN}",
    "units": f"{HEADER}\ns,mW,mW\n{BODY}",
    "dashes for units": f"{HEADER}\n,-,-\n{BODY}",
    "decimal commas in one column": CLEAN.replace(",", ";")
    .replace(";1.5;", ";1,5;")
    .replace(";2.5;", ";2,5;")
    .replace(";0.5;", ";0,5;"),
    "group names": f",sensors,\n{CLEAN}",
    "comments": f"# 3 columns\n{HEADER}\n# start\n{BODY}# end\n",
    "header as a comment": f"# {CLEAN}",
    "empty rows": CLEAN.replace("\n", "\n\n,,\n \n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators in the rows": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "joined files": CLEAN.replace("\n1.0", f"\n{HEADER}\n1.0"),
    "spreadsheet error": CLEAN.replace(",\n", ",#DIV/0!\n"),
    "line breaks in notes": f"{HEADER},why\n" + BODY.replace("\n", ',"moved\nthe\r\n\nmast"\n'),
    "notes in Shift JIS": (f"{HEADER},memo\n" + BODY.replace("\n", ",\u96e8\n")).encode(
        "shift_jis"
    ),
    "remarks": f"{HEADER},note\n" + BODY.replace("\n", ",\n").replace("e-2,", 'e-2,"wet, cold"'),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_table_as_people_save_it_equals_the_clean_one(save, way):
    table = read_energies(save("x.csv", SAVED_AS[way]))
    assert (table.labels, table.row_kind, table.doubts) == (("roof", "yard"), "sensor", ())
    assert_array_equal(table.energies, ENERGIES)
    assert_array_equal(table.times, [0, 0.5, 1, 1.5])


@pytest.mark.parametrize(
    "content",
    [
        "1.5\n2.05\n3\n",
        "1.5, 2.05, 3",
        " 1.5 \n\n2.05\n3\n\n",
        "1,5\n2,05\n3\n",
        "Roof, 31 January\nenergy\n1,5\n2,05\n3,0\n",
        'energy\n"1,5"\n"2,05"\n3\n',
        "Received energy\n1.5\n2.05\n3\n",
        "0 1.5\n1 2.05\n2 3\n",
        ",0\n0,1.5\n1,2.05\n2,3\n",
        '"x"\n"1" 1.5\n"2" 2.05\n"3" 3\n',
        "time power\n2024-01-31 12:00:00 1.5\n2024-01-31 12:00:01 2.05\n2024-01-31 12:00:02 3\n",
    ],
)
def test_list_is_one_sensor(save, content):
    assert_array_equal(read_energies(save("x.txt", content)).energies, [[1.5, 2.05, 3]])


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        ("0,1\n1.5,2.5\n3.5,0.5\n", ("0", "1")),
        ("time,101,102\n0,1.5,2.5\n1,3.5,0.5\n", ("101", "102")),
        ("Run 7\ntime,101,102\n0,1.5,2.5\n1,3.5,0.5\n", ("101", "102")),
        ("1st floor,2nd floor\n1.5,2.5\n3.5,0.5\n", ("1st floor", "2nd floor")),
    ],
)
def test_header_of_numbers_is_not_a_slot(save, content, labels):
    table = read_energies(save("x.csv", content))
    assert (table.labels, table.energies.tolist()) == (labels, [[1.5, 3.5], [2.5, 0.5]])


def test_first_slot_may_have_no_value_at_all(save):
    assert_array_equal(
        read_energies(save("x.csv", 'a\n""\nnan\n2\n')).energies, [[np.nan] * 2 + [2]]
    )


def test_decibels_become_linear_and_minus_infinity_is_missing(save):
    path = save("x.csv", "a\n-10\n\u221220\n-inf\n3\n")
    assert_allclose(read_energies(path, unit="dB").energies, [[0.1, 0.01, np.nan, 10**0.3]])
    with pytest.raises(ValueError, match="is this in dB"):
        read_energies(path)


def test_column_named_db_but_read_as_linear_gives_a_warning(save, one_warning):
    with one_warning("unit='dB'"):
        assert read_energies(save("x.csv", "a (dB),b_dbm\n3.5,4\n2,1\n")).doubts


@pytest.mark.parametrize(
    ("content", "as_point", "as_comma"),
    [
        ("7,5\n3,25\n", [[7, 3], [5, 25]], [[7.5, 3.25]]),
        ("a\tb\n1,234\t2\n3\t1\n", [[1234, 3], [2, 1]], [[1.234, 3], [2, 1]]),
    ],
)
def test_ambiguous_comma_needs_the_decimal_mark(save, content, as_point, as_comma):
    path = save("x.csv", content)
    with pytest.raises(ValueError, match="decimal="):
        read_energies(path)
    assert_array_equal(read_energies(path, decimal=".").energies, as_point)
    assert_array_equal(read_energies(path, decimal=",").energies, as_comma)


def test_wide_table_without_a_header_needs_its_slot_axis(tmp_path):
    energies = np.random.default_rng(0).random((3, 50))
    np.savetxt(path := tmp_path / "x.txt", energies)
    with pytest.raises(ValueError, match="slot_axis"):
        read_energies(path)
    assert_array_equal(read_energies(path, slot_axis=1).energies, energies)
    assert_array_equal(read_energies(path, slot_axis=0).energies, energies.T)


@pytest.mark.parametrize("last", ["3.25e-05", "3.25e-05,1.5e", "3.25e-05,1.50e-0", "3.25e-05,1.5"])
def test_last_line_that_is_cut_off_is_left_out(save, one_warning, last):
    with one_warning("cut off"):
        table = read_energies(save("x.csv", "a,b\n" + "2.75e-05,1.25e-05\n" * 6 + last))
    assert_array_equal(table.energies, [[2.75e-5] * 6, [1.25e-5] * 6])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.replace("1.5,20", "about 1.5,20"), "line 2, column 'roof', holds 'about 1.5'"),
        (BODY.replace("0.0,1.5", "about 0.0,1.5"), "line 1, column 0, holds 'about 0.0'"),
        (BODY.replace("1.5,20", "about 1.5,20"), "line 1, column 1, holds 'about 1.5'"),
        (CLEAN.replace("2.5,", "2.5 mW,"), "line 3, column 'roof', holds '2.5 mW'"),
        ("t,a,b\n0,1,3 mW\n1,2,4 mW\n", "line 2, column 'b', holds '3 mW'"),
        (CLEAN.replace("2.5,", "2.5"), "line 3 has 2 cell"),
        (CLEAN.replace(".", ","), "cell"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "2 name"),
        (CLEAN + "Total,4.5,1020.28\n", "line 6 is a summary"),
        (CLEAN.replace("2.5,", "inf,"), "holds inf"),
        ("time,sensor,energy\n0,a,1\n0,b,2\n1,a,3\n", "a column of its own"),
        ("time,busy\n0,1\n1,0\n", "none of the columns 'time', 'busy'"),
        ("t,a,b\n0,1,2\n1,3,error\n2,2,error\n", "line 3, column 'b', holds 'error'"),
        ("1.5\n1.5,2.5\n3.5,0.5\n", "line 1 has 1 cell"),
        ("t,node,energy\n0,1,1.5\n0,2,2.5\n1,1,3.5\n1,2,0.5\n", "a column of its own"),
        (HEADER, "no rows of numbers"),
        ("time,a\n0,\n1,\n", "every value is missing"),
        ("2024-01-31, 12:00:00, 88000000, 90000000, 1e6, 8, 1, 2, 2\n", "read_sweeps"),
    ],
)
def test_faulty_table_is_refused_with_its_cause(save, content, cause):
    with pytest.raises(ValueError, match=f"x.csv: .*{cause}"):
        read_energies(save("x.csv", content))


def test_line_past_the_limit_is_refused(save):
    with pytest.raises(ValueError, match="limit of 1,000,000 cells"):
        read_energies(save("x.csv", "1.5," * 10**6 + "1.5"))


def test_columns_are_chosen_by_name_or_position_in_their_order(save):
    path = save("x.csv", CLEAN.replace("2.5,", "oops,"))
    table = read_energies(path, columns=["YARD", 0])
    assert (table.labels, table.ignored_columns) == (("yard", "time"), ("roof",))
    assert_array_equal(table.energies, [ENERGIES[1], [0, 0.5, 1, 1.5]])
    assert read_energies(path, columns="yard").labels == ("yard",)
    with pytest.raises(ValueError, match="one of 'time', 'roof', 'yard', got 'attic'"):
        read_energies(path, columns=["attic"])


@pytest.mark.parametrize("options", [{"unit": "watts"}, {"decimal": ";"}, {"slot_axis": 2}])
def test_unknown_option_is_refused(save, options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
        read_energies(save("x.csv", CLEAN), **options)


@pytest.mark.slow
@pytest.mark.parametrize("cell", ['"word"', "word"])
def test_a_very_wide_line_of_words_is_refused(tmp_path, cell):
    (path := tmp_path / "wide.csv").write_text(",".join(["1.5", cell, "-"] * 20_000))
    with pytest.raises(ValueError, match="not a number"):
        read_energies(path, columns=[1])


def test_json_is_named(tmp_path):
    (path := tmp_path / "levels.json").write_text('{"roof": [1.5, 2.5]}')
    with pytest.raises(ValueError, match="is JSON"):
        read_energies(path)


def test_a_header_may_have_line_breaks_and_messages_still_count_lines(save):
    header = 'time,"roof\n(mW)","yard\n(mW)"\n'
    assert read_energies(save("x.csv", header + BODY)).labels == ("roof (mW)", "yard (mW)")
    with pytest.raises(ValueError, match="line 5, column"):
        read_energies(save("x.csv", header + BODY.replace("2.5", "2.5x")))


@pytest.mark.parametrize("n_rows", [3, 40_000])
@pytest.mark.parametrize(
    ("odd_row", "wanted"),
    [
        ("7,5;1.234", [7.5, 1234]),
        ("7.5;1.234", [7.5, 1.234]),
        ("7.5;", [7.5, np.nan]),
        ("7.5;1.234\n# 1;2\n;\n\nroof;yard", [7.5, 1.234]),
        ("7.5", "has 1 cell"),
        ("7.5;1.234;5", "has 3 cell"),
        ("7\x005;1.234", "not a number"),
    ],
)
def test_one_row_in_the_middle_counts_the_same_in_a_short_and_a_long_table(
    save, n_rows, odd_row, wanted
):
    half = "120000000;1.234\n" * n_rows
    path = save("x.csv", f"roof;yard\n{half}{odd_row}\n{half}")
    if isinstance(wanted, str):
        with pytest.raises(ValueError, match=f"line {n_rows + 2}.*{wanted}"):
            read_energies(path)
        return
    energies = read_energies(path).energies
    assert energies.shape == (2, 2 * n_rows + 1)
    assert_array_equal(energies[:, n_rows], wanted)
    assert_array_equal(energies[1, [0, -1]], [1234 if wanted[1] == 1234 else 1.234] * 2)


def test_samples_are_not_taken_for_decibels(save):
    rows = "".join(f"{i:.3f},{q:.3f}\n" for i, q in np.random.default_rng(0).normal(size=(500, 2)))
    with pytest.raises(ValueError, match="as samples do") as error:
        read_energies(save("x.csv", rows))
    assert "dB" not in str(error.value)

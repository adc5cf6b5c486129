import numpy as np
import pytest
from numpy.testing import assert_array_equal

from cssense.io import read_energies

ENERGIES = np.random.default_rng(0).random((3, 20))


@pytest.fixture
def read(tmp_path):
    def read(array, **options):
        np.save(tmp_path / "x.npy", array)
        return read_energies(tmp_path / "x.npy", **options)

    return read


def test_longer_axis_counts_the_slots_unless_told(read):
    assert_array_equal(read(ENERGIES).energies, ENERGIES)
    assert_array_equal(read(ENERGIES.T).energies, ENERGIES)
    assert_array_equal(read(ENERGIES.T, slot_axis=1).energies, ENERGIES.T)
    assert_array_equal(read(ENERGIES[0].astype(">f4")).energies, ENERGIES[:1].astype("f4"))


def test_time_column_of_an_array_is_not_a_sensor(read):
    table = read(np.column_stack([np.arange(20) / 4, *ENERGIES]))
    assert_array_equal(table.energies, ENERGIES)
    assert_array_equal(table.times, np.arange(20) / 4)


def test_fields_of_a_structured_array_are_columns(read):
    dates = np.arange(20).astype("datetime64[s]")
    table = read(np.rec.fromarrays([dates, ENERGIES[0]], names="when,roof"))
    assert table.labels == ("roof",)
    assert_array_equal(table.times, dates)


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.array([{}, 1]), "Python objects"),
        (np.ones(4, complex), "slot_energy"),
        (np.ones((2, 2, 2)), "one or two axes"),
        (np.ones(0), "not be empty"),
    ],
)
def test_array_that_holds_no_energies_is_refused(read, array, cause):
    with pytest.raises(ValueError, match=cause):
        read(array)


def test_header_that_claims_an_absurd_size_is_refused(tmp_path):
    with (tmp_path / "x.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**9, 10**9)}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(ValueError, match="cut off or damaged"):
        read_energies(tmp_path / "x.npy")


def test_array_that_is_cut_off_is_refused(tmp_path):
    np.save(path := tmp_path / "x.npy", ENERGIES)
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(ValueError, match="cut off or damaged"):
        read_energies(path)

"""A doubt or a refusal that an argument settles names it, for the command to make its option."""

import pickle

import pytest

from cssense._base.doubts import ArgumentError, SensingWarning
from cssense.io import read_energies, read_iq


@pytest.mark.parametrize(
    ("read", "name", "content", "keyword"),
    [
        (read_energies, "x.csv", "a\n-90.5\n-80.5\n", "unit"),
        (read_energies, "x.csv", "7,5\n8,5\n", "decimal"),
        (read_energies, "x.csv", "time,busy\n0,1\n1,0\n", "columns"),
        (read_energies, "x.csv", ("1.5 " * 20 + "\n") * 2, "slot_axis"),
        (read_iq, "x.bin", bytes(64), "datatype"),
        (read_iq, "x.sigmf-data", bytes(64), "datatype"),
    ],
)
def test_a_refusal_has_its_keyword_and_the_files_name(save, read, name, content, keyword):
    with pytest.raises(ArgumentError, match=f"^{name}") as refusal:
        read(save(name, content))
    assert refusal.value.keywords == (keyword,)


@pytest.mark.parametrize(
    ("read", "name", "content", "keyword"),
    [
        (read_energies, "x.csv", "a_dbm\n9.5\n8.5\n", "unit"),
        (read_iq, "x_868MHz_2MHz.cf32", bytes(64), "center_frequency_hz"),
    ],
)
def test_a_doubt_has_its_keyword_in_the_warning_and_in_a_pickle(save, read, name, content, keyword):
    with pytest.warns(SensingWarning, match=f"^{name}: ") as caught:
        result = read(save(name, content))
    assert [doubt.keyword for doubt in caught[0].message.args] == [keyword]
    assert [doubt.keyword for doubt in pickle.loads(pickle.dumps(result)).doubts] == [keyword]

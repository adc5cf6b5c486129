import gzip

import numpy as np
import pytest

from cssense.io.kinds import file_kind

ROW = "2024-01-31, 12:00:00, 88000000, 90000000, 1000000.00, 8, -10, -20, -20\n"


@pytest.mark.parametrize(
    ("name", "content", "kind"),
    [
        ("x.cu8", "1\n2\n", "iq"),
        ("x.sigmf-meta", "{}", "iq"),
        ("x.dat", b"RIFF\x24\0\0\0WAVEfmt ", "iq"),
        ("x.dat", np.random.default_rng(0).bytes(4096), "iq"),
        ("x.dat", bytes([127, 128, 126, 129] * 100), "iq"),
        ("x.csv", ROW, "sweeps"),
        ("x.log", "Found 1 device(s):\n" + ROW, "sweeps"),
        ("x.csv.gz", gzip.compress(ROW.encode("utf-16")), "sweeps"),
        ("x.csv", "2024-01-31, 12:00:00, 0, 2000000, 10, 8" + ", -10.25" * 200001, "sweeps"),
        ("x.dat", "# rtl-power-fftw output\n1e8 -3\n", "sweeps"),
        ("x.dat", "1.5\n2.5\n", "energies"),
        ("x.csv", "2024-01-31,12:00:00,1.5,9.5,2.5,3.5,4.5,5.5\n", "energies"),
        ("x.csv", "2024-01-31,12:00:00,2000,9000,2500,3500,4500,5500\n", "energies"),
        ("x.npy", b"\x93NUMPY\x01\x00", "energies"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_kind_follows_from_the_suffix_and_the_first_bytes(save, name, content, kind):
    assert file_kind(save(name, content)) == kind

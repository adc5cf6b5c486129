import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cssense.io import read_sweeps

LEVELS = -10.25 - np.arange(36).reshape(12, 3)  # 4 tunings of 3 bins, in 3 sweeps.
BINS_HZ = 100e6 + 1e6 * np.arange(12)


def rows(order=(0, 1, 2, 3), stamp="12:00:{sweep}0", repeat=True, hz="d"):
    """The lines of LEVELS, by default as rtl_power writes them."""
    lines = []
    for sweep in range(3):
        for tuning in order:
            low, levels = int(BINS_HZ[3 * tuning]), LEVELS[3 * tuning :][:3, sweep]
            cells = ["2024-01-31", stamp.format(sweep=sweep, row=len(lines))]
            cells += [f"{low:{hz}}", f"{low + 3_000_000:{hz}}", "1000000.00", "16"]
            cells += [f"{level:.2f}" for level in [*levels, *levels[-1:].repeat(repeat)]]
            lines.append(", ".join(cells) + "\n")
    return lines


def blocks(values=LEVELS, title="rtl-power-fftw output"):
    """The text of `values` as rtl_power_fftw writes it."""
    text = ""
    for sweep in range(3):
        for tuning in np.arange(12).reshape(2, 6):
            text += f"# {title}\n# Acquisition start: 2024-01-31 12:00:{sweep}{tuning[0]} UTC\n"
            text += "#\n# frequency [Hz] power spectral density [dB/Hz]\n"
            text += "".join(f"{BINS_HZ[k]:g} {values[k, sweep]:g}\n" for k in tuning) + "\n"
        text += "\n"
    return text


def assert_levels(table, missing=np.s_[:0]):
    want = LEVELS.copy()
    want[missing] = np.nan
    assert table.row_kind == "bin"
    assert_array_equal(table.labels, BINS_HZ)
    assert_allclose(10 * np.log10(table.energies), want)


RTL = "".join(rows())
HACKRF = {"order": (0, 2, 1, 3), "repeat": False}
WRITTEN_BY = {
    "rtl_power": RTL,
    "soapy_power": "".join(rows(stamp="12:00:{row:02}", repeat=False, hz=".1f")),
    "frequencies with exponents": "".join(rows(hz="e")),
    "hackrf_sweep, many stamps a sweep": "".join(rows(stamp="12:00:00.{row:06}", **HACKRF)),
    "hackrf_sweep, one stamp for all": "".join(rows(stamp="12:00:00.000000", **HACKRF)),
    "rows in any order": "".join(rows(order=(2, 0, 3, 1), stamp="12:00:{row:02}")),
    "rtl_power_fftw": blocks(),
    "soapy_power's blocks": blocks(title="soapy_power output"),
    "Windows": RTL.replace("\n", "\r\n").encode("utf-16"),
    "a spreadsheet": RTL.replace(", ", ";").replace(".", ",").replace("\n", ";;\n"),
    "a spreadsheet with serial dates": RTL.replace("2024-01-31", "45322"),
    "a terminal": "Found 1 device(s):\n" + RTL.replace("\n", "\n[R82XX] PLL not locked!\n", 1),
    "someone who adds a header": "date,time,low,high,step,samples,a,b,c,d\n\n" + RTL.rstrip(),
}


@pytest.mark.parametrize("writer", WRITTEN_BY)
def test_every_writer_gives_the_same_table(save, writer):
    table = read_sweeps(save("x.csv", WRITTEN_BY[writer]))
    assert_levels(table)
    assert table.times[0] == np.datetime64("2024-01-31T12:00:00")
    assert (len(table.times), table.doubts) == (3, ())


@pytest.mark.parametrize("content", [RTL, blocks()], ids=["rows", "blocks"])
@pytest.mark.parametrize("cell", ["-inf", "inf", "nan", "-nan", "-1.#J", "1.#R", "-nan(ind)"])
def test_cell_without_a_value_is_missing_and_keeps_its_place(save, content, cell):
    assert_levels(read_sweeps(save("x.csv", content.replace("-14.25", cell))), missing=(1, 1))


def test_bin_without_any_data_stays_unknown(save):
    content = RTL.replace("-13.25", "nan").replace("-14.25", "-inf").replace("-15.25", "")
    assert_levels(read_sweeps(save("x.csv", content)), missing=1)


def test_last_sweep_that_is_cut_off_keeps_its_rows(save, one_warning):
    with one_warning("last sweep is cut off"):
        table = read_sweeps(save("x.csv", "".join(rows()[:-2])))
    assert_levels(table, missing=np.s_[6:, 2])
    assert table.doubts


@pytest.mark.parametrize("repeat", [True, False])
def test_last_line_cut_anywhere_never_gives_a_wrong_value(save, one_warning, repeat):
    lines = rows(repeat=repeat)
    for n_kept in range(1, len(lines[-1]) - 1):
        with one_warning("cut off"):
            table = read_sweeps(save("x.csv", "".join(lines[:-1]) + lines[-1][:n_kept]))
        assert_levels(table, missing=np.s_[9:, 2])


@pytest.mark.parametrize("lost", [0, 4, 6])
def test_lost_row_does_not_shift_later_sweeps(save, one_warning, lost):
    lines = rows()
    del lines[lost]
    with one_warning("1 of 3 sweeps lack"):
        table = read_sweeps(save("x.csv", "".join(lines)))
    assert_levels(table, missing=np.s_[lost % 4 * 3 : lost % 4 * 3 + 3, lost // 4])


def test_garbled_cell_is_missing_with_a_warning(save, one_warning):
    with one_warning("line 5"):
        assert_levels(read_sweeps(save("x.csv", RTL.replace("-14.25", "-1x.25"))), missing=(1, 1))


def test_block_that_is_cut_off_keeps_its_whole_lines(save, one_warning):
    content = blocks(10 ** (LEVELS / 10))
    with one_warning("cut off"):
        table = read_sweeps(save("x.dat", content[: content.rindex("e-05")]))
    assert_allclose(table.energies[:, 2], [*10 ** (LEVELS[:-1, 2] / 10), np.nan], rtol=1e-5)


def test_overlapping_tunings_are_averaged(save):
    stamp = "2024-01-31, 12:00:00"
    content = f"{stamp}, 1e6, 3e6, 1e6, 8, -10, -10\n{stamp}, 2e6, 4e6, 1e6, 8, -20, -20\n"
    assert_allclose(read_sweeps(save("x.csv", content)).energies[:, 0], [0.1, 0.055, 0.01])


def test_values_that_may_be_db_or_linear_need_the_unit(save):
    path = save("x.dat", blocks(-LEVELS))
    with pytest.raises(ValueError, match="give unit="):
        read_sweeps(path)
    assert_allclose(read_sweeps(path, unit="linear").energies, -LEVELS)
    assert_allclose(read_sweeps(path, unit="dB").energies, 10 ** (-LEVELS / 10))


def test_table_of_energies_is_sent_to_its_reader(save):
    with pytest.raises(ValueError, match="read_energies"):
        read_sweeps(save("x.csv", "time,a\n0,1\n"))


@pytest.mark.parametrize(
    ("width_hz", "n_bins", "printed", "repeat"),
    [
        (100_000, 2**15, "3.05", True),
        (5_000_000, 2001, "2498.00", False),
        (10**6, 1024, "976", False),
    ],
    ids=["rounded", "cut", "whole"],
)
def test_labels_do_not_drift_with_a_step_that_is_printed_short(
    save, width_hz, n_bins, printed, repeat
):
    levels = [f"{-k % 97 - 99.5}" for k in range(n_bins)]
    row = f"2024-01-31, 12:00:00, {10**8}, {10**8 + width_hz}, {printed}, 8, "
    table = read_sweeps(save("x.csv", 2 * (row + ", ".join(levels + levels[-1:] * repeat) + "\n")))
    assert_allclose(table.labels, 10**8 + np.arange(n_bins) * width_hz / n_bins, rtol=1e-12)
    assert table.energies.shape == (n_bins, 2)


def test_a_long_log_reads_the_same_with_a_message_in_its_middle(save):
    half = RTL * 600
    clean, other = (read_sweeps(save("x.csv", half + m + half)) for m in ("", "PLL not locked\n"))
    assert_allclose(10 * np.log10(clean.energies), np.tile(LEVELS, 1200))
    assert_array_equal(clean.energies, other.energies)
    assert_array_equal(clean.times, other.times)

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cssense.io import read_iq
from cssense.io.samples.filenames import tuning_from_name


@pytest.mark.parametrize(
    ("suffixes", "dtype", "stored", "sample"),
    [
        ("cu8 complex16u CU8", "u1", [0, 255], -1 + 1j),
        ("cs8 complex16s", "i1", [-128, 64], -1 + 0.5j),
        ("cs16 complex32s sc16", "<i2", [-32768, 16384], -1 + 0.5j),
        ("complex32u", "<u2", [0, 49152], -1 + 0.5j),
        ("cf32 complex cfile", "<f4", [-3, 0.5], -3 + 0.5j),
    ],
)
def test_extreme_values_reach_full_scale_and_do_not_wrap(save, suffixes, dtype, stored, sample):
    for suffix in suffixes.split():
        recording = read_iq(save(f"x.{suffix}", np.array(stored * 4, dtype)))
        assert_allclose(recording.samples(), [sample] * 4)
        assert_allclose(recording.energies(2), [2 * abs(sample) ** 2] * 2)


@pytest.mark.parametrize(
    ("stem", "frequency_hz", "rate_hz"),
    [
        ("g001_433.92M_250k", 433.92e6, 250e3),
        ("door_1024k_868M", 868e6, 1024e3),
        ("scan_915MHz_2.4Msps", 915e6, 2.4e6),
        ("HackRF-20240131_120000-433_92MHz-2MSps-2MHz", 433.92e6, 2e6),
        ("gqrx_20240131_120000_145800000_1800000_fc", 145.8e6, 1.8e6),
        ("SDRSharp_20240131_120000Z_7100000Hz_IQ", 7.1e6, None),
        ("20171127T104156Z_77500_HB9RYZ_iq", 77500, None),
        ("walk_40m_take2", None, None),
    ],
)
def test_name_gives_the_tuning(stem, frequency_hz, rate_hz):
    assert tuning_from_name(stem) == (frequency_hz, rate_hz)


def test_arguments_replace_what_the_name_states(save):
    path = save("g001_433.92M_250k.cu8", bytes(8))
    recording = read_iq(str(path), sample_rate_hz=1e6, center_frequency_hz=0, datatype="cs16")
    assert (recording.sample_rate_hz, recording.center_frequency_hz) == (1e6, 0)
    assert recording.n_total_samples == 2


@pytest.mark.parametrize("n_spare", [1, 2, 3])
def test_half_a_sample_at_the_end_is_left_out_with_a_warning(save, one_warning, n_spare):
    with one_warning("cut off"):
        recording = read_iq(save("x.cs16", bytes(np.full(6, 16384, "<i2")) + bytes(n_spare)))
    assert recording.doubts
    assert_allclose(recording.energies(1), [0.5] * 3)


@pytest.mark.parametrize(
    ("name", "size", "options", "cause"),
    [
        ("x.bin", 8, {}, "give datatype"),
        ("x.bin", 8, {"datatype": "complex"}, "SigMF type"),
        ("x.cu8", 0, {}, "empty"),
        ("x.cf32", 7, {}, "no whole sample"),
        ("x.cu8.gz", 8, {}, "unpack"),
        ("x.cu8", 8, {"sample_rate_hz": 0}, "sample_rate_hz must be positive"),
        ("x.cu8", 8, {"name": "a"}, "only for SigMF archives"),
    ],
)
def test_unusable_input_is_refused_with_its_cause(save, name, size, options, cause):
    with pytest.raises(ValueError, match=cause):
        read_iq(save(name, bytes(size)), **options)


def test_path_must_name_a_file(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent\.cu8"):
        read_iq(tmp_path / "absent.cu8")
    with pytest.raises(ValueError, match="a folder"):
        read_iq(tmp_path)
    with pytest.raises(TypeError, match="path must be"):
        read_iq(np.zeros(4))


@pytest.mark.parametrize(
    ("stem", "frequency_hz", "rate_hz"),
    [
        ("take_2024-01-15_868MHz_1Msps", 868e6, 1e6),
        ("2024-01-31_915MHz-2MSps", 915e6, 2e6),
        ("rx-2_868MHz", 868e6, None),
        ("rx-2_868MHz-1MSps", 868e6, 1e6),
        ("rx-2_1MSps", None, 1e6),
        ("wifi-2_412GHz", 2.412e9, None),
        ("HackRF-20240131_120000-27_145MHz-312_5KSps-1_75MHz", 27.145e6, 312.5e3),
        ("HackRF-433_92MHz-2MSps-2MHz", 433.92e6, 2e6),
        ("g001_433.92m_250K", 433.92e6, 250e3),
        ("walk_40m_868MHz", 868e6, None),
    ],
)
def test_a_date_an_index_or_a_bandwidth_in_a_name_is_no_part_of_the_tuning(
    stem, frequency_hz, rate_hz
):
    assert tuning_from_name(stem, doubts := []) == (frequency_hz, rate_hz)
    assert not doubts


@pytest.mark.parametrize("stem", ["x_868MHz_2MHz_1Msps", "rx-101_868MHz_1Msps"])
def test_two_frequencies_in_a_name_are_an_ambiguity(save, one_warning, stem):
    path = save(f"{stem}.cu8", bytes(8))
    with one_warning("868,000,000"):
        recording = read_iq(path)
    assert (recording.center_frequency_hz, recording.sample_rate_hz) == (None, 1e6)
    assert read_iq(path, center_frequency_hz=868e6).doubts == ()


@pytest.mark.parametrize(
    ("suffix", "values"), [("C16", np.int16([16384, -8192])), ("C8", np.int8([64, -32]))]
)
def test_a_portapack_capture_is_read_with_its_text_file(save, suffix, values):
    notes = save("BBD_0001.TXT", "sample_rate=500000\r\ncenter_frequency=433920000\r\n")
    for path in (save(f"BBD_0001.{suffix}", values), notes):
        recording = read_iq(path)
        assert (recording.sample_rate_hz, recording.center_frequency_hz) == (5e5, 433.92e6)
        assert recording.samples().tolist() == [0.5 - 0.25j]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("x.h5", b"\x89HDF" + bytes(99), "HDF5"),
        ("x.npz", b"PK\x03\x04" + bytes(99), "zip archive"),
        ("x.dat", b"0.5,-0.25\n0.1,0.3\n", "it is text"),
        (
            "x.sigmf-collection",
            b'{"collection": {"core:streams": [{"name": "rx1"}]}}',
            "lists recordings .'rx1",
        ),
    ],
)
def test_a_file_that_is_no_raw_samples_gets_no_advice_to_read_it_so(save, name, content, cause):
    with pytest.raises(ValueError, match=cause) as error:
        read_iq(save(name, content))
    assert "datatype" not in str(error.value)

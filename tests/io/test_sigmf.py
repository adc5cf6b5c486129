import tarfile

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cssense.io import read_iq

RAMP = (np.arange(12) * (1 - 2j)).astype("<c8")
NUMBERS = ["f32", "f64", "i32", "i16", "u32", "u16"]
TYPES = ["i8", "u8", *(f"{number}_{order}" for number in NUMBERS for order in ("le", "be"))]


@pytest.mark.parametrize("shape", "cr")
@pytest.mark.parametrize("name", TYPES)
def test_every_datatype_is_scaled_to_full_scale_one(save_sigmf, shape, name):
    kind, n_bits = name[0], int(name[1:3].strip("_"))
    dtype = f"{'>' if name.endswith('be') else '<'}{kind}{n_bits // 8}"
    values, half = np.array([-1, 0.5, 0, -0.25]), 2 ** (n_bits - 1)
    stored = values if kind == "f" else (values + (kind == "u")) * half
    if name == "u8":
        values = (stored - 127.5) / 127.5
    recording = read_iq(save_sigmf(stored.astype(dtype), shape + name))
    assert recording.is_complex == (shape == "c")
    assert_array_equal(recording.samples(), values.view(complex) if shape == "c" else values)


def test_channels_are_those_of_the_sigmf_package(save_sigmf):
    sigmf = pytest.importorskip("sigmf")
    path = save_sigmf(np.arange(-600, 600, 10, "<i2"), "ci16_le", num_channels=3)
    assert_array_equal(read_iq(path).samples(), sigmf.sigmffile.fromfile(path).read_samples().T)


@pytest.mark.parametrize("name", ["take.v2.sigmf-meta", "take.v2.sigmf-data", "take.v2"])
def test_either_file_or_the_stem_opens_the_pair(save_sigmf, tmp_path, name):
    capture = {"frequency": 1e9, "datetime": "1970-01-02T00:00:00.250000000Z"}
    meta = save_sigmf(RAMP, captures=[capture], name="take.v2", sample_rate=100)
    recording = read_iq(tmp_path / name)
    assert (recording.sample_rate_hz, recording.center_frequency_hz) == (100, 1e9)
    assert (recording.clock, recording.start_seconds) == ("UTC", 86400.25)
    assert recording.files == (meta, meta.with_suffix(".sigmf-data"))


@pytest.mark.parametrize("offset", [0, 1000])
def test_header_bytes_of_each_capture_and_trailing_bytes_are_skipped(save_sigmf, save, offset):
    save("other.dat", b"abc" + bytes(RAMP[:5]) + b"defgh" + bytes(RAMP[5:]) + b"the end!!")
    captures = [
        {"sample_start": offset, "header_bytes": 3},
        {"sample_start": offset + 5, "header_bytes": 5},
    ]
    path = save_sigmf(b"", captures=captures, dataset="other.dat", trailing_bytes=9, offset=offset)
    assert_array_equal(read_iq(path).samples(), RAMP)
    assert_allclose(read_iq(path).energies(4), (abs(RAMP) ** 2).reshape(3, 4).sum(1), rtol=1e-6)


def test_retuning_and_lost_samples_give_one_warning(save_sigmf, one_warning):
    captures = [{"frequency": 1e6}, {"sample_start": 4, "frequency": 2e6, "global_index": 10}]
    with one_warning("6 samples were lost between captures; its captures are tuned to 2"):
        recording = read_iq(save_sigmf(RAMP, captures=captures, sample_rate=10))
    assert recording.captures == ((0, 1e6, 0.0), (4, 2e6, 1.0))


def test_data_that_ends_before_a_capture_gives_a_warning(save_sigmf, one_warning):
    with one_warning("cut off"):
        recording = read_iq(save_sigmf(RAMP, captures=[{}, {"sample_start": 100}]))
    assert_array_equal(recording.samples(), RAMP)


def test_data_that_ends_before_its_annotations_gives_a_warning(save_sigmf, one_warning):
    path = save_sigmf(RAMP)
    note = '[{"core:sample_start": 10, "core:sample_count": 3}]'
    path.write_text(path.read_text().replace("[]", note))
    with one_warning("cut off at sample 12"):
        assert read_iq(path).doubts


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_metadata_saved_by_an_editor_is_read(save_sigmf, encoding):
    path = save_sigmf(RAMP, sample_rate=5, author="X")
    path.write_text(path.read_text().replace("X", "Zoë"), encoding=encoding)
    assert read_iq(path).sample_rate_hz == 5


@pytest.mark.parametrize("suffix", [".sigmf-data", ".sigmf-meta"])
def test_missing_half_of_the_pair_is_named(save_sigmf, suffix):
    missing = save_sigmf(RAMP).with_suffix(suffix)
    missing.unlink()
    with pytest.raises(FileNotFoundError, match=f"no file .*take{suffix}"):
        read_iq(next(missing.parent.iterdir()))


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"datatype": "cf16_le"}, "SigMF type"),
        ({"num_channels": 10**15}, "no whole sample of 1000000000000000 channel"),
        ({"num_channels": 10**400}, "core:num_channels must be a number"),
        ({"trailing_bytes": -1}, "core:trailing_bytes must be a whole number"),
        ({"captures": [{"header_bytes": 2**62}]}, "no whole sample"),
        ({"sample_rate": "fast"}, "core:sample_rate must be a number"),
        ({"dataset": "absent", "metadata_only": True}, "metadata_only"),
    ],
)
def test_absurd_metadata_is_refused_with_its_cause(save_sigmf, fields, cause):
    with pytest.raises(ValueError, match=cause):
        read_iq(save_sigmf(RAMP, **fields))


@pytest.fixture
def archive(save_sigmf, tmp_path):
    def archive(*names):
        with tarfile.open(tmp_path / "all.sigmf", "w") as tar:
            for scale, name in enumerate(names, 1):
                meta = save_sigmf(scale * RAMP, name=name)
                tar.add(meta, f"deep/er/{meta.name}")
                tar.add(meta.with_suffix(".sigmf-data"), f"deep/er/{name}.sigmf-data")
        return tmp_path / "all.sigmf"

    return archive


def test_archive_of_one_recording_is_read_in_place(archive):
    recording = read_iq(path := archive("a"))
    assert_array_equal(recording.samples(), RAMP)
    assert recording.files == (path,)


def test_archive_of_several_recordings_needs_a_name(archive):
    path = archive("a", "b")
    assert_array_equal(read_iq(path, name="b").samples(), 2 * RAMP)
    with pytest.raises(ValueError, match="'deep/er/a', 'deep/er/b'"):
        read_iq(path)


def test_part_of_an_archive_gives_its_whole_samples_or_an_error(archive, save, one_warning):
    data = archive("a").read_bytes()
    start = data.index(bytes(RAMP))
    with one_warning("cut off"):
        assert_array_equal(read_iq(save("part.sigmf", data[: start + 43])).samples(), RAMP[:5])
    with pytest.raises(ValueError, match="cut off"):
        read_iq(save("part.sigmf", data[: start - 100]))

import json
from contextlib import nullcontext

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from cssense.io import read_iq
from cssense.io.samples.annotations import write_annotations

INT16 = np.arange(-400, 400, 10, "<i2")


@pytest.fixture(params=["sigmf", "raw", "wav", "kiwi"])
def recording(request, save, save_sigmf, wav_bytes, chunk, kiwi_bytes):
    capture = {"frequency": 1e8, "datetime": "2024-01-31T12:00:00.123456Z"}
    paths = {
        "sigmf": save_sigmf(INT16, "ci16_le", [capture], sample_rate=1e3, num_channels=2),
        "raw": save("x_433M_250k.cs16", INT16),
        "wav": save("x.wav", wav_bytes(chunk(b"data", INT16), chunk(b"LIST", b"notes"))),
        "kiwi": save("k.wav", kiwi_bytes(1 + np.arange(3) * 512 / 12000)),
    }
    return read_iq(paths[request.param])


@pytest.mark.parametrize("folder", [".", "elsewhere"])
def test_new_metadata_is_valid_and_leads_to_the_same_samples(recording, tmp_path, folder):
    validate = pytest.importorskip("sigmf.validate").validate
    (tmp_path / folder).mkdir(exist_ok=True)
    with pytest.warns(match="sigmf-python") if recording.clock == "GPS" else nullcontext():
        path = write_annotations(recording, [[10, 20], [2, 5]], tmp_path / folder / "b.sigmf-meta")
    document, again = json.loads(path.read_text()), read_iq(path)
    validate(document)
    assert document["global"]["core:dataset"] == recording.files[-1].name
    bursts = [(a["core:sample_start"], a["core:sample_count"]) for a in document["annotations"]]
    assert bursts == [(2, 3), (10, 10)]
    assert_array_equal(again.samples(), recording.samples())
    assert again.sample_rate_hz == recording.sample_rate_hz
    assert again.center_frequency_hz == recording.center_frequency_hz


def test_sigmf_package_finds_the_samples_of_a_burst(save_sigmf, tmp_path):
    sigmf = pytest.importorskip("sigmf")
    recording = read_iq(save_sigmf(INT16, "ci16_le"))
    opened = sigmf.sigmffile.fromfile(
        write_annotations(recording, [[2, 5]], tmp_path / "b.sigmf-meta")
    )
    (burst,) = opened.get_annotations()
    found = opened.read_samples(burst["core:sample_start"], burst["core:sample_count"])
    assert_array_equal(found, recording.samples(2, 5))


def test_an_input_is_never_overwritten_and_other_files_only_on_request(save_sigmf, save):
    recording, other = read_iq(save_sigmf(INT16, "ci16_le")), save("b.sigmf-meta", "mine")
    with pytest.raises(ValueError, match="own files"):
        write_annotations(recording, [], recording.path, overwrite=True)
    with pytest.raises(FileExistsError):
        write_annotations(recording, [], other)
    write_annotations(recording, [], other, overwrite=True)
    assert json.loads(other.read_text())["annotations"] == []


@pytest.mark.parametrize("bursts", [[[5, 5]], [[0, 41]], [[0.5, 2]], [1, 2]])
def test_bursts_must_be_stretches_of_the_recording(save, tmp_path, bursts):
    with pytest.raises(ValueError, match="bursts must"):
        write_annotations(read_iq(save("x.cs16", INT16)), bursts, tmp_path / "b.sigmf-meta")


def test_annotations_keep_the_recordings_numbering(save_sigmf, tmp_path, one_warning):
    captures = [
        {"sample_start": 500, "global_index": 7000},
        {"sample_start": 520, "global_index": 7050},
    ]
    with one_warning("30 samples were lost"):
        recording = read_iq(save_sigmf(INT16, "ci16_le", captures, offset=500))
    document = json.loads(
        write_annotations(recording, [[2, 5]], tmp_path / "b.sigmf-meta").read_text()
    )
    assert document["global"]["core:offset"] == 500
    assert document["captures"] == [{f"core:{k}": v for k, v in c.items()} for c in captures]
    assert document["annotations"][0]["core:sample_start"] == 502


def test_another_file_of_the_datas_name_is_neither_named_nor_replaced(save, tmp_path):
    (tmp_path / "out").mkdir()
    other, recording = save("out/x.cs16", "notes"), read_iq(save("x.cs16", INT16))
    path = write_annotations(recording, [], tmp_path / "out" / "b.sigmf-meta")
    assert_array_equal(read_iq(path).samples(), recording.samples())
    assert other.read_text() == "notes"

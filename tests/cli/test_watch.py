import json
import signal
import subprocess
import sys
import threading
import time
import wave

import numpy as np
import pytest

import cssense as cs
from cssense._base.runs import find_runs

ON = np.repeat(np.arange(600) % 50 >= 40, 200)
CU8 = np.random.default_rng(0).normal(127.5, 4 + 20 * ON).round().clip(0, 255).astype(np.uint8)


@pytest.fixture
def wanted(tmp_path):
    CU8.tofile(path := tmp_path / "whole.cu8")
    busy = cs.DCSSPipeline(pfa=0.02).run_samples(cs.read_iq(path), 100).busy
    assert busy[-1]
    return find_runs(busy).tolist()


def edges(bursts):
    return [[burst["start_slot"], burst["stop_slot"]] for burst in bursts]


def test_a_pipe_gives_the_bursts_of_run_and_its_end_closes_the_last(watch, wanted):
    options = "--datatype", "cu8", "--sample-rate-hz", 1e5, "--pfa", 0.02
    status, bursts, err = watch("-", *options, stdin=bytes(CU8) + b"\0")
    assert (status, edges(bursts)) == (0, wanted)
    assert bursts[-1]["stop_seconds"] == 0.6
    assert f"600 slots, {len(wanted)} bursts" in err


def test_a_growing_file_gives_them_however_it_is_written(watch, wanted, tmp_path):
    def write():
        for part in np.split(CU8, [333, 50_001, 50_002]):
            time.sleep(0.1)
            with path.open("ab") as file:
                file.write(bytes(part))

    (path := tmp_path / "live.cu8").touch()
    (writer := threading.Thread(target=write)).start()
    status, bursts, err = watch(path, "-n", 100, "--pfa", 0.02, "--idle-seconds", 1.5)
    writer.join()
    assert (status, edges(bursts)) == (0, wanted)
    assert "has not grown for 1.5 s" in err


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a signal")
def test_lines_come_as_bursts_end_and_ctrl_c_closes_the_open_one(wanted):
    options = ["watch", "-", "--datatype", "cu8", "-n", "100", "--pfa", "0.02", "--json"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-m", "cssense", *options], **pipes) as process:
        process.stdin.write(bytes(CU8))
        process.stdin.flush()
        lines = [process.stdout.readline() for _ in wanted[:-1]]
        time.sleep(0.2)
        process.send_signal(signal.SIGINT)
        lines += process.stdout.readlines()
        assert b"stopped: 600 slots" in process.stderr.read()
    assert (process.returncode, edges(map(json.loads, lines))) == (0, wanted)


def test_bands_are_decided_each_on_its_own(watch, tmp_path):
    noise = np.random.default_rng(1).normal(size=(len(ON), 2)) @ [1, 1j]
    tone = 3 * ON * np.exp(0.25j * np.pi * np.arange(len(ON)))
    (5 + noise + tone).astype("<c8").tofile(path := tmp_path / "x_100M_200k.cf32")
    _, bursts, _ = watch(path, "--n-bands", 4, "--remove-dc", "--idle-seconds", 0)
    long = [b for b in bursts if b["stop_slot"] - b["start_slot"] >= 10]
    assert {round(burst["frequency_hz"], -4) for burst in long} == {100.02e6}
    assert len(long) == 12


def test_a_recording_that_has_only_its_header_is_waited_for(watch, wanted, tmp_path):
    with wave.open(str(path := tmp_path / "live.wav"), "wb") as file:
        file.setparams((2, 1, 100_000, 0, "NONE", ""))

    def write():
        with path.open("ab") as file:
            file.write(bytes(CU8))

    (writer := threading.Timer(0.3, write)).start()
    status, bursts, _ = watch(path, "--pfa", 0.02, "--idle-seconds", 1.5)
    writer.join()
    assert (status, edges(bursts)) == (0, wanted)


@pytest.mark.slow
def test_a_replaced_recording_is_followed_from_its_start(watch, tmp_path):
    CU8.tofile(path := tmp_path / "live.cu8")
    CU8[::-1].tofile(other := tmp_path / "other.cu8")
    (writer := threading.Timer(1.0, other.replace, [path])).start()
    status, bursts, err = watch(path, "-n", 100, "--threshold", 1.5, "--idle-seconds", 2.5)
    writer.join()
    assert (status, "has been replaced" in err) == (0, True)
    assert edges(bursts) == find_runs(np.append(ON, ON[::-1])[::200]).tolist()


def test_one_level_is_told_without_the_field_that_only_python_has(watch):
    carrier = bytes([200, 60]) * 20_000  # Noise would show a second level in one memory of 100.
    _, _, err = watch("-", "--datatype", "cu8", "-n", 100, stdin=carrier)
    assert "only one level" in err
    assert "two_states" not in err


@pytest.mark.parametrize(
    ("arguments", "stdin", "cause"),
    [
        ("-", bytes(CU8), "datatype"),
        ("- -n 100", bytes(CU8), "--datatype"),
        ("- --datatype cu8", b"RIFF" + bytes(CU8), "no header"),
        ("- --datatype cf32", b"\x09\x07\x02\x00\x04strt" + bytes(CU8), "GNU Radio"),
        ("- --datatype cu8", b"", "before its first whole slot"),
        ("- --pfa 2", b"", "--pfa"),
        ("absent.cu8", b"", "no file"),
    ],
    ids=range(7),
)
def test_what_cannot_be_watched_is_one_line_of_error(watch, arguments, stdin, cause):
    status, bursts, err = watch(*arguments.split(), stdin=stdin)
    assert (status, bursts, err.count("\n")) == (1, [], 1)
    assert cause in err

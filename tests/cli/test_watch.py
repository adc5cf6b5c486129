import io
import json
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

import cssense as cs
from cssense._base.runs import find_runs
from cssense.cli import main

ON = np.repeat(np.arange(600) % 50 >= 40, 200)
CU8 = np.random.default_rng(0).normal(127.5, 4 + 20 * ON).round().clip(0, 255).astype(np.uint8)


@pytest.fixture
def watch(capsys, monkeypatch):
    """Run the command, and return its status, its bursts and its other lines."""

    def run(*arguments, stdin=b""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        status = main(["watch", "--json", *map(str, arguments)])
        out, err = capsys.readouterr()
        return status, [json.loads(line) for line in out.splitlines()], err

    return run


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


def test_bands_are_judged_each_on_its_own(watch, tmp_path):
    noise = np.random.default_rng(1).normal(size=(len(ON), 2)) @ [1, 1j]
    tone = 3 * ON * np.exp(0.25j * np.pi * np.arange(len(ON)))
    (5 + noise + tone).astype("<c8").tofile(path := tmp_path / "x_100M_200k.cf32")
    _, bursts, _ = watch(path, "--n-bands", 4, "--remove-dc", "--idle-seconds", 0)
    long = [b for b in bursts if b["stop_slot"] - b["start_slot"] >= 10]
    assert {round(burst["frequency_hz"], -4) for burst in long} == {100.02e6}
    assert len(long) == 12


def test_sweep_lines_give_each_bins_bursts_of_run_with_clock_times(watch, tmp_path):
    levels = np.random.default_rng(2).normal(-30, 0.5, (2000, 2, 3))
    levels[np.arange(2000) % 40 >= 30, 1, 0] += 10
    text = "Found 1 device(s):\n"
    for sweep, tuning in np.ndindex(2000, 2):
        day, clock = str(np.datetime64(10 * sweep, "s")).split("T")
        cells = [day, clock, f"{88 + 3 * tuning}e6", f"{91 + 3 * tuning}e6", "1e6", "8"]
        if (sweep, tuning) != (1500, 0):
            text += ", ".join(cells + [f"{level:.2f}" for level in levels[sweep, tuning]]) + "\n"
    (path := tmp_path / "scan.csv").write_text(text)
    with pytest.warns(cs.SensingWarning, match="lack some tunings"):
        table = cs.read_sweeps(path)
    busy = cs.DCSSPipeline().stream().update(table).busy
    status, bursts, _ = watch("-", stdin=text.encode())
    for frequency_hz, row in zip(table.labels, busy, strict=True):
        assert (
            edges(b for b in bursts if b["frequency_hz"] == frequency_hz) == find_runs(row).tolist()
        )
    assert status == 0
    assert {
        "start_time": "1970-01-01T05:31:40.000000",
        "stop_time": "1970-01-01T05:33:20.000000",
    }.items() <= next(
        b for b in bursts if (b["frequency_hz"], b["stop_slot"]) == (91e6, 2000)
    ).items()


@pytest.mark.parametrize(
    ("arguments", "stdin", "cause"),
    [
        ("-", bytes(CU8), "datatype"),
        ("- -n 100", bytes(CU8), "--datatype"),
        ("- --datatype cu8", b"RIFF" + bytes(CU8), "no header"),
        ("- --datatype cu8", b"", "before its first whole slot"),
        ("- --pfa 2", b"", "--pfa"),
        ("absent.cu8", b"", "no file"),
    ],
    ids=range(6),
)
def test_what_cannot_be_watched_is_one_line_of_error(watch, arguments, stdin, cause):
    status, bursts, err = watch(*arguments.split(), stdin=stdin)
    assert (status, bursts, err.count("\n")) == (1, [], 1)
    assert cause in err

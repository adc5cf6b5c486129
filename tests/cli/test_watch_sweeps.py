import gzip
import threading
import time
from pathlib import Path

import numpy as np
import pytest

import cssense as cs
from cssense.cli import feeds, main

SWEEPS = np.arange(120)
BURSTS = SWEEPS % 40 >= 30
EDGES = [(30, 40), (70, 80), (110, 120)]
AT_ONCE = "--channels", "plan.csv", "--idle-seconds", 0


def edges(bursts):
    return [(burst["start_slot"], burst["stop_slot"]) for burst in bursts]


def test_a_steady_carrier_is_always_busy_and_nothing_else_is(log, watch):
    _, bursts, err = watch(log(SWEEPS, SWEEPS >= 0, bins=np.s_[10:12]), "--idle-seconds", 0)
    assert [burst["frequency_hz"] for burst in bursts] == [869e6, 869.1e6]
    assert edges(bursts) == [(0, 120)] * 2
    assert "always busy: 869.0000 MHz, 869.1000 MHz" in err


@pytest.mark.slow
@pytest.mark.parametrize("block_bytes", [97, 2**20])
def test_a_pipe_gives_a_channels_bursts_with_their_times(log, watch, monkeypatch, block_bytes):
    seconds = 10 * SWEEPS + 9000 * (SWEEPS >= 75)
    lines = Path(log(seconds, BURSTS, per_row=5)).read_text().splitlines(keepends=True)
    del lines[4 * 33], lines[4 * 50 + 2]  # as when a tuning fails
    Path("log.csv").write_text("".join(["Found 1 device(s):\n", *lines]))
    monkeypatch.setattr(feeds, "BLOCK_BYTES", block_bytes)
    for _, bursts, _ in (
        watch("log.csv", *AT_ONCE),
        watch("-", *AT_ONCE, stdin=Path("log.csv").read_bytes()),
    ):
        assert edges(bursts) == [(30, 40), (70, 75), (75, 80), (110, 120)]
        assert [b["stop_seconds"] - b["start_seconds"] for b in bursts] == [100, 50, 50, 100]
        assert bursts[0]["stop_time"] == "2026-03-02T09:06:40.000000"


def test_a_burst_is_reported_when_it_starts(log, watch, capsys):
    name = log(SWEEPS, BURSTS)
    main(["watch", name, *map(str, AT_ONCE)])
    first, second = capsys.readouterr().out.splitlines()[:2]
    assert first == "start at alarms: slot 30, from 2026-03-02T09:00:30.000000"
    assert second.startswith("burst at alarms: slots 30 to 40")
    _, events, _ = watch(name, *AT_ONCE, "--starts")
    assert [event.get("stop_slot") for event in events] == [None, 40, None, 80, None, 120]


@pytest.mark.slow
@pytest.mark.parametrize("how", ["grows", "rotated", "truncated", "saved anew"])
def test_a_log_is_followed_from_its_header_on(log, watch, how):
    lines = Path(log(SWEEPS, BURSTS, "whole.csv")).read_text().splitlines(keepends=True)
    (path := Path("log.csv")).write_text(header := "date,time,low,high,step,samples,dB\n")

    def write():
        time.sleep(0.3)
        path.write_text(header + "".join(lines[:50]))
        time.sleep(1.5)
        if how in ("rotated", "saved anew"):
            path.rename("old.csv")
        with path.open("a" if how == "grows" else "w") as file:
            file.writelines([header, *lines] if how == "saved anew" else lines[50:])

    (writer := threading.Thread(target=write)).start()
    status, bursts, err = watch(path, "--channels", "plan.csv", "--idle-seconds", 2.5)
    writer.join()
    assert (status, edges(bursts)) == (0, EDGES)
    assert ("has been replaced" in err) == (how in ("rotated", "truncated"))


@pytest.mark.parametrize("form", ["gzip", "utf-16", "long table", "rtl_power_fftw"])
def test_other_forms_of_a_log_give_the_same_bursts(log, watch, form):
    text, table = Path(log(SWEEPS, BURSTS)).read_text(), cs.read_sweeps("log.csv")
    hertz, sweeps = table.labels + 5e4, list(zip(table.times, table.energies.T, strict=True))
    cells = [(t, [f"{f} {x}\n" for f, x in zip(hertz, xs, strict=True)]) for t, xs in sweeps]
    title = "# rtl-power-fftw output\n# Acquisition start: {} UTC\n{}\n\n"
    content = {
        "gzip": gzip.compress(text.encode()),
        "utf-16": text.encode("utf-16"),
        "long table": "time hz power\n" + "".join(f"{t} {c}" for t, row in cells for c in row),
        "rtl_power_fftw": "".join(title.format(t, "".join(row)) for t, row in cells),
    }[form]
    Path("other").write_bytes(content.encode() if isinstance(content, str) else content)
    assert edges(watch("other", *AT_ONCE)[1]) == EDGES


@pytest.mark.slow
def test_watch_and_sense_agree_on_each_fm_channel(log, watch, report, recordings):
    path = recordings / "sweeps/rtl_power_fm.csv.gz"
    centres = np.arange(90.1, 102.75, 0.2).round(1)
    Path("plan.csv").write_text("MHz,width_khz\n" + "".join(f"{f},200\n" for f in centres))
    _, bursts, _ = watch(path, *AT_ONCE)
    for channel in report(path, "--channels", "plan.csv")["channels"]:
        own = edges(burst for burst in bursts if burst["channel"] == channel["channel"])
        assert np.diff(own).sum() / 720 == pytest.approx(channel["duty_cycle"], abs=0.05)

import csv
import json
import subprocess
import sys

import numpy as np
import pytest

import cssense as cs
from cssense.cli import main

BURSTS = [[start, start + 20] for start in range(30, 400, 50)]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The working folder, with 8 bursts as samples at 48 kS/s, in SigMF, a table and sweeps."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    tone = np.repeat(np.arange(400) % 50 >= 30, 48) * np.exp(0.25j * np.pi * np.arange(19_200))
    samples = (tone + 0.01 * rng.normal(size=(19_200, 2)) @ [1, 1j]).astype("<c8")
    for name in ("a.cf32", "a_433.92M_48k.cf32", "b_433.92M_48k.cf32", "a.sigmf-data"):
        samples.tofile(name)
    fields = {"core:datatype": "cf32_le", "core:sample_rate": 48e3, "core:version": "1.0.0"}
    meta = {"global": fields, "captures": [{"core:sample_start": 0}], "annotations": []}
    (tmp_path / "a.sigmf-meta").write_text(json.dumps(meta))
    energies = cs.slot_energy(samples, 48)
    np.savetxt(
        "a.csv", np.c_[np.arange(400) / 2, energies], "%g", ",", header="time,roof", comments=""
    )
    np.savetxt("db.txt", 10 * np.log10(energies))
    np.savetxt("noise.txt", energies[:30])
    (tmp_path / "scan.csv").write_text(
        "2024-01-31, 12:00:00, 88000000, 93000000, 1e6, 8, -30, -30, 0, -30, -30, -30\n"
        "2024-01-31, 12:00:10, 88000000, 93000000, 1e6, 8, -30, -30, 0, -30, -9, -9\n"
    )
    return tmp_path


def slots(report):
    return [[burst["start_slot"], burst["stop_slot"]] for burst in report["bursts"]]


def test_the_summary_gives_the_duty_cycle_the_rates_and_the_bursts(sense):
    status, out, err = sense("a.sigmf-meta")
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert (status, err) == (0, [])
    assert {"duty cycle 0.400", "mean on 20.0 slots, 20 ms", "8 380 400 0.38 20 ms"} <= set(lines)
    assert f"alpha {7 / 159:.4g} (busy to idle, per slot)" in lines
    assert f"beta {8 / 240:.4g} (idle to busy, per slot)" in lines


@pytest.mark.parametrize(
    ("arguments", "n_sensors", "slot_seconds"),
    [
        ("a_433.92M_48k.cf32", 1, 0.001),
        ("a.cf32 -n 48", 1, None),
        ("a.cf32 --sample-rate-hz 96e3 --slot-seconds 5e-4 --remove-dc", 1, 5e-4),
        ("a.sigmf-data a.sigmf-meta", 1, 0.001),
        ("a_433.92M_48k.cf32 b_433.92M_48k.cf32 --start-seconds 0 0", 2, 0.001),
        ("a.csv", 1, 0.5),
        ("a.csv a.csv --columns roof", 2, 0.5),
        ("db.txt --unit dB --slot-seconds 2", 1, 2),
    ],
)
def test_every_kind_of_input_gives_the_same_bursts(report, arguments, n_sensors, slot_seconds):
    found = report(*arguments.split())
    assert slots(found) == BURSTS
    assert (len(found["sensors"]), found["slot_seconds"]) == (n_sensors, slot_seconds)


def test_one_state_is_a_warning_and_null_in_json(sense, report):
    status, out, [warning] = sense("noise.txt")
    assert status == 0
    assert "unknown" in out
    assert warning.startswith("cssense: warning:")
    assert report("noise.txt")["duty_cycle"] is None


def test_sweeps_are_reported_by_bin(sense, report, folder):
    assert [b["duty_cycle"] for b in report("scan.csv")["bins"]] == [0, 0, 1, 0, 0.5]
    assert "90.0000 90.0000 90.0000 1.000 30.0" in " ".join(
        sense("scan.csv", "--csv", "b")[1].split()
    )
    assert (folder / "b").read_text().splitlines()[1:] == [
        "90000000.0,0,2,0.0,20.0,2024-01-31T12:00:00.000000,2024-01-31T12:00:20.000000",
        "92000000.0,1,2,10.0,20.0,2024-01-31T12:00:10.000000,2024-01-31T12:00:20.000000",
    ]


def test_the_band_of_a_tone_has_its_bursts(report):
    bins = report("a.sigmf-meta", "--n-bands", 8, "-n", 48)["bins"]
    nearest = min(bins, key=lambda item: abs(item["frequency_hz"] - 6000))
    assert slots(nearest) == BURSTS


def test_bursts_are_written_as_csv_and_as_annotations(sense, folder):
    assert sense("a.sigmf-meta", "--csv", "b.csv", "--sigmf", "b.sigmf-meta")[0] == 0
    rows = list(csv.reader((folder / "b.csv").read_text().splitlines()))[1:]
    np.testing.assert_allclose(np.array(rows, float), np.c_[BURSTS, np.divide(BURSTS, 1000)])
    notes = json.loads((folder / "b.sigmf-meta").read_text())["annotations"]
    found = [(note["core:sample_start"], note["core:sample_count"]) for note in notes]
    assert found == [(48 * start, 960) for start, _ in BURSTS]


@pytest.mark.parametrize("name", ["a.csv", "scan.csv", "noise.txt"])
def test_a_plot_is_written(sense, folder, name):
    assert sense(name, "--plot", "p.png")[0] == 0
    assert (folder / "p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("given", ["a.sigmf-meta", "a.sigmf-data", "a"])
@pytest.mark.parametrize("victim", ["a.sigmf-meta", "a.sigmf-data"])
@pytest.mark.parametrize("link", ["symlink_to", "hardlink_to"])
def test_an_input_is_never_overwritten(sense, folder, given, victim, link):
    before = (folder / victim).read_bytes()
    for option, name in [("--csv", "l.csv"), ("--plot", "l.png"), ("--sigmf", "l.sigmf-meta")]:
        getattr(folder / name, link)(folder / victim)
        status, _, [error] = sense(given, option, name, "--overwrite")
        assert status == 1
        assert "must not be an input" in error
    assert (folder / victim).read_bytes() == before


def test_another_file_is_replaced_only_on_request(sense, folder):
    (folder / "b.csv").write_text("mine")
    assert sense("a.csv", "--csv", "b.csv")[0] == 1
    assert (folder / "b.csv").read_text() == "mine"
    assert sense("a.csv", "--csv", "b.csv", "--overwrite")[0] == 0
    assert (folder / "b.csv").read_text().startswith("start_slot,")


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("absent.cu8", 1, "no file absent.cu8"),
        ("db.txt", 1, "--unit"),
        ("a.csv a.cf32", 1, "of one kind"),
        ("a.csv noise.txt", 1, "same slots"),
        ("scan.csv scan.csv", 1, "must not overlap"),
        ("a.csv -n 5", 1, "--n-samples does not apply"),
        ("a.cf32 -n 0", 1, "at least 1, got 0"),
        ("a.cf32 --slot-seconds 1", 1, "--sample-rate-hz"),
        ("a.sigmf-meta --slot-seconds nan", 1, "finite"),
        ("a.sigmf-meta --slot-seconds 9", 1, "whole recording"),
        ("a.csv --sigmf b.sigmf-meta", 1, "one recording"),
        ("a.csv --plot p.doc", 1, "must end in"),
        ("a.csv --csv absent/b.csv", 1, "folder that exists"),
        ("a.csv --csv p.png --plot p.png", 1, "different files"),
        ("a.csv --what", 2, "unrecognized"),
    ],
)
def test_an_error_is_one_line(sense, arguments, status, message):
    code, out, [error] = sense(*arguments.split())
    assert (code, out) == (status, "")
    assert error.startswith("cssense: error:")
    assert message in error


def test_names_stay_text(sense, folder):
    (folder / "b.csv").write_text((folder / "a.csv").read_text().replace("roof", "$\\no{$\u202e"))
    status, out, _ = sense("b.csv", "--plot", "p.svg")
    assert status == 0
    assert "$\\no{$\\u202e" in out
    assert sense("\x1b[2J\nb.csv")[2] == ["cssense: error: there is no file \\x1b[2J\\nb.csv"]


@pytest.mark.slow
def test_the_module_runs_and_loads_neither_numba_nor_matplotlib():
    command = [sys.executable, "-X", "importtime", "-m", "cssense", "--version"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout == f"cssense {cs.__version__}\n"
    imported = {line.split()[-1] for line in done.stderr.splitlines()}
    assert imported.isdisjoint({"numba", "matplotlib"})


def test_the_dmr_call_has_its_26_bursts_with_no_option(report, recordings):
    found = report(recordings / "iq/dmr_call_48k.sigmf-meta")
    np.testing.assert_allclose(slots(found), [[s, s + 30] for s in range(167, 1700, 60)], atol=1)


@pytest.mark.parametrize("pattern", ["dcf77_energies.csv", "*_iq.wav"])
def test_dcf77_has_its_28_drops_with_no_option(report, recordings, pattern):
    found = report(*(recordings / "multisensor").glob(pattern))
    assert (found["n_gaps"], len(found["sensors"])) == (28, 3)
    assert found["duty_cycle"] == pytest.approx(0.869, abs=0.005)


@pytest.mark.parametrize(
    ("options", "n_bursts", "duty_cycle"),
    [
        (["--margin-db", 20], 8, 0.4),
        (["--margin-db", 60], 0, 0),
        (["--threshold", 1e-9], 1, 1),
        (["--min-off-slots", 31], 1, 370 / 400),
        (["--threshold", 10, "--min-on-slots", 21], 0, 0),
    ],
)
def test_the_labels_take_a_margin_a_threshold_and_least_lengths(
    sense, options, n_bursts, duty_cycle
):
    report = json.loads(sense("a.csv", "--json", *options)[1])
    assert (report["n_bursts"], report["duty_cycle"]) == (n_bursts, duty_cycle)
    status, out, complaints = sense("a.csv", "--plot", "a.png", "--csv", "b.csv", *options)
    assert (status, complaints) == (0, [])
    assert f"duty cycle {duty_cycle:.3f}" in " ".join(out.split())


def test_a_band_plan_gives_a_report_by_channel(sense, folder):
    plan = "name,low_mhz,high_mhz\n=on,90,91\nhalf $x^,92,93\noff,88,90\n"
    (folder / "plan.csv").write_text(plan)
    options = "--channels", "plan.csv", "--threshold", 0.1
    status, out, complaints = sense("scan.csv", *options, "--csv", "c.csv", "--plot", "c.png")
    assert (status, complaints) == (0, [])
    assert [line.split()[0] for line in out.splitlines()[-3:]] == ["off", "half", "=on"]
    assert "fixed threshold of -10.0 dB" in out
    with (folder / "c.csv").open() as file:
        rows = [(r["channel"], r["period_start"], r["duty_cycle"]) for r in csv.DictReader(file)]
    assert rows[2] == ("'=on", "2024-01-31T12:00:00", "1.0")
    channels = json.loads(sense("scan.csv", *options, "--json")[1])["channels"]
    assert [channel["duty_cycle"] for channel in channels] == [0, 0.5, 1]
    assert "must not be an input" in sense("scan.csv", *options, "--csv", "plan.csv")[2][0]


def test_times_since_1970_give_slots_and_clock_times(sense, folder):
    energies = cs.read_energies("a.csv").energies[0]
    rows = "".join(f"{17 * 10**11 + 100 * k},{energy}\n" for k, energy in enumerate(energies))
    (folder / "epoch.csv").write_text(f"timestamp,roof\n{rows}")
    assert json.loads(sense("epoch.csv", "--json", "--csv", "b.csv")[1])["slot_seconds"] == 0.1
    first = (folder / "b.csv").read_text().splitlines()[1]
    assert first == "30,50,3.0,5.0,2023-11-14T22:13:23.000000,2023-11-14T22:13:25.000000,UTC"


@pytest.mark.parametrize("name", ["\u5c4b\u9876 $\\frac_", "x" * 240, "\udcff"], ids=range(3))
def test_a_plot_is_drawn_for_any_file_name(sense, folder, name):
    (folder / f"{name}.cf32").write_bytes((folder / "a.cf32").read_bytes())
    status, _, complaints = sense(f"{name}.cf32", "--plot", f"{name}.svg")
    assert (status, complaints) == (0, [])
    assert (folder / f"{name}.svg").read_bytes().endswith(b"</svg>\n")


@pytest.mark.parametrize("option", ["--csv old.csv", "--sigmf old.sigmf-meta", "--plot old.png"])
def test_a_full_disk_leaves_the_old_file_whole_and_is_named(sense, folder, option):
    resource, name = pytest.importorskip("resource"), option.split()[1]
    assert sense("a.sigmf-meta", *option.split())[0] == 0
    before, limits = (
        {p: p.read_bytes() for p in folder.iterdir()},
        resource.getrlimit(resource.RLIMIT_FSIZE),
    )
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        status, _, complaints = sense("a.sigmf-meta", *option.split(), "--overwrite")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (status, name in complaints[0]) == (1, True)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_min_bin_share_keeps_a_spur_from_making_a_channel_busy(tmp_path, capsys):
    log, plan = tmp_path / "scan.csv", tmp_path / "plan.csv"
    levels = ", ".join("-60" if k == 3 else "-90" for k in range(40))
    log.write_text(f"2024-01-31, 12:00:00, 868000000, 872000000, 100000, 64, {levels}\n")
    plan.write_text("wide,868e6,869e6\n")
    duties = []
    for more in ([], ["--min-bin-share", "0.5"]):
        assert main(["sense", str(log), "--channels", str(plan), "--json", *more]) == 0
        duties.append(json.loads(capsys.readouterr().out)["channels"][0]["duty_cycle"])
    assert duties == [1, 0]

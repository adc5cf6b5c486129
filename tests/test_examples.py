import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "examples").glob("*.ipynb"))


def pictures(notebook):
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
    return sum("image/png" in output.get("data", {}) for output in outputs)


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_with_few_trials_and_is_saved_with_its_figures(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, as_version=4)
    saved = pictures(notebook)
    for cell in notebook.cells:
        cell.source = re.sub(r"(?m)^N_TRIALS = [\d_]+", "N_TRIALS = 120", cell.source)
        cell.source = re.sub(r"(?m)^N_SLOTS = [\d_]+", "N_SLOTS = 40", cell.source)
        cell.source = re.sub(r'(n_jobs(=|": ))2', r"\g<1>1", cell.source)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    assert pictures(notebook) == saved > 0


@pytest.mark.slow
def test_radios_in_processes_of_their_own_agree_over_udp():
    script = NOTEBOOKS[0].with_name("udp_radios.py")
    command = [sys.executable, script, "--radios", "3", "--slots", "40", "--snr-db", "6"]
    output = subprocess.run(command, capture_output=True, text=True, check=True, timeout=200).stdout
    rows = re.findall(r"radio \d: right in (\d+) of (\d+) decided slots, heard (\d+)", output)
    assert len(rows) == 3
    for n_right, n_decided, n_heard in rows:
        assert int(n_right) >= 0.8 * int(n_decided) >= 0.8 * 30
        assert int(n_heard) > 40

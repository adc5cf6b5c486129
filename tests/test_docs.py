import re
import shlex
import subprocess
from pathlib import Path

import matplotlib as mpl
import matplotlib.pyplot as plt
import pytest

from cssense.cli import main

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    if BLOCK.search(page.read_text("utf-8")) and page.parent.name != "notebooks"
]


def check_command(words):
    """Run the library's command. Of those that set up or test the project, check what they name."""
    if words[:2] == ["cssense", "demo"]:  # It takes seconds, and has a test of its own.
        assert main([*words[1:], "--help"]) == 0
    elif words[0] == "cssense":
        assert main(words[1:]) == 0
    elif words[0] == "make":
        subprocess.run(["make", "--dry-run", *words[1:]], cwd=ROOT, check=True, capture_output=True)
    else:
        assert words[:2] == ["pip", "install"]
        for extra in re.findall(r"\w+", words[2]):
            assert f"\n{extra} = [" in (ROOT / "pyproject.toml").read_text()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:sensors were silenced")  # as the pages on faults say
@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_code_block_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mpl.use("agg")
    names = {"__name__": "__main__"}
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        else:
            for line in code.splitlines():
                check_command(shlex.split(line, comments=True))
    plt.close("all")

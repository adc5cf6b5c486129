"""Run notebooks and save them with their outputs: ``python examples/refresh.py [NOTEBOOK...]``.

The picture of a cell that is tagged ``figure:NAME`` also goes to ``docs/figures/NAME.png``.
"""

import base64
import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

EXAMPLES = Path(__file__).parent
FIGURES = EXAMPLES.parent / "docs" / "figures"

for path in map(Path, sys.argv[1:] or sorted(EXAMPLES.glob("*.ipynb"))):
    notebook, start = nbformat.read(path, as_version=4), time.perf_counter()
    NotebookClient(notebook, record_timing=False).execute()
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if output.get("name") == "stderr":  # a warning would name a path of this machine
                sys.exit(f"{path.name} warns: {output.text}")
            for tag in cell.metadata.get("tags", []):
                if tag.startswith("figure:") and "image/png" in output.get("data", {}):
                    picture = base64.b64decode(output.data["image/png"])
                    (FIGURES / f"{tag.removeprefix('figure:')}.png").write_bytes(picture)
    nbformat.write(notebook, path)
    print(f"{path.name}: {time.perf_counter() - start:.0f} s")

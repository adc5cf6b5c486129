"""Markdown tables whose rows are measured on all cores, and which go into the manual."""

import re
import warnings
from pathlib import Path

from joblib import Parallel, delayed

import cssense as cs

DOCS = Path(__file__).parents[1] / "docs"
MEASURED = {}  # each table's lines, by its title


def table(title, *header):
    MEASURED[title] = []
    print(f"\n## {title}\n")
    row(*header)
    _add(f"|{'---|' * len(header)}")


def row(*cells):
    _add(f"| {' | '.join(map(text, cells))} |")


def _add(line):
    next(reversed(MEASURED.values())).append(line)
    print(line, flush=True)


def write_into_manual():
    """Put each table so far after its ``<!-- measured: TITLE -->``, in place of the last one."""

    def renewed(match):
        mark, title = match.groups()
        return mark + "\n".join([*MEASURED[title], ""]) if title in MEASURED else match[0]

    for page in DOCS.rglob("*.md"):
        old = page.read_text("utf-8")
        if (new := re.sub(r"(<!-- measured: (.*) -->\n\n)(?:\|.*\n)*", renewed, old)) != old:
            page.write_text(new, "utf-8")


def text(cell):
    """A number to three places, and a tuple with slashes between its items."""
    if isinstance(cell, tuple):
        return " / ".join(map(text, cell))
    return f"{cell:.3f}" if isinstance(cell, float) else str(cell)


def rows(measure, cases):
    """A row for each name in `cases`, with the cells that `measure` gives for its case."""
    for name, cells in zip(cases, in_parallel(measure, cases.values()), strict=True):
        row(name, *cells)


def in_parallel(measure, cases):
    return Parallel(-1, return_as="generator")(delayed(_quietly)(measure, case) for case in cases)


def _quietly(measure, case):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cs.SensingWarning)
        return measure(case)

"""A band plan in CSV: a row for each channel, with its name and its edges."""

import re

import numpy as np

from cssense.io.files import PathLike, existing_file, naming, report
from cssense.io.tables.frequencies import frequency_in, unit_in
from cssense.io.text.cells import decimal_marks, is_number, to_number
from cssense.io.text.dialect import Dialect
from cssense.io.text.lines import read_text

_MEANINGS = {
    "low": r"low|start|from|min|begin",
    "high": r"high|upper|stop|end|\bto\b|max",
    "centre": r"cent(er|re)|^f(req(uency)?|c)?( [kmg]?hz)?$",
    "width": r"width|\bbw\b|span",
    "name": r"name|chan|label|\bid\b|\bch\b",
}
# Edges below this, with no unit, are hardly meant as Hz.
_LEAST_HZ = 9000


def read_band_plan(path: PathLike) -> dict[str, tuple[float, float]]:
    """Each channel's edges in Hz.

    Without a header the columns are name, low and high. A header may give centre and width instead,
    and a unit, as in ``low_mhz``.
    """
    file, doubts = existing_file(path), list[str]()
    with naming(file):
        text = read_text(file, doubts)
        dialect = Dialect.sniff(lines := text.rows())
        rows = [dialect.split(line) for line in lines]
        counts = [sum(is_number(c) or bool(frequency_in(c)) for c in row) for row in rows]
        first = next((index for index, count in enumerate(counts) if count > 1), len(rows))
        headed = next((index for index in reversed(range(first)) if _places(rows[index])), None)
        header = [] if headed is None else rows[headed]
        while first and counts[first - 1] and len(rows[first - 1]) > 2:  # a row with a fault
            first -= 1
        first = first if headed is None else max(first, headed + 1)
        places = _places(header) or {"name": 0, "low": 1, "high": 2}
        if first == len(rows) or (not header and first and len(rows[first - 1]) > 3):
            raise ValueError("a band plan needs the columns name, low_hz and high_hz")
        body = [
            (line, row)
            for line, row in zip(lines[first:], rows[first:], strict=True)
            if row != header
        ]
        width = max(places.values()) + 1
        columns = list(zip(*((row + [""] * width)[:width] for _, row in body), strict=True))
        edges = [k for meaning, k in places.items() if meaning != "name"]
        marks = decimal_marks([columns[k] for k in edges], dialect.separator)
        units = [unit_in(header[k]) if header else None for k in edges]
        units = [unit or next(filter(None, units), None) for unit in units]
        plan: dict[str, tuple[float, float]] = {}
        for index, (line, _) in enumerate(body):
            cells = (columns[k][index] for k in edges)
            a, b = map(_hertz, cells, marks, units)
            low, high = (a, b) if "low" in places else (a - b / 2, a + b / 2)
            name = columns[places["name"]][index] if "name" in places else ""
            name = name or f"{(low + high) / 2e6:.10g} MHz"
            if not low < high or name in plan or name.lower() in ("total", "sum"):
                raise ValueError(
                    f"{text.where(line)} must have a name of its own, and edges that rise, "
                    f"got {line!r:.60}"
                )
            plan[name] = round(low, 3), round(high, 3)
        if max(high for _, high in plan.values()) < _LEAST_HZ:
            raise ValueError(
                "its edges are too low for Hz; give their unit in a header, as in low_mhz"
            )
    report(file.name, doubts)
    return plan


def _places(header: list[str]) -> dict[str, int] | None:
    """Of the name, if there is one, and then of low and high or of centre and width."""
    found: dict[str, int] = {}
    for place, cell in enumerate(header):
        words = " ".join(re.findall(r"[a-z]+", cell.lower()))
        if meaning := next((m for m, form in _MEANINGS.items() if re.search(form, words)), None):
            found.setdefault(meaning, place)
    for pair in (("low", "high"), ("centre", "width")):
        if set(pair) <= found.keys():
            name = found.get("name", None if 0 in found.values() else 0)
            return ({} if name is None else {"name": name}) | {key: found[key] for key in pair}
    return None


def _hertz(cell: str, mark: str, unit_hz: float | None) -> float:
    if (number := to_number(cell, mark)) is not None:
        return number * (unit_hz or 1)
    number, own_unit = frequency_in(cell) or (np.nan, None)
    return number * (own_unit or np.nan)

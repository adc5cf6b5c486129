"""A band plan in CSV: a row for each channel, with its name and its edges or its centre."""

import re

import numpy as np

from cssense._base.doubts import Doubt
from cssense.io.files import PathLike, existing_file, naming, report
from cssense.io.tables.frequencies import frequency_in, unit_in
from cssense.io.tables.sheet import is_units
from cssense.io.text.cells import decimal_marks, is_number, to_number
from cssense.io.text.dialect import Dialect
from cssense.io.text.lines import Lines
from cssense.io.text.source import read_text

BandPlan = dict[str, tuple[float, float] | float]
_MEANINGS = {
    "low": r"low|start|from|min|begin",
    "high": r"high|upper|stop|end|\bto\b|max",
    "centre": r"cent(er|re)|^(f(req(uency)?|c)? ?)?([kmg]?hz)?(?<=\w)$",
    "width": r"width|\bbw\b|span",
    "name": r"name|chan|label|\bid\b|\bch\b",
}
# Without a header, by which cells are numbers. The first is Gqrx's.
_HEADERS = {
    "nn-n--": ["low", "high", "mode", "step", "colour", "name"],
    "-n": ["name", "centre"],
    "n-": ["centre", "name"],
    "n": ["centre"],
}
# Edges below this, with no unit, are hardly meant as Hz.
_LEAST_HZ = 9000


def read_band_plan(path: PathLike) -> BandPlan:
    """Each channel's edges in Hz, or its centre if the plan has no more.

    Without a header the columns are name, low and high. A header may give a centre instead, with
    or without a width, and a unit, as in ``low_mhz``. Gqrx has its header in a comment.
    """
    file = existing_file(path)
    doubts = list[Doubt]()
    with naming(file):
        text = Lines.of(read_text(file, doubts))
        dialect = Dialect.sniff([re.sub(r"(?i)\s*[kmg]?hz\b", "", row) for row in text.rows()])
        header, lines = _find_rows(text, dialect)
        if not lines:
            raise ValueError("a band plan needs the columns name, low_hz and high_hz")
        places = _places(header)
        rows = list(map(dialect.split, lines))
        is_gqrx = any(cell.lower().startswith("mod") for cell in header)  # whose names may repeat
        columns = {key: [(row[k:] or [""])[0] for row in rows] for key, k in places.items()}
        names = columns.pop("name", [""] * len(rows))
        marks = decimal_marks(list(columns.values()), dialect.separator)
        units = [unit_in(header[places[key]]) for key in columns]
        units = [unit or next(filter(None, units), None) for unit in units]
        plan: BandPlan = {}
        for index, (name, *cells) in enumerate(zip(names, *columns.values(), strict=True)):
            a, b = [*map(_hertz, cells, marks, units), 0][:2]
            low, high = (a, b) if "low" in places else (a - b / 2, a + b / 2)
            if not name or (is_gqrx and name in plan):
                name = f"{name} {(low + high) / 2e6:.10g} MHz".strip()
            is_sound = low < high or (low == high and "low" not in places)
            if not is_sound or name in plan or name.lower() in ("total", "sum"):
                raise ValueError(
                    f"{lines.where(index)} must have a name of its own, and edges that rise, "
                    f"got {lines[index]!r:.60}"
                )
            plan[name] = (round(low, 3), round(high, 3)) if low < high else round(low, 3)
        if max(map(np.max, plan.values())) < _LEAST_HZ:
            raise ValueError("its frequencies are too low for Hz; name their unit, as in low_mhz")
    report(file.name, doubts)
    return plan


def _find_rows(text: Lines, dialect: Dialect) -> tuple[list[str], Lines]:
    """The header, which may be a comment or be implied, and the channels' lines."""
    cells, rows = [dialect.split(line.lstrip("#")) for line in text], text.rows()
    sizes = [0 if "n" in _shape(row) else len(_places(row)) for row in cells]
    if max(sizes):
        index = int(np.argmax(sizes))
        first = index + 1 + any(map(is_units, cells[index + 1 : index + 2]))
        return cells[index], text[first:].rows().without(text[index])
    shapes = [_shape(dialect.split(row)) for row in rows]
    first = next((k for k, shape in enumerate(shapes) if "n" in shape), len(rows))
    header = _HEADERS.get("".join(set(shapes[first:])), ["name", "low", "high"])
    above = dialect.split(rows[first - 1]) if first else []
    if "centre" in header and len(above) == len(header):
        edge = above[header.index("centre")]
        if re.search("{low}|{high}".format_map(_MEANINGS), edge.lower()):
            raise ValueError(f"{edge!r:.40} is one edge; a plan needs both, or the centre")
    return header, rows[first:]


def _shape(row: list[str]) -> str:
    return "".join("n" if is_number(cell) or frequency_in(cell) else "-" for cell in row)


def _places(header: list[str]) -> dict[str, int]:
    """Of the name, if there is one, and of low and high, of centre and width, or of the centre."""
    found: dict[str, int] = {}
    for place, cell in enumerate(header):
        words = " ".join(re.findall(r"[a-z]+", cell.lower()))
        if meaning := next((m for m, form in _MEANINGS.items() if re.search(form, words)), None):
            found.setdefault(meaning, place)
    for keys in (("low", "high"), ("centre", "width"), ("centre",)):
        if set(keys) <= found.keys():
            name = found.get("name", None if 0 in found.values() else 0)
            return ({} if name is None else {"name": name}) | {key: found[key] for key in keys}
    return {}


def _hertz(cell: str, mark: str, unit_hz: float | None) -> float:
    if (number := to_number(cell, mark)) is not None:
        return number * (unit_hz or 1)
    number, own_unit = frequency_in(cell) or (np.nan, None)
    return number * (own_unit or np.nan)

"""What a cell holds, as programs print it and as people and spreadsheets write it."""

import re
from collections.abc import Sequence

from cssense._base.doubts import ArgumentError

_MISSING = re.compile(
    r"|-|--|\?|na|n/a|null|none|nil|missing|<na>|nat"
    r"|#(n/a|na|nv|div/0!|value!|num!|ref!|name\?|null!)"  # Spreadsheets.
    r"|[-+]?(nan(\(\w*\))?|1[.,]#\w*|1[.,]\$)",  # The C libraries of Windows.
    re.IGNORECASE,
)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([, ']\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([. ']\d{3})+(,\d*)?"),
}
_WITH_COMMA = re.compile(r"[-+]?[\d. ']*,\d+([eE][-+]?\d+)?")
_EITHER = re.compile(r"[1-9]\d{0,2},\d{3}")
_DAY = r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}|\d{1,2}[- ][a-z]{3,9}[- ]\d{2,4}|[a-z]{3,9} \d{1,2},? \d{4}"
_STARTS_AS_TIME = re.compile(rf"(?:{_DAY})(?!\d)|\d{{1,3}}:\d\d|\d{{8}}T\d{{4}}", re.IGNORECASE)
_TYPOGRAPHY = str.maketrans(
    "\u2212\u2013\uff0d\uff0e\u00a0\u202f\u2028\u2019", "---.   '", "\u200b\u200e"
)


def tidy(cell: str) -> str:
    """A cell without its padding, and with plain minus signs and spaces."""
    return (cell if cell.isascii() else cell.translate(_TYPOGRAPHY)).strip()


def is_missing(cell: str) -> bool:
    """Whether a tidy cell is one of the many ways to write "no value"."""
    return _MISSING.fullmatch(cell) is not None


def is_time(cell: str) -> bool:
    """Whether a cell starts like a date or a time of day."""
    return _STARTS_AS_TIME.match(cell) is not None


def to_number(cell: str, decimal: str) -> float | None:
    """The value of a tidy cell: NaN if it is missing, and ``None`` if it is no number.

    Examples
    --------
    >>> to_number("1.234,5", decimal=","), to_number("-1.#J", "."), to_number("rx1", ".")
    (1234.5, nan, None)
    """
    other = "," if decimal == "." else "."
    if other not in cell and "_" not in cell and not cell.endswith(","):
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            pass
    if _GROUPED[decimal].fullmatch(cell):
        return float(re.sub(f"[{other} ']", "", cell).replace(",", "."))
    return float("nan") if is_missing(cell) else None


def is_number(cell: str) -> bool:
    """Whether a tidy cell is a number with either decimal mark."""
    return not is_missing(cell) and any(to_number(cell, mark) is not None for mark in ".,")


def decimal_marks(columns: Sequence[Sequence[str]], separator: str | None) -> list[str]:
    """The decimal mark of each column of tidy cells. One that does not show it follows the rest."""
    commas = [[c for c in cells if "," in c and _WITH_COMMA.fullmatch(c)] for cells in columns]
    if not any(commas):
        return ["."] * len(columns)
    points = [any(map(_shows_point, cells)) for cells in columns]
    # A spreadsheet separates with semicolons because the comma is its decimal mark.
    if separator != ";" and all(_EITHER.fullmatch(cell) for cells in commas for cell in cells):
        if any(points):
            return ["."] * len(columns)
        raise ArgumentError(
            f"the comma in {next(filter(None, commas))[0]!r} may be a decimal mark or group "
            "thousands; give decimal=',' or decimal='.'",
            "decimal",
        )
    return [
        "." if point and not comma else "," for point, comma in zip(points, commas, strict=True)
    ]


def _shows_point(cell: str) -> bool:
    """Whether a cell is a number whose point cannot group thousands."""
    return "." in cell and is_number(cell) and to_number(cell, ",") is None


def is_cut_short(cell: str, earlier: Sequence[str]) -> bool:
    """Whether the last cell of a file is only the start of a number like those before it."""
    if not any(map(is_number, earlier)):
        return False
    if not is_number(cell):
        return re.fullmatch(r"[-+]|[-+]?[\d.,]+[eE][-+]?", cell) is not None
    endings = {_ending(other) for other in earlier if is_number(other)}
    if len(earlier) < 5 or len(endings) > 1 or not cell[-1:].strip("infINF"):
        return False
    usual = endings.pop()
    ending = _ending(cell)
    return len(usual) > 2 and usual != ending and usual.startswith(ending)


def _ending(number: str) -> str:
    """The pattern of a number after its whole part: ``.00e-00`` for ``12.34e+05``."""
    return re.sub(r"\d", "0", number.lstrip("+-0123456789").lower()).replace("+", "-")

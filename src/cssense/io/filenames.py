"""The centre frequency and the sample rate that recorders write into a file's name."""

import re

_PREFIXES = {"": 0, "k": 3, "m": 6, "g": 9}
_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d+)_(\d+)_fc")
_KIWI = re.compile(r"\d{8}T\d{6}Z_(\d+)_")
# Universal Radio Hacker writes 433.92 MHz as "-433_92MHz".
_URH_POINT = re.compile(r"(-\d{1,4})_(\d{1,3}[kMG]?(?:Hz|Sps))")
_QUANTITY = re.compile(r"(\d{1,12}(?:\.\d+)?)([kmg]?)(hz|sps|)", re.IGNORECASE)


def tuning_from_name(stem: str) -> tuple[float | None, float | None]:
    """The centre frequency and the sample rate in Hz, each ``None`` if the name lacks it.

    Examples
    --------
    >>> tuning_from_name("g001_433.92M_250k")
    (433920000.0, 250000.0)
    """
    if match := _GQRX.search(stem):
        return float(match[1]), float(match[2]) or None
    if match := _KIWI.match(stem):
        return float(match[1]), None
    found: dict[str, float] = {}
    for part in re.split(r"[-_ ]", _URH_POINT.sub(r"\1.\2", stem)):
        if match := _QUANTITY.fullmatch(part):
            number, prefix, unit = match.groups()
            # In the names of rtl_433, a bare M marks the frequency and a bare k the rate.
            unit = unit.lower() or {"M": "hz", "k": "sps"}.get(prefix, "")
            found.setdefault(unit, float(f"{number}e{_PREFIXES[prefix.lower()]}"))
    return found.get("hz"), found.get("sps") or None

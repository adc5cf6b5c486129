"""The centre frequency and the sample rate that recorders write into a file's name."""

import re
from collections import defaultdict

from cssense._base.doubts import Doubt

_PREFIXES = {"": 0, "k": 3, "m": 6, "g": 9}
_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d+)_(\d+)_fc")
_KIWI = re.compile(r"\d{8}T\d{6}Z_(\d+)_")
_RTL_433 = re.compile(r"^g\d+_|\d{3}\.\d+m|(315|433|868|915)m", re.IGNORECASE)
_QUANTITY = re.compile(r"(\d{1,12}(?:[.,]\d+)?)([kmg]?)(hz|sps|)", re.IGNORECASE)
_DATE = re.compile(r"(?<!\d)(\d{4}-\d\d-\d\d|\d\d-\d\d-\d{4})(?:[-_T]\d\d-\d\d(?:-\d\d)?)?(?=_)")
# Universal Radio Hacker writes "HackRF-20240131_120000-433_92MHz-2MSps-2MHz". The last field is
# the bandwidth, and an underscore is its decimal point.
_URH_NUMBER = r"\d{1,3}(?:[_.,]\d{1,3})?[KkMG]?"
_URH = re.compile(rf"(-\d{{8}}_\d{{6}})?-({_URH_NUMBER}Hz)-({_URH_NUMBER}Sps)(?:-{_URH_NUMBER}Hz)?")
_URH_PART = re.compile(r"-(\d{1,3})_(\d{1,3})([KkMG]?(?:Hz|Sps))")


def tuning_from_name(
    stem: str, doubts: list[Doubt] | None = None, *, frequency: bool = True, rate: bool = True
) -> tuple[float | None, float | None]:
    """The centre frequency and the sample rate in Hz, each ``None`` if the name lacks it.

    If it may state several of one that is asked for, that is ``None`` too, with a doubt.

    Examples
    --------
    >>> tuning_from_name("g001_433.92M_250k")
    (433920000.0, 250000.0)
    """
    if match := _GQRX.search(stem):
        return float(match[1]), float(match[2]) or None
    if match := _KIWI.match(stem):
        return float(match[1]), None
    spelled = _URH_PART.sub(_readings, _URH.sub(_urh_fields, _DATE.sub("", stem)))
    found, in_other_case = _quantities(spelled)
    # rtl_433 ignores case. But "40m" is also a distance, unless the rest of the name is its kind.
    found["sps"] = found["sps"] or in_other_case["sps"]
    if found["sps"] or _RTL_433.search(stem):
        found["hz"] = found["hz"] or in_other_case["hz"]
    for is_asked, unit, keyword in (
        (frequency, "hz", "center_frequency_hz"),
        (rate, "sps", "sample_rate_hz"),
    ):
        if is_asked and doubts is not None and len(found[unit]) > 1:
            choices = " or ".join(f"{value:,.0f}" for value in found[unit])
            text = f"its name may mean {choices} Hz; give {keyword}="
            doubts.append(Doubt("unclear name", text, keyword))
    hz, sps = (values[0] if len(values) == 1 else None for values in (found["hz"], found["sps"]))
    return hz, sps


def _quantities(stem: str) -> tuple[dict[str, list[float]], dict[str, list[float]]]:
    """The distinct values by their unit; and apart from them, those with a bare ``m`` or ``K``."""
    found: tuple[dict[str, list[float]], ...] = defaultdict(list), defaultdict(list)
    for match in filter(None, map(_QUANTITY.fullmatch, re.split(r"[-_ ]", stem))):
        number = match[1].replace(",", ".")
        prefix = match[2].lower()
        unit = match[3].lower()
        # In the names of rtl_433, a bare M marks the frequency and a bare k the rate.
        kind = unit or {"m": "hz", "k": "sps"}.get(prefix, "")
        values = found[not unit and match[2] in ("m", "K")][kind]
        if (value := float(f"{number}e{_PREFIXES[prefix]}")) and value not in values:
            values.append(value)
    return found[0], found[1]


def _urh_fields(match: re.Match[str]) -> str:
    """Without URH's time stamp before it, the frequency may follow an index."""
    stamp, frequency, rate = match.groups()
    return f"-{frequency.replace('_', '.') if stamp else frequency}-{rate.replace('_', '.')}"


def _readings(match: re.Match[str]) -> str:
    """``-433_92MHz`` has a decimal point, ``-2_868MHz`` an index, and ``-101_868MHz`` either."""
    whole, rest, unit = match.groups()
    with_point = f"-{whole}.{rest}{unit}"
    after_index = f"-{rest}{unit}"
    if unit.startswith("G") or rest.startswith("0"):
        return with_point if not whole.startswith("0") else after_index
    if len(whole) < 3 or whole.startswith("0"):
        return after_index
    return with_point + after_index * (len(rest) == 3)

"""`public_api.txt` holds what the manual has users call. Run this file to print the present state.

A star marks a parameter that is keyword-only.
"""

import dataclasses
import inspect
import re
from pathlib import Path

import cssense as cs


def signature(function):
    """Parameters without their types. A default is given where it is a plain value."""
    parts = []
    for p in inspect.signature(function).parameters.values():
        plain = isinstance(p.default, int | float | str | None) or p.default == ()
        default = "" if p.default is p.empty else f"={p.default!r}" if plain else "=..."
        mark = {p.KEYWORD_ONLY: "*", p.VAR_KEYWORD: "**"}.get(p.kind, "")
        parts += [] if p.name == "self" else [f"{mark}{p.name}{default}"]
    return f"({', '.join(parts)})"


def members(kind):
    """Its own. Those of `Detector` are listed there alone."""
    names = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for base in kind.__mro__:
        names += vars(base) if base.__module__.startswith("cssense") else []
    is_a_detector = issubclass(kind, cs.Detector) and kind is not cs.Detector
    for name in sorted({name for name in names if not name.startswith("_")}):
        member = inspect.getattr_static(kind, name, None)
        is_method = inspect.isfunction(member) or isinstance(member, classmethod)
        if not (is_a_detector and hasattr(cs.Detector, name)):
            yield name, signature(getattr(kind, name)) if is_method else ""


def shown_names():
    """The words in the manual's code, inline or in blocks."""
    root = Path(__file__).parents[1]
    pages = [p for p in root.glob("docs/**/*.md") if p.parent.name != "notebooks"]
    text = "\n".join(page.read_text("utf-8") for page in [root / "README.md", *pages])
    return set(re.findall(r"\w+", " ".join(re.findall(r"```.*?```|`[^`]*`", text, re.DOTALL))))


# Users get these from the library, so their constructors are not promised.
RESULTS = {
    "Tracker",
    "ConsensusResult",
    "FitErrors",
    "HMMFit",
    "Occupancy",
    "ROC",
    "Recording",
    "SensingResult",
    "SensingWarning",
    "SensorReport",
    "Stream",
    "SweepTable",
}


def present():
    found = {}
    for module in (cs, cs.baselines, cs.testing, cs.theory, cs.plot, cs.envs):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = signature(thing) if callable(thing) and name not in RESULTS else ""
            if inspect.isclass(thing):
                found |= {f"{path}.{member}": text for member, text in members(thing)}
    return found


def promised():
    lines = Path(__file__).with_name("public_api.txt").read_text().splitlines()
    return dict(re.match(r"([\w.]+)(.*)", line).groups() for line in lines)


def is_compatible(old, new):
    """Whether every call that fitted the old signature means the same under the new one."""
    if not (old and new):
        return old == new
    old, new = ([p for p in text[1:-1].split(", ") if p] for text in (old, new))
    positional = [p for p in old if not p.startswith("*")]
    added = set(new) - set(old)
    return (
        new[: len(positional)] == positional
        and set(old) <= set(new)
        and all("=" in p for p in added)
    )


def test_nothing_promised_is_removed_or_changed():
    now = present()
    assert [
        name
        for name, old in promised().items()
        if name not in now or not is_compatible(old, now[name])
    ] == []


def shown():
    names = shown_names()
    return {path: text for path, text in present().items() if path.rpartition(".")[2] in names}


def test_all_that_the_manual_shows_is_promised():
    assert sorted(shown().keys() - promised().keys()) == []


def test_the_comparison_tells_an_addition_from_a_break():
    old = "(a, b=1, *c=2)"
    assert is_compatible(old, "(a, b=1, d=0, *e=0, *c=2)")
    for new in (
        "(b=1, a, *c=2)",
        "(a, b=2, *c=2)",
        "(a, b=1)",
        "(a, *b=1, *c=2)",
        "(a, b=1, *c=2, *d)",
        "",
    ):
        assert not is_compatible(old, new)


if __name__ == "__main__":
    for name, text in shown().items():
        print(name + text)

"""How objects are pickled: under their class's name alone, with a version and their attributes.

So the modules behind a class are free to move. A name, once stored, is kept.
"""

import copyreg
import importlib
import pickle
from typing import Any

VERSION = 1
_CLASSES: dict[str, Any] = {}


def store_by_name(*things: object) -> None:
    """Have the classes among these pickled by name. Each package calls it for its own."""
    for kind in things:
        if isinstance(kind, type):
            _CLASSES[kind.__name__] = kind
            copyreg.pickle(kind, _reduce)


def new(name: str, version: int, *fields: object) -> object:
    """An empty object, which pickle then fills."""
    for package in ("experiments", "baselines", "labelling"):  # which import all the others
        if name not in _CLASSES:
            importlib.import_module(f"cssense.{package}")
    if version > VERSION or name not in _CLASSES:
        raise ValueError(f"this {name} was pickled by a later cssense; upgrade to open it")
    return _CLASSES[name].__new__(_CLASSES[name], *fields)


new.__module__ = "cssense._stored"  # by which pickles name it


def _reduce(thing: Any) -> tuple[Any, ...]:
    _, (kind, *fields), *contents = thing.__reduce_ex__(pickle.DEFAULT_PROTOCOL)
    return new, (kind.__name__, VERSION, *fields), *contents

"""How objects are pickled: under their class's name alone, with a version and their attributes.

So the modules behind a class are free to move. A name, once stored, is kept.
"""

import copyreg
import importlib
import pickle
from collections.abc import Callable
from typing import Any

from cssense._base.doubts import Doubt

VERSION = 2
_CLASSES: dict[str, Any] = {}
# By class name: from the attributes that an earlier release pickled to today's plain state.
UPGRADES: dict[str, Callable[[dict[str, Any]], dict[str, Any]]] = {}


def store_by_name(*things: object) -> None:
    """Have the classes among these pickled by name. Each package calls it for its own."""
    for kind in things:
        if isinstance(kind, type):
            _CLASSES[kind.__name__] = kind
            copyreg.pickle(kind, _reduce)


def new(name: str, version: int, *fields: object) -> object:
    """An empty object, which pickle then fills."""
    if version > VERSION or name not in _CLASSES:
        raise _too_new(name)
    return _CLASSES[name].__new__(_CLASSES[name], *fields)


new.__module__ = "cssense._stored"  # by which pickles name it


def retire(stand_in: type, *names: str) -> None:
    """Have pickles of classes that are gone open as `stand_in`."""
    _CLASSES.update(dict.fromkeys(names, stand_in))


def current(name: str, state: dict[str, Any], version: int) -> dict[str, Any]:
    """The stored `state` of a class, in the form of this `version`."""
    if "version" not in state:
        return UPGRADES[name](state)
    if state["version"] > version:
        raise _too_new(name)
    return state


def earlier(module: str) -> Any:
    """A module of `cssense.store`, which is loaded only once data of an earlier release is met."""
    return importlib.import_module(f"cssense.store.{module}")


def _too_new(name: str) -> ValueError:
    return ValueError(f"this {name} was pickled by a later cssense; upgrade to open it")


def _reduce(thing: Any) -> tuple[Any, ...]:
    _, (kind, *fields), *contents = thing.__reduce_ex__(pickle.DEFAULT_PROTOCOL)
    return new, (kind.__name__, VERSION, *fields), *contents


store_by_name(Doubt)

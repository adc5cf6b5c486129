"""How objects are pickled: under their class's name alone, with a version and their attributes.

So the modules behind a class are free to move. What has an earlier version goes to `cssense.store`.
"""

import copyreg
import importlib
import pickle
import sys
from importlib.machinery import ModuleSpec
from typing import Any, TypeVar

from cssense._base.doubts import Doubt

VERSION = 3
CLASSES: dict[str, Any] = {}
_RECORDS: dict[str, Any] = {}

Kind = TypeVar("Kind", bound=type)
Stored = dict[str, Any]


def earlier(module: str) -> Any:
    """A module of `cssense.store`, which is loaded only once data of an earlier release is met."""
    return importlib.import_module(f"cssense.store.{module}")


# --- Objects ------------------------------------------------------------------------------------


def store_by_name(*things: object) -> None:
    """Have the classes among these pickled by name. Each package calls it for its own."""
    for kind in things:
        if isinstance(kind, type):
            CLASSES[kind.__name__] = kind
            copyreg.pickle(kind, _reduce)


def new(name: str, version: int, *fields: object) -> object:
    """An empty object, which pickle then fills."""
    kind = earlier("names").class_of(name) if version < VERSION else CLASSES.get(name)
    if version > VERSION or kind is None:
        raise _too_new(name)
    return kind.__new__(kind, *fields)


new.__module__ = "cssense._stored"  # by which pickles name it


def _reduce(thing: Any) -> tuple[Any, ...]:
    _, (kind, *fields), *contents = thing.__reduce_ex__(pickle.DEFAULT_PROTOCOL)
    return new, (kind.__name__, VERSION, *fields), *contents


def _too_new(name: str) -> ValueError:
    return ValueError(f"this {name} was pickled by a later cssense; upgrade to open it")


def current(thing: object, stored: Stored, key: str = "version") -> Stored:
    """What was stored of a `thing`, in today's form and without its version."""
    version = stored.get(key, 0)
    if version > VERSION:
        raise _too_new(type(thing).__name__)
    stored = {name: value for name, value in stored.items() if name != key}
    if version < VERSION:
        stored = earlier("objects").upgraded(thing, stored, version)
    return stored


class Versioned:
    """Its attributes are pickled with a version, also those of a user's subclass."""

    def __getstate__(self) -> Stored:
        attributes: Any = super().__getstate__()
        return {**(attributes or {}), "_stored_version": VERSION}

    def __setstate__(self, stored: Stored) -> None:
        restore = getattr(super(), "__setstate__", vars(self).update)
        restore(current(self, stored, "_stored_version"))


# --- States -------------------------------------------------------------------------------------


def record(kind: Kind) -> Kind:
    """Mark a named tuple or a frozen dataclass as part of a state. Its names are stored."""
    assert _RECORDS.setdefault(kind.__name__, kind).__module__ == kind.__module__
    return kind


def as_plain(state: Any) -> Any:
    """A state with a dict in place of each `record`."""
    if _RECORDS.get(type(state).__name__) is type(state):
        named = state._asdict() if isinstance(state, tuple) else vars(state)  # type: ignore[attr-defined]
        fields = {name: as_plain(field) for name, field in named.items()}
        return {"record": type(state).__name__, **fields}
    return tuple(map(as_plain, state)) if type(state) is tuple else state


def from_plain(plain: Any) -> Any:
    """The inverse of `as_plain`. Read-only arrays are copied, or kernels would compile anew."""
    if type(plain) is dict:
        fields = {name: from_plain(field) for name, field in plain.items() if name != "record"}
        return _RECORDS[plain["record"]](**fields)
    if type(plain) is tuple:
        return tuple(map(from_plain, plain))
    is_read_only = hasattr(plain, "flags") and not plain.flags.writeable
    return plain.copy() if is_read_only else plain


# --- Names that are gone ------------------------------------------------------------------------


class EarlierModules:
    """Python asks this for a module that it does not find. The first pickles name modules."""

    @staticmethod
    def find_spec(name: str, *_: object) -> ModuleSpec | None:
        """That of a stand-in, if a release had this module."""
        return earlier("names").spec_of(name) if name.startswith("cssense.") else None


def had_names(module: str, *names: str) -> None:
    """Let pickles find these in a module that no longer has them."""

    def find(name: str) -> object:
        if name not in names:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return earlier("names").class_of(name)

    vars(sys.modules[module])["__getattr__"] = find


store_by_name(Doubt)

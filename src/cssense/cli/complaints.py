"""The library's doubts and refusals as lines on stderr, with the options that settle them."""

import argparse
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from cssense._base.doubts import ArgumentError, Doubt, SensingWarning, warn
from cssense.cli.options import flag
from cssense.cli.terminal import show


def complain(kind: str, message: str) -> None:
    """Print a warning or an error."""
    show([f"cssense: {kind}: {message}"], sys.stderr)


def with_hint(problem: object, args: argparse.Namespace) -> str:
    """The text of a warning or an error, and the subcommand's options for its keywords."""
    text = str(problem)
    keywords: Iterable[str | None] = ()
    if isinstance(problem, ArgumentError):
        keywords = problem.keywords
    if isinstance(problem, SensingWarning):
        text = "; ".join(problem.args)  # without the fields of a result, which only Python has
        keywords = [doubt.keyword for doubt in problem.args if isinstance(doubt, Doubt)]
    options = [flag(name) for name in dict.fromkeys(keywords) if name and name in args]
    return f"{text} (option {', '.join(options)})" if options else text


@contextmanager
def held_doubts() -> Iterator[list[Doubt]]:
    """A list that takes the doubts in place of their warnings. Other warnings go on as ever."""
    doubts = list[Doubt]()
    show_warning = warnings.showwarning

    def hold(message: Warning | str, *details: Any) -> None:
        if isinstance(message, SensingWarning):
            doubts.extend(message.args)
        else:
            show_warning(message, *details)

    with warnings.catch_warnings():
        warnings.simplefilter("always", SensingWarning)
        warnings.showwarning = hold  # type: ignore[assignment]
        yield doubts


def warn_once(doubts: Iterable[Doubt], told: set[str]) -> None:
    """Warn of the kinds that are not `told` yet, and add them. A live input repeats its doubts."""
    for doubt in doubts:
        if doubt.code not in told:
            told.add(doubt.code)
            warn(doubt)

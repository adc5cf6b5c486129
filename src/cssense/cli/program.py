"""`main`: parse the arguments, run a subcommand, and report each problem in one line."""

import argparse
import functools
import os
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from cssense import SensingWarning, __version__
from cssense.cli import demo, sense, watch
from cssense.cli.complaints import complain, with_hint


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        complain("error", f"{message} (see {self.prog} --help)")
        sys.exit(2)


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``cssense`` and return its exit status: 0, 1 for an error, or 2 for wrong usage."""
    parser = _Parser(prog="cssense", description="Cooperative spectrum sensing.")
    parser.add_argument("--version", action="version", version=f"cssense {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    demo.add_parser(subparsers)
    sense.add_parser(subparsers)
    watch.add_parser(subparsers)
    try:
        args = parser.parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    with warnings.catch_warnings():
        warnings.simplefilter("always", SensingWarning)
        once = functools.lru_cache(functools.partial(complain, "warning"))
        warnings.showwarning = lambda message, *_: once(with_hint(message, args))
        return _run(args)


def _run(args: argparse.Namespace) -> int:
    try:
        args.run(args)
        sys.stdout.flush()
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        complain("error", "interrupted")
        return 130
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        complain("error", with_hint(error, args) or type(error).__name__)
        return 1
    return 0

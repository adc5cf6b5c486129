"""The command line. Each subcommand is a module with `add_parser`."""

from cssense.cli.program import main

__all__ = ["main"]

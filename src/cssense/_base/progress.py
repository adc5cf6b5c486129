"""Progress bars."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

from cssense._base.text import terminal_text

Advance: TypeAlias = Callable[[int], object]


@contextmanager
def progress_bar(wanted: bool, name: str, total: int, unit: str) -> Iterator[Advance]:
    """A function that advances a bar, which shows only on a terminal and after half a second."""
    if not (wanted and sys.stderr and sys.stderr.isatty()):  # even a disabled bar starts a thread
        yield lambda _: None
        return
    from tqdm import tqdm

    options = {"unit_scale": total > 999, "delay": 0.5, "leave": False, "disable": None}
    with tqdm(desc=terminal_text(name), total=total, unit=unit, **options) as bar:
        yield bar.update

"""What every reader does with a file: find it, name it in errors, and report doubts."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from cssense._base.doubts import ArgumentError, Doubt, warn

PathLike: TypeAlias = str | os.PathLike[str]
# Measurements shrink 3 to 15 times when compressed. Small files may shrink as much as they like.
MAX_EXPANSION = 100
FREE_EXPANSION_BYTES = 2**26


def as_path(path: PathLike) -> Path:
    """An absolute path, so that a recording outlives a change of the working folder."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a str or a Path, got {type(path).__name__}")
    return Path(path).expanduser().absolute()


def existing_file(path: PathLike) -> Path:
    """The path of an ordinary file that is not empty."""
    file = as_path(path)
    if not file.exists():
        raise FileNotFoundError(f"there is no file {os.fspath(path)}")
    if not file.is_file():
        raise ValueError(f"{os.fspath(path)} is {'a folder' if file.is_dir() else 'not a file'}")
    if file.stat().st_size == 0:
        raise ValueError(f"{file.name} is empty")
    return file


def first_bytes(path: Path, n_bytes: int = 16) -> bytes:
    """The start of a file, which tells its format."""
    with path.open("rb") as file:
        return file.read(n_bytes)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name in front of the message of any `ValueError` about its content."""
    try:
        yield
    except FileNotFoundError:
        raise
    except ArgumentError as error:
        raise ArgumentError(f"{path.name}: {error}", *error.keywords) from None
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from None


def report(subject: str, doubts: Sequence[Doubt]) -> None:
    """Issue one warning for all the doubts of a call."""
    if doubts:
        warn(doubts[0].about(subject), *doubts[1:])

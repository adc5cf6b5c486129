"""Writing a file whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def whole_file(path: Path, *, durable: bool = False, once: bool = False) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` if no error follows.

    A link keeps pointing to the file. A device or a pipe is written to as it is. A `durable` file
    is on the disk before it gets its name, so it is whole after a power cut too. With `once`, a
    file that exists is kept and `FileExistsError` is raised: of two processes that try, one wins.
    """
    is_special = path.exists() and not path.is_file()
    target = path if is_special else path.resolve()
    draft = target if is_special else target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        if not (is_special or once) and target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(13, "Permission denied")
        yield draft
        if is_special:
            return
        if durable:
            with draft.open("r+b") as file:
                os.fsync(file.fileno())
        if once:
            _take_free_name(draft, target)
        else:
            _replace(draft, target)
    except OSError as error:
        if error.filename not in (None, str(draft)):
            raise
        raise type(error)(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        if not is_special and os.path.lexists(draft):
            draft.unlink()


def _replace(draft: Path, target: Path) -> None:
    if target.exists():
        shutil.copymode(target, draft)
    draft.replace(target)


def _take_free_name(draft: Path, target: Path) -> None:
    try:
        os.link(draft, target)
    except OSError:  # Without hard links, take the name first and then fill it.
        target.touch(exist_ok=False)
        draft.replace(target)

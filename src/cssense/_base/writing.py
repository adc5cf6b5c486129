"""Writing a file whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` if no error follows.

    A link keeps pointing to the file. A device or a pipe is written to as it is.
    """
    is_special = path.exists() and not path.is_file()
    target = path if is_special else path.resolve()
    draft = target if is_special else target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        if not is_special and target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(13, "Permission denied")
        yield draft
        if not is_special:
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    except OSError as error:
        if error.filename not in (None, str(draft)):
            raise
        raise type(error)(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        if not is_special and os.path.lexists(draft):
            draft.unlink()

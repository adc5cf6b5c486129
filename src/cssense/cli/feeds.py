"""Input that is still being written: bytes as they arrive, until it ends or Ctrl-C is pressed."""

import queue
import signal
import sys
import threading
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import BinaryIO, TypeVar

from cssense._base.doubts import Doubt, warn
from cssense.cli.complaints import held_doubts

Read = TypeVar("Read")
BLOCK_BYTES = 2**20
_POLL_SECONDS = 0.05
# How long a file may rest before it counts as finished. rtl_power writes every 10 s by default.
SAMPLE_PATIENCE = 5.0
SWEEP_PATIENCE = 15.0
# A file that was last written so long ago is finished.
_FINISHED_SECONDS = 120
_BLOCKS_AHEAD = 64
# A file that still has the last bytes that were read is the same one, even if it was saved anew.
_TAIL_BYTES = 256


@contextmanager
def stop_on_signals() -> Iterator[threading.Event]:
    """An event that Ctrl-C or a request to terminate sets, so that no step is left half done."""
    stop = threading.Event()
    is_main = threading.current_thread() is threading.main_thread()
    kinds = (signal.SIGINT, signal.SIGTERM) if is_main else ()
    before = {kind: signal.signal(kind, lambda *_: stop.set()) for kind in kinds}
    try:
        yield stop
    finally:
        for kind, handler in before.items():
            signal.signal(kind, handler)


class Feed:
    """A pipe, which ends when it is closed, or a file, which ends when it stops growing."""

    def __init__(self, path: Path, stop: threading.Event, idle_seconds: float | None) -> None:
        self.path = path
        self.stop = stop
        self.idle_seconds = idle_seconds
        self.is_stdin = str(path) == "-"
        if not (self.is_stdin or path.exists()):
            raise FileNotFoundError(f"there is no file {path}")
        if not self.is_stdin and path.is_dir():
            raise ValueError(f"{path} is a folder")
        self.is_file = not self.is_stdin and path.is_file()
        self.ending = "the input ended"

    def changes(self, paths: Collection[Path], patience: float) -> Iterator[None]:
        """Now, and each time that one of these files has grown or been replaced."""
        is_old = time.time() - max(_state(path)[2] for path in paths) > _FINISHED_SECONDS
        wait = patience * (not is_old) if self.idle_seconds is None else self.idle_seconds
        before = None
        changed = time.monotonic()
        while not self.stop.is_set():
            if (now := list(map(_state, paths))) != before and now[0][1]:
                before = now
                yield
                changed = time.monotonic()
            elif time.monotonic() - changed >= wait:
                self.ending = f"the file has not grown for {wait:g} s" if wait else self.ending
                return
            time.sleep(_POLL_SECONDS)

    def readings(
        self, read: Callable[[], Read], paths: Collection[Path], patience: float
    ) -> Iterator[Read]:
        """What `read` gives after each change. Its error or its doubts count only at the end.

        Until then the file may have no more than a header, or stop within a value.
        """
        error = None
        doubts = list[Doubt]()
        for _ in self.changes(paths, patience):
            try:
                with held_doubts() as doubts:
                    error = None
                    found = read()
            except (ValueError, FileNotFoundError) as fault:
                error = fault
            else:
                yield found
        if self.stop.is_set():
            return
        if error:
            raise error
        warn(*doubts)

    def pieces(self, patience: float) -> Iterator[bytes]:
        """The bytes, as soon as there are some. An empty piece says that the file starts anew."""
        if not self.is_file:
            yield from self._piped()
            return
        file = self.path.open("rb")
        tail = b""
        try:
            for _ in self.changes([self.path], patience):
                former = file
                file = self.path.open("rb")
                with former:
                    if not _holds(file, position := former.tell(), tail):
                        if _holds(former, position, tail):  # Its last lines may be unread.
                            yield from iter(partial(former.read, BLOCK_BYTES), b"")
                        self.note_replacement()
                        file.seek(0)
                        yield (tail := b"")
                while not self.stop.is_set() and (piece := file.read(BLOCK_BYTES)):
                    tail = (tail + piece)[-_TAIL_BYTES:]
                    yield piece
        finally:
            file.close()

    def note_replacement(self) -> None:
        """Say that what has been read is no longer there."""
        text = f"{self.path.name} has been replaced, and is followed from its new start"
        warn(Doubt("replaced", text))

    def _piped(self) -> Iterator[bytes]:
        """A thread reads, so that the writer loses nothing while the detector refits."""
        arrived = queue.Queue[bytes | OSError](_BLOCKS_AHEAD)
        threading.Thread(target=self._pump, args=(arrived,), daemon=True).start()
        has_ended = False
        while not has_ended:
            time.sleep(_POLL_SECONDS * (arrived.qsize() < _BLOCKS_AHEAD / 8))
            has_ended = self.stop.is_set()  # What has arrived by then is still decided.
            parts = [arrived.get() for _ in range(arrived.qsize())]
            if data := b"".join(part for part in parts if isinstance(part, bytes)):
                yield data
            if parts and isinstance(parts[-1], OSError):
                raise parts[-1]
            has_ended |= bool(parts) and not parts[-1]

    def _pump(self, arrived: "queue.Queue[bytes | OSError]") -> None:
        try:
            # A buffered reader would hold a lock that Python needs in order to exit.
            source = (
                getattr(sys.stdin.buffer, "raw", sys.stdin.buffer)
                if self.is_stdin
                else self.path.open("rb", buffering=0)
            )
            while piece := source.read(BLOCK_BYTES // 16):
                arrived.put(piece)
            arrived.put(b"")
            if not self.is_stdin:
                source.close()
        except OSError as error:
            arrived.put(error)


def _state(path: Path) -> tuple[int, int, float]:
    """Which file it is, its size, and when it was written. One that is rotated may be absent."""
    try:
        found = path.stat()
    except FileNotFoundError:
        return 0, 0, 0.0
    return found.st_ino, found.st_size, found.st_mtime


def _holds(file: BinaryIO, position: int, tail: bytes) -> bool:
    """Whether `tail` ends at `position`, where the file is then left."""
    file.seek(position - len(tail))
    return file.read(len(tail)) == tail

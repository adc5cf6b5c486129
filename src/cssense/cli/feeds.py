"""Input that is still being written: bytes as they arrive, until it ends or Ctrl-C is pressed."""

import queue
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

BLOCK_BYTES = 2**20
_POLL_SECONDS = 0.05
# A file that was last written so long ago is finished.
_FINISHED_SECONDS = 120
_BLOCKS_AHEAD = 64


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
        self.path, self.stop, self.idle_seconds = path, stop, idle_seconds
        self.is_stdin = str(path) == "-"
        if not (self.is_stdin or path.exists()):
            raise FileNotFoundError(f"there is no file {path}")
        if not self.is_stdin and path.is_dir():
            raise ValueError(f"{path} is a folder")
        self.is_file = not self.is_stdin and path.is_file()
        self.ending = "the input ended"

    def sizes(self, path: Path, patience: float) -> Iterator[int]:
        """The size of a file: now, and each time that it has changed."""
        is_old = time.time() - path.stat().st_mtime > _FINISHED_SECONDS
        wait = patience * (not is_old) if self.idle_seconds is None else self.idle_seconds
        size, changed = 0, time.monotonic()
        while not self.stop.is_set():
            if (now := path.stat().st_size) < size:
                raise ValueError(
                    f"{path.name} has become shorter, so it is no longer one recording"
                )
            if now > size:
                yield (size := now)
                changed = time.monotonic()
            elif time.monotonic() - changed >= wait:
                self.ending = f"the file has not grown for {wait:g} s" if wait else self.ending
                return
            time.sleep(_POLL_SECONDS)

    def blocks(self, patience: float) -> Iterator[bytes]:
        """The bytes, as soon as there are some."""
        if not self.is_file:
            yield from self._piped()
            return
        with self.path.open("rb") as file:
            for _ in self.sizes(self.path, patience):
                while not self.stop.is_set() and (block := file.read(BLOCK_BYTES)):
                    yield block

    def _piped(self) -> Iterator[bytes]:
        """A thread reads, so that the writer loses nothing while the detector refits."""
        arrived = queue.Queue[bytes | OSError](_BLOCKS_AHEAD)
        threading.Thread(target=self._pump, args=(arrived,), daemon=True).start()
        has_ended = False
        while not has_ended:
            time.sleep(_POLL_SECONDS * (arrived.qsize() < _BLOCKS_AHEAD / 8))
            has_ended = self.stop.is_set()  # What has arrived by then is still judged.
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
            while block := source.read(BLOCK_BYTES // 16):
                arrived.put(block)
            arrived.put(b"")
            if not self.is_stdin:
                source.close()
        except OSError as error:
            arrived.put(error)

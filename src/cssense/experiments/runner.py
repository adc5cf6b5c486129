"""Running blocks on joblib's active back end: one core, several, or a Dask cluster."""

import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from joblib import Parallel, delayed
from joblib.parallel import get_active_backend

from cssense._base.extras import import_extra
from cssense._base.types import AnyArray

Block = dict[str, AnyArray]

_MOST_RESUBMISSIONS = 3


def run_blocks(
    compute: Callable[[int], Block], indices: Sequence[int], n_jobs: int
) -> Iterator[tuple[int, Block]]:
    """Yield each index with its block, in order."""
    if (client := getattr(get_active_backend()[0], "client", None)) is not None:
        blocks = _on_cluster(client, compute, indices)
    else:
        blocks = Parallel(n_jobs, return_as="generator")(delayed(compute)(i) for i in indices)
    return zip(indices, blocks, strict=True)


def _on_cluster(
    client: Any, compute: Callable[[int], Block], indices: Sequence[int]
) -> Iterator[Block]:
    """Use the Dask back end's client, and run again any block that the cluster loses.

    `Parallel` would wait for ever on a task that cannot be pickled, or whose workers keep dying.
    No data is scattered, since it would be lost with the worker that holds it.
    """
    lost = CancelledError, import_extra("distributed", "cluster").KilledWorker
    n_ahead = 4 * max(sum(client.nthreads().values()), 1)
    waiting, running = deque(indices), deque[Any]()

    def submit(index: int) -> Any:
        return client.submit(compute, index, key=f"cssense-block-{uuid.uuid4().hex}")

    for index in indices:
        while waiting and len(running) < n_ahead:
            running.append(submit(waiting.popleft()))
        future = running.popleft()
        for _ in range(_MOST_RESUBMISSIONS):
            try:
                future.result()
                break
            except lost:
                future = submit(index)
        yield future.result()

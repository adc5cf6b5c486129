"""Running blocks through joblib, on one core, on several, or on a Dask cluster."""

import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from joblib import Parallel, delayed
from tqdm import tqdm

from cssense._base.types import AnyArray

Block = dict[str, AnyArray]

_MOST_FRUITLESS_TRIES = 3


def run_blocks(
    compute: Callable[[int], Block], indices: Sequence[int], n_jobs: int
) -> Iterator[tuple[int, Block]]:
    """Yield each index with its block, in order. Blocks that a cluster loses are run again.

    A task's only argument is its index: joblib would scatter an array to one Dask worker, and the
    task would be lost with that worker.
    """
    n_done = n_fruitless = 0
    while n_done < len(indices):
        waiting = indices[n_done:]
        try:
            blocks = Parallel(n_jobs, return_as="generator")(delayed(compute)(i) for i in waiting)
            for index, block in zip(waiting, blocks, strict=True):
                n_done, n_fruitless = n_done + 1, 0
                yield index, block
        except _lost_work():
            n_fruitless += 1
            if n_fruitless > _MOST_FRUITLESS_TRIES:
                raise


def progress_bar(n_total: int, unit: str, wanted: bool) -> Any:
    """A bar that shows on a terminal only, and only for work that takes a while."""
    return tqdm(
        total=n_total,
        unit=unit,
        unit_scale=n_total > 999,
        delay=1,
        disable=None if wanted else True,
    )


def _lost_work() -> tuple[type[Exception], ...]:
    dask = sys.modules.get("distributed")
    return (CancelledError,) if dask is None else (CancelledError, dask.KilledWorker)

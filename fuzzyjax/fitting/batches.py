"""Many fits in batches of bounded memory, with a progress bar."""

import concurrent.futures
import os
from collections.abc import Callable, Iterator
from typing import TypeVar

import jax
import numpy as np

from fuzzyjax.fitting.tasks.task import Batch, Task
from fuzzyjax.likelihood.terms import capacity
from fuzzyjax.numerics.arrays import Returned, for_other_threads, in_float64
from fuzzyjax.numerics.devices import on_cpu
from fuzzyjax.progress import tracked

BATCH_ROWS = 32768
Item = TypeVar("Item")


def batch_size(task: Task, rows: int) -> int:
    """How many data sets go into one compiled call. Large ones go alone, so that they are tabulated."""
    if rows > 1024:
        return 1
    if (task.fuzzy or task.shared_by) and on_cpu():
        return 4
    return BATCH_ROWS // capacity(rows)


def stacked(samples: list[Batch], size: int) -> Batch:
    """Stack batches of one into a batch of `size`, padded with rows of count 0 and copies of the last."""
    samples = samples + samples[-1:] * (size - len(samples))
    lengths = np.array([sample.count.shape[1] for sample in samples])
    if lengths.min() == lengths.max():
        return jax.tree.map(lambda *parts: np.concatenate(parts), *samples)
    columns = np.arange(lengths.max())
    index = (np.cumsum(lengths) - lengths)[:, None] + columns % lengths[:, None]
    batch = jax.tree.map(lambda *parts: np.concatenate(parts, 1)[0][index], *samples)
    batch.count[columns >= lengths[:, None]] = 0
    return batch


def in_batches(
    work: Callable[[Item], Returned], batches: list[Item], label: str, progress: bool, in_order: bool = False
) -> list[Returned]:
    """`work` on each batch. They share the cores, since a small fit or a compilation uses only one.

    Work that spans devices must run `in_order`, or they would wait for each other for ever.
    """

    def results() -> Iterator[Returned]:
        if len(batches) == 1:
            yield in_float64(work)(batches[0])
            return
        pool = concurrent.futures.ThreadPoolExecutor(1 if in_order else min(os.cpu_count() or 1, 8))
        try:
            yield from pool.map(for_other_threads(work), batches)
        finally:
            pool.shutdown(cancel_futures=True)

    return list(tracked(results(), len(batches), label, progress))

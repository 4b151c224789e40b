"""Terms made ready for the compiled fit: compact, tabulated where they are many, and of a few sizes."""

import dataclasses

import jax
import numpy as np

from fuzzyjax.distributions.family import PDF, SF
from fuzzyjax.likelihood.tabulation import host_table
from fuzzyjax.likelihood.terms import Points, Spans, Table, Terms
from fuzzyjax.numerics.arrays import Array, Count
from fuzzyjax.numerics.tables import NODES

TABULATE_FROM = 1024


def capacity(rows: int) -> int:
    """Compiled code is kept for each capacity, and skips the padding, so the steps can be large."""
    return next((size for size in (128, 1024, 16384, 131072) if rows <= size), 1 << (rows - 1).bit_length())


def _resized(block: Terms, size: int) -> Terms:
    """The block with its first row repeated, at no weight, up to `size`."""
    rows = block.weight.shape[1]
    if rows == size:
        return block

    def longer(x: Array) -> Array:
        resized = np.empty((len(x), size, *x.shape[2:]), x.dtype)
        resized[:, :rows], resized[:, rows:] = x, x[:, :1]
        return resized

    block = jax.tree.map(longer, block)
    block.weight[:, rows:] = 0
    return block


def _compact(block: Terms) -> Terms:
    """Rows with weight first. What is left of the others repeats a real row, whose gradient is finite."""
    counted = block.weight != 0
    if counted.all():
        return block
    counts = counted.sum(1, keepdims=True)
    order = np.argsort(~counted, axis=1, kind="stable")[:, : max(counts.max(), 1)]
    idle = np.arange(order.shape[1]) >= counts
    index = np.arange(len(order))[:, None], np.where(idle, order[:, :1], order)
    block = jax.tree.map(lambda x: x[index], block)
    block.weight[idle] = 0
    return block


def _inside_support(block: Points, positive: bool) -> Points:
    weight, time = block.weight, block.time
    if positive and time.min() <= 0:
        # Survival to 0 is certain, and a density that is finite at 0 is continuous there.
        weight = np.where((time <= 0) & (block.kind == SF), 0, weight)
        time = np.where(time <= 0, np.where(block.kind == PDF, 1e-150, 1) * (time.max() or 1), time)
    return Points(weight, block.covariates, time, block.kind, inside=True)


def _ties_merged(block: Spans) -> Terms:
    keys = np.where(block.kind[0] == SF, -1 - block.lower[0], block.lower[0]).astype(complex)
    keys.imag = block.upper[0]
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    merged = jax.tree.map(lambda x: x[:, first], block)
    return dataclasses.replace(merged, weight=np.bincount(inverse, block.weight[0])[None])


def packed(blocks: list[Terms], positive: bool, panels: int | None) -> tuple[list[Terms], list[Count]]:
    """The blocks at their capacities, and the rows in use. `panels=None` keeps every row."""
    ready: list[Terms] = []
    used: list[Count] = []
    for block in blocks:
        block = _compact(_inside_support(block, positive) if isinstance(block, Points) else block)
        least = 1
        if block.weight.shape[0] == 1 and not block.covariates:
            many = block.weight.shape[1] > TABULATE_FROM
            if isinstance(block, Points) and many and panels and 2 * panels * NODES < block.weight.shape[1]:
                block, least = host_table(block, positive, panels), max(2 * panels * NODES, TABULATE_FROM)
            elif isinstance(block, Points):
                block, least = Table(**vars(block), interpolated=0 * block.kind), TABULATE_FROM
            elif isinstance(block, Spans) and many:
                block = _ties_merged(block)
        rows = block.weight.shape[1]
        ready.append(_resized(block, capacity(max(rows, least))))
        used.append(np.int32(rows))
    return ready, used

"""Terms made ready for the compiled fit: compact, tabulated where they are many, and of a few sizes."""

import dataclasses
from typing import Any

import jax
import numpy as np

from fuzzyjax.distributions.family import PDF, SF
from fuzzyjax.inference.likelihood import table_from, table_moments, table_range
from fuzzyjax.inference.terms import Points, Spans, Terms
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.tables import NODES

TABULATE_FROM = 1024
_SLAB = 16384


def capacity(rows: int) -> int:
    """Compiled code is kept for each capacity, and skips the padding, so the steps can be large."""
    return next((size for size in (128, 1024, 16384, 131072) if rows <= size), 1 << (rows - 1).bit_length())


def _resized(block: Any, size: int) -> Any:
    """The block with its rows repeated, at no weight, up to `size`."""
    rows = block.weight.shape[1]
    if rows == size:
        return block
    index = np.arange(size) % rows
    block = jax.tree.map(lambda x: x.take(index, 1), block)
    block.weight[:, rows:] = 0
    return block


def _compact(block: Any) -> Any:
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


def _tabulated(block: Points, positive: bool, panels: int) -> Terms:
    low, high = table_range(block, positive, np)
    parts = []
    for start in range(0, block.weight.shape[1], _SLAB):
        slab = _resized(jax.tree.map(lambda x, start=start: x[:, start : start + _SLAB], block), _SLAB)
        parts.append(table_moments(jax.tree.map(lambda x: x[0], slab), low, high, positive, panels))
    table = table_from(np.sum([np.asarray(part) for part in parts], 0), low, high, positive, np)
    occupied = np.repeat(table.weight.reshape(-1, NODES).any(1), NODES)
    return jax.tree.map(lambda x: x[None, occupied], table)


def _ties_merged(block: Spans) -> Terms:
    keys = np.where(block.kind[0] == SF, -1 - block.lower[0], block.lower[0]).astype(complex)
    keys.imag = block.upper[0]
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    merged = jax.tree.map(lambda x: x[:, first], block)
    return dataclasses.replace(merged, weight=np.bincount(inverse, block.weight[0])[None])


def packed(blocks: list[Terms], positive: bool, panels: int | None) -> list[tuple[Terms, Array]]:
    """Each block at its capacity, with the number of rows in use. `panels=None` keeps every row."""
    ready = []
    for block in blocks:
        block = _compact(_inside_support(block, positive) if isinstance(block, Points) else block)
        least = 1
        if block.weight.shape[0] == 1 and block.weight.shape[1] > TABULATE_FROM and not block.covariates:
            if isinstance(block, Points) and panels and 2 * panels * NODES < block.weight.shape[1]:
                block, least = _tabulated(block, positive, panels), 2 * panels * NODES
            elif isinstance(block, Spans):
                block = _ties_merged(block)
        rows = block.weight.shape[1]
        ready.append((_resized(block, capacity(max(rows, least))), np.int32(rows)))
    return ready

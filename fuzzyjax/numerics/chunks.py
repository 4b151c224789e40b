"""Work on rows in chunks that fit the cache, so that memory does not grow with the data."""

from collections.abc import Callable

import jax
import jax.custom_batching
import jax.numpy as jnp

from fuzzyjax.numerics.arrays import Array, Count, Returned, Tree
from fuzzyjax.numerics.devices import on_cpu


def chunk_size(for_cpu: int) -> int:
    """Accelerators want far more work in flight than a CPU cache holds."""
    return for_cpu if on_cpu() else 256 * for_cpu


def batchable(function: Callable[..., Returned], *examples: object) -> Callable[..., Returned]:
    """`function`, or a loop over it where `vmap` has no rule, as for a `pure_callback` that names none."""
    try:
        jax.eval_shape(lambda *args: jax.vmap(function)(*(x[None] for x in args)), *examples)
    except NotImplementedError:
        return jax.custom_batching.sequential_vmap(function)
    return function


def row_count(rows: object) -> int:
    return jax.tree.leaves(rows)[0].shape[0]


def padded(rows: Tree, size: int) -> Tree:
    """The rows, with the last repeated up to a multiple of `size`."""
    extra = -row_count(rows) % size
    if not extra:
        return rows
    return jax.tree.map(lambda x: jnp.concatenate([x, jnp.repeat(x[-1:], extra, axis=0)]), rows)


def map_chunks(
    function: Callable[[Tree], Returned], rows: Tree, size: int, used: Count | None = None
) -> Returned:
    """`function` of each chunk of rows, joined again. Chunks past the first `used` rows give zeros."""
    count = row_count(rows)
    if count <= size:
        return function(rows)
    chunks = jax.tree.map(lambda x: x.reshape(-1, size, *x.shape[1:]), padded(rows, size))
    if used is None:
        found = jax.lax.map(function, chunks)
    else:
        traced = jax.jit(function)  # once, for its shapes and for the loop
        shapes = traced.eval_shape(jax.tree.map(lambda x: x[0], chunks))
        zeros = jax.tree.map(lambda x: jnp.zeros((row_count(chunks), *x.shape), x.dtype), shapes)

        def fill(i: Array, found: Returned) -> Returned:
            part = traced(jax.tree.map(lambda x: x[i], chunks))
            return jax.tree.map(lambda whole, x: whole.at[i].set(x), found, part)

        found = jax.lax.fori_loop(0, (used + size - 1) // size, fill, zeros)
    return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[:count], found)


def sum_chunks(
    function: Callable[[Tree], Returned], rows: Tree, size: int, zero: Returned, used: Count | None = None
) -> Returned:
    """`zero` plus `function` of each chunk. The rows fill whole chunks, and only `used` are visited."""
    if row_count(rows) <= size:
        return jax.tree.map(jnp.add, zero, function(rows))
    chunks = jax.tree.map(lambda x: x.reshape(-1, size, *x.shape[1:]), rows)
    if used is None:
        return jax.lax.scan(lambda sums, x: (jax.tree.map(jnp.add, sums, function(x)), None), zero, chunks)[0]

    def add(i: Array, sums: Returned) -> Returned:
        chunk = jax.tree.map(lambda x: jnp.asarray(x)[i], chunks)
        return jax.tree.map(jnp.add, sums, function(chunk))

    return jax.lax.fori_loop(0, (used + size - 1) // size, add, zero)

"""Many crisp rows as one small `Table`, on a log scale of time for a positive family."""

from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.distributions.formulas import PDF, SF
from fuzzyjax.likelihood.rows import Rows, terms_of
from fuzzyjax.likelihood.terms import Points, Table
from fuzzyjax.numerics import tables
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.chunks import chunk_size


def _span(least: Array, most: Array, positive: bool, xp: ModuleType) -> tuple[Array, Array]:
    low, high = (xp.log(least), xp.log(most)) if positive else (least, most)
    return tables.span(low, high, positive, xp)


def _table(moments: Array, low: Array, width: Array, positive: bool, xp: ModuleType) -> Table:
    x = low + width * tables.node_positions(moments.shape[1] // tables.CELLS).astype(moments.dtype)
    time = xp.concatenate([xp.exp(x) if positive else x] * 2)
    kind = xp.asarray(np.array([PDF, SF], "int8").repeat(len(x)))
    return Table(tables.node_weights(moments, xp), {}, time, kind, inside=True, interpolated=0 * kind + 1)


def host_table(block: Points, positive: bool, panels: int) -> Table:
    """For a batch of one, whose times lie inside the support. Empty panels are left out."""
    (time,), (weight,), (kind,) = block.time, block.weight, block.kind
    low, width = _span(time.min(), time.max(), positive, np)
    moments, size = tables.no_moments(2, panels, time.dtype), 2048 * panels
    for rows in (slice(start, start + size) for start in range(0, len(time), size)):
        position = np.abs((np.log(time[rows]) if positive else time[rows]) - low) * (1 / width)
        tables.add_moments(moments, position, weight[rows], kind[rows], np)
    table = _table(moments, low, width, positive, np)
    occupied = table.weight.reshape(-1, tables.NODES).any(1).repeat(tables.NODES)
    return jax.tree.map(lambda x: x[occupied][None], table)


def traced_table(rows: Rows, positive: bool, panels: int) -> Table:
    """The terms are formed chunk by chunk, in cache, and a kind of term that a chunk lacks is skipped."""
    count, size = len(rows.count), min(chunk_size(4096), len(rows.count))
    ages = jax.lax.stop_gradient([x for x in (rows.lower, rows.entry) if x is not None])
    least = jnp.stack([jnp.where((x > 0) | (not positive), x, jnp.inf).min() for x in ages]).min()
    low, width = _span(least, jnp.stack([x.max() for x in ages]).max(), positive, jnp)

    def add(moments: Array, part: Points) -> Array:
        inside = (part.time > 0) | (not positive)
        x = jnp.log(jnp.where(inside, part.time, least)) if positive else part.time
        return tables.add_moments(
            moments, (x - low) / width, jnp.where(inside, part.weight, 0), part.kind, jnp
        )

    def chunk(number: Array, moments: Array) -> Array:
        start = jnp.minimum(number * size, count - size)  # the last chunk overlaps the one before
        own = jax.tree.map(lambda x: jax.lax.dynamic_slice_in_dim(x, start, size), rows)
        own = own._replace(count=jnp.where(start + jnp.arange(size) >= number * size, own.count, 0))
        block = terms_of(own, jnp)[0]
        for first in range(0, len(block.weight), size):
            part = jax.tree.map(lambda x, first=first: x[first : first + size], block)
            moments = (
                jax.lax.cond((part.weight != 0).any(), add, lambda moments, _: moments, moments, part)
                if first
                else add(moments, part)
            )
        return moments

    moments = jax.lax.fori_loop(0, -(-count // size), chunk, tables.no_moments(2, panels, low.dtype))
    return _table(moments, low, width, positive, jnp)

"""Sums of terms, in chunks of bounded memory, with their derivatives."""

import dataclasses
import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp

from fuzzyjax.data.row_data import RowData
from fuzzyjax.distributions.family import Family, RowModel
from fuzzyjax.distributions.parameters import (
    Parameterised,
    Slots,
    is_node,
    join_batch,
    split_batch,
    straightened,
)
from fuzzyjax.errors import DataError
from fuzzyjax.fuzzy.number import crisp, is_fuzzy
from fuzzyjax.likelihood.row_life import CUTOFF, row_life
from fuzzyjax.likelihood.rows import Rows, rows_of, terms_of, zero_weight_terms
from fuzzyjax.likelihood.tabulation import traced_table
from fuzzyjax.likelihood.terms import Points, Response, Terms, copied_over, weighted_sums
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.chunks import map_chunks, padded, row_count, sum_chunks
from fuzzyjax.numerics.compiled import jit
from fuzzyjax.numerics.derivatives import at_zero_weight, with_eager_gradient

TABULATE_FROM = 4096  # rows, for a model that needs the quadrature
TABLE_PANELS = 32
TABLE_TOLERANCE = 1e-10


def row_terms(model: RowModel, block: Terms) -> Array:
    """The term of each row, or 0 where it has no weight."""
    return jnp.where(block.weight != 0, block.terms_and_errors(model)[0], 0)


def chunk_total(model: RowModel, block: Terms) -> tuple[Array, Array]:
    """The weighted sum of a chunk's terms, and a bound on its error."""
    values, errors = block.terms_and_errors(model)
    total, error = weighted_sums(block.weight, values, errors)
    return total, error + block.error(jax.lax.stop_gradient(jnp.where(block.weight != 0, values, 0)))


def _block_total(join: Callable[..., RowModel], shared: object, own: object, block: Terms) -> Array:
    """`join(shared, own)` is the model, and the leaves of `own` have an element for each row."""
    size = min(block.chunk_rows(join(shared, own), 4096), len(block.weight))
    rows = padded((block, own), size)
    weight = jnp.where(jnp.arange(row_count(rows)) < len(block.weight), rows[0].weight, 0)

    @with_eager_gradient
    def total(shared: object, block: Terms, own: object) -> Array:
        def counted() -> Array:
            safe, mine = copied_over((block, own), block.weight != 0)
            return chunk_total(join(shared, mine), dataclasses.replace(safe, weight=block.weight))[0]

        return jax.lax.cond((block.weight != 0).any(), counted, lambda: jnp.zeros((), weight.dtype))

    rows = (dataclasses.replace(rows[0], weight=weight), rows[1])
    zero: Array = jnp.zeros((), weight.dtype)
    return sum_chunks(lambda chunk: total(shared, *chunk), rows, size, zero)


@jit
def terms_total(model: Parameterised, *blocks: Terms) -> Array:
    """The log-likelihood of some blocks, under a model with single parameters."""
    totals = [_block_total(lambda model, _: model, model, None, block) for block in blocks]
    return jnp.where(model._valid(), sum(totals), jnp.nan)


def _zero_weight_total(weights: tuple[Array, Array], others: tuple[Family, Rows]) -> Array:
    """The terms that have no weight, for their derivatives in `count` and `failed`."""
    model, rows = others
    shared, own = split_batch(model, rows.lower.shape)
    largest = jnp.finfo(rows.lower.dtype).max ** 0.5

    def terms(shared: Slots, block: Terms, own: Slots) -> Array:
        return jax.vmap(lambda row, own: row.log_term(join_batch(model, shared, own)))(block, own)

    @with_eager_gradient
    def total(shared: Slots, block: Terms, own: Slots, unweighted: Array) -> Array:
        seen = terms(*jax.lax.stop_gradient((shared, block, own)))
        usable = unweighted & jnp.isfinite(seen)

        def finite_part() -> Array:
            values = terms(shared, *copied_over((block, own), usable))
            return jnp.sum(jnp.where(usable, block.weight * values, 0))

        # An infinite derivative would turn every other one into NaN, so a very large one replaces it.
        infinite = jnp.where(unweighted & jnp.isinf(seen), jnp.sign(seen) * largest, 0)
        return jax.lax.cond(usable.any(), finite_part, lambda: 0 * largest) + jnp.sum(block.weight * infinite)

    found: Array = jnp.zeros((), rows.lower.dtype)
    for block, unweighted in zero_weight_terms(rows, *weights):
        size = min(block.chunk_rows(model, 4096), len(unweighted))
        block, mine = padded((block, _repeated(own, len(unweighted) // len(rows.lower))), size)
        unweighted = jnp.pad(unweighted, (0, len(block.weight) - len(unweighted)))
        found = sum_chunks(lambda chunk: total(shared, *chunk), (block, mine, unweighted), size, found)
    return found


def _repeated(own: Slots, times: int) -> Slots:
    return jax.tree.map(lambda x: jnp.concatenate([x] * times), own)


def _tabulated_total(model: Family, shared: Slots, own: Slots, rows: Rows) -> Array:
    """The crisp rows' total. Without covariates a term is a smooth function of the time alone."""
    positive = model.support == "positive"
    table = traced_table(rows, positive, TABLE_PANELS)
    values = map_chunks(lambda chunk: row_terms(model, chunk), table, table.chunk_rows(model, 4096))
    total = jnp.sum(table.weight * values)
    tolerance = max(TABLE_TOLERANCE, 20 * float(jnp.finfo(total.dtype).eps))
    exact_enough = table.error(values) <= tolerance * jnp.sum(jnp.abs(table.weight) * (1 + jnp.abs(values)))
    last = rows.lower if rows.upper is None else rows.upper
    failure_at_zero = positive & (jnp.min(last + (rows.failed * rows.count == 0)) <= 0)
    direct = with_eager_gradient(
        lambda shared, rows: _block_total(
            functools.partial(join_batch, model), shared, own, terms_of(rows, jnp)[0]
        )
    )
    return jax.lax.cond(exact_enough & ~failure_at_zero, lambda: total, lambda: direct(shared, rows))


def data_valid(data: RowData) -> Array:
    """False where traced data would have been refused had they been concrete."""
    rows = rows_of(data, jnp)
    upper = rows.lower if rows.upper is None else rows.upper
    valid = (rows.lower < jnp.inf) & (upper > -jnp.inf) & (rows.count >= 0)
    if rows.response is Response.LIFETIMES:
        valid &= (upper >= 0) & (rows.lower > -jnp.inf) & (rows.failed >= 0) & (rows.failed <= 1)
    if rows.entry is not None:
        valid &= (rows.entry >= 0) & (rows.entry <= upper)
    if CUTOFF in rows.covariates:
        valid &= rows.lower <= crisp(rows.covariates[CUTOFF])
    return jnp.all(valid & data._response._valid() if is_fuzzy(data._response) else valid)


@jit
def rows_total(model: RowModel, data: RowData) -> Array:
    """The log-likelihood of independent rows."""
    rows = rows_of(data, jnp)
    life, rows = row_life(model, data.covariates | rows.covariates), rows._replace(covariates={})
    valid = jnp.all(life._valid()) & data_valid(data)
    life = straightened(life)
    if jnp.broadcast_shapes((1,), life._batch_shape()) not in [(1,), (len(data),)]:
        raise DataError(
            f"array parameters need one element for each of the {len(data)} rows; use vmap for a batch"
        )
    shared, own = split_batch(life, (len(data),))
    tabulate = len(data) >= TABULATE_FROM and not jax.tree.leaves(own) and any(map(is_node, shared))
    tabulate &= rows.response is Response.LIFETIMES
    weightless = rows._replace(count=None, failed=None)  # type: ignore[arg-type]
    total = at_zero_weight(_zero_weight_total, (rows.count, rows.failed), (life, weightless))
    for block in terms_of(rows, jnp):
        mine = _repeated(own, len(block.weight) // len(data))
        if tabulate and isinstance(block, Points):
            total += _tabulated_total(life, shared, mine, rows)
        else:
            total += _block_total(functools.partial(join_batch, life), shared, mine, block)
    return jnp.where(valid, total, jnp.nan)

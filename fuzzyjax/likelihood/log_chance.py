"""The log average chance of data under a model."""

import dataclasses
from collections.abc import Iterable
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.data.events import EventData
from fuzzyjax.data.life import LifeData
from fuzzyjax.data.reading import reading_of, rows_of_file
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.parameters import (
    Parameterised,
    Slots,
    is_node,
    join_batch,
    split_batch,
    straightened,
)
from fuzzyjax.distributions.processes import Process
from fuzzyjax.distributions.stress.stressed import StressModel
from fuzzyjax.errors import DataError, refuse_where, suggestion
from fuzzyjax.fuzzy.number import is_fuzzy
from fuzzyjax.likelihood.histories import histories_of, systems_for
from fuzzyjax.likelihood.rows import Rows, idle_terms, rows_of, terms_of
from fuzzyjax.likelihood.tabulation import traced_table
from fuzzyjax.likelihood.terms import Points, Terms, weighted_sums
from fuzzyjax.numerics.arrays import Array, Real, Tree, is_traced, promoted, with_usual_promotion
from fuzzyjax.numerics.chunks import chunk_size, map_chunks, padded, row_count, sum_chunks
from fuzzyjax.numerics.derivatives import at_zero_weight, with_eager_gradient

LifeModel = Family | StressModel
TABULATE_FROM = 4096  # rows, for a model that needs the quadrature
TABLE_PANELS = 32
TABLE_TOLERANCE = 1e-10


def chunk_rows(model: Parameterised, block: Terms, crisp_rows: int) -> int:
    """A fuzzy row brings 64 nodes with it, and a whole chunk waits for its hardest row."""
    if model._has_fuzzy():
        return chunk_size(max(4, 32 // block.cost))
    return chunk_size(max(4, crisp_rows // block.cost) if block.cost < 100 else 32)


def _terms_and_errors(model: Parameterised, block: Terms) -> tuple[Array, Real]:
    """Array parameters have one element a row."""
    model = straightened(model._given(block.covariates))
    shared, own = split_batch(model, block.weight.shape)
    return jax.vmap(lambda row, own: row.term_and_error(join_batch(model, shared, own)))(block, own)


def row_terms(model: Parameterised, block: Terms) -> Array:
    """The term of each row, or 0 where it has no weight."""
    return jnp.where(block.weight != 0, _terms_and_errors(model, block)[0], 0)


def chunk_total(model: Parameterised, block: Terms) -> tuple[Array, Array]:
    """The weighted sum of a chunk's terms, and a bound on its error."""
    values, errors = _terms_and_errors(model, block)
    total, error = weighted_sums(block.weight, values, errors)
    return total, error + block.error(jax.lax.stop_gradient(jnp.where(block.weight != 0, values, 0)))


def _copied_over(rows: Tree, wanted: Array) -> Tree:
    """An unwanted row could still leak a NaN gradient, so it becomes a copy of a wanted one."""
    donor = jnp.argmax(wanted)
    return jax.tree.map(lambda x: jnp.where(wanted, x.T, x[donor].T[..., None]).T, rows)


def _block_total(model: Parameterised, shared: Slots, own: Slots, block: Terms) -> Array:
    size = min(chunk_rows(model, block, 4096), len(block.weight))
    rows = padded((block, own), size)
    weight = jnp.where(jnp.arange(row_count(rows)) < len(block.weight), rows[0].weight, 0)

    @with_eager_gradient
    def total(shared: Slots, block: Terms, own: Slots) -> Array:
        def counted() -> Array:
            safe, mine = _copied_over((block, own), block.weight != 0)
            return chunk_total(
                join_batch(model, shared, mine), dataclasses.replace(safe, weight=block.weight)
            )[0]

        return jax.lax.cond((block.weight != 0).any(), counted, lambda: jnp.zeros((), weight.dtype))

    rows = (dataclasses.replace(rows[0], weight=weight), rows[1])
    zero: Array = jnp.zeros((), weight.dtype)
    return sum_chunks(lambda chunk: total(shared, *chunk), rows, size, zero)


@jax.jit
def terms_total(model: Parameterised, block: Terms) -> Array:
    """The log-chance of one block, under a model with single parameters."""
    valid = model._valid()
    model = straightened(model)
    return jnp.where(valid, _block_total(model, *split_batch(model, ()), block), jnp.nan)


def _idle_total(weights: tuple[Array, Array], others: tuple[Parameterised, Rows]) -> Array:
    """The terms that have no weight, for their derivatives in `count` and `failed`."""
    model, rows = others
    shared, own = split_batch(model, rows.lower.shape)
    largest = jnp.finfo(rows.lower.dtype).max ** 0.5

    def terms(shared: Slots, block: Terms, own: Slots) -> Array:
        return jax.vmap(lambda row, own: row.log_term(join_batch(model, shared, own)))(block, own)

    @with_eager_gradient
    def total(shared: Slots, block: Terms, own: Slots, idle: Array) -> Array:
        seen = terms(*jax.lax.stop_gradient((shared, block, own)))
        usable = idle & jnp.isfinite(seen)

        def finite_part() -> Array:
            values = terms(shared, *_copied_over((block, own), usable))
            return jnp.sum(jnp.where(usable, block.weight * values, 0))

        # An infinite slope would turn every other derivative into NaN, so a huge one stands for it.
        endless = jnp.where(idle & jnp.isinf(seen), jnp.sign(seen) * largest, 0)
        return jax.lax.cond(usable.any(), finite_part, lambda: 0 * largest) + jnp.sum(block.weight * endless)

    found: Array = jnp.zeros((), rows.lower.dtype)
    for block, idle in idle_terms(rows, *weights):
        size = min(chunk_rows(model, block, 4096), len(idle))
        block, mine = padded((block, _repeated(own, len(idle) // len(rows.lower))), size)
        idle = jnp.pad(idle, (0, len(block.weight) - len(idle)))
        found = sum_chunks(lambda chunk: total(shared, *chunk), (block, mine, idle), size, found)
    return found


def _repeated(own: Slots, times: int) -> Slots:
    return jax.tree.map(lambda x: jnp.concatenate([x] * times), own)


def _tabulated_total(model: Family, shared: Slots, own: Slots, rows: Rows) -> Array:
    """The crisp rows' total. Without covariates a term is a smooth function of the time alone."""
    positive = model.support == "positive"
    table = traced_table(rows, positive, TABLE_PANELS)
    values = map_chunks(lambda chunk: row_terms(model, chunk), table, chunk_rows(model, table, 4096))
    total = jnp.sum(table.weight * values)
    tolerance = max(TABLE_TOLERANCE, 20 * float(jnp.finfo(total.dtype).eps))
    exact_enough = table.error(values) <= tolerance * jnp.sum(jnp.abs(table.weight) * (1 + jnp.abs(values)))
    last = rows.lower if rows.upper is None else rows.upper
    failure_at_zero = positive & (jnp.min(last + (rows.failed * rows.count == 0)) <= 0)
    direct = with_eager_gradient(
        lambda shared, rows: _block_total(model, shared, own, terms_of(rows, jnp)[0])
    )
    return jax.lax.cond(exact_enough & ~failure_at_zero, lambda: total, lambda: direct(shared, rows))


def _rows_valid(rows: Rows) -> Array:
    upper = rows.lower if rows.upper is None else rows.upper
    valid = (
        (upper >= 0)
        & (jnp.abs(rows.lower) < jnp.inf)
        & (rows.failed >= 0)
        & (rows.failed <= 1)
        & (rows.count >= 0)
    )
    return valid if rows.entry is None else valid & (rows.entry >= 0) & (rows.entry <= upper)


@jax.jit
def life_total(model: Parameterised, data: LifeData) -> Array:
    model = model._given(data.covariates)
    rows = rows_of(data, jnp)
    valid = jnp.all(model._valid()) & _rows_valid(rows).all()
    if is_fuzzy(data.time):
        valid &= jnp.all(data.time._valid())
    model = straightened(model)
    if jnp.broadcast_shapes((1,), model._batch_shape()) not in [(1,), (len(data),)]:
        raise DataError(
            f"array parameters need one element for each of the {len(data)} rows; use vmap for a batch"
        )
    shared, own = split_batch(model, (len(data),))
    tabulate = len(data) >= TABULATE_FROM and not jax.tree.leaves(own) and any(map(is_node, shared))
    weightless = rows._replace(count=None, failed=None)  # type: ignore[arg-type]
    total = at_zero_weight(_idle_total, (rows.count, rows.failed), (model, weightless))
    for block in terms_of(rows, jnp):
        mine = _repeated(own, len(block.weight) // len(data))
        if tabulate and isinstance(block, Points):
            total += _tabulated_total(cast(Family, model), shared, mine, rows)
        else:
            total += _block_total(model, shared, mine, block)
    return jnp.where(valid, total, jnp.nan)


def require_columns(columns: Iterable[str], data: LifeData) -> None:
    for name in columns:
        if name not in data.covariates:
            known = suggestion(name, data.covariates) if data.covariates else "they have none"
            raise DataError(f"the data have no covariate {name!r}; {known}")


def refuse_failures_at_zero(model: LifeModel, data: LifeData) -> None:
    with jax.ensure_compile_time_eval():
        at_zero = (data.bounds(0.0)[1] == 0) & (data.failed * data.count > 0)
    if at_zero.any() and not is_traced(density := model._given(data.covariates).logpdf(0.0)):
        with rows_of_file(reading_of(data)):
            refuse_where(
                at_zero & ~np.isfinite(density),
                f"a failure at time 0, where {type(model).__name__} has no finite density. "
                "Give it as an interval from 0 to the first moment that could be recorded",
            )


def checked_against(model: LifeModel, data: LifeData) -> LifeModel:
    """The model in a form that the precision in force can hold, once concrete data are seen to suit it."""
    if isinstance(model, StressModel):
        model = model._in_range()
        require_columns(model.law.columns, data)
        with rows_of_file(reading_of(data)):
            model.law.check([data.covariates[name] for name in model.law.columns])
    if not is_traced(model, data):
        refuse_failures_at_zero(model, data)
    return model


@with_usual_promotion
def log_chance(model: LifeModel | Process, data: LifeData | EventData) -> Array:
    """The log average chance of the data: the sum over rows, each times its count.

    It is a pure function of two pytrees, for `jit`, `vmap`, `grad` and `hessian`. With crisp
    parameters and data it is the log-likelihood. A process takes `EventData`.

    >>> from fuzzyjax import Exponential, LifeData
    >>> float(log_chance(Exponential(rate=1.0), LifeData([2.0, 3.0], [1, 0])))
    -5.0
    """
    if isinstance(model, Process):
        return terms_total(*promoted(model, histories_of(systems_for(model, data))))
    if not isinstance(model, Family | StressModel) or not isinstance(data, LifeData):
        raise DataError(
            f"log_chance takes a distribution and LifeData, not {model!r} and {type(data).__name__}"
        )
    data = data._coded_for(model.law) if isinstance(model, StressModel) else data
    return life_total(*promoted(checked_against(model, data), data))

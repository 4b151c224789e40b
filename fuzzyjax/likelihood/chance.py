"""Data as a function that gives a model's log-likelihood: all that a fit needs to know of them."""

import abc
from typing import Generic, NamedTuple, TypeGuard

import jax
import jax.numpy as jnp

from fuzzyjax.data.row_data import RowData
from fuzzyjax.distributions.family import RowModel
from fuzzyjax.distributions.parameters import Fitted, Parameterised
from fuzzyjax.likelihood.curves import curves_of, tabulated_total
from fuzzyjax.likelihood.segments import Segments
from fuzzyjax.likelihood.terms import Terms
from fuzzyjax.likelihood.totals import chunk_total, rows_total, terms_total
from fuzzyjax.numerics.arrays import Array, Count
from fuzzyjax.numerics.chunks import chunk_size, sum_chunks
from fuzzyjax.numerics.derivatives import first_order_change
from fuzzyjax.numerics.pytrees import pytree, static


class Measure(NamedTuple):
    """A log-likelihood, a bound on its error, and its gradient in the model."""

    value: Array
    error: Array
    gradient: Parameterised


class Chance(abc.ABC, Generic[Fitted]):
    @abc.abstractmethod
    def __call__(self, model: Fitted) -> Array: ...

    def measure(self, model: Fitted) -> Measure:
        value, gradient = jax.value_and_grad(self)(model)
        return Measure(value, jnp.zeros_like(value), gradient)


@pytree
class RowsChance(Chance[RowModel]):
    """Independent rows as they are. It has derivatives in everything, also where a weight is 0."""

    data: RowData

    def __call__(self, model: RowModel) -> Array:
        return rows_total(model, self.data)


@pytree
class BlocksChance(Chance[Parameterised]):
    """Groups or histories. It is NaN unless the data are `valid`."""

    blocks: list[Terms]
    valid: Array

    def __call__(self, model: Parameterised) -> Array:
        return jnp.where(self.valid, terms_total(model, *self.blocks), jnp.nan)


@pytree
class BlockChance(Chance[RowModel]):
    """One block whose rows all have a finite term. It is the fastest to compile."""

    block: Terms

    def __call__(self, model: RowModel) -> Array:
        return chunk_total(model, self.block)[0]


def _reads_table(block: Terms, model: Parameterised) -> TypeGuard[Segments]:
    return isinstance(block, Segments) and block.rule.panels > 0 and model._has_fuzzy()


@pytree
class PackedChance(Chance):
    """Blocks from `packed`, of which only the first `used` rows are visited.

    Its only derivative is the first in the model. Devices along `axis` each hold some of the rows.
    """

    blocks: list[Terms]
    used: list[Count]
    axis: str | None = static(default=None)
    coarseness: Count = 1  # the capacity of the model's table, divided by the panels in use

    def measure(self, model: Parameterised) -> Measure:
        """The gradient is accumulated chunk by chunk, while each is in the processor's cache."""
        readers = [block for block in self.blocks if _reads_table(block, model)]
        curves = curves_of(model, readers, self.coarseness) if readers else None

        def of_chunk(chunk: Terms) -> Measure:
            def total_of(model: RowModel) -> tuple[Array, Array]:
                if curves is not None and _reads_table(chunk, model):
                    return tabulated_total(curves, model, chunk)
                return chunk_total(model, chunk)

            (value, error), gradient = jax.value_and_grad(total_of, has_aux=True)(model)
            return Measure(value, error, gradient)

        zero = jnp.zeros((), jnp.result_type(*jax.tree.leaves(model)))
        total = Measure(zero, zero, jax.tree.map(jnp.zeros_like, model))
        for block, rows in zip(self.blocks, self.used, strict=True):
            size = block.chunk_rows(model, 128 if len(block.weight) <= 1024 else 1024)
            if _reads_table(block, model) or (isinstance(block, Segments) and not model._has_fuzzy()):
                size = min(chunk_size(256 if len(block.weight) <= 1024 else 1024), len(block.weight))
            total = sum_chunks(of_chunk, block, size, total, rows)
        return total if self.axis is None else jax.lax.psum(total, self.axis)

    def __call__(self, model: Parameterised) -> Array:
        value, _, gradient = self.measure(jax.lax.stop_gradient(model))
        return value + first_order_change(gradient, model)

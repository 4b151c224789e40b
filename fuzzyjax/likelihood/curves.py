"""A fuzzy model's log density and log reliability as a table, made once for each step of a fit.

Each value of such a model costs an integral, and a row with a fuzzy time needs dozens. A covariate that only
rescales time shifts the position in the same table.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

from fuzzyjax.distributions.evaluation import rows_per_chunk
from fuzzyjax.distributions.formulas import PDF, SF
from fuzzyjax.distributions.parameters import Parameterised, straightened
from fuzzyjax.fuzzy.number import Value
from fuzzyjax.likelihood.segments import Segments
from fuzzyjax.likelihood.terms import weighted_sums
from fuzzyjax.models.stress.stressed import StressModel
from fuzzyjax.numerics import tables
from fuzzyjax.numerics.arrays import Array, Count, Real
from fuzzyjax.numerics.chunks import map_chunks
from fuzzyjax.numerics.derivatives import first_order_change
from fuzzyjax.numerics.special import polynomial


class Curves(NamedTuple):
    """For each cell of the density and then of the reliability: polynomials, and an error estimate."""

    values: jax.Array
    gradients: list[jax.Array]  # in each leaf of the model
    errors: jax.Array
    low: Array
    cell_width: Array
    cells: Count  # in use, of each kind

    def at(self, position: Array, kind: Array, leaves: list[Array]) -> tuple[Array, Array]:
        """The `leaves` only carry their derivatives."""
        coordinate = (position - self.low) / self.cell_width
        cell = jnp.clip(jnp.floor(jax.lax.stop_gradient(coordinate)), 0, self.cells - 1)
        index = cell.astype("int32") + kind.astype("int32") * self.cells
        offset = coordinate - cell - 0.5

        def read(table: jax.Array) -> Array:
            return polynomial(offset, list(table.at[index].get(mode="clip")))

        gradients = jax.lax.stop_gradient(list(map(read, self.gradients)))
        return read(self.values) + first_order_change(gradients, leaves), self.errors.at[index].get(
            mode="clip"
        )


def _baseline_and_shift(model: Parameterised, covariates: dict[str, Value]) -> tuple[Parameterised, Real]:
    """The model that is tabulated, and ln of each row's acceleration factor."""
    if isinstance(model, StressModel):
        return model.baseline, model._log_speed(covariates)
    return model, jnp.zeros((), jax.tree.leaves(model)[0].dtype)


def _span(model: Parameterised, blocks: list[Segments]) -> tuple[Array, Array]:
    ends = []
    for block in blocks:
        shift = _baseline_and_shift(model, block.covariates)[1]
        first, last = block.start[:, 0] + shift, block.start[:, -1] + block.length[:, -1] + shift
        ends += [first.min(), last.max()]
    return tables.span(jnp.stack(ends).min(), jnp.stack(ends).max(), blocks[0].rule.positive, jnp)


def curves_of(model: Parameterised, blocks: list[Segments], coarseness: Count) -> Curves:
    """The table over the range of positions in these blocks."""
    model = jax.lax.stop_gradient(model)
    positive, panels = blocks[0].rule.positive, blocks[0].rule.panels
    low, width = _span(model, blocks)
    leaves, rebuilt = ravel_pytree(_baseline_and_shift(model, blocks[0].covariates)[0])

    def log_at(leaves: jax.Array, time: Array, kind: Array) -> Array:
        return straightened(rebuilt(leaves))._inner_log(time, kind, (PDF, SF))

    def column(node: tuple[Array, Array]) -> Array:
        value, gradients = jax.value_and_grad(log_at)(leaves, *node)
        return jnp.append(value, gradients)

    used = jnp.asarray(panels // coarseness, "int32")
    panel, node = np.divmod(np.arange(2 * panels * tables.NODES), tables.NODES)
    x = low + width * ((panel % used) + tables.node_positions(1)[node]).astype(low.dtype) / used
    nodes = jnp.exp(x) if positive else x, jnp.where(panel < used, PDF, SF).astype("int8")
    columns = map_chunks(jax.vmap(column), nodes, rows_per_chunk(model), 2 * used * tables.NODES)
    (values, *gradients), errors = tables.cell_polynomials(columns)
    cells = used * tables.READ_CELLS
    return Curves(values, gradients, errors, low, width / cells, cells)


def tabulated_total(curves: Curves, model: Parameterised, chunk: Segments) -> tuple[Array, Array]:
    """Like `chunk_total`, with the first derivatives only."""

    def term(row: Segments) -> tuple[Array, Real]:
        def log_at(variables: tuple[list[Array], Real], position: Array) -> tuple[Array, Array]:
            leaves, shift = variables
            return curves.at(position + shift, row.kind, leaves)

        baseline, shift = _baseline_and_shift(model, row.covariates)
        value, error = row.integrated(log_at, (list(ravel_pytree(baseline)[0]), shift))
        return value + jnp.where(row.kind == PDF, shift, 0), error

    return weighted_sums(chunk.weight, *jax.vmap(term)(chunk))

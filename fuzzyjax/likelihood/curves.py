"""A fuzzy model's log density and log reliability as a table, made once for each step of a fit.

Each value of such a model costs an integral, and vague rows need dozens each. A covariate that only
changes how fast time runs shifts the position in the same table.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

from fuzzyjax.distributions.family import PDF, SF, rows_per_chunk
from fuzzyjax.distributions.parameters import Model, straightened
from fuzzyjax.distributions.stressed import StressModel
from fuzzyjax.likelihood.segments import Segments
from fuzzyjax.likelihood.terms import weighted_sums
from fuzzyjax.numerics import tables
from fuzzyjax.numerics.arrays import Array, Real
from fuzzyjax.numerics.chunks import map_chunks
from fuzzyjax.numerics.special import polynomial


class Curves(NamedTuple):
    """For each kind and cell: a polynomial for the value, one for its slope in each leaf, and an error."""

    cells: jax.Array
    low: Array
    cell_width: Array

    def at(self, position: Array, kind: Array, change: Array) -> tuple[Array, Array]:
        """`change` is 0, and carries the derivatives of the leaves."""
        count = len(self.cells) // 2
        place = (position - self.low) / self.cell_width
        cell = jnp.clip(jnp.floor(jax.lax.stop_gradient(place)), 0, count - 1)
        row = self.cells.at[(cell + kind.astype(cell.dtype) * count).astype("int32")].get(mode="clip")
        offset = place - cell - 0.5
        value, *slopes = (polynomial(offset, list(own)) for own in row[:-1].reshape(-1, tables.CELL_POWERS))
        moved = sum(x * slope for x, slope in zip(change, jax.lax.stop_gradient(slopes), strict=True))
        return value + moved, row[-1]


def _clock(model: Model, covariates: dict[str, Array]) -> tuple[Model, Real]:
    """The model that is tabulated, and ln of how much faster each row's time runs."""
    if isinstance(model, StressModel):
        return model.baseline, model._log_speed(covariates)
    return model, 0.0


def _span(model: Model, blocks: list[Segments]) -> tuple[Array, Array]:
    ends = []
    for block in blocks:
        shift = _clock(model, block.covariates)[1]
        first, last = block.start[:, 0] + shift, block.start[:, -1] + block.length[:, -1] + shift
        ends += [first.min(), last.max()]
    return tables.span(jnp.stack(ends).min(), jnp.stack(ends).max(), blocks[0].rule.positive, jnp)


def curves_of(model: Model, blocks: list[Segments]) -> Curves:
    """Over the positions that these blocks reach."""
    model, (positive, _, panels) = jax.lax.stop_gradient(model), blocks[0].rule
    low, width = _span(model, blocks)
    leaves, rebuilt = ravel_pytree(_clock(model, blocks[0].covariates)[0])

    def log_at(leaves: jax.Array, time: Array, kind: Array) -> Array:
        return straightened(rebuilt(leaves))._inner_log(time, kind, (PDF, SF))

    def column(node: tuple[Array, Array]) -> Array:
        value, slopes = jax.value_and_grad(log_at)(leaves, *node)
        return jnp.append(value, slopes)

    x = low + width * tables.node_positions(panels).astype(low.dtype)
    times = jnp.tile(jnp.exp(x) if positive else x, 2)
    kinds = np.array([PDF, SF], "int8").repeat(len(x))
    columns = map_chunks(jax.vmap(column), (times, jnp.asarray(kinds)), rows_per_chunk(model))
    polynomials, errors = tables.cell_polynomials(columns)
    cells = jnp.concatenate([polynomials.reshape(len(errors), -1), errors[:, :1]], 1)
    return Curves(cells, low, 2 * width / len(cells))


def tabulated_total(curves: Curves, model: Model, chunk: Segments) -> tuple[Array, Array]:
    """Like `chunk_total`, with the first derivatives only."""

    def term(row: Segments) -> tuple[Array, Real]:
        baseline, shift = _clock(model, row.covariates)
        leaves = ravel_pytree(baseline)[0]
        change = leaves - jax.lax.stop_gradient(leaves)
        value, error = row.integrated(lambda position, kind: curves.at(position + shift, kind, change))
        return value + jnp.where(row.kind == PDF, shift, 0), error

    return weighted_sums(chunk.weight, *jax.vmap(term)(chunk))

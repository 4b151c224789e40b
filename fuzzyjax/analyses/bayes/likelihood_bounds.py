"""The least and greatest likelihood over the box of the data's cuts. Both factor by row."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.analyses.vague.data_box import cuts_of
from fuzzyjax.data.life import LifeData
from fuzzyjax.distributions.catalogue import FAMILIES
from fuzzyjax.distributions.family import RowModel
from fuzzyjax.distributions.formulas import PDF, SF
from fuzzyjax.errors import DataError
from fuzzyjax.fitting.kernel.builders import Builder
from fuzzyjax.fuzzy.number import crisp
from fuzzyjax.likelihood.rows import crisp_rows, terms_of
from fuzzyjax.likelihood.terms import Terms
from fuzzyjax.likelihood.totals import chunk_total
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.chunks import chunk_size, map_chunks
from fuzzyjax.numerics.compiled import jit
from fuzzyjax.numerics.derivatives import slope_of
from fuzzyjax.numerics.pytrees import element
from fuzzyjax.numerics.roots import bisect

MAX_KINDS = 32
SCAN = 48
# The points scanned for turning points of a density in time, and how many of those are refined.
_BUILT_IN_EFFORT = SCAN, 2  # no built-in family has more
_OWN_EFFORT = 512, 16


class Kind(NamedTuple):
    """What vague rows must share for their terms to have the same turning points."""

    degree: Array
    covariates: dict[str, Array]


class CutRows(NamedTuple):
    """The terms of the exact rows, and the vague rows with each one's place among the distinct `kinds`."""

    crisp: list[Terms]
    ends: Array
    count: Array  # type: ignore[assignment]
    kind: Array
    kinds: Kind


def cut_rows(data: LifeData, alpha: float, columns: tuple[str, ...]) -> CutRows:
    ends = np.concatenate(cuts_of(data, np.array([alpha])))
    vague = np.not_equal(*data.bounds(0.0)) & (data.count > 0)
    covariates = {name: crisp(data.covariates[name]) for name in columns}
    blocks = terms_of(crisp_rows(ends[0], data.failed, data.count * ~vague, None, covariates), np)
    if data.entry is not None:
        entered = -data.count * (data.entry > 0)
        blocks += terms_of(crisp_rows(data.entry, 0 * data.failed, entered, None, covariates), np)
    table = np.column_stack([data.failed, *covariates.values()])[vague]
    distinct, kind = np.unique(table, axis=0, return_inverse=True)
    if len(distinct) > MAX_KINDS:
        what = "pairs of a degree of failure and a level of stress" if columns else "degrees of failure"
        raise DataError(f"fuzzy times may have at most {MAX_KINDS} distinct {what}; round them")
    kinds = Kind(distinct[:, 0], dict(zip(columns, distinct[:, 1:].T, strict=True)))
    counted = [element(block, block.weight != 0) for block in blocks]
    return CutRows(counted, ends[:, vague], data.count[vague], kind.ravel(), kinds)


def _vague_bounds(model: RowModel, rows: CutRows) -> Array:
    """A row's term is extreme at an end of its cut, or at a turning point, which rows of one kind share."""

    def term(t: Array, kind: Kind) -> Array:
        distribution, degree = model._given(kind.covariates), kind.degree
        t = jnp.maximum(t, 1e-150)
        failed, survived = (distribution._crisp_log(t, which, (which,)) for which in (PDF, SF))
        return jnp.where(degree > 0, degree * failed, 0) + jnp.where(degree < 1, (1 - degree) * survived, 0)

    built_in = model._kind in FAMILIES.values()
    points, most = _BUILT_IN_EFFORT if built_in else _OWN_EFFORT
    scan = jnp.quantile(rows.ends, jnp.linspace(0, 1, points))

    def turns(kind: Kind) -> Array:
        rising = jax.vmap(lambda t: slope_of(lambda t: term(t, kind), t) > 0)
        signs = rising(scan)
        (place,) = jnp.nonzero(signs[1:] != signs[:-1], size=most, fill_value=0)
        return bisect(lambda t: rising(t) == signs[place], scan[place], scan[place + 1], 26)[0]

    turning_times = jax.vmap(turns)(rows.kinds)
    each = jax.vmap(jax.vmap(term, (0, None)))
    edges = each(rows.ends.T, element(rows.kinds, rows.kind))
    inner = each(turning_times, rows.kinds)[rows.kind]
    own = turning_times[rows.kind]
    inside = (own > rows.ends[0][:, None]) & (own < rows.ends[1][:, None])
    values = jnp.concatenate([edges, jnp.where(inside, inner, edges[:, :1])], 1)
    return jnp.stack([rows.count @ values.min(1), rows.count @ values.max(1)])


@jit
def log_likelihood_bounds(builder: Builder, values: dict[str, Array], rows: CutRows) -> Array:
    """The two bounds, on the first axis, for flat arrays of parameter values."""

    def one(point: dict[str, Array]) -> Array:
        model = builder(dict(point))
        total = sum((chunk_total(model, block)[0] for block in rows.crisp), jnp.zeros(2))
        return total + (_vague_bounds(model, rows) if len(rows.count) else 0)

    size = len(rows.count) + sum(len(block.weight) for block in rows.crisp)
    return map_chunks(jax.vmap(one), values, chunk_size(max(1, 16384 // (size + SCAN)))).T

"""The terms of the log-likelihood. Each class holds rows of one kind, and gives one row's term."""

import abc
import dataclasses
import enum
from typing import ClassVar

import jax
import jax.numpy as jnp

from fuzzyjax.distributions.family import Family, RowModel
from fuzzyjax.distributions.formulas import CDF, PDF, SF, Kinds
from fuzzyjax.distributions.parameters import Parameterised, join_batch, split_batch, straightened
from fuzzyjax.fuzzy.number import Value, is_fuzzy
from fuzzyjax.likelihood.row_life import row_life
from fuzzyjax.numerics.arrays import Array, Real, Tree
from fuzzyjax.numerics.chunks import chunk_size
from fuzzyjax.numerics.pytrees import pytree, static
from fuzzyjax.numerics.quadrature import log_integral
from fuzzyjax.numerics.series import log_sum
from fuzzyjax.numerics.special import LOG_2, log1mexp, log_sum_exp, safe_log
from fuzzyjax.numerics.tables import interpolation_error


@jax.tree_util.register_static
class Response(enum.Enum):
    """A lifetime's interval from 0 is left censored. For an observation, 0 is a value like any other."""

    LIFETIMES = "lifetimes"
    OBSERVATIONS = "observations"


def capacity(rows: int) -> int:
    """Compiled code is kept for each capacity, and skips the padding, so the steps can be large."""
    return next((size for size in (128, 1024, 16384, 131072) if rows <= size), 1 << (rows - 1).bit_length())


@dataclasses.dataclass(frozen=True, eq=False)
class Terms(abc.ABC):
    weight: Array
    covariates: dict[str, Value]
    cost: ClassVar[int] = 1  # evaluations of the model for one row, roughly

    @abc.abstractmethod
    def log_term(self, model: Family) -> Array: ...

    def term_and_error(self, model: Family) -> tuple[Array, Real]:
        """The term, with a bound on this row's own error."""
        return self.log_term(model), 0.0

    def terms_and_errors(self, model: RowModel) -> tuple[Array, Real]:
        """The same for all the rows. Array parameters have one element for each row."""
        life = straightened(row_life(model, self.covariates))
        shared, own = split_batch(life, self.weight.shape)
        return jax.vmap(lambda row, own: row.term_and_error(join_batch(life, shared, own)))(self, own)

    def chunk_rows(self, model: Parameterised, crisp_rows: int) -> int:
        """Fuzzy chunks are small: each row needs 64 nodes, and a chunk takes as long as its slowest row."""
        if model._has_fuzzy() or any(map(is_fuzzy, self.covariates.values())):
            return chunk_size(max(4, 32 // self.cost))
        return chunk_size(max(4, crisp_rows // self.cost) if self.cost < 100 else 32)

    def capacity(self, rows: int) -> int:
        """The number of rows, with padding, for which a fit is compiled."""
        return capacity(rows)

    def error(self, values: Array) -> Array:
        """A bound on the error of the weighted sum of `values`."""
        return jnp.zeros((), values.dtype)


def weighted_sums(weight: Array, values: Array, errors: Real) -> tuple[Array, Array]:
    """The total of some rows' terms, and of their errors. A row without weight may hold anything."""
    counted = weight != 0
    error = jnp.sum(jnp.abs(weight) * jnp.where(counted, errors, 0))
    return jnp.sum(weight * jnp.where(counted, values, 0)), jax.lax.stop_gradient(error)


@dataclasses.dataclass(frozen=True, eq=False)
class SharedTerms(Terms):
    """Each row is a group of observations, for which a fuzzy parameter has one value."""

    @abc.abstractmethod
    def log_term(self, model: Parameterised) -> Array: ...

    def terms_and_errors(self, model: Parameterised) -> tuple[Array, Real]:
        return jax.vmap(lambda group: group.log_term(model))(self), 0.0


def copied_over(rows: Tree, wanted: Array) -> Tree:
    """An unwanted row could still leak a NaN gradient, so it becomes a copy of a wanted one."""
    source = jnp.argmax(wanted)
    return jax.tree.map(lambda x: jnp.where(wanted, x.T, x[source].T[..., None]).T, rows)


@pytree
class Points(Terms):
    """ln pdf or ln sf at a crisp time. `inside` promises times inside the support."""

    time: Array
    kind: Array
    kinds: Kinds = static(default=(PDF, SF))
    inside: bool = static(default=False)

    def log_term(self, model: Family) -> Array:
        return (model._inner_log if self.inside else model._log)(self.time, self.kind, self.kinds)


@pytree
class Table(Points):
    """The nodes and weights that stand for many `Points`. Exact rows in this form share its compiled code."""

    interpolated: Array = dataclasses.field(kw_only=True)

    def error(self, values: Array) -> Array:
        return interpolation_error(values, self.weight * self.interpolated)


@pytree
class Spans(Terms):
    """A failure (kind PDF) or a right-censoring time (kind SF) that is known only to lie in an interval."""

    lower: Array
    upper: Array
    kind: Array
    response: Response = Response.LIFETIMES
    cost: ClassVar[int] = 4

    def log_term(self, model: Family) -> Array:
        return _log_span(model, self.lower, self.upper, self.kind, self.response)


@pytree
class Ramps(Terms):
    """The same for a fuzzy time: the mean over the levels of its cuts' terms, after `entry`."""

    shares: Array  # (piece,)
    ends: Array  # (piece, side, end)
    entry: Array
    kind: Array
    response: Response = Response.LIFETIMES
    cost: ClassVar[int] = 128

    def log_term(self, model: Family) -> Array:
        def at_level(
            u: Array, model: Family, start: Array, change: Array, entry: Array, kind: Array
        ) -> Array:
            cut = start + u * change
            cut = jnp.where((entry > 0) & (cut < entry), entry, cut)
            return _log_span(model, cut[0], cut[1], kind, self.response)

        def piece(ends: Array) -> Array:
            if model.discrete:
                return _log_fuzzy_count(model, ends)
            finite = jnp.where(jnp.isinf(ends), 0, ends)
            return log_integral(
                at_level, model, ends[:, 0], finite[:, 1] - finite[:, 0], self.entry, self.kind
            )

        if len(self.ends) == 1:
            return piece(self.ends[0])
        return log_sum_exp(safe_log(self.shares) + jax.lax.map(piece, self.ends))


def _log_fuzzy_count(model: Family, ends: Array) -> Array:
    """ln of the sum of the masses, each times the fraction of a piece's levels whose cut contains it."""

    def log_term(k: Array, model: Family, outer: Array, inner: Array) -> Array:
        return safe_log((k - outer) / (inner - outer)) + model._log(k, PDF, (PDF,))

    def side(outer: Array, inner: Array) -> Array:
        outer, inner = jnp.where(outer == inner, 0, outer), jnp.where(outer == inner, 0, inner)
        first, last = jnp.floor(jnp.minimum(outer, inner)) + 1, jnp.ceil(jnp.maximum(outer, inner)) - 1
        return log_sum(log_term, jnp.maximum(first, 0), last, model, outer, inner)

    core = _log_span(model, ends[0, 1], ends[1, 1], jnp.asarray(PDF), Response.OBSERVATIONS)
    return log_sum_exp(jnp.append(jax.vmap(side)(ends[:, 0], ends[:, 1]), core))


def _log_span(model: Family, lower: Array, upper: Array, kind: Array, response: Response) -> Array:
    """ln(cdf(upper) - cdf(lower)) for a failure; if right censored, ln of the mean of sf at the ends."""
    failure = kind == PDF
    if model.discrete:
        lower, upper = jnp.ceil(lower) - 1, jnp.floor(upper)
    bounded = jnp.isfinite(upper) & jnp.isfinite(lower) & (not model.discrete)
    width = jnp.where(bounded, upper, 0) - jnp.where(bounded, lower, 0)
    left_censored = failure & (lower == 0) & (response is Response.LIFETIMES)
    times = jnp.stack([jnp.where(left_censored, -jnp.inf, lower), upper, lower + width / 2])
    tail = jnp.where(failure, model._smaller_tail(times[0]), SF)
    logs = jax.vmap(lambda t, kind: model._log(t, kind, (PDF, SF, CDF)))(times, jnp.stack([tail, tail, PDF]))
    larger, smaller = jnp.where(tail == CDF, logs[1], logs[0]), jnp.where(tail == CDF, logs[0], logs[1])
    possible = larger > -jnp.inf
    larger = jnp.where(possible, larger, 0)
    gap = jnp.where(failure & (smaller > larger), 0, smaller - larger)
    # Across a very narrow interval the tails cancel, and the density times the width is more exact.
    midpoint = jnp.where(width > 0, logs[2], 0) + safe_log(width)
    eps = jnp.finfo(gap.dtype).eps
    agrees = jnp.abs(jnp.exp(midpoint - larger) + jnp.expm1(gap)) < 1e3 * eps * (1 + jnp.abs(larger))
    narrow = (gap > -(eps ** (1 / 3))) & agrees
    within = jnp.where(narrow, midpoint, larger + log1mexp(jnp.where(narrow, -1, gap)))
    value = jnp.where(failure, within, larger + jnp.log1p(jnp.exp(gap)) - LOG_2)
    return jnp.where(possible | jnp.isnan(logs[0] + logs[1]), value, -jnp.inf)

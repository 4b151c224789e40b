"""The terms of the log-chance. Each class holds rows of one kind, and gives one row's term."""

import abc
import dataclasses
from typing import ClassVar, TypeVar

import jax
import jax.numpy as jnp

from fuzzyjax.distributions.family import CDF, PDF, SF, Family, Kinds
from fuzzyjax.numerics.arrays import Array, Real
from fuzzyjax.numerics.pytrees import pytree, static
from fuzzyjax.numerics.quadrature import log_integral
from fuzzyjax.numerics.special import LOG_2, log1mexp, log_sum_exp, safe_log
from fuzzyjax.numerics.tables import interpolation_error


@dataclasses.dataclass(frozen=True, eq=False)
class Terms(abc.ABC):
    weight: Array
    covariates: dict[str, Array]
    cost: ClassVar[int] = 1  # evaluations of the model for one row, roughly

    @abc.abstractmethod
    def log_term(self, model: Family) -> Array: ...

    def term_and_error(self, model: Family) -> tuple[Array, Real]:
        """With a bound on this row's own error."""
        return self.log_term(model), 0.0

    def error(self, values: Array) -> Array:
        """A bound on the error of the weighted sum of `values`."""
        return jnp.zeros((), values.dtype)


def weighted_sums(weight: Array, values: Array, errors: Real) -> tuple[Array, Array]:
    """The total of some rows' terms, and of their errors. A row without weight may hold anything."""
    counted = weight != 0
    error = jnp.sum(jnp.abs(weight) * jnp.where(counted, errors, 0))
    return jnp.sum(weight * jnp.where(counted, values, 0)), jax.lax.stop_gradient(error)


Block = TypeVar("Block", bound=Terms)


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
    """A failure (kind PDF) or a survivor's age (kind SF) known only to lie in an interval."""

    lower: Array
    upper: Array
    kind: Array
    cost: ClassVar[int] = 4

    def log_term(self, model: Family) -> Array:
        return _log_span(model, self.lower, self.upper, self.kind)


@pytree
class Ramps(Terms):
    """The same for a fuzzy time: the mean over the levels of its cuts' terms, after `entry`."""

    shares: Array  # (piece,)
    ends: Array  # (piece, side, end)
    entry: Array
    kind: Array
    cost: ClassVar[int] = 128

    def log_term(self, model: Family) -> Array:
        def at_level(
            u: Array, model: Family, start: Array, change: Array, entry: Array, kind: Array
        ) -> Array:
            cut = start + u * change
            cut = jnp.where((entry > 0) & (cut < entry), entry, cut)
            return _log_span(model, cut[0], cut[1], kind)

        def piece(ends: Array) -> Array:
            finite = jnp.where(jnp.isinf(ends), 0, ends)
            return log_integral(
                at_level, model, ends[:, 0], finite[:, 1] - finite[:, 0], self.entry, self.kind
            )

        if len(self.ends) == 1:
            return piece(self.ends[0])
        return log_sum_exp(safe_log(self.shares) + jax.lax.map(piece, self.ends))


def _log_span(model: Family, lower: Array, upper: Array, kind: Array) -> Array:
    """ln(cdf(upper) - cdf(lower)) for a failure, and ln of the mean of sf at the ends for a survivor."""
    failure = kind == PDF
    bounded = jnp.isfinite(upper)
    width = jnp.where(bounded, upper, lower) - lower
    # A lower end of 0 means left censored, also for a family that reaches below 0.
    times = jnp.stack([jnp.where(failure & (lower == 0), -jnp.inf, lower), upper, lower + width / 2])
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

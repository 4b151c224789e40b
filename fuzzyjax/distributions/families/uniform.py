"""The uniform distribution."""

from typing import ClassVar

import jax
import jax.numpy as jnp

from fuzzyjax.distributions.family import OneFormula
from fuzzyjax.distributions.formulas import Kinds, Which, pick
from fuzzyjax.distributions.parameters import Declared, Node, Sides, parameter, unchecked
from fuzzyjax.errors import refuse_where
from fuzzyjax.fuzzy.number import crisp, support_of
from fuzzyjax.numerics.arrays import Array, Flag, is_traced
from fuzzyjax.numerics.quadrature import log_integral
from fuzzyjax.numerics.special import LOG_2, log_sum_exp, ndtr, safe_log


class Uniform(OneFormula):
    """The continuous uniform distribution. It serves as an input or a prior, and cannot be fitted.

    It is SciPy's `uniform(loc=low, scale=high - low)`. Between its limits::

        F(t) = (t - low) / (high - low)

    Args:
        low, high: The lower and the upper limit, with `low` below `high`. If they are fuzzy, their supports
            must not overlap.

    Example:
        >>> print(f"{fj.Uniform(1.0, 5.0).cdf(2.0):.2f}")
        0.25
    """

    low: Declared = parameter("location")
    high: Declared = parameter("location")
    support: ClassVar[str] = "real"
    _has_a_kink: ClassVar[bool] = True
    _why_no_fit = "its estimates would be the smallest and the largest value, where the likelihood has a jump"

    def __check_init__(self) -> None:
        if is_traced(self) or is_traced(ends := (support_of(self.low)[1], support_of(self.high)[0])):
            return
        refuse_where(ends[0] >= ends[1], "low reaches {}, which is not below high at {}", *ends)

    def _valid(self) -> Flag:
        return super()._valid() & (support_of(self.low)[1] < support_of(self.high)[0])

    def _made_valid(self) -> "Uniform":
        low, high = support_of(self.low)[1], support_of(self.high)[0]
        margin = 8 * jnp.finfo(low.dtype).eps * (jnp.abs(low) + jnp.abs(high) + 1)
        return self._with_parameters(
            {"high": self.high + jnp.where(high > low, 0, 2 * (low - high) + margin)}
        )

    def _log_where(self, t: Array, before: Array, after: Array, kind: Which, kinds: Kinds) -> Array:
        """For a t that is known to lie `before` the support, `after` it, or inside."""
        log_width = jnp.log(self.high - self.low)

        def tail(length: Array, empty: Array, whole: Array) -> Array:
            return jnp.where(whole, 0, jnp.where(empty, -jnp.inf, safe_log(length) - log_width))

        formulas = [
            lambda: jnp.where(before | after, -jnp.inf, -log_width),
            lambda: tail(self.high - t, after, before),
            lambda: tail(t - self.low, before, after),
        ]
        return pick(kinds, kind, formulas)

    def _crisp_log(self, t: Array, kind: Which, kinds: Kinds) -> Array:
        return self._log_where(t, t < self.low, t > self.high, kind, kinds)

    def _inner_log(self, t: Array, kind: Which, kinds: Kinds) -> Array:
        """The density jumps where a fuzzy end passes t, so each side is integrated between those levels."""
        sides = [x for x in self._nodes() if isinstance(x, Sides)]
        if not sides:
            return self._crisp_log(t, kind, kinds)

        def at(level: Array, path: Array) -> Uniform:
            low, high = path[0] + level * (path[1] - path[0])
            return unchecked(Uniform, low=low, high=high)

        def integrand(u: Array, start: Array, stop: Array, path: Array, t: Array, kind: Array) -> Array:
            middle = at((start + stop) / 2, path)
            return at(start + u * (stop - start), path)._log_where(
                t, t < middle.low, t > middle.high, kind, kinds
            )

        def side(path: Array) -> Array:
            change = path[1] - path[0]
            passes = (t - path[0]) * (path[1] - t) > 0
            crossings = jnp.where(passes, (t - path[0]) / jnp.where(passes, change, 1), 1)
            levels = jnp.pad(jnp.sort(crossings), 1, constant_values=(0, 1))
            means = jax.vmap(lambda *ends: log_integral(integrand, *ends, path, t, kind))
            return log_sum_exp(safe_log(jnp.diff(levels)) + means(levels[:-1], levels[1:]))

        ends = [x.ends if isinstance(x, Sides) else crisp(x) + 0 * sides[0].ends for x in self._nodes()]
        means = jax.lax.map(jax.vmap(side), jnp.stack(ends, -1))
        return log_sum_exp(safe_log(sides[0].shares[:, 0]) - LOG_2 + means)

    def _support_ends(self) -> tuple[Array, Array]:
        def widest(end: Node, side: int) -> Array:
            return end.ends[0, side, 0] if isinstance(end, Sides) else crisp(end)

        return widest(self.low, 0), widest(self.high, 1)

    def crisp_ppf(self, q: Array) -> Array:
        return self.low + q * (self.high - self.low)

    def _at_score(self, z: Array) -> Array:
        return jnp.where(z > 0, self.high - ndtr(-z) * (self.high - self.low), self.crisp_ppf(ndtr(z)))

    def crisp_mean(self) -> Array:
        return (self.low + self.high) / 2

    def crisp_var(self) -> Array:
        return (self.high - self.low) ** 2 / 12

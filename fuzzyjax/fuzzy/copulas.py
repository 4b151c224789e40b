"""The credibility copulas."""

from typing import ClassVar

import jax
import jax.numpy as jnp

from fuzzyjax.errors import DataError
from fuzzyjax.fuzzy.dependence import Copula
from fuzzyjax.numerics.arrays import Array, Flag, is_traced, shown, stored
from fuzzyjax.numerics.roots import as_root, bisect
from fuzzyjax.numerics.special import LOG_2, log1mexp, log_exprel, log_one_minus_exp_exp

__all__ = [
    "AliMikhailHaq",
    "Archimedean",
    "Clayton",
    "Copula",
    "FarlieGumbelMorgenstern",
    "Frank",
    "Gumbel",
    "LowerBound",
    "Product",
    "UpperBound",
]


class Product(Copula):
    """The product copula, C(u, v) = uv, under which the variables are independent.

    Example:
        >>> print(fj.copulas.Product().cdf(0.5, 0.25))
        0.125
    """

    def _inner(self, u: Array, v: Array) -> Array:
        return u * v


class _Singular(Copula):
    def _pdf(self, u: Array, v: Array) -> Array:
        raise DataError(f"{type(self).__name__} has no density: all its mass lies on one line")


class UpperBound(_Singular):
    """The upper Frechet bound, C(u, v) = min(u, v), which is perfect positive dependence.

    All its mass lies on the line v = u, so it has no density.

    Example:
        >>> print(fj.copulas.UpperBound().cdf(0.5, 0.25))
        0.25
    """

    def _inner(self, u: Array, v: Array) -> Array:
        return jnp.minimum(u, v)


class LowerBound(_Singular):
    """The lower Frechet bound, C(u, v) = max(u + v - 1, 0), which is perfect negative dependence.

    All its mass lies on the line v = 1 - u, so it has no density.

    Example:
        >>> print(fj.copulas.LowerBound().cdf(0.5, 0.75))
        0.25
    """

    def _inner(self, u: Array, v: Array) -> Array:
        return jnp.maximum(u + v - 1, 0)


class Parametric(Copula):
    """A copula with one parameter `theta`, between the ends of `theta_range`."""

    theta: Array
    theta_range: ClassVar[tuple[float, float]] = (-300.0, 300.0)

    def __post_init__(self) -> None:
        object.__setattr__(self, "theta", stored(self.theta, "theta"))
        if self.theta.shape or not (is_traced(self.theta) or self._valid()):
            low, high = self.theta_range
            name = type(self).__name__
            raise DataError(f"{name} needs one theta from {low:.10g} to {high:.10g}, not {shown(self.theta)}")

    def _valid(self) -> Flag:
        return (self.theta >= self.theta_range[0]) & (self.theta <= self.theta_range[1])


class FarlieGumbelMorgenstern(Parametric):
    """The Farlie-Gumbel-Morgenstern copula, for weak dependence of either sign.

    Spearman's rho is theta / 3, and the copula is::

        C(u, v) = uv (1 + theta (1 - u)(1 - v))

    Args:
        theta: One number from -1 to 1. At 0 the variables are independent.

    Raises:
        DataError: `theta` is not one number in that range.

    Example:
        >>> print(f"{fj.copulas.FarlieGumbelMorgenstern(1.0).cdf(0.5, 0.25):.3f}")
        0.172
    """

    theta_range = (-1.0, 1.0)

    def _inner(self, u: Array, v: Array) -> Array:
        return u * v * (1 + self.theta * (1 - u) * (1 - v))


class Archimedean(Parametric):
    """The base class of Archimedean copulas, each of which is defined by a generator g.

    The copula C is the solution of::

        g(C) = g(u) + g(v)

    For a copula of your own, write a subclass with a `generator` method and a `theta_range`, which is the
    pair of the least and the greatest `theta`. The generator is inverted numerically.

    Args:
        theta: One number within `theta_range`, which by default is from -300 to 300.

    Raises:
        DataError: `theta` is not one number in that range.

    Example:
        >>> class OwnClayton(fj.copulas.Archimedean):
        ...     theta_range = (0.01, 3.0)
        ...
        ...     def generator(self, t):
        ...         return t**-self.theta - 1
        >>> print(f"{OwnClayton(1.0).cdf(0.5, 0.25):.3f}")
        0.200
    """

    def generator(self, t: Array) -> Array:
        """The generator, which must be convex and must decrease to 0 at t = 1.

        Args:
            t: An array of values above 0 and up to 1.

        Returns:
            The generator at each value.
        """
        return jnp.exp(self._log_generator(t))

    def _log_generator(self, t: Array) -> Array:
        return jnp.log(self.generator(t))

    def _inverse(self, log_sum: Array) -> Array:
        def excess(log_t: Array) -> Array:
            return self._log_generator(jnp.exp(log_t)) - log_sum

        floor = jnp.full_like(log_sum, jnp.log(jnp.finfo(log_sum.dtype).tiny) / 4)
        low, high = bisect(lambda x: excess(x) > 0, floor, 0 * floor)
        return jnp.where(low > floor, jnp.exp(as_root(excess, (low + high) / 2, low > floor)), 0)

    def _inner(self, u: Array, v: Array) -> Array:
        return self._inverse(jnp.logaddexp(self._log_generator(u), self._log_generator(v)))


class AliMikhailHaq(Archimedean):
    """The Ali-Mikhail-Haq copula, for weak or moderate dependence of either sign.

    Its generator is ln((1 - theta (1 - t)) / t), which gives::

        C(u, v) = uv / (1 - theta (1 - u)(1 - v))

    Args:
        theta: One number from -1 to 1. At 0 the variables are independent.

    Raises:
        DataError: `theta` is not one number in that range.

    Example:
        >>> print(f"{fj.copulas.AliMikhailHaq(0.5).cdf(0.5, 0.25):.3f}")
        0.154
    """

    theta_range = (-1.0, 1.0)

    def _log_generator(self, t: Array) -> Array:
        return jnp.log(jnp.log1p((1 - self.theta) * (1 - t) / t))

    def _inner(self, u: Array, v: Array) -> Array:
        return u * v / (1 - self.theta + self.theta * (u + v - u * v))


class Clayton(Archimedean):
    """The Clayton copula, for positive dependence that is strongest in the lower tail.

    Its generator is t^-theta - 1, which gives::

        C(u, v) = (u^-theta + v^-theta - 1)^(-1 / theta)

    Args:
        theta: One number from 1e-10 to 1,000. Towards 0 the variables become independent.

    Raises:
        DataError: `theta` is not one number in that range.

    Example:
        >>> print(f"{fj.copulas.Clayton(1.0).cdf(0.5, 0.25):.3f}")
        0.200
    """

    theta_range = (1e-10, 1000.0)

    def _log_generator(self, t: Array) -> Array:
        return log1mexp(self.theta * jnp.log(t)) - self.theta * jnp.log(t)

    def _inverse(self, log_sum: Array) -> Array:
        return jnp.exp(-jnp.logaddexp(0, log_sum) / self.theta)


class Gumbel(Archimedean):
    """The Gumbel copula, for positive dependence that is strongest in the upper tail.

    Its generator is (-ln t)^theta, which gives::

        C(u, v) = exp(-((-ln u)^theta + (-ln v)^theta)^(1 / theta))

    Args:
        theta: One number from 1 to 1,000. At 1 the variables are independent.

    Raises:
        DataError: `theta` is not one number in that range.

    Example:
        >>> print(f"{fj.copulas.Gumbel(2.0).cdf(0.5, 0.25):.3f}")
        0.212
    """

    theta_range = (1.0, 1000.0)

    def _log_generator(self, t: Array) -> Array:
        return self.theta * jnp.log(-jnp.log(t))

    def _inverse(self, log_sum: Array) -> Array:
        return jnp.exp(-jnp.exp(log_sum / self.theta))


class Frank(Archimedean):
    """The Frank copula, for dependence of either sign that is the same in both tails.

    Its generator is::

        -ln((exp(-theta t) - 1) / (exp(-theta) - 1))

    Args:
        theta: One number from -300 to 300, with the sign of the dependence. At 0 the variables are
            independent.

    Raises:
        DataError: `theta` is not one number in that range.

    Example:
        >>> print(f"{fj.copulas.Frank(2.0).cdf(0.5, 0.25):.3f}")
        0.170
    """

    def _log_generator(self, t: Array) -> Array:
        def log_ratio(t: Array) -> Array:
            return jnp.log(t) + log_exprel(-self.theta * t) - log_exprel(-self.theta)

        log_rest = log_ratio(1 - t) - self.theta * t  # ln(1 - ratio), which is precise near t = 1
        near = log_rest < -LOG_2
        series = log_rest - log_exprel(log1mexp(jnp.where(near, log_rest, -1)))
        return jnp.where(near, series, jnp.log(-jnp.where(near, -1, log_ratio(t))))

    def _inverse(self, log_sum: Array) -> Array:
        total = jnp.exp(log_sum)
        inner = jnp.logaddexp(log_one_minus_exp_exp(log_sum), -total - self.theta)
        return jnp.exp(log_exprel(-self.theta) - log_exprel(inner) - total)

    def _log_weights(self, u: Array, v: Array) -> Array:
        """Two terms in the ratio of the probabilities of lying below v and above it, given u.

        Derivatives through the generator would give the same, but take minutes to compile.
        """
        lengths = jnp.stack([v, 1 - v])
        return jnp.log(lengths) + log_exprel(-self.theta * lengths) - self.theta * jnp.stack([u, v])

    def _conditional(self, u: Array, v: Array) -> Array:
        below, above = self._log_weights(u, v)
        return jax.nn.sigmoid(below - above)

    def _pdf(self, u: Array, v: Array) -> Array:
        total = jnp.logaddexp(*self._log_weights(u, v))
        return jnp.exp(log_exprel(-self.theta) - self.theta * (u + v) - 2 * total)

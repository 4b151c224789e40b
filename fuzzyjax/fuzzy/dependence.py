"""The base class of copulas, and the joint distribution of a copula and two margins."""

import abc
from typing import Protocol, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from numpy.typing import ArrayLike

from fuzzyjax.errors import DataError
from fuzzyjax.fuzzy.number import open_uniform, unit_interval
from fuzzyjax.fuzzy.shapes import Triangular
from fuzzyjax.numerics.arrays import Array, Flag, Traceable, is_traced, promoted, shown, stored
from fuzzyjax.numerics.compiled import jit_with
from fuzzyjax.numerics.derivatives import slope_of
from fuzzyjax.numerics.quadrature import log_integral
from fuzzyjax.numerics.roots import as_root, bisect
from fuzzyjax.numerics.special import safe_log


class Margin(Protocol):
    """A fuzzy number or a distribution."""

    def cdf(self, x: ArrayLike, /) -> Array: ...

    def ppf(self, q: ArrayLike, /) -> Array: ...


def _off_edges(u: Array) -> Array:
    limits = jnp.finfo(u.dtype)
    return jnp.where(u <= 0, limits.eps**2, jnp.where(u >= 1, 1 - limits.epsneg, u))


class Copula(Traceable):
    """The base class of copulas, which describe the dependence between two variables.

    A copula C(u, v) is the joint distribution function of two variables that are each uniform on [0, 1]. It
    joins credibility distributions as it does probability distributions (Thesis 3.3). Use one of the
    subclasses in `fj.copulas`, or estimate one with `fit_copula`. The arguments of the methods broadcast
    against each other.

    Example:
        >>> copula = fj.copulas.FarlieGumbelMorgenstern(1.0)
        >>> print(copula.cdf(0.5, 0.5), copula.survival().cdf(0.5, 0.5), copula.pdf(0.25, 0.25))
        0.3125 0.3125 1.25
        >>> print(f"{copula.local_dependence(0.5, 0.5):.2f} {copula.covariance():.3f}")
        0.25 0.028
        >>> copula.sample(jax.random.key(0), 5).shape
        (5, 2)
        >>> print(copula.joint(fj.Triangular(0, 1, 2), fj.Triangular(0, 2, 4)).cdf(1.0, 2.0))
        0.3125
    """

    @abc.abstractmethod
    def _inner(self, u: Array, v: Array) -> Array:
        """C inside the unit square."""

    def _valid(self) -> Flag:
        return True

    def _arguments(self, u: ArrayLike, v: ArrayLike) -> tuple[Self, Array, Array]:
        copula, u, v = promoted(self, unit_interval(u, "u"), unit_interval(v, "v"))
        u, v = jnp.broadcast_arrays(u, v)
        return copula, u, v

    def _cdf(self, u: Array, v: Array) -> Array:
        edge = (u <= 0) | (v <= 0) | (u >= 1) | (v >= 1)
        inner = self._inner(jnp.where(edge, 0.5, u), jnp.where(edge, 0.5, v))
        return jnp.where(self._valid(), jnp.where(edge, u * v, inner), jnp.nan)

    def _conditional(self, u: Array, v: Array) -> Array:
        """The cdf of v, given u."""
        return slope_of(lambda u: self._inner(u, v), u)

    def _pdf(self, u: Array, v: Array) -> Array:
        return slope_of(lambda v: self._conditional(u, v), v)

    def cdf(self, u: ArrayLike, v: ArrayLike) -> Array:
        """The copula's distribution function C(u, v).

        Args:
            u, v: Values from 0 to 1, or arrays of them.

        Returns:
            C at each pair.

        Raises:
            DataError: A value is outside [0, 1].
        """
        return _compiled("_cdf", *self._arguments(u, v))

    def pdf(self, u: ArrayLike, v: ArrayLike) -> Array:
        """The copula's density, which is the mixed second derivative of C.

        Args:
            u, v: Values from 0 to 1, or arrays of them.

        Returns:
            The density at each pair. On an edge of the unit square it is evaluated just inside.

        Raises:
            DataError: A value is outside [0, 1], or the copula is a Frechet bound, which has no density.
        """
        copula, u, v = self._arguments(u, v)
        density = jnp.maximum(_compiled("_pdf", copula, _off_edges(u), _off_edges(v)), 0)
        return jnp.where(copula._valid(), density, jnp.nan)

    def local_dependence(self, u: ArrayLike, v: ArrayLike) -> Array:
        """The local dependence: the correlation between the events U <= u and V <= v.

        It is::

            (C(u, v) - uv) / sqrt(uv (1 - u)(1 - v))

        Args:
            u, v: Values from 0 to 1, or arrays of them.

        Returns:
            A value from -1 to 1 at each pair. It is 0 on the edges of the unit square.

        Raises:
            DataError: A value is outside [0, 1].
        """
        copula, u, v = self._arguments(u, v)
        spread = u * v * (1 - u) * (1 - v)
        return (copula.cdf(u, v) - u * v) / jnp.sqrt(jnp.where(spread == 0, 1, spread))

    def survival(self) -> "Copula":
        """The survival copula, which joins the survival functions as this one joins the cdfs.

        Returns:
            The copula u + v - 1 + C(1 - u, 1 - v).
        """
        return Survival(self)

    def sample(self, key: Array, shape: int | tuple[int, ...] = ()) -> Array:
        """Draw random pairs (u, v), by inverting the conditional distribution of v given u.

        Args:
            key: A JAX random key, such as `jax.random.key(0)`.
            shape: The number of pairs, or their shape. The default is one pair.

        Returns:
            An array of the shape `shape + (2,)`, with u and v on the last axis.
        """
        u, probability = open_uniform(key, (2, *(shape if isinstance(shape, tuple) else [shape])), (), self)
        method = "_differentiable_given_u" if is_traced(self) else "_given_u"
        return jnp.stack([u, _compiled(method, *promoted(self, u, probability))], -1)

    def _differentiable_given_u(self, u: Array, probability: Array) -> Array:
        return self._given_u(u, probability, differentiable=True)

    def _given_u(self, u: Array, probability: Array, differentiable: bool = False) -> Array:
        """The v with this conditional probability. Derivatives compile slowly, so they are optional."""

        def excess(v: Array) -> Array:
            return self._conditional(u, v) - probability

        v = bisect(lambda v: excess(v) < 0, 0 * u, 0 * u + 1, jnp.finfo(u.dtype).nmant)[1]
        if differentiable:
            v = jnp.where(v < 1, as_root(excess, jnp.where(v < 1, v, 0.5)), 1)
        return jnp.where(self._valid(), v, jnp.nan)

    def joint(self, x: Margin, y: Margin) -> "Joint":
        """Join two marginal distributions with this copula.

        Args:
            x, y: The margins. Each is a fuzzy number or a distribution of fuzzyjax.

        Returns:
            The joint distribution H(x, y) = C(F(x), G(y)), where F and G are the margins' cdfs.

        Raises:
            DataError: A margin is neither a fuzzy number nor a distribution.
        """
        if not all(hasattr(margin, "ppf") and isinstance(margin, eqx.Module) for margin in (x, y)):
            raise DataError(f"the margins must be fuzzy numbers or distributions, not {x!r} and {y!r}")
        return Joint(self, (x, y))

    def covariance(self) -> Array:
        """The covariance of the two uniform variables. For other margins use `joint(x, y).covariance()`.

        Returns:
            A number from -1/12 to 1/12, which is a twelfth of Spearman's rho.
        """
        uniform = Triangular(0.0, 0.5, 1.0)
        return self.joint(uniform, uniform).covariance()

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(shown, vars(self).values()))})"


@jit_with(static=(0,))
def _compiled(method: str, owner: "Copula | Joint", *arguments: Array) -> Array:
    return getattr(owner, method)(*arguments)


class Survival(Copula):
    original: Copula

    def _valid(self) -> Flag:
        return self.original._valid()

    def _inner(self, u: Array, v: Array) -> Array:
        return jnp.maximum(u + v - 1 + self.original._cdf(1 - u, 1 - v), 0)

    def _pdf(self, u: Array, v: Array) -> Array:
        return self.original._pdf(_off_edges(1 - u), _off_edges(1 - v))

    def survival(self) -> Copula:
        return self.original


class Joint(Traceable):
    """The joint distribution H(x, y) = C(F(x), G(y)) of two variables, which `Copula.joint` returns.

    Its values are credibilities if the margins are fuzzy numbers, and probabilities if they are crisp
    distributions.

    Attributes:
        copula: The copula C.
        margins: The two fuzzy numbers or distributions, whose cdfs are F and G.

    Example:
        >>> copula = fj.copulas.FarlieGumbelMorgenstern(1.0)
        >>> pair = copula.joint(fj.Triangular(0, 1, 2), fj.Triangular(0, 2, 4))
        >>> print(pair.cdf(1.0, 2.0), pair.sf(1.0, 2.0), pair.membership(1.0, 2.0))
        0.3125 0.3125 0.625
        >>> print(f"{pair.pdf(0.5, 1.0):.3f} {pair.covariance():.2f}")
        0.156 0.22
        >>> pair.sample(jax.random.key(0), 5).shape
        (5, 2)
    """

    copula: Copula
    margins: tuple[Margin, Margin]

    def _uniform(self, x: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
        return jnp.clip(self.margins[0].cdf(x), 0, 1), jnp.clip(self.margins[1].cdf(y), 0, 1)

    def cdf(self, x: ArrayLike, y: ArrayLike) -> Array:
        """The joint distribution function, Cr{X <= x and Y <= y}.

        Args:
            x, y: Crisp values of the two variables, or arrays that broadcast.

        Returns:
            H at each pair.
        """
        return self.copula.cdf(*self._uniform(x, y))

    def sf(self, x: ArrayLike, y: ArrayLike) -> Array:
        """The joint survival function, Cr{X > x and Y > y}. In general it is not 1 - `cdf`.

        Args:
            x, y: Crisp values of the two variables, or arrays that broadcast.

        Returns:
            A value from 0 to 1 at each pair.
        """
        u, v = self._uniform(x, y)
        return self.copula.survival().cdf(1 - u, 1 - v)

    def pdf(self, x: ArrayLike, y: ArrayLike) -> Array:
        """The joint density: the copula's density times the densities of the two margins.

        Args:
            x, y: Crisp values of the two variables, or arrays that broadcast.

        Returns:
            The density at each pair.

        Raises:
            DataError: The copula is a Frechet bound, which has no density.
        """
        x, y = promoted(stored(x, "x"), stored(y, "y"))
        margins = slope_of(self.margins[0].cdf, x) * slope_of(self.margins[1].cdf, y)
        return margins * self.copula.pdf(*self._uniform(x, y))

    def membership(self, x: ArrayLike, y: ArrayLike) -> Array:
        """The joint membership function that the distribution induces, 2 min(H, 1 - H).

        Args:
            x, y: Crisp values of the two variables, or arrays that broadcast.

        Returns:
            The membership, from 0 to 1, at each pair.
        """
        return 1 - jnp.abs(1 - 2 * self.cdf(x, y))

    def sample(self, key: Array, shape: int | tuple[int, ...] = ()) -> Array:
        """Draw random pairs (x, y) from the joint distribution.

        Args:
            key: A JAX random key, such as `jax.random.key(0)`.
            shape: The number of pairs, or their shape. The default is one pair.

        Returns:
            An array of the shape `shape + (2,)`, with x and y on the last axis.
        """
        pairs = self.copula.sample(key, shape)
        return jnp.stack([margin.ppf(pairs[..., i]) for i, margin in enumerate(self.margins)], -1)

    def covariance(self) -> Array:
        """The covariance of the two variables, by Hoeffding's formula.

        That is the integral of H(x, y) - F(x) G(y) over the plane, which is found by adaptive quadrature.

        Returns:
            A crisp number, in the product of the two variables' units.
        """
        return _compiled("_covariance", *promoted(self))

    def _covariance(self) -> Array:
        dtype = jnp.result_type(float, *jax.tree.leaves(self))
        tail = 8 * jnp.finfo(dtype).eps
        quantiles = jax.lax.stop_gradient(
            [x.ppf(jnp.array([tail, 0.1, 0.5, 0.9, 1 - tail])) for x in self.margins]
        )

        def placed(share: Array, margin: Margin, quantiles: Array) -> tuple[Array, Array]:
            """The margin's cdf along a scale that is logarithmic in the tails, and its Jacobian."""
            unit = jnp.where(quantiles[3] > quantiles[1], quantiles[3] - quantiles[1], 1)
            start, stop = jnp.arcsinh((quantiles[::4] - quantiles[2]) / unit)
            z = start + (stop - start) * share
            return margin.cdf(quantiles[2] + unit * jnp.sinh(z)), unit * jnp.cosh(z) * (stop - start)

        # The quadrature needs a positive integrand, and |C - uv| never exceeds this envelope.
        def envelope(u: Array) -> Array:
            return jnp.sqrt(jax.lax.stop_gradient(u * (1 - u)) + 1e5 * tail)

        def across(share: Array, joint: Joint, quantiles: Array, u: Array) -> Array:
            v, jacobian = placed(share, joint.margins[1], quantiles)
            return safe_log(jacobian * (joint.copula._cdf(u, v) - u * v + 2 * envelope(u) * envelope(v)))

        def along(share: Array, joint: Joint, quantiles: list[Array]) -> Array:
            u, jacobian = placed(share, joint.margins[0], quantiles[0])
            return safe_log(jacobian) + log_integral(across, joint, quantiles[1], u)

        def alone(share: Array, margin: Margin, quantiles: Array) -> Array:
            u, jacobian = placed(share, margin, quantiles)
            return safe_log(jacobian * envelope(u))

        added = sum(log_integral(alone, *pair) for pair in zip(self.margins, quantiles, strict=True))
        return jnp.exp(log_integral(along, self, quantiles)) - 2 * jnp.exp(added)

    def __repr__(self) -> str:
        return f"{self.copula!r}.joint({self.margins[0]!r}, {self.margins[1]!r})"

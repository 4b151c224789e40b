"""Fuzzy variables whose credibility distribution is a kernel estimate."""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.fuzzy.induced import TailDefined
from fuzzyjax.numerics.arrays import Array, Real, Returned, Traceable, promoted, shown, stored
from fuzzyjax.numerics.chunks import chunk_size, map_chunks
from fuzzyjax.numerics.compiled import jit
from fuzzyjax.numerics.derivatives import slope_of
from fuzzyjax.numerics.roots import as_root, bisect
from fuzzyjax.numerics.special import ndtr

# Each kernel's variance and radius at bandwidth 1. "radial" is the margin of the round Epanechnikov kernel.
KERNELS = {"gaussian": (1.0, 39.0), "epanechnikov": (1 / 5, 1.0), "radial": (1 / 6, 1.0)}


def _inside_unit(u: Array) -> tuple[Array, Array]:
    inside = jnp.abs(u) < 1
    return inside, jnp.where(inside, u, 0)


def _cap_area(u: Array) -> Array:
    """The integral of (1 - s^2)^(3/2) from 0 to u."""
    inside, s = _inside_unit(u)
    area = (s * (5 - 2 * s**2) * jnp.sqrt(1 - s**2) + 3 * jnp.arcsin(s)) / 8
    return jnp.where(inside, area, jnp.sign(u) * 3 * np.pi / 16)


def kernel_cdf(kernel: str, u: Array) -> Array:
    if kernel == "gaussian":
        return ndtr(u)
    if kernel == "radial":
        return jnp.maximum(0.5 + 8 / (3 * np.pi) * _cap_area(u), 0)
    u = jnp.clip(u, -1, 1)
    return (1 + u) ** 2 * (2 - u) / 4


def _round_cdf(u: Array, v: Array) -> Array:
    """The cdf of the density 2 (1 - u^2 - v^2) / pi on the unit disc."""
    a, b = jnp.minimum(jnp.abs(u), 1), jnp.minimum(jnp.abs(v), 1)
    inside, s = _inside_unit(b)
    c = jnp.minimum(a, jnp.where(inside, jnp.sqrt(1 - s**2), 0))
    corner = 2 / np.pi * (c * b * (1 - (c**2 + b**2) / 3) + 2 / 3 * (_cap_area(a) - _cap_area(c)))
    return (kernel_cdf("radial", u) + kernel_cdf("radial", v)) / 2 - 0.25 + jnp.sign(u * v) * corner


def at_each(function: Callable[..., Returned], terms: int, *given: Real) -> Returned:
    """A sum of `terms` kernels at each point, a few points at a time, so that no n-by-n array arises."""
    points = tuple(jnp.broadcast_arrays(*given))
    chunk = jax.checkpoint(jax.vmap(lambda point: function(*point)))
    values = map_chunks(chunk, [x.ravel() for x in points], chunk_size(max(1, 65536 // terms)))
    return jax.tree.map(lambda x: x.reshape(points[0].shape), values)


class KernelVariable(TailDefined):
    """The fuzzy number that a kernel estimate of a sample's cdf induces. `kernel_credibility` returns it.

    For the estimate F its membership is 2 min(F, 1 - F), so its credibility distribution is F itself.

    Attributes:
        centres: The kernels' centres. In a large sample, one centre stands for a group of close values.
        weights: The fraction of the sample that each centre stands for. It is 0 for centres that are padding.
        spreads: The standard deviation of the values that each centre stands for.
        bandwidth: The bandwidth, in the unit of the sample.
        sample_entropy: The sample entropy J at this bandwidth, which is at most ln 2.
        distance: The Cramer-von Mises distance W2 between the estimate and the sample.
        at_limit: Whether the bandwidth stopped at the upper end of the range that was searched.
        kernel: "gaussian" or "epanechnikov", or "radial" for a margin of the radial Epanechnikov kernel.

    Example:
        >>> x = fj.kernel_credibility([1.0, 2.0, 4.0], bandwidth=1.0)  # made-up values
        >>> print(f"{x.pdf(2.0):.3f} {x.mean():.3f}", x.status)
        0.232 2.333 converged
    """

    centres: Array
    weights: Array
    spreads: Array
    bandwidth: Array
    sample_entropy: Array
    distance: Array
    at_limit: Array
    kernel: str = eqx.field(static=True)

    @property
    def status(self) -> str:
        """The outcome of the search for the bandwidth: "converged", or "at_limit" at the end of its range."""
        return "at_limit" if self.at_limit else "converged"

    @property
    def shape(self) -> tuple[int, ...]:
        return ()

    def _widths(self) -> Array:
        return self.bandwidth * jnp.sqrt(1 + (self.spreads / self.bandwidth) ** 2 / KERNELS[self.kernel][0])

    def _mass(self, x: Array, sign: Real) -> Array:
        def one(x: Array, sign: Array) -> Array:
            return jnp.sum(self.weights * kernel_cdf(self.kernel, sign * (x - self.centres) / self._widths()))

        return at_each(one, len(self.centres), x, sign)

    def _tail(self, x: Array, above: bool) -> Array:
        return self._mass(x, -1 if above else 1)

    def _cut(self, alpha: Array) -> tuple[Array, Array]:
        # The upper end is the lower end of the mirror image, which keeps its tail precise.
        sign = jnp.array([1, -1], alpha.dtype).reshape(2, *(1,) * alpha.ndim)
        reach = KERNELS[self.kernel][1] * self._widths()
        first = (sign[..., None] * self.centres - reach).min(-1) + 0 * alpha
        last = (sign[..., None] * self.centres + reach).max(-1) + 0 * alpha

        def excess(x: Array) -> Array:
            return 2 * self._mass(sign * x, sign) - jnp.where(alpha > 0, alpha, 0.5)

        root = as_root(excess, bisect(lambda x: excess(x) < 0, first, last)[1])
        lower, upper = sign * jnp.where(alpha > 0, root, -jnp.inf if self.kernel == "gaussian" else first)
        return lower, upper + jax.lax.stop_gradient(jnp.where(upper < lower, lower - upper, 0))

    def pdf(self, x: ArrayLike) -> Array:
        """The kernel density estimate, which is the derivative of `cdf`.

        Args:
            x: A crisp value, or an array of them.

        Returns:
            The density at each value.
        """
        return _density(*promoted(self, stored(x, "x")))

    def mean(self) -> Array:
        """The expected value, which is the mean of the sample.

        Returns:
            A crisp number.
        """
        return jnp.dot(*promoted(self.weights, self.centres))

    def __repr__(self) -> str:
        return f"KernelVariable({self.kernel}, bandwidth={shown(self.bandwidth)})"


@jit
def _density(variable: KernelVariable, x: Array) -> Array:
    return slope_of(lambda x: variable._tail(x, False), x)


class KernelPair(Traceable):
    """The kernel estimate H of a joint distribution, which `kernel_credibility` returns for pairs.

    Attributes:
        points: The sample, with a row for each pair.
        margins: The two marginal distributions, each a `KernelVariable` and so a fuzzy number.

    Example:
        >>> pair = fj.kernel_credibility([[1, 1], [2, 3], [4, 2]], bandwidth=1.0)  # made-up values
        >>> print(pair.bandwidth, pair.status)
        [1. 1.] converged
        >>> print(f"{pair.cdf(2.0, 2.0):.3f} {pair.pdf(2.0, 2.0):.4f} {pair.membership(2.0, 2.0):.3f}")
        0.266 0.0589 0.532
        >>> lower, upper = pair.cut(1.0)  # the core of each margin is its median
        >>> print(np.round(lower, 2))
        [2.2 2. ]
    """

    points: Array
    margins: tuple[KernelVariable, KernelVariable]

    @property
    def bandwidth(self) -> Array:
        """The bandwidths of the two columns, as an array."""
        first, second = (margin.bandwidth for margin in self.margins)
        return (jnp if isinstance(first, jax.Array) else np).stack([first, second])

    @property
    def status(self) -> str:
        """The outcome of the searches for the bandwidths: "at_limit" if either is, and else "converged"."""
        return min(margin.status for margin in self.margins)

    def _mean_of(self, term: Callable[[Array, Array], Array], x: ArrayLike, y: ArrayLike) -> Array:
        points, widths, x, y = promoted(self.points, self.bandwidth, stored(x, "x"), stored(y, "y"))

        def one(x: Array, y: Array) -> Array:
            return term((x - points[:, 0]) / widths[0], (y - points[:, 1]) / widths[1]).mean()

        return at_each(one, len(points), x, y)

    def cdf(self, x: ArrayLike, y: ArrayLike) -> Array:
        """The joint credibility distribution function, Cr{X <= x and Y <= y}.

        Args:
            x, y: Crisp values of the two variables, or arrays that broadcast.

        Returns:
            H at each pair.
        """
        kernel = self.margins[0].kernel
        if kernel == "radial":
            return jnp.clip(self._mean_of(_round_cdf, x, y), 0, 1)
        return self._mean_of(lambda u, v: kernel_cdf(kernel, u) * kernel_cdf(kernel, v), x, y)

    def pdf(self, x: ArrayLike, y: ArrayLike) -> Array:
        """The kernel estimate of the joint density.

        Args:
            x, y: Crisp values of the two variables, or arrays that broadcast.

        Returns:
            The density at each pair.
        """
        densities = {
            "gaussian": lambda u, v: jnp.exp(-(u**2 + v**2) / 2) / (2 * np.pi),
            "epanechnikov": lambda u, v: 9 / 16 * jnp.maximum(1 - u**2, 0) * jnp.maximum(1 - v**2, 0),
            "radial": lambda u, v: 2 / np.pi * jnp.maximum(1 - u**2 - v**2, 0),
        }
        return self._mean_of(densities[self.margins[0].kernel], x, y) / self.bandwidth.prod()

    def membership(self, x: ArrayLike, y: ArrayLike) -> Array:
        """The joint membership function that the estimate induces, 2 min(H, 1 - H).

        Args:
            x, y: Crisp values of the two variables, or arrays that broadcast.

        Returns:
            The membership, from 0 to 1, at each pair.
        """
        return 1 - jnp.abs(1 - 2 * self.cdf(x, y))

    def cut(self, alpha: ArrayLike) -> tuple[Array, Array]:
        """The alpha-cuts of the two margins.

        Args:
            alpha: A level from 0 to 1, or an array of levels.

        Returns:
            The lower and the upper ends. Each has the shape of `alpha`, and then an axis for the two margins.

        Raises:
            DataError: A level is outside [0, 1].
        """
        lower, upper = jnp.stack([jnp.stack(margin.cut(alpha)) for margin in self.margins], -1)
        return lower, upper

    def __repr__(self) -> str:
        return f"KernelPair({self.margins[0].kernel}, bandwidth={shown(self.bandwidth)})"

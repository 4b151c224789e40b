"""Fuzzy variables whose credibility distribution is a kernel estimate."""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import erfc
from numpy.typing import ArrayLike

from fuzzyjax.fuzzy.induced import TailDefined
from fuzzyjax.numerics.arrays import Array, Real, Returned, Traceable, promoted, shown, stored
from fuzzyjax.numerics.chunks import chunk_size, map_chunks
from fuzzyjax.numerics.compiled import jit
from fuzzyjax.numerics.derivatives import slope_of
from fuzzyjax.numerics.roots import as_root, bisect

# Each kernel's variance and reach at bandwidth 1. "radial" is the margin of the round Epanechnikov kernel.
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
        return erfc(-u / 2**0.5) / 2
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
    """The fuzzy number that a sample's kernel distribution induces, with its `bandwidth`.

    `sample_entropy` is the J that the bandwidth reaches, and `distance` its W2.
    """

    centres: Array
    weights: Array
    spreads: Array  # the standard deviation of the points that each centre stands for
    bandwidth: Array
    sample_entropy: Array
    distance: Array
    at_limit: Array
    kernel: str = eqx.field(static=True)

    @property
    def status(self) -> str:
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
        # The upper end is the lower end of the mirror image, which keeps its tail's digits.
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
        """The kernel density."""
        return _density(*promoted(self, stored(x, "x")))

    def mean(self) -> Array:
        """The sample's mean."""
        return jnp.dot(*promoted(self.weights, self.centres))

    def __repr__(self) -> str:
        return f"KernelVariable({self.kernel}, bandwidth={shown(self.bandwidth)})"


@jit
def _density(variable: KernelVariable, x: Array) -> Array:
    return slope_of(lambda x: variable._tail(x, False), x)


class KernelPair(Traceable):
    """The kernel distribution of pairs. Its two `margins` are fuzzy numbers."""

    points: Array
    margins: tuple[KernelVariable, KernelVariable]

    @property
    def bandwidth(self) -> Array:
        first, second = (margin.bandwidth for margin in self.margins)
        return (jnp if isinstance(first, jax.Array) else np).stack([first, second])

    @property
    def status(self) -> str:
        return min(margin.status for margin in self.margins)

    def _mean_of(self, term: Callable[[Array, Array], Array], x: ArrayLike, y: ArrayLike) -> Array:
        points, widths, x, y = promoted(self.points, self.bandwidth, stored(x, "x"), stored(y, "y"))

        def one(x: Array, y: Array) -> Array:
            return term((x - points[:, 0]) / widths[0], (y - points[:, 1]) / widths[1]).mean()

        return at_each(one, len(points), x, y)

    def cdf(self, x: ArrayLike, y: ArrayLike) -> Array:
        """Cr{X <= x and Y <= y}."""
        kernel = self.margins[0].kernel
        if kernel == "radial":
            return jnp.clip(self._mean_of(_round_cdf, x, y), 0, 1)
        return self._mean_of(lambda u, v: kernel_cdf(kernel, u) * kernel_cdf(kernel, v), x, y)

    def pdf(self, x: ArrayLike, y: ArrayLike) -> Array:
        """The joint density."""
        densities = {
            "gaussian": lambda u, v: jnp.exp(-(u**2 + v**2) / 2) / (2 * np.pi),
            "epanechnikov": lambda u, v: 9 / 16 * jnp.maximum(1 - u**2, 0) * jnp.maximum(1 - v**2, 0),
            "radial": lambda u, v: 2 / np.pi * jnp.maximum(1 - u**2 - v**2, 0),
        }
        return self._mean_of(densities[self.margins[0].kernel], x, y) / self.bandwidth.prod()

    def membership(self, x: ArrayLike, y: ArrayLike) -> Array:
        """2 min(H, 1 - H), for the joint distribution H."""
        return 1 - jnp.abs(1 - 2 * self.cdf(x, y))

    def cut(self, alpha: ArrayLike) -> tuple[Array, Array]:
        """The cuts of the two margins, on the last axis."""
        lower, upper = jnp.stack([jnp.stack(margin.cut(alpha)) for margin in self.margins], -1)
        return lower, upper

    def __repr__(self) -> str:
        return f"KernelPair({self.margins[0].kernel}, bandwidth={shown(self.bandwidth)})"

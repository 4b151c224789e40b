"""Royston and Parmar's flexible family, in which ln H is a natural cubic spline in ln t."""

import functools
from typing import ClassVar

import jax.numpy as jnp
import numpy as np

from fuzzyjax.distributions.families.standard import HazardBased
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.parameters import Declared, Parameter, declared_as, parameter
from fuzzyjax.errors import DataError, require_whole
from fuzzyjax.fuzzy.number import is_fuzzy
from fuzzyjax.numerics.arrays import Array, is_traced
from fuzzyjax.numerics.special import safe_log

MAX_KNOTS = 8
KNOT = Parameter("knot", "positive", "unknown")


class Spline(HazardBased):
    """H(scale) = 1. The derivative of ln H in ln t is a quadratic B-spline whose coefficients are the shapes.

    No shape is negative, so H increases. Before the first knot and after the last it has a Weibull's form.
    """

    scale: Declared = parameter("scale")
    inner_knots: ClassVar[int]

    def __check_init__(self) -> None:
        knots = [getattr(self, f"knot{i}") for i in range(self.inner_knots + 2)]
        if any(map(is_fuzzy, knots)):
            raise DataError("a spline's knots must be crisp")
        if not is_traced(knots) and (np.diff(np.broadcast_arrays(*knots), axis=0) <= 0).any():
            raise DataError("a spline's knots must rise from the first to the last")

    def _pieces(self) -> tuple[Array, Array, Array]:
        """The log knots, and the derivative's Bernstein coefficients: in each interval, and at each knot."""
        knots = jnp.log(jnp.stack([getattr(self, f"knot{i}") for i in range(self.inner_knots + 2)]))
        shapes = jnp.stack([getattr(self, f"shape{i + 1}") for i in range(self.inner_knots + 1)])
        widths = jnp.diff(knots)
        inner = (widths[1:] * shapes[:-1] + widths[:-1] * shapes[1:]) / (widths[1:] + widths[:-1])
        return knots, shapes, jnp.concatenate([shapes[:1], inner, shapes[-1:]])

    def _rise(self, x: Array) -> Array:
        """The increase of ln H from the first knot to the log time `x`."""
        knots, shapes, derivatives = self._pieces()
        widths = jnp.diff(knots)
        u = jnp.clip((x - knots[:-1]) / widths, 0, 1)
        within = derivatives[:-1] * (1 - (1 - u) ** 3) + shapes * u**2 * (3 - 2 * u) + derivatives[1:] * u**3
        outside = shapes[0] * jnp.minimum(x - knots[0], 0) + shapes[-1] * jnp.maximum(x - knots[-1], 0)
        return jnp.sum(widths * within) / 3 + outside

    def _derivative(self, x: Array) -> Array:
        knots, shapes, derivatives = self._pieces()
        u = jnp.clip((x - knots[:-1]) / jnp.diff(knots), 0, 1)
        each = derivatives[:-1] * (1 - u) ** 2 + 2 * shapes * u * (1 - u) + derivatives[1:] * u**2
        return each[jnp.sum(x > knots[1:-1])]

    def _log_cumulative_hazard(self, t: Array) -> Array:
        return self._rise(jnp.log(t)) - self._rise(jnp.log(self.scale))

    def crisp_logpdf(self, t: Array) -> Array:
        z = self._log_cumulative_hazard(t)
        return safe_log(self._derivative(jnp.log(t))) - jnp.log(t) + z - jnp.exp(z)


@functools.cache
def _with_knots(count: int) -> type[Family]:
    domains = ["positive" if i in (0, count) else "nonnegative" for i in range(count + 1)]
    fields = {f"shape{i + 1}": parameter("sharpness", domain=domain) for i, domain in enumerate(domains)}
    fields |= {f"knot{i}": declared_as(KNOT) for i in range(count + 2)}
    annotations = dict.fromkeys(fields, Declared)
    members = {"__annotations__": annotations, "__module__": __name__, "__doc__": Spline.__doc__}
    return type(f"Spline{count}", (Spline,), fields | members | {"inner_knots": count})


def spline(knots: int) -> type[Family]:
    """Create a flexible family whose log cumulative hazard is a natural cubic spline in ln t.

    This is the model of Royston and Parmar (2002), parametrised so that the cumulative hazard always
    increases. It is a Weibull if all its shapes are equal. SciPy has no such family.

    Args:
        knots: The number n of inner knots, from 0 to 8. There are two boundary knots as well.

    Returns:
        A family with these parameters, in order. `scale` is the age by which 63.2% have failed. `shape1` to
        `shape<n+1>` act as Weibull shapes in the intervals between the knots; the first and the last are
        positive, and the others not negative. `knot0` to `knot<n+1>` are crisp, increasing ages. A fit puts
        them at quantiles of the failure times, unless they are fixed.

    Raises:
        DataError: If `knots` is not a whole number from 0 to 8.

    Example:
        >>> life = fj.spline(1)(scale=100.0, shape1=2.0, shape2=2.0, knot0=10.0, knot1=50.0, knot2=200.0)
        >>> print(f"{life.sf(50.0):.4f}")  # as for Weibull(100, 2)
        0.7788
    """
    return _with_knots(require_whole("the number of knots", knots, 0, MAX_KNOTS))


def __getattr__(name: str) -> type[Family]:
    """So that pickle finds the classes."""
    if name not in [f"Spline{count}" for count in range(MAX_KNOTS + 1)]:
        raise AttributeError(name)
    return spline(int(name.removeprefix("Spline")))

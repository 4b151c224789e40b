"""Moments from the tails of a distribution."""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from fuzzyjax.numerics.arrays import Array, Real, Tree
from fuzzyjax.numerics.quadrature import log_integral

_NEAREST = 40.0  # the least distance from the origin is exp(-this) units
_STEP = 0.005  # of the range, over which the derivative at its end is estimated


def _span(like: Array) -> float:
    """The length of the range of integration, on the log scale of the distance."""
    return _NEAREST + (200.0 if like.dtype == jnp.float64 else 60.0)


def head_integral(log_tail: Callable[[Tree, Array], Array], model: Tree, stop: Array) -> Array:
    """The integral of exp(log_tail) from 0 to `stop`: the restricted mean life."""
    span = _span(stop)

    def integrand(u: Array, model: Tree, log_stop: Array) -> Array:
        log_time = log_stop - span * u
        return log_time + log_tail(model, jnp.exp(log_time))

    return span * jnp.exp(log_integral(integrand, model, jnp.log(stop)))


def tail_moment(
    log_tail: Callable[[Tree, Array], Array], model: Tree, origin: Array, unit: Array, power: Real = 1.0
) -> Array:
    """The mean of d^power, where d is how far a life lies past `origin` in the direction of `unit`, or 0.

    `log_tail(model, t)` is ln of the probability of lying past t. A divergent integral gives infinity.
    """
    span = _span(origin)

    def integrand(u: Array, model: Tree, origin: Array, unit: Array, power: Real) -> Array:
        log_distance = jnp.log(jnp.abs(unit)) - _NEAREST + span * u
        t = origin + jnp.sign(unit) * jnp.exp(log_distance)
        return power * log_distance + log_tail(model, t)

    arguments = model, origin, unit, jnp.asarray(power, origin.dtype)
    total = log_integral(integrand, *arguments)
    # A tail that is not negligible at the end of the range is extrapolated as a power of the distance.
    heavy = integrand(jnp.ones_like(unit), *jax.lax.stop_gradient(arguments)) > total - 30
    last = jnp.where(heavy, 1, _NEAREST / span) - jnp.array([_STEP, 0], unit.dtype)
    before, end = jax.vmap(lambda u: integrand(u, *arguments))(last)
    decay = (before - end) / _STEP
    converges = heavy & (decay > span * jnp.finfo(unit.dtype).eps ** 0.5)
    rest = jnp.exp(jnp.where(converges, end, -jnp.inf)) / jnp.where(converges, decay, 1)
    return jnp.where(heavy & ~converges, jnp.inf, power * span * (jnp.exp(total) + rest))


def mean_and_variance(
    log_tail: Callable[[tuple[Tree, Array], Array], Array], model: Tree, quartiles: Array
) -> tuple[Array, Array]:
    """From the two tails' moments about the median, which do not cancel.

    `log_tail((model, sign), t)` is ln of the probability above t for the sign 1, and below it for -1.
    """
    lower, middle, upper = quartiles

    def moment(sign: Array, power: Array) -> Array:
        return tail_moment(log_tail, (model, sign), middle, sign * (upper - lower), power)

    signs, powers = jnp.array([[1, -1, 1, -1], [1, 1, 2, 2]], quartiles.dtype)
    above, below, square_above, square_below = jax.vmap(moment)(signs, powers)
    shift, square = above - below, square_above + square_below
    return middle + shift, jnp.where(jnp.isinf(square), jnp.inf, square - shift**2)

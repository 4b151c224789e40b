"""The least value of a function over the unit box."""

import functools
import itertools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.numerics.arrays import Array

MAX_CORNER_DIMENSIONS = 12


@functools.cache
def lattice(searched: tuple[bool, ...], budget: int) -> Array:
    """Both ends of every axis, and about `budget` points spread over the searched axes."""
    free = sum(searched)
    side = round(budget ** (1 / max(free, 1))) | 1
    axes = [np.linspace(0, 1, max(side, 2) if inside else 2) for inside in searched]
    points = np.array(list(itertools.product(*axes))).reshape(-1, len(searched))
    if free > 3:
        scattered = np.random.default_rng(0).random((budget, len(searched)))
        points = np.vstack([points, np.where(searched, scattered, scattered.round())])
    return points


def descend(
    value_and_slope: Callable[[Array], tuple[Array, Array]], start: Array, reach: Array, steps: int
) -> tuple[Array, Array]:
    """The best value and point seen by projected sign descent with a step for each axis (Rprop).

    It needs no scale for the function or its axes, and lands on faces and corners exactly.
    """

    def step(_: int, state: tuple[Array, ...]) -> tuple[Array, ...]:
        point, size, previous, best, best_point = state
        value, slope = value_and_slope(point)
        better = value < best
        sign = jnp.sign(jnp.nan_to_num(slope))
        turned = sign * previous < 0
        size = jnp.where(turned, size / 2, jnp.where(sign * previous > 0, jnp.minimum(1.2 * size, 0.5), size))
        moved = jnp.clip(point - sign * size, 0, 1)
        heading = jnp.where(turned | (moved == point), 0, sign)
        return moved, size, heading, jnp.where(better, value, best), jnp.where(better, point, best_point)

    state = (
        start,
        reach + jnp.zeros_like(start),
        jnp.zeros_like(start),
        jnp.array(jnp.inf, start.dtype),
        start,
    )
    return jax.lax.fori_loop(0, steps, step, state)[3:]


def box_argmin(
    function: Callable[[Array], Array],
    searched: tuple[bool, ...],
    dtype: jnp.dtype,
    *,
    budget: int = 729,
    starts: int = 8,
    steps: int = 100,
) -> Array:
    """The point of the unit box where `function` is least, or one where it is NaN.

    The function is monotone along the axes that are not `searched`, so only their ends are tried.
    The others get a lattice of about `budget` points, of which the best `starts` are refined.
    """
    points = jnp.asarray(lattice(searched, budget), dtype)
    values = jax.lax.stop_gradient(jax.vmap(function)(points))
    if not any(searched):
        return points[jnp.argmin(values)]
    chosen = points[jnp.argmin(values)][None] if starts == 1 else points[jnp.argsort(values)[:starts]]
    reach = np.asarray(searched, dtype) / 2 / budget ** (1 / sum(searched))

    def value_and_slope(point: Array) -> tuple[Array, Array]:
        slope, value = jax.jacfwd(lambda x: (function(x),) * 2, has_aux=True)(point)
        return jax.lax.stop_gradient((value, slope))

    best, found = jax.vmap(lambda start: descend(value_and_slope, start, reach, steps))(chosen)
    return jnp.where(jnp.isnan(values).any(), points[jnp.argmin(values)], found[jnp.argmin(best)])

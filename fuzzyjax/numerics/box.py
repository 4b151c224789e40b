"""The unit box: its lattice, sign descent, and a short search for a function with few turning points."""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.numerics.arrays import Array, Real
from fuzzyjax.numerics.derivatives import NO_DERIVATIVE, jacobian

MAX_CORNER_DIMENSIONS = 12
MAX_GRID_DIMENSIONS = 8  # past these, even three points an axis are too many


def _sides(searched: tuple[bool, ...], budget: int) -> list[int]:
    free = sum(searched)
    side = (round(budget ** (1 / max(free, 1))) | 1) if free <= MAX_GRID_DIMENSIONS else 2
    return [max(side, 2) if inside else 2 for inside in searched]


@functools.cache
def lattice(searched: tuple[bool, ...], budget: int) -> Array:
    """Both ends of every axis, and about `budget` points spread over the searched axes."""
    axes = [np.linspace(0, 1, side) for side in _sides(searched, budget)]
    points = np.array(list(itertools.product(*axes))).reshape(-1, len(searched))
    if sum(searched) > 3:
        scattered = np.random.default_rng(0).random((budget, len(searched)))
        points = np.vstack([points, np.where(searched, scattered, scattered.round())])
    return points


class Descent(NamedTuple):
    """Projected sign descent with a step for each axis (Rprop), for one point or a batch.

    It needs no scale for the function or its axes, and lands on faces and corners exactly.
    """

    point: Array
    size: Array
    direction: Array
    best: Array
    best_point: Array

    @classmethod
    def starting(cls, start: Array, reach: Real) -> "Descent":
        zeros = jnp.zeros_like(start)
        return cls(start, reach + zeros, zeros, jnp.full(start.shape[:-1], np.inf, start.dtype), start)

    def stepped(self, value: Array, gradient: Array) -> "Descent":
        """After `value` and `gradient` were seen at its point."""
        sign = jnp.sign(jnp.nan_to_num(gradient))
        reversed_sign = sign * self.direction < 0
        grown = jnp.where(sign * self.direction > 0, jnp.minimum(1.2 * self.size, 0.5), self.size)
        size = jnp.where(reversed_sign, self.size / 2, grown)
        moved = jnp.clip(self.point - sign * size, 0, 1)
        direction = jnp.where(reversed_sign | (moved == self.point), 0, sign)
        better = value < self.best
        best_point = jnp.where(better[..., None], self.point, self.best_point)
        return Descent(moved, size, direction, jnp.where(better, value, self.best), best_point)


class _Descending(NamedTuple):
    descent: Descent
    steps_left: Array


def central_differences(function: Callable[[Array], Array], point: Array) -> tuple[Array, Array]:
    """The value and the gradient of a function without derivatives, called only inside the unit box."""
    step = jnp.finfo(point.dtype).eps ** (1 / 3)

    def partial(axis: Array) -> Array:
        sides = jnp.clip(point[axis] + jnp.array([-step, step], point.dtype), 0, 1)
        before, after = jax.vmap(lambda side: function(jnp.asarray(point).at[axis].set(side)))(sides)
        return (after - before) / (sides[1] - sides[0])

    return function(point), jax.lax.map(partial, jnp.arange(len(point)))


def value_and_slope(function: Callable[[Array], Array], point: Array) -> tuple[Array, Array]:
    """The value and the gradient in the unit box, by finite differences if there are no derivatives."""
    try:
        value, (gradient,) = jacobian(function, (0,), point)
    except NO_DERIVATIVE:
        value, gradient = central_differences(function, point)
    return jax.lax.stop_gradient((value, gradient))


@functools.cache
def _neighbours(searched: tuple[bool, ...], budget: int) -> np.ndarray:
    """For each point of the lattice, the next ones along the searched axes, or itself where there is none."""
    sides = _sides(searched, budget)
    places = np.indices(sides).reshape(len(sides), -1)
    moves = [side * axis for axis in np.eye(len(sides), dtype=int)[list(searched)] for side in (-1, 1)]
    on_grid = np.array([np.ravel_multi_index(places + move[:, None], sides, mode="clip") for move in moves])
    scattered = np.arange(places.shape[1], len(lattice(searched, budget)))
    # JAX remembers the type that it first gave a lasting array, and that of int64 depends on the precision.
    return np.hstack([on_grid, np.tile(scattered, (len(moves), 1))]).astype("int32")


def _best_local_minima(values: Array, neighbours: np.ndarray, count: int) -> Array:
    """Their places, with the best repeated if they are too few."""
    best = jnp.argmin(values)

    def take(left: Array, _: None) -> tuple[Array, Array]:
        place = jnp.argmin(left)
        return jnp.where(np.arange(len(left)) == place, np.inf, left), jnp.where(
            left.min() < np.inf, place, best
        )

    minima: Array = jnp.where((values > values[neighbours]).any(0), np.inf, values)
    return jax.lax.scan(take, minima, length=count)[1]


def local_minima(
    function: Callable[[Array], Array],
    searched: tuple[bool, ...],
    dtype: jnp.dtype,
    budget: int,
    starts: int,
    steps: int,
) -> tuple[Array, Array]:
    """Points of the unit box near the lowest minima of `function`, or where it is NaN, and their values.

    The function is monotone along the axes that are not `searched`, so only their ends are tried. The others
    get a lattice of about `budget` points. Its best `starts` local minima are refined, since the lattice
    alone cannot rank two that are nearly level.
    """
    points = jnp.asarray(lattice(searched, budget), dtype)
    values = jax.lax.stop_gradient(jax.vmap(function)(points))
    if not any(searched):
        return points, values
    chosen = points[_best_local_minima(values, _neighbours(searched, budget), starts)]
    reach = np.asarray(searched, dtype) / 2 / budget ** (1 / sum(searched))

    def step(state: _Descending) -> _Descending:
        descent = state.descent.stepped(*value_and_slope(function, state.descent.point))
        has_stopped = (descent.point == state.descent.point).all()
        return _Descending(descent, jnp.where(has_stopped, 0, state.steps_left - 1))

    def descended(start: Array) -> Descent:
        first = _Descending(Descent.starting(start, reach), jnp.array(steps))
        return jax.lax.while_loop(lambda state: state.steps_left > 0, step, first).descent

    ends = jax.vmap(descended)(chosen)
    return jnp.where(jnp.isnan(values).any(), points[jnp.argmin(values)], ends.best_point), ends.best


def box_argmin(
    function: Callable[[Array], Array],
    searched: tuple[bool, ...],
    dtype: jnp.dtype,
    *,
    budget: int = 729,
    starts: int = 8,
    steps: int = 100,
) -> Array:
    """The best of the `local_minima`."""
    points, values = local_minima(function, searched, dtype, budget, starts, steps)
    return points[jnp.argmin(values)]

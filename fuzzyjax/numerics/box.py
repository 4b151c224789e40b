"""The least value of a function over the unit box."""

import functools
import itertools
from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.numerics.arrays import Array, Real
from fuzzyjax.numerics.chunks import map_chunks
from fuzzyjax.numerics.derivatives import NO_DERIVATIVE, jacobian

MAX_CORNER_DIMENSIONS = 12
MAX_GRID_DIMENSIONS = 8  # past these, even three points an axis are too many
SWEPT_PLACES = 65


@functools.cache
def lattice(searched: tuple[bool, ...], budget: int) -> Array:
    """Both ends of every axis, and about `budget` points spread over the searched axes."""
    free = sum(searched)
    side = (round(budget ** (1 / max(free, 1))) | 1) if free <= MAX_GRID_DIMENSIONS else 2
    axes = [np.linspace(0, 1, max(side, 2) if inside else 2) for inside in searched]
    points = np.array(list(itertools.product(*axes))).reshape(-1, len(searched))
    if free > 3:
        scattered = np.random.default_rng(0).random((budget, len(searched)))
        points = np.vstack([points, np.where(searched, scattered, scattered.round())])
    return points


class Descent(NamedTuple):
    """Projected sign descent with a step for each axis (Rprop), for one point or a batch.

    It needs no scale for the function or its axes, and lands on faces and corners exactly.
    """

    point: Array
    size: Array
    heading: Array
    best: Array
    best_point: Array

    @classmethod
    def starting(cls, start: Array, reach: Real, xp: ModuleType) -> "Descent":
        still = xp.zeros_like(start)
        return cls(start, reach + still, still, xp.full(start.shape[:-1], np.inf, start.dtype), start)

    def stepped(self, value: Array, slope: Array, xp: ModuleType) -> "Descent":
        """After `value` and `slope` were seen at its point."""
        sign = xp.sign(xp.nan_to_num(slope))
        turned = sign * self.heading < 0
        grown = xp.where(sign * self.heading > 0, xp.minimum(1.2 * self.size, 0.5), self.size)
        size = xp.where(turned, self.size / 2, grown)
        moved = xp.clip(self.point - sign * size, 0, 1)
        heading = xp.where(turned | (moved == self.point), 0, sign)
        better = value < self.best
        best_point = xp.where(better[..., None], self.point, self.best_point)
        return Descent(moved, size, heading, xp.where(better, value, self.best), best_point)


def descend(function: Callable[[Array], Array], start: Array, reach: Real, steps: int) -> tuple[Array, Array]:
    """The best value and point of a `Descent`."""

    def step(_: int, state: Descent) -> Descent:
        return state.stepped(*value_and_slope(function, state.point), jnp)

    last = jax.lax.fori_loop(0, steps, step, Descent.starting(start, reach, jnp))
    return last.best, last.best_point


def _deepest(values: Array) -> Array:
    """The place on an even grid next to which the least value lies, judged by a parabola through each dip."""
    before, here, after = values[:-2], values[1:-1], values[2:]
    bend = before - 2 * here + after
    dips = (here <= before) & (here <= after) & (bend > 0) & jnp.isfinite(bend)
    gain = jnp.where(dips, (after - before) ** 2 / (8 * jnp.where(dips, bend, 1)), 0)
    return jnp.argmin(values - jnp.pad(gain, 1))


def sweep(
    function: Callable[[Array], Array],
    start: tuple[Array, Array],
    axes: Array,
    *,
    places: int,
    zooms: int,
    batch: int,
    reach: float = 1.0,
) -> tuple[Array, Array]:
    """From a (value, point), a line search along each of `axes` in turn, which can cross ridges.

    Each search tries `places` points within `reach`, and then `zooms` times as many around the best.
    It evaluates `batch` points at once.
    """
    grid = jnp.linspace(0, 1, places, dtype=start[1].dtype)

    def along(best: tuple[Array, Array], axis: Array) -> tuple[tuple[Array, Array], None]:
        def zoom(_: int, state: tuple[Array, ...]) -> tuple[Array, ...]:
            value, point, centre, radius = state
            low, high = jnp.maximum(centre - radius, 0), jnp.minimum(centre + radius, 1)
            line = jnp.where(grid == 1, high, low + (high - low) * grid)
            trials = jnp.where(jnp.arange(len(point)) == axis, line[:, None], point)
            values = map_chunks(jax.vmap(function), trials, batch)
            values = jnp.where(jnp.isnan(values), jnp.inf, values)
            least = jnp.argmin(values)
            point = jnp.where(values[least] < value, trials[least], point)
            return (
                jnp.minimum(values[least], value),
                point,
                line[_deepest(values)],
                (high - low) / (places - 1),
            )

        state = (*best, best[1][axis], jnp.asarray(reach, grid.dtype))
        return jax.lax.fori_loop(0, zooms + 1, zoom, state)[:2], None

    return jax.lax.scan(along, start, axes)[0]


def central_differences(function: Callable[[Array], Array], point: Array) -> tuple[Array, Array]:
    """The value and the slopes of a function without derivatives. It is never called outside the unit box."""
    step = jnp.finfo(point.dtype).eps ** (1 / 3)

    def slope(axis: Array) -> Array:
        sides = jnp.clip(point[axis] + jnp.array([-step, step], point.dtype), 0, 1)
        before, after = jax.vmap(lambda side: function(jnp.asarray(point).at[axis].set(side)))(sides)
        return (after - before) / (sides[1] - sides[0])

    return function(point), jax.lax.map(slope, jnp.arange(len(point)))


def value_and_slope(function: Callable[[Array], Array], point: Array) -> tuple[Array, Array]:
    """At a point of the unit box, by the function's own derivatives if it has any."""
    try:
        value, (slope,) = jacobian(function, (0,), point)
    except NO_DERIVATIVE:
        value, slope = central_differences(function, point)
    return jax.lax.stop_gradient((value, slope))


def thorough_argmin(function: Callable[[Array], Array], seeds: list[Array], batch: int) -> Array:
    """The same as `box_argmin` for a function that may turn many times.

    It also starts from the best of each array of `seeds`, and evaluates about `batch` points at once.
    """
    size, dtype = seeds[0].shape[1], seeds[0].dtype
    points = jnp.vstack([*seeds, jnp.asarray(lattice((True,) * size, 729), dtype)])
    values = map_chunks(jax.vmap(function), points, batch)
    # Seeds that are already refined would crowd out every fresh start.
    edges = np.cumsum([0, *map(len, seeds)])
    seeded = [start + jnp.argmin(values[start:stop]) for start, stop in itertools.pairwise(edges)]
    chosen = jnp.append(jnp.stack(seeded), edges[-1] + jnp.argsort(values[edges[-1] :])[:5])
    axes, reach = jnp.arange(size), np.full(size, 1 / 256, dtype)

    def refine(_: int, best: tuple[Array, Array]) -> tuple[Array, Array]:
        descended = descend(function, best[1], reach, 60)
        if size == 1:
            return descended
        return sweep(function, descended, axes, places=SWEPT_PLACES, zooms=1, batch=batch)

    def refined(start: tuple[Array, Array]) -> tuple[Array, Array]:
        return jax.lax.fori_loop(0, 3 if size > 1 else 1, refine, start)

    starts = values[chosen], points[chosen]
    together = len(chosen) if batch >= len(chosen) * SWEPT_PLACES else 1
    ends, found = map_chunks(jax.vmap(refined), starts, together)
    best = ends.min(), found[ends.argmin()]
    zooms = jnp.finfo(dtype).nmant // 3
    polished = sweep(function, best, axes, places=17, zooms=zooms, batch=batch, reach=1 / 256)[1]
    return jnp.where(jnp.isnan(values).any(), points[jnp.argmin(values)], polished)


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

    best, found = jax.vmap(lambda start: descend(function, start, reach, steps))(chosen)
    return jnp.where(jnp.isnan(values).any(), points[jnp.argmin(values)], found[jnp.argmin(best)])

"""The search for the least value over the unit box of a function that may have many local minima.

Each step asks for one batch: the next point of a sign descent, and a line through the best point so far along
one axis. The descent follows valleys, and the lines cross ridges and need no gradient. So the function has
one call site, and a costly one is compiled once.
"""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.numerics.arrays import Array, Count, Flag, Returned
from fuzzyjax.numerics.box import Descent, value_and_slope
from fuzzyjax.numerics.chunks import map_chunks, padded
from fuzzyjax.numerics.pytrees import choose

ALL_CORNERS_UP_TO = 10  # axes
IDLE_STEPS = 8  # without a gain, after which a descent is given up
FAR = 1 / 32  # a move of the best point after which the lines through it are out of date


class Effort(NamedTuple):
    """How hard to search. Lengths are fractions of an axis."""

    places: int  # on each line
    steps: int  # at most
    first_step: float  # of the descent
    tolerance: float = 0.0  # or the rounding, if that is more
    line_tolerance: float = 0.0  # the same for the lines, if the descent is to do the close work alone
    patience: int = 10**6  # lines without a gain, after which the other axes are left untried


class Trials(NamedTuple):
    """The descent's point, and then the `line` along one `axis`, which is a mask."""

    points: Array
    wanted: Array  # the values of the others are ignored
    axis: Array
    line: Array


def _best_minimum(values: Array) -> Array:
    """The point of an even grid that is nearest the least value, by a parabola at each local minimum."""
    before, here, after = values[:-2], values[1:-1], values[2:]
    curvature = before - 2 * here + after
    is_minimum = (here <= before) & (here <= after) & (curvature > 0) & jnp.isfinite(curvature)
    gain = jnp.where(is_minimum, (after - before) ** 2 / (8 * jnp.where(is_minimum, curvature, 1)), 0)
    return jnp.argmin(values - jnp.pad(gain, 1))


class BoxSearch(NamedTuple):
    """Ask it for `trials`, and tell it their values with `advanced`, until it `is_over`."""

    step: Array
    candidate_steps: Array  # the first so many steps try candidates
    descent: Descent
    gradient: Array  # at the descent's last point
    has_stopped: Array  # the descent has stopped
    idle_steps: Array
    idle_lines: Array
    free: Array  # the axes that get lines
    radius: Array  # of the next line along each axis; 1 is the whole axis, and 0 means done
    line_minimum: Array  # of the last whole line along each axis, or NaN once that is searched
    sweep_start: Array  # the best point when the whole lines last began

    @classmethod
    def starting(
        cls, point: Array, effort: Effort, candidate_steps: Count = 0, free: Flag = True
    ) -> "BoxSearch":
        zero, free = jnp.zeros((), int), jnp.broadcast_to(free, point.shape)
        descent, radius = Descent.starting(point, effort.first_step), free.astype(point.dtype)
        return cls(
            zero,
            zero + candidate_steps,
            descent,
            0 * point,
            zero > 0,
            zero,
            zero,
            free,
            radius,
            point * np.nan,
            point,
        )

    def _has_lines_left(self, effort: Effort) -> Array:
        return (self.radius > 0).any() & (self.idle_lines < effort.patience)

    def is_over(self, effort: Effort) -> Array:
        return (self.step >= self.candidate_steps + effort.steps) | (
            self.has_stopped & ~self._has_lines_left(effort)
        )

    def trials(self, effort: Effort, candidates: Array | None = None) -> Trials:
        """`candidates` has the axes (step, point, axis), with a point more than a line has."""
        gradient_size, best_point = jnp.abs(self.gradient), self.descent.best_point
        # An axis with a large gradient, as at an active bound, goes last.
        priority = self.radius * (
            2 - gradient_size / (gradient_size.max() + jnp.finfo(gradient_size.dtype).tiny)
        )
        axis = np.arange(len(gradient_size)) == jnp.argmax(priority)
        centre = jnp.where(jnp.isnan(self.line_minimum), best_point, self.line_minimum)
        low, high = (jnp.sum(axis * jnp.clip(centre + side * self.radius, 0, 1)) for side in (-1, 1))
        grid = np.linspace(0, 1, effort.places, dtype=gradient_size.dtype)
        line = jnp.where(grid == 1, high, low + (high - low) * grid)
        points = jnp.vstack([self.descent.point, jnp.where(axis, line[:, None], best_point)])
        is_known = (points[1:] == best_point).all(1) & (self.step > 0)
        wanted = jnp.append(~self.has_stopped, self._has_lines_left(effort) & ~is_known)
        if candidates is not None:
            tries_candidates = self.step < self.candidate_steps
            points, wanted = (
                jnp.where(tries_candidates, candidates[self.step], points),
                wanted | tries_candidates,
            )
        return Trials(points, wanted, axis, line)

    def advanced(self, trials: Trials, values: Array, gradient: Array, effort: Effort) -> "BoxSearch":
        """`gradient` is at the first point. A value that is NaN counts as infinite."""
        before, tries_candidates = self.descent, self.step < self.candidate_steps
        values = jnp.where(trials.wanted, jnp.where(jnp.isnan(values), np.inf, values), before.best)
        least = jnp.argmin(values)
        gains = values[least] < before.best
        best_point = jnp.where(gains, trials.points[least], before.best_point)
        line_gains = gains & (least > 0)
        moves_far = jnp.abs(best_point - before.best_point).max() > min(effort.first_step, FAR)
        restarts = tries_candidates | (line_gains & moves_far)

        descent = choose(self.has_stopped, before, before.stepped(values[0], gradient))
        descent = choose(restarts, Descent.starting(best_point, effort.first_step), descent)
        descent = descent._replace(best=jnp.minimum(values[least], before.best), best_point=best_point)
        idle_steps = jnp.where(restarts | (values[0] < before.best), 0, self.idle_steps + 1)
        step_length = jnp.abs(descent.point - before.point).max()
        gives_up = (idle_steps >= IDLE_STEPS) & (step_length < effort.first_step / 64)
        search = self._replace(
            step=self.step + 1,
            descent=descent,
            gradient=jnp.where(
                self.has_stopped, self.gradient, jnp.where(jnp.isfinite(gradient), gradient, 0)
            ),
            has_stopped=~restarts & ((step_length <= effort.tolerance) | gives_up),
            idle_steps=idle_steps,
            idle_lines=jnp.where(line_gains | tries_candidates, 0, self.idle_lines + 1),
            sweep_start=jnp.where(tries_candidates, best_point, self.sweep_start),
        )
        searched = trials.axis & ~tries_candidates & self._has_lines_left(effort)
        radius, line_minimum = search._next_line(trials.line, values[1:], line_gains, effort)
        search = search._replace(
            radius=jnp.where(searched, radius, self.radius),
            line_minimum=jnp.where(searched, line_minimum, self.line_minimum),
        )
        return search._restarted(effort)

    def _next_line(self, line: Array, values: Array, gains: Array, effort: Effort) -> tuple[Array, Array]:
        """The radius and the line minimum that follow this line, as if it had run along each axis."""
        point, is_whole = self.descent.best_point, self.radius == 1
        line_minimum = jnp.where(is_whole, line[_best_minimum(values)], np.nan)
        at_active_bound = ((point == 0) & (self.gradient > 0)) | ((point == 1) & (self.gradient < 0))
        runs_on = gains & ~is_whole & ((point == line[0]) | (point == line[-1])) & (point > 0) & (point < 1)
        narrower = jnp.minimum((line[-1] - line[0]) / (effort.places - 1), self.radius / 2)
        radius = jnp.where(runs_on, jnp.minimum(2 * self.radius, 0.5), narrower)
        tolerance = max(effort.tolerance, effort.line_tolerance, float(jnp.finfo(point.dtype).eps) / 2)
        is_flat = (values == self.descent.best).all()
        done = is_flat | (radius < tolerance) | (at_active_bound & (~is_whole | (line_minimum == point)))
        return jnp.where(done, 0, radius), line_minimum

    def _restarted(self, effort: Effort) -> "BoxSearch":
        """Once all is done, the whole lines start again if the best point has moved far."""
        point = self.descent.best_point
        again = self.has_stopped & ~self._has_lines_left(effort) & (self.free.sum() > 1)
        again &= jnp.abs(point - self.sweep_start).max() > FAR
        return self._replace(
            radius=jnp.where(again, self.free, self.radius),
            line_minimum=jnp.where(again, np.nan, self.line_minimum),
            sweep_start=jnp.where(again, point, self.sweep_start),
            idle_lines=jnp.where(again, 0, self.idle_lines),
        )


def where_wanted(function: Callable[[Array], Returned], points: Array, wanted: Array) -> Returned:
    """A costly function at each point in turn. The others cost nothing, and give zeros."""
    traced = jax.jit(function)  # once, for its shapes and for the loop
    zeros = jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), traced.eval_shape(points[0]))
    return jax.lax.map(lambda row: jax.lax.cond(row[0], traced, lambda _: zeros, row[1]), (wanted, points))


def search_from(
    function: Callable[[Array], Array], candidates: Array, effort: Effort, batch: int, free: Flag = True
) -> tuple[Array, Array]:
    """The least value found from the best of `candidates`, and its point. `batch` points fit in memory."""
    width, size = effort.places + 1, candidates.shape[1]
    groups = jnp.reshape(padded(candidates, width), (-1, width, size)) if len(candidates) > 1 else None

    def advanced(search: BoxSearch) -> BoxSearch:
        trials = search.trials(effort, groups)
        values = map_chunks(jax.vmap(function), trials.points, batch)
        return search.advanced(trials, values, value_and_slope(function, trials.points[0])[1], effort)

    first = BoxSearch.starting(candidates[0], effort, 0 if groups is None else len(groups), free)
    last = jax.lax.while_loop(lambda search: ~search.is_over(effort), advanced, first).descent
    return last.best, last.best_point


@functools.cache
def scattered_points(size: int, count: int) -> np.ndarray:
    """The middle of the box, its corners or some of them, and points inside: `count` in all."""
    generator = np.random.default_rng(0)
    corners = np.array(list(itertools.islice(itertools.product([0.0, 1.0], repeat=size), count // 2)))
    if len(corners) < 2**size:
        corners = np.vstack(
            [np.zeros(size), np.ones(size), generator.integers(2, size=(count // 2 - 2, size))]
        )
    inner = count - len(corners) - 1
    strata = np.array([generator.permutation(inner) for _ in range(size)]).T
    return np.vstack([np.full(size, 0.5), corners, (strata + 0.5) / inner])


@functools.cache
def _first_corners(size: int) -> np.ndarray:
    """All of them, or else regular patterns and random ones."""
    if size <= ALL_CORNERS_UP_TO:
        return np.array(list(itertools.product([0.0, 1.0], repeat=size)))
    patterns = np.arange(size) // np.array([[size], [1], [2], [-(-size // 2)]]) % 2
    scattered = np.random.default_rng(0).integers(2, size=(56 if size <= 100 else 8, size))
    return np.vstack([patterns, 1 - patterns, scattered]).astype(float)


def best_corner(
    function: Callable[[Array], Array], size: int, dtype: np.dtype, batch: int
) -> tuple[Array, Flag]:
    """Where a cheap function is least among the corners, and whether that is to be trusted.

    If they are too many, it starts from some and changes one axis at a time. Then many must agree.
    """

    def values_at(corners: Array) -> Array:
        values = map_chunks(jax.vmap(function), corners, batch)
        return jnp.where(jnp.isnan(values), np.inf, values)

    corners: Array = jnp.asarray(_first_corners(size), dtype)
    if size <= ALL_CORNERS_UP_TO:
        return corners[jnp.argmin(values_at(corners))], True
    rounding = 8 * jnp.finfo(dtype).eps

    def changed(step: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        corners, values = state
        tried = jnp.where((np.arange(size) == step % size) & (step >= 0), 1 - corners, corners)
        found = values_at(tried)
        takes = found <= values + rounding * jnp.abs(found)  # a tie may open the way to a gain
        return jnp.where(takes[:, None], tried, corners), jnp.where(takes, found, values)

    start = corners, jnp.full(len(corners), np.inf, dtype)
    corners, values = jax.lax.fori_loop(-1, 3 * size, changed, start)
    agreeing = values - values.min() <= size * rounding * jnp.abs(values.min())
    return corners[jnp.argmin(values)], agreeing.mean() >= 0.1


def thorough_argmin(
    function: Callable[[Array], Array], groups: list[Array], starts: int, effort: Effort, batch: int
) -> Array:
    """The point where a cheap function is least, or one where it is NaN.

    It searches from the best point of each of `groups`, and from the best `starts` of the last group. It
    evaluates about `batch` points at once.
    """
    points = jnp.vstack(groups)
    values = map_chunks(jax.vmap(function), points, batch)
    # Points that are already refined would crowd out every fresh start, so they have groups of their own.
    edges = np.cumsum([0, *map(len, groups[:-1])])
    best_of_groups = [
        start + jnp.argmin(values[start:stop])[None] for start, stop in itertools.pairwise(edges)
    ]
    chosen = jnp.concatenate([*best_of_groups, edges[-1] + jnp.argsort(values[edges[-1] :])[:starts]])
    together = len(chosen) if batch >= len(chosen) * effort.places else 1
    searches = jax.vmap(lambda start: search_from(function, start[None], effort, batch))
    ends, found = map_chunks(searches, points[chosen], together)
    return jnp.where(jnp.isnan(values).any(), points[jnp.argmin(values)], found[ends.argmin()])

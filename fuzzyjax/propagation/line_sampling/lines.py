"""The probability of an event along straight lines in the space of standard normal scores.

Along a line it is a sum of normal tails at the roots of the margin. So it is exact however far out they lie,
and it has the gradient that the roots' movement implies.
"""

from collections.abc import Callable
from typing import Generic, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.numerics.arrays import Array, Tree
from fuzzyjax.numerics.chunks import map_chunks
from fuzzyjax.numerics.derivatives import value_and_gradient
from fuzzyjax.numerics.roots import Bracket, narrowed
from fuzzyjax.numerics.special import LOG_SQRT_2PI, ndtr
from fuzzyjax.propagation.draws import Outcome
from fuzzyjax.propagation.line_sampling.design_points import in_event
from fuzzyjax.propagation.line_sampling.dips import with_dips

GRID = np.linspace(-1, 1, 14)
NEGLIGIBLE = -18.0  # ln of a fraction of the answer
JUMP = 0.01  # a root whose Newton step is longer than this is a jump


class Lines(NamedTuple):
    """The points origin + t direction, of which those from `start` to `stop` count."""

    origin: Array
    direction: Array
    start: Array
    stop: Array
    reach: Array  # the event is searched for closely within this distance
    log_weight: Array  # turns a line's probability into its estimate of the whole, in the caller's unit
    check: Array  # a t drawn from the standard normal about `depth`
    depth: Array  # where the event is expected to begin

    def points(self, t: Array) -> Array:
        return self.origin + t[:, None] * self.direction

    def holds(self, t: Array) -> Array:
        return (t > self.start) & (t < self.stop)

    def density(self, t: Array) -> Array:
        """The weighted standard normal density at `t`."""
        return jnp.exp(self.log_weight - t**2 / 2 - LOG_SQRT_2PI)


class Integrals(NamedTuple, Generic[Tree]):
    """Weighted sums. All but the `gradient` have one value for each line."""

    probability: Array
    depth: Array  # of the likeliest root
    undefined: Array  # the probability where the margin is NaN, or within the rounding of a root
    at_jumps: Array  # about the part of the probability that begins where the margin jumps
    corrected: Array  # the size of the correction for roots that the grid missed
    gradient: Tree


class _Roots(NamedTuple, Generic[Tree]):
    """One for each gap of the grid along each line."""

    priority: Array  # of those that are not yet refined
    t: Array
    at_jumps: Array
    gradient: Tree


Margins = Callable[[Tree, Array], Array]  # at a point on each line


def _priority(low: Array, high: Array, lines: Lines) -> Array:
    """ln of the weighted density where each segment is likeliest, or -inf for one that does not matter."""
    low, high = jnp.maximum(low, lines.start), jnp.minimum(high, lines.stop)
    size = lines.log_weight - jnp.clip(0, low, high) ** 2 / 2
    return jnp.where((low < high) & (size > NEGLIGIBLE), size, -np.inf)


def _row(array: Array, index: Array) -> Array:
    return jnp.take_along_axis(array, index[None], 0)[0]


def _tolerance(like: Array) -> float:
    return max(10 * float(jnp.finfo(like.dtype).eps), 1e-10)


def _root(margin: Callable[[Array], Array], grid: Array, values: Array, gap: Array, wanted: Array) -> Array:
    """In one gap of each line, just on the side where the margin is positive."""
    ends, end_values = (jnp.stack([_row(x, gap), _row(x, gap + 1)]) for x in (grid, values))
    # The line is turned so that the margin rises through the root, since 0 belongs to one side.
    orientation = jnp.where(end_values[1] > 0, 1, -1).astype(grid.dtype)
    (low, high), (below, above) = (
        jnp.where(orientation > 0, x, x[::-1]) for x in (orientation * ends, end_values)
    )
    bracket = Bracket.between(jnp.where(wanted, low, high), high, below, above)
    return orientation * narrowed(lambda t: margin(orientation * t), bracket, _tolerance(grid)).high


def _root_gradient(margins: Margins, at: Tree, lines: Lines, root: Array, step: Array) -> tuple[Tree, Array]:
    """The gradient of the probability through one root of each line, and what lies behind a jump instead.

    `step` is 1 where the line enters the event there, -1 where it leaves, and 0 where there is no root.
    """

    def total(t: Array) -> tuple[Array, Array]:
        values = margins(at, lines.points(t))
        return values.sum(), values

    matters = (step != 0) & lines.holds(root)
    density = jnp.where(matters, step * lines.density(root), 0)
    values, derivatives = value_and_gradient(total, root)
    smooth = matters & (jnp.abs(values) < JUMP * jnp.abs(derivatives)) & jnp.isfinite(derivatives)
    weights = jnp.where(smooth, density / jnp.where(smooth, derivatives, 1), 0)
    # A point of no weight could still have a gradient of NaN.
    points = jnp.where(smooth[:, None], lines.points(root), lines.points(root)[jnp.argmax(smooth)])
    _, gradient = value_and_gradient(lambda at: (jnp.sum(weights * margins(at, points)), None), at)
    gradient = jax.tree.map(lambda x: jnp.where(smooth.any(), x, 0), gradient)
    return gradient, jnp.where(smooth, 0, jnp.abs(density) / jnp.maximum(jnp.abs(root), 1))


def _probability(lines: Lines, inside_at_first: Array, roots: Array, steps: Array) -> Array:
    """A sum of normal tails, unweighted. It is arranged so that no terms near 1 or 1/2 cancel."""
    within = steps * lines.holds(roots)
    at_start = inside_at_first + jnp.sum(steps * (roots <= lines.start), 0)
    edges = jnp.vstack([lines.start, roots, lines.stop])
    steps, smaller = jnp.vstack([at_start, within, -at_start - within.sum(0)]), ndtr(-jnp.abs(edges))
    whole = jnp.sum((steps * (edges < 0)).astype(int), 0).astype(edges.dtype)
    return jnp.maximum(whole + jnp.sum(steps * jnp.where(edges < 0, -smaller, smaller), 0), 0)


def _correction(lines: Lines, mismatch: Array) -> Array:
    """For roots that the grid missed, from whether one draw on each line was as its roots predicted.

    It keeps the estimate unbiased.
    """
    log_ratio = lines.depth**2 / 2 - lines.depth * lines.check
    counts = (mismatch != 0) & lines.holds(lines.check)
    return jnp.where(counts, mismatch * jnp.exp(lines.log_weight + log_ratio), 0)


def integrals(margin: Outcome, at: Tree, lines: Lines, is_complement: Array, batch: int) -> Integrals[Tree]:
    """The gradient is in `at`. The margin is evaluated at about `batch` points at once."""

    def margins(at: Tree, points: Array) -> Array:
        return map_chunks(jax.vmap(lambda x: margin(at, x)), points, batch)

    def defined(values: Array) -> Array:
        """NaN is no part of the event."""
        return jnp.where(jnp.isnan(values), jnp.where(is_complement, -np.inf, np.inf), values)

    def along(t: Array) -> Array:
        return defined(margins(at, lines.points(t)))

    inner = GRID.astype(lines.reach.dtype)[:, None] * lines.reach
    even = jnp.vstack([inner[0] - 6, inner, inner[-1] + 6])
    scan = jax.vmap(lambda t: margins(at, lines.points(t)))
    seen = map_chunks(scan, jnp.vstack([even, lines.check]), max(batch // len(lines.check), 1))
    is_undefined = jnp.isnan(seen[:-1]) & lines.holds(even)
    undefined = jnp.sum(jnp.where(is_undefined, lines.density(even), 0), 0) * (inner[1] - inner[0])
    grid, values = with_dips(along, even, defined(seen[:-1]), _priority(even[:-2], even[2:], lines))
    inside = in_event(values, is_complement).astype(grid.dtype)
    steps = jnp.diff(inside, axis=0)

    def refined(roots: _Roots[Tree]) -> _Roots[Tree]:
        """Each line's likeliest root that is not yet refined."""
        gap, wanted = jnp.argmax(roots.priority, 0), roots.priority.max(0) > -np.inf
        root, here = _root(along, grid, values, gap, wanted), (np.arange(len(steps))[:, None] == gap) & wanted
        roots = roots._replace(
            priority=jnp.where(here, -np.inf, roots.priority), t=jnp.where(here, root, roots.t)
        )
        if not jax.tree.leaves(at):
            return roots
        change, jumps = _root_gradient(margins, at, lines, root, _row(steps, gap) * wanted)
        return roots._replace(
            at_jumps=roots.at_jumps + jumps, gradient=jax.tree.map(jnp.add, roots.gradient, change)
        )

    priority = jnp.where(steps != 0, _priority(grid[:-1], grid[1:], lines), -np.inf)
    unrefined = _Roots(
        priority, (grid[:-1] + grid[1:]) / 2, 0 * lines.reach, jax.tree.map(jnp.zeros_like, at)
    )
    roots = jax.lax.while_loop(lambda roots: roots.priority.max() > -np.inf, refined, unrefined)

    predicted = inside[0] + jnp.sum(steps * (roots.t < lines.check), 0)
    correction = _correction(lines, in_event(seen[-1], is_complement) - predicted)
    probability = (
        jnp.exp(lines.log_weight + jnp.log(_probability(lines, inside[0], roots.t, steps))) + correction
    )
    depth = jnp.where(priority.max(0) > -np.inf, _row(roots.t, jnp.argmax(priority, 0)), lines.depth)
    depth = jnp.clip(depth, lines.start, lines.stop)
    undefined += (probability > 0) * lines.density(depth) * _tolerance(grid) * (1 + jnp.abs(depth) / 2)
    return Integrals(probability, depth, undefined, roots.at_jumps, jnp.abs(correction), roots.gradient)

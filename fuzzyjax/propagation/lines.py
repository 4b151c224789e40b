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
from fuzzyjax.propagation.design_points import in_event
from fuzzyjax.propagation.draws import Outcome

GRID = np.linspace(-1, 1, 14)
NEGLIGIBLE = -18.0  # ln of a share of the answer
DIPS = 3  # searched on one line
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


class Integrals(NamedTuple, Generic[Tree]):
    """Weighted. All but the `gradient` have one value for each line."""

    probability: Array
    depth: Array  # of the likeliest root
    undefined: Array  # the probability that the margin is NaN
    at_jumps: Array  # about the part of the probability that begins where the margin jumps
    corrected: Array  # the size of the correction for roots that the grid missed
    gradient: Tree


def _closest(low: Array, high: Array, lines: Lines) -> Array:
    """ln of the weighted density where each stretch is likeliest, or -inf for one that does not count."""
    low, high = jnp.maximum(low, lines.start), jnp.minimum(high, lines.stop)
    return jnp.where(low < high, lines.log_weight - jnp.clip(0, low, high) ** 2 / 2, -np.inf)


def _row(array: Array, index: Array) -> Array:
    return jnp.take_along_axis(array, index[None], 0)[0]


def _with_dips(
    margin: Callable[[Array], Array], grid: Array, values: Array, lines: Lines
) -> tuple[Array, Array]:
    """Move a grid point into a narrow band that lies beside it, by golden sections of each dip towards 0."""
    size, above = jnp.abs(values), values > 0
    one_side = (above[:-2] == above[1:-1]) & (above[2:] == above[1:-1])
    is_dip = one_side & (size[1:-1] < size[:-2]) & (size[1:-1] <= size[2:])
    priority = jnp.pad(
        jnp.where(is_dip, _closest(grid[:-2], grid[2:], lines), -np.inf),
        ((1, 1), (0, 0)),
        constant_values=-np.inf,
    )

    def searched(state: tuple[Array, ...]) -> tuple[Array, ...]:
        count, priority, new_grid, new_values = state
        index = jnp.argmax(priority, 0)
        trio = jnp.clip(index, 1, len(grid) - 2) + np.arange(-1, 2)[:, None]
        side = _row(above, index)

        def section(own: tuple[Array, ...]) -> tuple[Array, ...]:
            step, t, value, going = own
            right = t[2] - t[1] > t[1] - t[0]
            tried = t[1] + 0.382 * (jnp.where(right, t[2], t[0]) - t[1])
            found = margin(tried)
            crossed = (found > 0) != side
            lower = crossed | (jnp.abs(found) < jnp.abs(value[1]))

            def updated(old: Array, new: Array) -> Array:
                first = jnp.where(right == lower, jnp.where(lower, old[1], new), old[0])
                last = jnp.where(right != lower, jnp.where(lower, old[1], new), old[2])
                return jnp.where(going, jnp.stack([first, jnp.where(lower, new, old[1]), last]), old)

            t, value = updated(t, tried), updated(value, found)
            may_cross = 3 * jnp.abs(value[1]) < 2 * jnp.abs(value).max(0)
            return step + 1, t, value, going & ~crossed & (may_cross | (step < 4))

        going = priority.max(0) > NEGLIGIBLE
        first = 0, jnp.take_along_axis(grid, trio, 0), jnp.take_along_axis(values, trio, 0), going
        _, t, value, _ = jax.lax.while_loop(lambda own: (own[0] < 40) & own[3].any(), section, first)
        here = np.arange(len(grid))[:, None] == index
        moved = here & going & ((value[1] > 0) != side)
        new = jnp.where(moved, t[1], new_grid), jnp.where(moved, value[1], new_values)
        return count + 1, jnp.where(here, -np.inf, priority), *new

    def goes_on(state: tuple[Array, ...]) -> Array:
        return (state[0] < DIPS) & (state[1].max() > NEGLIGIBLE)

    return jax.lax.while_loop(goes_on, searched, (0, priority, grid, values))[2:]


def _tail_sum(edges: Array, steps: Array) -> Array:
    """The sum of steps times the normal tails above the edges. Whole parts go apart, so no digits cancel."""
    smaller = ndtr(-jnp.abs(edges))
    whole = jnp.sum((steps * (edges < 0)).astype(int), 0)
    return whole.astype(edges.dtype) + jnp.sum(steps * jnp.where(edges < 0, -smaller, smaller), 0)


def integrals(margin: Outcome, at: Tree, lines: Lines, is_complement: Array, batch: int) -> Integrals[Tree]:
    """The gradient is in `at`. The margin is evaluated at about `batch` points at once."""

    def at_points(at: Tree, points: Array) -> Array:
        return map_chunks(jax.vmap(lambda x: margin(at, x)), points, batch)

    def points_at(t: Array) -> Array:
        return lines.origin + t[:, None] * lines.direction

    def defined(values: Array) -> Array:
        """NaN is no part of the event."""
        return jnp.where(jnp.isnan(values), jnp.where(is_complement, -np.inf, np.inf), values)

    def along(t: Array) -> Array:
        return defined(at_points(at, points_at(t)))

    dtype = lines.origin.dtype
    inner = GRID.astype(dtype)[:, None] * lines.reach
    grid = jnp.vstack([inner[0] - 6, inner, inner[-1] + 6])
    scanned = jnp.vstack([grid, lines.check])
    scan = jax.vmap(lambda t: at_points(at, points_at(t)))
    seen = map_chunks(scan, scanned, max(batch // len(lines.check), 1))
    spacing = inner[1] - inner[0]
    density = jnp.exp(lines.log_weight - grid**2 / 2 - LOG_SQRT_2PI)
    counts = (grid > lines.start) & (grid < lines.stop)
    undefined = jnp.sum(jnp.where(jnp.isnan(seen[:-1]) & counts, density * spacing, 0), 0)
    grid, values = _with_dips(along, grid, defined(seen[:-1]), lines)
    inside = (in_event(values, is_complement)).astype(dtype)
    steps = jnp.diff(inside, axis=0)

    def refined(state: tuple[Array, Array, Array, Tree]) -> tuple[Array, Array, Array, Tree]:
        """Each line's likeliest root that is still rough."""
        priority, roots, jumps, gradient = state
        index, wanted = jnp.argmax(priority, 0), priority.max(0) > NEGLIGIBLE
        ends, end_values = (jnp.stack([_row(x, index), _row(x, index + 1)]) for x in (grid, values))
        # The line is turned so that the margin rises through the root, since 0 belongs to one side.
        turn = jnp.where(end_values[1] > 0, 1, -1).astype(dtype)
        (low, high), (below, above) = (jnp.where(turn > 0, x, x[::-1]) for x in (turn * ends, end_values))
        bracket = Bracket.between(jnp.where(wanted, low, high), high, below, above)
        root = (
            turn
            * narrowed(lambda t: along(turn * t), bracket, max(10 * float(jnp.finfo(dtype).eps), 1e-10)).high
        )
        here = np.arange(len(roots))[:, None] == index
        roots = jnp.where(here & wanted, root, roots)
        if jax.tree.leaves(at):
            matters = wanted & (root > lines.start) & (root < lines.stop)
            flow = _row(steps, index) * jnp.exp(lines.log_weight - root**2 / 2 - LOG_SQRT_2PI)
            change, missed = _root_gradient(at_points, at, points_at(root), lines.direction, flow, matters)
            jumps += missed / jnp.maximum(jnp.abs(root), 1)
            gradient = jax.tree.map(jnp.add, gradient, change)
        return jnp.where(here, -np.inf, priority), roots, jumps, gradient

    priority = jnp.where(steps != 0, _closest(grid[:-1], grid[1:], lines), -np.inf)
    first = priority, (grid[:-1] + grid[1:]) / 2, 0 * spacing, jax.tree.map(jnp.zeros_like, at)
    _, roots, jumps, gradient = jax.lax.while_loop(lambda state: state[0].max() > NEGLIGIBLE, refined, first)

    # Roots outside the stretch only set the state at its ends. As terms they would cancel all the digits.
    within = steps * (roots > lines.start) * (roots < lines.stop)
    at_start = inside[0] + jnp.sum(steps * (roots <= lines.start), 0)
    edges = jnp.vstack([lines.start, roots, lines.stop])
    exact = _tail_sum(edges, jnp.vstack([at_start, within, -at_start - within.sum(0)]))
    # One draw on each line corrects for roots that the grid missed, so the estimate stays unbiased.
    inferred = inside[0] + jnp.sum(steps * (roots < lines.check), 0)
    surprise = in_event(seen[-1], is_complement) - inferred
    surprise *= (lines.check > lines.start) & (lines.check < lines.stop)
    log_ratio = lines.depth**2 / 2 - lines.depth * lines.check
    correction = jnp.where(surprise == 0, 0, surprise * jnp.exp(lines.log_weight + log_ratio))
    probability = jnp.exp(lines.log_weight + jnp.log(jnp.maximum(exact, 0))) + correction
    depth = jnp.where(priority.max(0) > -np.inf, _row(roots, jnp.argmax(priority, 0)), lines.depth)
    depth = jnp.clip(depth, lines.start, lines.stop)
    return Integrals(probability, depth, undefined, jumps, jnp.abs(correction), gradient)


def _root_gradient(
    margins: Callable[[Tree, Array], Array],
    at: Tree,
    roots: Array,
    direction: Array,
    flow: Array,
    matters: Array,
) -> tuple[Tree, Array]:
    """The gradient of the probability, where `flow` leaves it as a root moves on; and the flow at jumps."""

    def shifted(t: Array) -> tuple[Array, Array]:
        values = margins(at, roots + t[:, None] * direction)
        return values.sum(), values

    values, slopes = value_and_gradient(shifted, jnp.zeros_like(flow))
    smooth = matters & (jnp.abs(values) < JUMP * jnp.abs(slopes)) & jnp.isfinite(slopes)
    weights = jnp.where(smooth, flow / jnp.where(smooth, slopes, 1), 0)
    # A point of no weight could still have a gradient of NaN.
    usable = jnp.where(smooth[:, None], roots, roots[jnp.argmax(smooth)])
    _, gradient = value_and_gradient(lambda at: (jnp.sum(weights * margins(at, usable)), None), at)
    gradient = jax.tree.map(lambda x: jnp.where(smooth.any(), x, 0), gradient)
    return gradient, jnp.where(matters & ~smooth, jnp.abs(flow), 0)

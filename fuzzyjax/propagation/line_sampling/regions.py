"""Where the lines are drawn: a bundle for each region of the event, adapted by pilot runs.

Each point of the space belongs to the region whose centre is nearest, and a line counts only within its own
region. So the estimate is unbiased for any centres, and poor ones only raise its variance.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.numerics.arrays import Array
from fuzzyjax.propagation.draws import normal_scores
from fuzzyjax.propagation.line_sampling.design_points import DesignPoints, norm
from fuzzyjax.propagation.line_sampling.lines import Lines

SAME_REGION = 1.5  # the distance from a region's axis within which its lines cover another point
WIDE_SHARE = 0.25  # of the lines, which spread wider and guard against a boundary that curves towards them
FARTHEST = 60.0


class Regions(NamedTuple):
    centres: Array
    share: Array  # of the probability, as expected; 0 for a place that is not in use
    first_share: Array  # the same from the distances alone
    spread: Array  # of the lines across their direction, for each input
    reach: Array


def _dot(left: Array, right: Array) -> Array:
    return jnp.dot(left, right, precision="highest")


def _unit(vectors: Array) -> Array:
    is_zero = (norm(vectors) < 1e-6)[..., None]
    vectors = jnp.where(is_zero, 1, vectors)
    return vectors / norm(vectors)[..., None]


def merged(points: Array, order: Array, converged: Array, count: int) -> tuple[Array, Array]:
    """Up to `count` leaders, by rising `order`, and the leader's place for each point; `count` for none.

    A leader takes the points near its axis, and those behind its tangent plane that have not converged.
    """

    def led(state: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        place, leaders, owner = state
        leader = jnp.argmin(jnp.where(owner == count, order, np.inf))
        direction = _unit(points[leader])
        depth = _dot(points, direction)
        near = norm(points - jnp.maximum(depth, 0)[:, None] * direction) < SAME_REGION
        taken = (near | (~converged & (depth > depth[leader] - 0.5))) & (owner == count) & (order < np.inf)
        return place + 1, leaders.at[place].set(leader), jnp.where(taken, place, owner).at[leader].set(place)

    def continues(state: tuple[jax.Array, ...]) -> Array:
        return (state[0] < count) & ((state[2] == count) & (order < np.inf)).any()

    first: tuple[jax.Array, ...] = (
        jnp.zeros((), int),
        jnp.zeros(count, int),
        jnp.full(len(points), count, int),
    )
    _, leaders, owner = jax.lax.while_loop(continues, led, first)
    return leaders, owner


def rough_log_tail(distance: Array) -> Array:
    """ln of the normal tail beyond it, to within a factor of 2."""
    return -(distance**2) / 2 - jnp.log(2 + 2.5 * distance)


def _members(owner: Array, count: int) -> jax.Array:
    return jnp.equal(owner, np.arange(count)[:, None])


def first_regions(found: DesignPoints) -> tuple[Regions, Array]:
    """The regions, and the region of each start. If none found the event, there is one at the origin."""
    size = found.points.shape[1]
    count = int(np.clip(4 * size + 8, 16, 64))
    leaders, owner = merged(found.points, found.distance, found.converged, count)
    in_use = _members(owner, count).any(1)
    centres = jnp.where(in_use[:, None], found.points[leaders], 0)
    distance = norm(centres)
    share = jax.nn.softmax(rough_log_tail(distance), where=in_use.at[0].set(True))
    share = jnp.where(in_use, jnp.maximum(share, 1e-20), share)
    return Regions(centres, share, share, jnp.ones_like(centres[0]), jnp.sqrt(distance**2 + 32)), owner


def unseen_share(
    found: DesignPoints, regions: Regions, owner: Array, in_event: Callable[[Array], Array]
) -> Array:
    """The probability in regions that no start reached, over that in the others, by Good and Turing's rule.

    Their share is about that of the regions that just one start reached. Neighbours on one ridge do not
    count, nor do the sides of an event that holds the origin.
    """
    count, centres = len(regions.centres), regions.centres
    in_use, directions = regions.share > 0, _unit(centres)
    cosines = jnp.where(in_use & ~np.eye(count, dtype=bool), _dot(directions, directions.T), -2)
    neighbour = jnp.argmax(cosines, 1)
    radius = jnp.maximum(norm(centres), norm(centres[neighbour])) + 0.3
    inside = in_event(
        jnp.vstack([0 * centres[:1], radius[:, None] * _unit(directions + directions[neighbour])])
    )
    apart = ~inside[0] & (~inside[1:] | (in_use.sum() == 1))
    is_alone = _members(owner, count).sum(1) == 1
    left_over = (owner == count) & (found.distance < np.inf)
    relative = (
        jnp.exp(rough_log_tail(norm(found.points)) - rough_log_tail(norm(centres[0]))) * regions.share[0]
    )
    beyond_count = jnp.sum(jnp.where(left_over, relative, 0)) * jnp.sum(regions.share * apart)
    alone = jnp.sum(regions.share * (apart & is_alone))
    return (1 + beyond_count) / jnp.maximum(1 - alone, 0.1) - 1


class Bundles(NamedTuple):
    """Lines, with what each was drawn from."""

    lines: Lines
    region: Array
    across: Array  # its origin, with one coordinate for each input but the one that the line follows most
    follows: Array  # that input, as a mask
    control: Array  # a weight whose mean is 1, and that is the estimate itself if all boundaries are planes


def _own_segment(regions: Regions, region: Array, origin: Array, direction: Array) -> tuple[Array, Array]:
    """The part of each line that is nearest to its own centre."""
    distance = norm(regions.centres)
    own = distance[region][:, None]
    slope = own - _dot(direction, regions.centres.T)
    level = (own**2 - distance**2) / 2 + _dot(origin, regions.centres.T)
    is_other = (regions.share > 0) & (np.arange(len(distance)) != region[:, None])
    crossing = jnp.clip(level / jnp.where(slope == 0, 1e-20, slope), -FARTHEST, FARTHEST)
    start = jnp.where(is_other & (slope >= 0), crossing, -FARTHEST).max(1)
    stop = jnp.where(is_other & (slope < 0), crossing, FARTHEST).min(1)
    return start, jnp.maximum(start, stop)


def drawn_lines(regions: Regions, uniform: Array, log_unit: Array) -> Bundles:
    """`uniform` has a column more than there are inputs. The lines estimate the probability over the unit."""
    size, in_use = len(regions.spread), regions.share > 0
    allotted = 0.6 * regions.share + 0.3 * regions.first_share + 0.1 * in_use / in_use.sum()
    allotted = allotted / allotted.sum()
    totals = jnp.cumsum(allotted)
    region = jnp.minimum(jnp.sum(uniform[:, :1] >= totals, 1), in_use.sum() - 1)
    is_wide = totals[region] - uniform[:, 0] < WIDE_SHARE * allotted[region]
    widening = 1 + 2 / max(size - 1, 1) ** 0.5

    direction, scores = _unit(regions.centres)[region], normal_scores(uniform[:, 1:])
    place = np.arange(size) - jnp.argmax(jnp.abs(direction), 1)[:, None]
    standard = jnp.where(place < 0, scores, jnp.where(place > 0, jnp.roll(scores, 1, 1), 0))
    standard = jnp.where(is_wide[:, None], widening * standard, standard)
    across, square = standard * regions.spread, jnp.sum(standard**2, 1)
    log_density = jnp.logaddexp(
        float(np.log(1 - WIDE_SHARE)) - square / 2,
        float(np.log(WIDE_SHARE) - (size - 1) * np.log(widening)) - square / widening**2 / 2,
    )
    log_volume = jnp.sum(jnp.where(place == 0, 0, jnp.log(regions.spread)), 1)
    log_weight = log_volume - jnp.sum(across**2, 1) / 2 - log_density - jnp.log(allotted[region])

    # Householder's reflection turns that input's axis into the line, and leaves unrelated inputs alone.
    householder = _unit(direction + jnp.where(place == 0, jnp.sign(direction), 0))
    origin = across - 2 * jnp.sum(across * householder, 1, keepdims=True) * householder
    depth, segment = norm(regions.centres)[region], _own_segment(regions, region, origin, direction)
    lines = Lines(
        origin,
        direction,
        *segment,
        regions.reach[region],
        log_weight - log_unit,
        depth + scores[:, -1],
        depth,
    )
    return Bundles(lines, region, across, place == 0, jnp.exp(log_weight) * regions.share[region])


def effective_size(weights: Array) -> Array:
    """Kish's effective sample size, along the last axis."""
    weights = weights / jnp.maximum(weights.max(-1, keepdims=True), jnp.finfo(weights.dtype).tiny)
    return weights.sum(-1) ** 2 / jnp.maximum(jnp.sum(weights**2, -1), 1)


def _tempered(weights: Array) -> Array:
    """A power of the weights that leaves enough lines to learn from."""
    weights = jnp.maximum(weights, 0) / jnp.maximum(weights.max(), jnp.finfo(weights.dtype).tiny)
    powers = weights ** (0.6 ** np.arange(8)).astype(weights.dtype)[:, None]
    enough = effective_size(powers) >= jnp.minimum(len(weights) / 8, 0.5 * jnp.sum(weights > 0))
    return powers[jnp.argmax(jnp.append(enough[:-1], True))]


def _shrunk(square: Array, noise: Array) -> Array:
    """James and Stein's factor for a change of this squared size, of which `noise` is expected by chance."""
    return jnp.maximum(1 - noise / jnp.maximum(square, 1e-20), 0)


def adapted(regions: Regions, bundles: Bundles, probability: Array, depth: Array) -> Regions:
    """One step of the cross-entropy method: move and spread the lines to match where the probability lay."""
    count, lines = len(regions.share), bundles.lines
    weights = _tempered(probability)
    own = _members(bundles.region, count) * weights
    mass, size = own.sum(1), jnp.maximum(effective_size(own), 1)
    own = own / jnp.maximum(mass, 1e-30)[:, None]
    shift = _dot(own, lines.origin)
    shift *= _shrunk(norm(shift) ** 2, _dot(own, norm(lines.origin) ** 2) / size)[:, None]
    new_depth = jnp.where((mass > 0) & (size > 2), _dot(own, depth), norm(regions.centres))
    centres = jnp.maximum(new_depth, 0.01)[:, None] * _unit(regions.centres) + shift

    counted = weights[:, None] * ~bundles.follows
    seen = jnp.maximum(effective_size(counted.T), 1)
    explained = jnp.minimum(shift[bundles.region] ** 2, bundles.across**2 / 2)
    variance = jnp.sum(counted * (bundles.across**2 - explained), 0) / jnp.maximum(counted.sum(0), 1e-30)
    change = jnp.where(seen > 2, jnp.log(jnp.maximum(variance, 1e-30) / regions.spread**2), 0)
    common = jnp.sum(change * seen) / seen.sum()
    change = common + (change - common) * _shrunk((change - common) ** 2, 6 / seen)
    # Lines that all miss the event have passed around it, so their spread is reduced.
    factor = jnp.where(jnp.sum(weights > 0) > 2, jnp.exp(jnp.clip(change, -4, 2) / 2) * 1.05, 0.3)

    in_use = regions.share > 0
    share = jnp.where(mass.sum() > 0, mass / jnp.maximum(mass.sum(), 1e-30), regions.share)
    leaders, owner = merged(centres, jnp.where(in_use, -share, np.inf), in_use, count)
    members = _members(owner, count)
    share, first_share = (jnp.sum(members * x, 1) for x in (jnp.maximum(share, 1e-20), regions.first_share))
    reach = jnp.max(members * jnp.maximum(regions.reach, jnp.sqrt(norm(centres) ** 2 + 32)), 1)
    return Regions(centres[leaders], share, first_share, regions.spread * factor, reach)

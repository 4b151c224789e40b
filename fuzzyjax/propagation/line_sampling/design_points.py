"""The likeliest points of an event, in the space of standard normal scores, from many starts."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.chunks import map_chunks
from fuzzyjax.numerics.derivatives import value_and_gradient
from fuzzyjax.numerics.special import largest_score
from fuzzyjax.propagation.draws import Draws, normal_scores

Margin = Callable[[Array], Array]  # of the scores; the event is margin <= 0, or its complement
STEPS = 60
NEAR = 0.01  # a distance from the event's boundary, in standard deviations
ALIGNED = 0.3  # a point this near to the normal through the origin has converged
PLAIN_STARTS = 24  # ordinary draws, which tell the rarer side


class DesignPoints(NamedTuple):
    """One for each start."""

    points: Array
    distance: Array  # from the origin; longer for a point off the boundary, and infinite if none was found
    converged: Array  # the boundary is smooth there, and faces the origin
    is_complement: Array  # the rarer event is margin > 0
    is_flat: Array  # no start saw a gradient


def in_event(margin: Array, is_complement: Array) -> Array:
    return jnp.where(is_complement, margin > 0, margin <= 0)


def norm(vectors: Array) -> Array:
    return jnp.sqrt(jnp.sum(vectors**2, -1))


def starting_points(draws: Draws) -> Array:
    """Ordinary draws, wider ones that reach other regions, one near the origin, and as many far ones."""
    half = min(draws.length, 256) // 2
    wider, far = np.geomspace(1.2, 8, half - PLAIN_STARTS - 1), np.geomspace(3, 12, half)
    scales = np.concatenate([np.ones(PLAIN_STARTS), wider, [0.01], far]).astype(draws.dtype)
    return normal_scores(draws.uniform(-100, draws.size)[: 2 * half]) * scales[:, None]


class _Reading(NamedTuple):
    """Of the margin at one point of each start."""

    at: Array
    inside: Array
    sloped: Array
    normal: Array
    gap: Array  # Newton's distance to the boundary, along the normal

    @classmethod
    def of(cls, at: Array, value: Array, gradient: Array, is_complement: Array) -> "_Reading":
        largest = jnp.abs(gradient).max(-1)
        sloped = jnp.isfinite(largest) & (largest > 0) & jnp.isfinite(value)
        gradient = jnp.where(sloped[:, None], gradient / largest[:, None], 1)
        gap = jnp.where(sloped, value / largest / norm(gradient), 0)
        return cls(at, in_event(value, is_complement), sloped, gradient / norm(gradient)[:, None], gap)

    def along_the_boundary(self, vectors: Array) -> Array:
        return vectors - jnp.sum(vectors * self.normal, -1, keepdims=True) * self.normal

    def is_within(self, distance: float) -> Array:
        return self.sloped & (jnp.abs(self.gap) < distance)


def _recorded(found: DesignPoints, reading: _Reading) -> DesignPoints:
    """Each start keeps its likeliest point of the event."""
    near = reading.is_within(NEAR)
    # A point just inside keeps the boundary's direction, even where that passes through the origin.
    inwards = jnp.where(near, reading.gap + jnp.where(found.is_complement, -NEAR, NEAR), 0)
    point = reading.at - inwards[:, None] * reading.normal
    distance = norm(point) + jnp.where(near, 0, jnp.where(reading.inside, 1, np.inf))
    converged = near & (norm(reading.along_the_boundary(reading.at)) < ALIGNED)
    better = distance < found.distance
    return found._replace(
        points=jnp.where(better[:, None], point, found.points),
        distance=jnp.where(better, distance, found.distance),
        converged=jnp.where(better, converged, found.converged),
    )


class _Search(NamedTuple):
    step: Array
    at: Array
    last: _Reading  # that was accepted
    damping: Array  # of the move along the boundary, or of the move along the ray where there is no gradient
    heading: Array  # that move at the last step
    has_fallen: Array  # out of the event, by a move along its boundary
    active: Array
    found: DesignPoints


def _moved(state: _Search, reading: _Reading) -> _Search:
    """The far starts take back a move that falls out of the event, and then move only some inputs at a time.

    So they stay in a region that needs several rare jumps at once, from which the gradient leads away.
    """
    count, size = reading.at.shape
    is_far = np.arange(count) >= count // 2
    fell = is_far & state.last.is_within(1) & ~reading.inside & ~reading.is_within(1)
    reading = jax.tree.map(
        lambda old, new: jnp.where(fell.reshape(-1, *[1] * (old.ndim - 1)), old, new), state.last, reading
    )
    at, has_fallen = reading.at, state.has_fallen | fell
    patterns = jnp.asarray(np.random.default_rng(0).random((count + STEPS, size)) < 0.5)
    chosen = jax.lax.dynamic_slice_in_dim(patterns, state.step, count) | ~has_fallen[:, None]
    along = reading.along_the_boundary(at)
    on_its_ray = jnp.where(reading.inside[:, None], -at / 2, at)
    heading = jnp.where(reading.sloped[:, None], -reading.along_the_boundary(chosen * along), on_its_ray)

    # At a corner of the event the steps go round its faces, and only damping brings them to rest.
    swings = reading.sloped & (jnp.sum(reading.normal * state.last.normal, -1) < 0.8) & (state.step > 3)
    turns = jnp.sum(heading * state.heading, -1) < 0
    damping = state.damping * jnp.where(swings, 0.75, jnp.where(turns, 0.5, 1))
    damping = jnp.where(has_fallen, jnp.clip(state.damping * jnp.where(fell, 0.8, 1.3), 0.2, 1), damping)
    length, reach = jnp.maximum(norm(heading), NEAR**2), jnp.maximum(4, 0.7 * norm(at))
    waits = is_far & reading.sloped & ~reading.is_within(1)
    stride = jnp.where(waits, 0, jnp.minimum(damping * length, reach))
    moved = (
        at
        + heading * (stride / length)[:, None]
        - jnp.clip(reading.gap, -reach, reach)[:, None] * reading.normal
    )

    goes_along = jnp.where(is_far & reading.sloped, (norm(along) > ALIGNED) & (damping > NEAR), stride > NEAR)
    active = state.active & (goes_along | (reading.sloped & ~reading.is_within(NEAR)))
    active &= jnp.abs(moved).max(-1) < 4 * largest_score(at.dtype)
    moved = jnp.where(active[:, None], moved, at)
    return _Search(
        state.step + 1, moved, reading, damping.astype(at.dtype), heading, has_fallen, active, state.found
    )


def design_points(margin: Margin, starts: Array, batch: int) -> DesignPoints:
    """Hasofer, Lind, Rackwitz and Fiessler's iteration, damped where it turns back.

    Where the margin is flat, a start moves along its ray instead: outwards until it is in the event.
    """

    def measured(point: Array) -> tuple[Array, Array]:
        return value_and_gradient(lambda point: (margin(point),) * 2, point)

    def advanced(state: _Search) -> _Search:
        value, gradient = map_chunks(jax.vmap(measured), state.at, batch)
        mostly_in = jnp.sum(value[:PLAIN_STARTS] <= 0) > jnp.sum(value[:PLAIN_STARTS] > 0)
        is_complement = jnp.where(state.step == 0, mostly_in, state.found.is_complement)
        reading = _Reading.of(state.at, value, gradient, is_complement)
        is_flat = state.found.is_flat & ~reading.sloped.any() & jnp.isfinite(value).any()
        found = _recorded(state.found._replace(is_complement=is_complement, is_flat=is_flat), reading)
        return _moved(state._replace(found=found, active=state.active & ~jnp.isnan(value)), reading)

    ones, no = jnp.ones_like(starts[:, 0]), jnp.zeros((), bool)
    nothing = DesignPoints(starts, ones * np.inf, ones < 0, no, ~no)
    unread = _Reading(starts, ones < 0, ones < 0, 0 * starts, ones)
    first = _Search(jnp.zeros((), int), starts, unread, ones, 0 * starts, ones < 0, ones > 0, nothing)
    return jax.lax.while_loop(lambda state: (state.step < STEPS) & state.active.any(), advanced, first).found

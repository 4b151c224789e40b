"""Design points: the most probable points of an event in standard normal space, from many starts."""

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
    """The most probable point of the event that each start found."""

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


class _Linearisation(NamedTuple):
    """The margin's linearisation at one point of each start."""

    at: Array
    inside: Array
    has_gradient: Array
    normal: Array
    gap: Array  # Newton's distance to the boundary, along the normal

    @classmethod
    def of(cls, at: Array, value: Array, gradient: Array, is_complement: Array) -> "_Linearisation":
        largest = jnp.abs(gradient).max(-1)
        has_gradient = jnp.isfinite(largest) & (largest > 0) & jnp.isfinite(value)
        gradient = jnp.where(has_gradient[:, None], gradient / largest[:, None], 1)
        gap = jnp.where(has_gradient, value / largest / norm(gradient), 0)
        return cls(at, in_event(value, is_complement), has_gradient, gradient / norm(gradient)[:, None], gap)

    def along_the_boundary(self, vectors: Array) -> Array:
        return vectors - jnp.sum(vectors * self.normal, -1, keepdims=True) * self.normal

    def is_within(self, distance: float) -> Array:
        return self.has_gradient & (jnp.abs(self.gap) < distance)


def _recorded(found: DesignPoints, local: _Linearisation) -> DesignPoints:
    """Each start keeps its likeliest point of the event."""
    near = local.is_within(NEAR)
    # A point just inside keeps the boundary's direction, even where that passes through the origin.
    inwards = jnp.where(near, local.gap + jnp.where(found.is_complement, -NEAR, NEAR), 0)
    point = local.at - inwards[:, None] * local.normal
    distance = norm(point) + jnp.where(near, 0, jnp.where(local.inside, 1, np.inf))
    converged = near & (norm(local.along_the_boundary(local.at)) < ALIGNED)
    better = distance < found.distance
    return found._replace(
        points=jnp.where(better[:, None], point, found.points),
        distance=jnp.where(better, distance, found.distance),
        converged=jnp.where(better, converged, found.converged),
    )


class _Search(NamedTuple):
    step: Array
    at: Array
    last: _Linearisation  # that was accepted
    damping: Array  # of the move along the boundary, or of the move along the ray where there is no gradient
    direction: Array  # that move at the last step
    has_left: Array  # the event, by a move along its boundary
    active: Array
    found: DesignPoints


def _moved(state: _Search, local: _Linearisation) -> _Search:
    """The far starts undo a move that leaves the event, and then move only some inputs at a time.

    So they stay in a region that needs several rare jumps at once, from which the gradient leads away.
    """
    count, size = local.at.shape
    is_far = np.arange(count) >= count // 2
    leaves_event = is_far & state.last.is_within(1) & ~local.inside & ~local.is_within(1)
    local = jax.tree.map(
        lambda old, new: jnp.where(leaves_event.reshape(-1, *[1] * (old.ndim - 1)), old, new),
        state.last,
        local,
    )
    at, has_left = local.at, state.has_left | leaves_event
    patterns = jnp.asarray(np.random.default_rng(0).random((count + STEPS, size)) < 0.5)
    chosen = jax.lax.dynamic_slice_in_dim(patterns, state.step, count) | ~has_left[:, None]
    along = local.along_the_boundary(at)
    on_its_ray = jnp.where(local.inside[:, None], -at / 2, at)
    direction = jnp.where(local.has_gradient[:, None], -local.along_the_boundary(chosen * along), on_its_ray)

    # At a corner of the event the steps oscillate between its faces, and converge only with damping.
    oscillates = local.has_gradient & (jnp.sum(local.normal * state.last.normal, -1) < 0.8) & (state.step > 3)
    turns = jnp.sum(direction * state.direction, -1) < 0
    damping = state.damping * jnp.where(oscillates, 0.75, jnp.where(turns, 0.5, 1))
    damping = jnp.where(
        has_left, jnp.clip(state.damping * jnp.where(leaves_event, 0.8, 1.3), 0.2, 1), damping
    )
    length, reach = jnp.maximum(norm(direction), NEAR**2), jnp.maximum(4, 0.7 * norm(at))
    waits = is_far & local.has_gradient & ~local.is_within(1)
    step_length = jnp.where(waits, 0, jnp.minimum(damping * length, reach))
    moved = (
        at
        + direction * (step_length / length)[:, None]
        - jnp.clip(local.gap, -reach, reach)[:, None] * local.normal
    )

    goes_along = jnp.where(
        is_far & local.has_gradient, (norm(along) > ALIGNED) & (damping > NEAR), step_length > NEAR
    )
    active = state.active & (goes_along | (local.has_gradient & ~local.is_within(NEAR)))
    active &= jnp.abs(moved).max(-1) < 4 * largest_score(at.dtype)
    moved = jnp.where(active[:, None], moved, at)
    return _Search(
        state.step + 1, moved, local, damping.astype(at.dtype), direction, has_left, active, state.found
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
        local = _Linearisation.of(state.at, value, gradient, is_complement)
        is_flat = state.found.is_flat & ~local.has_gradient.any() & jnp.isfinite(value).any()
        found = _recorded(state.found._replace(is_complement=is_complement, is_flat=is_flat), local)
        return _moved(state._replace(found=found, active=state.active & ~jnp.isnan(value)), local)

    ones, no = jnp.ones_like(starts[:, 0]), jnp.zeros((), bool)
    nothing = DesignPoints(starts, ones * np.inf, ones < 0, no, ~no)
    blank = _Linearisation(starts, ones < 0, ones < 0, 0 * starts, ones)
    first = _Search(jnp.zeros((), int), starts, blank, ones, 0 * starts, ones < 0, ones > 0, nothing)
    return jax.lax.while_loop(lambda state: (state.step < STEPS) & state.active.any(), advanced, first).found

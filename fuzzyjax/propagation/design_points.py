"""The likeliest points of an event, in the space of standard normal scores, from many starts."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.chunks import map_chunks
from fuzzyjax.numerics.derivatives import value_and_gradient
from fuzzyjax.numerics.pytrees import choose
from fuzzyjax.numerics.special import largest_score
from fuzzyjax.propagation.draws import Draws, normal_scores

Margin = Callable[[Array], Array]  # of the scores; the event is margin <= 0, or its complement
STEPS = 60
NEAR = 0.01  # a distance from the event's boundary, in standard deviations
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
    """Ordinary draws, then ever wider ones that reach other regions, and one near the origin."""
    count = int(np.clip(8 * draws.size, 64, 256))
    scales = np.concatenate([np.ones(PLAIN_STARTS), np.geomspace(1.2, 8, count - PLAIN_STARTS - 1), [0.01]])
    return normal_scores(draws.uniform(-100, draws.size)[:count]) * scales[:, None].astype(draws.dtype)


class _Search(NamedTuple):
    step: Array
    at: Array
    damping: Array  # of the move along the boundary, or of the move along the ray where there is no gradient
    heading: Array  # that move at the last step
    normal: Array
    active: Array
    found: DesignPoints


def design_points(margin: Margin, starts: Array, batch: int) -> DesignPoints:
    """Hasofer, Lind, Rackwitz and Fiessler's iteration, damped where it turns back.

    Where the margin is flat, a start moves along its ray instead: outwards until it is in the event.
    """
    limit = largest_score(starts.dtype)

    def measured(point: Array) -> tuple[Array, Array]:
        return value_and_gradient(lambda point: (margin(point),) * 2, point)

    def advanced(state: _Search) -> _Search:
        at, found = state.at, state.found
        value, gradient = map_chunks(jax.vmap(measured), at, batch)
        mostly_in = jnp.mean(value[:PLAIN_STARTS] <= 0) > jnp.mean(value[:PLAIN_STARTS] > 0)
        is_complement = jnp.where(state.step == 0, mostly_in, found.is_complement)
        inside = in_event(value, is_complement)

        largest = jnp.abs(gradient).max(-1)
        sloped = jnp.isfinite(largest) & (largest > 0) & jnp.isfinite(value)
        gradient = jnp.where(sloped[:, None], gradient / largest[:, None], 1)
        normal = gradient / norm(gradient)[:, None]
        gap = jnp.where(sloped, value / largest / norm(gradient), 0)
        along = at - jnp.sum(at * normal, -1, keepdims=True) * normal
        heading = jnp.where(sloped[:, None], -along, jnp.where(inside[:, None], -at / 2, at))
        # At a corner of the event the steps go round its faces, and only damping brings them to rest.
        swings = sloped & (jnp.sum(normal * state.normal, -1) < 0.8) & (state.step > 3)
        turns = jnp.sum(heading * state.heading, -1) < 0
        damping = state.damping * jnp.where(swings, 0.75, jnp.where(turns, 0.5, 1)).astype(at.dtype)
        length = jnp.maximum(norm(heading), NEAR**2)
        stride = jnp.minimum(damping * length, jnp.maximum(3, 0.7 * norm(at)))
        moved = at + heading * (stride / length)[:, None] - jnp.clip(gap, -4, 4)[:, None] * normal

        near = sloped & (jnp.abs(gap) < NEAR)
        # A point just inside keeps the boundary's direction, even where that passes through the origin.
        inwards = gap + jnp.where(is_complement, -NEAR, NEAR)
        point = jnp.where(near[:, None], at - inwards[:, None] * normal, at)
        distance = norm(point) + jnp.where(near, 0, jnp.where(inside, 1, np.inf))
        better = state.active & (distance < found.distance)
        found = DesignPoints(
            jnp.where(better[:, None], point, found.points),
            jnp.where(better, distance, found.distance),
            jnp.where(better, near & (length < 0.3), found.converged),
            is_complement,
            found.is_flat & ~sloped.any(),
        )
        moving = (stride > jnp.where(sloped, NEAR, 10 * NEAR)) | (sloped & ~near)
        active = state.active & moving & (jnp.abs(moved).max(-1) < 2 * limit) & ~jnp.isnan(value)
        return _Search(
            state.step + 1, choose(active[:, None], moved, at), damping, heading, normal, active, found
        )

    ones, no = jnp.ones_like(starts[:, 0]), jnp.zeros((), bool)
    nothing = DesignPoints(starts, ones * np.inf, ones < 0, no, ~no)
    first = _Search(jnp.zeros((), int), starts, ones, 0 * starts, 0 * starts, ones > 0, nothing)
    return jax.lax.while_loop(lambda state: (state.step < STEPS) & state.active.any(), advanced, first).found

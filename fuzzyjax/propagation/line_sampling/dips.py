"""Narrow bands of an event that lie between the points of a grid along each line."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.numerics.arrays import Array

DIPS = 3  # searched on one line
GOLDEN = 0.382


class _Section(NamedTuple):
    """Three points on each line, of which the middle one is nearest to 0."""

    step: Array | int
    t: Array
    value: Array
    going: Array


def _crossing(margin: Callable[[Array], Array], first: _Section) -> tuple[Array, Array]:
    """The middle point once the margin has crossed 0 there, or plainly will not."""
    side = first.value[1] > 0

    def narrowed(own: _Section) -> _Section:
        to_the_right = own.t[2] - own.t[1] > own.t[1] - own.t[0]
        tried = own.t[1] + GOLDEN * (jnp.where(to_the_right, own.t[2], own.t[0]) - own.t[1])
        found = margin(tried)
        crossed = (found > 0) != side
        is_nearer = crossed | (jnp.abs(found) < jnp.abs(own.value[1]))

        def updated(old: Array, new: Array) -> Array:
            middle, edge = jnp.where(is_nearer, new, old[1]), jnp.where(is_nearer, old[1], new)
            moves_left_edge = to_the_right == is_nearer
            three = [
                jnp.where(moves_left_edge, edge, old[0]),
                middle,
                jnp.where(moves_left_edge, old[2], edge),
            ]
            return jnp.where(own.going, jnp.stack(three), old)

        value = updated(own.value, found)
        may_cross = 3 * jnp.abs(value[1]) < 2 * jnp.abs(value).max(0)
        going = own.going & ~crossed & (may_cross | (own.step < 4))
        return _Section(own.step + 1, updated(own.t, tried), value, going)

    last = jax.lax.while_loop(lambda own: (own.step < 40) & own.going.any(), narrowed, first)
    return last.t[1], last.value[1]


class _Scan(NamedTuple):
    step: Array | int
    priority: Array
    grid: Array
    values: Array


def with_dips(
    margin: Callable[[Array], Array], grid: Array, values: Array, priority: Array
) -> tuple[Array, Array]:
    """The grid and its values, with a point moved into the band wherever a minimum near 0 hides one.

    They have the axes (point, line). `priority` is for the inner points, and is -inf where none matters.
    """
    size, above = jnp.abs(values), values > 0
    one_side = (above[:-2] == above[1:-1]) & (above[2:] == above[1:-1])
    is_dip = one_side & (size[1:-1] < size[:-2]) & (size[1:-1] <= size[2:])

    def searched(scan: _Scan) -> _Scan:
        index, going = jnp.argmax(scan.priority, 0), scan.priority.max(0) > -np.inf
        three = (jnp.take_along_axis(x, index + np.arange(3)[:, None], 0) for x in (grid, values))
        first = _Section(0, next(three), next(three), going)
        t, value = _crossing(margin, first)
        here = np.arange(len(grid))[:, None] == index + 1
        moves = here & going & ((value > 0) != (first.value[1] > 0))
        priority = jnp.where(here[1:-1], -np.inf, scan.priority)
        return _Scan(
            scan.step + 1, priority, jnp.where(moves, t, scan.grid), jnp.where(moves, value, scan.values)
        )

    first = _Scan(0, jnp.where(is_dip, priority, -np.inf), grid, values)
    last = jax.lax.while_loop(
        lambda scan: (scan.step < DIPS) & (scan.priority.max() > -np.inf), searched, first
    )
    return last.grid, last.values

"""The extreme of a function over a box, with the derivatives that follow from its being an extreme."""

from typing import Protocol

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.derivatives import Arrays, jacobian, with_partials


class Box(Protocol):
    """A pytree that is a function on the unit box. Its first axes run across the ranges of its arguments."""

    def __call__(self, point: Array, offset: Array | None = None) -> Array:
        """`offset` is added to those arguments."""

    def ranges(self, point: Array) -> tuple[Array, Array]:
        """The lower and the upper end of each of those arguments."""


def _with_ties_broken(box: Box, point: Array, sign: Array) -> Array:
    """Where a range has no width its ends tie, and the gradient says which would be the extreme."""
    lower, upper = box.ranges(point)
    narrow = upper - lower <= jnp.finfo(point.dtype).eps ** 0.7 * jnp.abs(lower)
    _, (gradient,) = jacobian(lambda offset: box(point, offset), (0,), jnp.zeros_like(lower))
    shares = jnp.where(narrow & jnp.isfinite(lower), sign * gradient < 0, point[: len(lower)])
    return jnp.asarray(point).at[: len(lower)].set(shares)


def _newton_step(gradients: Array, free: Array) -> Array:
    """The Newton step that makes the gradient 0, in units of the span between each axis's two probes."""
    count = len(free)
    gradients = jnp.where(free, gradients, 0)
    curvatures = jnp.where(free, (gradients[1 : count + 1] - gradients[count + 1 :]).T, 0)
    # The curvature at a kink far exceeds that of a smooth axis, so each equation is scaled separately.
    units = jax.lax.stop_gradient(jnp.abs(curvatures).max(1))
    units = jnp.where(units > 0, units, jnp.inf)
    cutoff = 10 * jnp.finfo(gradients.dtype).eps ** 0.5
    step = -jnp.linalg.pinv(curvatures / units[:, None], rtol=cutoff) @ (gradients[0] / units)
    return jnp.where(jnp.abs(step) < 100, step, 0)


def value_at_extreme(box: Box, point: Array, sign: Array, searched: tuple[bool, ...]) -> Array:
    """`box(point)`, where sign * box is least. Only along a `searched` axis can that be inside the box.

    An inner extreme moves with the box's leaves. So the derivative combines those at the point and at
    probes beside it, weighted to make the gradient 0. That is right to second order, and to first at a kink.
    """
    leaves, structure = jax.tree.flatten(box)
    axes = np.flatnonzero(searched)

    @jax.jit  # traced once, however many derivatives are taken
    def value(point: Array, sign: Array, *leaves: Array) -> Array:
        return jax.tree.unflatten(structure, leaves)(point)

    def partials(active: tuple[int, ...], point: Array, sign: Array, *leaves: Array) -> tuple[Arrays, Arrays]:
        found = extreme(point, sign, *leaves)[0]
        point = _with_ties_broken(
            *jax.lax.stop_gradient((jax.tree.unflatten(structure, leaves), point, sign))
        )
        if not len(axes):
            return (found,), jacobian(value, active, point, sign, *leaves)[1]
        spacing = jnp.finfo(point.dtype).eps ** (1 / 3)
        free = (point[axes] > 0) & (point[axes] < 1)
        moves = jnp.eye(len(point), dtype=point.dtype)[axes] * (spacing * free)[:, None]
        probes = jnp.clip(point + jnp.vstack([0 * moves[:1], moves, -moves]), 0, 1)
        gradients, *jacobians = jax.vmap(lambda x: jacobian(value, (0, *active), x, sign, *leaves)[1])(probes)
        step = _newton_step(gradients[:, axes], free)

        def combined(probed: Array) -> Array:
            spans = probed[1 : len(axes) + 1] - probed[len(axes) + 1 :]
            return probed[0] + jnp.tensordot(step, jnp.where(jnp.isfinite(spans), spans, 0), 1)

        return (found,), tuple(map(combined, jacobians))

    extreme = with_partials(lambda *args: (value(*args),), partials)
    return extreme(*jax.lax.stop_gradient((point, sign)), *leaves)[0]

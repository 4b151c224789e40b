"""Sums of a smooth function over many points, from its values at a few.

The range of the points is cut into panels, and on each the function is replaced by its Chebyshev
interpolant. The sum is then a weighted sum over the panels' nodes, with weights that depend on the
points alone. The interpolant's last coefficients bound the error.
"""

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.numerics.arrays import Array

NODES = 16
_X = -np.cos(np.pi * (np.arange(NODES) + 0.5) / NODES)
_TO_COEFFICIENTS = np.linalg.inv(np.polynomial.chebyshev.chebvander(_X, NODES - 1))


def panel_moments(position: Array, weight: Array, group: Array, groups: int, panels: int) -> Array:
    """Weighted Chebyshev moments of positions in [0, 1], by group and panel."""
    panel = jnp.clip(jnp.floor(jax.lax.stop_gradient(position) * panels), 0, panels - 1)
    x = 2 * (position * panels - panel) - 1
    basis = [weight, weight * x]
    for _ in range(NODES - 2):
        basis.append(2 * x * basis[-1] - basis[-2])
    cell = group.astype("int32") * panels + panel.astype("int32")
    return (
        jnp.zeros((groups * panels, NODES), x.dtype)
        .at[cell]
        .add(jnp.stack(basis, -1), mode="promise_in_bounds")
    )


def node_weights(moments: Array) -> Array:
    return (moments[..., None] * _TO_COEFFICIENTS.astype(moments.dtype)).sum(-2)


def node_positions(panels: int) -> Array:
    return ((np.arange(panels)[:, None] + (_X + 1) / 2) / panels).ravel()


def interpolation_error(values: Array, weight: Array) -> Array:
    """A bound on the error of the weighted sum, over whole panels."""
    tail = (values.reshape(-1, 1, NODES) * _TO_COEFFICIENTS[-2:].astype(values.dtype)).sum(-1)
    return jnp.sum(jnp.abs(tail).sum(-1) * jnp.abs(weight).reshape(-1, NODES).sum(-1))

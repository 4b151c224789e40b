"""The search for the maximum, the verdict on its end, and the derivatives that a maximum implies."""

import functools
from types import ModuleType
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero

from fuzzyjax.fitting.kernel.coordinates import squared_mask
from fuzzyjax.fitting.kernel.objective import Objective
from fuzzyjax.numerics.arrays import Array, Count, Flag
from fuzzyjax.numerics.derivatives import with_rule
from fuzzyjax.numerics.optimise.minimise import Minimum, minimise
from fuzzyjax.numerics.optimise.optimisers import Optimiser
from fuzzyjax.numerics.optimise.trial import gradient_tolerance

DIVERGING_STEP = 0.02  # a Newton step this long, where the gradient is already small, means divergence


class Verdict(NamedTuple):
    converged: Array  # the projected gradient is small, and the curvature that of a maximum
    at_bound: Array  # by coordinate: it is a square that rests at 0
    diverging: Array  # by coordinate: it is not identified by the data
    largest_gradient: Array  # the largest element of the projected gradient
    inverse: Array  # of the Hessian, among the coordinates that are not at a bound
    newton_step: Array


class Maximum(NamedTuple):
    point: Array
    loss: Array
    converged: Array
    at_bound: Array


def default_budget(optimizer: Optimiser | None) -> int:
    return 600 if optimizer is None else 20_000


def search(
    objective: Objective,
    starts: Array,
    used: Count,
    budget: Count,
    optimizer: Optimiser | None,
    probing: Flag = True,
) -> Minimum:
    """The best end from the first `used` starts."""
    squared = squared_mask(objective.unknowns)
    return minimise(
        objective.trial,
        starts,
        used=used,
        squared=squared,
        optimizer=optimizer,
        budget=budget,
        probing=probing,
    )


def judge(end: Minimum, squared: np.ndarray, tolerance: float, xp: ModuleType) -> Verdict:
    """For one end or a batch. Host-level fits pass NumPy, which spares them compiling this."""
    finite = xp.isfinite(end.value + (end.point + end.gradient + end.hessian.sum(-1)).sum(-1))
    at_bound = squared & (end.point == 0)
    free = ~at_bound & finite[..., None]
    hessian, gradient, projected = end.hessian, end.gradient, end.gradient
    if xp is jnp or not free.all():
        both_free = free[..., :, None] & free[..., None, :]
        hessian = xp.where(both_free, hessian, xp.eye(len(squared), dtype=hessian.dtype))
        gradient = xp.where(free, gradient, 0)
        # At a bound the curvature is twice the derivative in the width, which must not point inwards.
        inwards = xp.minimum(end.hessian.diagonal(0, -2, -1), 0) / 2
        projected = xp.where(at_bound, inwards, end.gradient)
    curvatures, axes = xp.linalg.eigh(hessian)
    inverse = (axes / xp.maximum(curvatures, tolerance / 100)[..., None, :]) @ axes.swapaxes(-1, -2)
    newton_step = (inverse @ gradient[..., None])[..., 0]

    slope, small = xp.abs(projected).max(-1), min(1e3 * tolerance, 1e-3)
    converged = finite & (slope < small) & (curvatures[..., 0] > -10 * small)
    # On a ridge, and where the likelihood levels off, the curvature is a small multiple of the gradient.
    flat = xp.maximum(xp.minimum(slope, tolerance) * (300 if tolerance < 1e-6 else 20), tolerance / 10)
    along_flat_axis = (curvatures[..., :1] < flat[..., None]) & (xp.abs(axes[..., 0]) > 0.3)
    travel = xp.abs(newton_step * xp.where(squared, 2 * end.point, 1))
    return Verdict(
        converged, at_bound, along_flat_axis | (travel > DIVERGING_STEP), slope, inverse, newton_step
    )


@functools.partial(jax.jit, static_argnums=(2, 3))  # traced once, for the value and for its derivatives
def _maximum(objective: Objective, start: Array, budget: int, optimizer: Optimiser | None) -> Maximum:
    end = search(objective, start[None], 1, budget, optimizer)
    verdict = judge(end, squared_mask(objective.unknowns), gradient_tolerance(start.dtype), jnp)
    converged = verdict.converged & ~verdict.diverging.any()
    point = jnp.where(converged, end.point - verdict.newton_step, end.point)
    return Maximum(point, end.value, converged, verdict.at_bound)


def _implied_change(
    budget: int,
    optimizer: Optimiser | None,
    primals: tuple[Objective, Array],
    tangents: tuple[Objective, Array],
) -> tuple[Maximum, Maximum]:
    """The implicit function theorem: the gradient stays 0, so H dz = -(its change with the leaves).

    A square at its bound stays 0, so corners that coincide move together. The rule calls `maximum` itself,
    which makes derivatives of any order right.
    """
    found = maximum(*primals, budget, optimizer)
    leaves, structure = jax.tree.flatten(primals[0])
    changes = dict(enumerate(jax.tree.leaves(tangents[0])))
    changes = {i: change for i, change in changes.items() if not isinstance(change, SymbolicZero)}

    def loss(z: Array, moving: dict[int, Array]) -> Array:
        return jax.tree.unflatten(structure, [moving.get(i, x) for i, x in enumerate(leaves)]).loss(z)

    def gradients(z: Array) -> tuple[tuple[Array, dict[int, Array]], dict[int, Array]]:
        in_z, in_leaves = jax.grad(loss, (0, 1))(z, {i: leaves[i] for i in changes})
        return (in_z, in_leaves), in_leaves

    def along_changes(jacobians: dict[int, Array], like: Array) -> Array:
        parts = (jnp.tensordot(changes[i], jacobians[i], jnp.ndim(changes[i])) for i in changes)
        return sum(parts, jnp.zeros_like(like))

    # Forward mode in the few coordinates gives the mixed derivatives for all rows at once.
    (hessian, mixed), direct = jax.jacfwd(gradients, has_aux=True)(found.point)
    free = ~found.at_bound
    hessian = jnp.where(free[:, None] & free, hessian, jnp.eye(len(free), dtype=hessian.dtype))
    push = jnp.where(free, along_changes(mixed, found.point), 0)
    trust = jnp.where(found.converged, 1, jnp.nan).astype(hessian.dtype)
    return found, Maximum(
        point=-(trust * jnp.linalg.inv(hessian)) @ push,
        loss=trust * along_changes(direct, found.loss),
        converged=np.zeros((), jax.dtypes.float0),
        at_bound=np.zeros(free.shape, jax.dtypes.float0),
    )


# The maximum of the likelihood, with derivatives in every leaf of the objective.
maximum = with_rule(_maximum, _implied_change, static=(2, 3))

"""A maximum under constraints: the augmented Lagrangian method around the one optimiser."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from fuzzyjax.numerics.arrays import Array, Count
from fuzzyjax.numerics.optimise.minimise import minimise
from fuzzyjax.numerics.optimise.optimisers import Optimiser
from fuzzyjax.numerics.optimise.trial import Trial

ROUNDS = 20
FEASIBLE = 1e-7


class Constrained(NamedTuple):
    point: Array
    value: Array
    violation: Array
    gradient: Array  # along the binding constraints, against the whole gradient at the start
    at_limit: Array


class _Round(NamedTuple):
    found: Constrained
    point: Array
    multipliers: Array
    weight: Array  # of the objective against the penalty
    number: Count
    done: Array


def maximise_within(
    figures: Callable[[Array], tuple[Array, Array]],
    start: Array,
    ranges: Array,
    radius: float,
    optimizer: Optimiser | None = None,
) -> Constrained:
    """Maximise the first of `figures(z)` while the others, of order 1, stay within their `ranges`.

    The first round only seeks a feasible point. Without one, the point of least violation comes back.
    An objective without a maximum stops at the distance `radius` from 0.
    """
    lower, upper = jnp.append(ranges[:, 0], -jnp.inf), jnp.append(ranges[:, 1], 1)

    def measured(z: Array) -> tuple[Array, Array]:
        value, others = figures(z)
        return value, jnp.append(others, jnp.sum(z**2) / radius**2)

    def beyond(values: Array) -> Array:
        return values - jnp.clip(jax.lax.stop_gradient(values), lower, upper)

    def turn(state: _Round) -> _Round:
        stiffness = 100 * 3.0**state.number
        seeks_feasible = state.number == 0

        def excess(others: Array) -> Array:
            return beyond(others + state.multipliers / stiffness)

        def lagrangian(z: Array) -> Array:
            value, others = measured(z)
            return stiffness / 2 * jnp.sum(excess(others) ** 2) - state.weight * value

        def trial(z: Array) -> Trial:
            return Trial(*jax.value_and_grad(lagrangian)(z), error=0 * state.weight)

        budget = 300 if optimizer is None else 5000
        point = minimise(trial, state.point[None], optimizer=optimizer, budget=budget).point
        (slope, normals), (value, others) = jax.jacfwd(lambda z: (measured(z),) * 2, has_aux=True)(point)
        violation = jnp.nan_to_num(jnp.abs(beyond(others)).max(), nan=jnp.inf)
        multipliers = jnp.where(seeks_feasible, 0, stiffness * excess(others))
        binding = jnp.where((state.multipliers != 0) | (multipliers != 0), normals.T, 0)
        projected = slope - binding @ jnp.linalg.lstsq(binding, slope)[0]
        converged = jnp.abs(multipliers - state.multipliers).max() / stiffness < FEASIBLE / 100
        # A penalty that was too soft can let the point escape to a plateau, so such a round is taken again.
        kept = seeks_feasible | (violation < 0.05)
        gradient = state.weight * jnp.abs(projected).max()
        return _Round(
            found=Constrained(point, value, violation, gradient, at_limit=others[-1] > 0.5),
            point=jnp.where(kept, point, state.point),
            multipliers=jnp.where(kept, multipliers, state.multipliers),
            weight=jnp.where(seeks_feasible, 1 / (jnp.linalg.norm(slope) + 1e-6), state.weight),
            number=state.number + 1,
            done=jnp.where(seeks_feasible, violation > FEASIBLE, converged) | (state.number >= ROUNDS),
        )

    zero, no = jnp.zeros((), start.dtype), jnp.array(False)
    first = _Round(Constrained(start, zero, zero, zero, no), start, jnp.zeros_like(lower), zero, 0, no)
    return jax.lax.while_loop(lambda state: ~state.done, turn, first).found

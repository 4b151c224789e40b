"""A maximum under constraints: the augmented Lagrangian method around the one optimiser."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.optimise import Trial, minimise

ROUNDS = 20
FEASIBLE = 1e-7


class Constrained(NamedTuple):
    point: Array
    value: Array
    violation: Array
    gradient: Array  # along the binding constraints, against the whole gradient at the start
    at_limit: Array


def maximise_within(
    figures: Callable[[Array], tuple[Array, Array]],
    start: Array,
    ranges: Array,
    radius: Array,
    optimizer: Any = None,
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

    def turn(state: tuple[Any, ...]) -> tuple[Any, ...]:
        found, point, multipliers, weight, number, _ = state
        stiffness = 100 * 3.0**number

        def lagrangian(z: Array) -> Array:
            value, others = measured(z)
            return stiffness / 2 * jnp.sum(beyond(others + multipliers / stiffness) ** 2) - weight * value

        budget = 300 if optimizer is None else 5000
        solved = minimise(
            lambda z: Trial(*jax.value_and_grad(lagrangian)(z), 0 * weight),
            point[None],
            optimizer=optimizer,
            budget=budget,
        )
        (slope, normals), (value, others) = jax.jacfwd(lambda z: (measured(z),) * 2, has_aux=True)(
            solved.point
        )
        violation = jnp.nan_to_num(jnp.abs(beyond(others)).max(), nan=jnp.inf)
        moved = jnp.where(number > 0, stiffness * beyond(others + multipliers / stiffness), 0)
        binding = jnp.where((multipliers != 0) | (moved != 0), normals.T, 0)
        projected = slope - binding @ jnp.linalg.lstsq(binding, slope)[0]
        found = Constrained(
            solved.point, value, violation, weight * jnp.abs(projected).max(), others[-1] > 0.5
        )
        settled = jnp.abs(moved - multipliers).max() / stiffness < FEASIBLE / 100
        done = jnp.where(number == 0, violation > FEASIBLE, settled) | (number >= ROUNDS)
        weight = jnp.where(number == 0, 1 / (jnp.linalg.norm(slope) + 1e-6), weight)
        # A penalty that was too soft can let the point escape to a plateau, so such a round is taken again.
        kept = (number == 0) | (violation < 0.05)
        return (
            found,
            jnp.where(kept, found.point, point),
            jnp.where(kept, moved, multipliers),
            weight,
            number + 1,
            done,
        )

    zero = jnp.zeros((), start.dtype)
    state = (Constrained(start, zero, zero, zero, False), start, jnp.zeros_like(lower), zero, 0, False)
    return jax.lax.while_loop(lambda state: ~state[-1], turn, state)[0]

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

Quantities = Callable[[Array], tuple[Array, Array]]


def _allowed_violation(like: Array) -> float:
    return 1e-7 if like.dtype == jnp.float64 else 1e-3


class Constrained(NamedTuple):
    point: Array
    value: Array
    violation: Array
    gradient: Array  # along the binding constraints, against the whole gradient at the start
    at_limit: Array
    multipliers: Array  # of each constraint: positive at its upper bound, negative at its lower, or else 0

    @property
    def feasible(self) -> Array:
        return self.violation <= _allowed_violation(self.point)

    @property
    def stationary(self) -> Array:
        return self.gradient < (1e-4 if self.point.dtype == jnp.float64 else 3e-3)

    @property
    def converged(self) -> Array:
        return self.feasible & self.stationary & ~self.at_limit


class _Round(NamedTuple):
    found: Constrained
    point: Array
    multipliers: Array
    weight: Array  # of the objective against the penalty
    number: Count
    done: Array


def maximise_within(
    quantities: Quantities,
    start: Array,
    ranges: Array,
    radius: float,
    optimizer: Optimiser | None = None,
) -> Constrained:
    """Maximise the first of `quantities(z)` while the others, of order 1, stay within their `ranges`.

    The first round only seeks a feasible point. Without one, the point of least violation comes back.
    An objective without a maximum stops at the distance `radius` from 0.
    """
    lower, upper = jnp.append(ranges[:, 0], -jnp.inf), jnp.append(ranges[:, 1], 1)

    def measured(z: Array) -> tuple[Array, Array]:
        value, others = quantities(z)
        return value, jnp.append(others, jnp.sum(z**2) / radius**2)

    def beyond(values: Array) -> Array:
        return values - jnp.clip(jax.lax.stop_gradient(values), lower, upper)

    def next_round(state: _Round) -> _Round:
        penalty = 100 * 3 ** jnp.asarray(state.number, start.dtype)
        seeks_feasible = state.number == 0

        def excess(others: Array) -> Array:
            return beyond(others + state.multipliers / penalty)

        def lagrangian(z: Array) -> Array:
            value, others = measured(z)
            return penalty / 2 * jnp.sum(excess(others) ** 2) - state.weight * value

        def trial(z: Array) -> Trial:
            return Trial(*jax.value_and_grad(lagrangian)(z), error=0 * state.weight)

        budget = 300 if optimizer is None else 5000
        point = minimise(trial, state.point[None], optimizer=optimizer, budget=budget).point
        (objective_gradient, jacobian), (value, others) = jax.jacfwd(
            lambda z: (measured(z),) * 2, has_aux=True
        )(point)
        violation = jnp.nan_to_num(jnp.abs(beyond(others)).max(), nan=jnp.inf)
        multipliers = jnp.where(seeks_feasible, 0, penalty * excess(others))
        binding = jnp.where((state.multipliers != 0) | (multipliers != 0), jacobian.T, 0)
        fitted = jnp.linalg.lstsq(binding, objective_gradient)[0]
        projected = objective_gradient - binding @ fitted
        converged = jnp.abs(multipliers - state.multipliers).max() / penalty < _allowed_violation(start) / 100
        # A penalty that was too soft can let the point escape to a plateau, so such a round is taken again.
        kept = seeks_feasible | (violation < 0.05)
        gradient = state.weight * jnp.abs(projected).max()
        active = jnp.where(multipliers != 0, fitted, 0)[:-1]
        found = Constrained(point, value, violation, gradient, others[-1] > 0.5, active)
        return _Round(
            found=found,
            point=jnp.where(kept, point, state.point),
            multipliers=jnp.where(kept, multipliers, state.multipliers),
            weight=jnp.where(seeks_feasible, 1 / (jnp.linalg.norm(objective_gradient) + 1e-6), state.weight),
            number=state.number + 1,
            done=jnp.where(seeks_feasible, ~found.feasible, converged) | (state.number >= ROUNDS),
        )

    zero, no = jnp.zeros((), start.dtype), jnp.array(False)
    nothing = Constrained(start, zero, zero, zero, no, jnp.zeros_like(lower[:-1]))
    first = _Round(nothing, start, jnp.zeros_like(lower), zero, 0, no)
    return jax.lax.while_loop(lambda state: ~state.done, next_round, first).found


def implicit_point(quantities: Quantities, found: Constrained, ranges: Array) -> Array:
    """The point of a maximum, with its derivatives in `ranges` and in whatever `quantities` closes over.

    The KKT conditions go on holding: the Lagrangian's gradient is 0, an active constraint stays at its
    bound, and the multiplier of any other stays 0. Without a maximum the derivatives are NaN.
    """
    lower, upper = ranges.T
    # Without a maximum no constraint is known to be inactive, so the NaN must reach both bounds of each.
    active = (found.multipliers != 0) | (lower == upper) | ~found.converged
    bounds = jnp.where(found.converged, jnp.where(found.multipliers > 0, upper, lower), lower + upper)
    size = len(found.point)

    def conditions(root: Array) -> Array:
        point, multipliers = root[:size], root[size:]
        (objective_gradient, jacobian), (_, others) = jax.jacfwd(
            lambda z: (quantities(z),) * 2, has_aux=True
        )(point)
        return jnp.append(
            objective_gradient - multipliers @ jacobian, jnp.where(active, others - bounds, multipliers)
        )

    def solve_linear(linear: Callable[[Array], Array], change: Array) -> Array:
        inverse = jnp.linalg.inv(jax.jacfwd(linear)(jnp.zeros_like(change)))
        return (jnp.where(found.converged, 1, jnp.nan) * inverse) @ change

    root = jnp.append(found.point, found.multipliers)
    return jax.lax.custom_root(conditions, root, lambda _, root: root, solve_linear)[:size]

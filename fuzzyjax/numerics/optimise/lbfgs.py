"""optax's L-BFGS directions with a weak Wolfe search, at one evaluation an iteration.

`optax.lbfgs` would compile the objective three times, and stop all lanes of a `vmap` for each search.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax.flatten_util import ravel_pytree
from jax.typing import DTypeLike

from fuzzyjax.numerics.arrays import Array, Count
from fuzzyjax.numerics.optimise.trial import (
    End,
    Trial,
    TrialAt,
    finite_or_worst,
    gradient_tolerance,
    rounding_noise,
    worst_trial,
)
from fuzzyjax.numerics.pytrees import choose

STRICT_TRIES = 12  # after these, any step that lowers the value is accepted
MAX_TRIES = 25
INEXACT_TRIES = 7
MAX_TOLERANCE = 1e-3  # the most that is allowed for an objective's own error


class _LineSearch(NamedTuple):
    step: Array
    short: Array  # the longest step found too short
    long: Array  # the shortest step found too long
    tries: Array


class _State(NamedTuple):
    point: Array
    trial: Trial
    memory: optax.OptState
    direction: Array
    line: _LineSearch
    evaluations: Array
    done: Array


def _directions(point: Array) -> optax.GradientTransformation:
    return optax.scale_by_lbfgs(memory_size=min(2 * point.size + 1, 20))


def _new_line(dtype: DTypeLike) -> _LineSearch:
    zero = jnp.zeros((), dtype)
    return _LineSearch(step=zero + 1, short=zero, long=zero + jnp.inf, tries=jnp.zeros((), int))


def _narrowed(line: _LineSearch, too_short: Array) -> _LineSearch:
    short = jnp.where(too_short, line.step, line.short)
    long = jnp.where(too_short, line.long, line.step)
    between = short + (long - short) * jnp.where(short > 0, 0.5, 0.25)
    return _LineSearch(jnp.where(jnp.isinf(long), 4 * short, between), short, long, line.tries + 1)


def _wolfe(state: _State, trial: Trial) -> tuple[Array, Array]:
    """Whether the value fell enough, and whether the slope along the line has flattened enough."""
    slope = jnp.sum(state.trial.gradient * state.direction)
    new_slope = jnp.sum(trial.gradient * state.direction)
    change = trial.value - state.trial.value
    armijo = change <= 1e-4 * state.line.step * slope
    # Where rounding or a table's error hides the fall, the slope still shows progress (Hager and Zhang).
    rounding = rounding_noise(change.dtype) * (1 + jnp.abs(trial.value))
    within_noise = change <= rounding + jnp.minimum(state.trial.error, MAX_TOLERANCE)
    approximate_wolfe = within_noise & (new_slope <= -0.8 * slope) & jnp.isfinite(trial.value)
    return armijo | approximate_wolfe, new_slope >= 0.9 * slope


def _moved(state: _State, point: Array, trial: Trial) -> _State:
    update, memory = _directions(point).update(trial.gradient, state.memory, point)
    downhill = jnp.sum(update * trial.gradient) > 0
    direction = -jnp.where(downhill, jnp.asarray(update), trial.gradient)
    reach = 2 + jnp.abs(point).max()
    direction /= jnp.maximum(1, jnp.abs(direction).max() / reach)
    # The minimum of an inexact objective is not worth finding exactly.
    tolerance = jnp.clip(10 * trial.error, gradient_tolerance(point.dtype), MAX_TOLERANCE)
    solved = jnp.abs(trial.gradient).max() < tolerance
    return _State(point, trial, memory, direction, _new_line(point.dtype), state.evaluations, solved)


@jax.jit  # traced once for all models with as many coordinates
def _searched(state: _State, point: Array, trial: Trial) -> _State:
    trial = finite_or_worst(trial)
    fell, flattened = _wolfe(state, trial)
    acceptable = fell & (flattened | (state.line.tries >= STRICT_TRIES))
    # Where the objective's own error prevents progress, further tiny steps gain nothing.
    inexact = state.trial.error > 10 * gradient_tolerance(point.dtype)
    stuck = state.line.tries > jnp.where(inexact, INEXACT_TRIES, MAX_TRIES)
    stayed = state._replace(line=_narrowed(state.line, fell), done=stuck)
    after = choose(acceptable | (state.evaluations == 0), _moved(state, point, trial), stayed)
    return after._replace(evaluations=state.evaluations + 1)


def _probed(state: _State, point: Array, trial: Trial) -> _State:
    return state._replace(trial=finite_or_worst(trial), evaluations=state.evaluations + 1)


def lbfgs(objective: TrialAt, start: Array, budget: Count) -> End:
    """A descent of at most `budget` evaluations."""
    first = _State(
        point=start,
        trial=worst_trial(start),
        memory=_directions(start).init(start),
        direction=jnp.zeros_like(start),
        line=_new_line(start.dtype),
        evaluations=jnp.zeros((), int),
        done=jnp.array(False),
    )
    # Carried as one array, the state is copied once an iteration, which makes a small fit a fifth faster.
    flat, unravel = ravel_pytree(first)

    def unfinished(flat: jax.Array) -> Array:
        state = unravel(flat)
        return ~state.done & (state.evaluations < budget)

    def on_flat(move: Callable[[_State, Array, Trial], _State]) -> Callable[..., Array]:
        return lambda flat, point, trial: ravel_pytree(move(unravel(flat), point, trial))[0]

    def iterate(flat: jax.Array) -> jax.Array:
        state = unravel(flat)
        point = state.point + state.line.step * state.direction
        # The branch spares a single evaluation the update, and keeps small steps off XLA's thread pool.
        return jax.lax.cond(budget > 1, on_flat(_searched), on_flat(_probed), flat, point, objective(point))

    last = unravel(jax.lax.while_loop(unfinished, iterate, flat))
    return End(last.point, last.trial)

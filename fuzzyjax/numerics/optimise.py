"""The optimiser: optax steps, several starts and the curvature, in one compiled loop.

JAX compiles each call site of an objective separately, so every loop here has exactly one.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax.flatten_util import ravel_pytree

from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.optimisers import Optimiser

PATIENCE = 100


class Trial(NamedTuple):
    """An objective at one point. The true value lies within `error` of `value - error`."""

    value: Array
    gradient: Array
    error: Array


class Solution(NamedTuple):
    point: Array
    value: Array
    gradient: Array
    hessian: Array
    doubt: Array  # how far the best value could move, given the errors at the ends of all starts
    evaluations: Array


Objective = Callable[[Array], Trial]


def gradient_tolerance(dtype: Any) -> float:
    return 1e-8 if dtype == jnp.float64 else 3e-5


def _choose(condition: Array, chosen: Any, other: Any) -> Any:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), chosen, other)


def _sane(trial: Trial) -> Trial:
    finite = jnp.isfinite(trial.value) & jnp.isfinite(trial.gradient).all()
    return Trial(
        jnp.where(finite, trial.value, jnp.inf),
        *_choose(finite, trial[1:], (jnp.zeros_like(trial.gradient), 0)),
    )


def _unseen(point: Array) -> Trial:
    return Trial(jnp.array(jnp.inf, point.dtype), jnp.zeros_like(point), jnp.zeros((), point.dtype))


class _Search(NamedTuple):
    point: Array
    trial: Trial
    memory: Any
    direction: Array
    step: Array
    short: Array  # the longest step found too short
    long: Array  # the shortest step found too long
    tries: Array
    evaluations: Array
    done: Array


def _lbfgs(objective: Objective, start: Array, budget: Array) -> tuple[Array, Trial, Array]:
    """optax's L-BFGS directions with a weak Wolfe search, one evaluation a turn.

    `optax.lbfgs` would compile the objective three times, and stop all lanes of a `vmap` for each search.
    """
    directions = optax.scale_by_lbfgs(memory_size=min(2 * start.size + 1, 20))
    noise = 200 * jnp.finfo(start.dtype).eps

    def turn(flat: Array) -> Array:
        state = unravel(flat)
        point = state.point + state.step * state.direction
        # The branch spares a probe the update, and keeps these small steps off XLA's thread pool.
        return jax.lax.cond(budget > 1, raveled(search), raveled(probe), flat, point, objective(point))

    def raveled(move: Callable[..., _Search]) -> Callable[..., Array]:
        return lambda flat, *rest: ravel_pytree(move(unravel(flat), *rest))[0]

    def probe(state: _Search, point: Array, trial: Trial) -> _Search:
        return state._replace(trial=_sane(trial), evaluations=state.evaluations + 1, done=~state.done)

    def search(state: _Search, point: Array, trial: Trial) -> _Search:
        trial, first = _sane(trial), state.evaluations == 0
        slope, new_slope = (
            jnp.sum(state.trial.gradient * state.direction),
            jnp.sum(trial.gradient * state.direction),
        )
        change = trial.value - state.trial.value
        # Where rounding hides the fall in value, the slope still shows progress (Hager and Zhang).
        fell = (change <= 1e-4 * state.step * slope) | (
            (change <= noise * (1 + jnp.abs(trial.value)))
            & (new_slope <= -0.8 * slope)
            & jnp.isfinite(trial.value)
        )
        accept = first | (fell & ((new_slope >= 0.9 * slope) | (state.tries >= 12)))
        pull, memory = directions.update(trial.gradient, state.memory, point)
        downhill = jnp.sum(pull * trial.gradient) > 0
        direction = -jnp.where(downhill, pull, trial.gradient)
        direction /= jnp.maximum(1, jnp.abs(direction).max() / (2 + jnp.abs(point).max()))
        short, long = jnp.where(fell, state.step, state.short), jnp.where(fell, state.long, state.step)
        retry = jnp.where(
            jnp.isinf(long), 4 * short, short + (long - short) * jnp.where(short > 0, 0.5, 0.25)
        )
        evaluations = state.evaluations + 1
        solved = jnp.abs(trial.gradient).max() < gradient_tolerance(start.dtype)
        moved = fresh._replace(point=point, trial=trial, memory=memory, direction=direction, done=solved)
        stayed = state._replace(
            step=retry, short=short, long=long, tries=state.tries + 1, done=state.tries > 25
        )
        state = _choose(accept, moved, stayed)
        return state._replace(evaluations=evaluations, done=state.done | (evaluations >= budget))

    zero, count = jnp.zeros((), start.dtype), jnp.zeros((), int)
    fresh = _Search(
        start,
        _unseen(start),
        directions.init(start),
        0 * start,
        zero + 1,
        zero,
        zero + jnp.inf,
        count,
        count,
        count > 0,
    )
    flat, unravel = ravel_pytree(fresh)  # one array is carried with one copy
    end = unravel(jax.lax.while_loop(lambda flat: ~unravel(flat).done, turn, flat))
    return end.point, end.trial, end.evaluations


def as_function(objective: Objective) -> Callable[[Array], Array]:
    """The objective's value, for optax to differentiate."""

    @jax.custom_jvp
    def value_fn(point: Array) -> Array:
        return _sane(objective(point)).value

    @value_fn.defjvp
    def value_and_change(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        trial = _sane(objective(primals[0]))
        return trial.value, jnp.sum(trial.gradient * tangents[0])

    return value_fn


class _Walk(NamedTuple):
    point: Array
    memory: Any
    best_point: Array
    best: Trial
    damping: Array
    stalled: Array  # steps since the best point
    evaluations: Array
    done: Array


def _follow(
    optimizer: Optimiser, objective: Objective, start: Array, budget: Array
) -> tuple[Array, Trial, Array]:
    """Any optax optimiser, until the gradient is small. It returns the best point on the way.

    Steps of a fixed size, like Adam's, circle a sharp minimum for ever. So when the best point has stood
    for a while, the walk goes back to it with shorter steps.
    """
    noise = 200 * jnp.finfo(start.dtype).eps

    def turn(walk: _Walk) -> _Walk:
        trial = _sane(objective(walk.point))
        better = trial.value <= walk.best.value + noise * jnp.abs(walk.best.value)
        best_point, best = _choose(better, (walk.point, trial), (walk.best_point, walk.best))
        update, memory = optimizer.step(
            walk.point, walk.memory, trial.value, trial.gradient, as_function(objective)
        )
        lost = ~better & (walk.stalled >= PATIENCE)
        solved = better & (jnp.abs(trial.gradient).max() < 10 * gradient_tolerance(start.dtype))
        return _Walk(
            point=jnp.where(lost, best_point, walk.point + walk.damping * update),
            memory=memory,
            best_point=best_point,
            best=best,
            damping=jnp.where(lost, walk.damping / 2, walk.damping),
            stalled=jnp.where(better | lost, 0, walk.stalled + 1),
            evaluations=walk.evaluations + 1,
            done=solved | (walk.evaluations + 1 >= budget),
        )

    count, one = jnp.zeros((), int), jnp.ones((), start.dtype)
    first = _Walk(start, optimizer.rule.init(start), start, _unseen(start), one, count, count, False)
    end = jax.lax.while_loop(lambda walk: ~walk.done, turn, first)
    return end.best_point, end.best, end.evaluations


def minimise(
    objective: Objective,
    starts: Array,
    *,
    used: Array = None,
    squared: Array = False,
    optimizer: Optimiser | None = None,
    budget: Array = 1000,
) -> Solution:
    """The best end of the first `used` starts, with the Hessian there from central differences.

    An earlier start wins a near tie. Coordinates marked `squared` enter the objective as squares,
    so that it can reach an edge; those that end next to 0 are set to 0.
    """
    size, used = starts.shape[1], len(starts) if used is None else used
    tolerance = gradient_tolerance(starts.dtype)
    searches = used + int(np.any(squared))
    probe = 1e-5 if starts.dtype == jnp.float64 else 1e-2

    def job(index: Array, state: tuple[Any, ...]) -> tuple[Any, ...]:
        best_point, best, hessian, least, evaluations = state
        probing, axis, side = index >= searches, (index - searches) // 2, 1 - 2 * ((index - searches) % 2)
        along = jnp.where(probing, (jnp.arange(size) == axis) * side, 0).astype(starts.dtype)
        # A square creeps towards 0 where the objective is flat in it, so one more search starts there.
        polish = jnp.where(squared & (jnp.abs(best_point) < 0.05), 0, best_point)
        start = jnp.where(index < used, starts[jnp.minimum(index, len(starts) - 1)], polish)
        start, allowed = jnp.where(probing, best_point + probe * along, start), jnp.where(probing, 1, budget)
        point, trial, spent = (
            _lbfgs(objective, start, allowed)
            if optimizer is None
            else _follow(optimizer, objective, start, allowed)
        )
        point = jnp.where(squared & (jnp.abs(point) < tolerance**0.5), 0, point)
        margin = jnp.where(index < used, tolerance, -tolerance) / 10
        better = (index == 0) | (~probing & (trial.value < best.value - margin))
        return (
            *_choose(better, (point, trial), (best_point, best)),
            hessian + along[:, None] * trial.gradient / (2 * probe),
            jnp.where(~probing & (trial.error > 0), jnp.minimum(least, trial.value - 2 * trial.error), least),
            evaluations + spent,
        )

    unseen = _unseen(starts[0])
    state = (starts[0], unseen, jnp.zeros((size, size), starts.dtype), unseen.value, jnp.zeros((), int))
    point, best, hessian, least, evaluations = jax.lax.fori_loop(0, searches + 2 * size, job, state)
    doubt = jnp.maximum(best.value - least, 0)
    return Solution(
        point, best.value - best.error, best.gradient, (hessian + hessian.T) / 2, doubt, evaluations
    )

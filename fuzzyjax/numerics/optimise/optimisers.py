"""A user's optax optimiser in place of L-BFGS."""

import dataclasses
import hashlib
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from fuzzyjax.errors import DataError
from fuzzyjax.numerics.arrays import Array, Count, Flag
from fuzzyjax.numerics.optimise.trial import (
    End,
    TrialAt,
    as_function,
    finite_or_worst,
    gradient_tolerance,
    rounding_noise,
    worst_trial,
)
from fuzzyjax.numerics.pytrees import choose

PATIENCE = 100


@dataclasses.dataclass(frozen=True)
class Optimiser:
    """Two are equal, and so share compiled code, if their steps lower to the same program."""

    rule: optax.GradientTransformationExtraArgs = dataclasses.field(compare=False)
    digest: str = ""

    def step(
        self,
        point: Array,
        memory: optax.OptState,
        value: Array,
        gradient: Array,
        value_fn: Callable[[Array], Array],
    ) -> tuple[Array, optax.OptState]:
        """The change, and the new memory. Line searches and Polyak steps need the objective itself."""
        return self.rule.update(gradient, memory, point, value=value, grad=gradient, value_fn=value_fn)


def checked_optimiser(optimizer: optax.GradientTransformation | None) -> Optimiser | None:
    if optimizer is None:
        return None
    if not (hasattr(optimizer, "init") and hasattr(optimizer, "update")):
        raise DataError(f"optimizer must be an optax optimiser such as optax.adam(0.05), not {optimizer!r}")
    optimiser = Optimiser(optax.with_extra_args_support(optimizer))

    def probe(point: Array) -> object:
        return optimiser.step(point, optimiser.rule.init(point), jnp.sum(point), point, jnp.sum)

    try:
        program = jax.jit(probe).lower(np.zeros(3)).as_text()
    except (TypeError, ValueError):  # it holds arrays of the real size, so it equals only itself
        program = repr(optimizer)
    return dataclasses.replace(optimiser, digest=hashlib.sha256(program.encode()).hexdigest())


class _State(NamedTuple):
    point: Array
    memory: optax.OptState
    best: End
    damping: Array
    stalled: Array  # steps since the best point
    evaluations: Array
    solved: Flag


def run_optimiser(optimizer: Optimiser, objective: TrialAt, start: Array, budget: Count) -> End:
    """The optimiser's steps until the gradient is small. It returns the best point on the way.

    Steps of a fixed size, like Adam's, oscillate about a sharp minimum. So when the best point has not
    improved for a while, the search goes back to it with shorter steps.
    """

    def unfinished(state: _State) -> Array:
        return jnp.logical_not(state.solved) & (state.evaluations < budget)

    def iterate(state: _State) -> _State:
        trial = finite_or_worst(objective(state.point))
        best_value = state.best.trial.value
        better = trial.value <= best_value + rounding_noise(start.dtype) * jnp.abs(best_value)
        best = choose(better, End(state.point, trial), state.best)
        update, memory = optimizer.step(
            state.point, state.memory, trial.value, trial.gradient, as_function(objective)
        )
        restarts = ~better & (state.stalled >= PATIENCE)
        return _State(
            point=jnp.where(restarts, best.point, state.point + state.damping * update),
            memory=memory,
            best=best,
            damping=jnp.where(restarts, state.damping / 2, state.damping),
            stalled=jnp.where(better | restarts, 0, state.stalled + 1),
            evaluations=state.evaluations + 1,
            solved=better & (jnp.abs(trial.gradient).max() < 10 * gradient_tolerance(start.dtype)),
        )

    none, full = jnp.zeros((), int), jnp.ones((), start.dtype)
    first = _State(start, optimizer.rule.init(start), End(start, worst_trial(start)), full, none, none, False)
    return jax.lax.while_loop(unfinished, iterate, first).best

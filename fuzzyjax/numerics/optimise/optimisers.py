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
    gradient_tolerance,
    rounding_noise,
    sane,
    unseen,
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
        slope: Array,
        value_fn: Callable[[Array], Array],
    ) -> tuple[Array, optax.OptState]:
        """The change, and the new memory. Line searches and Polyak steps need the objective itself."""
        return self.rule.update(slope, memory, point, value=value, grad=slope, value_fn=value_fn)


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


class _Walk(NamedTuple):
    point: Array
    memory: optax.OptState
    best: End
    damping: Array
    stalled: Array  # steps since the best point
    evaluations: Array
    solved: Flag


def follow(optimizer: Optimiser, objective: TrialAt, start: Array, budget: Count) -> End:
    """The optimiser's steps until the gradient is small. It returns the best point on the way.

    Steps of a fixed size, like Adam's, circle a sharp minimum for ever. So when the best point has stood
    for a while, the walk goes back to it with shorter steps.
    """

    def unfinished(walk: _Walk) -> Array:
        return jnp.logical_not(walk.solved) & (walk.evaluations < budget)

    def turn(walk: _Walk) -> _Walk:
        trial = sane(objective(walk.point))
        record = walk.best.trial.value
        better = trial.value <= record + rounding_noise(start.dtype) * jnp.abs(record)
        best = choose(better, End(walk.point, trial), walk.best)
        update, memory = optimizer.step(
            walk.point, walk.memory, trial.value, trial.gradient, as_function(objective)
        )
        lost = ~better & (walk.stalled >= PATIENCE)
        return _Walk(
            point=jnp.where(lost, best.point, walk.point + walk.damping * update),
            memory=memory,
            best=best,
            damping=jnp.where(lost, walk.damping / 2, walk.damping),
            stalled=jnp.where(better | lost, 0, walk.stalled + 1),
            evaluations=walk.evaluations + 1,
            solved=better & (jnp.abs(trial.gradient).max() < 10 * gradient_tolerance(start.dtype)),
        )

    none, full = jnp.zeros((), int), jnp.ones((), start.dtype)
    first = _Walk(start, optimizer.rule.init(start), End(start, unseen(start)), full, none, none, False)
    return jax.lax.while_loop(unfinished, turn, first).best

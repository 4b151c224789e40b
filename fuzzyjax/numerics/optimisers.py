"""A user's optax optimiser, known by what it computes, so that an equal one reuses compiled code."""

import dataclasses
import hashlib
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
import optax

from fuzzyjax.numerics.arrays import Array


@dataclasses.dataclass(frozen=True)
class Optimiser:
    """Two are equal if their steps lower to the same program, constants and all."""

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


def by_content(optimizer: optax.GradientTransformation) -> Optimiser:
    optimiser = Optimiser(optax.with_extra_args_support(optimizer))

    def probe(point: Array) -> object:
        return optimiser.step(point, optimiser.rule.init(point), jnp.sum(point), point, jnp.sum)

    try:
        program = jax.jit(probe).lower(np.zeros(3)).as_text()
    except (TypeError, ValueError):  # it holds arrays of the real size, so it equals only itself
        program = repr(optimizer)
    return dataclasses.replace(optimiser, digest=hashlib.sha256(program.encode()).hexdigest())

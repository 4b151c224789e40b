"""The kernel's search as one compiled program, for a batch of data sets with several starts each."""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.distributions.parameters import Parameterised
from fuzzyjax.fitting.kernel.builders import Builder
from fuzzyjax.fitting.kernel.coordinates import Scaling, Unknowns
from fuzzyjax.fitting.kernel.maximum import search
from fuzzyjax.fitting.kernel.objective import Objective, Parabola
from fuzzyjax.fuzzy.number import Value, is_fuzzy
from fuzzyjax.fuzzy.shapes import Cornered
from fuzzyjax.likelihood.chance import PackedChance
from fuzzyjax.likelihood.terms import Terms
from fuzzyjax.numerics.arrays import Array, Count, Real
from fuzzyjax.numerics.compiled import jit
from fuzzyjax.numerics.devices import on_cpu
from fuzzyjax.numerics.optimise.minimise import Minimum
from fuzzyjax.numerics.optimise.optimisers import Optimiser
from fuzzyjax.numerics.pytrees import Bundle, batch_of_one, bundled, element

MAX_STARTS = 32


class Settings(NamedTuple):
    """What decides the compiled code."""

    unknowns: Unknowns
    optimizer: Optimiser | None = None
    axis: str | None = None  # of the devices that share the rows


class SearchInputs(NamedTuple):
    """Every leaf has a leading axis of data sets."""

    scaling: Scaling
    starts: Array
    size: Array
    blocks: list[Terms]
    extra: Parabola | None = None


class Effort(NamedTuple):
    """What the whole batch shares. These are traced, so that a change compiles nothing."""

    starts: Count
    budget: Count
    coarseness: Count  # above 1 for a pilot run
    probing: Count  # 1 to find the Hessian too, or 0
    rows: list[Count]  # in use, for each block

    def joined(self) -> Array:
        """Each further argument would add 2% to a small fit."""
        return np.array([self.starts, self.budget, self.coarseness, self.probing, *self.rows], "int32")


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class Layout:
    """How many rows of a Jacobian each reported number has: one if it is crisp, or one for each corner."""

    sizes: tuple[tuple[str, int], ...]

    def index(self) -> dict[str, int | slice]:
        found: dict[str, int | slice] = {}
        first = 0
        for name, size in self.sizes:
            found[name] = slice(first, first + size) if size > 1 else first
            first += size
        return found


class SearchEnds(NamedTuple):
    minimum: Minimum
    model: Parameterised
    jacobian: Array  # of the corners of the reported numbers, in the coordinates
    layout: Layout


def corners_of(value: Value) -> tuple[Real, ...]:
    """Other fuzzy numbers are never estimated, so a constant stands for them."""
    if isinstance(value, Cornered):
        return value.corners
    return (0.0,) if is_fuzzy(value) else (value,)


def search_batch(
    settings: Settings, builder: Builder, inputs: SearchInputs, joined_effort: Array
) -> Bundle[SearchEnds]:
    starts, budget, coarseness, probing, *rows = joined_effort

    def one(own: SearchInputs) -> Bundle[SearchEnds]:
        chance = PackedChance(own.blocks, rows, settings.axis, coarseness)
        objective = Objective(chance, own.size, builder, own.scaling, settings.unknowns, own.extra)
        minimum = search(objective, own.starts, starts, budget, settings.optimizer, probing == 1)

        def corners(z: Array) -> tuple[Array, Parameterised]:
            model = objective.model(z)._literal()
            return jnp.array(
                [x for value in builder.reported(model).values() for x in corners_of(value)], z.dtype
            ), model

        jacobian, model = jax.jacfwd(corners, has_aux=True)(minimum.point)
        sizes = tuple((name, len(corners_of(value))) for name, value in builder.reported(model).items())
        return bundled(SearchEnds(minimum, model, jacobian, Layout(sizes)))

    if len(inputs.size) == 1:
        return batch_of_one(one(element(inputs, 0)))
    if any(each.form for each in settings.unknowns) and on_cpu():
        return jax.lax.map(one, inputs)  # fuzzy fits differ too much in length to run in step
    return jax.vmap(one)(inputs)


compiled_search = jit(search_batch, static=(0,), kept=True)

"""The lifetime distribution of a system whose parts all have one."""

import dataclasses
import math
import warnings
from typing import ClassVar, Protocol, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.distributions.average import central
from fuzzyjax.distributions.combinations.base import Combination
from fuzzyjax.distributions.family import Family, whole_life
from fuzzyjax.distributions.parameters import Parameter, straightened, unchecked
from fuzzyjax.errors import DataError
from fuzzyjax.files.saved.entries import Entry, Form
from fuzzyjax.fuzzy.number import FuzzyNumber, Value
from fuzzyjax.fuzzy.shapes import Trapezoidal
from fuzzyjax.numerics.arrays import Array, Shape, library_for
from fuzzyjax.numerics.pytrees import per_instance
from fuzzyjax.numerics.special import safe_log
from fuzzyjax.systems.engine.evaluation import top_chances
from fuzzyjax.systems.leaves import Leaf, is_vague
from fuzzyjax.systems.structure import Members, Structure

MAX_NUMBERS = 2000
MEAN_TOO_WIDE = (
    "A part has a fuzzy parameter, such as a shape, whose worst value changes with age. The fuzzy mean takes "
    "the worst and the best value at every age, so its cuts are wider than any fixed values would give."
)


class OfParts(Protocol):
    """What is needed of a `System`."""

    @property
    def _structure(self) -> Structure: ...

    @property
    def _groups(self) -> tuple[Leaf, ...]: ...

    @property
    def _members(self) -> Members: ...

    @property
    def life(self) -> Family: ...


@dataclasses.dataclass(frozen=True)
class _Template:
    """A system without its numbers."""

    structure: jax.tree_util.PyTreeDef
    shapes: tuple[Shape, ...]
    real: bool
    may_last: bool


def _life_of(kind: type, system: OfParts) -> Family:
    return system.life


class SystemLife(Combination):
    """A family with one fuzzy parameter, the `position` of all the parts in their cuts.

    From -2 to -1 they are at the best ends of the cuts at the levels 0 to 1, and from 1 to 2 at the worst.
    The parts' own `numbers` are single crisp ones, so all that a family can do needs no code here.
    """

    position: Value
    numbers: tuple[Array, ...]
    template: _Template = eqx.field(static=True)
    saved_as: ClassVar[Form] = Form("system life", {"system": Entry(eqx.Module)}, build=_life_of)
    _has_a_kink: ClassVar[bool] = True

    @classmethod
    def of(cls, system: OfParts) -> "SystemLife":
        logic, lasting = system._structure.logic, set()
        system._structure.require_coherent("a lifetime distribution")
        for group, own in zip(system._groups, system._members, strict=True):
            if not isinstance(group, Family):
                raise DataError(
                    "a system has a lifetime distribution only if all its events do, and "
                    f"{logic.events[own[0]]!r} is a probability or a formula, or is tested or repaired; "
                    "`probability(t)` takes all kinds"
                )
            lasting |= {logic.events[i] for i in own if group._may_last_for_ever}
        if logic.occurs([]) or not logic.occurs(logic.events):
            raise DataError(
                "the system has no lifetime distribution: house events alone decide the top event"
            )
        arrays, structure = jax.tree.flatten(system)
        if sum(x.size for x in arrays) > MAX_NUMBERS:
            raise DataError(
                f"a system's lifetime distribution may depend on at most {MAX_NUMBERS:,} numbers;"
                f" use `probability(t)`"
            )
        real = any(cast(Family, group).support == "real" for group in system._groups)
        may_last = not logic.occurs(set(logic.events) - lasting)
        template = _Template(structure, tuple(x.shape for x in arrays), real, may_last)
        position = Trapezoidal(-2, -1, 1, 2) if any(map(is_vague, system._groups)) else np.float64(0)
        return unchecked(
            cls,
            position=position,
            numbers=tuple(x for array in arrays for x in array.ravel()),
            template=template,
        )

    @property
    def system(self) -> OfParts:
        xp = library_for(self.numbers)
        flat, stops = xp.stack(self.numbers), np.cumsum(list(map(math.prod, self.template.shapes)))
        parts = zip(xp.split(flat, stops[:-1]), self.template.shapes, strict=True)
        return self.template.structure.unflatten([part.reshape(shape) for part, shape in parts])

    @per_instance
    def support(self) -> str:
        return "real" if self.template.real else "positive"

    @per_instance
    def _may_last_for_ever(self) -> bool:
        return self.template.may_last

    @property
    def parameters(self) -> dict[str, Value]:
        """It has none of its own: see `system.values`."""
        return {}

    def _declared(self) -> list[Parameter]:
        return [Parameter(cdf="rises"), *[Parameter()] * len(self.numbers)]

    def _typical_time(self) -> Array:
        first = jax.tree.map(lambda x: x[0], jax.lax.stop_gradient(self.system._groups[0]))
        return jnp.abs(central(straightened(first))._typical_time())

    @jax.jit  # so that the integrals and searches around it trace it once
    def _log_probabilities(self, t: Array) -> Array:
        system, position = self.system, cast(Array, self.position)
        problem = system._structure.problem(system._groups, system._members)
        ends = problem.ends(t, jnp.clip(2 - jnp.abs(position), 0, 1))
        worse = jnp.clip((position + 1) / 2, 0, 1)
        top = top_chances(problem.tape, (1 - worse) * ends[:, 0] + worse * ends[:, 1])
        small = top < 0.5
        return jnp.where(small, safe_log(top), jnp.log1p(-jnp.where(small, 0, top[::-1])))

    def crisp_logcdf(self, t: Array) -> Array:
        return self._log_probabilities(t)[0]

    def crisp_logsf(self, t: Array) -> Array:
        return self._log_probabilities(t)[1]

    def crisp_mean(self) -> Array:
        if self.template.real or self.template.may_last:
            return super().crisp_mean()
        return whole_life(self)

    def _mean_life(self) -> Array:
        if self.template.real or self.template.may_last:
            return super().fuzzy_mean().mean()
        return self._at_each("_mean", np.zeros(()))

    def fuzzy_mean(self) -> FuzzyNumber:
        """The areas under the ends of the fuzzy reliability."""
        if not all(cast(Family, group)._moves_one_way() for group in self.system._groups):
            warnings.warn(MEAN_TOO_WIDE, stacklevel=2)
        return super().fuzzy_mean()

    def _hazard(self, t: Array) -> Array:
        """A reliability that has underflowed leaves it unknown."""
        return jnp.where(self._tails(t)[1] == -jnp.inf, jnp.nan, super()._hazard(t))

    def __repr__(self) -> str:
        return f"{self.system!r}.life"

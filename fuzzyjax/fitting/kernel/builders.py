"""From the values that a search moves to a whole model."""

import abc
from collections.abc import Collection, Sequence
from types import ModuleType
from typing import Generic, NamedTuple

import jax.numpy as jnp
import numpy as np

from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.parameters import Fitted, Parameterised, declared_by, unchecked
from fuzzyjax.fitting.kernel.whitening import refuse_useless_columns, whitening
from fuzzyjax.fuzzy.number import Value, crisp
from fuzzyjax.models.stress.laws import Law
from fuzzyjax.models.stress.regression import Regression, coefficient_names
from fuzzyjax.models.stress.stressed import TIME_POWERS, can_absorb
from fuzzyjax.numerics.arrays import Array, library_for
from fuzzyjax.numerics.pytrees import pytree, static


class Builder(abc.ABC, Generic[Fitted]):
    """A pytree whose leaves are what the search keeps constant, such as fixed parameters."""

    @abc.abstractmethod
    def __call__(self, free: dict[str, Value]) -> Fitted: ...

    def reported(self, model: Fitted) -> dict[str, Value]:
        """The single numbers of a model that it built, which get standard errors."""
        return model.parameters

    def values_of(self, model: Fitted) -> dict[str, Value]:
        """The values from which this builds the model, if its fixed ones are the same."""
        return model.parameters


@pytree
class PlainBuilder(Builder[Fitted]):
    fixed: dict[str, Value]
    family: type[Fitted] = static()

    def __call__(self, free: dict[str, Value]) -> Fitted:
        return unchecked(self.family, **free, **self.fixed)


class Design(NamedTuple):
    """Coordinates for a law's coefficients in which they are uncorrelated, and of the size of 1."""

    centre: Array  # where the baseline holds: each of the law's features, then its known part
    whitening: Array  # from these coordinates to the free coefficients


@pytree
class RegressionBuilder(Builder[Regression]):
    """The search moves the baseline at the design's centre. A `literal` model has it moved back to g = 1."""

    fixed: dict[str, Value]
    design: Design
    family: type[Parameterised] = static()
    law: Law = static()
    literal: bool = static()
    model_class: type[Regression] = static()

    def _names(self) -> list[str]:
        return coefficient_names(self.law, declared_by(self.family))

    def _reference(self, coefficients: Sequence[Array]) -> Array:
        xp = library_for(coefficients, self.design)
        return self.design.centre[-1] + xp.stack(coefficients) @ self.design.centre[:-1]

    def __call__(self, free: dict[str, Value]) -> Regression:
        given = free | self.fixed
        if moving := [name for name in self._names() if name in free]:
            effects = self.design.whitening @ jnp.stack([crisp(free[name]) for name in moving])
            given |= dict(zip(moving, effects, strict=True))
        coefficients = tuple(crisp(given[name]) for name in self._names())
        baseline = unchecked(self.family, **{name: given[name] for name in declared_by(self.family)})
        reference = self._reference(coefficients)
        fields = {"law": self.law, "baseline": baseline, "coefficients": coefficients, "reference": reference}
        model = unchecked(self.model_class, **fields)
        if not self.literal:
            return model
        sharpness = 1 if self.law.accelerates else jnp.minimum(crisp(given.get("shape", np.ones(()))), 1)
        room = 0.6 * jnp.log(jnp.finfo(reference.dtype).max) * sharpness
        moved = jnp.where(jnp.abs(reference) < room, reference, 0)  # else the baseline would overflow
        fields |= {"baseline": model._moved_baseline(-moved), "reference": reference - moved}
        return unchecked(self.model_class, **fields)

    def values_of(self, model: Regression) -> dict[str, Value]:
        baseline = model.baseline
        if self.literal:
            baseline = model._moved_baseline(self._reference(model.coefficients) - model.reference)
        named = zip(self._names(), model.coefficients, strict=True)
        free = {name: value for name, value in named if name not in self.fixed}
        xp = library_for(free, self.design)
        effects = xp.linalg.solve(self.design.whitening, xp.stack(list(free.values()))) if free else []
        return baseline.parameters | dict(zip(free, effects, strict=True))


def holds_a_time(family: type[Family], fixed: Collection[str]) -> bool:
    """Whether a fixed parameter stands in the way of a change of the time scale."""
    roles = [declared.role for name, declared in declared_by(family).items() if name in fixed]
    return any(role in TIME_POWERS or role == "other" for role in roles)


def can_be_literal(baseline: Family, law: Law, fixed: Collection[str], fuzzy: Collection[str]) -> bool:
    """Whether the free parameters can take up any constant factor of the law."""
    _, *later = declared_by(type(baseline))
    movable = law.accelerates or not set(fuzzy) & set(later)
    return movable and not holds_a_time(type(baseline), fixed) and can_absorb(baseline, law)


def free_coefficients(law: Law, family: type, fixed: Collection[str]) -> list[int]:
    """Their places among all the law's coefficients."""
    return [i for i, name in enumerate(coefficient_names(law, declared_by(family))) if name not in fixed]


def design_for(
    law: Law, stresses: Sequence[Array], count: Array, free: list[int], centred: bool, xp: ModuleType = np
) -> Design:
    """For the coefficients numbered `free`. On the host, columns that cannot be told apart are refused."""
    features = xp.stack([*law.features(stresses, xp), law.known_part(stresses, xp) + 0 * count], 1)
    moving = features[:, np.array(free, int)]
    if xp is np:
        columns = [f"the column {name!r}" for name in (law.columns if law.coefficient_names else law.names)]
        labels = columns + [f"the {name}" for name in law.names[len(columns) :]]
        refuse_useless_columns(moving, count, [labels[i] for i in free])
    centre = count @ features / count.sum()
    return Design(centre * centred, whitening(moving, count, centred, xp))

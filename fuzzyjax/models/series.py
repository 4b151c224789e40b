"""The first failure among independent parts, each with a model of its own."""

from collections.abc import Collection, Mapping, Sequence

import jax.numpy as jnp

from fuzzyjax.distributions.combinations.several import FirstOfParts, competing
from fuzzyjax.distributions.family import Family, RowModel, Signature
from fuzzyjax.distributions.levels import Levels
from fuzzyjax.distributions.parameters import Parameter, Parameterised, unchecked
from fuzzyjax.errors import require_choice
from fuzzyjax.fuzzy.number import Value, ValueLike
from fuzzyjax.models.model import Model
from fuzzyjax.numerics.arrays import Array, Flag
from fuzzyjax.numerics.pytrees import per_instance, pytree


def _numbered(parts: Sequence[Parameterised]) -> dict[str, Value]:
    return {f"{name}_{i + 1}": x for i, part in enumerate(parts) for name, x in part.parameters.items()}


class FirstFailure(FirstOfParts):
    """Like `competing`, for distributions that are not plain families."""

    lives: tuple[Family, ...]

    @per_instance
    def support(self) -> str:
        return "real" if any(life.support == "real" for life in self.lives) else "positive"

    @per_instance
    def _may_last_for_ever(self) -> bool:
        return all(life._may_last_for_ever for life in self.lives)

    @property
    def parameters(self) -> dict[str, Value]:
        return _numbered(self.lives)

    def _declared(self) -> list[Parameter]:
        return [declared for life in self.lives for declared in life._declared()]

    def _valid(self) -> Flag:
        return jnp.all(jnp.stack(jnp.broadcast_arrays(*(life._valid() for life in self.lives))), 0)

    def _typical_time(self) -> Array:
        return self.lives[0]._typical_time()

    def _of_parts(self, kind: int, t: Array) -> Array:
        return jnp.stack([life._log(t, kind, (kind,)) for life in self.lives])

    def __repr__(self) -> str:
        return f"the first failure of {', '.join(map(repr, self.lives))}"


class SeriesModel(Model):
    """At any covariates, the first failure of the `parts`."""

    parts: tuple[RowModel, ...]

    @property
    def parameters(self) -> dict[str, Value]:
        return _numbered(self.parts)

    def _valid(self) -> Flag:
        return jnp.all(jnp.array([part._valid() for part in self.parts]))

    def _signature(self, available: Collection[str]) -> Signature:
        parts = [part._signature(available) for part in self.parts]
        columns = tuple(dict.fromkeys(name for part in parts for name in part.columns))
        support = "real" if any(part.support == "real" for part in parts) else "positive"
        may_never_fail = all(part.may_last_for_ever for part in parts)
        return Signature(
            "FirstFailure", columns, support, False, all(part.has_a_cdf for part in parts), may_never_fail
        )

    @property
    def _levels(self) -> tuple[Levels, ...]:
        return max((part._levels for part in self.parts), key=len)

    def _coded(self, covariates: Mapping[str, object]) -> dict[str, Value]:
        return max(self.parts, key=lambda part: len(part._levels))._coded(covariates)

    def distribution(self, x: Mapping[str, Array]) -> Family:
        """The lifetime distribution of a unit whose covariates are `x`."""
        return self._given(x)

    def _given(self, covariates: Mapping[str, Value]) -> Family:
        return unchecked(FirstFailure, lives=tuple(part._given(covariates) for part in self.parts))

    def _at(self, covariates: Mapping[str, ValueLike]) -> Family:
        for name in covariates:
            require_choice("covariate", name, self._signature(covariates).columns)
        read = [
            {name: covariates[name] for name in part._signature(covariates).columns} for part in self.parts
        ]
        return unchecked(
            FirstFailure, lives=tuple(x._at(own) for x, own in zip(self.parts, read, strict=True))
        )


@pytree
class InSeries:
    """Joins models into that of their first failure: a `competing` family, where all are families."""

    def __call__(self, parts: Sequence[RowModel]) -> RowModel:
        lives = [part for part in parts if isinstance(part, Family)]
        if len(parts) == 1:
            return parts[0]
        if len(lives) < len(parts):
            return unchecked(SeriesModel, parts=tuple(parts))
        return unchecked(competing(*map(type, lives)), **_numbered(lives))

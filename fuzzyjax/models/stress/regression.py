"""What regressions of lifetimes and of processes share: a baseline, a stress law and its coefficients."""

import abc
from collections.abc import Collection, Mapping
from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp

from fuzzyjax.distributions.levels import Levels
from fuzzyjax.distributions.parameters import Parameter, Parameterised
from fuzzyjax.errors import DataError, require_choice
from fuzzyjax.fuzzy.number import Value, ValueLike, crisp
from fuzzyjax.models.stress.laws import Law
from fuzzyjax.numerics.arrays import Array, Flag, Real, Shape, shown, stored


def coefficient_names(law: Law, taken: Collection[str]) -> list[str]:
    return [f"{name}_effect" if name in taken else name for name in law.names]


class Regression(Parameterised):
    """A baseline under a stress law. The baseline applies where ln g equals `reference`."""

    baseline: Parameterised
    law: Law = eqx.field(static=True)
    coefficients: tuple[Array, ...]
    reference: Real = 0.0

    def _store_fields(self) -> None:
        values, law = stored(self.coefficients, "coefficients").reshape(-1), self.law
        if not law.names or len(values) != len(law.names):
            raise DataError(f"{law!r} has the coefficients {law.names}, but {len(values)} were given")
        object.__setattr__(self, "coefficients", tuple(values))
        object.__setattr__(self, "reference", stored(self.reference, "reference"))

    def _literal(self) -> "Regression":
        return self

    @property
    def _coefficient_names(self) -> list[str]:
        return coefficient_names(self.law, self.baseline._declarations())

    @property
    def parameters(self) -> dict[str, Value]:
        own = self._literal().baseline.parameters
        return own | dict(zip(self._coefficient_names, self.coefficients, strict=True))

    def __getattr__(self, name: str) -> Value:
        if not name.startswith("_") and "coefficients" in vars(self) and name in self.parameters:
            return self.parameters[name]
        raise AttributeError(
            f"{type(self).__name__} has no {name!r}; try it on `at(**covariates)`, the model at given values"
        )

    def _declarations(self) -> dict[str, Parameter]:
        return self.baseline._declarations() | dict.fromkeys(self._coefficient_names, Parameter())

    def _with_parameters(self, values: Mapping[str, object]) -> Self:
        own = self.baseline._declarations()
        baseline = self.baseline._with_parameters({name: x for name, x in values.items() if name in own})
        pairs = zip(self._coefficient_names, self.coefficients, strict=True)
        coefficients = tuple(values.get(name, x) for name, x in pairs)
        return super()._with_parameters({"baseline": baseline, "coefficients": coefficients})

    def _batch_shape(self) -> Shape:
        return Parameterised._batch_shape(self)

    def _valid(self) -> Flag:
        return self.baseline._valid() & jnp.isfinite(sum(self.coefficients))

    @property
    def _kind(self) -> type[Any]:
        return type(self.baseline)

    @property
    def _levels(self) -> tuple[Levels, ...]:
        return self.law.levels

    def _coded(self, covariates: Mapping[str, object]) -> dict[str, Value]:
        return {name: self.law.value(name, x) for name, x in covariates.items()}

    def _check_covariates(self, covariates: Mapping[str, Value]) -> None:
        self.law.check([covariates[name] for name in self.law.columns])

    def _checked(self, covariates: Mapping[str, ValueLike]) -> dict[str, Value]:
        for name in covariates:
            require_choice("covariate", name, self.law.columns)
        if missing := [name for name in self.law.columns if name not in covariates]:
            raise DataError(f"give a value for {' and '.join(map(repr, missing))}")
        given = self._coded({name: covariates[name] for name in self.law.columns})
        self._check_covariates(given)
        return given

    @abc.abstractmethod
    def _moved_baseline(self, log_factor: Array) -> Parameterised:
        """The baseline with a factor of the law taken up in its parameters, if they can take it."""

    def _effect(self, covariates: Mapping[str, Value]) -> Array:
        """ln g at crisp covariates, relative to the baseline."""
        stresses = [crisp(covariates[name]) for name in self.law.columns]
        return self.law.log_factor(self.coefficients, stresses) - self.reference

    def __repr__(self) -> str:
        listed = ", ".join(map(shown, self.coefficients))
        model = self._literal()
        return f"{type(model).__name__}({model.baseline!r}, {self.law!r}, [{listed}])"

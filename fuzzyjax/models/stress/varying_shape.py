"""A regression whose shape changes with the covariates: the alternative in the tests of a law."""

from collections.abc import Mapping
from typing import NamedTuple

import jax.numpy as jnp

from fuzzyjax.distributions.family import Family, OneFormula
from fuzzyjax.distributions.formulas import PDF, Kinds, Which
from fuzzyjax.distributions.parameters import Parameter, Whole, unchecked
from fuzzyjax.fuzzy.number import Value, is_fuzzy
from fuzzyjax.models.stress.stressed import StressModel
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.pytrees import per_instance


class _Stretched(OneFormula):
    """A `life` whose log time, or on the whole line its time, is stretched about a `pivot` and shifted."""

    life: Family
    pivot: Array
    log_stretch: Array
    shift: Array

    @per_instance
    def support(self) -> str:
        return self.life.support

    def _declared(self) -> list[Parameter]:
        return [*self.life._declared(), *[Parameter()] * 3]

    def _typical_time(self) -> Array:
        return jnp.exp(self.pivot) if self.support == "positive" else self.pivot

    def _crisp_log(self, t: Array, kind: Which, kinds: Kinds) -> Array:
        x = jnp.log(t) if self.support == "positive" else t
        moved = self.pivot + jnp.exp(self.log_stretch) * (x - self.pivot) + self.shift
        time, log_gradient = (jnp.exp(moved), moved - x) if self.support == "positive" else (moved, 0)
        return self.life._crisp_log(time, kind, kinds) + jnp.where(
            kind == PDF, self.log_stretch + log_gradient, 0
        )


class Contrasts(NamedTuple):
    """How the shape may change: along the law's features, and at some `levels` of its columns."""

    centre: Array  # of the features, among the failures
    spread: Array
    levels: Array  # (level, column), with NaN for a column that may have any value
    pivot: Array  # the failures' mean log time
    unit: Array  # of a shift
    stretches: Array  # for the features and then the levels
    shifts: Array  # for the levels


class VaryingShape(StressModel):
    contrasts: Whole = Whole(None)

    def _declared_over_steps(self, name: str) -> Parameter:
        return Parameter(domain=self._declarations()[name].domain)

    def _given(self, covariates: Mapping[str, Value]) -> Family:
        own = self.contrasts.tree
        assert isinstance(own, Contrasts)
        columns = [x.mean() if is_fuzzy(x := covariates[name]) else x for name in self.law.columns]
        features = jnp.stack(self.law.features(columns), -1) - own.centre
        at_level = ((jnp.stack(columns, -1)[..., None, :] == own.levels) | jnp.isnan(own.levels)).all(-1)
        pivot = own.pivot
        if self.law.accelerates:  # the shape changes about each row's own typical life
            effect = features @ jnp.stack(self.coefficients)
            pivot = pivot - effect if self.baseline.support == "positive" else pivot * jnp.exp(-effect)
        log_stretch = jnp.concatenate([features / own.spread, at_level], -1) @ own.stretches
        shift = own.unit * (at_level @ own.shifts)
        return unchecked(
            _Stretched, life=super()._given(covariates), pivot=pivot, log_stretch=log_stretch, shift=shift
        )

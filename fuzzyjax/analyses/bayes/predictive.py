"""The predictive distribution of a new unit, averaged over the posterior's bounds at one level."""

from collections.abc import Mapping

import jax
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.analyses.bayes.grid import Level
from fuzzyjax.distributions.family import Family
from fuzzyjax.errors import DataError, refuse_where
from fuzzyjax.fitting.bounds.quantities import REACH, coded, life_of
from fuzzyjax.fitting.kernel.builders import Builder
from fuzzyjax.fuzzy.number import ValueLike, is_fuzzy
from fuzzyjax.numerics.arrays import Array, host_floats
from fuzzyjax.numerics.compiled import jit_with


@jit_with(kept=True)
def _distributions(builder: Builder, values: dict[str, Array], conditions: dict[str, Array]) -> Family:
    return jax.vmap(lambda own: builder(own)._given(conditions))(values)


class Predictive:
    def __init__(self, level: Level, covariates: Mapping[str, ValueLike]) -> None:
        if any(is_fuzzy(value) or np.ndim(value) for value in covariates.values()):
            raise DataError("a posterior takes one crisp number for each covariate")
        points, masses, _ = level.grid
        values, builder = level.natural(points.reshape(len(points), -1)), level.task.builder()
        model = builder({name: x[len(x) // 2] for name, x in values.items()})
        life_of(model, covariates)
        given = coded(model, covariates)
        self.distributions = _distributions(
            builder, values, {name: host_floats(x, name) for name, x in given.items()}
        )
        self.level, self.masses = level, masses.reshape(2, -1)

    def expected(self, method: str, t: ArrayLike) -> Array:
        """The integrals of a method of the distributions against the lower and the upper density."""
        t = host_floats(t, "t")
        refuse_where(np.isnan(t), "t is NaN")
        sums = [
            self.masses @ np.nan_to_num(getattr(self.distributions, method)(moment)) for moment in t.ravel()
        ]
        return np.transpose(sums).reshape(2, *t.shape)

    def sf(self, t: ArrayLike) -> tuple[Array, Array]:
        return self.level.probability(self.expected("sf", t))

    def ppf(self, q: float) -> Array:
        """Where each bound on the reliability passes 1 - q. If it never does, an end of the support."""
        from scipy.optimize import brentq

        to_time = np.exp if self.level.task.positive else np.sinh

        def end(side: int) -> float:
            def excess(x: float) -> float:
                return float(self.sf(to_time(x))[side]) - (1 - q)

            if excess(-REACH) <= 0:
                return to_time(-np.inf)
            return np.inf if excess(REACH) >= 0 else to_time(brentq(excess, -REACH, REACH, xtol=1e-12))

        return np.array([end(0), end(1)])

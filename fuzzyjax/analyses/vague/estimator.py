"""The crisp estimator as a differentiable function of the times."""

import dataclasses
from collections.abc import Callable
from typing import cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.analyses.vague.data_box import MAX_UNITS
from fuzzyjax.data.life import LifeData
from fuzzyjax.distributions.family import Family, RowModel
from fuzzyjax.distributions.formulas import SF
from fuzzyjax.distributions.parameters import Parameter
from fuzzyjax.errors import DataError
from fuzzyjax.fitting.bounds.quantities import MEAN, QUANTILE, SURVIVAL
from fuzzyjax.fitting.kernel.coordinates import Scaling, Unknown
from fuzzyjax.fitting.kernel.maximum import maximum
from fuzzyjax.fitting.kernel.objective import Objective, Parabola
from fuzzyjax.fitting.tasks.rows import RowTask
from fuzzyjax.fuzzy.number import crisp
from fuzzyjax.likelihood.chance import BlockChance
from fuzzyjax.likelihood.rows import crisp_rows, terms_of
from fuzzyjax.likelihood.terms import Points
from fuzzyjax.numerics.arrays import Array, Count, Real
from fuzzyjax.numerics.pytrees import pytree, static

BUDGET = 60  # steps, from an estimate that is already near
PARAMETER = MEAN + 1  # beside the quantities of a distribution


def unit_rows(data: LifeData) -> tuple[Array, Array]:
    """The row of each unit, and its count. Units that share a vague report still differ within it."""
    lower, upper = data.bounds(0.0)
    copies = np.where((lower < upper) & (data.count % 1 == 0), data.count, data.count > 0)
    if copies.sum() > MAX_UNITS and (lower < upper).any():
        raise DataError(
            f"the search over the vague times takes at most {MAX_UNITS:,} rows or vague units, "
            f"not {copies.sum():,.0f}"
        )
    index = np.repeat(np.arange(len(data)), copies.astype(int))
    return index, data.count[index] / copies[index]


@pytree
class Estimator:
    """The kernel's objective, with its times left open. The conditions of use may follow the times."""

    objective: Objective[RowModel]
    points: Points  # whose `time` is a place among the times, or after them among the entry ages
    entry: Array
    positive: bool = static()
    columns: tuple[str, ...] = static()
    declared: tuple[tuple[str, Parameter], ...] = static()

    def _at(self, times: Array) -> Objective:
        time = jnp.concatenate([times[: len(self.entry)], self.entry])[self.points.time]
        time = jnp.maximum(time, 1e-150) if self.positive else time
        block = dataclasses.replace(self.points, time=time, inside=True)
        return dataclasses.replace(self.objective, chance=BlockChance(block))

    def loss(self, z: Array, times: Array) -> Array:
        return self._at(times).loss(z)

    def solve(self, times: Array) -> Array:
        """The estimate's coordinates, or NaN."""
        found = maximum(self._at(times), jnp.zeros_like(self.objective.scaling.origin), BUDGET, None)
        return found.point + jnp.where(found.converged, 0, jnp.nan)

    def distribution(self, z: Array, times: Array) -> Family:
        conditions = dict(zip(self.columns, times[len(self.entry) :], strict=True))
        return self.objective.model(z)._given(conditions)

    def linked(self, kind: int, z: Array, times: Array, argument: Array) -> Array:
        """A quantity on its unbounded scale. A parameter's argument is its place among the free ones."""
        if kind == PARAMETER:
            values = self.objective.builder.reported(self.objective.model(z))
            return jnp.stack([own.link(crisp(values[x])) for x, own in self.declared])[argument.astype(int)]
        distribution = self.distribution(z, times)
        if kind == SURVIVAL:
            return -jnp.log(-distribution._log(argument, SF, (SF,)))
        time = distribution.crisp_mean() if kind == MEAN else distribution._ppf(argument)
        return jnp.log(time) if self.positive else time


def estimator_for(
    task: RowTask, data: LifeData, scaling: Scaling, log_prior: Parabola | None = None
) -> Estimator:
    """Its search starts at the scaling's origin."""
    index, count = unit_rows(data)
    failed, place = data.failed[index], np.arange(len(index))
    entry = np.zeros(len(index)) if data.entry is None else data.entry[index]
    entered = np.where(entry > 0, len(index) + place, 0)
    covariates = {name: data.covariates[name][index] for name in task.columns()}
    (points,) = terms_of(crisp_rows(place, failed, count, entered, covariates), np)
    size = max(float(count @ failed), 1.0)
    extra = (
        None
        if log_prior is None
        else Parabola(log_prior.centre, -log_prior.slope / size, -log_prior.curvature / size)
    )
    unknowns = tuple(Unknown(name, each) for name, each in task.free().items())
    objective = Objective(BlockChance(points), size, task.builder(), scaling, unknowns, extra)
    declared = tuple((name, task.declared(name)) for name in task.free())
    return Estimator(objective, cast(Points, points), entry, task.positive, task.columns(), declared)


class StandardQuantity(eqx.Module):
    """A linked parameter, a log reliability or a quantile. `which` is traced, to share one program."""

    estimator: Estimator
    which: Count

    def __call__(self, times: Array, argument: Array, sign: Array) -> Array:
        estimator = self.estimator
        quantities = {
            SURVIVAL: lambda z: estimator.distribution(z, times)._log(argument, SF, (SF,)),
            QUANTILE: lambda z: estimator.distribution(z, times)._ppf(argument),
            PARAMETER: lambda z: estimator.linked(PARAMETER, z, times, argument),
        }
        return jax.lax.switch(jnp.minimum(self.which, 2), list(quantities.values()), estimator.solve(times))


class Derived(eqx.Module):
    """`function(model)` at the estimate, as a statistic of the times; or of the distribution `in_use`."""

    estimator: Estimator
    function: Callable[..., Array] = eqx.field(static=True)
    in_use: bool = eqx.field(static=True)

    def __call__(self, times: Array, argument: Array, sign: Array) -> Array:
        z = self.estimator.solve(times)
        return self.function(
            self.estimator.distribution(z, times) if self.in_use else self.estimator.objective.model(z)
        )


class WaldLimit(eqx.Module):
    """A linked quantity, moved by `z_score` standard errors towards the side that is searched.

    If `null` is a number, it is instead how many standard errors the quantity lies above that.
    """

    estimator: Estimator
    z_score: Real
    null: Real = np.nan
    kind: int = eqx.field(static=True, default=PARAMETER)

    def __call__(self, times: Array, argument: Array, sign: Array) -> Array:
        estimator = self.estimator
        z = estimator.solve(times)
        value, gradient = jax.value_and_grad(lambda z: estimator.linked(self.kind, z, times, argument))(z)
        hessian = jax.jacfwd(jax.grad(estimator.loss))(z, times) * estimator.objective.size
        error = jnp.sqrt(gradient @ jnp.linalg.solve(hessian, gradient))
        score = (value - jnp.nan_to_num(self.null)) / error
        return jnp.where(jnp.isnan(self.null), value - sign * self.z_score * error, score)

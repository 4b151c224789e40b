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
from fuzzyjax.distributions.family import SF, Family
from fuzzyjax.errors import DataError
from fuzzyjax.fitting.kernel.coordinates import Frame, Unknown
from fuzzyjax.fitting.kernel.maximum import maximum
from fuzzyjax.fitting.kernel.objective import Objective, Parabola
from fuzzyjax.fitting.tasks.lives import LifeTask
from fuzzyjax.likelihood.chance import BlockChance
from fuzzyjax.likelihood.rows import crisp_rows, terms_of
from fuzzyjax.likelihood.terms import Points
from fuzzyjax.numerics.arrays import Array, Count, Real
from fuzzyjax.numerics.pytrees import pytree, static

BUDGET = 60  # steps, from an estimate that is already near
COORDINATE, LOG_RELIABILITY, QUANTILE = range(3)


def unit_rows(data: LifeData) -> tuple[Array, Array]:
    """The row of each unit, and its count. Units that share a vague report still differ within it."""
    lower, upper = data.bounds(0.0)
    copies = np.where((lower < upper) & (data.count % 1 == 0), data.count, data.count > 0)
    if copies.sum() > MAX_UNITS and (lower < upper).any():
        raise DataError(
            f"the search of the box takes at most {MAX_UNITS:,} rows or vague units, not {copies.sum():,.0f}"
        )
    index = np.repeat(np.arange(len(data)), copies.astype(int))
    return index, data.count[index] / copies[index]


@pytree
class Estimator:
    """The kernel's objective, with its times left open."""

    objective: Objective
    points: Points  # whose `time` is a place among the times, or after them among the entry ages
    entry: Array
    positive: bool = static()

    def _at(self, times: Array) -> Objective:
        time = jnp.concatenate([times, self.entry])[self.points.time]
        time = jnp.maximum(time, 1e-150) if self.positive else time
        block = dataclasses.replace(self.points, time=time, inside=True)
        return dataclasses.replace(self.objective, chance=BlockChance(block))

    def loss(self, z: Array, times: Array) -> Array:
        return self._at(times).loss(z)

    def solve(self, times: Array) -> Array:
        """The estimate's coordinates, or NaN."""
        found = maximum(self._at(times), jnp.zeros_like(self.objective.frame.origin), BUDGET, None)
        return found.point + jnp.where(found.converged, 0, jnp.nan)


def estimator_for(
    task: LifeTask, data: LifeData, frame: Frame, log_prior: Parabola | None = None
) -> Estimator:
    """Its search starts at the frame's origin."""
    index, count = unit_rows(data)
    failed, place = data.failed[index], np.arange(len(index))
    entry = np.zeros(len(index)) if data.entry is None else data.entry[index]
    entered = np.where(entry > 0, len(index) + place, 0)
    (points,) = terms_of(crisp_rows(place, failed, count, entered), np)
    size = max(float(count @ failed), 1.0)
    extra = (
        None
        if log_prior is None
        else Parabola(log_prior.centre, -log_prior.slope / size, -log_prior.curvature / size)
    )
    unknowns = tuple(Unknown(name, each) for name, each in task.free().items())
    objective = Objective(BlockChance(points), size, task.builder(), frame, unknowns, extra)
    return Estimator(objective, cast(Points, points), entry, task.positive)


class UsualFigure(eqx.Module):
    """A coordinate, a log reliability or a quantile. `which` is traced, so that they share one program."""

    estimator: Estimator
    which: Count

    def __call__(self, times: Array, argument: Array, sign: Array) -> Array:
        def model(z: Array) -> Family:
            return cast(Family, self.estimator.objective.model(z))

        figures = {
            COORDINATE: lambda z: z[argument.astype(int)],
            LOG_RELIABILITY: lambda z: model(z)._log(argument, SF, (SF,)),
            QUANTILE: lambda z: model(z)._ppf(argument),
        }
        return jax.lax.switch(self.which, list(figures.values()), self.estimator.solve(times))


class Derived(eqx.Module):
    """`function(model)` at the estimate, as a statistic of the times."""

    estimator: Estimator
    function: Callable[..., Array] = eqx.field(static=True)

    def __call__(self, times: Array, argument: Array, sign: Array) -> Array:
        return self.function(self.estimator.objective.model(self.estimator.solve(times)))


class WaldLimit(eqx.Module):
    """A coordinate, `reach` standard errors towards the side that is searched."""

    estimator: Estimator
    reach: Real

    def __call__(self, times: Array, number: Array, sign: Array) -> Array:
        z = self.estimator.solve(times)
        hessian = jax.jacfwd(jax.grad(self.estimator.loss))(z, times)
        covariance = jnp.linalg.inv(hessian * self.estimator.objective.size)
        return z[number] - sign * self.reach * jnp.sqrt(covariance[number, number])

"""The crisp estimator as a differentiable function of the times."""

import dataclasses
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.analyses.vague.data_box import MAX_UNITS
from fuzzyjax.data.life import LifeData
from fuzzyjax.errors import DataError
from fuzzyjax.fitting.batch_search import Program, build_model
from fuzzyjax.fitting.kernel.coordinates import Frame, Unknown
from fuzzyjax.fitting.tasks.task import Task
from fuzzyjax.likelihood.log_chance import chunk_total
from fuzzyjax.likelihood.rows import Rows, terms_of
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.optimise import Trial, minimise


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


class Estimator(eqx.Module):
    """The maximum of the log-likelihood, plus a quadratic `pull` (slope and curvature) for a prior."""

    program: Program = eqx.field(static=True)
    positive: bool = eqx.field(static=True)
    constants: Any
    frame: Frame
    points: Any  # terms whose `time` is a place among the times, or after them among the entry ages
    entry: Array
    size: Array
    pull: Array

    @classmethod
    def around(cls, task: Task, data: LifeData, frame: Frame, pull: Array = None) -> "Estimator":
        (index, count), (assemble, constants) = unit_rows(data), task.assembly()
        place, entry = np.arange(len(index)), (0 * data.count if data.entry is None else data.entry)[index]
        entered = np.where(entry > 0, len(index) + place, 0)
        (points,) = terms_of(Rows(count, data.failed[index], place, None, None, None, entered, {}), np)
        program = Program(assemble, tuple(Unknown(*pair) for pair in task.free().items()))
        pull = np.zeros((2, len(program.unknowns))) if pull is None else pull
        return cls(
            program,
            task.positive,
            constants,
            frame,
            points,
            entry,
            max(count @ data.failed[index], 1.0),
            pull,
        )

    def model(self, z: Array) -> Any:
        return build_model(self.program, self.constants, self.frame, z)

    def loss(self, z: Array, times: Array) -> Array:
        time = jnp.concatenate([times, self.entry])[self.points.time]
        block = dataclasses.replace(
            self.points, time=jnp.maximum(time, 1e-150) if self.positive else time, inside=True
        )
        return -(chunk_total(self.model(z), block)[0] + z @ (self.pull[0] + self.pull[1] * z / 2)) / self.size

    def solve(self, times: Array) -> Array:
        """The estimate's coordinates, or NaN. One Newton step from the maximum carries its derivative."""
        still = jax.lax.stop_gradient(times)

        def objective(z: Array) -> Trial:
            return Trial(*jax.value_and_grad(self.loss)(z, still), jnp.zeros(()))

        found = minimise(objective, jnp.zeros_like(self.frame.origin)[None], budget=60)
        step = jnp.linalg.solve(found.hessian, jax.grad(self.loss)(found.point, times))
        return found.point - step + jnp.where(jnp.abs(step).max() < 1e-4, 0, jnp.nan)


class Derived(eqx.Module):
    """`function(model, argument)` at the estimate, as a statistic of the times."""

    estimator: Estimator
    function: Any = eqx.field(static=True)

    def __call__(self, times: Array, argument: Array, sign: Array) -> Array:
        return self.function(self.estimator.model(self.estimator.solve(times)), argument)


class WaldLimit(eqx.Module):
    """A coordinate, `reach` standard errors towards the side that is searched."""

    estimator: Estimator
    reach: Array | None

    def __call__(self, times: Array, number: Array, sign: Array) -> Array:
        z = self.estimator.solve(times)
        if self.reach is None:
            return z[number]
        covariance = jnp.linalg.inv(jax.jacfwd(jax.grad(self.estimator.loss))(z, times) * self.estimator.size)
        return z[number] - sign * self.reach * jnp.sqrt(covariance[number, number])

"""Several starts and the curvature at the best end, in one compiled loop."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.numerics.arrays import Array, Count, Flag
from fuzzyjax.numerics.optimise.lbfgs import lbfgs
from fuzzyjax.numerics.optimise.optimisers import Optimiser, run_optimiser
from fuzzyjax.numerics.optimise.trial import End, TrialAt, gradient_tolerance, worst_trial
from fuzzyjax.numerics.pytrees import choose

NEAR_ZERO = 0.05


class Minimum(NamedTuple):
    point: Array
    value: Array
    gradient: Array
    hessian: Array
    error_estimate: Array  # how far the best value could move, given the errors at the ends of all starts


class _Progress(NamedTuple):
    best: End
    hessian: Array
    least_possible: Array


def minimise(
    objective: TrialAt,
    starts: Array,
    *,
    used: Count | None = None,
    squared: np.ndarray | bool = False,
    optimizer: Optimiser | None = None,
    budget: Count = 1000,
    probing: Flag = True,
) -> Minimum:
    """The best end of the first `used` starts, and if `probing` its Hessian by central differences.

    An earlier start wins a near tie. Coordinates marked `squared` enter the objective as squares,
    so that it can reach an edge; those that end next to 0 are set to 0. A `budget` of 1 takes no step.
    """
    size, dtype = starts.shape[1], starts.dtype
    given = len(starts) if used is None else used
    tolerance = gradient_tolerance(dtype)
    spacing = 1e-5 if dtype == jnp.float64 else 1e-2
    descend = lbfgs if optimizer is None else functools.partial(run_optimiser, optimizer)
    # A square converges slowly to 0 where the objective is flat in it, so one more search starts there.
    searches = given + (budget > 1 if np.any(squared) else 0)

    def job(index: Array, progress: _Progress) -> _Progress:
        """A search, or after the last of them a probe to one side along one axis."""
        best = progress.best
        is_given, is_probe = index < given, index >= searches
        axis, backwards = jnp.divmod(index - searches, 2)
        along = jnp.where(is_probe & (jnp.arange(size) == axis), 1 - 2 * backwards, 0).astype(dtype)
        at_bound = jnp.where(squared & (jnp.abs(best.point) < NEAR_ZERO), 0, best.point)
        start = jnp.where(is_given, jnp.asarray(starts)[jnp.minimum(index, len(starts) - 1)], at_bound)
        start = jnp.where(is_probe, best.point + spacing * along, start)

        point, trial = descend(objective, start, jnp.where(is_probe, 1, budget))
        point = jnp.where(squared & (jnp.abs(point) < tolerance**0.5), 0, point)

        margin = jnp.where(is_given, tolerance, -tolerance) / 10
        better = (index == 0) | (~is_probe & (trial.value < best.trial.value - margin))
        possible = jnp.where(~is_probe & (trial.error > 0), trial.value - 2 * trial.error, jnp.inf)
        return _Progress(
            best=choose(better, End(point, trial), best),
            hessian=progress.hessian + along[:, None] * trial.gradient / (2 * spacing),
            least_possible=jnp.minimum(progress.least_possible, possible),
        )

    nothing = End(starts[0], worst_trial(starts[0]))
    first = _Progress(nothing, jnp.zeros((size, size), dtype), nothing.trial.value)
    jobs = searches + 2 * size * probing
    (point, trial), hessian, least_possible = jax.lax.fori_loop(0, jobs, job, first)
    error_estimate = jnp.maximum(trial.value - least_possible, 0)
    return Minimum(
        point, trial.value - trial.error, trial.gradient, (hessian + hessian.T) / 2, error_estimate
    )

"""The search for the membership of greatest entropy under constraints."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp

from fuzzyjax.analyses.memberships.entropy_problem import EntropyProblem, Membership
from fuzzyjax.distributions.families.standard import Normal
from fuzzyjax.distributions.family import Family
from fuzzyjax.fitting.kernel.coordinates import Scaling, coordinates_of, linked_start, values_at
from fuzzyjax.fitting.kernel.starts import crisp_starts, fuzzy_starts, life_guess
from fuzzyjax.likelihood.rows import crisp_rows
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.compiled import jit
from fuzzyjax.numerics.optimise.constrained import Constrained, maximise_within
from fuzzyjax.numerics.pytrees import element

RADIUS = 12.0


class EntropyOptimum(NamedTuple):
    found: Constrained
    scaling: Scaling
    model: Membership
    entropy: Array
    distance: Array


def _units(problem: EntropyProblem) -> Array:
    """The size of each statistic, going by its bounds."""
    sizes = jnp.abs(jnp.nan_to_num(jax.lax.stop_gradient(problem.bounds), posinf=0, neginf=0)).max(1)
    return jnp.where(sizes > 0, sizes, 1)


def criterion_and_constraints(problem: EntropyProblem, scaling: Scaling, z: Array) -> tuple[Array, Array]:
    """The criterion, and what is constrained: ln W2, and then each statistic in its unit."""
    model = problem.model(values_at(problem.unknowns, scaling, z))
    measures = problem.measures(model)
    statistics = jnp.array([statistic(model) for statistic in problem.statistics], z.dtype)
    constrained = jnp.append(jnp.log(measures["distance"]), statistics / _units(problem))
    return measures[problem.criterion], constrained


def ranges_of(problem: EntropyProblem) -> Array:
    """The lower and the upper bound of all that `criterion_and_constraints` constrains."""
    of_distance = jnp.append(-jnp.inf, jnp.log(problem.tolerance))
    return jnp.vstack([of_distance, problem.bounds / _units(problem)[:, None]])


def _search_space(problem: EntropyProblem) -> tuple[Scaling, Array]:
    """With the starts as its last part."""
    like = problem.family if issubclass(problem.family, Family) else Normal
    unknowns = problem.unknowns
    free = {each.name: each.declared for each in unknowns}
    rows = crisp_rows(problem.values, jnp.ones_like(problem.values), problem.counts).as_batch()
    guess = life_guess(like, free, rows, jnp)
    scaling = Scaling(*(jnp.stack([part[name] for name in free], 1) for part in (guess.start, guess.unit)))
    if problem.start:
        corners = [linked_start(x, problem.start[x.name], guess.unit[x.name], jnp) for x in unknowns]
    elif any(each.form for each in unknowns):
        corners = [each[:, 1:5] for each in fuzzy_starts(unknowns, *scaling, like._shape_adds_stages)]
    else:
        corners = crisp_starts(unknowns, scaling.origin, guess.log_time, thorough=False)
    starts = coordinates_of(unknowns, scaling, corners, jnp)
    return element(scaling, 0), starts[0].astype(problem.values.dtype)


@jit
def best_within(problem: EntropyProblem) -> EntropyOptimum:
    """The best feasible point from all starts, or else the one that violates the constraints least."""
    scaling, starts = _search_space(problem)
    objective, ranges = functools.partial(criterion_and_constraints, problem, scaling), ranges_of(problem)
    ends = jax.lax.map(lambda z: maximise_within(objective, z, ranges, RADIUS, problem.optimizer), starts)
    found = element(ends, jnp.lexsort((-ends.value, jnp.where(ends.feasible, 0, ends.violation)))[0])
    model = problem.model(values_at(problem.unknowns, scaling, found.point))
    reached = problem.measures(model)
    is_flat = reached["entropy"] > jnp.log(2) - 1e-5
    found = found._replace(at_limit=found.at_limit | is_flat)
    return EntropyOptimum(found, scaling, model, reached["entropy"], reached["distance"])

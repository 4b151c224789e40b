"""The search for the membership of greatest entropy under constraints."""

from collections.abc import Callable
from typing import NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.standard import Normal
from fuzzyjax.distributions.tanh import Tanh
from fuzzyjax.fitting.kernel.builders import Builder, PlainBuilder
from fuzzyjax.fitting.kernel.coordinates import Scaling, Unknown, Unknowns, coordinates_of, values_at
from fuzzyjax.fitting.kernel.starts import crisp_starts, fuzzy_starts, given_starts, life_guess
from fuzzyjax.fitting.tasks.request import Request
from fuzzyjax.likelihood.rows import crisp_rows
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.optimise.constrained import FEASIBLE, Constrained, maximise_within
from fuzzyjax.numerics.optimise.optimisers import Optimiser
from fuzzyjax.numerics.pytrees import element
from fuzzyjax.numerics.special import binary_entropy

RADIUS = 12.0

Membership = Family | Tanh
Statistic = Callable[..., Array]  # of a model


class Aim(NamedTuple):
    criterion: str
    constrained: tuple[Statistic, ...]
    optimizer: Optimiser | None


class _Sample(NamedTuple):
    values: Array  # the distinct ones
    counts: Array
    ranks: Array


class EntropyEnd(NamedTuple):
    found: Constrained
    model: Membership
    entropy: Array
    distance: Array


def _figures(model: Membership, sample: _Sample) -> tuple[Array, Array, Array]:
    """The sample entropy, the distance W2, and the paper's measure of uncertainty."""
    values, counts, ranks = sample
    level = model._curve(values) / 2 if isinstance(model, Tanh) else model.cdf(values)
    n = counts.sum()
    distance = 1 / (12 * n) + counts @ (level - ranks) ** 2
    return counts @ binary_entropy(level) / n, distance, -counts @ (level - 0.5) ** 2 / n


@jax.jit(static_argnums=(0, 1))
def _search(
    aim: Aim,
    unknowns: Unknowns,
    builder: Builder,
    scaling: Scaling,
    sample: _Sample,
    ranges: Array,
    start: Array,
) -> EntropyEnd:
    sizes = jnp.abs(jnp.nan_to_num(ranges, posinf=0, neginf=0)).max(1)
    units = jnp.where(sizes > 0, sizes, 1).at[0].set(1)

    def model_at(z: Array) -> Membership:
        return cast(Membership, builder(values_at(unknowns, scaling, z)))

    def figures(z: Array) -> tuple[Array, Array]:
        model = model_at(z)
        entropy, distance, uncertainty = _figures(model, sample)
        others = jnp.stack([jnp.log(distance), *(function(model) for function in aim.constrained)])
        return entropy if aim.criterion == "entropy" else uncertainty, others / units

    found = maximise_within(figures, start, ranges / units[:, None], RADIUS, aim.optimizer)
    model = model_at(found.point)
    entropy, distance, _ = _figures(model, sample)
    return EntropyEnd(found, model, entropy, distance)


def _search_space(request: Request, x: Array) -> tuple[Unknowns, Scaling, Array]:
    """With the starts as its last part."""
    like = Normal if request.family is Tanh else request.family
    free = request.free()
    guess = life_guess(like, free, crisp_rows(x).as_batch())
    unknowns = tuple(Unknown(name, each, request.fuzzy.get(name)) for name, each in free.items())
    scaling = guess.scaling(free)
    if request.start is not None:
        corners = given_starts(unknowns, request.start, scaling)
    elif request.fuzzy:
        corners = [each[:, 1:5] for each in fuzzy_starts(unknowns, *scaling, like._shape_adds_stages)]
    else:
        corners = crisp_starts(unknowns, scaling.origin, guess.log_time, thorough=False)
    return unknowns, element(scaling, 0), coordinates_of(unknowns, scaling, corners)[0]


def best_within(request: Request, x: Array, aim: Aim, ranges: Array) -> EntropyEnd:
    """`ranges` has a row for ln W2, and then one for each constrained function."""
    values, counts = np.unique(x, return_counts=True)
    sample = _Sample(values, counts * 1.0, (np.cumsum(counts) - counts / 2) / len(x))
    unknowns, scaling, starts = _search_space(request, x)
    builder = PlainBuilder(request.fixed, request.family)
    ends = [
        jax.device_get(_search(aim, unknowns, builder, scaling, sample, ranges, start)) for start in starts
    ]
    return min(ends, key=lambda end: (max(end.found.violation, FEASIBLE), -end.found.value))

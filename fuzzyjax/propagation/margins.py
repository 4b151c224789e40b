"""A probability or a mean of the margin, which is one output minus y, at one point of the box of cuts."""

from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, PartitionSpec

from fuzzyjax.fuzzy.shapes import between
from fuzzyjax.numerics.arrays import Array, Returned, Tree
from fuzzyjax.numerics.box_search import Effort, scattered_points, search_from
from fuzzyjax.numerics.derivatives import value_and_gradient
from fuzzyjax.numerics.special import ndtr
from fuzzyjax.propagation.draws import Draws, Estimate, Outcome, chunk_length
from fuzzyjax.propagation.inputs import Tables
from fuzzyjax.propagation.line_sampling.probability import probit
from fuzzyjax.propagation.means import mean
from fuzzyjax.propagation.response import Response

EACH_DRAW = Effort(places=5, steps=100, first_step=0.25, tolerance=1e-4, patience=16)


class Statistic(NamedTuple):
    """A statistic of the margin, which is an output minus y."""

    estimate: Callable[[Outcome, Tree, Draws], Estimate[Tree]]
    direction: int  # in which it moves as the margin grows
    distance: Callable[[Array, Array], Array]  # between two values, in the unit of their errors


def _probability_difference(one: Array, other: Array) -> Array:
    side = jnp.where(one + other > 0, -1, 1)
    return jnp.abs(ndtr(side * one) - ndtr(side * other))


PROBIT = Statistic(probit, -1, _probability_difference)
MEAN = Statistic(mean, 1, lambda one, other: jnp.abs(one - other))


class Sampler(eqx.Module):
    """A response, and how it is sampled."""

    response: Response
    key: Array
    samples: tuple[int, int] = eqx.field(static=True)  # the least and the most
    per_draw: bool = eqx.field(static=True)
    mesh: Mesh | None = eqx.field(static=True)

    def draws(self, dtype: np.dtype) -> Draws:
        size = self.response.size
        batch = min(self.response.function.program.batch, 2**20 // max(size, 1))
        batch = max(batch // (EACH_DRAW.places + 1 if self.per_draw else 1), 1)
        chunks, most = (-(-x // chunk_length(size)) for x in self.samples)
        return Draws(self.key, size, dtype, batch, chunks, most, self.mesh.size if self.mesh else 0)

    def on_its_devices(self, function: Callable[..., Returned], *args: object) -> Returned:
        """Each device makes the whole search, and its own share of the draws."""
        if self.mesh is None:
            return function(*args)
        whole = PartitionSpec()
        return jax.shard_map(function, mesh=self.mesh, in_specs=whole, out_specs=whole, check_vma=False)(
            *args
        )


class Box(NamedTuple):
    """The cuts at one level or more. Its arrays are all that an answer is differentiated in."""

    response: Response
    lower: Array
    upper: Array
    y: Array

    def margin(self, output: Array, values: Array, scores: Array, tables: Tables) -> Array:
        return self.response(values, scores, tables)[output] - self.y

    def at_extreme(self, shares: Array) -> Array:
        """The values so far across the cuts. An extreme inside a cut does not move with the cut's ends."""
        values = between(self.lower, self.upper, shares)
        return jnp.where((shares > 0) & (shares < 1), jax.lax.stop_gradient(values), values)

    def extreme_margin(self, output: Array, sign: Array, scores: Array, tables: Tables) -> Array:
        """The least of sign * margin over the box for one draw, times sign."""
        detached, fixed = jax.lax.stop_gradient((self, (scores, tables)))

        def signed(shares: Array) -> Array:
            return sign * detached.margin(output, between(detached.lower, detached.upper, shares), *fixed)

        candidates = jnp.asarray(scattered_points(len(self.lower), 12), scores.dtype)
        _, shares = search_from(
            signed, candidates, EACH_DRAW, EACH_DRAW.places + 1, detached.upper > detached.lower
        )
        return self.margin(output, self.at_extreme(shares), scores, tables)


def estimate_at(
    statistic: Statistic,
    draws: Draws,
    output: Array,
    point_of: Callable[[Tree], tuple[Box, Array]],
    at: Tree,
    per_draw_sign: Array | None = None,
) -> Estimate[Tree]:
    """With its gradient in `at`, from which `point_of` gives a box and values in it.

    Given a sign, each draw takes its own extreme over the box instead of those values.
    """

    def margin(moving: tuple[Tree, Tables], scores: Array) -> Array:
        box, values = point_of(moving[0])
        own = moving[1] if has_gradient else tables
        if per_draw_sign is None:
            return box.margin(output, values, scores, own)
        return box.extreme_margin(output, per_draw_sign, scores, own)

    box, values = point_of(at)
    tables, has_gradient = box.response.tables(values, per_draw_sign is not None), bool(jax.tree.leaves(at))
    value, error, (gradient, in_tables) = statistic.estimate(
        margin, (at, tables if has_gradient else ()), draws
    )

    def through_tables(at: Tree) -> tuple[Array, None]:
        box, values = point_of(at)
        products = jax.tree.map(jnp.vdot, in_tables, box.response.with_gradient(tables, values))
        return jnp.stack(jax.tree.leaves(products)).sum(), None

    if jax.tree.leaves(in_tables):
        gradient = jax.tree.map(jnp.add, gradient, value_and_gradient(through_tables, at)[1])
    return Estimate(value, error, gradient)

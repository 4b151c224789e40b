"""The least and the greatest that a probability or a mean can be over the box of cuts, at each level."""

import dataclasses
import functools
from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, PartitionSpec

from fuzzyjax.errors import DataError
from fuzzyjax.fuzzy.shapes import between
from fuzzyjax.numerics.arrays import Array, Returned, Tree
from fuzzyjax.numerics.box_search import BoxSearch, Effort, scattered_points, search_from, where_wanted
from fuzzyjax.numerics.derivatives import Arrays, value_and_gradient, with_partials, with_rule
from fuzzyjax.numerics.pytrees import choose
from fuzzyjax.numerics.special import ndtr
from fuzzyjax.propagation.draws import Draws, Estimate, Outcome, chunk_length
from fuzzyjax.propagation.inputs import Response
from fuzzyjax.propagation.means import mean
from fuzzyjax.propagation.probability import probit

OVERALL = Effort(places=3, steps=56, first_step=0.25, tolerance=1 / 100, patience=16)
EACH_DRAW = Effort(places=5, steps=100, first_step=0.25, tolerance=1e-4, patience=16)
SIGNS = np.array([1.0, -1.0])  # the least of these times a statistic gives its two ends
OPENING = 5  # steps that try candidates, as many in each as a step has points
SEARCH_SHARE = 16  # the search takes one in so many draws, or only a pilot run


class Statistic(NamedTuple):
    """Of the margin, which is an output less y."""

    estimate: Callable[[Outcome, Tree, Draws], Estimate[Tree]]
    direction: int  # in which it moves as the margin grows
    distance: Callable[[Array, Array], Array]  # between two values, in the unit of their errors


def _chances_apart(one: Array, other: Array) -> Array:
    side = jnp.where(one + other > 0, -1, 1)
    return jnp.abs(ndtr(side * one) - ndtr(side * other))


PROBIT = Statistic(probit, -1, _chances_apart)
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


class _Box(NamedTuple):
    """The margin over the cuts at one level. Its arrays are all that an end is differentiated in."""

    response: Response
    lower: Array
    upper: Array
    y: Array

    def margin(self, output: Array, values: Array, scores: Array) -> Array:
        return self.response(values, scores)[output] - self.y

    def at_extreme(self, shares: Array) -> Array:
        """An extreme inside a cut does not move with the cut's ends."""
        values = between(self.lower, self.upper, shares)
        return jnp.where((shares > 0) & (shares < 1), jax.lax.stop_gradient(values), values)


def _mean_gradient(box: _Box, output: Array, scores: Array) -> Array:
    """In the middle of the box. Its signs give a first guess at the extreme corners."""

    def total(values: Array) -> tuple[Array, None]:
        return jax.vmap(lambda x: box.margin(output, values, x))(scores).sum(), None

    return value_and_gradient(total, (box.lower + box.upper) / 2)[1]


def _extreme_margin(box: _Box, output: Array, sign: Array, scores: Array) -> Array:
    """The least of sign * margin over the box for one draw, times sign."""
    still, fixed = jax.lax.stop_gradient((box, scores))

    def signed(shares: Array) -> Array:
        return sign * still.margin(output, between(still.lower, still.upper, shares), fixed)

    candidates = jnp.asarray(scattered_points(len(box.lower), 12), scores.dtype)
    _, shares = search_from(signed, candidates, EACH_DRAW, EACH_DRAW.places + 1, still.upper > still.lower)
    return box.margin(output, box.at_extreme(shares), scores)


class _Extreme(NamedTuple):
    """At one level."""

    shares: Array  # of the way across each cut
    values: Array  # of the fuzzy quantities there
    is_monotone: Array  # by the gradients at all points tried, so the same corner serves the levels above
    value: Array
    error: Array


def _extreme(
    statistic: Statistic, draws: Draws, box: _Box, output: Array, sign: Array, below: _Extreme, finishes: bool
) -> _Extreme:
    """Where sign * statistic is least, from its extreme at the level `below`.

    All points see the same few draws. If it `finishes`, a last step takes all the draws at the best point.
    """
    size, dtype, free = len(box.lower), box.lower.dtype, box.upper > box.lower
    same_values = jnp.where(
        free, jnp.clip((below.values - box.lower) / (box.upper - box.lower), 0, 1), below.shares
    )
    scattered = scattered_points(size, OPENING * (OVERALL.places + 1) - 2).astype(dtype)
    candidates = jnp.vstack([below.shares, same_values, scattered]).reshape(OPENING, -1, size)
    few = draws.chunks // SEARCH_SHARE if draws.chunks >= 2 * SEARCH_SHARE else 0

    def margin(shares: Array, scores: Array) -> Array:
        return box.margin(output, between(box.lower, box.upper, shares), scores)

    def advanced(state: _Progress) -> _Progress:
        search = state.search
        is_last = below.is_monotone | ~free.any() | search.is_over(OVERALL)
        trials = search.trials(OVERALL, candidates)
        points = jnp.where(is_last, search.descent.best_point, trials.points)
        wanted = jnp.where(is_last, (np.arange(len(points)) == 0) & finishes, trials.wanted)
        own = draws._replace(chunks=jnp.where(is_last, draws.chunks, few))
        found = where_wanted(lambda shares: statistic.estimate(margin, shares, own), points, wanted)
        slopes = sign * found.gradient
        least = 1e-3 * jnp.abs(slopes).max(1, keepdims=True)
        rises, falls = ((~(side * slopes <= least)).any(0) for side in (1, -1))
        search = choose(is_last, search, search.advanced(trials, sign * found.value, slopes[0], OVERALL))
        return _Progress(
            search, is_last, state.rises | rises, state.falls | falls, found.value[0], found.error[0]
        )

    search = BoxSearch.starting(below.shares, OVERALL, OPENING, free)
    first = _Progress(search, jnp.zeros((), bool), free & False, free & False, below.value, below.error)
    last = jax.lax.while_loop(lambda state: ~state.is_over, advanced, first)
    shares = jnp.where(free, last.search.descent.best_point, below.shares)
    agrees = jnp.where(last.rises, (shares == 0) & ~last.falls, (shares == 1) | ~last.falls)
    is_inner = (shares > 0) & (shares < 1) & free
    is_monotone = agrees.all() & (last.rises | last.falls).any() & ~is_inner.any()
    # The noise of the search's few draws can shift an extreme inside the box by as much as they differ.
    gap = statistic.distance(sign * last.search.descent.best, last.value)
    error = last.error + jnp.where(is_inner.any(), gap, 0)
    return _Extreme(shares, between(box.lower, box.upper, shares), is_monotone, last.value, error)


class _Progress(NamedTuple):
    search: BoxSearch
    is_over: Array
    rises: Array  # along each axis, at some point
    falls: Array
    value: Array
    error: Array


def _repeats(cuts: _Box) -> Array:
    """For each side and level, whether all is as at the level below, as it is for intervals."""
    same_box = ((jnp.diff(cuts.lower, axis=0) == 0) & (jnp.diff(cuts.upper, axis=0) == 0)).all(1)
    return jnp.pad(same_box[: cuts.y.shape[1] - 1] & (jnp.diff(cuts.y) == 0), ((0, 0), (1, 0)))


def _extremes(statistic: Statistic, sampler: Sampler, cuts: _Box, output: Array, finishes: bool) -> _Extreme:
    """With the axes (side, level)."""
    draws, zero = sampler.draws(cuts.y.dtype), jnp.zeros((), cuts.y.dtype)
    scores = np.random.default_rng(0).normal(size=(min(draws.batch, 4), draws.size)).astype(draws.dtype)
    support = _Box(cuts.response, cuts.lower[0], cuts.upper[0], zero)
    slopes = statistic.direction * _mean_gradient(support, output, np.vstack([scores, -scores]))

    def side(row: Arrays) -> _Extreme:
        def level(below: _Extreme, own: Arrays) -> tuple[_Extreme, _Extreme]:
            box = _Box(cuts.response, *own[1:])
            found = jax.lax.cond(
                own[0],
                lambda: below,
                lambda: _extreme(statistic, draws, box, output, row[1], below, finishes),
            )
            return found, found

        corner, middle = (row[1] * slopes < 0).astype(zero.dtype), (support.lower + support.upper) / 2
        first = _Extreme(corner, middle, zero > 0, zero, zero)
        return jax.lax.scan(level, first, (row[2], cuts.lower, cuts.upper, row[0]))[1]

    return jax.lax.map(side, (cuts.y, SIGNS.astype(zero.dtype), _repeats(cuts)))


def _at_shares(
    statistic: Statistic, sampler: Sampler, cuts: _Box, output: Array, shares: Array, active: tuple[int, ...]
) -> Estimate[Arrays]:
    """The statistic at these extremes, with its gradient in the `active` leaves of `cuts`."""
    leaves, structure = jax.tree.flatten(cuts)
    draws = sampler.draws(cuts.y.dtype)

    def end(place: Array) -> Estimate[Arrays]:
        side, level = place

        def margin(moving: Arrays, scores: Array) -> Array:
            given = dict(zip(active, moving, strict=True))
            own = jax.tree.unflatten(structure, [given.get(i, x) for i, x in enumerate(leaves)])
            box = _Box(own.response, own.lower[level], own.upper[level], own.y[side, level])
            if sampler.per_draw and box.lower.size:
                return _extreme_margin(box, output, (1 - 2 * side) * statistic.direction, scores)
            return box.margin(output, box.at_extreme(shares[side, level]), scores)

        return statistic.estimate(margin, tuple(leaves[i] for i in active), draws)

    def turn(below: Estimate[Arrays], row: Arrays) -> tuple[Estimate[Arrays], Estimate[Arrays]]:
        # A gradient belongs to the cuts of its own level, so it cannot be taken over.
        found = end(row[0]) if active else jax.lax.cond(row[1], lambda _: below, end, row[0])
        return found, found

    zero = jnp.zeros((), cuts.y.dtype)
    first = Estimate(zero, zero, tuple(jnp.zeros_like(leaves[i]) for i in active))
    _, found = jax.lax.scan(
        turn, first, (np.indices(cuts.y.shape, np.int32).reshape(2, -1).T, _repeats(cuts).ravel())
    )
    return jax.tree.map(lambda x: x.reshape(cuts.y.shape + x.shape[1:]), found)


def _no_second_derivative(*_: object) -> None:
    raise DataError("propagate has first derivatives only; take differences of its gradient")


def ends(
    statistic: Statistic, sampler: Sampler, lower: Array, upper: Array, output: Array, y: Array
) -> Arrays:
    """The statistic of one output's margin, and its errors. They and `y` have the axes (side, level).

    `lower` and `upper` have the axes (level, fuzzy quantity). An extreme's gradient is that at its fixed
    place, and is gathered as the draws go by.
    """
    is_searched = bool(lower.size) and not sampler.per_draw
    cuts = _Box(sampler.response, lower, upper, y if lower.size else y[:1, :1])
    leaves, structure = jax.tree.flatten(cuts)
    kind = jax.random.key_impl(sampler.key)

    def estimated(active: tuple[int, ...], *args: Array) -> Estimate[Arrays]:
        *own, key_data, output = args
        cuts = jax.tree.unflatten(structure, own)
        keyed = dataclasses.replace(sampler, key=jax.random.wrap_key_data(key_data, impl=kind))
        if not is_searched:
            return _at_shares(statistic, keyed, cuts, output, jnp.zeros((2, *lower.shape), y.dtype), active)
        found = _extremes(statistic, keyed, cuts, output, finishes=not active)
        if not active:
            return Estimate(found.value, found.error, ())
        return _at_shares(statistic, keyed, cuts, output, found.shares, active)

    def shared(active: tuple[int, ...], *args: Array) -> Estimate[Arrays]:
        return sampler.on_its_devices(functools.partial(estimated, active), *args)

    def partials(active: tuple[int, ...], *args: Array) -> tuple[Arrays, list[Arrays]]:
        if not sampler.response.function.program.has_derivatives:
            raise DataError("the function has no derivatives, so neither has what propagate makes of it")
        value, error, gradient = with_rule(functools.partial(shared, active), _no_second_derivative)(*args)
        return (value, error), [gradient, tuple(map(jnp.zeros_like, gradient))]

    differentiable = with_partials(lambda *args: shared((), *args)[:2], partials)
    found = differentiable(*leaves, jax.random.key_data(sampler.key), output)
    return tuple(jnp.broadcast_to(x, y.shape) for x in found)

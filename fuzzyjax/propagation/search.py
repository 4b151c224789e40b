"""Where in the box of cuts a probability or a mean is least and greatest, level by level."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.fuzzy.shapes import between
from fuzzyjax.numerics.arrays import Array, Flag
from fuzzyjax.numerics.box_search import BoxSearch, Effort, best_corner, scattered_points, where_wanted
from fuzzyjax.numerics.derivatives import Arrays
from fuzzyjax.numerics.pytrees import choose, element
from fuzzyjax.propagation.draws import Draws
from fuzzyjax.propagation.margins import Box, Sampler, Statistic, estimate_at

OVERALL = Effort(places=3, steps=56, first_step=0.25, tolerance=1 / 100, patience=16)
SIGNS = np.array([1.0, -1.0])  # the least of these times a statistic gives its two ends
CANDIDATE_STEPS = 5  # steps that try candidates, as many in each as a step has points
SEARCH_SHARE = 16  # the search takes one in so many draws, or only a pilot run


def _likely_corner(box: Box, output: Array, sign: Array, draws: Draws) -> tuple[Array, Flag]:
    """Where sign * margin is least at a few draws, as a first guess; and whether that search is trusted."""
    scores = np.random.default_rng(0).normal(size=(2, draws.size)).astype(draws.dtype)
    tables = box.response.tables((box.lower + box.upper) / 2)
    # A cut of no width is opened a little, so that the right end gets the gradient.
    upper = jnp.where(box.upper > box.lower, box.upper, box.lower + 1e-3 * jnp.abs(box.lower) + 1e-6)

    def total(corner: Array) -> Array:
        values = jnp.where(corner > 0, upper, box.lower)
        return (
            sign
            * jax.vmap(lambda x: box.margin(output, values, x, tables))(np.vstack([scores, -scores])).sum()
        )

    return best_corner(total, len(upper), draws.dtype, max(draws.batch // 4, 1))


class _Extreme(NamedTuple):
    """The extreme at one level."""

    shares: Array  # of the way across each cut
    values: Array  # of the fuzzy quantities there
    is_monotone: Array  # by the gradients at all points tried, so the same corner serves the levels above
    is_strict: Array  # along every axis, so the opposite corner is the other extreme
    value: Array
    error: Array


class _Progress(NamedTuple):
    search: BoxSearch
    is_over: Array
    rises: Array  # along each axis, at some point
    falls: Array
    value: Array
    error: Array


def _extreme(
    statistic: Statistic, draws: Draws, box: Box, output: Array, sign: Array, below: _Extreme, finishes: bool
) -> _Extreme:
    """Where sign * statistic is least, from its extreme at the level `below`.

    All points see the same few draws. If it `finishes`, a last step takes all the draws at the best point.
    """
    size, dtype, free = len(box.lower), box.lower.dtype, box.upper > box.lower
    same_values = jnp.where(
        free, jnp.clip((below.values - box.lower) / (box.upper - box.lower), 0, 1), below.shares
    )
    scattered = scattered_points(size, CANDIDATE_STEPS * (OVERALL.places + 1) - 2).astype(dtype)
    candidates = jnp.vstack([below.shares, same_values, scattered]).reshape(CANDIDATE_STEPS, -1, size)
    few = draws.chunks // SEARCH_SHARE if draws.chunks >= 2 * SEARCH_SHARE else 0

    def point_of(shares: Array) -> tuple[Box, Array]:
        return box, between(box.lower, box.upper, shares)

    def advanced(state: _Progress) -> _Progress:
        search = state.search
        is_last = below.is_monotone | ~free.any() | search.is_over(OVERALL)
        trials = search.trials(OVERALL, candidates)
        points = jnp.where(is_last, search.descent.best_point, trials.points)
        wanted = jnp.where(is_last, (np.arange(len(points)) == 0) & finishes, trials.wanted)
        own = draws._replace(chunks=jnp.where(is_last, draws.chunks, few))
        found = where_wanted(
            lambda shares: estimate_at(statistic, own, output, point_of, shares), points, wanted
        )
        gradients = sign * found.gradient
        least = 1e-3 * jnp.abs(gradients).max(1, keepdims=True)
        rises, falls = ((~(side * gradients <= least)).any(0) for side in (1, -1))
        search = choose(is_last, search, search.advanced(trials, sign * found.value, gradients[0], OVERALL))
        return _Progress(
            search, is_last, state.rises | rises, state.falls | falls, found.value[0], found.error[0]
        )

    search = BoxSearch.starting(below.shares, OVERALL, CANDIDATE_STEPS, free)
    first = _Progress(search, jnp.zeros((), bool), free & False, free & False, below.value, below.error)
    last = jax.lax.while_loop(lambda state: ~state.is_over, advanced, first)
    shares = jnp.where(free, last.search.descent.best_point, below.shares)
    agrees = jnp.where(last.rises, (shares == 0) & ~last.falls, (shares == 1) | ~last.falls)
    is_inner = (shares > 0) & (shares < 1) & free
    has_a_direction = last.rises | last.falls
    is_monotone = agrees.all() & has_a_direction.any() & ~is_inner.any()
    is_strict = is_monotone & (has_a_direction & free).all()
    # The noise of the search's few draws can shift an extreme inside the box by as much as they differ.
    gap = statistic.distance(sign * last.search.descent.best, last.value)
    error = last.error + jnp.where(is_inner.any(), gap, 0)
    return _Extreme(shares, between(box.lower, box.upper, shares), is_monotone, is_strict, last.value, error)


def repeats(cuts: Box) -> Array:
    """For each side and level, whether all is as at the level below, as it is for intervals."""
    same_box = ((jnp.diff(cuts.lower, axis=0) == 0) & (jnp.diff(cuts.upper, axis=0) == 0)).all(1)
    return jnp.pad(same_box[: cuts.y.shape[1] - 1] & (jnp.diff(cuts.y) == 0), ((0, 0), (1, 0)))


def extremes(statistic: Statistic, sampler: Sampler, cuts: Box, output: Array, finishes: bool) -> _Extreme:
    """The extremes, with the axes (side, level)."""
    draws, zero = sampler.draws(cuts.y.dtype), jnp.zeros((), cuts.y.dtype)
    support, middle = (
        Box(cuts.response, cuts.lower[0], cuts.upper[0], zero),
        (cuts.lower[0] + cuts.upper[0]) / 2,
    )

    def side(other: _Extreme, row: Arrays) -> tuple[_Extreme, tuple[_Extreme, Array]]:
        ys, sign, are_repeats = row

        def level(below: _Extreme, own: Arrays) -> tuple[_Extreme, _Extreme]:
            def searched() -> _Extreme:
                return _extreme(statistic, draws, Box(cuts.response, *own[1:]), output, sign, below, finishes)

            found = jax.lax.cond(own[0], lambda: below, searched)
            return found, found

        corner, is_trusted = _likely_corner(support, output, sign * statistic.direction, draws)
        is_known = other.is_strict & (cuts.y[0, 0] == cuts.y[1, 0])
        first = _Extreme(
            jnp.where(is_known, 1 - other.shares, corner), middle, is_known, is_known, zero, zero
        )
        found = jax.lax.scan(level, first, (are_repeats, cuts.lower, cuts.upper, ys))[1]
        # Among many local extremes at corners, a further one may have been missed.
        lowest = element(found, 0)
        at_a_corner = ((lowest.shares == 0) | (lowest.shares == 1)).mean() > 0.5
        return lowest, (found, ~(lowest.is_monotone | is_trusted) & at_a_corner)

    unknown = _Extreme(middle, middle, zero > 0, zero > 0, zero, zero)
    found, is_unverified = jax.lax.scan(side, unknown, (cuts.y, SIGNS.astype(zero.dtype), repeats(cuts)))[1]
    width = statistic.distance(found.value[0], found.value[1])
    return found._replace(error=found.error + jnp.where(is_unverified[:, None], width, 0))

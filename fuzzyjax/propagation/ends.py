"""The least and the greatest that a probability or a mean can be over the box of cuts, at each level."""

import dataclasses
import functools

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.errors import DataError
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.derivatives import Arrays, with_partials, with_rule
from fuzzyjax.propagation.draws import Estimate
from fuzzyjax.propagation.margins import Box, Sampler, Statistic, estimate_at
from fuzzyjax.propagation.search import extremes, repeats


def _at_shares(
    statistic: Statistic, sampler: Sampler, cuts: Box, output: Array, shares: Array, active: tuple[int, ...]
) -> Estimate[Arrays]:
    """The statistic at these extremes, with its gradient in the `active` leaves of `cuts`."""
    leaves, structure = jax.tree.flatten(cuts)
    draws = sampler.draws(cuts.y.dtype)

    def end(place: Array) -> Estimate[Arrays]:
        side, level = place

        def point_of(moving: Arrays) -> tuple[Box, Array]:
            given = dict(zip(active, moving, strict=True))
            own = jax.tree.unflatten(structure, [given.get(i, x) for i, x in enumerate(leaves)])
            box = Box(own.response, own.lower[level], own.upper[level], own.y[side, level])
            return box, box.at_extreme(shares[side, level])

        sign = (1 - 2 * side) * statistic.direction if sampler.per_draw and cuts.lower.size else None
        return estimate_at(statistic, draws, output, point_of, tuple(leaves[i] for i in active), sign)

    def next_end(below: Estimate[Arrays], row: Arrays) -> tuple[Estimate[Arrays], Estimate[Arrays]]:
        # A gradient belongs to the cuts of its own level, so it cannot be taken over.
        found = end(row[0]) if active else jax.lax.cond(row[1], lambda _: below, end, row[0])
        return found, found

    zero = jnp.zeros((), cuts.y.dtype)
    first: Estimate[Arrays] = Estimate(zero, zero, tuple(jnp.zeros_like(leaves[i]) for i in active))
    _, found = jax.lax.scan(
        next_end, first, (np.indices(cuts.y.shape, np.int32).reshape(2, -1).T, repeats(cuts).ravel())
    )
    return jax.tree.map(lambda x: x.reshape(cuts.y.shape + x.shape[1:]), found)


def _no_second_derivative(*_: object) -> None:
    raise DataError("propagate has first derivatives only; take finite differences of its gradient")


def ends(
    statistic: Statistic, sampler: Sampler, lower: Array, upper: Array, output: Array, y: Array
) -> Arrays:
    """The statistic of one output's margin, and its errors. They and `y` have the axes (side, level).

    `lower` and `upper` have the axes (level, fuzzy quantity). An extreme's gradient is that at its fixed
    place, and is gathered as the draws go by.
    """
    is_searched = bool(lower.size) and not sampler.per_draw
    cuts = Box(sampler.response, lower, upper, y if lower.size else y[:1, :1])
    leaves, structure = jax.tree.flatten(cuts)
    kind = jax.random.key_impl(sampler.key)

    def estimated(active: tuple[int, ...], *args: Array) -> Estimate[Arrays]:
        *own, key_data, output = args
        cuts = jax.tree.unflatten(structure, own)
        keyed = dataclasses.replace(sampler, key=jax.random.wrap_key_data(jnp.asarray(key_data), impl=kind))
        if not is_searched:
            return _at_shares(statistic, keyed, cuts, output, jnp.zeros((2, *lower.shape), y.dtype), active)
        found = extremes(statistic, keyed, cuts, output, finishes=not active)
        if not active:
            return Estimate(found.value, found.error, ())
        return _at_shares(statistic, keyed, cuts, output, found.shares, active)

    def shared(active: tuple[int, ...], *args: Array) -> Estimate[Arrays]:
        return sampler.on_its_devices(functools.partial(estimated, active), *args)

    def partials(active: tuple[int, ...], *args: Array) -> tuple[Arrays, list[Arrays]]:
        if not sampler.response.function.program.has_derivatives:
            raise DataError("the function has no derivatives, so the results of propagate have none")
        value, error, gradient = with_rule(functools.partial(shared, active), _no_second_derivative)(*args)
        return (value, error), [gradient, tuple(map(jnp.zeros_like, gradient))]

    differentiable = with_partials(lambda *args: shared((), *args)[:2], partials)
    found = differentiable(*leaves, jax.random.key_data(sampler.key), output)
    return tuple(jnp.broadcast_to(x, y.shape) for x in found)

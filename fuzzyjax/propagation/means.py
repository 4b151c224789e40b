"""The mean of a crisp outcome, from quasi-random draws."""

from typing import Generic, NamedTuple

import jax
import jax.numpy as jnp

from fuzzyjax.numerics.arrays import Array, Tree
from fuzzyjax.numerics.chunks import map_chunks
from fuzzyjax.numerics.derivatives import value_and_gradient
from fuzzyjax.propagation.draws import BLOCK, Draws, Estimate, Outcome, normal_scores


class _Run(NamedTuple, Generic[Tree]):
    turn: Array  # -1 for the pilot run
    centre: Array  # the pilot run's mean, about which the squares keep their digits
    sums: tuple[Array, Array, Tree]  # of the blocks' means, of their squares and of the chunks' gradients


def mean(outcome: Outcome, at: Tree, draws: Draws) -> Estimate[Tree]:
    """With its standard error, and its gradient in `at`."""

    def chunk_mean(at: Tree, scores: Array) -> tuple[Array, Array]:
        values = map_chunks(jax.vmap(lambda x: outcome(at, x)), scores, draws.batch)
        return values.mean(), values.reshape(-1, BLOCK).mean(1)

    def advanced(run: _Run[Tree]) -> _Run[Tree]:
        is_pilot = run.turn < 0
        uniform = draws.uniform(jnp.where(is_pilot, -1, draws.own_chunk(run.turn)), max(draws.size, 1))
        scores = normal_scores(uniform)[:, : draws.size]
        means, gradient = value_and_gradient(lambda at: chunk_mean(at, scores), at)
        centre = jnp.where(is_pilot & jnp.isfinite(means.mean()), means.mean(), run.centre)
        own = jnp.sum(means - centre), jnp.sum((means - centre) ** 2), gradient
        counts = ~is_pilot | (draws.chunks == 0)
        sums = jax.tree.map(lambda total, x: total + jnp.where(counts, x, 0), run.sums, own)
        return _Run(run.turn + 1, centre, sums)

    def goes_on(run: _Run[Tree]) -> Array:
        return (run.turn < 0) | (draws.own_chunk(run.turn) < draws.chunks)

    zero = jnp.zeros((), draws.dtype)
    first = _Run(jnp.full((), -1, int), zero, (zero, zero, jax.tree.map(jnp.zeros_like, at)))
    last = jax.lax.while_loop(goes_on, advanced, first)
    (total, squares, gradient), blocks = draws.joined(last.sums), draws.total / BLOCK
    error = jnp.sqrt(jnp.maximum(squares / blocks - (total / blocks) ** 2, 0) / jnp.maximum(blocks - 3, 1))
    gradient = jax.tree.map(lambda x: x * draws.length / draws.total, gradient)
    return Estimate(last.centre + total / blocks, error, gradient)

"""The mean of a crisp outcome, from quasi-random draws."""

import jax
import jax.numpy as jnp

from fuzzyjax.numerics.arrays import Array, Tree
from fuzzyjax.numerics.chunks import map_chunks
from fuzzyjax.numerics.derivatives import value_and_gradient
from fuzzyjax.propagation.draws import BLOCK, Draws, Estimate, Outcome, normal_scores


def mean(outcome: Outcome, at: Tree, draws: Draws) -> Estimate[Tree]:
    """With its standard error, and its gradient in `at`."""

    def chunk_mean(at: Tree, scores: Array) -> tuple[Array, Array]:
        values = map_chunks(jax.vmap(lambda x: outcome(at, x)), scores, draws.batch)
        return values.mean(), values.reshape(-1, BLOCK).mean(1)

    def added(
        state: tuple[Array, Array, tuple[Array, Array, Tree]],
    ) -> tuple[Array, Array, tuple[Array, Array, Tree]]:
        turn, centre, sums = state
        uniform = draws.uniform(jnp.where(turn < 0, -1, draws.own_chunk(turn)), max(draws.size, 1))
        scores = normal_scores(uniform)
        means, gradient = value_and_gradient(lambda at: chunk_mean(at, scores[:, : draws.size]), at)
        # The pilot run gives a centre, about which the squares keep their digits.
        centre = jnp.where((turn < 0) & jnp.isfinite(means.mean()), means.mean(), centre)
        own = jnp.sum(means - centre), jnp.sum((means - centre) ** 2), gradient
        counts = (turn >= 0) | (draws.chunks == 0)
        return turn + 1, centre, jax.tree.map(lambda total, x: total + jnp.where(counts, x, 0), sums, own)

    zero = jnp.zeros((), draws.dtype)
    first = jnp.full((), -1, int), zero, (zero, zero, jax.tree.map(jnp.zeros_like, at))
    _, centre, sums = jax.lax.while_loop(
        lambda state: (state[0] < 0) | (draws.own_chunk(state[0]) < draws.chunks), added, first
    )
    (total, squares, gradient), blocks = draws.joined(sums), draws.total / BLOCK
    error = jnp.sqrt(jnp.maximum(squares / blocks - (total / blocks) ** 2, 0) / (blocks - 1))
    return Estimate(
        centre + total / blocks, error, jax.tree.map(lambda x: x * draws.length / draws.total, gradient)
    )

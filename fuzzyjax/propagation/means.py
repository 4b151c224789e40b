"""The mean of a crisp outcome, from quasi-random draws of which some spread wider to see its tails."""

from typing import Generic, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.numerics.arrays import Array, Tree
from fuzzyjax.numerics.chunks import map_chunks
from fuzzyjax.numerics.derivatives import value_and_gradient
from fuzzyjax.propagation.draws import BLOCK, Draws, Estimate, Outcome, normal_scores

MIXTURE_WEIGHTS = np.array([12, 3, 1]) / 16
MIN_EFFECTIVE_SIZE = 20  # of the draws, below which their variance is unreliable


class _Sums(NamedTuple, Generic[Tree]):
    totals: Array  # of the blocks' weighted deviations from the centre, and of their weights
    products: Array  # the matrix of those
    sizes: Array  # of the draws' weighted deviations: their sum, and that of their squares
    gradient: Tree


class _Run(NamedTuple, Generic[Tree]):
    turn: Array  # -1 for the pilot run
    centre: Array  # a value of the pilot run, subtracted to avoid cancellation in the squares
    sums: _Sums[Tree]


def _weighted_scores(uniform: Array) -> tuple[Array, Array]:
    """From a mixture of three normals about 0. The first column chooses among them."""
    size, dtype = uniform.shape[1] - 1, uniform.dtype
    scales = np.array([1, 1 + 2 / max(size, 1) ** 0.5, 5], dtype)
    part = jnp.sum(uniform[:, :1] > np.cumsum(MIXTURE_WEIGHTS[:-1]).astype(dtype), 1)
    scores = normal_scores(uniform[:, 1:]) * jnp.asarray(scales)[part, None]
    squares = jnp.sum(scores**2, 1, keepdims=True)
    log_ratios = (np.log(MIXTURE_WEIGHTS) - size * np.log(scales)).astype(dtype) + squares * (
        1 - scales**-2
    ) / 2
    return scores, jnp.maximum(jnp.exp(-jax.nn.logsumexp(log_ratios, 1)), 1e-15)


def mean(outcome: Outcome, at: Tree, draws: Draws) -> Estimate[Tree]:
    """With its standard error, and its gradient in `at`."""

    def outcomes(at: Tree, scores: Array) -> Array:
        return map_chunks(jax.vmap(lambda x: outcome(at, x)), scores, draws.batch)

    def advanced(run: _Run[Tree]) -> _Run[Tree]:
        is_pilot = run.turn < 0
        scores, weights = _weighted_scores(
            draws.uniform(jnp.where(is_pilot, -1, draws.own_chunk(run.turn)), draws.size + 1)
        )
        values = outcomes(at, scores)
        typical = values[jnp.argmax(weights)]
        centre = jnp.where(is_pilot & jnp.isfinite(typical), typical, run.centre)
        # A function may fail far out, where no ordinary draw would have gone.
        usable = jnp.isfinite(values) | (weights > 1e-3)
        deviations = jnp.where(usable, weights * (values - centre), 0)
        blocks = jnp.stack([deviations, weights]).reshape(2, -1, BLOCK).mean(-1)
        scores, weights = jnp.where(usable[:, None], scores, scores[jnp.argmax(weights)]), usable * weights
        _, gradient = value_and_gradient(
            lambda at: (jnp.sum(weights * outcomes(at, scores)) / BLOCK, None), at
        )
        sizes = jnp.stack([jnp.abs(deviations).sum(), jnp.sum(deviations**2)])
        own = _Sums(blocks.sum(1), jnp.sum(blocks[:, None] * blocks, -1), sizes, gradient)
        counts = ~is_pilot | (draws.chunks == 0)
        return _Run(
            run.turn + 1,
            centre,
            jax.tree.map(lambda total, x: total + jnp.where(counts, x, 0), run.sums, own),
        )

    def continues(run: _Run[Tree]) -> Array:
        return (run.turn < 0) | (draws.own_chunk(run.turn) < draws.chunks)

    zeros = jnp.zeros((2, 2), draws.dtype)
    nothing = _Sums(zeros[0], zeros, zeros[0], jax.tree.map(jnp.zeros_like, at))
    last = jax.lax.while_loop(continues, advanced, _Run(jnp.full((), -1, int), zeros[0, 0], nothing))
    sums, blocks = draws.joined(last.sums), draws.total / BLOCK
    shift, weight = sums.totals[0] / sums.totals[1], sums.totals[1]
    squares = sums.products[0, 0] - 2 * shift * sums.products[0, 1] + shift**2 * sums.products[1, 1]
    error = jnp.sqrt(jnp.maximum(squares, 0) * blocks / jnp.maximum(blocks - 3, 1)) / weight
    # Where a few draws carry all the spread, those that were not drawn may carry far more.
    is_sparse = (sums.sizes[0] > 0) & (sums.sizes[0] ** 2 <= MIN_EFFECTIVE_SIZE * sums.sizes[1])
    error = jnp.where(is_sparse & (draws.size > 0), np.inf, error)
    return Estimate(last.centre + shift, error, jax.tree.map(lambda x: x / weight, sums.gradient))

"""The probability that a crisp margin is at most 0, by line sampling in every region of the event."""

from typing import Generic, NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.special import ndtri

from fuzzyjax.numerics.arrays import Array, Real, Tree
from fuzzyjax.numerics.chunks import map_chunks
from fuzzyjax.numerics.special import LOG_SQRT_2PI, largest_score, ndtr
from fuzzyjax.propagation.draws import BLOCK, Draws, Estimate, Outcome
from fuzzyjax.propagation.line_sampling.design_points import design_points, in_event, norm, starting_points
from fuzzyjax.propagation.line_sampling.lines import Integrals, integrals
from fuzzyjax.propagation.line_sampling.regions import (
    Bundles,
    Regions,
    adapted,
    drawn_lines,
    effective_size,
    first_regions,
    rough_log_tail,
    unseen_share,
)

PILOT_RUNS = 10  # at most
EFFICIENT = 0.25  # the effective fraction of its lines at which a pilot run stops the adaptation
FEW_BLOCKS = 16
TARGET_ERROR = 0.01  # the relative error that the main run is sized for, were its lines independent
MIN_EFFECTIVE_SIZE = 100  # effective lines, below which their spread understates the error


class _Sums(NamedTuple, Generic[Tree]):
    """Sums of the lines' estimates and of their control variates."""

    totals: Array
    by_line: Array  # the matrix of their products
    by_block: Array  # the same of the blocks' means
    hits: Array  # lines that met the event, in each region
    undefined: Array
    at_jumps: Array
    corrected: Array
    gradient: Tree

    @classmethod
    def of(cls, found: Integrals[Tree], bundles: Bundles, regions: Regions) -> "_Sums[Tree]":
        pair = jnp.stack([found.probability, bundles.control])
        means = pair.reshape(2, -1, BLOCK).mean(-1)
        by_line, by_block = (jnp.sum(x[:, None] * x, -1) for x in (pair, means))
        members = bundles.region == jnp.arange(len(regions.share))[:, None]
        hits = jnp.sum(members & (found.probability != 0), 1, dtype=pair.dtype)
        rest = found.undefined.sum(), found.at_jumps.sum(), found.corrected.sum(), found.gradient
        return cls(pair.sum(1), by_line, by_block, hits, *rest)


class _Run(NamedTuple, Generic[Tree]):
    pilots: Array  # so far
    turn: Array  # of the main run, or -1 before it
    chunks: Array  # that the main run takes
    regions: Regions
    log_unit: Array  # of the probability, which keeps the squares of small ones in range
    sums: _Sums[Tree]


def _no_sums(regions: Regions, at: Tree) -> _Sums[Tree]:
    pair, zero = jnp.zeros((2, 2), regions.share.dtype), jnp.zeros((), regions.share.dtype)
    return _Sums(pair[0], pair, pair, 0 * regions.share, zero, zero, zero, jax.tree.map(jnp.zeros_like, at))


def _sampled(
    margin: Outcome, at: Tree, draws: Draws, regions: Regions, is_complement: Array, adapts: Array
) -> _Run[Tree]:
    """Pilot runs until the lines are efficient, and then the main run. One loop compiles them once."""
    nothing = _no_sums(regions, at)

    def advanced(run: _Run[Tree]) -> _Run[Tree]:
        is_pilot = run.turn < 0
        uniform = draws.uniform(
            jnp.where(is_pilot, -1 - run.pilots, draws.own_chunk(run.turn)), draws.size + 1
        )
        bundles = drawn_lines(run.regions, uniform, run.log_unit)
        found = integrals(margin, at, bundles.lines, is_complement, draws.batch)
        own = _Sums.of(found, bundles, run.regions)

        def adapt() -> _Run[Tree]:
            regions = adapted(run.regions, bundles, found.probability, found.depth)
            mean = found.probability.mean()
            log_unit = run.log_unit + jnp.log(jnp.where(mean > 0, jnp.minimum(mean, 1e15), 1))
            return run._replace(pilots=run.pilots + 1, regions=regions, log_unit=log_unit)

        def keep() -> _Run[Tree]:
            counts = ~is_pilot | (draws.chunks == 0)
            sums = jax.tree.map(lambda total, x: total + jnp.where(counts, x, 0), run.sums, own)
            value, _, spread, _ = _statistics(own, draws.length, run.pilots == 0)
            needed = jnp.nan_to_num((spread / value / TARGET_ERROR) ** 2 / draws.length, nan=0)
            needed = jnp.ceil(jnp.minimum(needed, draws.most_chunks)).astype(int)
            chunks = jnp.where(is_pilot & (run.chunks > 0), jnp.maximum(run.chunks, needed), run.chunks)
            return run._replace(turn=run.turn + 1, chunks=chunks, sums=sums)

        is_poor = ~(effective_size(found.probability) > EFFICIENT * draws.length)
        return jax.lax.cond(is_pilot & is_poor & adapts & (run.pilots < PILOT_RUNS), adapt, keep)

    zero = jnp.zeros((), int)
    first = _Run(
        zero, zero - 1, zero + draws.chunks, regions, rough_log_tail(norm(regions.centres[0])), nothing
    )
    return jax.lax.while_loop(
        lambda run: (run.turn < 0) | (draws.own_chunk(run.turn) < run.chunks), advanced, first
    )


def _statistics(sums: _Sums[Tree], count: Real, controlled: Array) -> tuple[Array, Array, Array, Array]:
    """The estimate, the spread of a block and of a line about it, and the divisor that the control sets."""
    mean, control = sums.totals[0] / count, sums.totals[1] / count
    covariance = sums.by_line / count - sums.totals[:, None] * sums.totals / count**2
    slope = covariance[0, 1] / jnp.maximum(covariance[1, 1], 1e-6)
    # Lines that were adapted have weights whose mean is too uncertain to serve as a control.
    coefficient = jnp.where(controlled & (mean > 0), jnp.clip(slope * control / mean, 0, 1), 0)
    divisor = 1 + coefficient * (control - 1)
    value = mean / divisor

    def spread(products: Array) -> Array:
        square = (
            products[0, 0]
            - 2 * coefficient * value * products[0, 1]
            + (coefficient * value) ** 2 * products[1, 1]
        )
        return jnp.sqrt(jnp.maximum(square - (mean - coefficient * value * control) ** 2, 0))

    return value, spread(sums.by_block * BLOCK / count), spread(sums.by_line / count), divisor


def _error(sums: _Sums[Tree], count: Array, value: Array, block_spread: Array, line_spread: Array) -> Array:
    """From the blocks, or as of independent lines if they are few. It is wider if few lines count."""
    blocks = count / BLOCK
    by_block = block_spread / jnp.sqrt(jnp.maximum(blocks - 4, 1))
    error = jnp.where(blocks < FEW_BLOCKS, jnp.maximum(by_block, line_spread / jnp.sqrt(count)), by_block)
    size = sums.totals[0] ** 2 / jnp.maximum(sums.by_line[0, 0], 1e-30)
    error = jnp.maximum(
        error, jnp.where(size < MIN_EFFECTIVE_SIZE, 3 * jnp.abs(value) / jnp.sqrt(jnp.maximum(size, 1)), 0)
    )
    # Lines that all agree cannot rule out a rare one that differs, and corrections are heavy-tailed.
    return jnp.hypot(error, jnp.abs(value) / count / 2) + 0.05 * sums.corrected / count


def probit(margin: Outcome, at: Tree, draws: Draws) -> Estimate[Tree]:
    """The normal score of the probability, with its gradient in `at`. The error is that of the probability.

    The gradient is NaN where the margin reaches 0 by jumps, since its derivatives then miss the change.
    """
    found = design_points(lambda scores: margin(at, scores), starting_points(draws), draws.batch)
    regions, owner = first_regions(found)
    is_found = found.distance.min() < jnp.inf
    run = _sampled(margin, at, draws, regions, found.is_complement, is_found)
    draws = draws._replace(chunks=run.chunks)
    sums, count = draws.joined(run.sums), draws.total
    value, block_spread, line_spread, divisor = _statistics(sums, count, run.pilots == 0)
    error = _error(sums, count, value, block_spread, line_spread)
    unit = jnp.exp(run.log_unit)
    probability = jnp.clip(value * unit, 0, 1)

    def holds(points: Array) -> Array:
        return in_event(
            map_chunks(jax.vmap(lambda x: margin(at, x)), points, draws.batch), found.is_complement
        )

    error += value * is_found * unseen_share(found, regions, owner, holds) + sums.undefined / count
    # A region that no line met, or a flat function that hides its event, is known only as by counting.
    unmet = (run.regions.share > 0) & (sums.hits == 0) & (is_found | found.is_flat)
    error = error * unit + jnp.sum(unmet * ndtr(-norm(run.regions.centres))) / count

    limit = largest_score(draws.dtype)
    score = jnp.clip(ndtri(probability), -limit, limit)
    sign = jnp.where(found.is_complement, -1, 1)
    scale = jnp.where(jnp.abs(score) < limit, sign * jnp.exp(run.log_unit + score**2 / 2 + LOG_SQRT_2PI), 0)
    scale = jnp.where(
        sums.at_jumps + sums.corrected > 0.01 * sums.totals[0], jnp.nan, scale / divisor / count
    )
    is_defined = sums.undefined * unit < 0.01 * count
    return Estimate(
        jnp.where(is_defined, sign * score, jnp.nan), error, jax.tree.map(lambda x: scale * x, sums.gradient)
    )

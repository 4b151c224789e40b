"""The compiled programs that give a probability or a mean at one output and one value."""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.fuzzy.shapes import between
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.box_search import scattered_points
from fuzzyjax.numerics.chunks import map_chunks
from fuzzyjax.numerics.compiled import jit
from fuzzyjax.numerics.pytrees import choose
from fuzzyjax.numerics.special import ndtr
from fuzzyjax.propagation.ends import ends
from fuzzyjax.propagation.levels import Indicator, Interpolated, Spacing
from fuzzyjax.propagation.margins import MEAN, PROBIT, Sampler


class Setting(NamedTuple):
    sampler: Sampler
    lower: Array  # of the cuts, with the axes (level, fuzzy quantity)
    upper: Array
    spacing: Spacing
    lost: Array  # the probability that rounding hides; NaN where a traced input is invalid

    def with_held(self, held: Array) -> "Setting":
        """With these fuzzy quantities at the middle of their cores."""
        middle = (self.lower[-1] + self.upper[-1]) / 2
        return self._replace(
            lower=jnp.where(held, middle, self.lower), upper=jnp.where(held, middle, self.upper)
        )


class Probability(NamedTuple):
    """The fuzzy probability that an output is at most some value, and its average chance."""

    fuzzy: Interpolated | Indicator
    cdf: Array
    sf: Array
    error: Array
    end_tails: Array  # the smaller tail of each end, with the axes (side, level)
    end_errors: Array
    width: Array  # of the cuts, averaged over the levels


class Mean(NamedTuple):
    fuzzy: Interpolated
    value: Array
    error: Array
    end_errors: Array


@jit
def mean_of(setting: Setting, output: Array) -> Mean:
    sampler, lower, upper, spacing, lost = setting
    if not sampler.response.function.program.shape:
        # A draw for a mean costs far less than a line, so a single output can afford more.
        sampler = dataclasses.replace(
            sampler, samples=(max(sampler.samples[0], sampler.samples[1] // 4),) * 2
        )
    means, errors = ends(MEAN, sampler, lower, upper, output, jnp.zeros((2, len(lower)), lost.dtype))
    fuzzy = Interpolated.nested(means + 0 * lost, spacing, False)
    return Mean(fuzzy, fuzzy.mean(), jax.lax.stop_gradient(fuzzy).error_of_mean(errors), errors)


def _credibility(setting: Setting, output: Array, y: Array) -> Probability:
    """Without a random input the output is a fuzzy number, and the average chance its credibility."""
    number = mean_of(setting, output).fuzzy
    coarse = Interpolated(number.ends[..., ::2], setting.spacing, False)
    fuzzy = Indicator(*number._reaches(y, y, False, True))
    error = jax.lax.stop_gradient(jnp.abs(fuzzy.mean() - coarse.cdf(y)))
    width, no_ends = jnp.minimum(fuzzy.holds, fuzzy.fails), jnp.zeros_like(number.ends)
    return Probability(fuzzy, fuzzy.mean(), fuzzy.complement().mean(), error, no_ends, no_ends, width)


def _error(setting: Setting, probability: Interpolated, end_errors: Array, mean: Array) -> Array:
    """The error estimate of the `mean` of a probability up to 1/2, including the inputs' rounding."""
    inputs = setting.sampler.response.filled((setting.lower[-1] + setting.upper[-1]) / 2)
    resolution = jnp.minimum(sum(each.resolution() for each in inputs), 1)
    depth = jnp.sqrt(-2 * jnp.log(jnp.maximum(mean, 1e-37)))  # about the distance to the event
    rounding = float(jnp.finfo(mean.dtype).eps) ** 0.4 + resolution * depth
    return probability.error_of_mean(end_errors) + rounding * mean + setting.lost


@jit
def probability_of(setting: Setting, output: Array, y: Array) -> Probability:
    """`y` has the axes (side, level)."""
    sampler, lower, upper, spacing, lost = setting
    if not sampler.response.size:
        return _credibility(setting, output, y[0, 0])
    scores, errors = ends(PROBIT, sampler, lower, upper, output, y)
    fuzzy = Interpolated.nested(scores + 0 * lost, spacing, True)
    # The smaller tail is the more precise, so the rest is computed from it.
    tails = jax.tree.map(lambda *both: jnp.stack(both), fuzzy, fuzzy.complement())
    areas = tails.areas().sum(-1)
    cdf, sf = areas[0].sum(), areas[1].sum()
    mirrored = fuzzy.complement(), errors[::-1], areas[1]
    smaller, own_errors, (least, most) = choose(cdf < sf, (fuzzy, errors, areas[0]), mirrored)
    error = _error(*jax.lax.stop_gradient((setting, smaller, own_errors, jnp.minimum(cdf, sf))))
    return Probability(fuzzy, cdf, sf, error, ndtr(-jnp.abs(scores)), errors, 2 * (most - least))


@jit
def rough_range(setting: Setting) -> Array:
    """Where a single output mostly lies, at any point of the support."""
    response, lower, upper = setting.sampler.response, setting.lower[0], setting.upper[0]
    draws, generator = setting.sampler.draws(lower.dtype), np.random.default_rng(0)
    shares = scattered_points(len(lower), 16) if lower.size else np.zeros((1, 0))
    points = between(lower, upper, shares.astype(lower.dtype))
    scores = generator.normal(size=(512, draws.size)).astype(lower.dtype)

    def outputs(point: Array) -> Array:
        tables = response.tables(point)
        return map_chunks(jax.vmap(lambda x: response(point, x, tables)[0]), scores, draws.batch)

    values = jax.lax.map(outputs, points)
    low, high = jnp.nanquantile(jnp.where(jnp.isfinite(values), values, jnp.nan), jnp.array([0.001, 0.999]))
    return jnp.stack([low - (high - low) / 20, high + (high - low) / 20])

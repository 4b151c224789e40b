"""Means of a density, survival or cdf along one straight side, where they are elementary.

Each is exact, with exact gradients, as the side's width tends to 0.
"""

import math

import jax.numpy as jnp
import numpy as np

from fuzzyjax.distributions.formulas import CDF, PDF, Kinds, Which, pick
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.special import (
    LOG_SQRT_2PI,
    exprel,
    log1mexp,
    log_gamma_kernel,
    log_gamma_ratio,
    log_ndtr,
    log_ndtr_integral,
    log_sum_exp,
    polynomial,
    safe_log,
)

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


def _ordered(start: Array, stop: Array) -> tuple[Array, Array]:
    return jnp.where(start <= stop, start, stop), jnp.where(start <= stop, stop, start)


def exponential_side(start: Array, stop: Array, t: Array, kind: Which, kinds: Kinds) -> Array:
    """The rate is uniform between `start` and `stop`."""
    low, high = _ordered(start, stop)
    x = (high - low) * t
    narrow = x < 0.1
    small, large = jnp.where(narrow, x, 0), jnp.where(narrow, 1, x)
    survives = exprel(-x)  # the mean of exp(-x u) over u in [0, 1]

    def density() -> Array:
        series = polynomial(-small, [1 / (math.factorial(k) * (k + 2)) for k in range(11)])
        moment = jnp.where(narrow, series, (survives - jnp.exp(-large)) / large)
        return jnp.log(low * survives + (high - low) * moment) - low * t

    def failed() -> Array:
        series = small * polynomial(-small, [1 / math.factorial(k + 2) for k in range(11)])
        return jnp.log(jnp.exp(-low * t) * jnp.where(narrow, series, 1 - survives) - jnp.expm1(-low * t))

    return pick(kinds, kind, [density, lambda: jnp.log(survives) - low * t, failed])


def normal_side(start: Array, stop: Array, kind: Which, kinds: Kinds) -> Array:
    """The standard score is uniform between `start` and `stop`."""
    # The survival is the cdf of the mirrored score; the density is even, so it takes the lower tail.
    mirrored = jnp.where(kind == PDF, start + stop > 0, kind != CDF)
    low, high = _ordered(jnp.where(mirrored, -start, start), jnp.where(mirrored, -stop, stop))
    narrow = ((high - low) * (1 + jnp.maximum(-low, 0)) < 0.15) | (low > 9)
    z = (low + high) / 2 + (high - low) / 2 * _NODES.astype(low.dtype)
    width = jnp.where(narrow, 1, high - low)
    ends = jnp.stack([jnp.where(narrow, high - 1, low), high])

    def mean(log_function: Array, log_antiderivative: Array) -> Array:
        # The four-point rule stands in for the series of the difference quotient.
        series = log_sum_exp(log_function + np.log(_WEIGHTS / 2).astype(low.dtype))
        gap = jnp.minimum(log_antiderivative[0] - log_antiderivative[1], -jnp.finfo(low.dtype).eps)
        return jnp.where(narrow, series, log_antiderivative[1] + log1mexp(gap) - jnp.log(width))

    def density() -> Array:
        return mean(-(z**2) / 2 - LOG_SQRT_2PI, log_ndtr(ends))

    def tail() -> Array:
        return mean(log_ndtr(z), log_ndtr_integral(ends))

    return pick(tuple({min(each, 1) for each in kinds}), jnp.minimum(kind, 1), [density, tail])


def gamma_side(a: Array, start: Array, stop: Array, kind: Which) -> Array:
    """The rate times the time, x, is uniform between `start` and `stop`. The density is that of ln x.

    With k(s) = x^s exp(-x) / Gamma(s), the cdf integrates to k(a + 1) - (a - x) P(a + 1, x), the survival
    to k(a) - (x - a) Q(a, x), and the density to a P(a + 1, x). Only the smaller tail is integrated.
    """
    floats = jnp.finfo(start.dtype)
    low, high = (jnp.clip(x, floats.tiny / floats.eps, floats.max / 4) for x in _ordered(start, stop))
    middle = (low + high) / 2
    below = middle < a
    narrow = (high - low) * (jnp.abs(a - middle) + jnp.sqrt(a) + 1) < 0.15 * low
    ends = jnp.stack([low, jnp.where(narrow, 2 * low, high)])
    x = jnp.append(ends, middle + (high - low) / 2 * _NODES.astype(low.dtype))
    shapes = a + ((np.arange(len(x)) < 2) & (below | (kind == PDF)))

    kernels = log_gamma_kernel(shapes, jnp.log(x), x)
    is_lower, ratios = log_gamma_ratio(shapes, x)
    is_smaller = is_lower == below
    tails = jnp.where(is_smaller, kernels + ratios, log1mexp(jnp.where(is_smaller, -1, kernels + ratios)))

    depth = jnp.where(below, a - x, x - a)
    from_ratio = kernels + jnp.log(jnp.maximum(1 - depth * jnp.exp(ratios), floats.eps))
    from_tail = safe_log(jnp.exp(kernels) - depth * jnp.exp(tails))
    integrals = jnp.where(kind == PDF, jnp.log(a) + tails, jnp.where(is_smaller, from_ratio, from_tail))[:2]
    larger, smaller = jnp.where(below, integrals[::-1], integrals)
    quotient = larger + log1mexp(jnp.minimum(smaller - larger, -floats.eps)) - jnp.log(ends[1] - ends[0])

    at_nodes = jnp.where(kind == PDF, kernels, tails)[2:]
    mean = jnp.where(narrow, log_sum_exp(at_nodes + np.log(_WEIGHTS / 2).astype(low.dtype)), quotient)
    is_direct = (kind == PDF) | (below == (kind == CDF))
    return jnp.where(is_direct, mean, log1mexp(jnp.where(is_direct, -1, mean)))

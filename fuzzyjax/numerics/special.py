"""Special functions in log space, with derivatives that stay finite in the tails."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.special import erfc, gammaln, xlogy
from jax.typing import DTypeLike

from fuzzyjax.numerics.arrays import Array, Flag, Real
from fuzzyjax.numerics.derivatives import Arrays, with_partials

LOG_2 = math.log(2)
LOG_SQRT_2PI = math.log(2 * math.pi) / 2


def polynomial(x: Array, coefficients: Sequence[Real]) -> Array:
    """Horner's rule, constant term first."""
    total = coefficients[-1] * x + coefficients[-2]
    for coefficient in reversed(coefficients[:-2]):
        total = total * x + coefficient
    return total


def safe_log(x: Array) -> Array:
    """ln x, and -inf with a zero gradient where x <= 0."""
    return jnp.where(x <= 0, -jnp.inf, jnp.log(jnp.where(x <= 0, 1, x)))


def log1mexp(x: Array) -> Array:
    """ln(1 - exp(x)) for x <= 0."""
    near = x > -LOG_2
    return jnp.where(
        near, safe_log(-jnp.expm1(jnp.minimum(x, 0))), jnp.log1p(-jnp.exp(jnp.where(near, -1, x)))
    )


def both_tails(log_tail: Array, is_lower: Flag) -> tuple[Array, Array]:
    """ln of the lower and of the upper tail of a distribution, from one of them."""
    other = log1mexp(log_tail)
    return jnp.where(is_lower, log_tail, other), jnp.where(is_lower, other, log_tail)


def log_sum_exp(x: Array, axis: int | None = None) -> Array:
    """ln sum exp(x), with a zero gradient, not NaN, when every term is -inf."""
    peak = jax.lax.stop_gradient(jnp.max(x, axis, keepdims=True))
    peak = jnp.where(jnp.isfinite(peak), peak, 0)
    return safe_log(jnp.sum(jnp.exp(x - peak), axis)) + jnp.squeeze(peak, axis)


def log_one_minus_exp_exp(x: Array) -> Array:
    """ln(1 - exp(-exp(x))): the log cdf from the log of a cumulative hazard."""
    small = x < -30
    return jnp.where(small, x, log1mexp(-jnp.exp(jnp.clip(x, -31, 7))))


@jax.jit  # its series is traced and differentiated once
def exprel(x: Array) -> Array:
    """(exp(x) - 1) / x, smooth through 0."""
    near = jnp.abs(x) < 0.1
    series = polynomial(jnp.where(near, x, 0), [1 / math.factorial(k + 1) for k in range(11)])
    far = jnp.where(near, 1, x)
    return jnp.where(near, series, jnp.expm1(far) / far)


def log_exprel(x: Array) -> Array:
    """ln((exp(x) - 1) / x), which does not overflow."""
    return jnp.where(x > 0, x, 0) + jnp.log(exprel(jnp.where(x > 0, -x, x)))


def binary_entropy(p: Array) -> Array:
    """S(p) = -p ln p - (1 - p) ln(1 - p), with a zero gradient at 0 and 1."""
    edge = (p <= 0) | (p >= 1)
    p = jnp.where(edge, 0.5, p)
    return jnp.where(edge, 0, -xlogy(p, p) - (1 - p) * jnp.log1p(-p))


def _normal_tail(z: Array) -> tuple[Array, Array, Array]:
    """Where the asymptotic series applies, |z| there, and z^2 (1 - |z| Mills(|z|))."""
    edge = 20.0 if jnp.result_type(z) == jnp.float64 else 6.0
    far = z < -edge
    size = jnp.where(far, -z, edge)
    terms = [float((-1) ** k * math.prod(range(1, 2 * k + 2, 2))) for k in range(11)]
    return far, size, polynomial(size**-2, terms)


def ndtr(z: Array) -> Array:
    """The standard normal cdf, with all its digits in the lower tail."""
    return erfc(-z / math.sqrt(2)) / 2


def largest_score(dtype: DTypeLike) -> float:
    """The standard normal score beyond which the tail is too small for this precision."""
    return 37.0 if dtype == jnp.float64 else 12.8


def log_ndtr(z: Array) -> Array:
    """ln of the standard normal cdf. JAX's own loses digits near -20 and in its far gradient."""
    far, size, series = _normal_tail(z)
    asymptotic = -(size**2) / 2 - LOG_SQRT_2PI + jnp.log((1 - series / size**2) / size)
    near = jnp.where(far, 0, z)
    smaller = erfc(jnp.where(near > 0, near, -near) / math.sqrt(2)) / 2
    return jnp.where(
        far, asymptotic, jnp.where(near > 0, jnp.log1p(-smaller), jnp.log(jnp.where(near > 0, 1, smaller)))
    )


def log_ndtr_integral(z: Array) -> Array:
    """ln of the integral of the standard normal cdf up to z."""
    far, size, series = _normal_tail(z)
    near = jnp.where(far, 0, z)
    direct = jnp.exp(-(near**2) / 2 - LOG_SQRT_2PI) + near * ndtr(near)
    return jnp.where(far, -(size**2) / 2 - LOG_SQRT_2PI + jnp.log(series / size**2), jnp.log(direct))


class _Expansions(NamedTuple):
    """Both after `n` terms. `c` and `d` are the two ratios of Lentz's method."""

    n: Array
    going: Flag
    term: Array
    series: Array
    c: Array
    d: Array
    fraction: Array


def _log_gamma_ratio(a: Array, x: Array, lower: Array) -> Arrays:
    """ln of a tail of the gamma integral over x^a exp(-x): a series below, a continued fraction above."""
    eps = jnp.finfo(x.dtype).eps
    below, above = jnp.where(lower, x, 0), jnp.where(lower, a + 3, x)
    # At a whole a the fraction ends early while its derivative in a does not, hence a least length.
    least = jnp.where(lower, 0, 12 + 100 / above)

    def step(state: _Expansions) -> _Expansions:
        n, _, term, series, c, d, fraction = state
        term = term * below / (a + n)
        numerator, denominator = n * (a - n), above + 1 - a + 2 * n
        d = 1 / (denominator + numerator * d)
        c = denominator + numerator / c
        going = jnp.where(lower, term > eps * series / 4, jnp.abs(c * d - 1) > 2 * eps) | (n < least)
        return _Expansions(n + 1, going & (n < 1e5), term, series + term, c, d, fraction * c * d)

    one, first = jnp.ones_like(x), 1 / (above + 1 - a)
    start = _Expansions(one, True, one, one, one / eps**2, first, first)
    end = jax.lax.while_loop(lambda state: state.going, step, start)
    ratio = jnp.where(lower, end.series / a, end.fraction)
    return (jnp.where(end.n > 1e5, jnp.nan, jnp.log(ratio)),)


def _log1p_less_x(x: Array) -> Array:
    """ln(1 + x) - x for |x| up to 1/2, by the series of 2 artanh, in which nothing cancels."""
    u = x / (2 + x)
    return 2 * u**3 * polynomial(u**2, [1 / (2 * k + 3) for k in range(16)]) - x * u


def log_gamma_kernel(a: Array, log_x: Array, x: Array) -> Array:
    """ln(x^a exp(-x) / Gamma(a)). For a large a the three terms cancel, so Stirling's series stands in.

    Near the peak the rounding of ln x would cost digits, so there `x` itself is used.
    """
    large = jnp.where(a > 20, a, 20)
    near = jnp.abs(x - large) < large / 2
    ratio = jnp.where(near, 0, log_x - jnp.log(large))
    shortfall = jnp.where(
        near, _log1p_less_x(jnp.where(near, x - large, 0) / large), ratio - jnp.expm1(ratio)
    )
    stirling = (
        jnp.log(large) / 2
        - LOG_SQRT_2PI
        - polynomial(large**-2, [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188]) / large
    )
    return jnp.where(a > 20, large * shortfall + stirling, a * log_x - jnp.exp(log_x) - gammaln(a))


def log_gamma_ratio(a: Array, x: Array) -> tuple[Array, Array]:
    """Whether the lower tail is the one to expand, and ln of that tail over x^a exp(-x) / Gamma(a)."""
    lower = x < a + 2
    return lower, jnp.vectorize(lambda *args: with_partials(_log_gamma_ratio)(*args)[0])(a, x, lower)


def log_gamma_tails(a: Array, log_x: Array, x: Array) -> tuple[Array, Array]:
    """ln P(a, x) and ln Q(a, x), the regularised incomplete gamma functions, for a up to 1e8."""
    a, log_x, x = jnp.broadcast_arrays(a, log_x, x)
    lower, ratio = log_gamma_ratio(a, x)
    direct = jnp.where(jnp.isposinf(x), -jnp.inf, log_gamma_kernel(a, log_x, x) + ratio)
    return both_tails(direct, lower)


def log_poisson(k: Array, mean: Array) -> Array:
    """ln of the Poisson mass at a whole k from 0. The mean may be 0."""
    idle = mean == 0
    mean = jnp.where(idle, 1, mean)
    mass = log_gamma_kernel(k + 1, jnp.log(mean), mean) - jnp.log(mean)
    return jnp.where(idle, jnp.where(k == 0, 0, -jnp.inf), mass)


def log_difference(larger: Array, smaller: Array) -> Array:
    """ln(exp(larger) - exp(smaller)), and -inf with a zero gradient where nothing is left."""
    left = larger > smaller
    gap = jnp.where(left, smaller - jnp.where(left, larger, 0), -1)
    return jnp.where(left, larger + log1mexp(gap), jnp.where(jnp.isnan(larger + smaller), jnp.nan, -jnp.inf))

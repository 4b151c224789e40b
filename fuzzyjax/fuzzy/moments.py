"""The mean, variance and entropy of a fuzzy number: exact for straight sides, and adaptive for curved ones.

Straight sides come as `levels`, and `ends` with the axes (..., piece, side, end).
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import xlogy

from fuzzyjax.fuzzy.arithmetic import Ends, magnitudes
from fuzzyjax.numerics.arrays import Array, Tree
from fuzzyjax.numerics.quadrature import integral
from fuzzyjax.numerics.special import binary_entropy

GAUSS = np.array([0.5 - 12**-0.5, 0.5 + 12**-0.5])
MEAN, VARIANCE, ENTROPY = 0, 1, 2
PROBE_RATIO = 16.0  # a power of 2, so that 1 - level is exact too


def straight_mean(levels: Array, ends: Array) -> Array:
    return jnp.sum(jnp.diff(levels) * ends.mean((-1, -2)), -1)


def _positive_product(gate: Array, other: Array) -> Array:
    """The mean of max(gate, 0) * other along straight pieces, whose two ends are the last axis."""
    g0, g1, h0, h1 = gate[..., 0], gate[..., 1], other[..., 0], other[..., 1]
    crosses = (g0 > 0) != (g1 > 0)
    zero_at = g0 / jnp.where(crosses, g0 - g1, 1)
    start = jnp.where(crosses & (g1 > 0), zero_at, 0)
    stop = jnp.where(crosses & (g0 > 0), zero_at, jnp.where(g1 > 0, 1, 0))
    points = (start + (stop - start) * float(node) for node in GAUSS)
    return (stop - start) * sum((g0 + (g1 - g0) * u) * (h0 + (h1 - h0) * u) for u in points) / 2


def straight_variance(levels: Array, ends: Array) -> Array:
    ends = ends - straight_mean(levels, ends)[..., None, None, None]
    lower, upper = ends[..., 0, :], ends[..., 1, :]
    # The farthest value has the square L^2 + (U^2 - L^2)+, and U - L is never negative.
    farthest = _positive_product(lower, lower) + _positive_product(-lower, -lower)
    farthest += _positive_product(upper + lower, upper - lower)
    nearest = _positive_product(lower, lower) + _positive_product(-upper, -upper)
    return jnp.sum(jnp.diff(levels) * (farthest + nearest), -1) / 2


def straight_entropy(levels: Array, ends: Array) -> Array:
    p, width = levels / 2, ends[..., 1, :] - ends[..., 0, :]
    area = p / 2 - xlogy(p**2, jnp.where(p > 0, p, 1)) / 2 + (1 - p) ** 2 * jnp.log1p(-p) / 2
    thin = jnp.diff(p) < jnp.finfo(p.dtype).eps ** (1 / 3)
    middle = binary_entropy((p[1:] + p[:-1]) / 2)
    average = jnp.where(thin, middle, jnp.diff(area) / jnp.where(thin, 1, jnp.diff(p)))
    edge = binary_entropy(p)
    return jnp.sum(width[..., 1] * (edge[1:] - average) + width[..., 0] * (average - edge[:-1]), -1)


def _remainder(values: Array, margin: float) -> Array:
    """The integral up to the level `margin`, where `values` at three levels grow as a power towards 0."""
    rises = values[:-1] - values[1:]
    is_power_law = (rises[0] * rises[1] > 0) & (jnp.abs(rises[0]) > 0.2 * jnp.abs(values[0]))
    power = jnp.log(jnp.where(is_power_law, rises[0], 1) / jnp.where(is_power_law, rises[1], 1)) / np.log(
        PROBE_RATIO
    )
    # A jump between the levels would give a far greater power than that of the values themselves.
    is_power_law &= (power > 0.1) & (jnp.abs(values[0]) > 0.5 * jnp.abs(values[1]) * PROBE_RATIO**power)
    converges = is_power_law & (power < 0.999)
    area = margin * values[0] / jnp.where(converges, 1 - power, 1)
    return jnp.where(is_power_law, jnp.where(converges, area, jax.lax.stop_gradient(values[0]) * jnp.inf), 0)


def curved_moment(cut: Callable[[Tree, Array], Ends], number: Tree, moment: Array, centre: Array) -> Array:
    """The MEAN, the VARIANCE about `centre` or the ENTROPY of a single number.

    `moment` is traced, so that all three share one compiled search of the cuts.
    """
    margin = 16 * jnp.finfo(centre.dtype).eps  # an end may be infinite at level 0, and its derivative at 1
    probes = np.asarray(margin * PROBE_RATIO ** np.arange(3), centre.dtype)

    def integrand(u: Array, number: Tree, moment: Array, centre: Array) -> Array:
        levels = jnp.append(margin + (1 - 2 * margin) * u, probes)
        lower, upper = cut(number, levels)
        # The two sides stay apart, since their kinks could cancel in a sum.
        ends = jnp.stack([lower, upper], -1)
        squares = jnp.stack(magnitudes((lower - centre, upper - centre)), -1) ** 2
        entropies = (upper - lower) * jnp.log(2 / levels - 1) / 2
        choices = jnp.broadcast_arrays(ends, squares, entropies[:, None])
        values = jax.lax.select_n(moment.astype(int), *choices)
        return values[:-3] + _remainder(values[-3:], margin)  # one search of the cuts serves both

    return jnp.where(jnp.isinf(centre), jnp.inf, integral(integrand, number, moment, centre).mean())

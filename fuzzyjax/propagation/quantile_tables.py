"""The quantiles of a family that has no formula for them, as a table over the standard normal score.

Inverting its cdf at every point of every line would take far longer to compile and to run.
"""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtri

from fuzzyjax.distributions.family import Family
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.special import LOG_SQRT_2PI, largest_score

FIRST_NODES = 41
ROUNDS = 30
SPLITS = 16  # cells halved in a round


class QuantileTable(eqx.Module):
    """Cubic pieces of a coordinate, which is the log of a positive value and the arcsinh of any other."""

    scores: Array
    coordinates: Array
    derivatives: Array
    unit: Array
    is_positive: bool = eqx.field(static=True)
    is_count: bool = eqx.field(static=True)

    def value(self, coordinate: Array) -> Array:
        return self.unit * (jnp.exp(coordinate) if self.is_positive else jnp.sinh(coordinate))

    def at(self, score: Array) -> Array:
        limit, count = largest_score(score.dtype) - 0.01, len(self.scores)
        score = jnp.clip(score, -limit, limit)
        above = jnp.searchsorted(jax.lax.stop_gradient(self.scores), score, method="scan_unrolled")
        nodes = jnp.stack([self.scores, self.coordinates, self.derivatives], 1)
        (z0, y0, derivative0), (z1, y1, derivative1) = jax.lax.dynamic_slice_in_dim(
            nodes, jnp.clip(above - 1, 0, count - 2), 2
        )
        width = jnp.where(z1 > z0, z1 - z0, 1)
        t, rise = jnp.clip((score - z0) / width, 0, 1), y1 - y0
        first, last = (
            jnp.minimum(derivative * width, 3 * rise) - rise for derivative in (derivative0, derivative1)
        )
        value = self.value(y0 + t * rise + t * (1 - t) * ((1 - t) * first - t * last))
        if self.is_count:
            value = jnp.clip(jnp.ceil(value), jnp.round(self.value(y0)) + 1, jnp.round(self.value(y1)))
        return jnp.where(above == count, np.inf, value)  # some units may never fail


def _scores(family: Family, values: Array, is_high: Array) -> Array:
    """Where a formula fails, far out, the score is the last one on that side."""
    odds, limit = jax.vmap(family._log_odds)(values), largest_score(values.dtype)
    size = jnp.minimum(-ndtri(jax.nn.sigmoid(-jnp.abs(odds))), limit)
    return jnp.where(jnp.isnan(odds), jnp.where(is_high, limit, -limit), jnp.sign(odds) * size)


def _rates(scores: Array, coordinates: Array) -> tuple[Array, Array]:
    """The score's derivative in the coordinate: across each cell, and at each node by a parabola."""
    widths = jnp.diff(coordinates)
    across = jnp.where(widths > 0, jnp.diff(scores), 0) / jnp.where(widths > 0, widths, 1)
    both = widths[1:] + widths[:-1]
    inner = (across[:-1] * widths[1:] + across[1:] * widths[:-1]) / jnp.where(both > 0, both, 1)
    return across, jnp.concatenate([across[:1], inner, across[-1:]])


def _refined(family: Family, blank: QuantileTable) -> tuple[Array, Array]:
    """Coordinates and their scores. Each round halves the cells that are longest or most curved."""
    dtype, size = blank.unit.dtype, FIRST_NODES + ROUNDS * SPLITS
    reach = 21.0 if blank.is_count else 0.8 * np.log(jnp.finfo(dtype).max)
    first = np.sinh(np.linspace(-1, 1, FIRST_NODES) * np.arcsinh(reach)).astype(dtype)
    if blank.is_count:
        first = np.arcsinh(
            np.append(np.arange(-1, 20), np.geomspace(20, 1e9, FIRST_NODES - 21).round())
        ).astype(dtype)

    def split(state: tuple[Array, Array, Array], _: None) -> tuple[tuple[Array, Array, Array], None]:
        coordinates, scores, new = state
        values = jnp.round(blank.value(new)) if blank.is_count else blank.value(new)
        found = _scores(family, values, new > 0)
        # Unused places lie at infinity, and so does a node that would repeat another.
        new = jnp.where((new[:, None] == coordinates).any(1), np.inf, new)
        joined = jnp.append(coordinates, new), jnp.append(scores, found)
        coordinates, scores = (x[:size] for x in jax.lax.sort(joined, num_keys=1))

        low, high = coordinates[:-1], coordinates[1:]
        middle = low / 2 + high / 2
        if blank.is_count:
            middle = jnp.arcsinh(jnp.round(jnp.sinh(middle)))
        across, at_nodes = _rates(scores, jnp.minimum(coordinates, 1e3))
        curvature = jnp.abs(at_nodes[1:] + at_nodes[:-1] - 2 * across) + jnp.abs(jnp.diff(at_nodes)) / 10
        rise, nearest = jnp.diff(scores), jnp.clip(0, scores[:-1], scores[1:])
        need = rise * (rise + 10 * jnp.minimum(curvature / across, 1)) / (1 + (nearest / 8) ** 6)
        can_split = (rise > 0) & (middle - low > 1e-6 * jnp.abs(low) * blank.is_count) & (middle < high)
        can_split &= ~(blank.is_count & (jnp.sinh(high) - jnp.sinh(low) < 1.5))
        need, chosen = jax.lax.top_k(jnp.where(can_split, need, 0), SPLITS)
        new = jnp.where(need > 0, middle[chosen], coordinates[0])
        return (
            coordinates,
            scores,
            jnp.pad(new, (0, FIRST_NODES - SPLITS), constant_values=coordinates[0]),
        ), None

    nowhere = jnp.full(size, np.inf, dtype)
    start: tuple[Array, Array, Array] = nowhere, nowhere, jnp.asarray(first)
    coordinates, scores, _ = jax.lax.scan(split, start, length=ROUNDS + 1)[0]
    used = coordinates < np.inf
    return jnp.where(used, coordinates, first[-1]), jax.lax.cummax(jnp.where(used, scores, -np.inf))


@jax.custom_jvp
def _without_a_gradient(x: Array) -> Array:
    return x


_without_a_gradient.defjvp(lambda primals, tangents: (primals[0], tangents[0] * np.nan))


def _finished(blank: QuantileTable, scores: Array, coordinates: Array) -> QuantileTable:
    rates = _rates(scores, coordinates)[1]
    derivatives = 1 / jnp.where(rates > 1e-12, rates, 1e-12)
    return QuantileTable(scores, coordinates, derivatives, blank.unit, blank.is_positive, blank.is_count)


def quantile_table(family: Family) -> QuantileTable:
    """The table of one crisp distribution. It has no gradient; `with_gradient` adds one."""
    family = jax.lax.stop_gradient(family)
    unit = family._like(1.0) if family.discrete else jnp.abs(family._typical_time())
    unit = jnp.where(unit > 0, unit, 1)
    blank = QuantileTable(unit, unit, unit, unit, family.support == "positive", family.discrete)
    coordinates, scores = _refined(family, blank)
    return _finished(blank, scores, coordinates)


def with_gradient(table: QuantileTable, family: Family) -> QuantileTable:
    """The same table, with its gradient in the family's parameters. A count's is NaN, as it jumps."""
    scores = table.scores
    usable = jnp.abs(scores) < largest_score(scores.dtype) - 1
    if table.is_count:
        change = _without_a_gradient(sum(map(jnp.sum, jax.tree.leaves(family))))
    else:
        values = table.value(
            jnp.where(usable, table.coordinates, table.coordinates[jnp.argmin(jnp.abs(scores))])
        )
        change = jax.vmap(family._log_odds)(values)
    odds = jax.lax.stop_gradient(change)
    derivative = jnp.exp(jax.nn.log_sigmoid(odds) + jax.nn.log_sigmoid(-odds) + scores**2 / 2 + LOG_SQRT_2PI)
    return _finished(table, scores + jnp.where(usable, derivative, 0) * (change - odds), table.coordinates)

"""The cost rate of replacing a unit at an age or at its failure, whichever comes first."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.distributions.family import Family, whole_life
from fuzzyjax.distributions.formulas import SF
from fuzzyjax.distributions.moments import head_integral
from fuzzyjax.distributions.parameters import straightened
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.chunks import chunk_size, map_chunks
from fuzzyjax.numerics.compiled import jit_with
from fuzzyjax.numerics.roots import implicit_root

SCANNED = 129  # ages, at even steps in the log odds of failure
CANDIDATES = 3  # minima that are followed


class Costs(NamedTuple):
    planned: Array
    unplanned: Array


class Best(NamedTuple):
    age: Array
    cost_rate: Array
    run_to_failure: Array


def _log_survival(life: Family, t: Array) -> Array:
    return life._log(t, SF, (SF,))


def _rate_and_trend(life: Family, costs: Costs, age: Array) -> tuple[Array, Array]:
    """The cost rate, and a number that has the sign of its derivative."""
    logpdf, logsf = life._logpdf_and_logsf(age)
    failed, served = -jnp.expm1(logsf), head_integral(_log_survival, life, age)
    extra = costs.unplanned - costs.planned
    rate = (costs.planned + extra * failed) / served
    return rate, extra * (jnp.exp(logpdf - logsf) * served - failed) - costs.planned


def _scanned_ages(life: Family, costs: Costs) -> Array:
    """From where failures cost next to nothing, to where next to no unit is left."""
    last = -0.7 * np.log(jnp.finfo(costs.planned.dtype).eps)
    first = jnp.minimum(jnp.log(costs.planned / costs.unplanned), 0) - 9
    shares = jax.nn.sigmoid(jnp.linspace(first, last, SCANNED))
    if life.support != "positive":  # a life below 0 counts as a failure at 0
        shares += (1 - shares) * jnp.exp(life._tails(jnp.zeros_like(first))[0])
    return jnp.maximum(jax.vmap(life._plain_ppf)(shares), jnp.finfo(first.dtype).tiny ** 0.9)


def _minima(rates: Array, trends: Array) -> Array:
    """For each cell of a row of ages: the rate at its ends if it holds a minimum, and else infinity."""
    turns = (trends[..., :-1] < 0) & (trends[..., 1:] >= 0)
    return jnp.where(turns, jnp.minimum(rates[..., :-1], rates[..., 1:]), jnp.inf)


def _least_on(life: Family, costs: Costs, scanned: Array) -> tuple[Array, Array]:
    """The best of the rate's minima and the rate there, which is infinite if it has none.

    The first turn picks a few cells, and the later ones close in on each. One loop compiles the rate once.
    """
    rows, shares = jnp.arange(CANDIDATES), jnp.linspace(0, 1, SCANNED // CANDIDATES, dtype=scanned.dtype)

    def turn(number: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        ages, _, best = state
        rates, trends = jax.vmap(lambda age: _rate_and_trend(life, costs, age))(ages)
        minima = _minima(rates, trends)
        by_row = _minima(rates.reshape(CANDIDATES, -1), trends.reshape(CANDIDATES, -1))
        own_cells = by_row.argmin(1) + rows * len(shares)
        cells = jnp.where(number == 0, jnp.argsort(minima)[:CANDIDATES], own_cells)
        low, high = ages[cells], ages[cells + 1]
        roots = low + (high - low) * trends[cells] / (trends[cells] - trends[cells + 1])
        # Where rounding hides the turn, the last one that was seen stands.
        seen = jnp.isfinite(minima[cells]) & ((number == 0) | jnp.isfinite(best))
        closer = low[:, None] * (high / low)[:, None] ** shares
        return closer.ravel(), jnp.where(seen, roots, state[1]), jnp.where(seen, minima[cells], best)

    none = jnp.full(CANDIDATES, jnp.inf, scanned.dtype)
    turns = 5 if scanned.dtype == jnp.float64 else 3
    _, ages, rates = jax.lax.fori_loop(0, turns, turn, (scanned, none, none))
    return ages[rates.argmin()], rates.min()


def _best_age(life: Family, costs: Costs) -> tuple[Array, Array]:
    """The best age and the rate there, with implicit derivatives, since the trend stays 0."""

    def trend(age: Array, life: Family, costs: Costs) -> Array:
        return _rate_and_trend(life, costs, age)[1]

    still = jax.lax.stop_gradient((life, costs))
    age, rate = _least_on(*still, _scanned_ages(*still))
    found = jnp.isfinite(rate)
    age = implicit_root(trend, jnp.where(found, age, life._typical_time()), found, life, costs)
    return age, jnp.where(found, _rate_and_trend(life, costs, age)[0], jnp.inf)


@jit_with(kept=True)
def best_replacement(life: Family, costs: Costs) -> Best:
    valid = life._valid() & (costs.planned > 0) & (costs.unplanned > 0)
    life = straightened(life)
    run_to_failure = costs.unplanned / whole_life(life)
    age, rate = _best_age(life, costs)
    pays = rate < run_to_failure * (1 - jnp.finfo(rate.dtype).eps ** 0.6)
    best = Best(jnp.where(pays, age, jnp.inf), jnp.where(pays, rate, run_to_failure), run_to_failure)
    return jax.tree.map(lambda x: jnp.where(valid, x, jnp.nan), best)


def both_rates(life: Family, costs: Costs, age: Array) -> tuple[Array, Array]:
    """With replacement at `age`, which may be infinite, and with none."""
    life = straightened(life)
    without = costs.unplanned / whole_life(life)
    finite = jnp.where(jnp.isinf(age), 1, age)
    spent = costs.planned - (costs.unplanned - costs.planned) * jnp.expm1(_log_survival(life, finite))
    return jnp.where(jnp.isinf(age), without, spent / head_integral(_log_survival, life, finite)), without


class CostRate(eqx.Module):
    def __call__(self, life: Family, age: Array, planned: Array, unplanned: Array) -> Array:
        return both_rates(life, Costs(planned, unplanned), age)[0]


@jit_with(kept=True)
def cost_rates(life: Family, costs: Costs, ages: Array) -> Array:
    rates = map_chunks(jax.vmap(lambda age: both_rates(life, costs, age)[0]), ages.ravel(), chunk_size(64))
    return jnp.where(life._valid() & (ages > 0), rates.reshape(ages.shape), jnp.nan)

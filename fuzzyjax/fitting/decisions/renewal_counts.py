"""The replacements of units in service, each replaced on failure and perhaps at a planned age.

Planned replacements (swaps) come at known ages after a failure, so the failures alone are a renewal process
with a continuous gap. Its renewal equation is solved on a grid, and the swaps follow from it.
"""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.distributions.family import Family, RowModel
from fuzzyjax.distributions.formulas import SF
from fuzzyjax.distributions.parameters import straightened
from fuzzyjax.likelihood.row_life import plain_covariates, row_life
from fuzzyjax.numerics.arrays import Array, Real
from fuzzyjax.numerics.chunks import chunk_size
from fuzzyjax.numerics.quadrature import unit_gauss_rule

NODES, FIRST_NODES = 2, 12  # in a cell, and in the one next to a replacement
DAMPING = 1e-3  # over the horizon, so that a circular convolution wraps only its fourth power around
ON_TIME = 1 + 1e-12  # a swap that falls on the horizon counts


def _log_survival(life: Family, t: Array) -> Array:
    return jax.vmap(lambda age: life._log(age, SF, (SF,)))(t.ravel()).reshape(t.shape)


def _convolved(first: Array, second: Array) -> Array:
    size = 2 * len(first)
    return jnp.fft.irfft(jnp.fft.rfft(first, size) * jnp.fft.rfft(second, size), size)[: len(first)]


def _against(values: Array, cumulative: Array) -> Array:
    """The integral of values(t - s) against cumulative(s), for each t of the grid. Both are 0 at 0."""
    return _convolved((values + jnp.append(0, values[:-1])) / 2, jnp.append(jnp.diff(cumulative), 0))


def _renewal_function(cdf: Array, cell_means: Array) -> Array:
    """Each cell's probability is split between its ends so that the gap keeps its mean."""
    weights = jnp.diff(cell_means, prepend=0)
    decay, size = DAMPING ** np.linspace(0, 1, len(cdf)), 4 * (len(cdf) - 1)
    ratio = jnp.fft.rfft(cdf * decay, size) / (1 - jnp.fft.rfft(weights * decay[:-1], size))
    return jnp.fft.irfft(ratio, size)[: len(cdf)] / decay


class Replacements(eqx.Module):
    """As a function of a model: the mean and the variance of all replacements, the failures, and the swaps.

    They are worked out at the `ages` with their `covariates`. Each of `count` units has a position among
    those, which may lie between two, and several nodes for a vague age.
    """

    ages: Array
    covariates: dict[str, Array]
    positions: Array  # (unit, node)
    log_shares: Array  # (node,)
    count: Array
    horizon: Real
    replace_at: Real  # past every age that the horizon reaches, if there is no planned age
    swaps: int = eqx.field(static=True)  # the most of one unit
    cells: int = eqx.field(static=True)

    def _of_one(self, model: RowModel, age: Array, covariates: dict[str, Array]) -> Array:
        own = straightened(row_life(model, covariates))
        new = straightened(model._given(plain_covariates(covariates)))
        horizon, period, step = self.horizon, self.replace_at, self.horizon / self.cells
        grid, wait = step * np.arange(self.cells + 1), jnp.maximum(period - age, 0)
        born, lasts = _log_survival(new, jnp.stack([0 * step, period + 0 * step]))
        log_kept = jnp.maximum(lasts - born, -700.0)

        def log_no_failure(t: Array) -> Array:
            """Of a new unit and its planned successors."""
            whole, rest = jnp.divmod(t, period)
            return whole * log_kept + _log_survival(new, rest) - born

        (nodes, weights), (roots, root_weights) = map(unit_gauss_rule, (NODES, FIRST_NODES))
        inside = np.arange(1, self.cells)[:, None] + nodes
        times = jnp.concatenate([grid, jnp.maximum(grid - wait, 0), step * roots**3, step * inside.ravel()])
        logs = jnp.split(log_no_failure(times), np.cumsum([len(grid), len(grid), FIRST_NODES]))
        first = jnp.minimum(-jnp.expm1(logs[2]) @ (3 * roots**2 * root_weights), 1 - 1e-9)
        cell_means = jnp.append(first, -jnp.expm1(logs[3]).reshape(inside.shape) @ weights)
        renewals = _renewal_function(-jnp.expm1(logs[0]), cell_means)

        log_own = _log_survival(own, age + jnp.append(jnp.minimum(grid, wait), wait))
        log_reached = log_own[-1] - log_own[0]
        first_failure = -jnp.expm1(log_own[:-1] - log_own[0] + logs[1])
        failures = first_failure + _against(renewals, first_failure)

        number = np.arange(self.swaps + 1)
        kept = jnp.exp(number * log_kept)  # the probability of so many swaps in a row

        def with_swaps(counts: Array, t: Array) -> Array:
            """Those failures, and the swaps that follow them."""
            return jnp.interp(t[..., None] - number * period, grid, counts, left=0) @ kept

        due = wait + number * period  # the swaps before the first failure, with their probabilities
        probabilities = jnp.where(due <= horizon * ON_TIME, jnp.exp(log_reached) * kept, 0)
        left = horizon - due
        sure_swaps = (number[1:] * period <= (left + horizon * (ON_TIME - 1))[:, None]) @ kept[1:]
        after_failures = with_swaps(failures, grid)
        total = probabilities.sum() + after_failures[-1]
        pairs = probabilities @ (sure_swaps + with_swaps(renewals, left))
        pairs += kept[1:] @ with_swaps(failures, horizon - number[1:] * period)
        pairs += _against(with_swaps(renewals, grid), after_failures)[-1]
        return jnp.stack([total, total + 2 * pairs - total**2, failures[-1], log_own[0]])

    def __call__(self, model: RowModel) -> Array:
        at_once = chunk_size(1 if model._has_fuzzy() else 16)
        table = jax.lax.map(
            lambda x: self._of_one(model, *x), (self.ages, self.covariates), batch_size=at_once
        )
        places = self.positions.astype(int)
        below, above = table[places], table[jnp.minimum(places + 1, len(table) - 1)]
        total, variance, failures, log_alive = jnp.moveaxis(
            below + (self.positions - places)[..., None] * (above - below), -1, 0
        )
        shares = jax.nn.softmax(log_alive + self.log_shares)
        mean, failures = (shares * total).sum(-1), (shares * failures).sum(-1)
        variance = (shares * (variance + (total - mean[:, None]) ** 2)).sum(-1)
        part = self.count % 1  # of a unit, which is there with that probability
        spread = self.count @ variance + (part * (1 - part)) @ mean**2
        return jnp.stack([self.count @ mean, spread, self.count @ failures, self.count @ (mean - failures)])

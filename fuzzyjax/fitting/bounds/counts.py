"""The number of failures that a fleet in service will have within a horizon."""

import bisect
from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.data.events import EventData
from fuzzyjax.data.life import LifeData
from fuzzyjax.distributions.family import RowModel
from fuzzyjax.distributions.processes import Process
from fuzzyjax.distributions.shared import log_shared
from fuzzyjax.errors import DataError
from fuzzyjax.fitting.fitted import Fit
from fuzzyjax.fuzzy.number import crisp, is_fuzzy
from fuzzyjax.likelihood.histories import Path, Systems, log_path, systems_for
from fuzzyjax.likelihood.log_chance import joined_rows
from fuzzyjax.likelihood.row_life import row_life
from fuzzyjax.likelihood.rows import Rows
from fuzzyjax.models.stress.processes import AnyProcess
from fuzzyjax.numerics.arrays import Array, Real
from fuzzyjax.numerics.chunks import chunk_size
from fuzzyjax.numerics.quadrature import unit_gauss_rule
from fuzzyjax.numerics.special import log_sum_exp, safe_log

AGE_LEVELS = 12  # of a vague age, on each side
MOST_EVENTS = 2**52


class UnitsInService(eqx.Module):
    """The units in service. As a function of a model: the mean and the variance of their failures."""

    ages: Array  # (row, node), with several nodes for a vague age
    log_shares: Array  # (node,)
    count: Array
    covariates: dict[str, Array]
    horizon: Real

    def __call__(self, model: RowModel) -> Array:
        life = row_life(model, {name: x[:, None] for name, x in self.covariates.items()})
        logsf = life.logsf(jnp.stack([self.ages, self.ages + self.horizon]))
        now, later = log_sum_exp(logsf + self.log_shares, -1)
        probability = -jnp.expm1(later - now)
        # A fraction of a unit counts as a whole unit with that fraction of its failure probability.
        whole, part = jnp.divmod(self.count, 1)
        return jnp.stack(
            [self.count @ probability, self.count @ probability - (whole + part**2) @ probability**2]
        )


def _given_the_histories(
    model: AnyProcess, systems: Systems, quantities: Callable[..., Array], *args: Real
) -> Array:
    """The means of two positive `quantities` of each system, conditional on that system's history."""

    def weighted(process: Process, end: Array, path: Path, which: Array, args: tuple[Real, ...]) -> Array:
        return log_path(process, end, path) + safe_log(jnp.append(1, quantities(process, path, *args))[which])

    def means(system: tuple[Path, dict[str, Array]]) -> Array:
        path, process = system[0], model._given(system[1])
        if not process._has_fuzzy():
            return quantities(process, path, *args)
        logs = jax.vmap(lambda which: log_shared(process, weighted, path.end, path, which, args))(
            jnp.arange(3)
        )
        return jnp.exp(logs[1:] - logs[0])

    at_once = chunk_size(256) if model._kind._is_poisson else chunk_size(4)
    return jax.lax.map(means, (systems.paths(), systems.covariates), batch_size=at_once).T


def _mean_and_pairs(process: Process, path: Path, horizon: Real) -> Array:
    """E[N] and E[N (N - 1)]."""
    mean, excess = process._count_moments(jnp.asarray(horizon, path.end.dtype), path.end, path.last_repair())
    return jnp.stack([mean, mean**2 + excess])


def _intensity(process: Process, path: Path) -> Array:
    age = process._virtual_age(path.last_repair()) + (path.end - path.last_repair())
    return jnp.exp(process._log_intensity(jnp.maximum(age, 1e-12 * path.end))) * jnp.ones(2)


class Repaired(eqx.Module):
    """Repairable systems. As a function of a model: the mean and the variance of their events."""

    systems: Systems
    horizon: Real

    def __call__(self, model: AnyProcess) -> Array:
        mean, pairs = _given_the_histories(model, self.systems, _mean_and_pairs, self.horizon)
        poisson = model._kind._is_poisson and not model._has_fuzzy()
        return jnp.stack([mean.sum(), (mean if poisson else mean + pairs - mean**2).sum()])


class CurrentMtbf(eqx.Module):
    """One over the systems' mean intensity, each at the end of its observation."""

    systems: Systems

    def __call__(self, model: AnyProcess) -> Array:
        return 1 / _given_the_histories(model, self.systems, _intensity)[0].mean()


def _units_in_service(data: LifeData, rows: Rows, horizon: float) -> UnitsInService:
    """`data` and `rows` have one row for each unit."""
    running = data.count * (1 - data.failed) * data.in_service
    alive, columns = running > 0, list(rows.covariates)
    ages, shares = data.bounds(1.0)[0][alive, None], np.ones(1)
    if is_fuzzy(data.time) and np.not_equal(*data.bounds(0.0))[alive].any():
        nodes, weights = unit_gauss_rule(AGE_LEVELS)
        ages = np.concatenate(data.time.cut(nodes[:, None])).T[alive]
        shares = np.tile(weights, 2) / 2
    if data.entry is not None:
        ages = np.maximum(ages, data.entry[alive, None])
    table = np.column_stack([ages, *(crisp(rows.covariates[name])[alive] for name in columns)])
    distinct, which = np.unique(table, axis=0, return_inverse=True)
    count = np.bincount(which.ravel(), running[alive], len(distinct))
    covariates = dict(zip(columns, distinct[:, len(shares) :].T, strict=True))
    return UnitsInService(distinct[:, : len(shares)], np.log(shares), count, covariates, horizon)


def fleet_of(fit: Fit, horizon: float) -> UnitsInService | Repaired:
    if isinstance(fit.data, EventData):
        return Repaired(systems_for(fit.model, fit.data), horizon)
    if fit.task.shared_by:
        raise DataError(
            "a forecast takes the units as independent, which those that share a parameter are not; "
            "fit each group on its own (--by)"
        )
    if any(is_fuzzy(fit.data.covariates[name]) for name in fit.task.columns()):
        raise DataError("a forecast needs crisp covariates for the units in service")
    return _units_in_service(
        fit._units, joined_rows(fit.task.columns(), [], fit.data, None, fit.task.history, np), horizon
    )


def _count_cdf(k: float, mean: Array, dispersion: Array) -> Array:
    """The binomial, Poisson or negative binomial with this mean, and this variance over the mean."""
    from scipy.special import betainc, gammaincc

    with np.errstate(all="ignore"):
        size = mean / np.abs(1 - dispersion)
        narrow = np.where(k < size * (1 - 1e-12), betainc(size - k, k + 1, dispersion), 1)
        wide = betainc(size, k + 1, 1 / dispersion)
    near_poisson = np.abs(dispersion - 1) < 1e-7
    return np.where(near_poisson, gammaincc(k + 1, mean), np.where(dispersion < 1, narrow, wide))


class PredictedCount:
    """`least` plus a count of at most `most`, with the (mean, variance) `moments` at normal `scores`."""

    def __init__(self, scores: Array, moments: Array, most: float, least: float = 0) -> None:
        from scipy.interpolate import PchipInterpolator

        means = np.clip(moments[:, 0], 1e-300, 1e300)
        dispersions = np.clip(np.nan_to_num(moments[:, 1] / means, nan=1), 0, 1e6)
        fine = np.linspace(scores[0], scores[-1], 4001)
        self.weights, self.most, self.least = np.exp(-(fine**2) / 2), most, least
        self.mean = np.exp(PchipInterpolator(scores, np.log(means))(fine))
        self.dispersion = np.maximum(PchipInterpolator(scores, dispersions)(fine), 0)

    def cdf(self, k: float) -> float:
        if k < self.least:
            return 0.0
        return float(np.average(_count_cdf(k - self.least, self.mean, self.dispersion), weights=self.weights))

    def ppf(self, share: float) -> float:
        if share in (0, 1):
            return self.most if share else float(self.least)
        found = bisect.bisect_left(range(int(min(self.most, MOST_EVENTS))), share, key=self.cdf)
        return np.inf if found == MOST_EVENTS else float(found)

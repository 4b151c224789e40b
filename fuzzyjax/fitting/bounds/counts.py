"""The number of failures that a fleet in service will have within a horizon."""

import bisect

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.data.events import EventData
from fuzzyjax.data.life import LifeData
from fuzzyjax.distributions.family import RowModel
from fuzzyjax.distributions.parameters import Parameterised
from fuzzyjax.distributions.processes import Process
from fuzzyjax.distributions.shared import log_shared
from fuzzyjax.errors import DataError
from fuzzyjax.fitting.fitted import Fit
from fuzzyjax.fuzzy.number import crisp, is_fuzzy
from fuzzyjax.likelihood.histories import Path, Systems, log_path, systems_of
from fuzzyjax.numerics.arrays import Array, Real
from fuzzyjax.numerics.special import log_sum_exp

AGE_LEVELS = 12  # of a vague age, on each side
MOST_EVENTS = 2**52


class Survivors(eqx.Module):
    """The units in service. As a function of a model: the mean and the variance of their failures."""

    ages: Array  # (row, node), with several nodes for a vague age
    log_shares: Array  # (node,)
    count: Array
    covariates: dict[str, Array]
    horizon: Real

    def __call__(self, model: RowModel) -> Array:
        life = model._given({name: x[:, None] for name, x in self.covariates.items()})
        logsf = life.logsf(jnp.stack([self.ages, self.ages + self.horizon]))
        now, later = log_sum_exp(logsf + self.log_shares, -1)
        chance = -jnp.expm1(later - now)
        # A part of a unit counts as a whole one with that part of its chance.
        whole, part = jnp.divmod(self.count, 1)
        return jnp.stack([self.count @ chance, self.count @ chance - (whole + part**2) @ chance**2])


class Repaired(eqx.Module):
    """The same for systems under repair. Each one's history is evidence about its own fuzzy parameters."""

    systems: Systems
    horizon: Real

    def __call__(self, model: Parameterised) -> Array:
        def weighted(process: Process, end: Array, path: Path, power: Array, h: Real) -> Array:
            return log_path(process, end, path) + power * process._log_mean(jnp.asarray(h), end)

        def moments(path: Path) -> Array:
            def one(power: Array) -> Array:
                return log_shared(model, weighted, path.end, path, power, self.horizon)

            logs = jax.vmap(one)(jnp.arange(3.0))
            return jnp.exp(logs[1:] - logs[0])

        mean, square = jax.vmap(moments)(self.systems.paths()).T
        between = square - mean**2 if model._has_fuzzy() else 0
        return jnp.stack([mean.sum(), (mean + between).sum()])


def _survivors(data: LifeData, columns: tuple[str, ...], horizon: float) -> Survivors:
    running = data.count * (1 - data.failed) * data.in_service
    alive = running > 0
    ages, shares = data.bounds(1.0)[0][alive, None], np.ones(1)
    if is_fuzzy(data.time) and np.not_equal(*data.bounds(0.0))[alive].any():
        nodes, weights = np.polynomial.legendre.leggauss(AGE_LEVELS)
        ages = np.concatenate(data.time.cut((nodes[:, None] + 1) / 2)).T[alive]
        shares = np.tile(weights, 2) / 4
    if data.entry is not None:
        ages = np.maximum(ages, data.entry[alive, None])
    table = np.column_stack([ages, *(crisp(data.covariates[name])[alive] for name in columns)])
    distinct, which = np.unique(table, axis=0, return_inverse=True)
    count = np.bincount(which.ravel(), running[alive], len(distinct))
    covariates = dict(zip(columns, distinct[:, len(shares) :].T, strict=True))
    return Survivors(distinct[:, : len(shares)], np.log(shares), count, covariates, horizon)


def fleet_of(fit: Fit, horizon: float) -> Survivors | Repaired:
    if isinstance(fit.data, EventData):
        return Repaired(systems_of(fit.task.family, fit.data), horizon)
    if fit.task.shared_by:
        raise DataError(
            "a forecast takes the units as independent, which those that share a parameter are not; "
            "fit each group on its own (--by)"
        )
    if any(is_fuzzy(fit.data.covariates[name]) for name in fit.task.columns()):
        raise DataError("a forecast needs crisp covariates for the units in service")
    return _survivors(fit.data, fit.task.columns(), horizon)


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
    """A count of at most `most`, whose (mean, variance) are `moments` at these normal `scores`."""

    def __init__(self, scores: Array, moments: Array, most: float) -> None:
        from scipy.interpolate import PchipInterpolator

        means = np.clip(moments[:, 0], 1e-300, 1e300)
        dispersions = np.clip(np.nan_to_num(moments[:, 1] / means, nan=1), 0, 1e6)
        fine = np.linspace(scores[0], scores[-1], 4001)
        self.weights, self.most = np.exp(-(fine**2) / 2), most
        self.mean = np.exp(PchipInterpolator(scores, np.log(means))(fine))
        self.dispersion = np.maximum(PchipInterpolator(scores, dispersions)(fine), 0)

    def cdf(self, k: float) -> float:
        return float(np.average(_count_cdf(k, self.mean, self.dispersion), weights=self.weights))

    def ppf(self, share: float) -> float:
        if share in (0, 1):
            return self.most if share else 0.0
        found = bisect.bisect_left(range(int(min(self.most, MOST_EVENTS))), share, key=self.cdf)
        return np.inf if found == MOST_EVENTS else float(found)

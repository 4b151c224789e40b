"""The seven classical lifetime families."""

import abc
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln, ndtri

from fuzzyjax.distributions.families.closed_forms import exponential_side, gamma_side, normal_side
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.formulas import PDF, SF, Kinds, Which
from fuzzyjax.distributions.parameters import Declared, parameter
from fuzzyjax.numerics.arrays import Array, Real
from fuzzyjax.numerics.special import (
    LOG_SQRT_2PI,
    log_gamma_kernel,
    log_gamma_tails,
    log_ndtr,
    log_one_minus_exp_exp,
)


class Exponential(Family):
    """The exponential distribution, whose hazard rate is constant.

    It is SciPy's `expon(scale=1 / rate)`. The reliability is::

        R(t) = exp(-rate * t)

    Args:
        rate: The failure rate, per unit of time. It is positive, and the mean life is its reciprocal.

    Example:
        >>> print(f"{fj.Exponential(rate=0.2).sf(5.0):.4f}")
        0.3679
        >>> print(f"{fj.Exponential(rate=fj.Trapezoidal(0.10, 0.15, 0.25, 0.30)).sf(5.0):.4f}")
        0.3951
    """

    rate: Declared = parameter("rate")
    _trend = "constant"

    def crisp_logsf(self, t: Array) -> Array:
        return -self.rate * t

    def crisp_logpdf(self, t: Array) -> Array:
        return jnp.log(self.rate) - self.rate * t

    def crisp_ppf(self, q: Array) -> Array:
        return -jnp.log1p(-q) / self.rate

    def _at_score(self, z: Array) -> Array:
        return -log_ndtr(-z) / self.rate

    def crisp_mean(self) -> Array:
        return 1 / self.rate

    def crisp_var(self) -> Array:
        return 1 / self.rate**2

    def _side_mean(self, index: int, start: Array, stop: Array, t: Array, kind: Which, kinds: Kinds) -> Array:
        return exponential_side(start, stop, t, kind, kinds)


class HazardBased(Family):
    """A distribution whose two tails follow from the log of its cumulative hazard."""

    @abc.abstractmethod
    def _log_cumulative_hazard(self, t: Array) -> Array: ...

    def crisp_logsf(self, t: Array) -> Array:
        return -jnp.exp(self._log_cumulative_hazard(t))

    def crisp_logcdf(self, t: Array) -> Array:
        return log_one_minus_exp_exp(self._log_cumulative_hazard(t))


class Weibull(HazardBased):
    """The two-parameter Weibull distribution. `shifted(Weibull)` has three parameters.

    It is SciPy's `weibull_min(c=shape, scale=scale)`. The reliability is::

        R(t) = exp(-(t / scale)^shape)

    Args:
        scale: The characteristic life, often written eta, by which 63.2% have failed. It is positive.
        shape: The Weibull slope, often written beta. It is positive. The hazard falls with age below 1 (early
            failures), is constant at 1, and rises above 1 (wear-out).

    Example:
        >>> life = fj.Weibull(scale=100.0, shape=2.0)
        >>> print(f"R(50) = {life.sf(50.0):.4f}, B10 = {life.ppf(0.1):.2f}")
        R(50) = 0.7788, B10 = 32.46
    """

    scale: Declared = parameter("scale")
    shape: Declared = parameter("sharpness")
    _trend = "shape", 1.0

    def _log_cumulative_hazard(self, t: Array) -> Array:
        return self.shape * (jnp.log(t) - jnp.log(self.scale))

    def crisp_logpdf(self, t: Array) -> Array:
        z = self._log_cumulative_hazard(t)
        return jnp.log(self.shape) - jnp.log(t) + z - jnp.exp(z)

    def crisp_ppf(self, q: Array) -> Array:
        return self.scale * (-jnp.log1p(-q)) ** (1 / self.shape)

    def _at_score(self, z: Array) -> Array:
        return self.scale * jnp.exp(jnp.log(-log_ndtr(-z)) / self.shape)

    def crisp_mean(self) -> Array:
        return self.scale * jnp.exp(gammaln(1 + 1 / self.shape))

    def crisp_var(self) -> Array:
        excess = gammaln(1 + 2 / self.shape) - 2 * gammaln(1 + 1 / self.shape)
        return self.crisp_mean() ** 2 * jnp.expm1(excess)

    def _pivot(self, t: Real) -> Real:
        return t


class Normal(Family):
    """The normal distribution, which takes negative values too.

    It is SciPy's `norm(loc, scale)`. With Phi for the standard normal cdf::

        F(t) = Phi((t - loc) / scale)

    Args:
        loc: The mean.
        scale: The standard deviation. It is positive.

    Example:
        >>> print(f"{fj.Normal(loc=100.0, scale=10.0).cdf(110.0):.4f}")
        0.8413
    """

    loc: Declared = parameter("location")
    scale: Declared = parameter("spread")
    support: ClassVar[str] = "real"
    _trend = "rises"

    def crisp_logsf(self, t: Array) -> Array:
        return log_ndtr((self.loc - t) / self.scale)

    def crisp_logcdf(self, t: Array) -> Array:
        return log_ndtr((t - self.loc) / self.scale)

    def crisp_logpdf(self, t: Array) -> Array:
        return -(((t - self.loc) / self.scale) ** 2) / 2 - LOG_SQRT_2PI - jnp.log(self.scale)

    def crisp_ppf(self, q: Array) -> Array:
        return self.loc + self.scale * ndtri(q)

    def _at_score(self, z: Array) -> Array:
        return self.loc + self.scale * z

    def crisp_mean(self) -> Array:
        return self.loc

    def crisp_var(self) -> Array:
        return self.scale**2

    def _side_mean(
        self, index: int, start: Array, stop: Array, t: Array, kind: Which, kinds: Kinds
    ) -> Array | None:
        if index != 0:
            return None
        mean = normal_side((t - start) / self.scale, (t - stop) / self.scale, kind, kinds)
        return mean - jnp.where(kind == PDF, jnp.log(self.scale), 0)

    def _pivot(self, t: Real) -> Real:
        return t


class LogNormal(Family):
    """The lognormal distribution, under which the natural log of the life is normal.

    It is SciPy's `lognorm(s=sigma, scale=exp(mu))`. With Phi for the standard normal cdf::

        F(t) = Phi((ln t - mu) / sigma)

    Args:
        mu: The mean of the log life. The median life is exp(mu).
        sigma: The standard deviation of the log life. It is positive.

    Example:
        >>> print(f"{fj.LogNormal(mu=np.log(100.0), sigma=0.5).cdf(200.0):.4f}")
        0.9172
    """

    mu: Declared = parameter("log_location")
    sigma: Declared = parameter("log_spread")

    def _score(self, t: Array) -> Array:
        return (jnp.log(t) - self.mu) / self.sigma

    def crisp_logsf(self, t: Array) -> Array:
        return log_ndtr(-self._score(t))

    def crisp_logcdf(self, t: Array) -> Array:
        return log_ndtr(self._score(t))

    def crisp_logpdf(self, t: Array) -> Array:
        return -(self._score(t) ** 2) / 2 - LOG_SQRT_2PI - jnp.log(self.sigma) - jnp.log(t)

    def crisp_ppf(self, q: Array) -> Array:
        return jnp.exp(self.mu + self.sigma * ndtri(q))

    def _at_score(self, z: Array) -> Array:
        return jnp.exp(self.mu + self.sigma * z)

    def crisp_mean(self) -> Array:
        return jnp.exp(self.mu + self.sigma**2 / 2)

    def crisp_var(self) -> Array:
        return self.crisp_mean() ** 2 * jnp.expm1(self.sigma**2)

    def _side_mean(
        self, index: int, start: Array, stop: Array, t: Array, kind: Which, kinds: Kinds
    ) -> Array | None:
        if index != 0:
            return None
        mean = normal_side((jnp.log(t) - start) / self.sigma, (jnp.log(t) - stop) / self.sigma, kind, kinds)
        return mean - jnp.where(kind == PDF, jnp.log(self.sigma) + jnp.log(t), 0)

    def _pivot(self, t: Real) -> Real:
        return jnp.log(t)


class GammaBased(Family):
    """A distribution whose cdf is the regularised incomplete gamma function of an increasing mean count."""

    @abc.abstractmethod
    def _arguments(self, t: Array) -> tuple[Array, Array, Array]:
        """The gamma shape, ln of the mean count by `t`, and that count itself."""

    def _crisp_log(self, t: Array, kind: Which, kinds: Kinds) -> Array:
        if kinds == (PDF,):
            return self.crisp_logpdf(t)
        # The density does not need the tails, so they get a time at which their series converges at once.
        logcdf, logsf = log_gamma_tails(*self._arguments(jnp.where(kind == PDF, t / 2**20, t)))
        return jnp.where(kind == PDF, self.crisp_logpdf(t), jnp.where(kind == SF, logsf, logcdf))

    def crisp_logsf(self, t: Array) -> Array:
        return log_gamma_tails(*self._arguments(t))[1]

    def crisp_logcdf(self, t: Array) -> Array:
        return log_gamma_tails(*self._arguments(t))[0]


class Gamma(GammaBased):
    """The gamma distribution, parametrised by its rate. Its mean is shape / rate.

    It is SciPy's `gamma(a=shape, scale=1 / rate)`. The density is::

        f(t) = rate^shape t^(shape - 1) exp(-rate * t) / Gamma(shape)

    Args:
        shape: A positive number. The hazard falls with age below 1, is constant at 1, and rises above 1.
        rate: The reciprocal of the time scale. It is positive.

    Example:
        >>> print(f"{fj.Gamma(shape=2.0, rate=0.01).pdf(100.0):.5f}")  # 0.01 exp(-1)
        0.00368
    """

    shape: Declared = parameter("sharpness", cdf="falls")
    rate: Declared = parameter("rate")
    _shape_adds_stages: ClassVar[bool] = True
    _trend = "shape", 1.0

    def _arguments(self, t: Array) -> tuple[Array, Array, Array]:
        return self.shape, jnp.log(self.rate) + jnp.log(t), self.rate * t

    def crisp_logpdf(self, t: Array) -> Array:
        return log_gamma_kernel(*self._arguments(t)) - jnp.log(t)

    def crisp_mean(self) -> Array:
        return self.shape / self.rate

    def crisp_var(self) -> Array:
        return self.shape / self.rate**2

    def _side_mean(
        self, index: int, start: Array, stop: Array, t: Array, kind: Which, kinds: Kinds
    ) -> Array | None:
        if index != 1:
            return None
        return gamma_side(self.shape, start * t, stop * t, kind) - jnp.where(kind == PDF, jnp.log(t), 0)

    def _rough_quartiles(self) -> Array:
        """Those of the lognormal with the same moments, because the exact ones are slow for a large shape."""
        variance = jnp.log1p(1 / self.shape)
        return self.crisp_mean() * jnp.exp(
            jnp.sqrt(variance) * self._like([-0.6745, 0, 0.6745]) - variance / 2
        )


class LogLogistic(Family):
    """The log-logistic distribution, under which the log of the life is logistic.

    It is SciPy's `fisk(c=shape, scale=scale)`. The reliability is::

        R(t) = 1 / (1 + (t / scale)^shape)

    Args:
        scale: The median life. It is positive.
        shape: A positive number. Above 1 the hazard rises and then falls. The mean is infinite for a shape up
            to 1, and the variance for a shape up to 2.

    Example:
        >>> print(f"{fj.LogLogistic(scale=100.0, shape=2.0).sf(50.0):.3f}")
        0.800
    """

    scale: Declared = parameter("scale")
    shape: Declared = parameter("sharpness")

    def _crisp_log_odds(self, t: Array) -> Array:
        return self.shape * (jnp.log(t) - jnp.log(self.scale))

    def crisp_logsf(self, t: Array) -> Array:
        return jax.nn.log_sigmoid(-self._crisp_log_odds(t))

    def crisp_logcdf(self, t: Array) -> Array:
        return jax.nn.log_sigmoid(self._crisp_log_odds(t))

    def crisp_logpdf(self, t: Array) -> Array:
        return jnp.log(self.shape) - jnp.log(t) + self._crisp_log_odds(t) + 2 * self.crisp_logsf(t)

    def crisp_ppf(self, q: Array) -> Array:
        return self.scale * (q / (1 - q)) ** (1 / self.shape)

    def _at_score(self, z: Array) -> Array:
        return self.scale * jnp.exp((log_ndtr(z) - log_ndtr(-z)) / self.shape)

    def crisp_mean(self) -> Array:
        angle = jnp.pi / jnp.where(self.shape > 1, self.shape, 2)
        return jnp.where(self.shape > 1, self.scale * angle / jnp.sin(angle), jnp.inf)

    def crisp_var(self) -> Array:
        angle = jnp.pi / jnp.where(self.shape > 2, self.shape, 3)
        mean = self.scale * angle / jnp.sin(angle)
        return jnp.where(self.shape > 2, mean**2 * (jnp.tan(angle) / angle - 1), jnp.inf)

    def _pivot(self, t: Real) -> Real:
        return t


class ExtremeValue(HazardBased):
    """The smallest extreme value (Gumbel minimum) distribution, which takes negative values too.

    It is SciPy's `gumbel_l(loc, scale)`, and the distribution of the log of a Weibull life. The reliability
    is::

        R(t) = exp(-exp((t - loc) / scale))

    Args:
        loc: The mode, by which 63.2% have failed.
        scale: The spread, in the unit of the values. It is positive.

    Example:
        >>> print(f"{fj.ExtremeValue(loc=100.0, scale=10.0).cdf(100.0):.4f}")
        0.6321
    """

    loc: Declared = parameter("location")
    scale: Declared = parameter("spread")
    support: ClassVar[str] = "real"
    _trend = "rises"

    def _log_cumulative_hazard(self, t: Array) -> Array:
        return (t - self.loc) / self.scale

    def crisp_logpdf(self, t: Array) -> Array:
        return (t - self.loc) / self.scale + self.crisp_logsf(t) - jnp.log(self.scale)

    def crisp_ppf(self, q: Array) -> Array:
        return self.loc + self.scale * jnp.log(-jnp.log1p(-q))

    def _at_score(self, z: Array) -> Array:
        return self.loc + self.scale * jnp.log(-log_ndtr(-z))

    def crisp_mean(self) -> Array:
        return self.loc - np.euler_gamma * self.scale

    def crisp_var(self) -> Array:
        return (np.pi * self.scale) ** 2 / 6

    def _pivot(self, t: Real) -> Real:
        return t

"""The seven classical lifetime families."""

import abc
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln, ndtri

from fuzzyjax.distributions.families.closed_forms import exponential_side, gamma_side, normal_side
from fuzzyjax.distributions.family import PDF, SF, Family, Kinds, Which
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
    """A constant hazard: H(t) = rate * t.

    >>> from fuzzyjax import Trapezoidal
    >>> round(float(Exponential(rate=Trapezoidal(0.10, 0.15, 0.25, 0.30)).sf(5.0)), 5)
    0.39508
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


class Weibull(Family):
    """H(t) = (t / scale)^shape."""

    scale: Declared = parameter("scale")
    shape: Declared = parameter("sharpness")
    _trend = "shape", 1.0

    def _log_hazard(self, t: Array) -> Array:
        return self.shape * (jnp.log(t) - jnp.log(self.scale))

    def crisp_logsf(self, t: Array) -> Array:
        return -jnp.exp(self._log_hazard(t))

    def crisp_logcdf(self, t: Array) -> Array:
        return log_one_minus_exp_exp(self._log_hazard(t))

    def crisp_logpdf(self, t: Array) -> Array:
        z = self._log_hazard(t)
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
    """The normal distribution with mean `loc` and standard deviation `scale`."""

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
    """ln T is normal with mean `mu` and standard deviation `sigma`."""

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


class Staged(Family):
    """The time until a rising mean count has brought so many stages, each a unit exponential."""

    @abc.abstractmethod
    def _arguments(self, t: Array) -> tuple[Array, Array, Array]:
        """The stages, ln of the mean count by `t`, and that count itself."""

    def _crisp_log(self, t: Array, kind: Which, kinds: Kinds) -> Array:
        if kinds == (PDF,):
            return self.crisp_logpdf(t)
        # A density has no use for the tails, so they get a time at which their series ends at once.
        logcdf, logsf = log_gamma_tails(*self._arguments(jnp.where(kind == PDF, t / 2**20, t)))
        return jnp.where(kind == PDF, self.crisp_logpdf(t), jnp.where(kind == SF, logsf, logcdf))

    def crisp_logsf(self, t: Array) -> Array:
        return log_gamma_tails(*self._arguments(t))[1]

    def crisp_logcdf(self, t: Array) -> Array:
        return log_gamma_tails(*self._arguments(t))[0]


class Gamma(Staged):
    """The gamma distribution with mean shape / rate."""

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
        """Those of the lognormal with these moments. The exact ones take ever longer as the shape grows."""
        variance = jnp.log1p(1 / self.shape)
        return self.crisp_mean() * jnp.exp(
            jnp.sqrt(variance) * self._like([-0.6745, 0, 0.6745]) - variance / 2
        )


class LogLogistic(Family):
    """sf(t) = 1 / (1 + (t / scale)^shape). The mean is infinite for a shape up to 1."""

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


class ExtremeValue(Family):
    """The smallest extreme value distribution: H(t) = exp((t - loc) / scale)."""

    loc: Declared = parameter("location")
    scale: Declared = parameter("spread")
    support: ClassVar[str] = "real"
    _trend = "rises"

    def crisp_logsf(self, t: Array) -> Array:
        return -jnp.exp((t - self.loc) / self.scale)

    def crisp_logcdf(self, t: Array) -> Array:
        return log_one_minus_exp_exp((t - self.loc) / self.scale)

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

"""Two families whose hazard can fall and then rise."""

import jax.numpy as jnp

from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.parameters import parameter
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.special import log1mexp


class SmithBain(Family):
    """H(t) = exp((rate * t)^shape) - 1. The hazard is a bathtub for a shape below 1."""

    rate: Array = parameter("rate")
    shape: Array = parameter("sharpness")

    def _log_power(self, t: Array) -> Array:
        return self.shape * (jnp.log(self.rate) + jnp.log(t))

    def crisp_logsf(self, t: Array) -> Array:
        return -jnp.expm1(jnp.exp(self._log_power(t)))

    def crisp_logcdf(self, t: Array) -> Array:
        z = self._log_power(t)
        return jnp.where(z < -36, z, log1mexp(-jnp.expm1(jnp.exp(jnp.clip(z, -37, 2)))))

    def crisp_logpdf(self, t: Array) -> Array:
        z = self._log_power(t)
        power = jnp.exp(jnp.minimum(z, 7))  # past this the hazard overflows anyway, and inf - inf is NaN
        return jnp.log(self.shape) - jnp.log(t) + z + power - jnp.expm1(power)

    def crisp_ppf(self, q: Array) -> Array:
        return jnp.log1p(-jnp.log1p(-q)) ** (1 / self.shape) / self.rate


class AdditiveBathtub(Family):
    """h(t) = s + (1 - s)(rate t + s)^(s - 1) + s (rate t)^s, with s = shape in (0, 1).

    `rate` is no true scale: the results depend on the time unit, and the cdf is not monotone in it.
    """

    rate: Array = parameter()
    shape: Array = parameter(domain="unit")

    def crisp_logsf(self, t: Array) -> Array:
        s, x = self.shape, self.rate * t
        early = (1 - s) * s ** (s - 1) * jnp.expm1(s * jnp.log1p(x / s)) / self.rate
        return -(s * t + early + s * t * x**s / (s + 1))

    def crisp_logpdf(self, t: Array) -> Array:
        s, x = self.shape, self.rate * t
        return jnp.log(s + (1 - s) * (x + s) ** (s - 1) + s * x**s) + self.crisp_logsf(t)

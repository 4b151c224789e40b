"""Families whose hazard can fall and then rise."""

import abc
from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.distributions.average import central
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.parameters import Declared, parameter
from fuzzyjax.errors import refuse_where
from fuzzyjax.fuzzy.number import Value, is_fuzzy
from fuzzyjax.numerics.arrays import Array, Real, is_traced, stored
from fuzzyjax.numerics.roots import as_root, bisect
from fuzzyjax.numerics.special import log1mexp, safe_log


class BathtubIndices(NamedTuple):
    """The last four are None without a tolerance. With fuzzy parameters each is a fuzzy number."""

    bottom_point: Value
    bottom_rate: Value
    lower_turning_point: Value | None = None
    upper_turning_point: Value | None = None
    bottom_length: Value | None = None
    flat_rate: Value | None = None


def _crossing(rising: Callable[[Array], Array], low: Array, high: Array) -> Array:
    return as_root(rising, bisect(lambda x: rising(x) < 0, low, high, 80)[1])


class Bathtub(Family):
    """A family whose hazard can fall to a bottom and rise again. Ages here are x = ln(rate t)."""

    rate: eqx.AbstractVar[Array]
    shape: eqx.AbstractVar[Array]

    @abc.abstractmethod
    def _log_hazard_at(self, x: Array) -> Array: ...

    @abc.abstractmethod
    def _descent(self) -> tuple[Array, Array]:
        """Where the hazard begins and ends its fall."""

    @abc.abstractmethod
    def _dips(self) -> Array:
        """Whether the hazard falls at all."""

    def _indices(self, tolerance: Array) -> BathtubIndices:
        crest, bottom = self._descent()
        least = jnp.exp(self._log_hazard_at(bottom))
        level = jnp.log(least + tolerance)
        early = _crossing(lambda x: level - self._log_hazard_at(x), crest, bottom)
        late = _crossing(lambda x: self._log_hazard_at(x) - level, bottom, bottom + 700)
        lower = jnp.where(self._log_hazard_at(crest) > level, jnp.exp(early), 0) / self.rate
        upper = jnp.exp(late) / self.rate
        flat = (jnp.exp(self._log_hazard_at(jnp.where(lower > 0, early, -1e4))) + least + tolerance) / 2
        found = jnp.exp(bottom) / self.rate, least, lower, upper, upper - lower, flat
        return BathtubIndices(*(jnp.where(self._dips(), value, jnp.nan) for value in found))

    def indices(self, tolerance: ArrayLike | None = None) -> BathtubIndices:
        """The bottom point and rate, and with a `tolerance` the stretch where the hazard is that near it.

        The flat rate is the mean of the hazards at the two turning points.

        >>> round(float(SmithBain(rate=1.0, shape=0.25).indices().bottom_point))
        81
        """
        margin = stored(1.0 if tolerance is None else tolerance, "tolerance")
        sharpest = self.shape.cut(0.0)[1] if is_fuzzy(self.shape) else self.shape
        if not is_traced(margin, sharpest):
            refuse_where(~((margin > 0) & (margin < np.inf)), "the tolerance {} is not positive", margin)
            dips = self._with_values([np.ones(()), sharpest])._dips()
            refuse_where(~np.asarray(dips), "with the shape {} the hazard never falls: no bathtub", sharpest)
        wanted = range(2 if tolerance is None else 6)
        if not self._has_fuzzy():
            return BathtubIndices(*(self._at_each(("_indices", i), margin) for i in wanted))
        return BathtubIndices(
            *(self._extended(("_indices", i), margin, ("unknown", "monotone")) for i in wanted)
        )


class SmithBain(Bathtub):
    """H(t) = exp((rate * t)^shape) - 1. The hazard is a bathtub for a shape below 1."""

    rate: Declared = parameter("rate")
    shape: Declared = parameter("sharpness")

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

    def _log_hazard_at(self, x: Array) -> Array:
        return jnp.log(self.shape * self.rate) + (self.shape - 1) * x + jnp.exp(self.shape * x)

    def _descent(self) -> tuple[Array, Array]:
        bottom = jnp.log(1 / self.shape - 1) / self.shape
        return bottom - 1e4, bottom

    def _dips(self) -> Array:
        return self.shape < 1

    def _pivot(self, t: Real) -> Real:
        return 1 / t


class AdditiveBathtub(Bathtub):
    """h(t) = s + (1 - s)(rate t + s)^(s - 1) + s (rate t)^s, with s = shape in (0, 1).

    `rate` is no true scale: the results depend on the time unit, and the cdf is not monotone in it.
    """

    rate: Declared = parameter()
    shape: Declared = parameter(domain="unit")

    def crisp_logsf(self, t: Array) -> Array:
        s, x = self.shape, self.rate * t
        early = (1 - s) * s ** (s - 1) * jnp.expm1(s * jnp.log1p(x / s)) / self.rate
        return -(s * t + early + s * t * x**s / (s + 1))

    def crisp_logpdf(self, t: Array) -> Array:
        s, x = self.shape, self.rate * t
        return jnp.log(s + (1 - s) * (x + s) ** (s - 1) + s * x**s) + self.crisp_logsf(t)

    def _log_hazard_at(self, x: Array) -> Array:
        s = self.shape
        return jnp.log(s + (1 - s) * jnp.exp((s - 1) * jnp.logaddexp(x, jnp.log(s))) + s * jnp.exp(s * x))

    def _climb(self, x: Array) -> Array:
        """ln of the hazard's rising slope over its falling one. It is least where rate t = s (1 - s)."""
        s = self.shape
        return 2 * jnp.log(s / (1 - s)) + (s - 1) * x + (2 - s) * jnp.logaddexp(x, jnp.log(s))

    def _descent(self) -> tuple[Array, Array]:
        steepest = jnp.log(self.shape * (1 - self.shape))
        crest = _crossing(lambda x: -self._climb(x), steepest - 700, steepest)
        return crest, _crossing(self._climb, steepest, steepest + 700)

    def _dips(self) -> Array:
        return self._climb(jnp.log(self.shape * (1 - self.shape))) < 0


class Hjorth(Family):
    """h(t) = slope t + rate / (1 + decay t). It is a bathtub where 0 < slope < rate * decay.

    >>> round(float(Hjorth(slope=0.1, rate=1.0, decay=2.0).hazard(2.0)), 6)
    0.4
    """

    slope: Declared = parameter("slope")
    rate: Declared = parameter("rate", domain="nonnegative")
    decay: Declared = parameter("decay")

    def __check_init__(self) -> None:
        if not is_traced(self) and not self._has_fuzzy():
            refuse_where(
                np.asarray(self.slope) + np.asarray(self.rate) == 0, "the slope and the rate are both 0"
            )

    def crisp_logsf(self, t: Array) -> Array:
        x = self.decay * t
        small = x < 1e-3
        series = jnp.polyval(
            np.array([-1 / 6, 1 / 5, -1 / 4, 1 / 3, -1 / 2, 1], x.dtype), jnp.where(small, x, 0)
        )
        faded = jnp.where(small, series, jnp.log1p(x) / jnp.where(small, 1, x))
        return -t * (self.slope * t / 2 + self.rate * faded)

    def crisp_logpdf(self, t: Array) -> Array:
        return safe_log(self.slope * t + self.rate / (1 + self.decay * t)) + self.crisp_logsf(t)

    def _typical_time(self) -> Array:
        middle = jax.lax.stop_gradient(central(self))
        return 1 / (middle.rate + jnp.sqrt(middle.slope))

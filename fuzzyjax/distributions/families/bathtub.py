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
from fuzzyjax.numerics.special import log1mexp, polynomial, safe_log


class BathtubIndices(NamedTuple):
    """The bottom and the flat part of a bathtub-shaped hazard (Thesis, definitions 6.3 to 6.7).

    The last four are None unless a tolerance was given. With fuzzy parameters each is a fuzzy number.

    Attributes:
        bottom_point: The age at which the hazard stops falling and starts to rise.
        bottom_rate: The hazard at that age.
        lower_turning_point: The age at which the falling hazard comes within the tolerance of the bottom
            rate, or 0 if it is never further above it.
        upper_turning_point: The age at which the rising hazard exceeds the bottom rate by the tolerance.
        bottom_length: The time between the two turning points.
        flat_rate: The mean of the hazards at the two turning points.
    """

    bottom_point: Value
    bottom_rate: Value
    lower_turning_point: Value | None = None
    upper_turning_point: Value | None = None
    bottom_length: Value | None = None
    flat_rate: Value | None = None


def _crossing(rising: Callable[[Array], Array], low: Array, high: Array) -> Array:
    return as_root(rising, bisect(lambda x: rising(x) < 0, low, high, 80)[1])


class Bathtub(Family):
    """A family whose hazard can fall to a minimum and rise again. Ages here are x = ln(rate t)."""

    rate: eqx.AbstractVar[Array]
    shape: eqx.AbstractVar[Array]

    @abc.abstractmethod
    def _log_hazard_at(self, x: Array) -> Array: ...

    @abc.abstractmethod
    def _falling_range(self) -> tuple[Array, Array]:
        """Where the hazard begins and ends its fall."""

    @abc.abstractmethod
    def _dips(self) -> Array:
        """Whether the hazard falls at all."""

    def _indices(self, tolerance: Array) -> BathtubIndices:
        peak, bottom = self._falling_range()
        least = jnp.exp(self._log_hazard_at(bottom))
        level = jnp.log(least + tolerance)
        early = _crossing(lambda x: level - self._log_hazard_at(x), peak, bottom)
        late = _crossing(lambda x: self._log_hazard_at(x) - level, bottom, bottom + 700)
        lower = jnp.where(self._log_hazard_at(peak) > level, jnp.exp(early), 0) / self.rate
        upper = jnp.exp(late) / self.rate
        flat = (jnp.exp(self._log_hazard_at(jnp.where(lower > 0, early, -1e4))) + least + tolerance) / 2
        found = jnp.exp(bottom) / self.rate, least, lower, upper, upper - lower, flat
        return BathtubIndices(*(jnp.where(self._dips(), value, jnp.nan) for value in found))

    def indices(self, tolerance: ArrayLike | None = None) -> BathtubIndices:
        """Locate the bottom of the bathtub curve, and the period in which the hazard stays near it.

        Args:
            tolerance: How far above its minimum the hazard may be in that period, in failures per unit of
                time. By default only the bottom is located.

        Returns:
            The bottom point and rate. With a tolerance, also the turning points, the bottom length and the
            flat rate.

        Raises:
            DataError: If the tolerance is not positive, or the shape is such that the hazard never falls.

        Example:
            >>> found = fj.SmithBain(rate=1.0, shape=0.25).indices()
            >>> print(f"{found.bottom_point:.0f} {found.bottom_rate:.4f}")
            81 0.1860
        """
        margin = stored(1.0 if tolerance is None else tolerance, "tolerance")
        largest_shape = self.shape.cut(0.0)[1] if is_fuzzy(self.shape) else self.shape
        if not is_traced(margin, largest_shape):
            refuse_where(~((margin > 0) & (margin < np.inf)), "the tolerance {} is not positive", margin)
            dips = self._with_values([np.ones(()), largest_shape])._dips()
            refuse_where(
                ~np.asarray(dips), "with the shape {} the hazard never falls: no bathtub", largest_shape
            )
        wanted = range(2 if tolerance is None else 6)
        if not self._has_fuzzy():
            return BathtubIndices(*(self._at_each(("_indices", i), margin) for i in wanted))
        return BathtubIndices(
            *(self._extended(("_indices", i), margin, ("unknown", "monotone")) for i in wanted)
        )


class SmithBain(Bathtub):
    """The Smith-Bain, or exponential power, distribution. Its hazard is a bathtub for a shape below 1.

    It is SciPy's `exponpow(b=shape, scale=1 / rate)`. The cumulative hazard is (Thesis 3.27, which omits the
    "- 1")::

        H(t) = exp((rate * t)^shape) - 1

    Args:
        rate: The reciprocal of the time scale. It is positive.
        shape: A positive number. From 1 upwards the hazard only rises.

    Example:
        >>> print(f"{fj.SmithBain(rate=0.01, shape=0.5).sf(100.0):.4f}")  # exp(1 - e)
        0.1794
    """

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

    def _falling_range(self) -> tuple[Array, Array]:
        bottom = jnp.log(1 / self.shape - 1) / self.shape
        return bottom - 1e4, bottom

    def _dips(self) -> Array:
        return self.shape < 1

    def _pivot(self, t: Real) -> Real:
        return 1 / t


class AdditiveBathtub(Bathtub):
    """The thesis's additive bathtub distribution, whose hazard has a constant, a falling and a rising term.

    SciPy has no such family. With s for the shape, the hazard is::

        h(t) = s + (1 - s) (rate * t + s)^(s - 1) + s (rate * t)^s

    Args:
        rate: A positive number. It is not a true scale parameter: the results depend on the unit of time, and
            the cdf is not monotone in it.
        shape: A number strictly between 0 and 1.

    Example:
        >>> print(f"{fj.AdditiveBathtub(rate=1.0, shape=0.5).hazard(0.5):.3f}")  # 0.5 + 0.5 + 0.354
        1.354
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

    def _log_derivative_ratio(self, x: Array) -> Array:
        """ln of the rising term's derivative over the falling one's, least where rate t = s (1 - s)."""
        s = self.shape
        return 2 * jnp.log(s / (1 - s)) + (s - 1) * x + (2 - s) * jnp.logaddexp(x, jnp.log(s))

    def _falling_range(self) -> tuple[Array, Array]:
        steepest = jnp.log(self.shape * (1 - self.shape))
        peak = _crossing(lambda x: -self._log_derivative_ratio(x), steepest - 700, steepest)
        return peak, _crossing(self._log_derivative_ratio, steepest, steepest + 700)

    def _dips(self) -> Array:
        return self._log_derivative_ratio(jnp.log(self.shape * (1 - self.shape))) < 0


class Hjorth(Family):
    """Hjorth's distribution, whose hazard can be constant, rising, falling or a bathtub.

    The hazard is a bathtub where 0 < slope < rate * decay. SciPy has no such family. The hazard and the
    cumulative hazard are::

        h(t) = slope * t + rate / (1 + decay * t)
        H(t) = slope * t^2 / 2 + (rate / decay) ln(1 + decay * t)

    Args:
        slope: The growth of the wear-out term, per unit of time squared. It is not negative.
        rate: The hazard at time 0. It is not negative, and it and `slope` cannot both be 0.
        decay: How fast the early-failure term falls, per unit of time. It is not negative.

    Example:
        >>> print(f"{fj.Hjorth(slope=0.1, rate=1.0, decay=2.0).hazard(2.0):.3f}")
        0.400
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
        series = polynomial(jnp.where(small, x, 0), [1, -1 / 2, 1 / 3, -1 / 4, 1 / 5, -1 / 6])
        log_ratio = jnp.where(small, series, jnp.log1p(x) / jnp.where(small, 1, x))
        return -t * (self.slope * t / 2 + self.rate * log_ratio)

    def crisp_logpdf(self, t: Array) -> Array:
        return safe_log(self.slope * t + self.rate / (1 + self.decay * t)) + self.crisp_logsf(t)

    def _typical_time(self) -> Array:
        middle = jax.lax.stop_gradient(central(self))
        return 1 / (middle.rate + jnp.sqrt(middle.slope))

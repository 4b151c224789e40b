"""One family with a failure-free period, or with a fraction of units that never fail."""

from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp

from fuzzyjax.distributions.average import central
from fuzzyjax.distributions.combinations.combination import Combination, checked_kind, combined, part_log
from fuzzyjax.distributions.family import Family
from fuzzyjax.distributions.formulas import CDF, PDF, SF
from fuzzyjax.distributions.parameters import ROLES, Parameter
from fuzzyjax.errors import DataError
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.special import log_sum_exp


class Shifted(Combination):
    """A distribution with a failure-free period: no unit fails before the `threshold`."""

    threshold: eqx.AbstractVar[Array]
    _verb: ClassVar[str] = "shifted"
    _has_a_kink: ClassVar[bool] = True

    @staticmethod
    def _own_parameters(parts: int) -> dict[str, Parameter]:
        return {"threshold": Parameter("threshold", *ROLES["threshold"])}

    def _typical_time(self) -> Array:
        return super()._typical_time() + jax.lax.stop_gradient(central(self).threshold)

    def _first_age(self, zero: Array) -> Array:
        return self.threshold + super()._first_age(zero)

    def crisp_logpdf(self, t: Array) -> Array:
        return part_log(self.parts[0], PDF, t - self.threshold)

    def crisp_logsf(self, t: Array) -> Array:
        return part_log(self.parts[0], SF, t - self.threshold)

    def crisp_logcdf(self, t: Array) -> Array:
        return part_log(self.parts[0], CDF, t - self.threshold)

    def crisp_ppf(self, q: Array) -> Array:
        return self.threshold + self.parts[0].crisp_ppf(q)

    @property
    def _has_closed_quantiles(self) -> bool:
        return self.parts[0]._has_closed_quantiles

    def _at_score(self, z: Array) -> Array:
        return self.threshold + self.parts[0]._at_score(z)

    def crisp_mean(self) -> Array:
        return self.threshold + self.parts[0].crisp_mean()

    def crisp_var(self) -> Array:
        return self.parts[0].crisp_var()


class Defective(Combination):
    """A limited failure population: only the fraction `share` of the units can fail."""

    share: eqx.AbstractVar[Array]
    _verb: ClassVar[str] = "defective"

    @staticmethod
    def _own_parameters(parts: int) -> dict[str, Parameter]:
        return {"share": Parameter("share", "unit", "rises")}

    def crisp_logpdf(self, t: Array) -> Array:
        return jnp.log(self.share) + part_log(self.parts[0], PDF, t)

    def crisp_logcdf(self, t: Array) -> Array:
        return jnp.log(self.share) + part_log(self.parts[0], CDF, t)

    def crisp_logsf(self, t: Array) -> Array:
        may_fail = jnp.log(self.share) + part_log(self.parts[0], SF, t)
        return jnp.minimum(log_sum_exp(jnp.stack([jnp.log1p(-self.share), may_fail])), 0)

    def crisp_ppf(self, q: Array) -> Array:
        reached = q < self.share
        return jnp.where(reached, self.parts[0].crisp_ppf(jnp.where(reached, q / self.share, 0.5)), jnp.inf)


def shifted(family: type[Family]) -> type[Family]:
    """Create a family with a threshold, or failure-free period, before which no unit fails.

    `shifted(Weibull)` is the three-parameter Weibull. The threshold is what SciPy calls `loc`::

        F(t) = F0(t - threshold)

    Args:
        family: The family of F0: a continuous one on the positive times, given as a class such as `Weibull`.

    Returns:
        A family with the same parameters and then `threshold`, a time that is not negative.

    Raises:
        DataError: If the family is of counts, takes negative values, or already has a threshold.

    Example:
        >>> life = fj.shifted(fj.Weibull)(scale=100.0, shape=2.0, threshold=30.0)
        >>> print(f"{life.sf(30.0):.4f} {life.sf(130.0):.4f}")
        1.0000 0.3679
    """
    kind = checked_kind("shifted", family)
    if kind.support == "real":
        raise DataError(f"{kind.__name__} has no lower limit, so a threshold would only move its location")
    return combined(Shifted, (kind,), kind._may_last_for_ever)


def defective(family: type[Family]) -> type[Family]:
    """Create a family in which only a fraction of the units can ever fail.

    It is also known as a limited failure population, a defective subpopulation or a cure model. The other
    units never fail, so the mean life is infinite::

        F(t) = share * F0(t)

    Args:
        family: The family of F0: a continuous one, given as a class such as `Weibull`.

    Returns:
        A family with the same parameters and then `share`, the fraction that can fail, strictly between 0
        and 1.

    Raises:
        DataError: If the family is of counts, or already has a parameter called `share`.

    Example:
        >>> life = fj.defective(fj.Exponential)(rate=1.0, share=0.2)
        >>> print(f"{life.sf(50.0):.4f}")
        0.8000
    """
    return combined(Defective, (checked_kind("defective", family),), True)

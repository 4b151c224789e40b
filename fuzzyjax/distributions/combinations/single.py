"""One family with an age before which nothing fails, or with units that never do."""

from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp

from fuzzyjax.distributions.average import central
from fuzzyjax.distributions.combinations.combination import Combination, checked_kind, combined, part_log
from fuzzyjax.distributions.family import CDF, PDF, SF, Family
from fuzzyjax.distributions.parameters import ROLES, Parameter
from fuzzyjax.errors import DataError
from fuzzyjax.numerics.arrays import Array
from fuzzyjax.numerics.special import log_sum_exp


class Shifted(Combination):
    """Nothing fails before the threshold."""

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
    """Only a share of the units can fail."""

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
    """The family with cdf = F(t - threshold). `shifted(Weibull)` is the three-parameter Weibull.

    >>> from fuzzyjax import Weibull
    >>> float(shifted(Weibull)(scale=100.0, shape=2.0, threshold=30.0).sf(30.0))
    1.0
    """
    kind = checked_kind("shifted", family)
    if kind.support == "real":
        raise DataError(f"{kind.__name__} has no first age, so a threshold would only move its location")
    return combined(Shifted, (kind,), kind._may_last_for_ever)


def defective(family: type[Family]) -> type[Family]:
    """The family with cdf = share F(t). The other units never fail, so the mean life is infinite.

    >>> from fuzzyjax import Exponential
    >>> round(float(defective(Exponential)(rate=1.0, share=0.2).sf(50.0)), 6)
    0.8
    """
    return combined(Defective, (checked_kind("defective", family),), True)

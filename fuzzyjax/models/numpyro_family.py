"""A single NumPyro distribution, seen as one of our families."""

from collections.abc import Collection
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.distributions.family import Family, Signature
from fuzzyjax.distributions.parameters import Parameter
from fuzzyjax.errors import DataError
from fuzzyjax.numerics.arrays import Array, Flag, Real, is_traced
from fuzzyjax.numerics.pytrees import per_instance
from fuzzyjax.numerics.special import safe_log

if TYPE_CHECKING:
    from numpyro.distributions import Distribution
    from typing_extensions import TypeIs


def is_numpyro(value: object) -> "TypeIs[Distribution]":
    """Decided by its attributes, so that NumPyro need not be installed."""
    return all(hasattr(value, name) for name in ("arg_constraints", "event_shape", "log_prob"))


def log_density(distribution: "Distribution", x: Array) -> Array:
    """The log density, with -inf outside the support, where NumPyro's own is meaningless."""
    inside = jnp.asarray(distribution.support(x))
    usable = jnp.where(
        jnp.reshape(inside, inside.shape + (1,) * len(distribution.event_shape)),
        x,
        distribution.support.feasible_like(x),
    )
    value = distribution.log_prob(usable.astype(int) if distribution.support.is_discrete else usable)
    return jnp.where(inside, value, -jnp.inf)


def support_ends(distribution: "Distribution") -> tuple[Real, Real]:
    support = getattr(distribution.support, "base_constraint", distribution.support)
    return getattr(support, "lower_bound", -np.inf), getattr(support, "upper_bound", np.inf)


class NumpyroFamily(Family):
    """Its tails are only as accurate as NumPyro's cdf, and are NaN where that is missing."""

    distribution: "Distribution"

    def __post_init__(self) -> None:
        if shape := self.distribution.batch_shape + self.distribution.event_shape:
            raise DataError(
                f"distribution must describe one number for one row, not an array of shape {shape}"
            )
        least = support_ends(self.distribution)[0]
        if self.discrete and not is_traced(least) and -np.inf < least < 0:
            raise DataError(f"a count starts at 0, and {self._name} at {least}; shift the values")

    @property
    def _name(self) -> str:
        return type(self.distribution).__name__

    @per_instance
    def discrete(self) -> bool:
        return bool(self.distribution.support.is_discrete)

    @per_instance
    def support(self) -> str:
        least, most = support_ends(self.distribution)
        return (
            "positive"
            if not (self.discrete or is_traced(least, most)) and (least, most) == (0, np.inf)
            else "real"
        )

    @per_instance
    def _has_a_cdf(self) -> bool:
        try:
            jax.eval_shape(self.distribution.cdf, self._like(1.0))
        except NotImplementedError:
            return False
        return True

    def _signature(self, available: Collection[str]) -> Signature:
        return super()._signature(available)._replace(name=f"NumPyro's {self._name}", is_ours=False)

    def _declared(self) -> list[Parameter]:
        return [Parameter()] * len(self._values())  # nothing is known of how its cdf moves

    def _typical_time(self) -> Array:
        return self._like(1.0)

    def _support_ends(self) -> tuple[Real, Real]:
        least, most = support_ends(self.distribution)
        return jnp.maximum(least, 0) if self.discrete else least, most

    def _constrained(self) -> list[tuple[str, Array]]:
        known = vars(self.distribution)
        return [
            (name, jnp.asarray(known[name])) for name in self.distribution.arg_constraints if name in known
        ]

    def _valid(self) -> Flag:
        rules = self.distribution.arg_constraints
        # A number of trials arrives as a float, and a constraint that depends on others cannot be checked.
        checks = [
            rules[name](x) for name, x in self._constrained() if "Dependent" not in type(rules[name]).__name__
        ]
        return jnp.all(jnp.array([jnp.all(check) for check in checks]))

    def _linked_parameters(self, spread: Real | None) -> Array:
        own = dict(self._constrained())
        unit = jax.lax.stop_gradient(own.get("scale", 1.0) if spread is None else spread)

        def linked(name: str, x: Array) -> Array:
            rule = self.distribution.arg_constraints[name]
            if not hasattr(rule, "lower_bound"):
                return x / unit if name == "loc" and self.support == "real" else x
            return jnp.log(x - rule.lower_bound) - jnp.log(getattr(rule, "upper_bound", x + 1) - x)

        return jnp.concatenate([self._like(linked(name, x)).ravel() for name, x in own.items()])

    def crisp_logpdf(self, t: Array) -> Array:
        return log_density(self.distribution, t)

    def crisp_cdf(self, t: Array) -> Array:
        if not self._has_a_cdf:
            return jnp.full_like(t, jnp.nan)
        least, most = self._support_ends()
        t = jnp.floor(t) if self.discrete else t
        inside = (t >= least if self.discrete else t > least) & (t < most)
        value = self.distribution.cdf(jnp.where(inside, t, self.distribution.support.feasible_like(t)))
        return jnp.where(inside, value, t >= most)

    def crisp_logcdf(self, t: Array) -> Array:
        return safe_log(self.crisp_cdf(t))

    def crisp_logsf(self, t: Array) -> Array:
        return safe_log(1 - self.crisp_cdf(t))

    def _draw(self, key: Array) -> Array:
        return self._like(self.distribution.sample(key))

    def crisp_mean(self) -> Array:
        return self._like(self.distribution.mean)

    def crisp_var(self) -> Array:
        return self._like(self.distribution.variance)

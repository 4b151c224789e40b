"""A model of degradation paths, and the lifetime distribution that follows from it."""

from collections.abc import Mapping
from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from fuzzyjax.distributions.families.standard import Normal
from fuzzyjax.distributions.family import Family, OneFormula
from fuzzyjax.distributions.formulas import CDF, PDF, SF, Kinds, Which, pick
from fuzzyjax.distributions.parameters import Declared, Parameter, parameter, unchecked
from fuzzyjax.files.saved.codecs import FLAG, NUMBER, TEXT, Choice, TupleOf
from fuzzyjax.files.saved.entries import VALUE, Entry, Form
from fuzzyjax.fuzzy.number import Value, ValueLike, crisp
from fuzzyjax.fuzzy.shapes import Interval, Trapezoidal, Triangular, as_trapezoid
from fuzzyjax.models.components import inducing
from fuzzyjax.models.model import Model
from fuzzyjax.numerics.arrays import Array, shown
from fuzzyjax.numerics.pytrees import per_instance
from fuzzyjax.numerics.special import safe_log

PATHS = ["linear", "power", "exponential"]
NARROWEST = 1e-6  # relative; a vertical side would be a mass at one age, which has no density


class CredibilityDistribution(Family):
    """The credibility distribution of a trapezoid. Half of the probability is uniform on each side."""

    a: Declared = parameter()
    b: Declared = parameter()
    c: Declared = parameter()
    d: Declared = parameter()
    saved_as: ClassVar[Form] = Form("credibility distribution", dict.fromkeys("abcd", VALUE))

    def _sides(self) -> tuple[Array, Array]:
        """The start and the width of each side."""
        first, last = (
            jnp.minimum(self.a, self.b * (1 - NARROWEST)),
            jnp.maximum(self.d, self.c * (1 + NARROWEST)),
        )
        return jnp.stack([first, self.c]), jnp.stack([self.b - first, last - self.c])

    def crisp_logcdf(self, t: Array) -> Array:
        starts, widths = self._sides()
        return safe_log(jnp.clip((t - starts) / widths, 0, 1).mean())

    def crisp_logsf(self, t: Array) -> Array:
        starts, widths = self._sides()
        return safe_log(jnp.clip(1 - (t - starts) / widths, 0, 1).mean())

    def crisp_logpdf(self, t: Array) -> Array:
        starts, widths = self._sides()
        return safe_log((((t >= starts) & (t < starts + widths)) / widths).mean())

    def crisp_ppf(self, q: Array) -> Array:
        (starts, widths), side = self._sides(), (q > 0.5).astype(int)
        return starts[side] + widths[side] * (2 * q - side)


class TimeToThreshold(OneFormula):
    """The age t at which rate * t^exponent goes from `initial` to `threshold`, or between their logs."""

    rate: Family
    initial: Array
    exponent: Array
    threshold: Value
    rises: bool = eqx.field(static=True)
    in_logs: bool = eqx.field(static=True)
    saved_as: ClassVar[Form] = Form(
        "time to threshold",
        {
            "rate": Entry(Family),
            **dict.fromkeys(["initial", "exponent", "threshold"], VALUE),
            "rises": FLAG,
            "in_logs": FLAG,
        },
        build=unchecked,
    )

    @per_instance
    def _may_last_for_ever(self) -> bool:
        return self.rate.support == "real"

    @property
    def parameters(self) -> dict[str, Value]:
        own = {"initial": self.initial, "exponent": self.exponent, "threshold": self.threshold}
        return {f"rate.{name}": x for name, x in self.rate.parameters.items()} | own

    def _declared(self) -> list[Parameter]:
        return [
            *self.rate._declared(),
            Parameter(),
            Parameter(),
            Parameter(cdf="falls" if self.rises else "rises"),
        ]

    def _distance(self) -> Array:
        end = crisp(self.threshold)
        way = jnp.log(end / self.initial) * jnp.sign(end) if self.in_logs else end - self.initial
        return jnp.maximum(way if self.rises else -way, jnp.finfo(way.dtype).tiny ** 0.5)

    def _typical_time(self) -> Array:
        return self._like(1.0)

    def _inside(self, t: Array) -> tuple[Array, Array, Array]:
        """If some units never fail, an infinite age is evaluated as a very late one."""
        before, after, inner = super()._inside(t)
        return (
            before,
            after & (not self._may_last_for_ever),
            jnp.where(after, jnp.finfo(t.dtype).max ** 0.25, inner),
        )

    def _crisp_log(self, t: Array, kind: Which, kinds: Kinds) -> Array:
        log_needed = jnp.log(self._distance()) - self.exponent * jnp.log(t)  # the rate that fails at t
        needed = jnp.exp(jnp.minimum(log_needed, 0.4 * np.log(jnp.finfo(t.dtype).max)))
        formulas = [
            lambda: self.rate._log(needed, PDF, (PDF,)) + log_needed + jnp.log(self.exponent / t),
            lambda: self.rate._log(needed, CDF, (CDF,)),
            lambda: self.rate._log(needed, SF, (SF,)),
        ]
        return pick(kinds, kind, formulas)

    def crisp_ppf(self, q: Array) -> Array:
        rate = self.rate.crisp_ppf(jnp.minimum(1 - q, 1 - jnp.finfo(q.dtype).epsneg))
        return jnp.where(
            rate > 0, (self._distance() / jnp.where(rate > 0, rate, 1)) ** (1 / self.exponent), jnp.inf
        )

    def crisp_mean(self) -> Array:
        return self._like(jnp.inf) if self._may_last_for_ever else super().crisp_mean()

    def __repr__(self) -> str:
        return f"TimeToThreshold(threshold={shown(self.threshold)}, rate={self.rate!r})"


class DegradationPath(Model):
    """A measurement is normal about its unit's path, which moves from `initial` towards the `threshold`.

    At an age it is the distribution of a measurement. With no covariate it is that of the lifetime.
    """

    initial: Declared = parameter(domain="real")
    rate: Declared = parameter(domain="real")
    exponent: Declared = parameter()
    noise: Declared = parameter("spread")
    path: str = eqx.field(static=True, kw_only=True)
    age: str = eqx.field(static=True, kw_only=True)  # the column
    threshold: tuple[float, ...] = eqx.field(static=True, kw_only=True)  # its corners, or the one number
    rises: bool = eqx.field(static=True, kw_only=True)
    signed_rate: bool = eqx.field(
        static=True, kw_only=True
    )  # whether a unit may move away from the threshold
    saved_as: ClassVar[Form] = Form(
        "degradation path",
        dict.fromkeys(["initial", "rate", "exponent", "noise"], VALUE)
        | {
            "path": Choice(PATHS),
            "age": TEXT,
            "threshold": TupleOf(NUMBER, least=1),
            "rises": FLAG,
            "signed_rate": FLAG,
        },
    )

    @property
    def parameters(self) -> dict[str, Value]:
        return {
            name: x for name, x in super().parameters.items() if name != "exponent" or self.path == "power"
        }

    def _declarations(self) -> dict[str, Parameter]:
        declared = super()._declarations() | (
            {} if self.signed_rate else {"rate": Parameter(domain="positive")}
        )
        return {name: declared[name] for name in self.parameters}

    def level(self, age: Array) -> Array:
        """The path of a unit with a crisp rate, at this `age`."""
        growth = (
            jnp.where(age > 0, jnp.where(age > 0, age, 1) ** self.exponent, 0)
            if self.path == "power"
            else age
        )
        change = (1 if self.rises else -1) * self.rate * growth
        if self.path == "exponential":
            return self.initial * jnp.exp(float(np.sign(self.threshold[0])) * change)
        return self.initial + change

    def distribution(self, x: Mapping[str, Array]) -> Family:
        """The distribution of a measurement at the age in `x`."""
        return Normal(self.level(x[self.age]), self.noise)

    @property
    def _threshold(self) -> Value:
        corners = list(map(np.array, self.threshold))
        return (
            corners[0]
            if len(corners) == 1
            else (Interval, Triangular, Trapezoidal)[len(corners) - 2](*corners)
        )

    def _life(self) -> Family:
        rate = inducing(self.rate)
        if rate is None:
            rate = unchecked(
                CredibilityDistribution, **dict(zip("abcd", as_trapezoid(self.rate), strict=True))
            )
        own = {"initial": self.initial, "exponent": self.exponent, "threshold": self._threshold}
        return unchecked(
            TimeToThreshold, rate=rate, **own, rises=self.rises, in_logs=self.path == "exponential"
        )

    def _given(self, covariates: Mapping[str, Value]) -> Family:
        return super()._given(covariates) if covariates else self._life()

    def _at(self, covariates: Mapping[str, ValueLike]) -> Family:
        return super()._at(covariates) if covariates else self._life()

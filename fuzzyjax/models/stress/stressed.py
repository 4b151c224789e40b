"""A baseline family under a stress law, and its distribution at given stresses."""

import functools
from collections.abc import Collection, Mapping

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from fuzzyjax.distributions.families.standard import Exponential, ExtremeValue, Weibull
from fuzzyjax.distributions.family import Family, Signature
from fuzzyjax.distributions.parameters import Parameter, unchecked
from fuzzyjax.errors import DataError
from fuzzyjax.fuzzy.functions.extension import Extended
from fuzzyjax.fuzzy.number import Value, ValueLike, crisp, is_fuzzy
from fuzzyjax.fuzzy.shapes import Cornered
from fuzzyjax.models.model import Model
from fuzzyjax.models.stress.laws import Law, require_columns
from fuzzyjax.models.stress.regression import Regression
from fuzzyjax.numerics.arrays import Array, Real, in_float64, is_traced, promoted, shown
from fuzzyjax.numerics.pytrees import per_instance
from fuzzyjax.numerics.special import LOG_2, log_one_minus_exp_exp

# The power of the time unit in a parameter of each role.
TIME_POWERS = {"scale": 1, "location": 1, "spread": 1, "rate": -1, "log_location": 0}
TIME_POWERS |= {"threshold": 1, "slope": -2, "decay": -1, "knot": 1}
CLOSED_UNDER_HAZARDS = Exponential, Weibull, ExtremeValue
SAFE_OCTAVES = 80  # float32 ends at 127, and a life's own size and its derivatives need the rest


def can_absorb(model: Family, law: Law) -> bool:
    """Whether a law's factor turns `model` into another member of its own family."""
    values, roles = model._values(), {each.role for each in model._declared()}
    cornered = all(isinstance(x, Cornered) or not is_fuzzy(x) for x in values)
    if not cornered or "other" in roles or not roles & set(TIME_POWERS):
        return False
    closed_under_hazards = type(model) in CLOSED_UNDER_HAZARDS
    return law.accelerates or (closed_under_hazards and not any(map(is_fuzzy, values[1:])))


def only_speeds_time(family: type[Family], law: Law, fuzzy: Collection[str]) -> bool:
    """Whether the law only shifts the log of the life."""
    powers_of_time = family in (Exponential, Weibull) and "shape" not in fuzzy
    return family.support == "positive" and (law.accelerates or powers_of_time)


def absorbed(model: Family, law: Law, log_factor: Real) -> Family:
    """The member of the same family that the factor gives, where `can_absorb` holds."""
    values = model._values()
    if not law.accelerates and type(model) is ExtremeValue:
        loc = jax.tree.map(lambda x: x - log_factor * model.scale, model.loc)
        return model._with_values([loc, model.scale])
    if not law.accelerates and type(model) is Weibull:
        log_factor = log_factor / model.shape

    def moved(role: str, x: Array) -> Array:
        if role == "log_location":
            return x - log_factor
        return x * jnp.exp(-TIME_POWERS[role] * log_factor) if role in TIME_POWERS else x

    pairs = zip(model._declared(), values, strict=True)
    return model._with_values([jax.tree.map(functools.partial(moved, each.role), x) for each, x in pairs])


class Stressed(Family):
    """A baseline whose time or hazard is multiplied by a factor. Fuzzy stresses act as parameters."""

    baseline: Family
    effect: Array
    coefficients: tuple[Array, ...]
    stresses: tuple[Value, ...]
    law: Law = eqx.field(static=True)

    @per_instance
    def support(self) -> str:
        return self.baseline.support

    @property
    def parameters(self) -> dict[str, Value]:
        return self.baseline.parameters | dict(zip(self.law.columns, self.stresses, strict=False))

    def _declared(self) -> list[Parameter]:
        turns = self.law.turns[: len(self.stresses)]
        stresses = [Parameter(cdf="unknown" if turn else "monotone") for turn in turns]
        return self.baseline._declared() + [Parameter()] * (1 + len(self.coefficients)) + stresses

    def _log_factor(self) -> Array:
        if not self.stresses:
            return self.effect
        return self.effect + self.law.log_factor(self.coefficients, list(map(crisp, self.stresses)))

    def _age(self, t: Real) -> Array:
        return t * jnp.exp(self._log_factor())

    def _first_age(self, zero: Array) -> Array:
        first = self.baseline._first_age(zero)
        return first / jnp.exp(self._log_factor()) if self.law.accelerates else first

    def crisp_logsf(self, t: Array) -> Array:
        if self.law.accelerates:
            return self.baseline.crisp_logsf(self._age(t))
        return self.baseline.crisp_logsf(t) * jnp.exp(self._log_factor())

    def crisp_logcdf(self, t: Array) -> Array:
        if self.law.accelerates:
            return self.baseline.crisp_logcdf(self._age(t))
        logcdf = self.baseline.crisp_logcdf(t)
        early = logcdf < -30  # where the cumulative hazard is the cdf, and may underflow
        log_cumulative_hazard = jnp.where(
            early, logcdf, jnp.log(-jnp.where(early, -1, self.baseline.crisp_logsf(t)))
        )
        return log_one_minus_exp_exp(log_cumulative_hazard + self._log_factor())

    def crisp_logpdf(self, t: Array) -> Array:
        factor = self._log_factor()
        if self.law.accelerates:
            return self.baseline.crisp_logpdf(self._age(t)) + factor
        logsf = self.baseline.crisp_logsf(t)
        alive = logsf > -jnp.inf
        value = self.baseline.crisp_logpdf(t) + factor + jnp.expm1(factor) * jnp.where(alive, logsf, 0)
        return jnp.where(alive, value, -jnp.inf)

    def crisp_ppf(self, q: Array) -> Array:
        return self.baseline.crisp_ppf(q) / self._age(1.0) if self.law.accelerates else self._quantile(q)

    def crisp_mean(self) -> Array:
        return self.baseline.crisp_mean() / self._age(1.0) if self.law.accelerates else super().crisp_mean()

    def crisp_var(self) -> Array:
        if self.law.accelerates:
            return self.baseline.crisp_var() / self._age(1.0) ** 2
        return super().crisp_var()

    def __repr__(self) -> str:
        if self.stresses:
            pairs = zip(self.law.columns, self.stresses, strict=True)
            return f"{self.baseline!r} at {', '.join(f'{name}={shown(x)}' for name, x in pairs)}"
        what = "time" if self.law.accelerates else "hazard"
        return f"{self.baseline!r} with its {what} multiplied by exp({shown(self.effect)})"


class _Ratio(eqx.Module):
    law: Law = eqx.field(static=True)

    def __call__(self, *values: Array) -> Array:
        count = len(self.law.columns)
        first, second, coefficients = values[:count], values[count : 2 * count], values[2 * count :]
        return jnp.exp(self.law.log_factor(coefficients, first) - self.law.log_factor(coefficients, second))


def refuse_counts(baseline: Family | type[Family]) -> None:
    if baseline.discrete:
        raise DataError(
            "a stress law applies to a lifetime, not a count; write a Model for a regression of counts"
        )


class StressModel(Regression, Model):
    """A life-stress model: a baseline distribution, a stress law and the law's coefficients.

    It is the `model` of a fit with `regression=`, and you can also build one from known values. `at` gives
    the distribution at any covariates. With the law's factor g, it is::

        F(t; z) = F0(t g(z) / exp(reference))    under an accelerating law
        H(t; z) = H0(t) g(z) / exp(reference)    under proportional hazards

    Args:
        baseline: The continuous distribution F0, whose parameters may be fuzzy.
        law: A stress law, such as `Arrhenius` or `LogLinear`.
        coefficients: A crisp value for each name in `law.names`. Each can be read as an attribute.
        reference: The value of ln g at which the baseline applies. It is 0 unless a fit's summary says
            otherwise.

    Raises:
        DataError: If the baseline is not a continuous distribution, or the number of coefficients is wrong.

    Example:
        >>> model = fj.StressModel(fj.Weibull(8000.0, 2.0), fj.PowerRule("volts"), [3.0])
        >>> model.at(volts=2.0)
        Weibull(scale=1000, shape=2)
        >>> print(f"{model.exponent:.0f} {model.distribution({'volts': 2.0}).scale:.0f}")
        3 1000
        >>> print(f"{model.acceleration_factor({'volts': 4.0}, use={'volts': 2.0}):.2f}")
        8.00
    """

    baseline: Family

    def _store_fields(self) -> None:
        baseline, law = self.baseline, self.law
        if not isinstance(baseline, Family) or not isinstance(law, Law):
            raise DataError(f"StressModel takes a distribution and a law, not {baseline!r} and {law!r}")
        refuse_counts(baseline)
        super()._store_fields()

    def _signature(self, available: Collection[str]) -> Signature:
        require_columns(self.law.columns, available)
        return self.baseline._signature(())._replace(columns=self.law.columns)

    def distribution(self, x: Mapping[str, Array]) -> Family:
        """The lifetime distribution at given covariates. Unlike `at`, it does not check them.

        Args:
            x: A value for each of the law's columns, by name. A category is given by its code.

        Returns:
            The baseline with the law's factor applied.
        """
        return self._given(x)

    def _given(self, covariates: Mapping[str, Value]) -> Family:
        stresses = [covariates[name] for name in self.law.columns]
        fields = {"baseline": self.baseline, "law": self.law}
        if any(map(is_fuzzy, stresses)):
            fields |= {"coefficients": self.coefficients, "stresses": tuple(stresses)}
            return unchecked(Stressed, effect=-self.reference, **fields)
        effect = self._effect(covariates)
        if can_absorb(self.baseline, self.law):
            return absorbed(self.baseline, self.law, effect)
        return unchecked(Stressed, effect=effect, coefficients=(), stresses=(), **fields)

    def _moved_baseline(self, log_factor: Array) -> Family:
        baseline = self.baseline
        return absorbed(baseline, self.law, log_factor) if can_absorb(baseline, self.law) else baseline

    def _log_speed(self, covariates: Mapping[str, Value]) -> Array:
        """ln of the acceleration factor relative to the baseline, where `only_speeds_time` holds."""
        effect = self._effect(covariates)
        return (
            effect
            if self.law.accelerates
            else effect / crisp(self.baseline.parameters.get("shape", np.ones(())))
        )

    def _equivalent_age(self, age: Array, before: Mapping[str, Array], after: Mapping[str, Array]) -> Array:
        """Under proportional hazards a unit keeps its age, and only its hazard changes."""
        return (
            age * jnp.exp(self._log_speed(before) - self._log_speed(after)) if self.law.accelerates else age
        )

    def _declared_over_steps(self, name: str) -> Parameter:
        own = self._declarations()[name]
        moves_the_hazard_one_way = type(self.baseline) in CLOSED_UNDER_HAZARDS and own.cdf in (
            "rises",
            "falls",
        )
        return own if self.law.accelerates or moves_the_hazard_one_way else super()._declared_over_steps(name)

    def _literal(self) -> "StressModel":
        return self

    def _in_range(self) -> "StressModel":
        """The same model with a baseline that does not overflow float32, if that is the current precision."""
        if jax.enable_x64.value or is_traced(self) or np.any(self.reference) or type(self) is not StressModel:
            return self
        baseline = self.baseline
        sizes = [
            power * np.log2(np.abs(np.max(jax.tree.leaves(value))))
            for value, declared in zip(baseline._values(), baseline._declared(), strict=True)
            if (power := TIME_POWERS.get(declared.role)) and declared.domain == "positive"
        ]
        if not sizes or not SAFE_OCTAVES < abs(sizes[0]) < np.inf:
            return self
        timed = self.law.accelerates or type(baseline) in (Exponential, Weibull)
        if not timed or not can_absorb(baseline, self.law):
            return self
        octaves = 32 * round(sizes[0] / 32)  # in coarse steps, so that like models share their compiled code
        stretch = 1.0 if self.law.accelerates else baseline.parameters.get("shape", 1.0)
        moved = {"baseline": _doubled(baseline, -octaves), "reference": np.float64(octaves * LOG_2 * stretch)}
        return unchecked(_Rescaled, **vars(self) | moved, octaves=octaves)

    def _at(self, covariates: Mapping[str, ValueLike]) -> Family:
        given = self._checked(covariates)
        if is_traced(self, given):
            return self._in_range()._given(given)
        # A baseline can lie far outside float32 while the life at a real stress does not.
        found = jax.device_get(in_float64(self._given)(given))
        if not isinstance(found, Stressed) or not self.law.accelerates or not found.stresses:
            return found
        if not can_absorb(self.baseline, self.law):
            return found
        middle = in_float64(lambda: [x.mean() if is_fuzzy(x) else x for x in found.stresses])()
        shift = in_float64(lambda: self.law.log_factor(self.coefficients, middle) - self.reference)()
        nearer = jax.device_get(in_float64(absorbed)(self.baseline, self.law, shift))
        effect = found.effect - jax.device_get(shift)
        return unchecked(Stressed, **vars(found) | {"baseline": nearer, "effect": effect})

    def acceleration_factor(self, stress: Mapping[str, ValueLike], use: Mapping[str, ValueLike]) -> Value:
        """The acceleration factor: how many times longer the life is at `use` than at `stress`.

        Under proportional hazards it is the hazard ratio instead.

        Args:
            stress: The test condition, as a value for each of the law's columns. A value is a number, an
                array, a fuzzy number, or a category's label.
            use: The use condition, in the same form.

        Returns:
            g(stress) / g(use). It is a fuzzy number if any of the values is.

        Raises:
            DataError: If a covariate is missing or unknown, or the law is not defined at its value.
        """
        values = [*self._checked(stress).values(), *self._checked(use).values(), *self.coefficients]
        if any(map(is_fuzzy, values)):
            return Extended(
                _Ratio(self.law), tuple(values), (any(self.law.turns),) * sum(map(is_fuzzy, values))
            )
        return _Ratio(self.law)(*promoted(*map(crisp, values)))


def _doubled(baseline: Family, times: int) -> Family:
    """The distribution with its time scaled by 2^times, which is exact in floating point."""
    powers = [TIME_POWERS.get(declared.role, 0) for declared in baseline._declared()]
    pairs = zip(powers, baseline._values(), strict=True)
    return baseline._with_values([jax.tree.map(lambda x, p=p: np.ldexp(x, p * times), x) for p, x in pairs])


class _Rescaled(StressModel):
    """A model whose baseline at g = 1, such as a scale of 1e40, would overflow float32.

    Its leaves hold the baseline `octaves` nearer to 1, with `reference` making up for that. Its parameters
    are still those at g = 1, for as long as the leaves are NumPy's and so can hold them.
    """

    octaves: int = eqx.field(static=True, default=0)

    def _literal(self) -> StressModel:
        if any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(self)):
            return self
        fields = {"baseline": _doubled(self.baseline, self.octaves), "reference": np.float64(0)}
        return unchecked(StressModel, law=self.law, coefficients=self.coefficients, **fields)

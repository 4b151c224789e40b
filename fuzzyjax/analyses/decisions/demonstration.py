"""The size or the length of a test that demonstrates a reliability."""

from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from fuzzyjax.errors import DataError, require_fraction, require_whole
from fuzzyjax.files.saved.codecs import FRACTION, POSITIVE, WHOLE, OrNull
from fuzzyjax.files.saved.entries import VALUE, Form
from fuzzyjax.fitting.decisions.inputs import positive_value, support_of
from fuzzyjax.fitting.decisions.wording import plan_line, plan_vagueness
from fuzzyjax.fuzzy.number import Value, ValueLike, crisp, is_fuzzy
from fuzzyjax.numerics.arrays import (
    Array,
    Count,
    Traceable,
    exact_unless_traced,
    in_float64,
    is_traced,
    promoted,
    shown,
    stored,
)
from fuzzyjax.numerics.compiled import jit_with
from fuzzyjax.numerics.roots import solve_increasing
from fuzzyjax.numerics.special import log1mexp, log_sum_exp
from fuzzyjax.summaries.formatting import Record, Section, as_text
from fuzzyjax.summaries.summary import Summary

MAX_FAILURES = 10_000
MAX_UNITS = 10**11
SHARES_SHOWN = np.array([0.125, 0.25, 0.5, 1, 2])  # of the plan's units


def _log_pass(failures: int, units: Array, hazard: Array) -> Array:
    """ln of the chance of at most so many failures, where each unit lives with the chance exp(-hazard)."""
    k = jnp.arange(failures + 1, dtype=units.dtype)
    log_choose = jnp.cumsum(jnp.log(jnp.where(k > 0, units - k + 1, 1) / jnp.maximum(k, 1)))
    return log_sum_exp(log_choose + k * log1mexp(-hazard) - (units - k) * hazard)


@jit_with(static=(0,), kept=True)
def _least_units(failures: int, reliability: Array, confidence: Array) -> Array:
    def shortfall(spare: Array) -> Array:
        return jnp.log1p(-confidence) - _log_pass(failures, failures + spare, -jnp.log(reliability))

    spare = solve_increasing(shortfall, reliability, positive=True, plain=True)
    # A test that just meets the confidence must not be lost to rounding.
    units = failures + jnp.ceil(spare * (1 - 1024 * jnp.finfo(spare.dtype).eps ** 1.05))
    return jnp.where(jnp.isnan(reliability + confidence), jnp.nan, units)


@jit_with(static=(0,), kept=True)
def _test_times(
    failures: int, reliability: Array, confidence: Array, age: Array, units: Array, shapes: Array
) -> Array:
    """For each of the shapes."""

    def shortfall(hazard: Array) -> Array:
        return jnp.log1p(-confidence) - _log_pass(failures, units, hazard)

    hazard = solve_increasing(shortfall, reliability, positive=True)
    valid = (units > failures) & (age > 0) & (shapes > 0) & ~jnp.isnan(confidence)
    return jnp.where(valid, age * (hazard / -jnp.log(reliability)) ** (1 / shapes), jnp.nan)


class DemonstrationPlan(Traceable, Summary):
    """Run `units` for `time` each, and pass with at most `failures` failures. It is a pytree."""

    reliability: Array
    age: Array
    confidence: Array
    shape: Value | None
    failures: int = eqx.field(static=True)
    units: Count
    time: Array
    saved_as: ClassVar[Form] = Form(
        "demonstration plan",
        {
            "reliability": FRACTION,
            "age": POSITIVE,
            "confidence": FRACTION,
            "shape": OrNull(VALUE),
            "failures": WHOLE,
            "units": WHOLE,
            "time": POSITIVE,
        },
    )

    @in_float64
    def _times_for(self, units: Count) -> tuple[float, float]:
        """The least and the most time that the shape's support asks of so many units."""
        assert self.shape is not None
        times = _times(self.failures, self.reliability, self.confidence, self.age, units, self.shape)
        return float(times.min()), float(times.max())

    def _time_support(self) -> tuple[float, float]:
        at_the_age = self.shape is None or self.time == self.age
        return (float(self.time),) * 2 if at_the_age else self._times_for(self.units)

    def _other_sizes(self) -> list[int]:
        sizes = np.maximum(np.round(SHARES_SHOWN * self.units), self.failures + 1)
        return sorted(set(map(int, sizes)) - {int(self.units)}) if self.shape is not None else []

    def sections(self) -> list[Section]:
        asked = float(self.reliability), float(self.age), float(self.confidence)
        line = plan_line(*asked, int(self.units), float(self.time), self.failures)
        parts: list[Section] = [f"{line}\n{plan_vagueness(self.shape, *self._time_support())}"]
        if sizes := self._other_sizes():
            others = [[f"{units:,}", as_text(self._times_for(units)[1])] for units in sizes]
            parts += ["Other tests that show the same:", [["units", "time"], *others]]
        return parts

    def _record(self) -> Record:
        names = "reliability", "age", "confidence", "shape", "failures", "units", "time"
        least, most = self._time_support()
        others = [{"units": units, "time": self._times_for(units)[1]} for units in self._other_sizes()]
        own = {"time_support": [least, most], "vagueness_matters": least < most, "alternatives": others}
        return {name: getattr(self, name) for name in names} | own

    def __repr__(self) -> str:
        return f"DemonstrationPlan(units={self.units}, time={shown(self.time)}, failures={self.failures})"


def _times(
    failures: int, reliability: Array, confidence: Array, age: Array, units: Count, shape: Value
) -> Array:
    """The time moves one way with the shape, so its extremes are at the ends of the support."""
    return _test_times(failures, *promoted(reliability, confidence, age, units, jnp.stack(support_of(shape))))


def _fraction(value: ArrayLike, name: str) -> Array:
    if is_fuzzy(value):
        raise DataError(f"{name} must be a crisp number, not {value!r}")
    share = stored(value, name)
    if is_traced(share):
        return jnp.where((share > 0) & (share < 1), share, jnp.nan)
    require_fraction(name, np.asarray(share).tolist())
    return share


@exact_unless_traced
def demonstration_plan(
    reliability: ArrayLike,
    age: ArrayLike,
    *,
    confidence: ArrayLike = 0.9,
    shape: ValueLike | None = None,
    units: Count | None = None,
    failures: int = 0,
) -> DemonstrationPlan:
    """The least test that, if passed, shows `reliability` at `age` with this `confidence`.

    Without `units` it finds how many must run to `age`. With them, and a Weibull `shape`, it finds how long
    they must run. A fuzzy shape takes its worst case. The test is passed with at most `failures` failures.

    >>> int(demonstration_plan(0.9, 1000).units)
    22
    >>> round(float(demonstration_plan(0.9, 1000, units=10, shape=2).time), 2)
    1478.32
    """
    target, sure = _fraction(reliability, "the reliability"), _fraction(confidence, "confidence")
    age = crisp(positive_value(age, "the age", may_be_fuzzy=False))
    failures = require_whole("failures", failures, 0, MAX_FAILURES)
    opinion = None if shape is None else positive_value(shape, "the shape")
    if units is None:
        least = _least_units(failures, *jax.lax.stop_gradient(promoted(target, sure)))
        if not is_traced(least) and least > MAX_UNITS:
            raise DataError(f"this test would need over {MAX_UNITS:,} units")
        return DemonstrationPlan(
            target, age, sure, opinion, failures, least if is_traced(least) else int(least), age
        )
    if opinion is None:
        raise DataError("to trade time for units the test needs a Weibull shape; give `shape` (--shape)")
    if not is_traced(units):
        units = require_whole(
            "units, which must exceed the failures allowed,", units, failures + 1, MAX_UNITS
        )
    time = _times(failures, target, sure, age, units, opinion).max()
    if not is_traced(time) and not 0 < time < np.inf:
        raise DataError("the time that this test would need is past the range of floats")
    return DemonstrationPlan(target, age, sure, opinion, failures, units, time)

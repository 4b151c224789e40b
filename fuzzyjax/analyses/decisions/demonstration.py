"""The size or the length of a test that demonstrates a reliability."""

import math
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
from fuzzyjax.summaries.rounding import percent, rounded
from fuzzyjax.summaries.sections import Detail, Note, Recommendation
from fuzzyjax.summaries.summary import Summary

MAX_FAILURES = 10_000
MAX_UNITS = 10**11
OTHER_SIZES = np.array([0.125, 0.25, 0.5, 1, 2])  # multiples of the plan's units


def _log_pass(failures: int, units: Array, hazard: Array) -> Array:
    """ln of the probability of at most so many failures, where each unit has the reliability exp(-hazard)."""
    k = jnp.arange(failures + 1, dtype=units.dtype)
    log_choose = jnp.cumsum(jnp.log(jnp.where(k > 0, units - k + 1, 1) / jnp.maximum(k, 1)))
    return log_sum_exp(log_choose + k * log1mexp(-hazard) - (units - k) * hazard)


@jit_with(static=(0,), kept=True)
def _least_units(failures: int, reliability: Array, confidence: Array) -> Array:
    def log_excess(unfailed: Array) -> Array:
        return jnp.log1p(-confidence) - _log_pass(failures, failures + unfailed, -jnp.log(reliability))

    unfailed = solve_increasing(log_excess, reliability, positive=True, plain=True)
    # A test that just meets the confidence must not be lost to rounding.
    units = failures + jnp.ceil(unfailed * (1 - 1024 * jnp.finfo(unfailed.dtype).eps ** 1.05))
    return jnp.where(jnp.isnan(reliability + confidence), jnp.nan, units)


@jit_with(static=(0,), kept=True)
def _test_times(
    failures: int, reliability: Array, confidence: Array, age: Array, units: Array, shapes: Array
) -> Array:
    """The test time for each of the shapes."""

    def log_excess(hazard: Array) -> Array:
        return jnp.log1p(-confidence) - _log_pass(failures, units, hazard)

    hazard = solve_increasing(log_excess, reliability, positive=True)
    valid = (units > failures) & (age > 0) & (shapes > 0) & ~jnp.isnan(confidence)
    return jnp.where(valid, age * (hazard / -jnp.log(reliability)) ** (1 / shapes), jnp.nan)


def _rounded_up(time: float) -> str:
    """To three digits, and never down, since a shorter test would not reach the confidence."""
    if not 0 < time < math.inf:
        return rounded(time)
    step = 10.0 ** (math.floor(math.log10(time)) - 2)
    return rounded(math.ceil(time / step - 1e-9) * step)


class DemonstrationPlan(Traceable, Summary):
    """A reliability demonstration test, as `demonstration_plan` returns it. It is a pytree.

    Attributes:
        reliability: The reliability that the test demonstrates.
        age: The age at which it does so.
        confidence: The confidence level.
        shape: The assumed Weibull shape, or None if none was given.
        failures: The most failures with which the test is still passed.
        units: The number of units to test.
        time: How long each unit must run, in the unit of `age`.
    """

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
        """The least and the greatest test time for so many units, over the shape's support."""
        assert self.shape is not None
        times = _times(self.failures, self.reliability, self.confidence, self.age, units, self.shape)
        return float(times.min()), float(times.max())

    def _time_support(self) -> tuple[float, float]:
        at_the_age = self.shape is None or self.time == self.age
        return (float(self.time),) * 2 if at_the_age else self._times_for(self.units)

    def _other_sizes(self) -> list[int]:
        sizes = np.maximum(np.round(OTHER_SIZES * self.units), self.failures + 1)
        return sorted(set(map(int, sizes)) - {int(self.units)}) if self.shape is not None else []

    def _recommendation(self) -> Recommendation:
        units, failures, age = int(self.units), self.failures, as_text(self.age)
        time = age if self.time == self.age else _rounded_up(float(self.time))
        allowed = f"at most {failures:,} fail{'s' * (failures == 1)}" if failures else "none fails"
        return Recommendation(
            f"Test {units:,} unit{'s' * (units > 1)} to the age {time}. If {allowed}, that demonstrates a "
            f"reliability of {float(self.reliability):.12g} at the age {age} with "
            f"{percent(float(self.confidence))} confidence."
        )

    def _on_the_shape(self) -> Section:
        least, most = self._time_support()
        if self.shape is None or self.time == self.age:
            return Detail(
                "The units run to the required age itself, so this plan holds for any lifetime distribution."
            )
        if least < most:
            return Note(
                f"The test time runs from {_rounded_up(least)} to {_rounded_up(most)} over the fuzzy shape "
                f"{as_text(self.shape)}, and the plan takes the longest. "
                "Narrow the range of the shape to shorten the test."
            )
        return Note(
            f"The test time assumes a Weibull distribution with the shape {as_text(self.shape)}. If that is "
            "uncertain, give a fuzzy shape, such as 1.5:2:3, and the plan takes the worst case."
        )

    def sections(self) -> list[Section]:
        parts: list[Section] = [self._recommendation()]
        if sizes := self._other_sizes():
            others = [[f"{units:,}", _rounded_up(self._times_for(units)[1])] for units in sizes]
            caption = f"Other plans that demonstrate the same, for the Weibull shape {as_text(self.shape)}:"
            parts += [caption, [["units", "test time"], *others]]
        return [*parts, self._on_the_shape()]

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
    """The time is monotone in the shape, so its extremes are at the ends of the support."""
    return _test_times(failures, *promoted(reliability, confidence, age, units, jnp.stack(support_of(shape))))


def _fraction(value: ArrayLike, name: str) -> Array:
    if is_fuzzy(value):
        raise DataError(f"{name} must be a crisp number, not {value!r}")
    fraction = stored(value, name)
    if is_traced(fraction):
        return jnp.where((fraction > 0) & (fraction < 1), fraction, jnp.nan)
    require_fraction(name, np.asarray(fraction).tolist())
    return fraction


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
    """Plan the smallest test that, if it is passed, demonstrates a reliability at an age.

    The plan has the fewest units, or the shortest time, for which a product that only just meets the target
    passes with a probability of at most 1 - `confidence`. For n units, a time t and no failure allowed::

        reliability ** (n * (t / age) ** shape) <= 1 - confidence

    It works under `jax.jit`, `vmap` and `grad`, where a bad traced value gives NaN.

    Args:
        reliability: The reliability to demonstrate, between 0 and 1.
        age: The age at which it is required, in any unit of time.
        confidence: The confidence level, between 0 and 1.
        shape: The assumed Weibull shape, which converts one test time into another. For a fuzzy shape the
            plan takes the worst case over its support.
        units: The number of units available, for which the test time is found. It needs `shape`. By
            default each unit runs to `age`, and their number is found.
        failures: The most failures with which the test is still passed, up to 10,000. It cannot be traced.

    Returns:
        The plan, with its `units` and its `time`.

    Raises:
        DataError: A value is out of range, `units` is given without `shape` or does not exceed `failures`,
            or the test would need over 1e11 units or a time that no float can hold.

    Example:
        >>> int(fj.demonstration_plan(0.9, 1000).units)
        22
        >>> round(float(fj.demonstration_plan(0.9, 1000, units=10, shape=2).time))
        1478
    """
    target, level = _fraction(reliability, "the reliability"), _fraction(confidence, "confidence")
    age = crisp(positive_value(age, "the age", may_be_fuzzy=False))
    failures = require_whole("failures", failures, 0, MAX_FAILURES)
    assumed = None if shape is None else positive_value(shape, "the shape")
    if units is None:
        least = _least_units(failures, *jax.lax.stop_gradient(promoted(target, level)))
        if not is_traced(least) and least > MAX_UNITS:
            raise DataError(f"this test would need over {MAX_UNITS:,} units")
        return DemonstrationPlan(
            target, age, level, assumed, failures, least if is_traced(least) else int(least), age
        )
    if assumed is None:
        raise DataError(
            "a plan for a given number of units needs a Weibull shape to find the test time; "
            "give `shape` (--shape)"
        )
    if not is_traced(units):
        units = require_whole(
            "units, which must exceed the failures allowed,", units, failures + 1, MAX_UNITS
        )
    time = _times(failures, target, level, age, units, assumed).max()
    if not is_traced(time) and not 0 < time < np.inf:
        raise DataError("the time that this test would need is beyond the range of floats")
    return DemonstrationPlan(target, age, level, assumed, failures, units, time)
